"""Fit a quadratic in each source cell, to the differences between its neighbours and itself.

Distances are in each cell's own units, in which it is as wide as a unit square in every direction.
So long, thin cells are treated as square ones are.
"""

from typing import NamedTuple

import numpy as np

from ...support.arrays import Array

_FARTHEST = 5.0  # A neighbour beyond this is across a hole or a fault in the grid.
_NEAREST = 0.2  # A neighbour nearer than this gets no more weight.
_RIDGE = 0.03  # Damps whatever the neighbours cannot determine, as across a channel.
_ONE_SIDED_SLOPE, _ONE_SIDED_CURVE = 30.0, 300.0  # More damping, where they lie to one side.
# Means of cells hide this much of the Laplacian from a slope that is fitted to them.
_SMOOTHING = 11 / 60
_WIDTH = 0.5  # Of the Gaussian that weights land and sea values.
_EPSILON = 1e-3  # Keeps the mean of a surface defined where there is none of it.


class Quadratics(NamedTuple):
    """The fits of some cells. All that depends on the data is a weight for each neighbour.

    Attributes
    ----------
    to_own_units
        Matrices, (cells, 2, 2), that convert distances to each cell's own units.
    places
        The neighbours' centroids from the cell's own, in those units, as (2, cells, neighbours).
    is_used
        Flags the neighbours that count.
    coefficients
        The weights that give the coefficient of each moment, as (cells, 5, neighbours).
    sharpening
        The weights that give what averaging has taken from a cell's value.
    """

    to_own_units: Array
    places: Array
    is_used: Array
    coefficients: Array
    sharpening: Array

    @classmethod
    def fit(cls, own: Array, centroids: Array, is_used: Array) -> "Quadratics":
        """Fit by weighted least squares, given cells' moments and their neighbours' centroids."""
        (a, b, c), (u, v) = _own_units(own), centroids - own.T[:2, :, np.newaxis]
        x, y = a[:, np.newaxis] * u, b[:, np.newaxis] * u + c[:, np.newaxis] * v
        squared = x * x + y * y
        is_used = is_used & (squared < _FARTHEST**2) & (a > 0)[:, np.newaxis]
        x, y, squared = (np.where(is_used, each, 0) for each in (x, y, squared))
        weights = is_used / squared.clip(min=_NEAREST**2) ** 2
        terms = np.stack([x, y, x * x, 2**0.5 * x * y, y * y], axis=1)
        weighted = terms * weights[:, np.newaxis]
        spread = (weights * np.sqrt(squared)).sum(axis=1).clip(min=1e-30)
        one_sided = (sum((weights * each).sum(axis=1) ** 2 for each in (x, y)) / spread**2) ** 2
        ridge = _RIDGE + np.outer(one_sided, [_ONE_SIDED_SLOPE] * 2 + [_ONE_SIDED_CURVE] * 3)
        normal = weighted @ terms.transpose(0, 2, 1)
        normal.reshape(-1, 25)[:, ::6] += ridge
        inverse = np.linalg.inv(normal)
        fitted = inverse @ weighted
        fitted += inverse @ (ridge[..., np.newaxis] * fitted)  # Restores what is well determined.
        return cls(
            to_own_units=np.column_stack([a, 0 * a, b, c]).reshape(-1, 2, 2),
            places=np.stack([x, y]),
            is_used=is_used,
            coefficients=_to_moments(a, b, c, own) @ fitted,
            sharpening=-2 * _SMOOTHING * (fitted[:, 2] + fitted[:, 4]),
        )

    def departures(self, cell: Array, moments: Array) -> Array:
        """Give the weights of how much parts of cells differ from their whole.

        ``moments`` are each part's, less those of its ``cell``.
        """
        return (moments[:, np.newaxis] @ self.coefficients[cell])[:, 0]

    def contrasts(
        self, cell: Array, moments: Array, *, land: Array, own_land: Array, land_around: Array
    ) -> Array:
        """Give what to add to `departures`, for parts that have more or less land than is near.

        That is the excess of land, times the mean of the land nearby less that of the sea. The
        land fractions are each part's, its cell's and its cell's neighbours'.
        """
        centre = (self.to_own_units[cell] @ moments[:, :2, np.newaxis]).clip(-1.5, 1.5)
        places = np.pad(self.places[:, cell], [(0, 0), (0, 0), (1, 0)])
        squared = ((places - centre.transpose(1, 0, 2)) ** 2).sum(axis=0)
        near = np.exp(-squared / (2 * _WIDTH**2))
        near[:, 1:] *= self.is_used[cell]
        fractions = np.column_stack([own_land, land_around])
        on_land, at_sea = (
            (weights := near * (each + _EPSILON)) / weights.sum(axis=1, keepdims=True)
            for each in (fractions, 1 - fractions)
        )
        excess = land - (near * fractions).sum(axis=1) / near.sum(axis=1)
        return excess[:, np.newaxis] * (on_land - at_sea)[:, 1:]


def _own_units(own: Array) -> Array:
    """Give a, b and c, such that x = a u and y = b u + c v. They are zero for a shapeless cell."""
    u, v, uu, uv, vv = own.T
    across, mixed, up = 12 * (uu - u * u), 12 * (uv - u * v), 12 * (vv - v * v)
    with np.errstate(all="ignore"):
        a, c = across**-0.5, (up - mixed * mixed / across) ** -0.5
        found = np.stack([a, -mixed / across * c, c])
    return np.where(np.isfinite(found).all(axis=0), found, 0)


def _to_moments(a: Array, b: Array, c: Array, own: Array) -> Array:
    """Give matrices that turn the coefficients of the fit's terms into those of the moments."""
    matrix, root = np.zeros((a.size, 5, 5)), 2**0.5
    matrix[:, 0, 0], matrix[:, 0, 1], matrix[:, 1, 1] = a, b, c
    matrix[:, 2, 2], matrix[:, 2, 3], matrix[:, 2, 4] = a * a, root * a * b, b * b
    matrix[:, 3, 3], matrix[:, 3, 4], matrix[:, 4, 4] = root * a * c, 2 * b * c, c * c
    # The fit is about the centroid, and the moments are not.
    u, v = own[:, :1], own[:, 1:2]
    matrix[:, 0] -= 2 * u * matrix[:, 2] + v * matrix[:, 3]
    matrix[:, 1] -= u * matrix[:, 3] + 2 * v * matrix[:, 4]
    return matrix
