"""Declare a scheme's options. Command-line flags, help and checks of choices follow from these."""

import inspect
import re
from collections.abc import Sequence
from dataclasses import field, fields
from typing import Any, NamedTuple

from ..support import options


class Flag(NamedTuple):
    """What the command line needs to know about an option.

    Attributes
    ----------
    kind
        The type of the flag's value. A pair of types takes two values.
    choices
        The allowed strings, or empty if there is no fixed set. The scheme checks them.
    """

    help: str
    kind: Any
    choices: tuple[str, ...]


class Unset(float):
    """A default that gives way to another for a field of one surface, unless the user gives it."""


def option(default: Any, help: str, *, kind: Any = None, choices: Sequence[str] = ()) -> Any:
    """Declare a dataclass field of a scheme that is also a command-line flag.

    ``help`` is the flag's help text. ``kind`` is the type of its value: by default that of
    ``default``, or `str` if that is None.
    """
    kind = kind or (str if default is None else type(default))
    return field(default=default, metadata={"flag": Flag(help, kind, tuple(choices))})


def flags_of(scheme: Any) -> dict[str, Flag]:
    """Return the flags of a scheme's declared options, by option name."""
    return {each.name: each.metadata["flag"] for each in fields(scheme) if each.metadata}


def surface() -> Any:
    """Declare ``surface``, for a field that exists only on land or only at sea."""
    return option("both", "The surface that the field exists on.", choices=("both", "land", "sea"))


def vicinity() -> Any:
    """Declare ``vicinity``, the search distance for lakes and islands."""
    return option(25_000.0, "The search distance for lakes and islands, in metres.")


def neighbours(default: int) -> Any:
    """Declare ``neighbours``, the number of source points to search."""
    return option(default, "The number of nearest source points to search.")


def radius() -> Any:
    """Declare ``radius``, the search radius in metres."""
    return option(None, "The search radius, in metres.", kind=float)


def checked_neighbours(value: object) -> int:
    """Check the ``neighbours`` option."""
    return options.count("neighbours", value, 1, 4096)


def checked_radius(value: float | None) -> float | None:
    """Check the ``radius`` option."""
    return None if value is None else options.number("radius, in metres,", value, 0, above=True)


def with_shared_parameters(own: str, shared: str) -> str:
    """Add to a docstring's parameters those of another that it lacks, with the masks first."""
    (before, entries, after), (_, others, _) = _parameters_in(own), _parameters_in(shared)
    if not entries:
        return own
    lacking = [text for name, text in others.items() if name not in entries]
    masks = [lacking.pop(0)] if next(iter(others)) not in entries else []
    return before + "".join([*masks, *entries.values(), *lacking]) + after


def _parameters_in(docstring: str) -> tuple[str, dict[str, str], str]:
    """Split a docstring at its parameters, and give the text of each by its name."""
    before, heading, rest = inspect.cleandoc(docstring).partition("Parameters\n----------\n")
    listed = re.findall(r"(\S.*?) : .*\n(?: .*\n)*", section := rest.split("\n\n")[0] + "\n")
    entries = dict(zip(listed, re.findall(r"\S.*\n(?: .*\n)*", section), strict=False))
    return before + heading, entries, rest[len(section) :]
