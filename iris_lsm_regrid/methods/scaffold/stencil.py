"""Stencils: the few sources around a target, with weights that ignore the masks."""

from typing import NamedTuple

import numpy as np

from ...support.arrays import Array
from ...weights.pieces import bilinear_weights

_CORNER_U = np.array([[0.0], [0], [1], [1]])
_CORNER_V = np.array([[0.0], [1], [1], [0]])


class Stencil(NamedTuple):
    """The corners around some targets. All but ``targets`` have shape (corners, targets).

    Attributes
    ----------
    targets
        Flat indices into the block.
    corners
        Flat indices into the source grid.
    weights
        The interpolation weights, ignoring the masks.
    x, y
        The corners' positions in a plane whose origin is the target.
    """

    targets: Array
    corners: Array
    weights: Array
    x: Array
    y: Array

    @classmethod
    def of_cells(cls, targets: Array, corners: Array, u: Array, v: Array) -> "Stencil":
        """Make bilinear stencils, given each target's position (u, v), from 0 to 1, in its cell."""
        return cls(targets, corners, bilinear_weights(u, v), _CORNER_U - u, _CORNER_V - v)

    def without_idle_corners(self) -> "Stencil":
        """Repeat the main corner in place of any with no weight, whose surface should not count.

        A target on a side is in two faces, and must get the same from either.
        """
        main = np.take_along_axis(self.corners, self.weights.argmax(axis=0)[np.newaxis], axis=0)
        return self._replace(corners=np.where(self.weights == 0, main, self.corners))

    def at(self, which: Array) -> "Stencil":
        """Give the stencil of the targets that ``which`` flags."""
        return Stencil(*(part.compress(which, axis=-1) for part in self))


def barycentric(x: Array, y: Array) -> Array:
    """Return the barycentric coordinates of the origin in the triangles of the first three rows."""
    areas = np.stack([x[a] * y[b] - x[b] * y[a] for a, b in ((1, 2), (2, 0), (0, 1))])
    with np.errstate(all="ignore"):
        return areas / areas.sum(axis=0)


def drop_tiny_weights(weights: Array) -> Array:
    """Set weights that are only rounding error to zero, and normalise the rest.

    Otherwise a missing source with a negligible weight would make its target missing.
    """
    weights = np.where(np.abs(weights) > 1e-11, weights, 0)
    return weights / weights.sum(axis=0)
