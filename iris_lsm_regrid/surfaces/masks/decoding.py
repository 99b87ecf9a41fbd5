"""Decode a mask's values as land flags or fractions, according to its metadata, or refuse it."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from ...fields.evidence import Evidence
from ...fields.mask_legends import SEA_WORDS, UnreadableLegend, surface_of, words_of
from ...fields.mask_recognition import Convention, convention_of, mask_type
from ...support.arrays import Array, is_lazy, realised
from ...support.classification import Surface
from ...support.errors import MaskError, RegridWarning, warn, with_command_line_advice
from ...support.warning_filters import filtered

_FIELD_WORDS = {"probability", "cloud", "snow", "ice", "rain", "temperature"}
_SLACK = 0.01  # Packing and regridding leave fractions a little outside 0 to 1.
_COMMAND_LINE_REMEDY = (
    "make a plain mask with 'iris-lsm-regrid mask FILE -v NAME -o mask.nc' and one of "
    "--land-values CODE, --missing land, or --read-as sea_area_fraction (or another CF name)"
)


def missing_points(values: Array) -> Array | None:
    """Flag the points that are masked or NaN, if there are any."""
    missing = np.ma.getmask(values)
    if values.dtype.kind == "f" and np.isnan(np.ma.getdata(values).max(initial=0)):
        missing = missing | np.isnan(np.ma.getdata(values))
    return np.asarray(missing) if missing.any() else None


def largest_magnitude(data: Any) -> float:
    """Give the largest magnitude among the valid values, a chunk at a time if lazy."""

    def magnitudes(values: Array) -> Array:
        return np.nan_to_num(np.abs(np.ma.filled(values.astype(np.float32), 0)))

    return float(
        realised((data.map_blocks(magnitudes) if is_lazy(data) else magnitudes(data)).max())
    )


def is_one_of(data: Array, codes: Collection[float]) -> Array:
    """Flag the values that are among ``codes``, compared at the data's own precision."""
    return np.isin(data, np.asarray(list(codes), data.dtype if data.dtype.kind == "f" else None))


@dataclass(frozen=True)
class MaskDecoder:
    """A decoder from the values of one mask variable, or any part of them, to land flags.

    Attributes
    ----------
    variable
        The cube, coordinate or ancillary variable, for its metadata.
    label
        Its name in messages.
    all_values
        A function that gives the whole variable's real or lazy array. It is called only when the
        part being decoded is ambiguous.
    threshold
        The least land fraction that counts as land.
    is_declared_mask
        Whether the user has said that this is a mask, so that it may be a fraction with no name.
    corrected_convention
        The convention to use, if other evidence has overruled the variable's metadata.
    """

    variable: Any
    label: str
    all_values: Callable[[], Any]
    threshold: float = 0.5
    is_declared_mask: bool = False
    corrected_convention: Convention | None = None

    @cached_property
    def convention(self) -> Convention:
        """How the values are read, and why."""
        if "flag_meanings" in self.variable.attributes:
            return Convention(mask_type(self.variable), Evidence.FLAGS)
        try:
            return self.corrected_convention or convention_of(self.variable)
        except UnreadableLegend:
            self.refuse("has words that name land, sea and codes, but not plainly which is which")

    @property
    def account(self) -> str:
        """A description of how the values are read, for a summary."""
        convention = self.convention
        if convention.codes or "flag_meanings" in self.variable.attributes:
            return f"{self.label}, as codes, by {convention.reason}"
        large = "sea" if convention.is_sea else "land"
        return f"{self.label}, with large values as {large}, by {convention.reason}"

    def __call__(self, values: Array) -> Array:
        """Give True for land, in an array of the same shape."""
        if values.dtype.kind not in "biuf":
            self.refuse(f"holds {values.dtype} values, not numbers")
        missing, data = missing_points(values), np.ma.getdata(values)
        if "flag_meanings" in self.variable.attributes:
            return self._from_flags(data, missing)
        if legend := self.convention.codes:
            return self._from_legend(data, missing, list(legend.items()))
        if missing is not None:
            data = np.where(missing, data.dtype.type(0), data)
        low, high = float(data.min()), float(data.max())
        if self.convention.type is None:
            self._check_unnamed(data, low, high)
        if missing is not None and low == high == 0 and not largest_magnitude(self.all_values()):
            self.refuse(
                "has only zeros and missing points",
                "Say which the missing points are, with land_mask(cube, missing='land' or 'sea')",
            )
        is_sea = self.convention.is_sea
        if low == -1 and high <= 0 and np.isin(data, (0, -1)).all():
            return (data == 0) if is_sea else (data != 0)
        full_scale = self._full_scale(high)
        if low < -_SLACK * full_scale or high > (1 + _SLACK) * full_scale:
            self.refuse(
                f"has values from {low:g} to {high:g}, which is neither 0 and 1 nor a fraction",
                "If it is in percent, set its units to '%' (--percent). If it holds codes, say "
                "which are land with land_mask(cube, land_values=[...])",
            )
        if data.dtype.kind != "f" and full_scale == 1 and self.threshold > 0:
            return (data == 0) if is_sea else (data != 0)
        return (
            data <= full_scale - self.threshold * full_scale
            if is_sea
            else data >= self.threshold * full_scale
        )

    def fraction(self, values: Array) -> Array:
        """Give each point's land fraction. A mask of integer flags or categories gives booleans."""
        is_land = self(values)
        data = np.ma.getdata(values)
        if (
            self.convention.codes
            or "flag_meanings" in self.variable.attributes
            or data.dtype.kind == "b"
        ):
            return is_land
        if (missing := missing_points(values)) is not None:
            data = np.where(missing, data.dtype.type(0), data)
        low, high = float(data.min()), float(data.max())
        with filtered("ignore", RegridWarning):  # Decoding the flags has warned already.
            full_scale = self._full_scale(high)
        if low == -1 or (full_scale == 1 and data.dtype.kind != "f"):
            return is_land
        if full_scale == 1:
            share = data.astype(np.promote_types(data.dtype, np.float32), copy=False)
        else:
            share = data / np.float64(full_scale)
        share = share.clip(0, 1) if low < 0 or high > full_scale else share
        return 1 - share.astype(float) if self.convention.is_sea else share

    def _full_scale(self, high: float) -> int:
        """Give the value that means all land or all sea: 100 for a percentage, and otherwise 1."""
        invalid_units = str(self.variable.attributes.get("invalid_units", "")).lower()
        if self.variable.units != "%" and "percent" not in invalid_units:
            return 1
        if 0 < high <= 1 + _SLACK and largest_magnitude(self.all_values()) <= 1 + _SLACK:
            warn(f"The units of {self.label} are %, but no value is above 1. Reading fractions.")
            return 1
        return 100

    def _check_unnamed(self, data: Array, low: float, high: float) -> None:
        """Refuse a variable that is not named as a mask, unless it can be nothing else."""
        variable, units = self.variable, self.variable.units
        words = words_of(f"{variable.long_name} {variable.var_name}")
        has_no_units = units.is_unknown() or units.is_no_unit() or units in ("1", "%")
        is_field = variable.standard_name or "STASH" in variable.attributes or not has_no_units
        # Only a comparison gives booleans, and its cube keeps the name of what was compared.
        is_comparison = is_field and data.dtype.kind == "b"
        is_ordinary = not is_comparison and (is_field or words & _FIELD_WORDS)
        if is_ordinary or "mask" in words_of(variable.standard_name or ""):
            self.refuse(f"is an ordinary field, from {low:g} to {high:g} in units of '{units}'")
        if words & SEA_WORDS and "land" not in words and not is_field:
            self.refuse("has a name that leaves it unclear whether 1 is land or sea")
        if data.dtype.kind == "f" and not self.is_declared_mask and (data != np.rint(data)).any():
            self.refuse(f"is not named as a mask, and has values from {low:g} to {high:g}")

    def _from_flags(self, data: Array, missing: Array | None) -> Array:
        """Decode by CF's ``flag_meanings``, with ``flag_values``, ``flag_masks`` or both."""
        attributes = self.variable.attributes
        meanings = str(attributes["flag_meanings"]).split()
        surfaces = [surface_of(meaning) for meaning in meanings]
        values, bits = (_numbers(attributes.get(f"flag_{kind}")) for kind in ("values", "masks"))
        if {len(each) for each in (values, bits) if each} != {len(meanings)} or not any(surfaces):
            self.refuse(f"has flag_meanings, {meanings}, that do not give each value a surface")
        if not bits:
            return self._from_legend(data, missing, list(zip(values, surfaces, strict=True)))
        integers = np.where(False if missing is None else missing, 0, data).astype(np.int64)
        is_surface = {surface: np.zeros(data.shape, bool) for surface in surfaces}
        for n, (group, surface) in enumerate(zip(bits, surfaces, strict=True)):
            part = integers & int(group)
            is_surface[surface] |= part == int(values[n]) & int(group) if values else part != 0
        if Surface.LAND in is_surface:
            return is_surface[Surface.LAND]
        words = words_of(" ".join(m for m in meanings if "ice" not in m))
        if not words & {"sea", "ocean", "water"}:
            self.refuse(f"has flag_meanings, {meanings}, of which none is land or open sea")
        return ~is_surface[Surface.SEA]

    def _from_legend(
        self, data: Array, missing: Array | None, legend: list[tuple[float, Surface | None]]
    ) -> Array:
        """Decode a categorical mask by its legend, which is a list of (value, surface).

        In a named mask with ``flag_meanings``, missing points are sea if it is named for land, and
        land if for sea. Otherwise they are whichever surface the other points are not.
        """
        unclear = ~is_one_of(data, [code for code, surface in legend if surface])
        unclear &= True if missing is None else ~missing
        if unclear.any():
            found = np.unique(data[unclear])[:5].tolist()
            self.refuse(
                f"has values, {found}, that {self.convention.reason} call neither land nor sea"
            )
        land_codes = [code for code, surface in legend if surface is Surface.LAND]
        is_land = is_one_of(data, land_codes)
        if missing is None:
            return is_land
        if self.convention.type and not self.convention.codes:
            return np.where(missing, self.convention.is_sea, is_land)
        # The part being decoded may have only one surface where the whole has both.
        present = is_one_of(self._distinct_values, land_codes)
        if present.any() == (~present).any():
            self.refuse("has missing points, which could be land or sea")
        return np.where(missing, not present.any(), is_land)

    @cached_property
    def _distinct_values(self) -> Array:
        """The different values in the whole variable, apart from missing ones."""
        values = self.all_values()
        blocks = values.blocks.ravel() if is_lazy(values) else [values]
        return np.concatenate(
            [np.unique(np.ma.masked_invalid(realised(each)).compressed()) for each in blocks]
        )

    def refuse(self, problem: str, remedy: str | None = None) -> NoReturn:
        """Raise a `MaskError` that gives the problem, and how the user can say what the mask is."""
        remedy = remedy or (
            "If it is a mask, rename it 'land_binary_mask', 'land_area_fraction', "
            "'sea_binary_mask' or 'sea_area_fraction', or use land_mask(cube, land_values=[...]) "
            "or land_mask(cube, missing='land' or 'sea')"
        )
        error = MaskError(f"Cannot read a land-sea mask from {self.label}: it {problem}. {remedy}.")
        raise with_command_line_advice(error, _COMMAND_LINE_REMEDY)


def _numbers(listed: Any) -> list[float]:
    """Read an attribute that lists numbers, as an array or as text. None gives an empty list."""
    if isinstance(listed, str):
        return [int(code) for code in re.findall(r"-?\d+", listed)]
    return [] if listed is None else np.ravel(listed).tolist()
