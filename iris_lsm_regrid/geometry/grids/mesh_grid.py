"""An unstructured grid that lists its faces. It covers those, and no more."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...support.arrays import Array, digest
from .grid_types import Grid, PointGrid

_PER_DEGREE = 10**6  # Corners that round to the same such step are one node.


@dataclass(frozen=True, eq=False, kw_only=True)
class MeshGrid(PointGrid):
    """Points that are the nodes of some faces, or else are one for each face.

    Attributes
    ----------
    faces
        The nodes of each face, shaped (faces, corners), and padded by repeating the last.
    is_closed
        Whether the faces cover the globe, so that the grid has no edge.
    """

    faces: Array
    node_lon: Array
    node_lat: Array
    on_nodes: bool
    is_closed: bool

    @cached_property
    def faces_digest(self) -> str:
        """A fingerprint of which nodes make which faces."""
        return digest(self.faces, self.on_nodes)


def has_an_edge(grid: Grid) -> bool:
    """Say whether a grid lists faces that end somewhere, as an ocean's do at its coast."""
    return isinstance(grid, MeshGrid) and not grid.is_closed


def without_faces(grid: Grid) -> Grid:
    """Give the same points and bounds, as a plain grid."""
    if not isinstance(grid, MeshGrid):
        return grid
    shared = {"system": grid.system, "bounds": grid.bounds, "are_samples": grid.are_samples}
    return PointGrid(grid.lon, grid.lat, grid.height, **shared)  # type: ignore[arg-type]


def padded(table: Array, is_given: Array) -> Array:
    """Replace each entry of a table of corners that is not given by the one before it."""
    first = is_given.argmax(axis=1)[:, np.newaxis]
    columns = np.maximum.accumulate(np.where(is_given, np.arange(table.shape[1]), first), axis=1)
    return np.ascontiguousarray(np.take_along_axis(table, columns, axis=1), np.int32)


def is_a_corner(faces: Array) -> Array:
    """Flag the entries of a table that are not padding, or a repeat of the face's first."""
    return faces != np.roll(faces, 1, axis=1)


def unshared_sides(faces: Array) -> float:
    """Estimate the share of the faces' sides that are edges of the grid. It is 0 only for none.

    By Euler's formula, nodes - sides + faces is 2 on a closed grid, whose faces share every side.
    """
    sides = int(is_a_corner(faces).sum())
    nodes = np.count_nonzero(np.bincount(faces.ravel()))
    return abs(2 * (nodes + len(faces) - 2) - sides) / max(sides, 1)


def first_at_each_place(lon: Array, lat: Array) -> Array:
    """Give for each node the first that is at the same place."""
    turn, row = 360 * _PER_DEGREE, np.rint(np.nan_to_num(lat) * _PER_DEGREE).astype(np.int64)
    column = np.rint(np.nan_to_num(lon) * _PER_DEGREE).astype(np.int64) % turn
    column[np.abs(row) >= 90 * _PER_DEGREE] = 0
    _, first, place = np.unique(row * turn + column, return_index=True, return_inverse=True)
    return first[place].astype(np.int32)
