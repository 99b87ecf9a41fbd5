"""The names that a variable goes by, in order of how far each can be trusted."""

import re
from enum import IntEnum
from functools import cache
from typing import Any, NamedTuple

from ..support.errors import FileError
from ..support.grib_message import opened
from . import vocabulary


class Rank(IntEnum):
    """The kinds of evidence, best first."""

    STATED = 1
    METADATA = 2
    CODE = 3
    STANDARD_NAME = 4
    WORDS = 5
    SHORT_NAME = 6
    NONE = 7


class Answer(NamedTuple):
    """The answer to one question, which is None if nothing speaks to it, and its evidence."""

    value: Any
    evidence: str = ""
    rank: Rank = Rank.NONE


UNANSWERED = Answer(None)

USUAL = "usual short name"
"""The evidence of a short name that the vocabulary lists."""


class Name(NamedTuple):
    """Some words for what a variable is, the units that go with them, and where they came from."""

    text: str
    units: str
    evidence: str
    rank: Rank


def units_of(variable: Any) -> str:
    """Give a variable's units as its file spelt them, even if UDUNITS cannot read that."""
    is_unread = variable.units.is_unknown()
    return str(variable.attributes.get("invalid_units", "") if is_unread else variable.units)


def model_of(variable: Any) -> str | None:
    """Give the model that wrote a variable, if its coordinates or attributes show that."""
    coords = getattr(variable, "dim_coords", ()) + getattr(variable, "aux_coords", ())
    marks = {*variable.attributes, *(coord.var_name for coord in coords)}
    return vocabulary.model_with(marks | {f"{c.var_name}(2-D)" for c in coords if c.ndim > 1})


def names_of(variable: Any) -> list[Name]:
    """Give all the names of a cube, a coordinate or an ancillary variable, best first."""
    units, attributes, names = units_of(variable), variable.attributes, []
    if parameter := _grib_parameter(variable, units):
        names.append(Name(*parameter, "GRIB parameter", Rank.CODE))
    if variable.standard_name:
        names.append(Name(variable.standard_name, units, "standard name", Rank.STANDARD_NAME))
    texts = {
        "long name": variable.long_name,
        "description": attributes.get("description"),
        "standard name": attributes.get("invalid_standard_name"),
    }
    for evidence, text in texts.items():
        if isinstance(text, str) and text.lower() not in ("", "unknown"):
            names.append(Name(text, units, evidence, Rank.WORDS))
    model = model_of(variable)
    for short in dict.fromkeys(filter(None, (variable.var_name, variable.long_name))):
        if meaning := vocabulary.meaning_of(short, model):
            names.append(Name(meaning, units, USUAL, Rank.SHORT_NAME))
    if variable.var_name:
        names.append(Name(variable.var_name, units, "variable name", Rank.SHORT_NAME))
    return names


def grib_code_of(variable: Any) -> tuple[int, ...]:
    """Give the edition and numbers of a GRIB parameter, as Iris or CDO records it, or nothing."""
    attributes = variable.attributes
    if "GRIB_PARAM" in attributes:
        numbers = tuple(map(int, re.findall(r"\d+", str(attributes["GRIB_PARAM"]))))
        return numbers if len(numbers) == 4 else ()
    # CDO names what it does not know after the code. It takes table 128 and above for ECMWF's.
    name, table = variable.var_name or "", str(attributes.get("table"))
    if found := re.fullmatch(r"param(\d+)\.(\d+)\.(\d+)", name):
        return 2, *map(int, found.groups()[::-1])
    if re.fullmatch(r"var\d+", name) and table.isdecimal():
        return 1, int(table), 98, int(name[3:])
    return ()


def _grib_parameter(variable: Any, units: str) -> tuple[str, str] | None:
    """Give ecCodes' name and units for a variable, unless it has since been made another."""
    attributes = variable.attributes
    if str(variable.name()).startswith("probability_of"):
        return None
    if "GRIB_name" in attributes:
        name, own = str(attributes["GRIB_name"]), str(attributes.get("GRIB_units", ""))
    elif code := grib_code_of(variable):
        name, own = _looked_up(code)
    else:
        return None
    plain = own.replace("**", "")
    are_known = not any(vocabulary.units_fit(each, "unknown") for each in (units, plain))
    is_angle = vocabulary.units_fit(plain, "angle")
    if name.lower() in ("", "unknown") or (
        are_known
        and not vocabulary.units_fit(units, "angle" if is_angle else plain)
        and not (vocabulary.units_fit(units, "%") and vocabulary.units_fit(plain, "%"))
    ):
        return None
    return name, own


@cache
def _looked_up(code: tuple[int, ...]) -> tuple[str, str]:
    """Ask ecCodes for a parameter's name and units. Without ecCodes, it has none."""
    edition, *numbers = code
    keys = ("discipline", "parameterCategory", "parameterNumber")
    if edition == 1:
        keys = ("table2Version", "centre", "indicatorOfParameter")
    try:
        with opened(f"GRIB{edition}") as message:
            if edition == 2:
                message.update({"tablesVersion": message.integer("tablesVersionLatestOfficial")})
            message.update(dict(zip(keys, numbers, strict=True)))
            encoded = message.encoded()
        with opened(encoded) as message:  # A handle keeps the first table that it has read.
            wanted = ("parameterName", "parameterUnits") if edition == 2 else ("name", "units")
            name, units = (message.text(key) or "" for key in wanted)
            name = "" if message.has_borrowed_name() else name
    except FileError:
        return "", ""
    return (
        ("", "") if name.isdecimal() or name.startswith(("Reserved", "Missing")) else (name, units)
    )
