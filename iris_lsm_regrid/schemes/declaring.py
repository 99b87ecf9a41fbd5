"""How a scheme declares an option. Its flag, its help and its check all follow from that."""

from collections.abc import Sequence
from dataclasses import field, fields
from typing import Any, NamedTuple

from ..support import options


class Flag(NamedTuple):
    """What the command line needs to know of an option.

    Attributes
    ----------
    kind
        The type of the flag's value. A pair of types takes two values.
    choices
        The texts that it may be, if there are few. The scheme checks them.
    """

    help: str
    kind: Any
    choices: tuple[str, ...]


def option(default: Any, help: str, *, kind: Any = None, choices: Sequence[str] = ()) -> Any:
    """Declare a field of a scheme. ``kind`` is the default's type, or else text."""
    kind = kind or (str if default is None else type(default))
    return field(default=default, metadata={"flag": Flag(help, kind, tuple(choices))})


def flags_of(scheme: Any) -> dict[str, Flag]:
    """Give a scheme's declared options, by name."""
    return {each.name: each.metadata["flag"] for each in fields(scheme) if each.metadata}


def vicinity() -> Any:
    """Declare the option that several schemes share."""
    return option(25_000.0, "Metres that a lake or an island may look.")


def neighbours(default: int) -> Any:
    """Declare the option that several schemes share."""
    return option(default, "How many sources to look among.")


def radius() -> Any:
    """Declare the option that several schemes share."""
    return option(None, "Metres within which sources are used.", kind=float)


def checked_neighbours(value: object) -> int:
    """Check the ``neighbours`` option."""
    return options.count("neighbours", value, 1, 4096)


def checked_radius(value: float | None) -> float | None:
    """Check the ``radius`` option."""
    return None if value is None else options.number("radius, in metres,", value, 0, above=True)
