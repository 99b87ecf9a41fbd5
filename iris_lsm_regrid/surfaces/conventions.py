"""The many ways of writing a land-sea mask, and how each is read."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np

from ..support.arrays import Array
from ..support.errors import MaskError, warn

_STASH = {"m01s00i030": "land_binary_mask", "m01s00i505": "land_area_fraction"}
_SHORT_NAMES = {
    "land_binary_mask": "lsm landmask landseamask slmsk land",
    "land_area_fraction": "sftlf landfrac frland fr_land",
    "sea_binary_mask": "tmask umask vmask fmask tmaskutil mask_rho mask_u mask_v mask_psi wet "
    "seamask oceanmask",
    "sea_area_fraction": "sftof ocnfrac frocean",
}
_ALIASES = {short: name for name, shorts in _SHORT_NAMES.items() for short in shorts.split()}
_SEA_WORDS = {"sea", "ocean", "water", "lake", "lakes", "river", "seaice"}
_LAND_WORDS = {"land", "glacier", "sheet", "shelf", "island", "continent"}
_MASK_WORDS = {"mask", "fraction", "frac"}
_FIELD_WORDS = {"probability", "cloud", "snow", "ice", "rain", "temperature"}
_KEY = re.compile(
    r"(?<![\w.-])[01]\s*([=:-]|for|is|over)?\s*(land|sea|ocean|water)\b(?![ _-]ice)"
    r"|\b(land|sea|ocean|water)\s*=\s*[01]\b",
    re.IGNORECASE,
)
_SLACK = 0.01  # Packing and regridding leave fractions a little outside 0 to 1.


def _words(text: str) -> set[str]:
    return set(re.findall(r"[a-z]+", text.lower()))


def mask_name(variable: Any) -> str | None:
    """Give the CF name of a mask, going only by what a cube or coordinate is called."""
    if variable.standard_name:
        return variable.standard_name if variable.standard_name in _SHORT_NAMES else None
    if stash := _STASH.get(str(variable.attributes.get("STASH"))):
        return stash
    names = [name for name in (variable.var_name, variable.long_name) if name]
    found = next((_ALIASES[name.lower()] for name in names if name.lower() in _ALIASES), None)
    found = found or next(filter(None, map(_name_from_words, reversed(names))), None)
    # A key such as "1 = sea" says what no name can.
    notes = [variable.long_name, *map(variable.attributes.get, ("comment", "description"))]
    key = _KEY.search(f"{notes} 0={variable.attributes.get('option_0')}")
    if key and (found or "mask" in _words(" ".join(names))):
        surface = "land" if ("1" in key[0]) == ("land" in key[0].lower()) else "sea"
        return surface + (found[found.index("_") :] if found else "_binary_mask")
    return found


def _name_from_words(name: str) -> str | None:
    words = _words(re.split(r"[(:,]", name)[0])
    surfaces = words - _MASK_WORDS - {"binary", "area"}
    if not (words & _MASK_WORDS and surfaces and surfaces <= {"land", "sea", "ocean"}):
        return None
    surface = "land" if "land" in surfaces else "sea"
    return f"{surface}_binary_mask" if "mask" in words else f"{surface}_area_fraction"


def missing_points(values: Array) -> Array | None:
    """Flag the points that are masked or NaN, if there are any."""
    missing = np.ma.getmask(values)
    if values.dtype.kind == "f" and np.isnan(np.ma.getdata(values).max(initial=0)):
        missing = missing | np.isnan(np.ma.getdata(values))
    return np.asarray(missing) if missing.any() else None


@dataclass(frozen=True)
class Reader:
    """Turns the values of one mask variable into land flags.

    Attributes
    ----------
    peak
        Gives the largest magnitude in the whole variable. It is called only when the
        part in hand leaves a doubt.
    vouched_for
        Whether the user has said that this is a mask, so that it may be a fraction
        with no name.
    """

    variable: Any
    label: str
    peak: Callable[[], float]
    threshold: float = 0.5
    vouched_for: bool = False

    def __call__(self, values: Array) -> Array:
        """Give True for land."""
        if values.dtype.kind not in "biuf":
            self._refuse(f"holds {values.dtype} values, not numbers")
        missing, data = missing_points(values), np.ma.getdata(values)
        if "flag_meanings" in self.variable.attributes:
            return self._from_flags(data, missing)
        if missing is not None:
            data = np.where(missing, data.dtype.type(0), data)
        low, high = float(data.min()), float(data.max())
        name = mask_name(self.variable)
        if name is None:
            self._check_unnamed(data, low, high)
        if missing is not None and low == high == 0 and not self.peak():
            self._refuse(
                "has only zeros and missing points",
                "Say which the missing points are, with land_mask(cube, missing='land' or 'sea')",
            )
        is_sea = name is not None and name.startswith("sea")
        if low == -1 and high <= 0 and np.isin(data, (0, -1)).all():
            return (data == 0) if is_sea else (data != 0)
        whole = self._whole(high)
        if low < -_SLACK * whole or high > (1 + _SLACK) * whole:
            self._refuse(
                f"has values from {low:g} to {high:g}, which is neither 0 and 1 nor a fraction",
                "If it is in percent, set its units to '%'. If it holds codes, say which are land "
                "with land_mask(cube, land_values=[...])",
            )
        if data.dtype.kind != "f" and whole == 1 and self.threshold > 0:
            return (data == 0) if is_sea else (data != 0)
        return data <= whole - self.threshold * whole if is_sea else data >= self.threshold * whole

    def _whole(self, high: float) -> int:
        """Give the value of a point that is all one surface."""
        if self.variable.units != "%":
            return 1
        if 0 < high <= 1 + _SLACK and self.peak() <= 1 + _SLACK:
            warn(f"The units of {self.label} are %, but no value is above 1. Reading fractions.")
            return 1
        return 100

    def _check_unnamed(self, data: Array, low: float, high: float) -> None:
        """Refuse what does not say that it is a mask, unless it can be nothing else."""
        variable, units = self.variable, self.variable.units
        words = _words(f"{variable.long_name} {variable.var_name}")
        has_no_units = units.is_unknown() or units.is_no_unit() or units in ("1", "%")
        is_field = variable.standard_name or "STASH" in variable.attributes or not has_no_units
        # Only a comparison gives booleans, and its cube keeps the name of what was compared.
        if (
            (is_field and data.dtype.kind != "b")
            or (words & _FIELD_WORDS)
            or "mask" in _words(variable.standard_name or "")
        ):
            self._refuse(f"is an ordinary field, from {low:g} to {high:g} in units of '{units}'")
        if words & _SEA_WORDS and "land" not in words and not is_field:
            self._refuse("has a name that leaves it unclear whether 1 is land or sea")
        if data.dtype.kind == "f" and not self.vouched_for and (data != np.rint(data)).any():
            self._refuse(f"is not named as a mask, and has values from {low:g} to {high:g}")

    def _from_flags(self, data: Array, missing: Array | None) -> Array:
        attributes = self.variable.attributes
        meanings = str(attributes["flag_meanings"]).split()
        are_bits = "flag_values" not in attributes
        codes = attributes.get("flag_masks" if are_bits else "flag_values", [])
        if isinstance(codes, str):
            codes = [int(code) for code in re.findall(r"-?\d+", codes)]
        surfaces = [_surface_of(meaning) for meaning in meanings]
        if np.size(codes) != len(meanings) or not (are_bits or any(surfaces)):
            self._refuse(f"has flag_meanings, {meanings}, that do not give each value a surface")
        pairs = list(zip(np.ravel(codes).tolist(), surfaces, strict=True))
        land = [code for code, surface in pairs if surface == "land"]
        valid = True if missing is None else ~missing
        if are_bits and land:
            return (np.where(valid, data, 0).astype(np.int64) & np.bitwise_or.reduce(land)) != 0
        unclear = ~np.isin(data, [code for code, surface in pairs if surface]) & valid
        if are_bits or unclear.any():
            found = np.unique(data[unclear])[:5].tolist()
            self._refuse(f"has values, {found}, that its flag_meanings call neither land nor sea")
        is_land = has_codes(data, land)
        if missing is None:
            return is_land
        name = mask_name(self.variable)
        if name is None and is_land[~missing].any() == (~is_land[~missing]).any():
            self._refuse("has missing points, which could be land or sea")
        is_sea_mask = name.startswith("sea") if name else not is_land[~missing].any()
        return np.where(missing, is_sea_mask, is_land)

    def _refuse(self, problem: str, remedy: str | None = None) -> NoReturn:
        remedy = remedy or (
            "If it is a mask, rename it 'land_binary_mask', 'land_area_fraction', "
            "'sea_binary_mask' or 'sea_area_fraction', or use land_mask(cube, land_values=[...]) "
            "or land_mask(cube, missing='land' or 'sea')"
        )
        raise MaskError(f"Cannot read a land-sea mask from {self.label}: it {problem}. {remedy}.")


def has_codes(data: Array, codes: Collection[float]) -> Array:
    """Flag the values that are among ``codes``, compared at the data's own precision."""
    return np.isin(data, np.asarray(list(codes), data.dtype if data.dtype.kind == "f" else None))


def _surface_of(meaning: str) -> str | None:
    words = _words(meaning)
    if words & {"not", "non", "no"}:
        rest = words - {"not", "non", "no"}
        return "sea" if rest == {"land"} else "land" if rest in ({"sea"}, {"ocean"}) else None
    if "shelf" in words and "ice" not in words:
        words.remove("shelf")
    is_land, is_sea = bool(words & _LAND_WORDS), bool(words & _SEA_WORDS)
    return None if is_land == is_sea else "land" if is_land else "sea"
