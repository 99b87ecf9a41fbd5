"""The few sources around a target that interpolate to it when all are of its surface."""

from typing import NamedTuple

import numpy as np

from ...support.arrays import Array
from ...weights.pieces import bilinear_weights

_CORNER_U = np.array([[0.0], [0], [1], [1]])
_CORNER_V = np.array([[0.0], [1], [1], [0]])


class Stencil(NamedTuple):
    """Corners, their plain weights, and their places in a plane with the target at zero."""

    targets: Array
    corners: Array
    weights: Array
    x: Array
    y: Array

    @classmethod
    def of_cells(cls, targets: Array, corners: Array, u: Array, v: Array) -> "Stencil":
        """Make the stencil of the cells that enclose some targets."""
        return cls(targets, corners, bilinear_weights(u, v), _CORNER_U - u, _CORNER_V - v)

    def at(self, which: Array) -> "Stencil":
        """Give the stencil of the targets that ``which`` flags."""
        return Stencil(*(part.compress(which, axis=-1) for part in self))


def barycentric(x: Array, y: Array) -> Array:
    """Give the weights of three points that interpolate a plane to the origin."""
    areas = np.stack([x[a] * y[b] - x[b] * y[a] for a, b in ((1, 2), (2, 0), (0, 1))])
    with np.errstate(all="ignore"):
        return areas / areas.sum(axis=0)


def without_rounding(weights: Array) -> Array:
    """Zero the weights that only rounding made, so that their sources never matter."""
    weights = np.where(np.abs(weights) > 1e-11, weights, 0)
    return weights / weights.sum(axis=0)
