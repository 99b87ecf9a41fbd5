"""The NumPy fallback of `native/cells/clip.c`: Sutherland and Hodgman's clipping, on arcs.

An edge is a great circle, or a parallel about a pole. Along either, with t the tangent of half
the angle turned, the height above a plane times 1 + t² is a quadratic in t.
"""

from typing import Any, NamedTuple

import numpy as np

from ...support.arrays import Array, spans
from ..cells.patches import Patches
from ..sphere import triple

_FAN = 8  # It must match clipping.FAN.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)


def overlaps(tree: Any, clippers: Patches, frames: Array | None) -> tuple[Array, Array, Array]:
    """Give the index in ``clippers``, the index in the tree and the measures of each overlap.

    Those are a column of areas and, given ``frames`` for the tree's patches, five of moments.
    """
    boxes, theirs = clippers.extents(), np.arange(len(clippers.owner))
    ours = np.zeros(theirs.size, np.intp)
    for level in reversed(range(len(tree.starts) - 1)):
        own = tree.boxes[tree.starts[level] : tree.starts[level + 1]]
        theirs, ours = theirs[ours < len(own)], ours[ours < len(own)]
        meets = ((own[ours, :3] <= boxes[theirs, 3:]) & (own[ours, 3:] >= boxes[theirs, :3])).all(
            axis=1
        )
        theirs, ours = theirs[meets], ours[meets]
        if level:
            theirs, ours = (
                np.repeat(theirs, _FAN),
                np.add.outer(ours * _FAN, np.arange(_FAN)).ravel(),
            )
    found = np.zeros((theirs.size, 1 if frames is None else 6))
    with np.errstate(all="ignore"):
        for span in spans(theirs.size, 1 << 14):
            rings = _shared(tree.patches.at(ours[span]), clippers.at(theirs[span]))
            found[span, 0] = np.bincount(rings.ring, _edge_areas(rings), span.stop - span.start)
            if frames is not None:
                found[span, 1:] = _moments(rings, frames[ours[span]])
    kept = found[:, 0] > 0
    return theirs[kept], ours[kept], found[kept]


def patch_moments(patches: Patches, frames: Array) -> Array:
    """Integrate u, v, u², uv and v² over each patch, in the gnomonic plane of its frame."""
    with np.errstate(all="ignore"):
        return _moments(_rings_of(patches), frames)


class _Rings(NamedTuple):
    """Polygons with differing numbers of corners, listed one after another.

    Attributes
    ----------
    points
        The corners, as unit vectors shaped (corners, 3).
    ring
        The polygon that each corner belongs to.
    poles
        The pole of the edge that leaves each corner, if it is a parallel. Zero for a great circle.
    """

    points: Array
    ring: Array
    poles: Array

    @property
    def following(self) -> Array:
        """The next corner round its polygon from each corner."""
        is_last = np.diff(self.ring, append=-1) != 0
        following = np.where(
            is_last, np.searchsorted(self.ring, self.ring), np.arange(1, self.ring.size + 1)
        )
        return self.points[following]


def _dot(a: Array, b: Array) -> Array:
    return np.einsum("ij,ij->i", a, b)


def _rings_of(patches: Patches) -> _Rings:
    count, width, _ = patches.corners.shape
    poles = np.zeros(patches.corners.shape)
    if patches.pole is not None:
        poles[:, ::2] = patches.pole
    return _Rings(
        patches.corners.reshape(-1, 3), np.repeat(np.arange(count), width), poles.reshape(-1, 3)
    )


def _shared(subjects: Patches, clippers: Patches) -> _Rings:
    """Give the overlap of each subject with the clipper of the same index."""
    rings, sides = _rings_of(subjects), clippers.corners.shape[1]
    # Clip by a box's meridians first. Between them, an arc of a parallel is the short one.
    for side in range(sides) if clippers.pole is None else (1, 3, 0, 2):
        a, b = clippers.corners[:, side], clippers.corners[:, (side + 1) % sides]
        normal, pole = np.cross(a, b - a), np.zeros(3)
        if clippers.pole is not None and side % 2 == 0:
            normal, pole = (
                np.outer((a != b).any(axis=1) * (1.0 - side), clippers.pole),
                clippers.pole,
            )
        rings = _clipped(rings, normal[rings.ring], a[rings.ring], pole)
    return rings


def _arcs(a: Array, b: Array, poles: Array) -> tuple[Array, Array, Array, Array]:
    """Describe the arcs from ``a`` to ``b``.

    Returns the radius vector and the tangent at the start of each, its signed t at the end, and the
    height of its plane above the sphere's centre, which is zero for a great circle.
    """
    level = _dot(a, poles)
    normal = np.cross(a, b - a)
    axis = np.where(
        poles.any(axis=1, keepdims=True),
        poles,
        normal / np.linalg.norm(normal, axis=1, keepdims=True),
    )
    u = a - level[:, np.newaxis] * poles
    v = np.cross(axis, u)
    return u, v, np.nan_to_num(_dot(v, b - a) / (2 * _dot(u, u) + _dot(u, b - a))), level


def _clipped(rings: _Rings, normal: Array, anchor: Array, pole: Array) -> _Rings:
    """Keep the part of each polygon on the side of a plane that its ``normal`` points to.

    The plane passes through ``anchor``, and new edges along it have the given ``pole``. An arc,
    unlike a straight line, may cross the plane twice.
    """
    a, b = rings.points, rings.following
    here, there = _dot(normal, a - anchor), _dot(normal, b - anchor)
    u, v, end, _ = _arcs(a, b, rings.poles)
    v, end = np.nan_to_num(v) * np.sign(end)[:, np.newaxis], np.abs(end)
    square, slope = here - 2 * _dot(normal, u), _dot(normal, v)
    discriminant = slope * slope - square * here
    q = -(slope + np.copysign(np.sqrt(discriminant.clip(min=0)), slope))
    falling, rising = np.where(np.signbit(slope), [here / q, q / square], [q / square, here / q])
    starts_in, ends_in = here >= 0, there >= 0
    turn = -slope / square
    twice = (
        (starts_in == ends_in)
        & (discriminant > 0)
        & (turn > 0)
        & (turn < end)
        & ((square > 0) == starts_in)
    )

    def at(t: Array) -> Array:
        t = np.nan_to_num(t).clip(0, end)[:, np.newaxis]
        return a + 2 * t * (v - t * u) / (1 + t * t)

    first, second = np.where(starts_in, [falling, rising], [rising, falling])
    leaves = starts_in[:, np.newaxis]
    points = np.stack([a, at(first), at(second)], axis=1)
    poles = np.stack(
        [rings.poles, np.where(leaves, pole, rings.poles), np.where(leaves, rings.poles, pole)],
        axis=1,
    )
    kept = np.column_stack([starts_in, twice | (starts_in != ends_in), twice])
    return _Rings(points[kept], np.repeat(rings.ring, kept.sum(axis=1)), poles[kept])


def _edge_areas(rings: _Rings) -> Array:
    """Give each edge's share of its polygon's area.

    That is its triangle in a fan, plus, for a parallel, the area between it and the great circle.
    """
    first, a, b = (
        rings.points[np.searchsorted(rings.ring, rings.ring)],
        rings.points,
        rings.following,
    )
    fan = np.arctan2(triple(first.T, a.T, b.T), 1 + _dot(first, a + b) + _dot(a, b))
    _, _, end, level = _arcs(a, b, rings.poles)
    return 2 * (fan + (np.arctan(level * end) - level * np.arctan(end)))


def _moments(rings: _Rings, frames: Array) -> Array:
    """Do as `patch_moments`. By Green's theorem, each is an integral of u dv - v du round a ring.

    A great circle is straight in the gnomonic plane. A parallel takes Gauss's rule.
    """
    axes, start, end = frames[rings.ring], rings.points, rings.following
    a, b = (np.einsum("pij,pj->ip", axes, each) for each in (start, end))
    (u, v), (s, t) = a[:2] / a[2], b[:2] / b[2]
    mixed = u * (2 * v + t) + s * (v + 2 * t)
    terms = 2 * (u + s), 2 * (v + t), u * u + u * s + s * s, mixed / 2, v * v + v * t + t * t
    shares = np.stack(terms) * ((u * t - s * v) / 12)
    if (curved := np.flatnonzero(rings.poles.any(axis=1))).size:
        *vectors, last, _ = _arcs(start[curved], end[curved], rings.poles[curved])
        radius, tangent = (np.einsum("pij,pj->ip", axes[curved], each) for each in vectors)
        a, sums = a[:, curved], np.zeros((5, curved.size))
        for node, weight in zip((_NODES + 1) / 2, _WEIGHTS / 2, strict=True):
            t = node * last
            scale = 1 / (1 + t * t)
            at, rate = (
                a + 2 * t * scale * (tangent - t * radius),
                (1 - t * t) * tangent - 2 * t * radius,
            )
            u, v = at[:2] / at[2]
            swept = (u * rate[1] - v * rate[0]) / at[2] * (2 * scale * scale * weight * last)
            sums += swept * np.stack([u / 3, v / 3, u * u / 4, u * v / 4, v * v / 4])
        shares[:, curved] = sums
    return np.column_stack([np.bincount(rings.ring, each, len(frames)) for each in shares])
