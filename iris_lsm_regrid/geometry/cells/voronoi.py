"""Voronoi cells on the sphere: the dual of the Delaunay triangulation."""

from typing import NamedTuple

import numpy as np

from ...support.arrays import Array
from ..sphere import east_north_up, lonlat_of, triple
from .triangulation import Triangulation


class Voronoi(NamedTuple):
    """The vertices of every cell, listed cell by cell and anticlockwise within each.

    Attributes
    ----------
    owner
        The index of the point whose cell each vertex belongs to, in ascending order.
    vertices
        Unit vectors, shaped (3, vertices).
    """

    owner: Array
    vertices: Array

    def areas(self, unit: Array) -> Array:
        """Give each point's area on the unit sphere, by Van Oosterom and Strackee's formula."""
        first = np.searchsorted(self.owner, self.owner)
        following = np.arange(self.owner.size) + 1
        following = np.where(np.append(self.owner[1:], -1) == self.owner, following, first)
        a, b, c = unit[:, self.owner], self.vertices, self.vertices[:, following]
        angles = 2 * np.arctan2(triple(a, b, c), 1 + (a * b + b * c + c * a).sum(axis=0))
        return np.bincount(self.owner, angles, unit.shape[1])


def voronoi(triangles: Triangulation) -> Voronoi:
    """Give the Voronoi cells. Those of a regional set of points end at its convex hull."""
    unit, corners, centres = triangles.unit, triangles.corners, triangles.circumcentres()
    owner, vertices = corners.ravel(), np.tile(centres, 3)
    east, north, _ = east_north_up(vertices, *lonlat_of(unit[:, owner]))
    order = np.lexsort((np.arctan2(north, east), owner))
    owner, vertices = owner[order], vertices[:, order]
    if (triangles.beyond >= 0).all():
        return Voronoi(owner, vertices)

    # A cell that reaches the boundary is what is left of the hull after clipping it by the
    # bisector between the cell's point and each neighbour.
    outline = _outline(triangles)
    has_centre_outside = triangles.locate(centres, corners[0])[1].min(axis=0) < 0
    cut = np.union1d(outline, corners[:, has_centre_outside])
    whole = ~np.isin(owner, cut)
    owners, parts = [owner[whole]], [vertices[:, whole]]
    at_edge = corners[:, np.isin(corners, cut).any(axis=0)]
    for point in cut:
        cell = unit[:, outline]
        for neighbour in np.setdiff1d(at_edge[:, (at_edge == point).any(axis=0)], point):
            cell = _clip(cell, unit[:, point] - unit[:, neighbour])
        owners.append(np.full(cell.shape[1], point))
        parts.append(cell)
    owner = np.concatenate(owners)
    order = np.argsort(owner, kind="stable")
    return Voronoi(owner[order], np.hstack(parts)[:, order])


def _outline(triangles: Triangulation) -> Array:
    """Give the indices of the points on the triangulation's boundary, anticlockwise."""
    facing, triangle = np.nonzero(triangles.beyond < 0)
    start, end = (triangles.corners[(facing + step) % 3, triangle] for step in (1, 2))
    following = dict(zip(start, end, strict=True))
    outline = [start[0]]
    while len(outline) < len(following):
        outline.append(following[outline[-1]])
    return np.array(outline)


def _clip(polygon: Array, normal: Array) -> Array:
    """Keep the part of a convex polygon that is on the positive side of a great circle."""
    following = np.roll(polygon, -1, axis=1)
    here, there = normal @ polygon, normal @ following
    crossing = polygon * np.abs(there) + following * np.abs(here)
    wanted = np.stack([here >= 0, here * there < 0], axis=1)
    clipped = np.stack([polygon, crossing], axis=2)[:, wanted]
    clipped /= np.linalg.norm(clipped, axis=0)
    # Cutting a hemisphere leaves an edge of half a circle, which its ends do not define.
    following = np.roll(clipped, -1, axis=1)
    long = np.flatnonzero((clipped * following).sum(axis=0) < -0.99)
    long = long[np.abs(normal @ clipped[:, long]) + np.abs(normal @ following[:, long]) < 1e-12]
    middle = np.cross(normal / np.linalg.norm(normal), clipped[:, long], axis=0)
    return np.insert(clipped, long + 1, middle, axis=1)
