"""How a mask is recognised: by its standard name, its code, its key or its name."""

import re
from contextlib import suppress
from typing import Any, NamedTuple

from .keys import UnreadableKey, read_key, words_of

_STASH = {"m01s00i030": "land_binary_mask", "m01s00i505": "land_area_fraction"}
_GRIB_1 = re.compile(
    r"UNKNOWN LOCAL PARAM (172\.128|81\.[123])$|GRIB1:t(128c098n172|00[123]c...n081)$"
)
_SHORT_NAMES = {
    "land_binary_mask": re.compile("lsm|landmask|landseamask|slmsk|land"),
    "land_area_fraction": re.compile("sftlf|landfrac|frland|fr_land|lsm_gds._sfc"),
    "sea_binary_mask": re.compile(
        "[tuvfw]mask(util)?|mask_(rho|u|v|psi)|wet(_[ceuvq])?|mask(in)?[cws]|seamask|oceanmask"
    ),
    "sea_area_fraction": re.compile("sftof|ocnfrac|frocean"),
}
_MASK_WORDS = {"mask", "fraction", "frac"}
_NOTES = ("comment", "comments", "description", "note", "notes", "invalid_units")


class Convention(NamedTuple):
    """What a variable's labels say of its values.

    Attributes
    ----------
    name
        The CF name of such a mask, or None if nothing says that it is one.
    evidence
        Which label says so.
    is_stated
        Whether that label is a standard or a key, and not just a name that is often used.
    codes
        The surface of each code, if a key has others than those of a fraction.
    rival
        Another label, which says the opposite.
    """

    name: str | None
    evidence: str
    is_stated: bool = False
    codes: dict[int, str] | None = None
    rival: str | None = None

    @property
    def is_sea(self) -> bool:
        """Whether large values are sea."""
        return self.name is not None and self.name.startswith("sea")

    def inverted(self, evidence: str) -> "Convention":
        """Give the opposite reading."""
        kind = (self.name or "_binary_mask").partition("_")[2]
        return Convention(f"{'land' if self.is_sea else 'sea'}_{kind}", evidence, is_stated=True)


def mask_name(variable: Any) -> str | None:
    """Give the CF name of a mask, going only by the labels of a cube or coordinate."""
    try:
        return convention_of(variable).name
    except UnreadableKey:
        return _by_name(variable).name or "land_binary_mask"  # Reading it gives the error.


def convention_of(variable: Any) -> Convention:
    """Weigh a variable's labels: a standard first, then a key, and then its name."""
    standard = _by_standard(variable)
    if standard is not None:
        with suppress(UnreadableKey):
            key, text = _key_of(variable) if standard.name else ({}, "")
            if _is_two_ended(key) and _large_is_sea(key) != standard.is_sea:
                return standard._replace(rival=f"its key, {text!r}")
        return standard
    named = _by_name(variable)
    spelt = f"{variable.var_name} {variable.long_name}".lower()
    if not (named.name or re.search(r"mask|\blsm|xland|land[ _/-]?(sea|cover)", spelt)):
        return named
    key, text = _key_of(variable)
    if not key:
        return named
    evidence = f"its key, {text!r}"
    if not _is_two_ended(key):
        return Convention("land_binary_mask", evidence, is_stated=True, codes=key)
    if _large_is_sea(key) != named.is_sea:
        return named.inverted(evidence)
    return Convention(named.name or "land_binary_mask", evidence, is_stated=True)


def _by_standard(variable: Any) -> Convention | None:
    if name := variable.standard_name:
        return Convention(
            name if name in _SHORT_NAMES else None, "its standard name", is_stated=True
        )
    if name := _STASH.get(str(variable.attributes.get("STASH"))):
        return Convention(name, "its STASH code", is_stated=True)
    attributes = variable.attributes
    by_cdo = variable.var_name == "var172" and str(attributes.get("table")) == "128"
    if by_cdo or any(
        _GRIB_1.match(str(x)) for x in (variable.long_name, attributes.get("GRIB_PARAM"))
    ):
        return Convention("land_area_fraction", "its GRIB parameter", is_stated=True)
    return None


def _by_name(variable: Any) -> Convention:
    names = [name for name in (variable.var_name, variable.long_name) if name]
    for name in names:
        for standard, pattern in _SHORT_NAMES.items():
            if pattern.fullmatch(name.lower()):
                return Convention(standard, f"its name, {name!r}")
    for name in reversed(names):
        if found := _name_from_words(name):
            return Convention(found, f"its name, {name!r}")
    return Convention(None, "its values, as it has no label")


def _name_from_words(name: str) -> str | None:
    words = words_of(re.split(r"[(:,]", name)[0])
    surfaces = words - _MASK_WORDS - {"binary", "area"}
    if not (words & _MASK_WORDS and surfaces and surfaces <= {"land", "sea", "ocean"}):
        return None
    surface = "land" if "land" in surfaces else "sea"
    return f"{surface}_binary_mask" if "mask" in words else f"{surface}_area_fraction"


def _key_of(variable: Any) -> tuple[dict[int, str], str]:
    """Give the key in a variable's notes, and the text that has it."""
    attributes = {str(name).lower(): value for name, value in variable.attributes.items()}
    texts = [variable.long_name, *map(attributes.get, _NOTES)]
    texts.append(
        ", ".join(
            f"{n} = {attributes[f'option_{n}']}" for n in (0, 1) if f"option_{n}" in attributes
        )
    )
    keys = [(read_key(text), text[:80]) for text in texts if isinstance(text, str)]
    keys = [(key, text) for key, text in keys if key]
    if len({_large_is_sea(key) for key, _ in keys if _is_two_ended(key)}) > 1:
        raise UnreadableKey
    return max(keys, key=lambda each: len(each[0]), default=({}, ""))


def _is_two_ended(key: dict[int, str]) -> bool:
    """Say whether a key gives just the ends of a fraction: zero, and one other value."""
    return bool(key) and any(key.keys() <= {0, other} for other in (1, 100, -1))


def _large_is_sea(key: dict[int, str]) -> bool:
    code, surface = next(iter(key.items()))
    return (surface == "sea") == (code != 0)
