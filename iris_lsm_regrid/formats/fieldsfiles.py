"""Write PP and GRIB, which hold only some grids and know only some fields."""

from pathlib import Path

import iris
from iris.cube import Cube

from ..cubes.coords import role_of
from ..cubes.cube_grid import label_of
from ..cubes.grids import read_grid
from ..geometry.grids import RectilinearGrid
from ..support.errors import FileError, warn
from .loading import load
from .netcdf import with_gaps_masked


def save_fields(cubes: list[Cube], path: Path, saver: str) -> None:
    """Write cubes with Iris's ``"pp"`` or ``"grib2"`` saver, and warn of what is lost."""
    for cube in cubes:
        grid = read_grid(cube).grid
        if not isinstance(grid, RectilinearGrid) or (saver == "pp" and not grid.system.angular):
            raise FileError(
                f"A {path.suffix} file cannot hold the grid of {label_of(cube)}. Use NetCDF."
            )
        with_gaps_masked(cube)
    iris.save(cubes, path, saver)
    # Reading the headers back is the one sure way to know what the format could hold.
    again = load([path]).cubes
    lost = [repr(cube.name()) for cube in cubes if not any(_is_same(cube, each) for each in again)]
    if lost:
        warn(
            f"A {path.suffix} file cannot hold the name, units or coordinates of "
            f"{', '.join(lost)}, so they are written without. NetCDF would keep them."
        )


def _is_same(cube: Cube, again: Cube) -> bool:
    names = {coord.name() for coord in cube.dim_coords if not role_of(coord)}
    has_units = cube.units == again.units or cube.units.is_convertible(again.units)
    return cube.name() == again.name() and has_units and names <= {c.name() for c in again.coords()}
