"""The user's overrides of what a field is, given with ``treat`` or ``--treat``."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from iris.cube import Cube

from ..conventions.grib_tables import name_of_code
from ..cubes.provenance import provenance_of, update_provenance
from ..support.classification import Kind, Level, Quantity, Surface
from ..support.errors import OptionError
from .evidence import Answer, Evidence, grib_code_of
from .vectors.components import AXIS_AND_FRAME, Component


@dataclass(frozen=True)
class Overrides:
    """What the user has stated of a field. A property that was not stated is None.

    Attributes
    ----------
    component
        The axis and frame, if the kind is a vector's component.
    quantity
        Its own value is None if the user said that the quantity is unknown.
    """

    kind: Answer[Kind] | None = None
    component: Component | None = None
    surface: Answer[Surface] | None = None
    level: Answer[Level] | None = None
    quantity: Answer[Quantity] | None = None


_KINDS = (Kind.SCALAR, Kind.DIRECTION, Kind.CATEGORICAL, Kind.TOTAL)
# The words that an override may use for each property of a field, and what they mean.
_WORDS: dict[str, dict[str, Any]] = {
    "kind": {each.value: each for each in _KINDS} | dict.fromkeys(AXIS_AND_FRAME, Kind.COMPONENT),
    "surface": {each.value: each for each in Surface},
    "level": {each.value: each for each in Level if each is not Level.NOMINAL},
    "quantity": {each.value: each for each in Quantity} | {"unknown": None},
}


def aliases_of(cube: Cube) -> set[str]:
    """Return every name by which a user may refer to a field, including its codes."""
    codes = [cube.attributes.get(key) for key in ("STASH", "GRIB_shortName")]
    if "GRIB_PARAM" in cube.attributes and (code := grib_code_of(cube)):
        codes += [name := name_of_code(code), re.sub(r"\W", "_", name.lower())]
    return {str(name) for name in (cube.name(), cube.var_name, cube.long_name, *codes) if name}


def check_names(option: str, names: Any, cubes: list[Cube]) -> None:
    """Raise OptionError if any of an option's ``names`` matches none of the cubes."""
    if unknown := set(names) - {name for cube in cubes for name in aliases_of(cube)}:
        found = ", ".join(sorted({repr(cube.var_name or cube.name()) for cube in cubes}))
        raise OptionError(
            f"{option} names {min(map(str, unknown))!r}, which is no field. There are: {found}."
        )


def check_treat(treat: Any) -> None:
    """Raise OptionError unless ``treat`` maps names to the words for overrides."""
    if not isinstance(treat, Mapping) or not all(isinstance(v, str) for v in treat.values()):
        raise OptionError(
            f"treat must be a dict from fields' names to words, such as "
            f"{{'runoff': 'land,flux'}}, not {treat!r:.60}."
        )
    for words in treat.values():
        _parse_overrides(words)


def with_overrides(cube: Cube, treat: Mapping[str, str]) -> Cube:
    """Return a cube that carries its overrides from ``treat``, leaving the original unchanged."""
    aliases = aliases_of(cube)
    words = [each for name, each in treat.items() if name in aliases]
    if not words:
        return cube
    labelled = cube.copy(cube.core_data())
    update_provenance(labelled, stated=",".join(filter(None, (provenance_of(cube).stated, *words))))
    return labelled


def overrides_for(variable: Any) -> Overrides:
    """Return the overrides that a variable carries."""
    words = provenance_of(variable).stated
    found = _parse_overrides(words) if words else {}
    axis_and_frame = AXIS_AND_FRAME.get(found.get("kind", ""))
    return Overrides(
        component=Component(*axis_and_frame, rest=()) if axis_and_frame else None,
        **{name: Answer(_WORDS[name][word], Evidence.STATED) for name, word in found.items()},
    )


def _parse_overrides(text: str) -> dict[str, str]:
    """Split text such as ``"land,flux"`` into one word for each property that it sets."""
    found: dict[str, str] = {}
    for word in text.lower().replace("_", "-").replace(",", " ").split() or [text]:
        question = next((name for name, own in _WORDS.items() if word in own), None)
        if question is None:
            known = "; ".join(f"{name}: {', '.join(own)}" for name, own in _WORDS.items())
            raise OptionError(f"A field cannot be treated as {word!r}. The words are, for {known}.")
        if found.setdefault(question, word) != word:
            raise OptionError(f"A field has one {question}, not {found[question]!r} and {word!r}.")
    return found
