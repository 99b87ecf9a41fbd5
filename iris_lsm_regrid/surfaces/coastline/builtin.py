"""The built-in coastline, from NOAA's GLOBE 30-arc-second land mask.

Its pixels are numbered in rows from 90°N, each from 180°W. The file holds the steps
between the pixels at which the surface changes, starting from sea. So a pixel is land
if an odd number of changes come at or before it.
"""

from functools import cache
from importlib.resources import files

import numpy as np

from ...geometry.sphere import wrap
from ...support.arrays import Array

_PER_DEGREE = 120
_ROWS, _COLUMNS = 180 * _PER_DEGREE, 360 * _PER_DEGREE
_ON_AN_EDGE = 1e-6  # Of a pixel. Rounding must not decide which side a point falls.


@cache
def _changes() -> Array:
    with files(__package__).joinpath("globe.npz").open("rb") as stream, np.load(stream) as archive:
        return np.cumsum(archive["steps"], dtype=np.int32)


def is_land(lon: Array, lat: Array) -> Array:
    """Say which positions are land. The arguments are finite, and broadcast together."""
    row = ((90 - lat) * _PER_DEGREE + _ON_AN_EDGE).astype(np.int32).clip(0, _ROWS - 1)
    column = ((wrap(lon) + 180) * _PER_DEGREE + _ON_AN_EDGE).astype(np.int32) % _COLUMNS
    first, last = np.searchsorted(_changes(), [row.min() * _COLUMNS, (row.max() + 1) * _COLUMNS])
    before = np.searchsorted(_changes()[first:last], row * _COLUMNS + column, side="right")
    return ((before + first) & 1).astype(bool)
