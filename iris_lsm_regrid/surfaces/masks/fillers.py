"""Recognise the constant, such as zero, that a model stores where a field does not exist."""

import dask.array as da
import numpy as np
from iris.cube import Cube

from ...fields.identification import Field
from ...support.arrays import Array
from .decoding import missing_points

NEARLY_ALL, MOSTLY = 0.95, 0.9
"""The shares of the other surface that must be absent, and of a field's own that must be valid."""


def filler_among(values: Array) -> float | None:
    """Give the one value that nearly all of some points hold, but for any that are missing."""
    missing, data = missing_points(values), np.ma.getdata(values)
    data = data if missing is None else data[~missing]
    if not data.size:
        return None
    middle = np.partition(data, data.size // 2)[data.size // 2]
    return middle if (data == middle).mean() >= NEARLY_ALL else None


def distinct_filler(values: Array, is_own: Array, is_other: Array) -> float | None:
    """Give the other surface's filler, unless it is also a common value on a field's own."""
    filler = filler_among(values[is_other])
    if filler is None or not is_own.any():
        return None
    return filler if (np.ma.getdata(values)[is_own] != filler).mean() >= MOSTLY else None


def is_a_lower_limit(cube: Cube, filler: float) -> bool:
    """Say whether a constant is the least that a field can truly be, as no snow and no ice are."""
    limits = Field(cube).limits
    return limits is not None and limits.low == filler


def filled_coastal_cells(cube: Cube, values: Array, own_fraction: Array) -> Array:
    """Give the cells that are partly of a field's surface, and yet hold the other's filler."""
    is_partial, is_own = (own_fraction > 0) & (own_fraction < 1), own_fraction == 1
    is_other = own_fraction == 0
    is_other = is_other if is_other.any() else own_fraction < 0.5
    filler = distinct_filler(values, is_own, is_other) if is_partial.any() else None
    if filler is None:
        return np.zeros(0, np.intp)
    holds_it = np.ma.filled(values == filler, False)
    if holds_it[is_own].any() or is_a_lower_limit(cube, filler):
        # It may be a true value, unless it is just where a binary mask would put the other surface.
        mostly_own, mostly_other = (
            is_partial & each for each in (own_fraction > 0.5, own_fraction < 0.5)
        )
        fits = holds_it[mostly_other].sum() >= NEARLY_ALL * mostly_other.sum()
        fits &= holds_it[mostly_own].sum() <= (1 - MOSTLY) * mostly_own.sum()
        is_partial &= fits & (own_fraction <= 0.5)
    return np.flatnonzero(is_partial & holds_it)


def without_filler(cube: Cube, filler: float) -> Cube:
    """Give a copy of a cube that is missing wherever it holds a filler, lazily if it is lazy."""
    masked_where = da.ma.masked_where if cube.has_lazy_data() else np.ma.masked_where
    return cube.copy(masked_where(cube.core_data() == filler, cube.core_data()))
