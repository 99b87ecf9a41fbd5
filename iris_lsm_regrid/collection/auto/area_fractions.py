"""Find the fraction by which to weight a mean over part of each cell, such as its sea ice."""

from ...engine.weighting import Weighting
from ...fields.cell_methods import AreaType
from ...fields.overrides import aliases_of
from ...fields.record import Record
from ...support.errors import DataError, GridError

_STANDARD_NAMES = {"snow": "surface_snow_area_fraction"}


def fraction_for(record: Record, area_type: AreaType, others: list[Record]) -> Record | None:
    """Give the field that is that fraction, on the same grid and at the same times, or None."""
    usual = _STANDARD_NAMES.get(area_type.name, f"{area_type.name}_area_fraction")
    for name in filter(None, (area_type.fraction, usual)):
        namesakes = (each for each in others if name in aliases_of(each.cube))
        for other in sorted(namesakes, key=lambda each: each.header is not record.header):
            if other.cube is not record.cube and _fits(other, record):
                return other
    return None


def _fits(fraction: Record, record: Record) -> bool:
    try:
        weighting = Weighting.of(fraction.cube, record)
        weighting.matches(record.cube, record.grid)
    except (DataError, GridError):
        return False
    return True
