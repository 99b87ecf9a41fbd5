"""Read a grid's cell bounds from a cube, add bounds to a target, and compute cell areas."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from cf_units import Unit
from iris.coords import Coord
from iris.cube import Cube
from iris.mesh import MeshCoord

from ..geometry.cells.bounds_checks import (
    anticlockwise,
    are_contiguous,
    bounds_contain_points,
    corners_surround_points,
)
from ..geometry.cells.cell_choice import edges_of
from ..geometry.cells.edges import axis_bounds
from ..geometry.cells.regions import RegionGrid
from ..geometry.grids.grid_types import RectilinearGrid
from ..geometry.grids.healpix import nside_of
from ..geometry.grids.mesh_grid import MeshGrid
from ..geometry.projection import GEOGRAPHIC
from ..geometry.sphere import wrap
from ..support.arrays import Array, digest, with_nan
from ..support.cache import MEMORY
from .coord_systems import map_system_of
from .cube_grid import CubeGrid, label_of
from .horizontal_coords import LATLON, role_of, to_degrees_or_metres
from .target import PlacedCoord, Target


def with_bounds(cube: Cube, cube_grid: CubeGrid) -> CubeGrid:
    """Return the grid with the cube's cell bounds, which are large and so are read only on demand.

    Bounds that do not contain their points are left out, with a warning in ``doubts``.
    """
    if len(cube_grid.read_from) != 2:
        return cube_grid
    coords = [_coord_of(cube, metadata) for metadata in cube_grid.read_from]
    if any(each is not None for each in cube_grid.grid.bounds):
        cube_grid = replace(cube_grid, grid=replace(cube_grid.grid, bounds=(None, None)))
    if not any(coord.has_bounds() for coord in coords):
        return cube_grid
    grid, label = cube_grid.grid, label_of(cube)
    if isinstance(grid, RectilinearGrid):
        x, y = (
            _bounds_values(coord, grid.system.angular, label) + offset
            if coord.nbounds == 2
            else None
            for coord, offset in zip(coords, cube_grid.offset, strict=True)
        )
        x, y = (
            each if each is not None and np.ptp(each, axis=1).min() > 0 else None for each in (x, y)
        )
        if x is not None and not bounds_contain_points(grid.x, x, is_longitude=grid.system.angular):
            x, cube_grid = None, _with_bounds_warning(cube_grid, coords[:1], label)
        if y is not None and not bounds_contain_points(grid.y, y, is_longitude=False):
            y, cube_grid = None, _with_bounds_warning(cube_grid, coords[1:], label)
        return replace(cube_grid, grid=replace(grid, bounds=(x, y)))
    if not coords[0].nbounds == coords[1].nbounds > 2:
        return cube_grid
    map_system = map_system_of(coords[0], (role_of(coords[0]) or (LATLON,))[0])
    system = map_system.projection if map_system else GEOGRAPHIC
    x, y = (
        _corners_last(cube, cube_grid, coord, _bounds_values(coord, system.angular, label)) + offset
        for coord, offset in zip(coords, cube_grid.offset, strict=True)
    )
    lon, lat = system.to(GEOGRAPHIC)(x, y)
    is_missing = ~((np.abs(lon) < 999) & (np.abs(lat) <= 90.001))
    lon, lat = np.where(is_missing, np.nan, lon), np.where(is_missing, np.nan, lat.clip(-90, 90))
    if is_missing.all() or not (np.nanmax(lat) > np.nanmin(lat)):
        return cube_grid  # They were never filled in.
    bounded = replace(grid, bounds=(lon, lat))
    if not corners_surround_points(bounded):
        return _with_bounds_warning(cube_grid, coords, label)
    return replace(cube_grid, grid=bounded)


def _coord_of(cube: Cube, metadata: Any) -> Coord:
    """Return ``cube.coord(metadata)``, which is slow, by the names alone if they are unique."""
    named = [
        coord
        for coord in (*cube.dim_coords, *cube.aux_coords)
        if (coord.standard_name, coord.long_name, coord.var_name) == metadata[:3]
    ]
    return named[0] if len(named) == 1 else cube.coord(metadata)


def _with_bounds_warning(cube_grid: CubeGrid, coords: list[Coord], label: str) -> CubeGrid:
    names = " and ".join(repr(coord.name()) for coord in coords)
    doubt = (
        f"The bounds of {names} on {label} do not hold their points, as after a flip or a roll of "
        "the points alone. They are not used, and the cells are worked out from the points."
    )
    return replace(cube_grid, doubts=(*cube_grid.doubts, doubt))


def gap_or_overlap_warning(cube: Cube, cube_grid: CubeGrid) -> str:
    """Return the text of a warning if a grid's cells leave gaps or overlap, or else ""."""
    if are_contiguous(cube_grid.grid):
        return ""
    return (
        f"The bounds of {label_of(cube)} leave gaps between its cells, or overlap, so totals "
        "cannot be kept. Remove the bounds to have cells that meet."
    )


def _bounds_values(coord: Coord, angular: bool, label: str) -> Array:
    return to_degrees_or_metres(coord, with_nan(coord.core_bounds()), angular=angular, label=label)


def _corners_last(cube: Cube, cube_grid: CubeGrid, coord: Coord, values: Array) -> Array:
    """Rearrange a coordinate's bounds to the shape ``(*grid.shape, corners)``."""
    dims = cube.coord_dims(coord)
    values = values[tuple(slice(None) if dim in cube_grid.dims else 0 for dim in dims)]
    on_grid = tuple(dim for dim in dims if dim in cube_grid.dims)
    return np.moveaxis(cube_grid.grid_last(values, (*on_grid, cube.ndim)), 0, -1)


def add_target_bounds(target: Target) -> Target:
    """Give a target's x and y, where they lack bounds, those of the cells used in regridding."""
    cube_grid, grid = target.cube_grid, target.cube_grid.grid
    if isinstance(grid, RegionGrid | MeshGrid) or nside_of(grid):
        return target  # Corners would misdescribe these cells.
    if isinstance(grid, RectilinearGrid):
        edges = [
            _align_with_points(points, each, grid.system.angular) - offset
            for points, each, offset in zip(
                (grid.x, grid.y), axis_bounds(grid), cube_grid.offset, strict=True
            )
        ]
        units = Unit("degrees" if grid.system.angular else "m")
    elif grid.bounds[0] is None and (LATLON, "x") in (
        role_of(p.coord) for p in target.coords if p.coord.metadata in cube_grid.read_from
    ):
        lon, lat = MEMORY.get(
            digest("corners", grid.digest),
            lambda: np.array(anticlockwise(*edges_of(grid).corners())),
        )
        # Keep each corner within 180 degrees of its own point.
        point_lon = np.nan_to_num(grid.lonlat()[0][:, np.newaxis])
        edges = [point_lon + wrap(lon - point_lon) - cube_grid.offset[0], lat]
        units = Unit("degrees")
    else:
        return target

    def add_bounds(placed: PlacedCoord) -> PlacedCoord:
        coord = placed.coord
        if coord.metadata not in cube_grid.read_from or isinstance(coord, MeshCoord):
            return placed
        if grid.bounds[axis := cube_grid.read_from.index(coord.metadata)] is not None:
            return placed
        values = edges[axis]
        if not isinstance(grid, RectilinearGrid):
            if len(placed.axes) < len(cube_grid.shape):
                return placed
            values = values.reshape(*cube_grid.shape, -1).transpose(*placed.axes, -1)
        if coord.units.is_convertible(units) and (
            coord.units != "1" or str(coord.units).startswith("rad")
        ):
            values = units.convert(values, coord.units)
        elif not (grid.system.angular or coord.units.is_unknown()):
            return placed
        coord, narrow = coord.copy(), values.astype(coord.dtype)
        with suppress(ValueError):  # Iris refuses some, such as those of a repeated column.
            coord.bounds = narrow if np.array_equal(narrow, values) else values
        return placed._replace(coord=coord)

    return replace(target, coords=tuple(map(add_bounds, target.coords)))


def _align_with_points(points: Array, edges: Array, angular: bool) -> Array:
    """Shift (n, 2) edges by whole turns to lie by their points, and order them as the axis runs."""
    if angular:
        edges = edges + 360 * np.rint((points - edges.mean(axis=1)) / 360)[:, np.newaxis]
    return edges[:, ::-1] if points[0] > points[-1] else edges
