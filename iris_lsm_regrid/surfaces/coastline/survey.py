"""A sample of a grid's points, with how far each is from the built-in coastline.

A model's coast is within a few spacings of the true one. So points further off are surely land or
sea, in the model too.
"""

from typing import NamedTuple

import numpy as np

from ...geometry.grids.grid_types import Grid
from ...geometry.grids.spacing import spacing_at
from ...geometry.sphere import MEAN_RADIUS, lonlat_of, unit_vectors
from ...support.arrays import Array, digest
from ...support.cache import MEMORY
from ...support.classification import Surface
from . import builtin

FAR = 2
"""The distance from the coast, in spacings, beyond which a point's surface is certain."""

_SAMPLE, _BEARINGS = 8000, 8
_PIXEL = 1000.0  # Metres. The coastline itself is no finer.


class Survey(NamedTuple):
    """Flat indices, whether each is land, and the whole spacings that are clear around it."""

    points: Array
    is_land: Array
    clearance: Array

    def on(self, surface: Surface, clearance: int) -> Array:
        """Give the points of a surface that are at least so many spacings from the coast."""
        is_on_it = self.is_land == (surface is Surface.LAND)
        return self.points[is_on_it & (self.clearance >= clearance)]


def survey_of(grid: Grid) -> Survey:
    """Survey a grid. Points in lakes, and those with no position, are left out."""
    return MEMORY.get(digest("survey", grid.digest), lambda: _survey(grid))


def _survey(grid: Grid) -> Survey:
    points = np.arange(min(grid.size, _SAMPLE))
    if grid.size > _SAMPLE:  # Steps of the golden ratio cannot fall in with the rows.
        points = np.unique((points * (5**0.5 - 1) / 2 % 1 * grid.size).astype(np.intp))
    lon, lat = grid.lonlat_of_points(points)
    is_placed = np.isfinite(lon + lat)
    if not is_placed.any():
        return Survey(points[:0], is_placed[:0], points[:0])
    points, lon, lat = points[is_placed], lon[is_placed], lat[is_placed]
    is_land, is_lake = builtin.is_land(lon, lat), builtin.lakes().contains(lon, lat)
    clearance = _clearance(grid, points, is_land)
    return Survey(points[~is_lake], is_land[~is_lake], clearance[~is_lake])


def far_within(grid: Grid, surface: Surface, points: Array) -> Array:
    """Give those of some points that are surely of a surface, being far from its coast."""
    lon, lat = grid.lonlat_of_points(points)
    is_placed = np.isfinite(lon + lat)
    if not is_placed.any():
        return points[:0]
    is_land = builtin.Land(builtin.ALL_LAKES if surface is Surface.LAND else ()).contains(
        lon[is_placed], lat[is_placed]
    )
    is_on_it = is_land == (surface is Surface.LAND)
    points = points[is_placed][is_on_it]
    return points[_clearance(grid, points, is_land[is_on_it]) >= FAR] if points.size else points


def _clearance(grid: Grid, points: Array, is_land: Array) -> Array:
    lon, lat = grid.lonlat_of_points(points)
    step = spacing_at(grid, points).clip(min=_PIXEL) / MEAN_RADIUS
    centre, east, north = (
        unit_vectors(*each)[:, np.newaxis]
        for each in ((lon, lat), (lon + 90, 0 * lat), (lon, lat + 90))
    )
    bearings = np.arange(_BEARINGS)[:, np.newaxis] * (2 * np.pi / _BEARINGS)
    outwards = east * np.sin(bearings) + north * np.cos(bearings)
    is_clear, clearance = np.ones(points.size, bool), np.zeros(points.size, int)
    for ring in range(1, FAR + 1):
        around = lonlat_of(centre * np.cos(ring * step) + outwards * np.sin(ring * step))
        is_clear &= (builtin.is_land(*around) == is_land).all(axis=0)
        clearance += is_clear
    return clearance
