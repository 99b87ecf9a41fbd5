"""Patches: the small convex pieces of the unit sphere that cells are cut into for clipping."""

import itertools
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ... import native
from ...support.arrays import Array
from ..sphere import triple

_WIDEST_BOX = 30.0  # Degrees.
MOST_CORNERS = 8  # Of a patch. It must match native/cells/clip.c.


class Patches(NamedTuple):
    """Convex spherical polygons, anticlockwise, padded by repeating the last corner.

    Attributes
    ----------
    corners
        Unit vectors, shaped (patches, corners, 3).
    owner
        The index of the cell that each patch belongs to.
    sign
        1 if the patch adds to its cell's area, or -1 if it subtracts, as in a concave cell.
    pole
        If given, the patches are boxes, whose first and third edges are parallels about this unit
        vector. Every other edge is a great circle.
    """

    corners: Array
    owner: Array
    sign: Array
    pole: Array | None = None

    def at(self, which: Array | slice) -> "Patches":
        """Give a subset of the patches."""
        return Patches(self.corners[which], self.owner[which], self.sign[which], self.pole)

    def extents(self) -> Array:
        """Give bounding boxes, shaped (patches, 6): the least x, y and z, then the greatest.

        They are widened to allow for the bulge of the sphere and of curved edges.
        """
        if self.pole is None and _suits_kernel(self.corners):
            boxes = np.empty((len(self.corners), 6))
            native.kernel.measure_polygons(corners=self.corners, boxes=boxes)
            return boxes
        low, high = self.corners[:, 0].copy(), self.corners[:, 0].copy()
        for corner in range(1, self.corners.shape[1]):
            np.minimum(low, self.corners[:, corner], out=low)
            np.maximum(high, self.corners[:, corner], out=high)
        sides = high - low
        squared = np.einsum("ij,ij->i", sides, sides)
        bulge = squared / 2 + 1e-15
        if self.pole is not None:
            # An arc of a parallel departs from its chord by about chord² / (8 radius).
            height = np.maximum(
                np.abs(self.corners[:, 0] @ self.pole), np.abs(self.corners[:, 2] @ self.pole)
            )
            radius = np.sqrt((1 - height * height).clip(min=1e-30))
            bulge += np.minimum(squared / (7 * radius), 0.07 * np.sqrt(squared))
        return np.hstack([low - bulge[:, np.newaxis], high + bulge[:, np.newaxis]])


def of_boxes(
    west: Array, east: Array, south: Array, north: Array, *, owner: Array, frame: Array | None
) -> Patches:
    """Cut latitude-longitude boxes, in degrees, into patches.

    ``owner`` is each box's cell. For a rotated pole, the columns of ``frame`` are its axes.
    """
    west, east, kept = _split(west, east)
    south, north, again = _split(south[kept], north[kept])
    west, east, owner = west[again], east[again], owner[kept][again]
    corners = np.empty((owner.size, 4, 3))
    for places, lat in (((0, 1), south), ((3, 2), north)):
        radius = np.where(np.abs(lat) == 90, 0, np.cos(np.radians(lat)))
        corners[:, places, 2] = np.sin(np.radians(lat))[:, np.newaxis]
        corners[:, places, 0] = corners[:, places, 1] = radius[:, np.newaxis]
    for places, lon in (((0, 3), west), ((1, 2), east)):
        corners[:, places, 0] *= np.cos(np.radians(lon))[:, np.newaxis]
        corners[:, places, 1] *= np.sin(np.radians(lon))[:, np.newaxis]
    if frame is None:
        return Patches(corners, owner, np.ones(owner.size), np.array([0.0, 0, 1]))
    return Patches(
        np.einsum("ij,pkj->pki", frame, corners, order="C"),
        owner,
        np.ones(owner.size),
        frame[:, 2].copy(),
    )


def _split(low: Array, high: Array) -> tuple[Array, Array, Array | slice]:
    """Split wide intervals evenly. Give the parts' ends, and the interval that each came from."""
    parts = np.ceil((high - low) / _WIDEST_BOX).astype(np.intp)
    if (parts == 1).all():
        return low, high, slice(None)
    which = np.repeat(np.arange(low.size), parts)
    rank = np.arange(which.size) - (np.cumsum(parts) - parts)[which]
    step = (high - low)[which] / parts[which]
    return low[which] + rank * step, high[which] - (parts[which] - 1 - rank) * step, which


def _suits_kernel(corners: Array) -> bool:
    """Say whether the C extension is built and can take this array as it is."""
    is_plain = corners.flags.c_contiguous and corners.dtype == np.float64
    return native.kernel is not None and is_plain and corners.shape[1] >= 3


def polygon_areas(corners: Array) -> Array:
    """Give the areas on the unit sphere of polygons shaped (polygons, corners, 3).

    Anticlockwise is positive. Each is summed over a fan of triangles, by Van Oosterom and
    Strackee's formula.
    """
    area = np.zeros(len(corners))
    if _suits_kernel(corners):
        sines, cosines = np.empty((2, corners.shape[1] - 2, len(corners)))
        native.kernel.measure_polygons(corners=corners, sines=sines, cosines=cosines)
        for half in np.arctan2(sines, cosines):
            area += half
        return 2 * area
    first, *rest = np.ascontiguousarray(corners.transpose(1, 2, 0))
    for b, c in pairwise(rest):
        area += np.arctan2(triple(first, b, c), 1 + (first * (b + c) + b * c).sum(axis=0))
    return 2 * area


def of_polygons(corners: Array, owner: Array) -> Patches:
    """Cut polygons of either winding into patches. A concave one becomes a fan of triangles."""
    area = polygon_areas(corners)
    if (area < 0).any():
        corners = np.where(area[:, np.newaxis, np.newaxis] < 0, corners[:, ::-1], corners)
    needs_no_cut = _is_convex(corners) & (corners.shape[1] <= MOST_CORNERS)
    if (needs_no_cut & (area != 0)).all():
        return Patches(np.ascontiguousarray(corners), owner, np.ones(owner.size))
    uncut, rest = needs_no_cut & (area != 0), ~needs_no_cut & (area != 0)
    width = corners.shape[1] if uncut.any() else 3
    parts, owners, signs = [corners[uncut, :width]], [owner[uncut]], [np.ones(uncut.sum())]
    corners, owner = corners[rest], owner[rest]
    for second in range(1, corners.shape[1] - 1):
        triangles = corners[:, [0, second] + [second + 1] * (width - 2)]
        sign = np.sign(polygon_areas(triangles[:, :3]))
        triangles[sign < 0, :2] = triangles[sign < 0, 1::-1]
        parts.append(triangles[sign != 0])
        owners.append(owner[sign != 0])
        signs.append(sign[sign != 0])
    return Patches(*map(np.concatenate, (parts, owners, signs)))


def _is_convex(corners: Array) -> Array:
    """Flag the polygons that are convex, and have no edge too short to have a direction."""
    convex, count = np.ones(len(corners), bool), corners.shape[1]
    if _suits_kernel(corners):
        native.kernel.measure_polygons(corners=corners, convex=convex)
        return convex
    points = np.ascontiguousarray(corners.transpose(1, 2, 0))
    for start in range(count):
        a, b = points[start], points[(start + 1) % count]
        # For a quadrilateral, it is enough that every turn is to the left.
        for other in range(2, 3 if count <= 4 else count):
            convex &= triple(a, b, points[(start + other) % count]) >= 0
        length = np.abs(b - a).sum(axis=0)
        convex &= (length == 0) | (length > 1e-11)
    return convex


def crosses_itself(corners: Array) -> Array:
    """Flag the polygons in which two edges cross."""
    points = np.ascontiguousarray(corners.transpose(1, 2, 0))
    crossed, count = np.zeros(len(corners), bool), len(points)
    size = ((points - points[0]) ** 2).sum(axis=1).max(axis=0)
    slack = (1e-4 * size) ** 2
    for first, second in itertools.combinations(range(count), 2):
        if 1 < second - first < count - 1:
            a, b, c, d = (points[n % count] for n in (first, first + 1, second, second + 1))
            crossed |= (triple(a, b, c) * triple(a, b, d) < -slack) & (
                triple(c, d, a) * triple(c, d, b) < -slack
            )
    return crossed
