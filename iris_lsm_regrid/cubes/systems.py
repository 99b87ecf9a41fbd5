"""From Iris's coordinate systems to ours, with the parameters that Cartopy drops."""

import copy
import math
import re
import warnings
from collections import deque
from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pyproj
from cf_units import Unit
from iris.coord_systems import OSGB, CoordSystem, GeogCS, RotatedGeogCS
from iris.coords import Coord
from iris.cube import Cube

from ..geometry.datums import SHORT_DATUMS, datum_crs, datum_name
from ..geometry.projection import GEOGRAPHIC, Projection
from ..geometry.sphere import SEMI_MAJOR_AXIS
from .coords import PROJECTED, ROTATED, TRUE, role_of

WKT = "crs_wkt"
"""The attribute of x and y that defines a system for which Iris has no class."""

# Cartopy takes milliseconds over a coordinate system, and those cannot be hashed.
_KNOWN: deque[tuple[CoordSystem, "Chart"]] = deque(maxlen=32)


class Chart(NamedTuple):
    """A projection, and how a cube's x and y differ from the projection's own.

    Attributes
    ----------
    offset
        What to add to x and y, in degrees or metres.
    false_origin
        The false easting and northing as the cube gives them, where their unit may be x's.
    """

    projection: Projection
    offset: tuple[float, float] = (0.0, 0.0)
    false_origin: tuple[float, float] = (0.0, 0.0)


def chart_of(coord: Coord, family: str) -> Chart | None:
    """Give a family's chart, or None if the coordinate's system does not define it."""
    system = coord.coord_system
    if system is None and WKT in coord.attributes and family != TRUE:
        chart = _from_text(str(coord.attributes[WKT]))
        return chart if chart.projection.angular == (family == ROTATED) else None
    is_projected = not isinstance(system, GeogCS | RotatedGeogCS | None)
    if family == TRUE and not isinstance(system, GeogCS):
        return Chart(GEOGRAPHIC)
    if (family == ROTATED and not isinstance(system, RotatedGeogCS)) or (
        family == PROJECTED and not is_projected
    ):
        return None
    for known, chart in list(_KNOWN):
        if known == system:
            return chart
    chart = _from_iris(copy.deepcopy(system))  # Reading one changes what it equals.
    _KNOWN.append((copy.deepcopy(system), chart))
    return chart


def _from_iris(system: Any) -> Chart:
    globe = system if isinstance(system, GeogCS) else system.ellipsoid
    meridian = float(getattr(globe, "longitude_of_prime_meridian", 0) or 0)
    named = getattr(globe, "datum", None) or ""
    datum = datum_name(named) if globe else _default_datum(system)
    if isinstance(system, GeogCS):
        return Chart(Projection(datum=datum), offset=(meridian, 0.0))
    if isinstance(system, RotatedGeogCS):
        # A rotation does not depend on the Earth's radius, so all radii get one definition.
        pole = (
            system.grid_north_pole_latitude,
            (system.grid_north_pole_longitude + meridian + 180) % 360,
            system.north_pole_grid_longitude,
        )
        definition = "+proj=ob_tran +o_proj=longlat +o_lat_p={} +lon_0={} +o_lon_p={} +R=6371229"
        return Chart(Projection(definition.format(*map(float, pole)), datum=datum))
    if named and named not in SHORT_DATUMS:
        # Cartopy knows only PROJ's short names. The ellipsoid is all that the map needs.
        shape = datum_crs(datum).ellipsoid if datum else None
        axes = (shape.semi_major_metre, shape.semi_minor_metre) if shape else _own_axes(globe)
        system.ellipsoid = GeogCS(*axes)
    crs = system.as_cartopy_crs()
    datum = datum or _default_datum(system)
    projection = _projected(crs.proj4_init, meridian, datum)
    if isinstance(system, OSGB):
        return Chart(projection)
    east, north = (float(getattr(system, f"false_{way}ing", 0) or 0) for way in ("east", "north"))
    kept = [float(crs.proj4_params.get(name, 0)) for name in ("x_0", "y_0")]
    return Chart(projection, offset=(kept[0] - east, kept[1] - north), false_origin=(east, north))


def _default_datum(system: Any) -> str:
    return str(system.as_cartopy_crs().proj4_params.get("datum", ""))


def _own_axes(globe: Any) -> tuple[float, float]:
    """Give the axes that an ellipsoid had before Iris put an unknown datum in their place."""
    axes = (vars(globe).get(f"_semi_{axis}_axis") for axis in ("major", "minor"))
    major, minor = axes
    return major or SEMI_MAJOR_AXIS, minor or major or 6_356_752.314245


@lru_cache(maxsize=32)
def _from_text(text: str) -> Chart:
    """Read WKT, a PROJ string or an EPSG code."""
    crs: Any = pyproj.CRS(text)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # What a PROJ string loses is the datum, which we keep.
        terms = crs.to_proj4().split()
    meridian = math.degrees(
        crs.prime_meridian.longitude * crs.prime_meridian.unit_conversion_factor
    )
    left_out = ("+units=", "+to_meter=", "+vunits=", "+pm=", "+towgs84=", "+nadgrids=", "+axis=")
    definition = " ".join(term for term in terms if not term.startswith(left_out))
    datum = datum_name(crs.datum.name)
    if crs.is_projected:
        return Chart(_projected(definition, meridian, datum))
    return Chart(Projection(definition if crs.is_derived else "", datum=datum))


def _projected(definition: str, meridian: float, datum: str) -> Projection:
    if meridian:
        definition = re.sub(
            r"\+(lon_0|lonc)=(\S+)",
            lambda found: f"+{found[1]}={float(found[2]) + meridian}",
            definition,
        )
    projection = Projection(definition, angular=False, datum=datum)
    projection.to(GEOGRAPHIC)(np.zeros(1), np.zeros(1))  # Fails now if PROJ cannot use it.
    return projection


def set_system(coords: Iterable[Coord], crs: Any) -> None:
    """Give a pyproj system to those coordinates that it could be the system of."""
    if not (crs.is_projected or crs.is_derived):
        return
    for coord in coords:
        if (role := role_of(coord)) and role[0] == (PROJECTED if crs.is_projected else ROTATED):
            coord.coord_system, coord.attributes[WKT] = None, crs.to_wkt()
            if coord.units.is_unknown() and crs.is_projected:
                metres = crs.axis_info[0].unit_conversion_factor
                coord.units = "m" if metres == 1 else f"{metres} m"


def cf_mapping_of(cube: Cube) -> dict[str, Any]:
    """Give the attributes of the CF grid mapping for a system that Iris has no class for."""
    for coord in cube.coords():
        if WKT in coord.attributes and coord.coord_system is None:
            crs = pyproj.CRS(coord.attributes[WKT])
            attributes = crs.to_cf()
            for name in attributes.keys() & {"false_easting", "false_northing"}:
                metres = attributes[name] * crs.axis_info[0].unit_conversion_factor
                attributes[name] = Unit("m").convert(float(metres), coord.units)
            return attributes
    return {}
