"""Check that a mask does not have land and sea swapped, against the built-in coastline."""

from dataclasses import replace

import numpy as np

from ...fields.evidence import Evidence
from ...fields.mask_recognition import Convention
from ...geometry.sphere import ecef
from ...support.arrays import Array, digest, realised, take_rows_and_columns
from ...support.cache import MEMORY
from ...support.errors import RegridWarning
from ...support.warning_filters import filtered
from ..coastline import builtin
from .mask_types import MaskField

_SAMPLE = 1600  # Points.
_LEAST_OF_EACH = 30  # Points of land, and of sea, that the sample needs for a verdict.
_LEAST_SPAN = 2e5  # Metres. A smaller area gets no verdict.
_LEAST_AGREEMENT = 0.85  # The fraction of each surface that must agree.


def with_polarity_checked(mask: MaskField) -> MaskField:
    """Refuse a mask that has land and sea plainly swapped, unless its metadata is explicit.

    Explicit means a standard name or a legend. If two labels contradict each other, the mask is
    read by the one that the built-in coastline supports, or refused if it supports neither.
    """
    decoder = mask.decoder
    convention = decoder.convention
    is_a_fields_name = convention.type is None and convention.evidence is Evidence.STANDARD_NAME
    if convention.is_stated and not (convention.contradiction or is_a_fields_name):
        return mask
    verdict = _verdict(mask)
    if convention.contradiction and verdict < 0:
        corrected_convention = Convention(
            convention.opposite,
            Evidence.LEGEND,
            f"{convention.contradiction}, which the Earth bears out",
        )
        return replace(mask, decoder=replace(decoder, corrected_convention=corrected_convention))
    if convention.contradiction and not verdict:
        assert convention.type is not None
        decoder.refuse(
            f"is {convention.type.value!r}, but its legend, {convention.contradiction}, "
            "says the opposite",
            "Remove the wrong one, or use land_mask(cube, land_values=[...])",
        )
    if verdict < 0:
        name = convention.opposite.value
        decoder.refuse(
            f"is plainly the opposite of the Earth, if read by {convention.reason}",
            f"Say which is land: rename it {name!r}, or use land_mask(cube, land_values=[...]). "
            "If it is right as it is, give it a CF standard name",
        )
    return mask


def _verdict(mask: MaskField) -> int:
    """Give 1 if a sample agrees with the built-in coastline, -1 if inverted, or 0 if unclear."""
    if mask.grid.size < 200:
        return 0
    count = round(_SAMPLE ** (1 / len(mask.grid.shape)))
    lines = [np.linspace(0, n - 1, min(n, count)).astype(int) for n in mask.grid.shape]
    values = realised(take_rows_and_columns(mask.data[(0,) * len(mask.layers)], tuple(lines)))
    with filtered("ignore", RegridWarning):  # They come when it is read for use.
        land = mask.decoder(values)
    key = digest("verdict", mask.grid.digest, land)
    return MEMORY.get(key, lambda: _compare(land, *mask.grid.lonlat_at(lines)))


def _compare(land: Array, lon: Array, lat: Array) -> int:
    # A coast that follows one grid line is synthetic, however well it fits.
    if land.ndim == 2 and ((land == land[:1]).all() or (land == land[:, :1]).all()):
        return 0
    placed = np.isfinite(lon) & np.isfinite(lat)
    land, lon, lat = land[placed], lon[placed], lat[placed]
    if land.size < 2 or np.ptp(ecef(lon, lat), axis=1).max() < _LEAST_SPAN:
        return 0
    true_land = builtin.is_land(lon, lat)
    if min(true_land.sum(), (~true_land).sum()) < _LEAST_OF_EACH:
        return 0
    agreement = land[true_land].mean(), 1 - land[~true_land].mean()
    if min(agreement) > _LEAST_AGREEMENT:
        return 1
    return -1 if max(agreement) < 1 - _LEAST_AGREEMENT else 0
