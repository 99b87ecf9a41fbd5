"""The Delaunay triangulation on the sphere, which is the convex hull of unit vectors."""

import numpy as np
import scipy

from ...support.arrays import Array
from ...support.errors import GridError
from ..search.domain import Domain
from ..sphere import MEAN_RADIUS, east_north_up, lonlat_of, triple, wrap

_LONGEST_WALK = 10_000  # Triangles that `locate` may step through.


class Triangulation:
    """The Delaunay triangles of a grid's distinct points.

    Attributes
    ----------
    unit
        The unit vectors of all the grid's points, shaped (3, points).
    corners
        Point indices, anticlockwise, shaped (3, triangles).
    beyond
        The neighbouring triangle opposite each corner, or -1 at the boundary of a regional grid.
    is_real
        False for triangles that only span a void, such as the polar caps beyond a latitude band.
    """

    def __init__(self, domain: Domain) -> None:
        points = domain.search.points
        self.unit = points.unit
        unit = self.unit[:, points.distinct]
        _check_spread(points.lon[points.distinct], points.lat[points.distinct], unit)
        corners, beyond, faces_out = _hull(unit)
        corners = points.distinct.take(corners, mode="clip")
        a, b, c = (self.unit.take(corner, axis=1) for corner in corners)
        volume, size = triple(a, b, c), np.abs(b - a).sum(axis=0) + np.abs(c - a).sum(axis=0)
        for array in (corners, beyond):
            array[:2, volume < 0] = array[1::-1, volume < 0]
        # Points along one great circle at the grid's boundary make triangles with no area.
        kept = faces_out & (np.abs(volume) > 1e-14 * size)
        self.corners = corners[:, kept]
        self.beyond = np.where(kept, np.cumsum(kept) - 1, -1)[beyond[:, kept]]
        self.is_real = np.ones(kept.sum(), bool)
        if kept.all() and not domain.coverage.is_global:
            radius = np.linalg.norm(self.circumcentres() - a, axis=0) * MEAN_RADIUS
            self.is_real = radius <= domain.coverage.reach
        self._touching = np.zeros(self.unit.shape[1], np.intp)
        self._touching[self.corners] = np.arange(self.is_real.size)

    def circumcentres(self) -> Array:
        """Give the unit vector at the centre of the circle through each triangle's corners."""
        a, b, c = (self.unit.take(corner, axis=1) for corner in self.corners)
        normal = np.cross(b - a, c - a, axis=0)
        return normal / np.linalg.norm(normal, axis=0)

    def locate(self, vectors: Array, near: Array) -> tuple[Array, Array]:
        """Find the triangle that contains each of some unit ``vectors``, by walking towards it.

        Each walk starts at the grid point ``near``. Returns the triangles and the barycentric
        weights, shaped (3, vectors). Outside the boundary, the triangle is the last one on the way,
        and a weight is negative.
        """
        triangle, weights = self._touching[near], np.empty(vectors.shape)
        pending = np.arange(near.size)
        for _ in range(_LONGEST_WALK):
            here = vectors.take(pending, axis=1)
            a, b, c = (self.unit.take(row, axis=1) for row in self.corners[:, triangle[pending]])
            parts = np.stack([triple(here, b, c), triple(here, c, a), triple(here, a, b)])
            weights[:, pending] = parts = parts / np.abs(parts).sum(axis=0)
            beyond = self.beyond[:, triangle[pending]]
            parts[beyond < 0] = 0
            step = beyond[parts.argmin(axis=0), np.arange(pending.size)]
            is_far_out = weights[:, pending].min(axis=0, where=beyond < 0, initial=0) < -0.1
            moves = (parts.min(axis=0) < -1e-12) & ~is_far_out
            pending = pending[moves]
            triangle[pending] = step[moves]
            if not pending.size:
                break
        return triangle, weights


def _check_spread(lon: Array, lat: Array, unit: Array) -> None:
    """Refuse points that make no triangle: too few, or collinear on the sphere or on a map."""
    if lon.size < 3:
        raise GridError(f"It has {lon.size} distinct points, and a triangle needs three. Add more.")
    lon = wrap(lon - lon[0])
    in_lonlat = np.linalg.svd([lon - lon.mean(), lat - lat.mean()], compute_uv=False)
    in_space = np.linalg.svd(unit, compute_uv=False)
    if in_space[2] < 1e-7 * in_space[1] + 1e-15 or (
        in_lonlat[1] < 1e-7 * in_lonlat[0] and np.ptp(lon) < 180
    ):
        raise GridError(
            f"Its {lon.size} distinct points are collinear, so make no triangle. Add more."
        )


def _hull(unit: Array) -> tuple[Array, Array, Array]:
    """Give the hull's facets, their neighbours, and which face away from the Earth's centre."""
    # A small region is nearly flat. Stretching it changes no facet, and keeps Qhull precise.
    middle = unit.sum(axis=1, keepdims=True) + np.array([[0], [0], [1e-9]])
    middle /= np.linalg.norm(middle)
    east, north, _ = east_north_up(unit, *lonlat_of(middle))
    depth = ((unit - middle) ** 2).sum(axis=0) / 2
    width, height = np.hypot(east, north).max(), depth.max()
    # Four corners of a regular cell lie on one circle. Tiny changes of radius settle which
    # diagonal they take, the same way each time, and spare Qhull its slow merging.
    lift = 1e-11 * height * np.random.default_rng(0).random(depth.size)
    points = np.stack([east * (1 + lift) / width, north * (1 + lift) / width, depth / height], 1)
    points[:, 2] -= lift * (1 - depth) / height
    centre = np.array([0, 0, 1 / height])
    try:
        if depth.size < 4 or np.linalg.svd(points - points.mean(0), compute_uv=False)[2] < 1e-7:
            # All lie on one circle, so the hull needs a point off its plane.
            mean = points.mean(axis=0)
            points = np.vstack([points, mean + (centre - mean) * height / 2])
        hull = scipy.spatial.ConvexHull(points, qhull_options="Qt Q12")
    except scipy.spatial.QhullError as error:
        raise GridError(f"Qhull cannot triangulate it: {str(error).splitlines()[0]}") from None
    faces_out = hull.equations[:, :3] @ centre + hull.equations[:, 3] < 0
    faces_out &= (hull.simplices < depth.size).all(axis=1)
    return hull.simplices.T.copy(), hull.neighbors.T.copy(), faces_out
