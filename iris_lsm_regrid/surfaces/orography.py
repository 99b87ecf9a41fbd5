"""Find an orography, check that it is one, and give a grid's heights in metres."""

import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NoReturn

import numpy as np
from iris.coords import Coord
from iris.cube import Cube, CubeList

from ..cubes.cube_grid import CubeGrid, label_of
from ..cubes.grid_detection.grid_choice import GridReader, read_grid
from ..cubes.horizontal_coords import role_of
from ..cubes.provenance import is_raster
from ..fields.identification import is_orography
from ..fields.vertical_levels import is_on_a_pressure_level
from ..fields.vocabulary import table
from ..formats.geotiff.reading import in_raster_chunks
from ..formats.loading import load_cached
from ..formats.xarray_conversion import as_cube, is_dataarray
from ..geometry.grids.grid_types import Grid, RectilinearGrid
from ..support.arrays import Array, digest, is_unknown_altitude, with_nan
from ..support.errors import DataError, OptionError
from .grid_surface import GridSurface, Window
from .masks.finding import grid_matched_by_shape, is_on, values_of_variable
from .masks.mask_types import is_builtin
from .resampling.onto_another_grid import at_points, means_over_cells, nearest_indices_for, windowed

_GRAVITY = 9.80665
_SURFACE_NAMES = ("surface_altitude", "surface_geopotential")
_GENERAL_NAMES = tuple(table("mask_names")["orography"]["general"].split())
_STANDARD_NAMES = _SURFACE_NAMES + _GENERAL_NAMES
_STATION_NAMES = ("altitude", "property_altitude")
_DEEPEST_LAND = -450.0  # Metres. The shore of the Dead Sea.
_DEEPEST_RIPPLES = -50.0  # Metres. A sea whose median is lower has a floor.
_FILL_VALUES = (-9999, -32767, -32768, -99999)  # Fill values that rasters often fail to declare.
_SAMPLE = 64  # The rows, and the columns, of a coarse sample.


@dataclass(frozen=True)
class Orography:
    """An orography on its own grid, real or lazy. ``scale`` converts its values to metres."""

    data: Any
    grid: Grid
    scale: float
    label: str
    is_raster: bool

    BEYOND: ClassVar[int] = 2
    """The code that `lacking` gives to a point outside the orography's grid."""

    def read(self, values: Array) -> Array:
        """Convert some values to metres, with NaN where missing. Refuse impossible heights."""
        heights = np.ma.getdata(values).astype(
            np.promote_types(values.dtype, np.float32), copy=False
        )
        if np.ma.is_masked(values):
            heights = np.where(np.ma.getmask(values), np.nan, heights)
        if np.fmin.reduce(heights, axis=None) <= _FILL_VALUES[0] and self.is_raster:
            heights = np.where(np.isin(heights, _FILL_VALUES) | (heights < -1e30), np.nan, heights)
        # Station lists are in metres or feet. In smaller units, 9999 is a real height.
        may_be_stations = len(self.grid.shape) == 1 and self.scale > 0.3
        if may_be_stations and (unknown := is_unknown_altitude(heights)).any():
            heights = np.where(unknown, np.nan, heights)
        heights = heights if self.scale == 1 else heights * self.scale
        low, high = (extreme.reduce(heights, axis=None) for extreme in (np.fmin, np.fmax))
        if low < -11_100 or high > 9_000:
            self.refuse(f"runs from {low:g} to {high:g} m", "Check its units")
        return heights

    def fingerprint(self) -> str:
        """Give a fingerprint of the heights, which means reading them all."""
        return digest(with_nan(self.data), self.scale)

    def refuse(self, problem: str, remedy: str) -> NoReturn:
        """Raise the error for a field that is plainly not the height of the ground."""
        raise DataError(f"Cannot read an orography from {self.label}: it {problem}. {remedy}.")

    def heights(
        self, grid: Grid, surface: GridSurface, coarse: GridSurface, threads: int | None
    ) -> Array:
        """Give the height in metres of each point in the window of ``surface``.

        A finer orography is averaged over each cell. The sea floor is raised to sea level, but land
        below sea level and a spectral model's ripples are kept. ``coarse`` is the mask on a sample
        of the whole grid, which is used to recognise those ripples.
        """
        fraction = _land_fraction_of(surface)

        def cell_means(read: Callable[[Array], Array], name: str) -> Array:
            means, known = means_over_cells(
                self, grid, surface.window, read=read, name=(name, self.scale), threads=threads
            )
            if known is None or surface.values is None:
                return means
            # The part of a cell with no value counts as 0 m, up to the cell's fraction of sea.
            return np.where(known < 1 - 1e-6, means * np.maximum(known, fraction), means)

        heights = cell_means(self.read, "whole")
        lowest = heights.min()
        if np.isnan(lowest):
            if np.isnan(heights).all() and fraction.any():
                self.refuse(
                    f"has no value for any land of the grid, which spans {grid.extent()}",
                    "Give one that covers it",
                )
            heights = np.where(
                np.isnan(heights) & (fraction < 0.5) & (surface.values is not None), 0, heights
            )
        if not self.is_raster and self._has_ripples(grid, coarse):
            return np.where(heights < -1500, 0, heights) if not lowest >= -1500 else heights.copy()
        if lowest >= 0:
            return heights.copy()
        # Clip before averaging, so that only the sea-floor part of a coastal cell is raised.
        raised = cell_means(lambda each: self.read(each).clip(min=0), "above the sea")
        is_land = (fraction >= 0.5) | (surface.values is None)
        is_low_land = (
            is_land & (heights < 0) & (heights >= _DEEPEST_LAND) & ((fraction == 1) | (raised == 0))
        )
        return np.where(is_low_land | np.isnan(raised), heights, raised)

    def lacking(self, heights: Array, grid: Grid, window: Window) -> Array | None:
        """Give a code for why each point has no height: 1 for a missing value, or ``BEYOND``.

        It is 0 for a point that has a height, or has no position. The result is None if no height
        is missing, or if the orography is on ``grid`` itself.
        """
        if self.grid.same_as(grid) or not np.isnan(heights.min()):
            return None
        is_beyond = nearest_indices_for(self, grid, window).where < 0
        is_placed = np.isfinite(windowed(grid, window).lonlat()[0]).reshape(heights.shape)
        return (np.isnan(heights) & is_placed) * np.where(is_beyond, self.BEYOND, 1).astype(np.int8)

    def _has_ripples(self, grid: Grid, coarse: GridSurface) -> bool:
        """Say whether the sea's height ripples above and below zero, as in a spectral model.

        The model's pressure follows those ripples, so they are kept, unlike a sea floor. A field
        that puts the sea far above zero is refused.
        """
        heights = at_points(self, grid, coarse.window, read=self.read, blank=np.nan)
        at_sea = heights[(_land_fraction_of(coarse) == 0) & (coarse.values is not None)]
        at_sea = at_sea[~np.isnan(at_sea)]
        if at_sea.size > max(20, heights.size / 4) and np.median(at_sea) > 700:
            self.refuse(
                f"puts the sea at {np.median(at_sea):.0f} m", "Give the height of the ground"
            )
        above, below = at_sea.sum(where=at_sea > 0), -at_sea.sum(where=at_sea < 0)
        # On a fjord coast some of the sea's samples are mountains, but most are still deep.
        return bool(0 < below < 3 * above and np.median(at_sea) > _DEEPEST_RIPPLES)


def coarse_window(grid: Grid) -> Window:
    """Give a few rows and columns that span a rectilinear grid, or None for any other grid.

    A decision that is based on them does not depend on which window the target needs.
    """
    if not isinstance(grid, RectilinearGrid):
        return None
    return tuple(
        np.linspace(0, length - 1, min(length, _SAMPLE)).astype(int) for length in grid.shape
    )


def _land_fraction_of(surface: GridSurface) -> Array:
    """Give the land fraction in a surface's window, from its first layer, which is the top."""
    known = surface.values if surface.fraction is None else surface.fraction
    if known is None:
        return np.zeros(
            surface.shape if surface.window is None else [len(each) for each in surface.window]
        )
    return known[(0,) * len(surface.layers)]


def check_orography(orography: object, name: str) -> None:
    """Refuse an argument whose type cannot be an orography."""
    is_path = isinstance(orography, str | os.PathLike) and not is_builtin(orography)
    is_cubes = isinstance(orography, Cube | CubeList) or is_dataarray(orography)
    if not (is_path or is_cubes or orography is None or orography is False):
        raise OptionError(
            f"{name} must be a cube, a DataArray or a file path, not {orography!r:.60}."
        )


def find_orography(
    given: Any, cube: Cube, cube_grid: CubeGrid, side: str, read_grid: GridReader = read_grid
) -> Orography | None:
    """Resolve the ``source_orography`` or ``target_orography`` argument for a cube."""
    if given is False:
        return None
    if given is None:
        if side == "target" and is_orography(cube):
            return _as_orography(cube, cube, cube_grid)
        return attached_orography(cube, cube_grid)
    chosen = _orography_cube(given, cube_grid.grid, read_grid)
    own_grid = grid_matched_by_shape(chosen, cube_grid) or read_grid(chosen)
    may_carry_one = not is_orography(chosen) and chosen.standard_name not in _STANDARD_NAMES
    may_carry_one |= chosen.standard_name in _GENERAL_NAMES and bool(
        chosen.coords("surface_altitude")
    )
    return (attached_orography(chosen, own_grid) if may_carry_one else None) or _as_orography(
        chosen, chosen, own_grid
    )


def _orography_cube(given: Any, grid: Grid, read_grid: GridReader) -> Cube:
    """Give a cube as it is, or pick the orography from a file or list, preferably on ``grid``."""
    if isinstance(given, Cube):
        return given
    if is_dataarray(given):
        return as_cube(given)
    is_path = isinstance(given, str | os.PathLike)
    cubes = load_cached(given) if is_path else given
    named = (
        [cube for cube in cubes if is_orography(cube)]
        or [cube for cube in cubes if cube.standard_name in _STANDARD_NAMES]
        or cubes
    )
    named = [cube for cube in named if is_on(cube, grid, read_grid)] or named
    if len(named) != 1:
        names = ", ".join(sorted({repr(cube.name()) for cube in named})[:10])
        where = repr(os.fspath(given)) if is_path else "the cube list"
        raise DataError(
            f"No one field of {where} is the orography: {names}. Name it 'surface_altitude'."
        )
    return named[0]


def attached_orography(cube: Cube, cube_grid: CubeGrid) -> Orography | None:
    """Give the orography attached to a cube: its ``surface_altitude``, or station altitudes."""
    variables = [
        each
        for each in (*cube.aux_coords, *cube.ancillary_variables())
        if set(each.cube_dims(cube)) & set(cube_grid.dims) or not cube_grid.spanned
    ]
    named = [
        each
        for each in variables
        if not (isinstance(each, Coord) and role_of(each)) and is_orography(each)
    ]
    if len(cube_grid.spanned) < 2:
        of_stations = [each for each in variables if each.name() in _STATION_NAMES]
        named += [each for each in of_stations if set(each.cube_dims(cube)) <= set(cube_grid.dims)]
    named = [each for each in named if each.dtype.kind in "iuf"]
    return _as_orography(named[0], cube, cube_grid) if named else None


def _repeated_slice(data: Any, orography: Orography) -> Any:
    """Give one slice of an orography that is repeated for each time or ensemble member.

    Slices that are wholly missing are skipped. The first and last of the others must agree.
    """

    def first_filled(order: range) -> tuple[int, Array]:
        slices = ((index, with_nan(data[index])) for index in order)
        return next((each for each in slices if not np.isnan(each[1]).all()), (0, np.zeros(1)))

    (index, first), (_, last) = (first_filled(range(len(data))[::step]) for step in (1, -1))
    if ((first != last) & ~np.isnan(first) & ~np.isnan(last)).any():
        orography.refuse("differs from slice to slice", "Pass one slice")
    return data[index]


def _as_orography(variable: Any, cube: Cube, cube_grid: CubeGrid) -> Orography:
    """Make an `Orography` of a cube, or of a variable attached to it, checking name and units."""
    dims = tuple(range(cube.ndim)) if variable is cube else variable.cube_dims(cube)
    label = label_of(cube) if variable is cube else f"{variable.name()!r} on {label_of(cube)}"
    data = cube_grid.grid_last(values_of_variable(variable), dims)
    if is_raster(variable):
        data = in_raster_chunks(-data if variable.attributes.get("positive") == "down" else data)
    is_one_slice = data.shape == cube_grid.grid.shape
    data = data if is_one_slice else data.reshape((-1, *cube_grid.grid.shape))
    orography = Orography(
        data if is_one_slice else data[0], cube_grid.grid, 1.0, label, is_raster(variable)
    )
    units, is_named = variable.units, is_orography(variable) or variable.name() in _STATION_NAMES
    invalid_units = str(variable.attributes.get("invalid_units", "")).lower()
    if (
        not (is_named or variable.standard_name in (None, *_STANDARD_NAMES))
        or variable.dtype.kind not in "iuf"
    ):
        orography.refuse(
            "is another kind of field",
            "If it is the height of the ground, name it 'surface_altitude'",
        )
    is_named_as_surface = variable.standard_name in _SURFACE_NAMES
    if variable is cube and not is_named_as_surface and is_on_a_pressure_level(cube):
        orography.refuse("is on a pressure level", "Give the height of the ground")
    if not is_one_slice and len(data) > 1:
        orography = replace(orography, data=_repeated_slice(data, orography))
    if units.is_convertible("m2 s-2"):
        return replace(orography, scale=float(units.convert(1.0, "m2 s-2")) / _GRAVITY)
    if units.is_convertible("m"):
        return replace(orography, scale=float(units.convert(1.0, "m")))
    # Only a GeoTIFF or a GeoJSON property may be in metres without saying so.
    if not (
        (units.is_unknown() and not invalid_units and orography.is_raster)
        or invalid_units.startswith(("gpm", "met"))
        or (is_named and units.is_unknown() and isinstance(variable, Coord))
    ):
        orography.refuse(
            f"has units of '{invalid_units or units}'",
            "Give it those of a length, or of geopotential",
        )
    return orography
