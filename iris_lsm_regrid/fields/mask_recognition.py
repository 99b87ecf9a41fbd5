"""Recognise a land-sea mask by its standard name, STASH or GRIB code, legend or name."""

import re
from contextlib import suppress
from enum import Enum
from typing import Any, NamedTuple

from ..conventions.producers import ufs
from ..support.classification import ONE_SURFACE, Quantity, Surface
from .evidence import Evidence, grib_code_of
from .mask_legends import UnreadableLegend, read_legend, words_of
from .overrides import overrides_for
from .vocabulary import table

_MASK_WORDS = {"mask", "fraction", "frac"}
_NOTES = ("comment", "comments", "description", "note", "notes", "invalid_units")


class MaskType(Enum):
    """The types of land-sea mask, by their CF standard names."""

    LAND_BINARY = "land_binary_mask"
    LAND_FRACTION = "land_area_fraction"
    SEA_BINARY = "sea_binary_mask"
    SEA_FRACTION = "sea_area_fraction"

    @classmethod
    def of(cls, *, is_sea: bool, is_fraction: bool) -> "MaskType":
        """Return the type that has these properties."""
        if is_sea:
            return cls.SEA_FRACTION if is_fraction else cls.SEA_BINARY
        return cls.LAND_FRACTION if is_fraction else cls.LAND_BINARY

    @property
    def is_sea(self) -> bool:
        """Whether large values are sea."""
        return self in (MaskType.SEA_BINARY, MaskType.SEA_FRACTION)

    @property
    def is_fraction(self) -> bool:
        """Whether it gives the fraction of each cell, and not just land or sea."""
        return self in (MaskType.LAND_FRACTION, MaskType.SEA_FRACTION)


class Convention(NamedTuple):
    """What a variable's metadata says about whether it is a mask, and how to read its values.

    Attributes
    ----------
    type
        It is None if nothing says that the variable is a mask.
    quoted
        The name or the legend that is the evidence, for messages.
    codes
        The surface of each code, if the legend has codes other than the two ends of a fraction.
    contradiction
        A legend that contradicts the standard name or code, if there is one.
    """

    type: MaskType | None
    evidence: Evidence
    quoted: str = ""
    codes: dict[int, Surface] | None = None
    contradiction: str | None = None

    @property
    def is_sea(self) -> bool:
        """Whether large values are sea."""
        return self.type is not None and self.type.is_sea

    @property
    def is_stated(self) -> bool:
        """Whether the evidence is explicit, and not merely a name that is often used."""
        return self.evidence not in (Evidence.MASK_NAME, Evidence.STATED_MASK, Evidence.NONE)

    @property
    def reason(self) -> str:
        """The evidence, as a phrase for people."""
        if self.evidence is Evidence.NONE:
            return "its values, as it has no label"
        if self.evidence in (Evidence.STATED, Evidence.STATED_MASK):
            return "what was stated"
        phrase = "flag_meanings" if self.evidence is Evidence.FLAGS else self.evidence.phrase
        return f"its {phrase}, {self.quoted}" if self.quoted else f"its {phrase}"

    @property
    def opposite(self) -> MaskType:
        """The type of mask that has land and sea the other way round."""
        is_fraction = self.type is not None and self.type.is_fraction
        return MaskType.of(is_sea=not self.is_sea, is_fraction=is_fraction)


def mask_type(variable: Any) -> MaskType | None:
    """Return the type of a mask, or None for any other variable, by metadata alone."""
    return convention_or_guess(variable).type


def convention_or_guess(variable: Any) -> Convention:
    """Return `convention_of`, but go by the variable's name if its legend is unreadable.

    That error can then wait until the mask's values are needed.
    """
    try:
        return convention_of(variable)
    except UnreadableLegend:
        named = _by_name(variable)
        return named._replace(type=named.type or MaskType.LAND_BINARY)


def is_staggered(variable: Any) -> bool:
    """Say whether a mask is named as that of a model's velocity or vorticity points."""
    name = str(variable.var_name).lower().removesuffix("util")
    return name in table("mask_names")["masks"]["staggered"].split()


def has_further_flags(variable: Any) -> bool:
    """Say whether a variable is a mask with flags for more than land and sea, as GHRSST's is."""
    meanings = str(variable.attributes.get("flag_meanings", "")).lower().split()
    return (
        len(meanings) > 2
        and "land" in meanings
        and not {"water", "sea", "ocean", "open_sea", "open-sea"}.isdisjoint(meanings)
        and "mask" in words_of(f"{variable.var_name} {variable.long_name}")
    )


def is_land_ice(variable: Any) -> bool:
    """Say whether a field is the fraction of each cell that ice sheets cover."""
    names = {str(name).lower().replace("_", " ") for name in (variable.name(), variable.var_name)}
    return not names.isdisjoint(table("mask_names")["masks"]["land_ice"])


def convention_of(variable: Any) -> Convention:
    """Work out whether a variable is a mask, and how to read it.

    The user's override counts first, then a standard name or code, then a legend, and last the
    variable's name. Raises `UnreadableLegend` if it depends on a legend that is unclear.
    """
    overrides = overrides_for(variable)
    if overrides.quantity is None:
        return _by_metadata(variable)
    if overrides.quantity.value is not Quantity.MASK:
        return Convention(None, Evidence.STATED)
    if overrides.surface and overrides.surface.value in ONE_SURFACE:
        is_sea = overrides.surface.value is Surface.SEA
        return Convention(MaskType.of(is_sea=is_sea, is_fraction=True), Evidence.STATED)
    own = _by_metadata(variable)
    return own if own.type else Convention(MaskType.LAND_FRACTION, Evidence.STATED_MASK)


def _by_metadata(variable: Any) -> Convention:
    standard = _by_standard_name_or_code(variable)
    if standard is not None:
        with suppress(UnreadableLegend):
            legend, text = _legend_of(variable) if standard.type else ({}, "")
            if _is_two_ended(legend) and _large_is_sea(legend) != standard.is_sea:
                return standard._replace(contradiction=repr(text))
        return standard
    if ufs.is_mask(variable.var_name, variable.long_name):
        return Convention(MaskType.LAND_BINARY, Evidence.LEGEND, "which is UFS's", codes=ufs.CODES)
    named = _by_name(variable)
    if not named.type and has_further_flags(variable):
        return Convention(MaskType.LAND_BINARY, Evidence.FLAGS)
    names = variable.standard_name, variable.var_name, variable.long_name
    letters = re.sub("[^a-z]", "", " ".join(filter(None, names)).lower())
    if not (named.type or any(hint in letters for hint in table("mask_names")["masks"]["hints"])):
        return named
    legend, text = _legend_of(variable)
    if not legend:
        return named
    if not _is_two_ended(legend):
        return Convention(MaskType.LAND_BINARY, Evidence.LEGEND, repr(text), codes=legend)
    own = named.opposite if _large_is_sea(legend) != named.is_sea else named.type
    return Convention(own or MaskType.LAND_BINARY, Evidence.LEGEND, repr(text))


def _by_standard_name_or_code(variable: Any) -> Convention | None:
    known = table("mask_names")
    if (name := variable.standard_name) and name not in known["masks"]["general"].split():
        own = MaskType(name) if name in known["mask_names"] else None
        return Convention(own, Evidence.STANDARD_NAME)
    if name := known["mask_stash"].get(str(variable.attributes.get("STASH"))):
        return Convention(MaskType(name), Evidence.STASH)
    # iris-grib puts the code of a parameter that it does not know in the long name.
    unknown = re.fullmatch(r"UNKNOWN LOCAL PARAM (\d+)\.(\d+)", variable.long_name or "")
    code = grib_code_of(variable)
    table_and_number = ""
    if unknown:
        table_and_number = f"{unknown[2]}.{unknown[1]}"
    elif code[:1] == (1,):
        table_and_number = f"{code[1]}.{code[3]}"
    if table_and_number in known["masks"]["grib"].split():
        return Convention(MaskType.LAND_FRACTION, Evidence.GRIB_PARAMETER)
    return None


def _by_name(variable: Any) -> Convention:
    names = [name for name in (variable.var_name, variable.long_name) if name]
    for name in names:
        for standard, usual in table("mask_names")["mask_names"].items():
            if name.lower() in usual.split():
                return Convention(MaskType(standard), Evidence.MASK_NAME, repr(name))
    for name in reversed(names):
        if found := _type_from_words(name):
            return Convention(found, Evidence.MASK_NAME, repr(name))
    return Convention(None, Evidence.NONE)


def _type_from_words(name: str) -> MaskType | None:
    """Return the type for a phrase such as "land-sea mask" or "ocean fraction", or None."""
    words = words_of(re.split(r"[(:,]", name)[0])
    surfaces = words - _MASK_WORDS - {"binary", "area"}
    if not (words & _MASK_WORDS and surfaces and surfaces <= {"land", "sea", "ocean"}):
        return None
    return MaskType.of(is_sea="land" not in surfaces, is_fraction="mask" not in words)


def _legend_of(variable: Any) -> tuple[dict[int, Surface], str]:
    """Return the fullest legend in a variable's long name or attributes, and the start of its text.

    Raises `UnreadableLegend` if one is unclear, or if two contradict each other.
    """
    attributes = {str(name).lower(): value for name, value in variable.attributes.items()}
    texts = [variable.long_name, *map(attributes.get, _NOTES)]
    texts.append(
        ", ".join(
            f"{n} = {attributes[f'option_{n}']}" for n in (0, 1) if f"option_{n}" in attributes
        )
    )
    legends = [(read_legend(text), text[:80]) for text in texts if isinstance(text, str)]
    legends = [(legend, text) for legend, text in legends if legend]
    if len({_large_is_sea(legend) for legend, _ in legends if _is_two_ended(legend)}) > 1:
        raise UnreadableLegend
    return max(legends, key=lambda each: len(each[0]), default=({}, ""))


def _is_two_ended(legend: dict[int, Surface]) -> bool:
    """Say whether a legend has only the ends of a fraction: 0, and one of 1, 100 and -1."""
    return bool(legend) and any(legend.keys() <= {0, other} for other in (1, 100, -1))


def _large_is_sea(legend: dict[int, Surface]) -> bool:
    code, surface = next(iter(legend.items()))
    return (surface is Surface.SEA) == (code != 0)
