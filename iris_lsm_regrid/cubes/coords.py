"""Recognise horizontal coordinates, and read their values and coordinate systems."""

import copy
import re
from collections import deque
from typing import Any

import numpy as np
from cf_units import Unit
from iris.coord_systems import CoordSystem, GeogCS, Geostationary, RotatedGeogCS
from iris.coords import Coord

from ..geometry.projection import GEOGRAPHIC, Projection
from ..support.arrays import Array, with_nan
from ..support.errors import GridError

TRUE, ROTATED, PROJECTED, ECEF = "geographic", "rotated", "projected", "Earth-centred"

_NAMES = {
    (TRUE, "x"): "longitude lon lons long nav_lon lon_rho geolon xlong tlong",
    (TRUE, "y"): "latitude lat lats nav_lat lat_rho geolat xlat tlat",
    (ROTATED, "x"): "grid_longitude rlon",
    (ROTATED, "y"): "grid_latitude rlat",
    (PROJECTED, "x"): "projection_x_coordinate projection_x_angular_coordinate x easting",
    (PROJECTED, "y"): "projection_y_coordinate projection_y_angular_coordinate y northing",
    **{(ECEF, axis): f"ecef_{axis} {axis}_ecef geocentric_{axis}" for axis in "xyz"},
}
_ROLES = {name: role for role, names in _NAMES.items() for name in names.split()}
_COMPASS = re.compile(r"degrees?_?(?:(?P<y>north|n)|(?P<x>east|e))", re.IGNORECASE)
_DEGREES, _METRES = Unit("degrees"), Unit("m")

# Cartopy takes milliseconds over a coordinate system, and those cannot be hashed.
_PROJECTIONS: deque[tuple[CoordSystem, Projection]] = deque(maxlen=32)


def role_of(coord: Coord) -> tuple[str, str] | None:
    """Give the family and axis of a horizontal coordinate, or None for any other."""
    names = [coord.standard_name] if coord.standard_name else [coord.long_name, coord.var_name]
    role = next((_ROLES[n.lower()] for n in names if n and n.lower() in _ROLES), None)
    if not coord.standard_name and (role is None or role[0] == PROJECTED):
        if compass := _COMPASS.fullmatch(str(coord.units)):
            role = TRUE, str(compass.lastgroup)
        elif role and isinstance(coord.coord_system, GeogCS):
            role = TRUE, role[1]
    if role is None or coord.dtype.kind not in "iuf":
        return None
    return (ROTATED, role[1]) if isinstance(coord.coord_system, RotatedGeogCS) else role


def projection_of(system: CoordSystem | None, family: str) -> Projection | None:
    """Give a family's projection, or None if the coordinate system does not define it."""
    is_projected = not isinstance(system, GeogCS | RotatedGeogCS | None)
    if family == TRUE and not isinstance(system, GeogCS):
        return GEOGRAPHIC
    if (family == ROTATED and not isinstance(system, RotatedGeogCS)) or (
        family == PROJECTED and not is_projected
    ):
        return None
    for known, projection in list(_PROJECTIONS):
        if known == system:
            return projection
    projection = _convert(copy.deepcopy(system))  # Reading one changes what it equals.
    _PROJECTIONS.append((copy.deepcopy(system), projection))
    return projection


def _convert(system: Any) -> Projection:
    if isinstance(system, GeogCS) and not system.datum:
        return GEOGRAPHIC
    crs = system.as_cartopy_crs()
    datum = str(crs.proj4_params.get("datum", ""))
    if isinstance(system, GeogCS):
        return Projection(datum=datum)
    if not isinstance(system, RotatedGeogCS):
        projection = Projection(crs.proj4_init, angular=False, datum=datum)
        projection.to(GEOGRAPHIC)(np.zeros(1), np.zeros(1))  # Fails now if PROJ cannot use it.
        return projection
    # A rotation does not depend on the Earth's radius, so all radii get one definition.
    pole = (
        system.grid_north_pole_latitude,
        (system.grid_north_pole_longitude + 180) % 360,
        system.north_pole_grid_longitude,
    )
    definition = "+proj=ob_tran +o_proj=longlat +o_lat_p={} +lon_0={} +o_lon_p={} +R=6371229"
    return Projection(definition.format(*map(float, pole)), datum=datum)


def values_of(coord: Coord, angular: bool, label: str) -> Array:
    """Give a coordinate's points in degrees or metres, with NaN where they are masked."""
    values, units = with_nan(coord.core_points()), coord.units
    wanted = _DEGREES if angular else _METRES
    if units == wanted or (angular and (units.is_unknown() or units.is_no_unit() or units == "1")):
        # UDUNITS holds that a radian is 1, so only the spelling tells them apart.
        return np.degrees(values) if str(units).startswith("rad") else values
    if isinstance(coord.coord_system, Geostationary) and units.is_convertible(_DEGREES):
        return units.convert(values, "radian") * coord.coord_system.perspective_point_height
    if not units.is_convertible(wanted):
        raise GridError(
            f"The coordinate {coord.name()!r} of {label} has units of '{units}', which do not "
            f"convert to '{wanted}'. Set its units to what its values are in."
        )
    return units.convert(values, wanted)
