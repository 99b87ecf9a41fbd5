"""Find the cells round each cell of a grid."""

import numpy as np

from ...support.arrays import Array
from ..grids.axis import Axis
from ..grids.grid_types import Grid, RectilinearGrid
from ..grids.mesh_grid import has_an_edge
from ..sphere import unit_vectors
from .domain import Domain
from .neighbours import Places

_UP, _ACROSS = np.delete(np.indices((3, 3)).reshape(2, -1) - 1, 4, axis=1)
_SCATTERED = 12  # As many as touch a triangle.


def adjacent_count(grid: Grid) -> int:
    """Give the number of columns that `adjacent_cells` returns."""
    return _UP.size if len(grid.shape) == 2 else _SCATTERED


def adjacent_cells(domain: Domain, is_counted: Array, cells: Array) -> Array:
    """Give the neighbours of some cells, shaped (cells, neighbours), with -1 where there is none.

    They are counted cells, and none lies across the edge of a mesh.
    """
    grid = domain.grid
    if len(grid.shape) == 1:
        return _nearest(domain, is_counted, cells, _SCATTERED)
    row, column = np.divmod(cells, grid.shape[1])
    if isinstance(grid, RectilinearGrid):
        row, column = _beside(grid.y_axis, row, _UP), _beside(grid.x_axis, column, _ACROSS)
        return np.where((row >= 0) & (column >= 0), row * grid.shape[1] + column, -1)
    row, column = row[:, np.newaxis] + _UP, column[:, np.newaxis] + _ACROSS
    is_inside = (row >= 0) & (row < grid.shape[0]) & (column >= 0) & (column < grid.shape[1])
    found = np.where(is_inside, row * grid.shape[1] + column, -1)
    found[~is_counted[found]] = -1
    # At a seam or a fold, the rest are elsewhere in the array.
    short = np.flatnonzero((found < 0).any(axis=1))
    near = _nearest(domain, is_counted, cells[short], _UP.size)
    near[(near[..., np.newaxis] == found[short, np.newaxis]).any(axis=2)] = -1
    both = np.hstack([found[short], near])
    order = np.argsort(both < 0, axis=1, kind="stable")
    found[short] = np.take_along_axis(both, order[:, : _UP.size], axis=1)
    return found


def _beside(axis: Axis, lines: Array, steps: Array) -> Array:
    """Give the stored index of the line at each step from some stored lines, or -1."""
    order = axis.order[:-1] if axis.wraps else axis.order
    rank = np.zeros(order.max() + 1, np.intp)
    rank[order] = np.arange(order.size)
    beside = rank[lines, np.newaxis] + steps
    is_inside = axis.wraps | ((beside >= 0) & (beside < order.size))
    return np.where(is_inside, order[beside % order.size], -1)


def _nearest(domain: Domain, is_counted: Array, cells: Array, count: int) -> Array:
    if not cells.size:
        return np.zeros((0, count), np.intp)
    lon, lat = domain.grid.lonlat_of_points(cells)
    index, distance = (each[1:] for each in domain.search.nearest(Places(lon, lat), count + 1))
    index = np.where(np.isfinite(distance), index, cells)
    is_usable = is_counted[index] & (index != cells)
    if has_an_edge(domain.grid):
        vectors = unit_vectors(lon, lat)
        triangles = domain.faces.locate(vectors)
        is_usable &= (inside := triangles >= 0)
        is_usable[:, inside] &= domain.faces.sees(
            triangles[inside], vectors[:, inside], index[:, inside]
        )
    return np.where(is_usable, index, -1).T
