"""The area that each source cell shares with each target cell, as a sparse matrix O."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse

from ...support.arrays import Array, spans
from ...support.errors import GridError
from ...support.threads import run
from ..cells.cell_choice import edges_of
from ..cells.edges import AxisEdges, Edges, sine_between
from ..cells.patches import Patches, polygon_areas
from ..cells.regions import RegionEdges, Sides
from ..grids.grid_types import Grid
from ..projection import GEOGRAPHIC, WGS84
from ..sphere import unit_vectors
from .clipping import PatchTree
from .region_overlaps import grid_lines, region_overlap_areas

_SLIVER = 1e-10  # The fraction of the smaller cell below which an overlap is only rounding.
_BLOCK = 1 << 15  # Cells.
_REGIONS = 256  # Regions in each block of work.

Frames = Callable[[Array], Array]
"""Gives the three axes of the plane in which to take the moments of each of some source cells."""


class Overlaps(ABC):
    """The matrix O of overlap areas, shaped (target cells, source cells).

    Areas are on the unit sphere, except between two grids of one projection, where they are in
    square metres of map. A source cell that is not counted, such as a duplicate, has no overlaps.

    Attributes
    ----------
    source, target
        The two grids' cells.
    """

    source: Edges
    target: Edges

    @property
    @abstractmethod
    def target_areas(self) -> Array:
        """The area of each target cell, in the same units as O."""

    @abstractmethod
    def rows(self, targets: Array) -> scipy.sparse.csr_array:
        """Give some rows of O, in new arrays."""

    @abstractmethod
    def to_target(self, values: Array) -> Array:
        """Give O times a flat array of values on the source grid."""

    @abstractmethod
    def to_source(self, values: Array) -> Array:
        """Give the transpose of O times a flat array of values on the target grid."""

    def source_areas(self, sources: Array) -> Array:
        """Give the areas of some source cells, in the same units as O."""
        return self.source.areas[sources]

    def true_scales(self) -> tuple[Array, Array] | None:
        """Give the factors from O's units to the unit sphere, for source and for target cells.

        It gives None if O is on the unit sphere already.
        """
        return None


def overlaps_of(source: Grid, target: Grid, threads: int, frames: Frames | None = None) -> Overlaps:
    """Compute the overlaps of two grids by the quickest method that suits them.

    That is a product of 1-D overlaps if their axes line up, a line integral for regions over a
    latitude-longitude grid, and otherwise polygon clipping, which finds moments too if it is given
    ``frames``.
    """
    try:
        target_edges = edges_of(target, source.system.datum, as_target=True)
    except GridError as error:
        raise type(error)(f"The target's cells cannot be used. {error}") from None
    source_edges = edges_of(source)
    if (
        isinstance(target_edges, AxisEdges)
        and isinstance(source_edges, AxisEdges)
        and target_edges.system.coincides_with(source_edges.system)
    ):
        return AlignedOverlaps(source_edges, target_edges)
    is_boxes = isinstance(source_edges, AxisEdges) and source_edges.system.coincides_with(WGS84)
    if isinstance(target_edges, RegionEdges) and is_boxes and (lines := grid_lines(source_edges)):  # type: ignore[arg-type]
        return RegionsOnBoxes(source_edges, target_edges, lines, source.shape, threads)
    return ClippedOverlaps(source_edges, target_edges, target, threads, frames)


class AlignedOverlaps(Overlaps):
    """The overlaps of two rectilinear grids in the same coordinate system.

    O is never stored. It is the Kronecker product of the rows' overlaps, ``along_y``, and the
    columns', ``along_x``.
    """

    source: AxisEdges
    target: AxisEdges

    def __init__(self, source: AxisEdges, target: AxisEdges) -> None:
        self.source, self.target = source, target
        is_angular = source.system.angular
        self.along_x = interval_overlaps(
            source.x,
            source.x_is_counted,
            target.x,
            period=360 if is_angular else None,
            measure=lambda low, high, _: np.radians(high - low) if is_angular else high - low,
        )
        self.along_y = interval_overlaps(
            source.y,
            source.y_is_counted,
            target.y,
            period=None,
            measure=lambda low, high, _: sine_between(low, high) if is_angular else high - low,
        )

    @property
    def target_areas(self) -> Array:
        """See :attr:`Overlaps.target_areas`."""
        if self.target.system.angular:
            return self.target.areas
        return np.outer(*self.target.widths()).ravel()

    def rows(self, targets: Array) -> scipy.sparse.csr_array:
        """See :meth:`Overlaps.rows`."""
        x, y = self.along_x, self.along_y
        row, column = np.divmod(targets, x.shape[0])
        wide, tall = np.diff(x.indptr)[column], np.diff(y.indptr)[row]
        starts = np.r_[0, np.cumsum(wide.astype(np.int64) * tall)]
        lengths = np.diff(starts)
        up, across = np.divmod(
            np.arange(starts[-1]) - np.repeat(starts[:-1], lengths), np.repeat(wide, lengths)
        )
        up += np.repeat(y.indptr[row], lengths)
        across += np.repeat(x.indptr[column], lengths)
        indices = y.indices[up] * x.shape[1] + x.indices[across]
        return scipy.sparse.csr_array(
            (y.data[up] * x.data[across], indices, starts), (targets.size, x.shape[1] * y.shape[1])
        )

    def to_target(self, values: Array) -> Array:
        """See :meth:`Overlaps.to_target`."""
        return _kronecker_times(self.along_y, self.along_x, values)

    def to_source(self, values: Array) -> Array:
        """See :meth:`Overlaps.to_source`."""
        return _kronecker_times(self.along_y.T.tocsr(), self.along_x.T.tocsr(), values)

    def source_areas(self, sources: Array) -> Array:
        """See :meth:`Overlaps.source_areas`."""
        (heights, widths), places = self.source.widths(), np.divmod(sources, len(self.source.x))
        return heights[places[0]] * widths[places[1]]

    def true_scales(self) -> tuple[Array, Array] | None:
        """See :meth:`Overlaps.true_scales`. A projection's overlaps are areas on its map."""
        if self.source.system.angular:
            return None
        source, target = (
            each.areas / np.outer(*each.widths()).ravel().clip(min=1e-300)
            for each in (self.source, self.target)
        )
        return source, target


def _kronecker_times(y: Any, x: Any, values: Array) -> Array:
    """Multiply flat values by the Kronecker product of ``y`` and ``x``, one axis at a time."""
    values = values.reshape(y.shape[1], x.shape[1])
    if y.shape[0] < y.shape[1]:
        return (x @ np.ascontiguousarray((y @ values).T)).T.ravel()
    return (y @ np.ascontiguousarray((x @ np.ascontiguousarray(values.T)).T)).ravel()


def interval_overlaps(
    source: Array,
    counts: Array,
    target: Array,
    *,
    period: float | None,
    measure: Callable[[Array, Array, Array], Array],
) -> scipy.sparse.csr_array:
    """Give the overlaps of the intervals along one axis, shaped (targets, sources).

    ``source`` and ``target`` are low and high edges, and ``counts`` flags the sources to use.
    ``measure`` gives the size of an overlap from its two ends and its source's middle.
    """
    number = np.flatnonzero(counts)
    low, high = source[number].T
    if period:
        turns = np.arange(
            np.floor((target.min() - high.max()) / period), (target.max() - low.min()) / period + 1
        )
        low, high = (np.add.outer(period * turns, side).ravel() for side in (low, high))
        number = np.tile(number, turns.size)
    order = np.argsort(low, kind="stable")
    low, high, number = low[order], high[order], number[order]
    first = np.searchsorted(np.maximum.accumulate(high), target[:, 0], side="right")
    lengths = (np.searchsorted(low, target[:, 1]) - first).clip(min=0)
    row = np.repeat(np.arange(len(target)), lengths)
    each = np.arange(row.size) + np.repeat(first - (np.cumsum(lengths) - lengths), lengths)
    start, stop = np.maximum(low[each], target[row, 0]), np.minimum(high[each], target[row, 1])
    kept = stop - start > _SLIVER * np.minimum((high - low)[each], np.diff(target)[row, 0])
    middle = (low + high)[each[kept]] / 2
    entries = measure(start[kept], stop[kept], middle), (row[kept], number[each[kept]])
    return scipy.sparse.coo_array(entries, (len(target), counts.size)).tocsr()


class SparseOverlaps(Overlaps):
    """Overlaps that are stored as a sparse matrix."""

    _matrix: scipy.sparse.csr_array
    _areas: Array

    @property
    def target_areas(self) -> Array:
        """See :attr:`Overlaps.target_areas`."""
        return self._areas

    def rows(self, targets: Array) -> scipy.sparse.csr_array:
        """See :meth:`Overlaps.rows`."""
        return self._matrix[targets]

    def to_target(self, values: Array) -> Array:
        """See :meth:`Overlaps.to_target`."""
        return self._matrix @ values

    def to_source(self, values: Array) -> Array:
        """See :meth:`Overlaps.to_source`."""
        return values @ self._matrix


class RegionsOnBoxes(SparseOverlaps):
    """The exact overlaps of regions with a latitude-longitude grid, from their outlines."""

    def __init__(
        self, source: Edges, target: RegionEdges, lines: Any, shape: Any, threads: int
    ) -> None:
        self.source, self.target, self._areas = source, target, target.areas

        def block(span: slice) -> scipy.sparse.csr_array:
            count = span.stop - span.start
            sides = Sides.of(target.shapes[span], np.arange(count))
            return _without_slivers(
                region_overlap_areas(sides, count, lines, shape), self._areas[span], source
            )

        self._matrix = scipy.sparse.vstack(
            run(block, spans(target.is_counted.size, _REGIONS), threads), format="csr"
        )


def _without_slivers(matrix: Any, target_areas: Array, source: Edges) -> scipy.sparse.csr_array:
    """Drop, in place, the overlaps that are so small as to be only rounding."""
    own = np.repeat(target_areas, np.diff(matrix.indptr))
    matrix.data[matrix.data <= _SLIVER * np.minimum(own, source.areas[matrix.indices])] = 0
    matrix.eliminate_zeros()
    return matrix


class ClippedOverlaps(SparseOverlaps):
    """The overlaps of any two grids, from clipping the patches of one by those of the other.

    Attributes
    ----------
    moments
        Given ``frames``, the flat indices into O of the overlaps, in order, and their moments.
    """

    def __init__(
        self, source: Edges, target: Edges, grid: Grid, threads: int, frames: Frames | None = None
    ) -> None:
        self.source, self.target = source, target
        tree = _tree_over(source, source.near(*_bounding_cap(target, grid)), threads)
        size, axes = source.is_counted.size, frames(tree.patches.owner) if frames else None
        self._areas = np.zeros(grid.size)

        def block(span: slice) -> tuple[Any, ...]:
            found = target.patches(np.arange(span.start, span.stop))
            count = span.stop - span.start
            if found.pole is None:
                target_areas = np.bincount(
                    found.owner - span.start, found.sign * polygon_areas(found.corners), count
                )
            else:
                target_areas = target.areas[span]
            self._areas[span] = target_areas
            rows, columns, measures = tree.measures(found, axes)
            matrix = scipy.sparse.coo_array(
                (measures[:, 0], (rows - span.start, columns)), (count, size)
            ).tocsr()
            moments = _means(rows.astype(np.int64) * size + columns, measures) if frames else ()
            return _without_slivers(matrix, target_areas, source), *moments

        # Each cell of a coarse target overlaps many sources, so its blocks have fewer cells.
        step = min(_BLOCK, max(1, _BLOCK * grid.size // max(1, tree.patches.owner.size)))
        step = min(step, _REGIONS) if isinstance(target, RegionEdges) else step
        matrices, *moments = zip(*run(block, spans(grid.size, step), threads), strict=True)
        self._matrix = scipy.sparse.vstack(matrices, format="csr")
        self.moments = tuple(map(np.concatenate, moments))


def _means(keys: Array, measures: Array) -> tuple[Array, Array]:
    """Add up the patches' measures for each key, and divide the moments by the area."""
    keys, pair = np.unique(keys, return_inverse=True)
    area, *sums = (np.bincount(pair, each, keys.size) for each in measures.T)
    return keys[area > 0], np.column_stack(sums)[area > 0] / area[area > 0, np.newaxis]


def _tree_over(edges: Edges, cells: Array, threads: int) -> PatchTree:
    parts = run(
        lambda span: edges.patches(cells[span]), spans(cells.size, _BLOCK) or [slice(0)], threads
    )
    width = max(part.corners.shape[1] for part in parts)
    padded = []
    for part in parts:
        corners = part.corners
        if corners.shape[1] < width:
            corners = np.pad(corners, [(0, 0), (0, width - corners.shape[1]), (0, 0)], "edge")
        padded.append(corners)
    return PatchTree(
        Patches(
            np.concatenate(padded),
            np.concatenate([part.owner for part in parts]),
            np.concatenate([part.sign for part in parts]),
            parts[0].pole,
        )
    )


def _bounding_cap(edges: Edges, grid: Grid) -> tuple[Array, float]:
    """Give the centre, and radius in radians, of a spherical cap that contains a grid.

    It is the whole globe unless the grid is rectilinear and well within a hemisphere.
    """
    everywhere = np.array([0.0, 0, 1]), math.pi
    if not isinstance(edges, AxisEdges):
        return everywhere
    x, y = (np.linspace(each.min(), each.max(), 65) for each in (edges.x, edges.y))
    unit = unit_vectors(*grid.system.to(GEOGRAPHIC)(*np.meshgrid(x, y)))
    centre = unit[:, 32, 32]
    step = max(np.linalg.norm(np.diff(unit, axis=axis), axis=0).max() for axis in (1, 2))
    angle = np.arccos(np.einsum("i,ijk->jk", centre, unit).min().clip(-1, 1)) + 2 * step + 1e-3
    return (centre, float(angle)) if angle < 1.5 else everywhere
