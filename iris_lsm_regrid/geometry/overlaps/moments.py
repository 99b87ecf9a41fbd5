"""The moments of source cells and of their overlaps, with which to average a quadratic exactly.

Each source cell has its own plane coordinates u and v. Moments are the area means of u, v, u², uv
and v², in rows of five. They add up exactly: a cell's are the area mean of those of its parts.
"""

from abc import ABC, abstractmethod
from functools import partial

import numpy as np
import scipy.sparse

from ...support.arrays import Array, find_sorted
from ..cells.edges import sine_between
from ..grids.grid_types import Grid
from ..sphere import wrap
from .clipping_fallback import patch_moments
from .overlap_matrix import (
    AlignedOverlaps,
    ClippedOverlaps,
    Overlaps,
    interval_overlaps,
    overlaps_of,
)

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)


class Moments(ABC):
    """The moments of a source's cells. Cells are given by flat index."""

    @abstractmethod
    def of_cells(self, cells: Array) -> Array:
        """Give the moments of whole cells."""

    @abstractmethod
    def of_overlaps(self, cells: Array, targets: Array) -> Array:
        """Give the moments of the overlap of each cell with a target."""

    @abstractmethod
    def centroids(self, cells: Array, own: Array, viewers: Array, seen: Array) -> Array:
        """Give u and v of some cells' centroids, in the coordinates of other cells.

        ``own`` are the moments of ``cells``. ``viewers`` and ``seen`` index them, and are shaped
        (n,) and (n, neighbours). The result is shaped (2, n, neighbours).
        """


def overlaps_and_moments(source: Grid, target: Grid, threads: int) -> tuple[Overlaps, Moments]:
    """Compute the overlaps of two grids, and the moments that go with them."""
    frames = partial(_frames, source)
    clipped = overlaps = overlaps_of(source, target, threads, frames)
    if isinstance(overlaps, AlignedOverlaps):
        return overlaps, _AlongAxes(overlaps)
    if not isinstance(clipped, ClippedOverlaps):
        clipped = ClippedOverlaps(overlaps.source, overlaps.target, target, threads, frames)
    return overlaps, _OnTheSphere(clipped, source)


def _frames(grid: Grid, cells: Array) -> Array:
    """Give the unit vectors east, north and up at some cells' points."""
    lon, lat = np.radians(grid.lonlat_of_points(cells))
    cos_lon, sin_lon, cos_lat, sin_lat = np.cos(lon), np.sin(lon), np.cos(lat), np.sin(lat)
    east = -sin_lon, cos_lon, 0 * lon
    north = -sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat
    up = cos_lat * cos_lon, cos_lat * sin_lon, sin_lat
    return np.column_stack([*east, *north, *up]).reshape(-1, 3, 3)


class _AxisMoments:
    """The means of s and s² along one axis, where s is the distance from a cell's middle."""

    def __init__(
        self, source: Array, counts: Array, target: Array, period: float | None, is_latitude: bool
    ) -> None:
        def integral(low: Array, high: Array, middle: Array, power: int) -> Array:
            if not power:
                return sine_between(low, high) if is_latitude else high - low
            half = (high - low)[:, np.newaxis] / 2
            s = (low - middle)[:, np.newaxis] + half * (1 + _NODES)
            weights = _WEIGHTS * np.cos(np.radians(middle[:, np.newaxis] + s) * is_latitude)
            mean = (weights * s**power).sum(axis=1) / weights.sum(axis=1)
            return mean * integral(low, high, middle, 0)

        self.middles, self._count = source.mean(axis=1), len(source)
        size, *sums = (
            interval_overlaps(
                source, counts, target, period=period, measure=partial(integral, power=power)
            )
            for power in range(3)
        )
        whole, *own = (
            integral(source[:, 0], source[:, 1], self.middles, power) for power in range(3)
        )
        self.of_cells = np.divide(own, whole, out=np.zeros((2, whole.size)), where=whole > 0)
        self._keys = entry_keys(size)
        self._means = np.stack([each.data / size.data for each in sums])

    def of_overlaps(self, lines: Array, targets: Array) -> Array:
        return self._means[:, np.searchsorted(self._keys, targets * self._count + lines)]


def entry_keys(matrix: scipy.sparse.csr_array) -> Array:
    """Give the flat index of each entry of a matrix."""
    rows = np.repeat(np.arange(matrix.shape[0], dtype=np.int64), np.diff(matrix.indptr))
    return rows * matrix.shape[1] + matrix.indices


class _AlongAxes(Moments):
    """For grids whose axes line up, u and v are along those axes."""

    def __init__(self, overlaps: AlignedOverlaps) -> None:
        source, target = overlaps.source, overlaps.target
        self._is_angular = is_angular = source.system.angular
        period = 360 if is_angular else None
        self._x = _AxisMoments(source.x, source.x_is_counted, target.x, period, False)
        self._y = _AxisMoments(source.y, source.y_is_counted, target.y, None, is_angular)
        self._columns, self._target_columns = len(source.x), len(target.x)

    def of_cells(self, cells: Array) -> Array:
        row, column = np.divmod(cells, self._columns)
        return _products(self._x.of_cells[:, column], self._y.of_cells[:, row])

    def of_overlaps(self, cells: Array, targets: Array) -> Array:
        row, column = np.divmod(cells, self._columns)
        target_row, target_column = np.divmod(targets.astype(np.int64), self._target_columns)
        return _products(
            self._x.of_overlaps(column, target_column), self._y.of_overlaps(row, target_row)
        )

    def centroids(self, cells: Array, own: Array, viewers: Array, seen: Array) -> Array:
        row, column = np.divmod(cells, self._columns)
        u, v = (
            middles[seen] - middles[viewers, np.newaxis]
            for middles in (self._x.middles[column], self._y.middles[row])
        )
        return np.stack([(wrap(u) if self._is_angular else u) + own[seen, 0], v + own[seen, 1]])


def _products(x: Array, y: Array) -> Array:
    return np.column_stack([x[0], y[0], x[1], x[0] * y[0], y[1]])


class _OnTheSphere(Moments):
    """For any grids, u and v are east and north in the gnomonic plane at a cell's point."""

    _WIDEST = 0.15  # The mean of u² + v² in a cell about 50 degrees wide. No plane suits more.

    def __init__(self, overlaps: ClippedOverlaps, source: Grid) -> None:
        self._source, self._edges = source, overlaps.source
        self._keys, self._means = overlaps.moments

    def of_cells(self, cells: Array) -> Array:
        patches = self._edges.patches(cells)
        order = np.argsort(cells)
        place = order[np.searchsorted(cells, patches.owner, sorter=order)]
        found = patch_moments(patches, _frames(self._source, cells)[place])
        sums = np.column_stack([np.bincount(place, patches.sign * m, cells.size) for m in found.T])
        with np.errstate(all="ignore"):
            means = sums / self._edges.areas[cells, np.newaxis]
        means[~(np.abs(means[:, 2]) + np.abs(means[:, 4]) < self._WIDEST)] = 0
        return means

    def of_overlaps(self, cells: Array, targets: Array) -> Array:
        place, is_found = find_sorted(
            self._keys, targets.astype(np.int64) * self._source.size + cells
        )
        means = np.zeros((cells.size, 5))
        means[is_found] = np.nan_to_num(self._means[place[is_found]], posinf=0, neginf=0)
        return means

    def centroids(self, cells: Array, own: Array, viewers: Array, seen: Array) -> Array:
        frames = _frames(self._source, cells)
        centres = frames[:, 2] + own[:, :1] * frames[:, 0] + own[:, 1:2] * frames[:, 1]
        local = np.moveaxis(frames[viewers] @ centres[seen].transpose(0, 2, 1), 1, 0)
        return local[:2] / local[2].clip(min=0.05)
