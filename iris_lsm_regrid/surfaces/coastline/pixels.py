"""A set of the globe's 30-arc-second pixels, such as its land or its lakes.

The pixels are numbered in rows from 90°N, each from 180°W. A set is run-length encoded: it holds
the pixels at which it starts or stops. So a pixel is in it if an odd number of those changes come
at or before that pixel.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ... import native
from ...geometry.sphere import wrap
from ...support.arrays import Array

PER_DEGREE = 120
ROWS, COLUMNS = 180 * PER_DEGREE, 360 * PER_DEGREE
_ON_AN_EDGE = 1e-6  # In pixels. Rounding must not decide which side a point falls.


@dataclass(frozen=True, eq=False)
class Pixels:
    """The set whose ``changes`` are these, in ascending order."""

    changes: Array

    @cached_property
    def _changes_before_rows(self) -> Array:
        starts = np.arange(ROWS + 1, dtype=np.int32) * COLUMNS
        return np.searchsorted(self.changes, starts).astype(np.int64)

    @cached_property
    def _inside_before_changes(self) -> Array:
        """The number of its pixels before each change, after a leading zero."""
        lengths = np.diff(self.changes, prepend=0)
        lengths[::2] = 0
        return np.r_[0, np.cumsum(lengths, dtype=np.int64)]

    def contains(self, lon: Array, lat: Array) -> Array:
        """Say which positions are in it. The arguments are finite, and broadcast together."""
        if native.kernel is None or not lon.dtype == lat.dtype == np.float64:
            return (self.changes_before(lon, lat) & 1).astype(bool)
        lon, lat = np.broadcast_arrays(lon, lat)
        is_inside = np.empty(lon.shape, bool)
        native.kernel.is_land(
            changes=self.changes,
            row_starts=self._changes_before_rows,
            lon=lon.ravel(),
            lat=lat.ravel(),
            out=is_inside.reshape(-1),
        )
        return is_inside

    def changes_before(self, lon: Array, lat: Array) -> Array:
        """Count the changes at or before each position's pixel."""
        column = ((wrap(lon) + 180) * PER_DEGREE + _ON_AN_EDGE).astype(np.int32) % COLUMNS
        start = _row_start(lat)
        first, last = np.searchsorted(self.changes, [start.min(), start.max() + COLUMNS])
        return first + np.searchsorted(self.changes[first:last], start + column, side="right")

    def reaches(self, lat: Array) -> Array:
        """Flag the parallels on which it has any pixel."""
        row = _row_start(lat) // COLUMNS
        before, after = self._changes_before_rows[row], self._changes_before_rows[row + 1]
        return (after > before) | (before % 2 == 1)

    def fraction_along(self, west: Array, east: Array, lat: Array) -> Array:
        """Give its exact fraction along parallels, between pairs of longitudes.

        ``west`` and ``east`` are 1-D, and ``lat`` is shaped (parallels, 1). The result is shaped
        (parallels, pairs).
        """
        changes, before_changes, start = self.changes, self._inside_before_changes, _row_start(lat)
        first, last = np.searchsorted(changes, [start.min(), start.max() + COLUMNS + 1])

        def inside_before(pixel: Array) -> Array:
            """Count its pixels in each row up to a fractional column."""
            whole = pixel.astype(np.int32)
            count = first + np.searchsorted(changes[first:last], start + whole, side="right")
            since = np.where(count & 1, (start + whole) - changes[count - 1] + (pixel - whole), 0)
            return (before_changes[count] - at_start) + since

        at_start = before_changes[np.searchsorted(changes, start)]
        ends, place = np.unique([west, east], return_inverse=True)
        turns, pixel = np.divmod((ends + 180) * PER_DEGREE, COLUMNS)
        in_a_turn = inside_before(np.array([float(COLUMNS)])) - inside_before(np.zeros(1))
        before = inside_before(pixel) + turns * in_a_turn
        place = place.reshape(2, -1)
        share = (before[:, place[1]] - before[:, place[0]]) / ((east - west) * PER_DEGREE)
        return share.round(9).clip(0, 1)


def _row_start(lat: Array) -> Array:
    return ((90 - lat) * PER_DEGREE + _ON_AN_EDGE).astype(np.int32).clip(0, ROWS - 1) * COLUMNS
