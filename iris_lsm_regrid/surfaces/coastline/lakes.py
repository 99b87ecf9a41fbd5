"""Find which of the built-in lakes a model has."""

import numpy as np

from ...geometry.grids.grid_types import Grid
from ...geometry.search.domain import likely_window
from ...methods.scaffold.grid_pair import SEA
from ...support.arrays import Array, digest
from ...support.cache import MEMORY
from ..grid_surface import GridSurface
from ..masks.mask_types import Coastline, Mask
from ..masks.sampling import sample
from ..resampling.onto_another_grid import windowed
from . import builtin


def lakes_with_water(
    mask: Mask | GridSurface | None, source: Grid, target: Grid
) -> tuple[int, ...]:
    """Give the numbers of the lakes in which a source point near the target is water.

    A lake that the source lacks stays land, as it could be filled only from far away.
    """
    if mask is None or isinstance(mask, GridSurface):
        return ()
    if isinstance(mask, Coastline) and mask.pixels and mask.pixels.without_lakes == ():
        return ()
    window = likely_window(source, target)
    part = windowed(source, window, with_edges=False)

    def in_lakes() -> tuple[Array, Array]:
        points = np.flatnonzero(sample(_LAKES, part).flags())
        if not points.size:
            return points, points
        lon, lat = part.lonlat_of_points(points)
        is_inside = _is_in_a_lake(lon, lat)  # Rounding may have moved one over a pixel's edge.
        return points[is_inside], builtin.lake_numbers(lon, lat)[is_inside]

    points, numbers = MEMORY.get(digest("lakes", part.digest), in_lakes)
    if not points.size:
        return ()
    flags = sample(mask, source, window).values
    assert flags is not None
    is_water = (flags.reshape(-1, part.size)[:, points] == SEA).any(axis=0)
    return tuple(np.unique(numbers[is_water]).tolist())


def _is_in_a_lake(lon: Array, lat: Array) -> Array:
    return builtin.lakes().contains(lon, lat)


_LAKES = Coastline(_is_in_a_lake, key="the lakes alone")
