"""Apply the user's choice of position variables, or of coordinate system, to cubes."""

from typing import Any, NamedTuple

import pyproj
from iris.coords import AuxCoord, Coord
from iris.cube import Cube

from ...support.errors import OptionError
from ..coord_systems import map_system_of, set_system
from ..horizontal_coords import ROTATED, role_of


class GridOverrides(NamedTuple):
    """The names of the latitude and longitude variables, and a system that PROJ can read."""

    positions: tuple[str, str] | None = None
    crs: str | None = None

    def applied(self, cubes: list[Cube]) -> list[Cube]:
        """Apply the overrides in place, and return the cubes other than the position variables."""
        if self.positions:
            cubes = _with_positions(cubes, self.positions)
        for cube in cubes if self.crs else ():
            crs = crs_of(str(self.crs))
            if crs.is_geographic and not crs.is_derived:
                _unrotate_names(cube)
            set_system(cube.coords(), crs)
        return cubes


def _unrotate_names(cube: Cube) -> None:
    """Name as latitude and longitude the axes that are rotated only in name."""
    roles = [(coord, role) for coord in cube.coords() if (role := role_of(coord))]
    if all(role[0] == ROTATED and map_system_of(coord, ROTATED) is None for coord, role in roles):
        for coord, (_, axis) in roles:
            coord.standard_name = "longitude" if axis == "x" else "latitude"


def _with_positions(cubes: list[Cube], names: tuple[str, str]) -> list[Cube]:
    everything = [*cubes, *(coord for cube in cubes for coord in cube.coords())]
    chosen = []
    for name in names:
        found = [each for each in everything if name in (each.var_name, each.name())]
        if not found:
            known = ", ".join(sorted({repr(each.var_name or each.name()) for each in everything}))
            raise OptionError(
                f"There is no variable {name!r} to give positions. There are: {known}."
            )
        chosen.append(found[0])
    cubes = [cube for cube in cubes if not any(cube is each for each in chosen)]
    for cube in cubes:
        dims_of_chosen = [_dims_for(cube, variable) for variable in chosen]
        if None in dims_of_chosen:
            continue
        for coord in cube.coords():
            if role_of(coord) or coord.var_name in names:
                cube.remove_coord(coord)
        for variable, dims, name in zip(
            chosen, dims_of_chosen, ("latitude", "longitude"), strict=True
        ):
            cube.add_aux_coord(as_position(variable, name), dims)
    return cubes


def _dims_for(cube: Cube, variable: Any) -> tuple[int, ...] | None:
    """Return the cube's dimensions for a variable: its own, or else the last that fit its shape."""
    for coord in cube.coords(variable.name()):
        if coord.var_name == variable.var_name:
            return cube.coord_dims(coord)
    starts = range(cube.ndim - variable.ndim, -1, -1)
    start = next((n for n in starts if cube.shape[n : n + variable.ndim] == variable.shape), None)
    return None if start is None else tuple(range(start, start + variable.ndim))


def as_position(variable: Any, name: str) -> AuxCoord:
    """Turn a cube or coordinate into a latitude or longitude, in degrees unless it says radians."""
    points = variable.core_data() if isinstance(variable, Cube) else variable.core_points()
    units = "radians" if str(variable.units).startswith("rad") else "degrees"
    bounds = variable.core_bounds() if isinstance(variable, Coord) else None
    return AuxCoord(points, name, var_name=variable.var_name, units=units, bounds=bounds)


def crs_of(text: str) -> pyproj.CRS:
    """Parse a coordinate system that a user has named, or raise OptionError."""
    try:
        return pyproj.CRS(text)
    except pyproj.exceptions.CRSError as error:
        raise OptionError(f"PROJ cannot read the coordinate system {text!r}: {error}") from None
