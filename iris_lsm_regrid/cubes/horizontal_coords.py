"""Recognise horizontal coordinates, and read their values."""

import re

import numpy as np
from cf_units import Unit
from iris.coord_systems import GeogCS, Geostationary, RotatedGeogCS
from iris.coords import Coord
from iris.cube import Cube

from ..support.arrays import Array, with_nan
from ..support.errors import GridError

# The families of horizontal coordinates. LATLON is unrotated latitude and longitude.
LATLON, ROTATED, PROJECTED, ECEF = "geographic", "rotated", "projected", "Earth-centred"

GRIB_INCREMENT = "GRIB_rounded_increment"
"""The attribute for an axis's GRIB increment, where that is too rounded to reach the last point."""

_NAMES = {
    (LATLON, "x"): "longitude lon lons long nav_lon lon_rho geolon xlong tlong",
    (LATLON, "y"): "latitude lat lats nav_lat lat_rho geolat xlat tlat",
    (ROTATED, "x"): "grid_longitude rlon",
    (ROTATED, "y"): "grid_latitude rlat",
    (PROJECTED, "x"): "projection_x_coordinate projection_x_angular_coordinate x easting",
    (PROJECTED, "y"): "projection_y_coordinate projection_y_angular_coordinate y northing",
    **{(ECEF, axis): f"ecef_{axis} {axis}_ecef geocentric_{axis}" for axis in "xyz"},
}
_ROLES = {name: role for role, names in _NAMES.items() for name in names.split()}
_COMPASS = re.compile(r"degrees?_?(?:(?P<y>north|n)|(?P<x>east|e))", re.IGNORECASE)
_DEGREES, _METRES = Unit("degrees"), Unit("m")


def role_of(coord: Coord) -> tuple[str, str] | None:
    """Return a horizontal coordinate's family and axis, such as ``(ROTATED, "x")``, or None."""
    names = [coord.standard_name] if coord.standard_name else [coord.long_name, coord.var_name]
    role = next((_ROLES[n.lower()] for n in names if n and n.lower() in _ROLES), None)
    if not coord.standard_name and (role is None or role[0] == PROJECTED):
        if compass := _COMPASS.fullmatch(str(coord.units)):
            role = LATLON, str(compass.lastgroup)
        elif role and isinstance(coord.coord_system, GeogCS):
            role = LATLON, role[1]
    if role is None or coord.dtype.kind not in "iuf":
        return None
    return (ROTATED, role[1]) if isinstance(coord.coord_system, RotatedGeogCS) else role


def role_of_name(name: str) -> tuple[str, str] | None:
    """Return the family and axis that a coordinate's name alone implies, or None."""
    return _ROLES.get(name.lower())


def values_of(coord: Coord, angular: bool, label: str) -> Array:
    """Give a coordinate's points in degrees or metres, with NaN where they are masked."""
    return to_degrees_or_metres(coord, with_nan(coord.core_points()), angular=angular, label=label)


def to_degrees_or_metres(coord: Coord, values: Array, *, angular: bool, label: str) -> Array:
    """Convert values from a coordinate's units to degrees if ``angular``, or else to metres.

    A geostationary satellite's scan angles become metres on its projection. ``label`` names the
    cube in errors.
    """
    units, wanted = coord.units, _DEGREES if angular else _METRES
    if units == wanted or (angular and (units.is_unknown() or units.is_no_unit() or units == "1")):
        # To UDUNITS a radian equals 1, so only the spelling tells those two units apart.
        return np.degrees(values) if str(units).startswith("rad") else values
    if isinstance(coord.coord_system, Geostationary) and units.is_convertible(_DEGREES):
        return units.convert(values, "radian") * coord.coord_system.perspective_point_height
    if not units.is_convertible(wanted):
        raise GridError(
            f"The coordinate {coord.name()!r} of {label} has units of '{units}', which do not "
            f"convert to '{wanted}'. Set its units to what its values are in."
        )
    return units.convert(values, wanted)


def horizontal_dims(cube: Cube) -> list[int]:
    """List the dimensions along which a cube's horizontal coordinates lie."""
    coords = (coord for coord in (*cube.dim_coords, *cube.aux_coords) if role_of(coord))
    return sorted({dim for coord in coords for dim in cube.coord_dims(coord)})


def reference_surfaces(cube: Cube) -> list[Coord]:
    """List the terms of a cube's hybrid levels that vary across its grid, such as its orography."""
    if not cube.aux_factories:
        return []
    grid_dims = set(horizontal_dims(cube))
    terms = (coord for factory in cube.aux_factories for coord in factory.dependencies.values())
    return [coord for coord in terms if coord and grid_dims & set(cube.coord_dims(coord))]
