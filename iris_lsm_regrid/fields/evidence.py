"""Collect the names of a variable, and rank them by how far each can be trusted."""

import re
from dataclasses import dataclass
from enum import Enum, IntEnum
from functools import cache
from typing import Any, Generic, NamedTuple, TypeVar

from ..conventions.grib_tables import row_in_edition_1, row_in_edition_2
from ..conventions.producer import Producer
from ..conventions.producers import cdo, cfgrib
from ..support.errors import FileError
from ..support.grib_message import opened
from . import vocabulary


class Rank(IntEnum):
    """The kinds of evidence for what a field is. A lower rank is more trustworthy.

    In order, they are the user's override, structured metadata such as a cell method, a GRIB or
    STASH code, the CF standard name, free text such as a long name, and a variable's short name.
    """

    STATED = 1
    METADATA = 2
    CODE = 3
    STANDARD_NAME = 4
    WORDS = 5
    SHORT_NAME = 6
    NONE = 7


class Evidence(Enum):
    """The metadata from which something is known of a field.

    Attributes
    ----------
    phrase
        What messages call it. Braces stand for the name of a coordinate, dimension or model.
    """

    STATED = "stated", Rank.STATED
    STATED_MASK = "stated to be a mask", Rank.STATED
    CELL_METHOD = "cell method", Rank.METADATA
    MODIFIER = "standard name modifier", Rank.METADATA
    UNITS = "units", Rank.METADATA
    FLAGS = "flag attributes", Rank.METADATA
    CATEGORY_ATTRIBUTES = "attributes of its categories", Rank.METADATA
    COORDINATE = "coordinate {}", Rank.METADATA
    DIMENSION = "dimension {}", Rank.METADATA
    ATTRIBUTE = "attribute {}", Rank.METADATA
    GRIB_PARAMETER = "GRIB parameter", Rank.CODE
    GRIB_LEVEL = "GRIB level", Rank.CODE
    STASH = "STASH code", Rank.CODE
    STANDARD_NAME = "standard name", Rank.STANDARD_NAME
    INVALID_STANDARD_NAME = "standard name", Rank.WORDS
    LONG_NAME = "long name", Rank.WORDS
    DESCRIPTION = "description", Rank.WORDS
    LEGEND = "legend", Rank.WORDS
    MASK_NAME = "name", Rank.WORDS
    KNOWN_SHORT_NAME = "usual short name", Rank.SHORT_NAME
    VARIABLE_NAME = "variable name", Rank.SHORT_NAME
    MODEL_GRID = "{}'s grid", Rank.SHORT_NAME
    NONE = "", Rank.NONE

    def __init__(self, phrase: str, rank: Rank) -> None:
        self.phrase, self.rank = phrase, rank


Choice = TypeVar("Choice", covariant=True)


@dataclass(frozen=True)
class Answer(Generic[Choice]):
    """One property of a field, such as its surface, with the evidence for it.

    Attributes
    ----------
    value
        It is None if the property is unknown.
    detail
        The name of the coordinate, dimension, attribute or model that is the evidence.
    """

    value: Choice | None = None
    evidence: Evidence = Evidence.NONE
    detail: str = ""

    @property
    def reason(self) -> str:
        """The evidence, as a phrase for people."""
        return self.evidence.phrase.format(self.detail)


class Name(NamedTuple):
    """One name or description of a variable, with its units and the metadata that it came from."""

    text: str
    units: str
    evidence: Evidence

    @property
    def rank(self) -> Rank:
        """How far it can be trusted."""
        return self.evidence.rank


def units_of(variable: Any) -> str:
    """Return a variable's units as text, even those that UDUNITS cannot parse."""
    is_unknown = variable.units.is_unknown()
    units = str(variable.attributes.get("invalid_units", "") if is_unknown else variable.units)
    return cfgrib.units_behind_placeholder(variable.long_name, units, variable.attributes)


def names_of(variable: Any, producer: Producer | None) -> list[Name]:
    """List all the names of a cube, coordinate or ancillary variable, most trustworthy first."""
    units, attributes, names = units_of(variable), variable.attributes, []
    if parameter := _grib_parameter(variable, units):
        names.append(Name(*parameter, Evidence.GRIB_PARAMETER))
    if variable.standard_name:
        names.append(Name(variable.standard_name, units, Evidence.STANDARD_NAME))
    texts = {
        Evidence.LONG_NAME: variable.long_name,
        Evidence.DESCRIPTION: attributes.get("description"),
        Evidence.INVALID_STANDARD_NAME: attributes.get("invalid_standard_name"),
    }
    for evidence, text in texts.items():
        if isinstance(text, str) and text.lower() not in ("", "unknown"):
            names.append(Name(text, units, evidence))
    model = producer.name if producer else None
    for short in dict.fromkeys(filter(None, (variable.var_name, variable.long_name))):
        if meaning := vocabulary.meaning_of(short, model):
            names.append(Name(meaning, units, Evidence.KNOWN_SHORT_NAME))
    if variable.var_name:
        names.append(Name(variable.var_name, units, Evidence.VARIABLE_NAME))
    return names


def grib_code_of(variable: Any) -> tuple[int, ...]:
    """Return the code of a variable's GRIB parameter, as Iris or CDO records it.

    It is ``(1, table, centre, number)`` in edition 1, ``(2, discipline, category, number)`` in
    edition 2, and empty if the variable has none.
    """
    attributes = variable.attributes
    if "GRIB_PARAM" in attributes:
        numbers = tuple(map(int, re.findall(r"\d+", str(attributes["GRIB_PARAM"]))))
        return numbers if len(numbers) == 4 else ()
    return cdo.grib_code(variable.var_name or "", attributes)


def _grib_parameter(variable: Any, units: str) -> tuple[str, str] | None:
    """Return ecCodes' name and units for a variable's GRIB parameter, or None.

    A derived field keeps the GRIB attributes of its input. So they are ignored for a probability,
    and where the variable's units do not convert to the parameter's.
    """
    attributes = variable.attributes
    if str(variable.name()).startswith("probability_of"):
        return None
    if name := _name_in_grib_keys(variable):
        grib_units = str(attributes.get("GRIB_units", ""))
    elif "GRIB_name" in attributes:
        return None
    elif code := grib_code_of(variable):
        name, grib_units = _look_up(code)
    else:
        return None
    udunits_text = grib_units.replace("**", "")
    are_known = not any(vocabulary.units_fit(each, "unknown") for each in (units, udunits_text))
    is_angle = vocabulary.units_fit(udunits_text, "angle")
    if name.lower() in ("", "unknown") or (
        are_known
        and not vocabulary.units_fit(units, "angle" if is_angle else udunits_text)
        and not (vocabulary.units_fit(units, "%") and vocabulary.units_fit(udunits_text, "%"))
    ):
        return None
    return name, grib_units


def _name_in_grib_keys(variable: Any) -> str:
    """Return the first name of a parameter that ecCodes' keys give, or else ""."""
    attributes = variable.attributes
    short = vocabulary.meaning_of(str(attributes.get("GRIB_shortName")), None)
    names = (attributes.get("GRIB_name"), attributes.get("GRIB_cfName"), short)
    # A code or a standard name is better evidence than the last two.
    trusted = names[:1] if "GRIB_PARAM" in attributes or variable.standard_name else names
    return next((str(each) for each in trusted if each and str(each).lower() != "unknown"), "")


@cache
def _look_up(code: tuple[int, ...]) -> tuple[str, str]:
    """Give a parameter's name and units, by its own table or else ecCodes. Both may be empty."""
    edition, first, second, third = code
    try:
        if edition == 2:
            row = row_in_edition_2(code[1:], centre=None)
            return (row.name, row.units) if row else ("", "")
        if row := row_in_edition_1(first, second, third):
            return row.name, row.units
        keys = ("table2Version", "centre", "indicatorOfParameter")
        with opened("GRIB1") as message:
            message.update(dict(zip(keys, code[1:], strict=True)))
            encoded = message.encoded()
        with opened(encoded) as message:  # Reopen it, as a handle keeps the first table it read.
            name, units = (message.text(key) or "" for key in ("name", "units"))
            return ("", "") if message.has_borrowed_name() else (name, units)
    except FileError:
        return "", ""
