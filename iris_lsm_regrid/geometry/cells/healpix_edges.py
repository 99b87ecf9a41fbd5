"""The edges of HEALPix's cells."""

import numpy as np

from ...support.arrays import Array
from ..grids.grid_types import PointGrid
from ..grids.healpix import lonlat_to_map, map_to_lonlat, nearest_centres
from ..sphere import triple, unit_vectors
from . import patches
from .edges import Edges
from .patches import Patches

_LEAST_NSIDE = 16  # Coarser cells are first subdivided to about this resolution.
_POLAR_RINGS = 8.25  # Within this many rings of a pole, sides curve more and need more samples.
_CORNERS = np.array([[0, -1], [1, 0], [0, 1], [-1, 0]])  # Anticlockwise from the south.


class HealpixEdges(Edges):
    """HEALPix's cells, whose sides are not great circles.

    Each side is replaced by two great-circle arcs that enclose the same area as the true curve.
    Neighbours share those arcs, so the cells tile the sphere.
    """

    def __init__(self, grid: PointGrid, nside: int) -> None:
        self._nside, self.patches_a_side = nside, 2 * -(-_LEAST_NSIDE // nside)
        self._x, self._y, _ = nearest_centres(*lonlat_to_map(grid.lon, grid.lat), nside)
        places = np.rint(self._y * nside) * 8 * nside + np.rint(self._x * nside) % (8 * nside)
        self.is_counted = np.zeros(grid.size, bool)
        self.is_counted[np.unique(places, return_index=True)[1]] = True

    def patches(self, cells: Array) -> Patches:
        """See :meth:`Edges.patches`. Each cell, or subdivision of one, is cut into quarters."""
        count = self.patches_a_side // 2
        u, v = (np.indices((count, count)).reshape(2, -1) + 0.5) / count - 0.5
        x, y = (
            np.add.outer(centres[cells], steps / self._nside).reshape(-1, 1)
            for centres, steps in ((self._x, u - v), (self._y, u + v))
        )
        size, column = 1 / (self._nside * count), 2 * (x // 2) + 1
        start = np.stack(
            np.broadcast_arrays(x + size * _CORNERS[:, 0], y + size * _CORNERS[:, 1], column)
        )
        end = np.roll(start, -1, axis=-1)
        bend = _bends(start, end, levels=2)
        is_polar = 2 - np.abs(start[1] + end[1]) / 2 < _POLAR_RINGS * size
        bend[:, is_polar] = _bends(start[:, is_polar], end[:, is_polar], levels=5)
        centre = np.broadcast_to(unit_vectors(*map_to_lonlat(x, y, column)), bend.shape)
        quads = unit_vectors(*map_to_lonlat(*start)), bend, centre, np.roll(bend, 1, axis=-1)
        corners = np.moveaxis(np.stack(quads, axis=-1), 0, -1).reshape(-1, 4, 3)
        return patches.of_polygons(corners, np.repeat(cells, 4 * count * count))

    def corners(self) -> tuple[Array, Array]:
        """See :meth:`Edges.corners`."""
        x, y = self._x[:, np.newaxis], self._y[:, np.newaxis]
        steps = _CORNERS.T / self._nside
        return map_to_lonlat(x + steps[0], y + steps[1], 2 * (x // 2) + 1)


def _bends(start: Array, end: Array, levels: int) -> Array:
    """Give the unit vector at which each side's two arcs meet.

    ``start`` and ``end`` stack the arguments of `map_to_lonlat` for the ends of the sides. The area
    under the true curve is estimated by halving it ``levels`` times.
    """
    shares = np.linspace(0, 1, 2**levels + 1)
    points = [unit_vectors(*map_to_lonlat(*(start + share * (end - start)))) for share in shares]
    # Each halving adds triangles to the area between the side and its chord. Each further one
    # would add a quarter as much as the last.
    added = [
        sum(
            triple(*points[first : first + 2 * step + 1 : step])
            for first in range(0, 2**levels, 2 * step)
        )
        for step in 2 ** np.arange(levels)[::-1]
    ]
    rest = sum(added[1:]) + added[-1] / 3
    stretch = np.divide(rest, added[0], out=np.zeros(start.shape[1:]), where=added[0] != 0)
    half, chord = points[len(points) // 2], points[0] + points[-1]
    bend = half + stretch.clip(0, 1) * (half - chord / np.linalg.norm(chord, axis=0))
    return bend / np.linalg.norm(bend, axis=0)
