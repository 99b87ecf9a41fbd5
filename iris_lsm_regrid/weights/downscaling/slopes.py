"""Fit a field's local dependence on land fraction and height.

H is a high-pass filter: each value less the mean of its neighbours. G is a Gaussian local mean.
With f, l and z for H of the field, the land fraction and the height in metres, the slopes solve

    [ G(l²) + 0.02² + 0.3² u      G(lz)              ] [b_L]   [G(lf)]
    [ G(lz)                       G(z²) + 2² + 30² u ] [b_Z] = [G(zf)]

first with u = 0, and then with u as the share of G(f²) that this leaves unexplained. It is a
guided filter (He, Sun and Tang 2013) on high-passed fields. `native/applying/fit_slopes.c`
does the same sums in the same order.
"""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
import scipy.sparse

from ... import native
from ...support.arrays import Array

REACH = 5
"""How many rows or columns away a source can be, and still change a slope."""

TAPS = np.array([0.266559974801, 0.213444541943, 0.109586081798, 0.036074969689, 0.007614419169])
"""The weights of a Gaussian with a standard deviation of 1.5 spacings, 0 to 4 spacings out."""

PASSES = 5
"""How many means over a point and its six neighbours smooth about as much as the Gaussian."""

# The ridge terms on the diagonal of the equations above: a constant, and the multiple of u.
_LAND_RIDGE, _HEIGHT_RIDGE = (0.02**2, 0.3**2), (2.0**2, 30.0**2)


class Neighbourhoods(ABC):
    """The filters H and G on a patch. A *plane* of values has a halo of one point all round."""

    @abstractmethod
    def high_pass(self, plane: Array) -> Array:
        """Return H of a plane, without the halo."""

    @abstractmethod
    def smooth(self, values: Array) -> Array:
        """Return G of values that have no halo."""

    def moments(self, fraction: Array, height: Array | None) -> Array:
        """Return l, z, G(l²), G(lz) and G(z²), stacked. They are the same for every field."""
        land = self.high_pass(fraction)
        if height is not None:
            return self.products(land=land, rise=self.high_pass(height))
        moments = np.zeros((5, *land.shape))  # Zeros take no memory until they are written to.
        moments[0], moments[2] = land, self.smooth(land * land)
        return moments

    def products(self, *, land: Array, rise: Array) -> Array:
        """Return the same as `moments`, given l as ``land`` and z as ``rise``."""
        return np.stack([land, rise, *map(self.smooth, (land * land, land * rise, rise * rise))])

    def fit(self, plane: Array, moments: Array, out: Array) -> None:
        """Fit one field's b_L and b_Z, and write them to ``out``, of shape (rows, columns, 2)."""
        land, rise, ll, lz, zz = moments
        with np.errstate(all="ignore"):
            field = self.high_pass(plane)
            lf, zf, ff = (self.smooth(each * field) for each in (land, rise, field))

            def solve(unexplained: Any) -> tuple[Array, Array]:
                a = ll + (_LAND_RIDGE[0] + _LAND_RIDGE[1] * unexplained)
                d = zz + (_HEIGHT_RIDGE[0] + _HEIGHT_RIDGE[1] * unexplained)
                scale = 1 / (a * d - lz * lz)
                return (d * lf - lz * zf) * scale, (a * zf - lz * lf) * scale

            by_land, by_height = solve(0.0)
            residual = (
                ff
                + by_land * (by_land * ll + 2 * (by_height * lz - lf))
                + by_height * (by_height * zz - 2 * zf)
            )
            share = residual / ff
            out[..., 0], out[..., 1] = solve(np.where(share > 0, np.minimum(share, 1), 0))


class StructuredNeighbourhoods(Neighbourhoods):
    """The filters for a grid of rows and columns."""

    def high_pass(self, plane: Array) -> Array:
        """See :meth:`Neighbourhoods.high_pass`."""
        return (
            plane[1:-1, 1:-1]
            - ((plane[1:-1, :-2] + plane[1:-1, 2:]) + (plane[:-2, 1:-1] + plane[2:, 1:-1])) / 4
        )

    def smooth(self, values: Array) -> Array:
        """Smooth along the rows and then across them, repeating the values at the edges."""
        for _ in range(2):
            values, reach = values.T, TAPS.size - 1
            padded, count = np.pad(values, [(reach, reach), (0, 0)], "edge"), len(values)
            values = TAPS[0] * values
            for step in range(1, TAPS.size):
                values += TAPS[step] * (
                    padded[reach - step :][:count] + padded[reach + step :][:count]
                )
        return values

    def fit(self, plane: Array, moments: Array, out: Array) -> None:
        """See :meth:`Neighbourhoods.fit`."""
        if native.kernel is None:
            super().fit(plane, moments, out)
        else:
            native.kernel.fit_slopes(plane=plane, moments=moments, taps=TAPS, out=out)


class ScatteredNeighbourhoods(Neighbourhoods):
    """The filters for scattered points, held as one row, given their neighbours and weights."""

    def __init__(self, neighbours: Array, weights: Array) -> None:
        count, width = neighbours.shape
        layout = neighbours.ravel(), np.arange(count + 1) * width
        self._weighted = scipy.sparse.csr_array((weights.ravel(), *layout), (count, count))
        self._sum = scipy.sparse.csr_array((np.ones(weights.size), *layout), (count, count))
        self._width = width

    def high_pass(self, plane: Array) -> Array:
        """See :meth:`Neighbourhoods.high_pass`."""
        values = plane[1, 1:-1]
        return (values - self._weighted @ values)[np.newaxis]

    def smooth(self, values: Array) -> Array:
        """See :meth:`Neighbourhoods.smooth`."""
        values = values[0]
        for _ in range(PASSES):
            values = (values + self._sum @ values) / (self._width + 1)
        return values[np.newaxis]


def fill_halo(plane: Array) -> None:
    """Fill a plane's halo by linear extrapolation, so that H of a uniform gradient stays zero."""
    with np.errstate(all="ignore"):
        for view in (plane[1:-1].T, plane):
            inner = min(2, len(view) - 2)
            view[0], view[-1] = 2 * view[1] - view[inner], 2 * view[-2] - view[-1 - inner]
