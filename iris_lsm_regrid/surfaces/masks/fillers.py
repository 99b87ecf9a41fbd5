"""Recognise the constant, such as zero, that a model stores where a field does not exist."""

import numpy as np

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


def filled_coastal_cells(values: Array, own_fraction: Array) -> Array:
    """Give the cells that are partly of a field's surface, and yet hold the other's filler."""
    is_partial = (own_fraction > 0) & (own_fraction < 1)
    is_other = own_fraction == 0
    is_other = is_other if is_other.any() else own_fraction < 0.5
    filler = distinct_filler(values, own_fraction == 1, is_other) if is_partial.any() else None
    if filler is None:
        return np.zeros(0, np.intp)
    return np.flatnonzero(is_partial & np.ma.filled(values == filler, False))
