"""Locate places in a source grid of any kind: whether they are inside, and in which cell."""

from typing import NamedTuple

import numpy as np

from ...support.arrays import Array
from ...support.threads import once
from ..grids.axis import Axis
from ..grids.grid_types import Grid, RectilinearGrid
from ..grids.mesh_grid import MeshGrid
from .coverage import Coverage, open_boundary
from .curvilinear_cells import CurvilinearCells
from .faces import FaceSearch
from .neighbours import BeyondWindow, Places, Search

_MARGIN = 8  # Rows or columns round a window. The usual searches for neighbours reach fewer.


class Located(NamedTuple):
    """Where places fall among a rectilinear grid's lines. The arrays broadcast together.

    ``column`` and ``row`` number the cells along the sorted axes, and ``u`` and ``v`` run from 0 to
    1 across them. A place in a polar cap is in the outermost row of cells, and not outside.
    """

    column: Array
    u: Array
    row: Array
    v: Array
    outside: Array
    in_cap: Array


def locate(grid: RectilinearGrid, x: Array, y: Array) -> Located:
    """Find the cells around places given in the grid's own coordinate system."""
    if period := grid.system.period:
        x = x - period * np.rint((x - grid.x.mean()) / period)
    column, u, outside_x = grid.x_axis.locate(_snapped_to_lines(x, grid.x_axis))
    row, v, outside_y = grid.y_axis.locate(_snapped_to_lines(y, grid.y_axis))
    in_cap = np.zeros(outside_y.shape, bool)
    if any(grid.caps) and outside_y.any():
        south = outside_y & (y < grid.y_axis.lines[0]) & grid.caps[0]
        north = outside_y & (y > grid.y_axis.lines[-1]) & grid.caps[1]
        row[north] = grid.y_axis.lines.size - 2
        in_cap = south | north
        outside_y &= ~in_cap
    return Located(column, u, row, v, outside_x | outside_y, in_cap)


def _snapped_to_lines(values: Array, axis: Axis) -> Array:
    """Snap a target's axis to the source's lines, if all differ from them only by rounding."""
    if min(values.shape) > 1:
        return values
    cell, place, outside = axis.locate(values)
    line = cell + (place > 0.5)
    offset = np.abs(place - (place > 0.5)) * np.diff(axis.lines)[cell]
    return np.where(outside, values, axis.lines[line]) if offset.max() <= axis.slack else values


def across_pole(grid: RectilinearGrid, column: Array, y: Array) -> tuple[Array, Array]:
    """Give the corners and v of cells that reach over the pole to the opposite meridians.

    The corners are flat indices, shaped (4, places).
    """
    x_axis, y_axis = grid.x_axis, grid.y_axis
    last = np.where(y > y_axis.lines[-1], -1, 0)
    edge, start = y_axis.lines[last], y_axis.order[last] * grid.x.size
    west, east = x_axis.order[column], x_axis.order[column + 1]
    far_west, far_east = (x_axis.nearest(x_axis.lines[c] + 180) for c in (column, column + 1))
    v = np.abs(y - edge) / np.maximum(2 * (90 - np.abs(edge)), 1e-12)
    return np.stack([west, far_west, far_east, east]) + start, np.minimum(v, 0.5)


def likely_window(source: Grid, target: Grid) -> tuple[Array, Array] | None:
    """Estimate the source's rows and columns that a target needs, as stored indices.

    It gives None if the source is not rectilinear, if the target seems to be wholly outside it, or
    if half of it or more is needed.
    """
    if not isinstance(source, RectilinearGrid):
        return None
    found = locate(source, *target.sample().positions(source.system)(slice(None)))
    row, column, outside = np.broadcast_arrays(found.row, found.column, found.outside)
    if outside.all():
        return None
    rows, columns = (
        _lines_around(row[~outside], source.y_axis),
        _lines_around(column[~outside], source.x_axis),
    )
    return (rows, columns) if 2 * rows.size * columns.size < source.size else None


def _lines_around(cells: Array, axis: Axis) -> Array:
    """Give the stored indices of the lines that span some sampled cells, with a margin."""
    cells, count = np.unique(cells), axis.lines.size - axis.wraps
    if axis.wraps:
        after_gap = int(np.argmax(np.diff(cells, prepend=cells[-1] - count)))
        cells = np.concatenate([cells[after_gap:], cells[:after_gap] + count])
    margin = _MARGIN + min(np.diff(cells).max(initial=0), count // 16)
    lines = np.arange(cells[0] - margin, cells[-1] + margin + 2)
    return np.unique(axis.order[lines % count if axis.wraps else lines.clip(0, count - 1)])


class Domain:
    """The search structures of one source grid. Each is built when it is first needed.

    For ``trusted_distance``, see `Tree`.
    """

    def __init__(self, grid: Grid, trusted_distance: float = np.inf) -> None:
        self.grid = grid
        self.search = Search(grid, trusted_distance=trusted_distance)
        self.coverage = Coverage(self.search)

    @once
    def quads(self) -> CurvilinearCells:
        """The cells of a curvilinear grid."""
        return CurvilinearCells(self.grid.shape, self.search.points)

    @once
    def faces(self) -> FaceSearch:
        """The faces of a grid that lists them."""
        assert isinstance(self.grid, MeshGrid)
        return FaceSearch(self.grid)

    @once
    def _open_boundary(self) -> Array:
        return open_boundary(self.grid.shape, self.search)

    def contains(self, places: Places) -> Array:
        """Flag the places that are inside a grid that is not rectilinear."""
        if len(self.grid.shape) == 1:
            return self.coverage.contains(places)
        # Finding cells is slow, so for a global grid try the quicker test first.
        inside = self.fills(places) if self.coverage.is_global else np.zeros(places.lon.size, bool)
        if not inside.all():
            inside[~inside] = self.quads.locate(places.at(~inside))[0]
        if not self.coverage.is_global:
            inside[~inside] = self.fills(places.at(~inside))
        return inside

    def fills(self, places: Places) -> Array:
        """Flag the places that count as inside a curvilinear grid even if no cell contains them."""
        if places.lon.size and np.isfinite(self.search.trusted_distance):
            raise BeyondWindow  # The answer depends on the shape of the whole grid.
        if not self.coverage.is_global:
            return self.coverage.contains(places)
        if not self._open_boundary.any():
            return np.ones(places.lon.size, bool)
        return ~self._open_boundary[self.search.tree.nearest(places, 1).index[0]]
