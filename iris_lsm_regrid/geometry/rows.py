"""Points that lie in rows of equal latitude, evenly spaced round each."""

from dataclasses import dataclass

import numpy as np
from scipy.special import roots_legendre

from ..support.arrays import Array
from .grids import Grid, PointGrid
from .sphere import wrap

_ROUNDING = 1.1e-3  # Degrees. GRIB 1 keeps thousandths.


@dataclass(frozen=True, eq=False)
class Rows:
    """A reduced Gaussian grid, HEALPix in ring order, or the like. Rows run south to north.

    Attributes
    ----------
    start, count
        The index of each row's first point, and how many it has.
    first_lon
        That point's longitude. The rest follow eastward.
    """

    lat: Array
    start: Array
    count: Array
    first_lon: Array

    @classmethod
    def of(cls, grid: Grid) -> "Rows | None":
        """Recognise such a grid, stored row after row from either pole."""
        if not isinstance(grid, PointGrid) or len(grid.shape) != 1:
            return None
        start = np.r_[0, np.flatnonzero(grid.lat[1:] != grid.lat[:-1]) + 1]
        count, lat = np.diff(start, append=grid.size), grid.lat[start]
        steps = np.diff(lat)
        if start.size < 2 or count.max() < 4 or not ((steps > 0).all() or (steps < 0).all()):
            return None
        ramp = np.arange(float(count.max()))
        for first, length in zip(start.tolist(), count.tolist(), strict=True):
            lon = grid.lon[first : first + length]
            error = lon - ramp[:length] * (360 / length)
            # The quick test fails only where the row passes the end of its convention.
            if (
                not error.max() - error.min() <= _ROUNDING
                and not np.abs(wrap(error - lon[0])).max() <= _ROUNDING
            ):
                return None
        order = np.argsort(lat)
        return cls(lat[order], start[order], count[order], grid.lon[start[order]])

    def gaussian_edges(self) -> Array | None:
        """Give the latitudes between the rows and at the poles, if the rows are Gaussian."""
        nodes, weights = roots_legendre(self.lat.size)
        if np.abs(np.degrees(np.arcsin(nodes)) - self.lat).max() > _ROUNDING:
            return None
        return np.degrees(np.arcsin(np.r_[-1, np.cumsum(weights)[:-1] - 1, 1]))
