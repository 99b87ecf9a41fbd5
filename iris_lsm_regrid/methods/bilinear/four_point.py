"""Bilinear weights from four scattered points.

Kim, Shim and Shin (2019), Atmosphere 10(3), 123: fit a + bx + cy + dxy in the plane
tangent at the target, with the axes rotated to make the system's determinant greatest.
"""

import itertools

import numpy as np

from ... import native
from ...geometry.search.neighbours import Neighbours
from ...geometry.sphere import MEAN_RADIUS, SAME_PLACE, gnomonic
from ...support.arrays import Array, spans
from ..scaffold.block import Block
from ..scaffold.coastal_rules import inverse_distance
from ..scaffold.stencil import Stencil, barycentric, drop_tiny_weights

FIRST_CANDIDATES = 7
"""How many of the nearest sources are tried first. They are nearly always enough."""

_MORE_CANDIDATES = 20
# Three points count as collinear if twice their area over the longest side squared is at most this.
_COLLINEAR = 0.05
_MAX_ABSOLUTE_SUM = 4.0  # The absolute sum of weights past which other points are tried.
_WIDER_RINGS = 8
_IN_CACHE = 1 << 14  # Targets per batch, so that the arrays stay in the CPU's cache.


def four_point_stencil(block: Block, targets: Array, near: Neighbours) -> Stencil:
    """Choose and weight four sources for each target.

    The sources in ``near`` are tried first, then the nearest 20, and then sources on ever wider
    rings round the target. The last resort is inverse distance weighting of the nearest four.
    """
    domain = block.pair.domain
    shape = (4, targets.size)
    stencil = Stencil(targets, np.empty(shape, np.int32), *np.empty((3, *shape)))

    def attempt(pending: Array | slice, near: Neighbours, apart: Array) -> Array:
        """Fill in the stencil from these candidates, and flag the targets where no four fit."""
        lon, lat, _ = block.places(targets[pending])
        x, y = gnomonic(domain.search.points.unit.take(near.index, axis=1), lon, lat)
        x[np.isinf(near.distance)] = np.nan
        chosen, weights = _choose_four(x, y, apart / MEAN_RADIUS)
        coincides = near.distance[0] < SAME_PLACE
        weights[:, coincides] = [[1], [0], [0], [0]]
        failed = np.isnan(weights[0])
        chosen[:, failed] = np.arange(4)[:, np.newaxis]
        weights[:, failed] = inverse_distance(near.distance[:4, failed], 2)
        chosen = chosen * lon.size + np.arange(lon.size)
        for whole, part in ((stencil.corners, near.index), (stencil.x, x), (stencil.y, y)):
            whole[:, pending] = part.take(chosen)
        stencil.weights[:, pending] = drop_tiny_weights(weights)
        return failed

    failed = np.empty(targets.size, bool)
    for span in spans(targets.size, _IN_CACHE):
        some = Neighbours(*(each[:, span] for each in near))
        failed[span] = attempt(span, some, 0.02 * some.distance[3])
    pending = np.flatnonzero(failed)
    near = block.nearest_anywhere(targets[pending], _MORE_CANDIDATES)
    failed = attempt(pending, near, 0.02 * near.distance[3])
    pending, near = pending[failed], near.at(failed)
    # The nearest lie along a line or in a cluster, as near a pole, or beside a hole.
    radius = 1.5 * near.distance[3]
    for _ in range(_WIDER_RINGS):
        if not pending.size:
            return stencil
        ring = domain.coverage.ring(block.places(targets[pending]), radius)
        order = ring.distance.argsort(axis=0, kind="stable")
        index, distance = (
            np.concatenate([first[:1], np.take_along_axis(rest, order, axis=0)])
            for first, rest in zip(near, ring, strict=True)
        )
        failed = attempt(pending, Neighbours(index, distance), 0.3 * radius)
        pending, near, radius = pending[failed], near.at(failed), 2 * radius[failed]
    attempt(pending, near, np.full(pending.size, np.inf))  # Inverse distance, at the last.
    return stencil


def _choose_four(x: Array, y: Array, apart: Array) -> tuple[Array, Array]:
    """Choose four candidates for each target, greedily and nearest first.

    ``x`` and ``y`` have shape (candidates, targets). The second point must be more than ``apart``
    from the first. Returns the chosen rows and their weights, both (4, targets). The weights are
    NaN where every choice is nearly collinear or has weights that are too large.
    """
    chosen, weights = np.zeros((4, x.shape[1]), np.int64), np.full((4, x.shape[1]), np.nan)
    if native.kernel:
        x, y = map(np.ascontiguousarray, (x, y))
        native.kernel.choose_four(
            x=x,
            y=y,
            apart=apart,
            chosen=chosen,
            weights=weights,
            collinear=_COLLINEAR,
            wild=_MAX_ABSOLUTE_SUM,
        )
        return chosen, weights
    points, every = x + 1j * y, np.arange(x.shape[1])
    chosen[1] = (np.abs(points - points[0]) > apart).argmax(axis=0)
    first, second = points[0], points[chosen[1], every]
    usable = _not_collinear(first, second, points)
    chosen[2] = usable.argmax(axis=0)
    third = points[chosen[2], every]
    usable &= _not_collinear(first, third, points) & _not_collinear(second, third, points)

    pending = np.flatnonzero(usable.any(axis=0))
    while pending.size:
        fourth = chosen[3, pending] = usable[:, pending].argmax(axis=0)
        four = points[chosen[:, pending], pending]
        trial = four_point_weights(four.real, four.imag)
        is_moderate = np.abs(trial).sum(axis=0) <= _MAX_ABSOLUTE_SUM
        weights[:, pending[is_moderate]] = trial[:, is_moderate]
        usable[fourth, pending] = False
        pending = pending[~is_moderate]
        pending = pending[usable[:, pending].any(axis=0)]
    return chosen, weights


def _not_collinear(a: Array, b: Array, c: Array) -> Array:
    """Flag where three points, given as complex numbers, are not nearly collinear."""
    ab, ac, bc = b - a, c - a, c - b
    squares = [side.real**2 + side.imag**2 for side in (ab, ac, bc)]
    longest = np.maximum(np.maximum(squares[1], squares[2]), squares[0])
    return np.abs(ab.real * ac.imag - ab.imag * ac.real) > _COLLINEAR * longest


def four_point_weights(x: Array, y: Array) -> Array:
    """Return the weights, (4, targets), that evaluate the four points' fit at the origin.

    They are not finite where the points do not determine a fit.
    """

    def area(a: int, b: int, c: int) -> Array:
        return (x[b] - x[a]) * (y[c] - y[a]) - (x[c] - x[a]) * (y[b] - y[a])

    # These weights give zero for any linear field, so any multiple of them can be added.
    null = np.stack([area(1, 2, 3), -area(0, 2, 3), area(0, 1, 3), -area(0, 1, 2)])
    product, difference = x * y, (y * y - x * x) / 2
    # In the rotated axes, the term xy is proportional to this combination of the two.
    rotated_xy = (null * product).sum(axis=0) * product + (null * difference).sum(
        axis=0
    ) * difference
    plane = np.concatenate([barycentric(x, y), np.zeros_like(x[:1])])
    with np.errstate(all="ignore"):
        return plane - null * ((plane * rotated_xy).sum(axis=0) / (null * rotated_xy).sum(axis=0))


def without_overshoot(block: Block, stencil: Stencil) -> Stencil:
    """Replace stencils with negative weights, which can overshoot, by an enclosing triangle.

    The triangle's corners are sought on ever wider rings. If none is found, the four original
    corners are weighted by inverse distance. The stencil is changed in place.
    """
    domain = block.pair.domain
    pending = np.flatnonzero(stencil.weights.min(axis=0, initial=0) < 0)
    distance = np.nan_to_num(np.hypot(stencil.x, stencil.y)[:, pending] * MEAN_RADIUS, nan=np.inf)
    stencil.weights[:, pending] = inverse_distance(distance, 2)
    radius = distance.min(axis=0)
    for _ in range(_WIDER_RINGS):
        is_done = np.zeros(pending.size, bool)
        for span in spans(pending.size, 2000):
            batch, places = pending[span], block.places(stencil.targets[pending[span]])
            sources = np.vstack(
                [stencil.corners[:, batch], domain.coverage.ring(places, radius[span]).index]
            )
            x, y = gnomonic(domain.search.points.unit.take(sources, axis=1), places.lon, places.lat)
            rows, weights = _tightest_triangle(x, y)
            is_done[span] = found = np.isfinite(weights[0])
            rows = rows[[0, 1, 2, 0]]  # The fourth corner repeats the first, with no weight.
            for whole, part in ((stencil.corners, sources), (stencil.x, x), (stencil.y, y)):
                whole[:, batch[found]] = np.take_along_axis(part, rows, axis=0)[:, found]
            stencil.weights[:3, batch[found]] = drop_tiny_weights(weights[:, found].clip(min=0))
            stencil.weights[3, batch[found]] = 0
        pending, radius = pending[~is_done], 2 * radius[~is_done]
    return stencil


def _tightest_triangle(x: Array, y: Array) -> tuple[Array, Array]:
    """Find the triangle round the origin whose corners have the least weighted squared distance.

    Returns its rows and barycentric weights, both (3, targets). The weights are NaN where no
    triangle encloses the origin.
    """
    triples = np.array(list(itertools.combinations(range(len(x)), 3))).T
    weights = barycentric(x[triples], y[triples])
    with np.errstate(invalid="ignore"):
        error = (weights * (x * x + y * y)[triples]).sum(axis=0)
    error = np.where((weights.min(axis=0) >= -1e-9) & np.isfinite(error), error, np.inf)
    best, every = error.argmin(axis=0), np.arange(x.shape[1])
    return triples[:, best], np.where(
        np.isfinite(error[best, every]), weights[:, best, every], np.nan
    )
