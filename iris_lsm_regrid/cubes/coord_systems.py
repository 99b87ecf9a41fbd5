"""Convert between Iris's coordinate systems, pyproj's, and this package's `Projection`.

The conversion keeps the parameters that Cartopy drops, such as the prime meridian.
"""

import copy
import json
import math
import re
from collections import deque
from collections.abc import Iterable
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pyproj
from cf_units import Unit
from iris import coord_systems
from iris.coord_systems import OSGB, CoordSystem, GeogCS, RotatedGeogCS
from iris.coords import Coord
from iris.cube import Cube

from ..geometry.datums import SHORT_DATUMS, datum_crs, datum_name, prime_meridian
from ..geometry.projection import GEOGRAPHIC, Projection
from ..geometry.sphere import SEMI_MAJOR_AXIS
from ..support.iris_internals import hidden_semi_axes
from ..support.warning_filters import filtered
from .grid_types.healpix import healpix_mapping_of
from .horizontal_coords import LATLON, PROJECTED, ROTATED, role_of

WKT = "crs_wkt"
"""The attribute of x and y that holds, as well-known text, a system that Iris cannot describe."""

_LAT_0, _LON_0 = "latitude_of_projection_origin", "longitude_of_projection_origin"
_MERIDIAN, _PARALLELS = "longitude_of_central_meridian", "standard_parallel"
_POLE = ("grid_north_pole_latitude", "grid_north_pole_longitude", "north_pole_grid_longitude")

# Iris's class for each of CF's grid mappings, and CF's name for each of its arguments.
_CLASSES: dict[str, tuple[Any, dict[str, str]]] = {
    "transverse_mercator": (
        coord_systems.TransverseMercator,
        {name: name for name in (_LAT_0, _MERIDIAN, "scale_factor_at_central_meridian")},
    ),
    "lambert_azimuthal_equal_area": (
        coord_systems.LambertAzimuthalEqualArea,
        {_LAT_0: _LAT_0, _LON_0: _LON_0},
    ),
    "lambert_conformal_conic": (
        coord_systems.LambertConformal,
        {"central_lat": _LAT_0, "central_lon": _MERIDIAN, "secant_latitudes": _PARALLELS},
    ),
    "albers_conical_equal_area": (
        coord_systems.AlbersEqualArea,
        {_LAT_0: _LAT_0, _MERIDIAN: _MERIDIAN, "standard_parallels": _PARALLELS},
    ),
    "rotated_latitude_longitude": (RotatedGeogCS, {name: name for name in _POLE}),
}

# Recent conversions, as Cartopy takes milliseconds for each. Iris's systems cannot be hashed.
_RECENT_SYSTEMS: deque[tuple[CoordSystem, "MapSystem"]] = deque(maxlen=32)


class MapSystem(NamedTuple):
    """A projection, and the offset between a cube's x and y and the projection's own.

    Attributes
    ----------
    offset
        What to add to the cube's x and y, in degrees or metres.
    false_origin
        The false easting and northing as the cube gives them. They may be in metres, or in the
        units of x and y.
    """

    projection: Projection
    offset: tuple[float, float] = (0.0, 0.0)
    false_origin: tuple[float, float] = (0.0, 0.0)


def map_system_of(coord: Coord, family: str) -> MapSystem | None:
    """Return the projection of a coordinate, or None if its system does not define one.

    ``family`` is `LATLON`, `ROTATED` or `PROJECTED`. True latitude and longitude need no system.
    """
    system = coord.coord_system
    if system is None and WKT in coord.attributes and family != LATLON:
        map_system = _from_text(str(coord.attributes[WKT]))
        return map_system if map_system.projection.angular == (family == ROTATED) else None
    is_projected = not isinstance(system, GeogCS | RotatedGeogCS | None)
    if family == LATLON and not isinstance(system, GeogCS):
        return MapSystem(GEOGRAPHIC)
    if (family == ROTATED and not isinstance(system, RotatedGeogCS)) or (
        family == PROJECTED and not is_projected
    ):
        return None
    if cached := [map_system for known, map_system in list(_RECENT_SYSTEMS) if known == system]:
        map_system = cached[0]
    else:
        map_system = _from_iris(copy.deepcopy(system))  # Reading a system changes how it compares.
        _RECENT_SYSTEMS.append((copy.deepcopy(system), map_system))
    if family != ROTATED and WKT in coord.attributes and not map_system.projection.datum:
        # By default, Iris drops a file's datum when it loads it.
        datum = _from_text(str(coord.attributes[WKT])).projection.datum
        return map_system._replace(projection=replace(map_system.projection, datum=datum))
    return map_system


def _from_iris(system: Any) -> MapSystem:
    globe = system if isinstance(system, GeogCS) else system.ellipsoid
    meridian = float(getattr(globe, "longitude_of_prime_meridian", 0) or 0)
    named = getattr(globe, "datum", None) or ""
    datum = datum_name(named) if globe else _default_datum(system)
    if isinstance(system, GeogCS):
        return MapSystem(Projection(datum=datum), offset=(meridian, 0.0))
    if isinstance(system, RotatedGeogCS):
        # A rotation does not depend on the Earth's radius, so all radii get one definition.
        pole = (
            system.grid_north_pole_latitude,
            (system.grid_north_pole_longitude + meridian + 180) % 360,
            system.north_pole_grid_longitude,
        )
        definition = "+proj=ob_tran +o_proj=longlat +o_lat_p={} +lon_0={} +o_lon_p={} +R=6371229"
        return MapSystem(Projection(definition.format(*map(float, pole)), datum=datum))
    if named and named not in SHORT_DATUMS:
        # Cartopy knows only PROJ's short names. The projection needs only the ellipsoid.
        ellipsoid = datum_crs(datum).ellipsoid if datum else None
        axes = (
            (ellipsoid.semi_major_metre, ellipsoid.semi_minor_metre)
            if ellipsoid
            else _own_axes(globe)
        )
        system.ellipsoid = GeogCS(*axes)
    crs = system.as_cartopy_crs()
    datum = datum or _default_datum(system)
    projection = _projected(crs.proj4_init, meridian, datum)
    if isinstance(system, OSGB):
        return MapSystem(projection)
    east, north = (float(getattr(system, f"false_{way}ing", 0) or 0) for way in ("east", "north"))
    kept = [float(crs.proj4_params.get(name, 0)) for name in ("x_0", "y_0")]
    return MapSystem(
        projection, offset=(kept[0] - east, kept[1] - north), false_origin=(east, north)
    )


def _default_datum(system: Any) -> str:
    return str(system.as_cartopy_crs().proj4_params.get("datum", ""))


def _own_axes(globe: Any) -> tuple[float, float]:
    """Return the semi-axes, in metres, that an ellipsoid had before an unknown datum hid them."""
    major, minor = hidden_semi_axes(globe)
    return major or SEMI_MAJOR_AXIS, minor or major or 6_356_752.314245


@lru_cache(maxsize=32)
def _from_text(text: str) -> MapSystem:
    """Read WKT, a PROJ string or an EPSG code."""
    crs: Any = pyproj.CRS(text)
    with filtered("ignore"):  # A PROJ string loses the datum, but that is kept apart.
        terms = crs.to_proj4().split()
    directions = "".join(axis.direction[0] for axis in crs.axis_info[:2])
    if directions in ("sw", "ws") and f"+axis={directions}u" not in terms:
        terms.append(f"+axis={directions}u")  # PROJ writes this for only some projections.
    left_out = ("+units=", "+to_meter=", "+vunits=", "+pm=", "+towgs84=", "+nadgrids=", "+axis=ne")
    definition = " ".join(term for term in terms if not term.startswith(left_out))
    datum = datum_name(crs.datum.name)
    if crs.is_projected:
        return MapSystem(_projected(definition, prime_meridian(crs), datum))
    return MapSystem(Projection(definition if crs.is_derived else "", datum=datum))


def _projected(definition: str, meridian: float, datum: str) -> Projection:
    """Build a projection from a PROJ string, with its longitudes moved to be from Greenwich."""
    if meridian:
        definition = re.sub(
            r"\+(lon_0|lonc)=(\S+)",
            lambda found: f"+{found[1]}={float(found[2]) + meridian}",
            definition,
        )
    projection = Projection(definition, angular=False, datum=datum)
    projection.to(GEOGRAPHIC)(np.zeros(1), np.zeros(1))  # Fail early if PROJ cannot use it.
    return projection


def set_system(coords: Iterable[Coord], crs: Any) -> None:
    """Store a projected or rotated pyproj system as WKT on the coordinates of that family.

    It replaces their Iris system. Projected coordinates with no units take the system's.
    """
    coords = list(coords)
    if crs.is_geographic:
        _name_angular_axes(coords, crs)
    if not (crs.is_projected or crs.is_derived):
        return
    for coord in coords:
        if (role := role_of(coord)) and role[0] == (PROJECTED if crs.is_projected else ROTATED):
            coord.coord_system, coord.attributes[WKT] = None, crs.to_wkt()
            if coord.units.is_unknown() and crs.is_projected:
                metres = crs.axis_info[0].unit_conversion_factor
                coord.units = "m" if metres == 1 else f"{metres} m"


def _name_angular_axes(coords: list[Coord], crs: Any) -> None:
    """Give CF's names to the x and y of a geographic system, if they are named as a map's.

    Axes with no units may be only indices, so they count only if the system is not rotated
    and there are no true positions.
    """
    roles = [(coord, role) for coord in coords if (role := role_of(coord))]
    has_positions = any(role[0] == LATLON for _, role in roles)
    for coord, (family, axis) in roles:
        is_in_degrees = str(coord.units).startswith("deg") and (crs.is_derived or not has_positions)
        is_bare = coord.units.is_unknown() and coord.dtype.kind == "f"
        is_bare = is_bare and not (has_positions or crs.is_derived)
        if family == PROJECTED and (is_in_degrees or is_bare):
            name = "longitude" if axis == "x" else "latitude"
            coord.standard_name = f"grid_{name}" if crs.is_derived else name
            coord.units = "degrees"


def cf_mapping_of(cube: Cube) -> dict[str, Any]:
    """Return the CF grid mapping's attributes for a system that Iris cannot fully describe."""
    for coord in cube.coords():
        if WKT in coord.attributes and (role := role_of(coord)) and role[0] != LATLON:
            crs: Any = pyproj.CRS(coord.attributes[WKT])
            if coord.coord_system is not None and not _is_same_projection(coord, role[0], crs):
                break
            attributes = _cf_attributes(crs)
            if attributes.get("grid_mapping_name") == "lambert_conformal_conic":
                # With one parallel, that is the origin. pyproj leaves it out, and Iris assumes 39.
                attributes.setdefault(_LAT_0, np.ravel(attributes[_PARALLELS])[0])
            # Iris can use a datum only by PROJ's short name. GDAL goes by the WKT.
            if (datum := datum_name(crs.datum.name)) in SHORT_DATUMS and len(attributes) > 1:
                attributes["horizontal_datum_name"] = datum
            for name in attributes.keys() & {"false_easting", "false_northing"}:
                metres = attributes[name] * crs.axis_info[0].unit_conversion_factor
                attributes[name] = Unit("m").convert(float(metres), coord.units)
            if crs.is_projected and coord.units.is_convertible("m"):
                metres = coord.units.convert(1.0, "m")
                if not math.isclose(metres, crs.axis_info[0].unit_conversion_factor):
                    attributes[WKT] = _with_unit(crs, metres).to_wkt()  # GDAL goes by its unit.
            return attributes
    for coord in cube.dim_coords:
        if WKT in coord.attributes and isinstance(coord.coord_system, GeogCS):
            crs = pyproj.CRS(coord.attributes[WKT])
            if crs.is_geographic:
                return _cf_attributes(crs) | {"longitude_of_prime_meridian": prime_meridian(crs)}
    return healpix_mapping_of(cube)


def crs_from_cf(mapping: dict[str, Any]) -> Any:
    """Return the pyproj system of a CF grid mapping's attributes."""
    parallels = np.ravel(mapping.get(_PARALLELS, ()))
    is_lambert = mapping.get("grid_mapping_name") == "lambert_conformal_conic"
    if is_lambert and parallels.size == 1 and mapping.get(_LAT_0, parallels[0]) != parallels[0]:
        # pyproj would take a single parallel as the origin too.
        mapping = mapping | {_PARALLELS: (float(parallels[0]),) * 2}
    return pyproj.CRS.from_cf(mapping)


def _with_unit(crs: Any, metres: float) -> Any:
    """Return a projected system whose axes are in another unit of length."""
    definition = crs.to_json_dict()
    definition.pop("id", None)
    name = "kilometre" if metres == 1000 else f"{metres:g} m"
    for axis in definition.get("coordinate_system", {}).get("axis", ()):
        axis["unit"] = {"type": "LinearUnit", "name": name, "conversion_factor": metres}
    return pyproj.CRS.from_json_dict(definition)


def is_better_described_by_wkt(coord: Coord, mapping: dict[str, Any]) -> bool:
    """Say whether a grid mapping's WKT holds more than Iris read from its other attributes.

    That is so if those attributes are the WKT's own, and yet give other positions. If they
    contradict the WKT, CF says that they count first.
    """
    try:
        crs: Any = pyproj.CRS(str(mapping[WKT]))
        if not crs.is_projected or _is_same_projection(coord, PROJECTED, crs):
            return False
        with filtered("ignore"):  # It warns of the parameters that CF has no name for.
            spellings = _cf_attributes(crs), crs.to_cf()
        return any(_agree(own, mapping) for own in spellings)
    except (pyproj.exceptions.ProjError, TypeError, ValueError):
        return False


def _agree(first: dict[str, Any], second: dict[str, Any]) -> bool:
    """Say whether two grid mappings have one projection, and the same numbers where both do."""
    shared = [name for name in first.keys() & second.keys() if not isinstance(first[name], str)]
    return first.get("grid_mapping_name") == second.get("grid_mapping_name") and all(
        np.allclose(first[name], second[name]) for name in shared
    )


def _cf_attributes(crs: Any) -> dict[str, Any]:
    """Give a system's CF attributes, in degrees. pyproj leaves France's angles in grads."""

    def in_degrees(part: dict[str, Any]) -> dict[str, Any]:
        unit = part.get("unit")
        if "value" in part and isinstance(unit, dict) and unit.get("type") == "AngularUnit":
            degrees = math.degrees(part["value"] * unit["conversion_factor"])
            return part | {"value": degrees, "unit": "degree"}
        return part

    if degrees_per_unit(crs.geodetic_crs) == 1:
        return dict(crs.to_cf())
    converted = pyproj.CRS.from_json_dict(json.loads(crs.to_json(), object_hook=in_degrees))
    return converted.to_cf() | {WKT: crs.to_wkt()}


def degrees_per_unit(crs: Any) -> float:
    """Return the size of a geographic system's unit of angle, which a few give in grads."""
    return round(math.degrees(crs.axis_info[0].unit_conversion_factor), 12)


def _is_same_projection(coord: Coord, family: str, crs: Any) -> bool:
    """Say whether a coordinate's own system puts a few test points where ``crs`` does."""
    own, from_wkt = map_system_of(coord, family), _from_text(crs.to_wkt())
    if own is None:
        return False
    x, y = np.meshgrid(*[np.array([0.0, 10.0 if from_wkt.projection.angular else 1e5])] * 2)
    places = own.projection.to(GEOGRAPHIC)(x + own.offset[0], y + own.offset[1])
    return np.allclose(
        places, from_wkt.projection.to(GEOGRAPHIC)(x, y), rtol=0, atol=1e-7, equal_nan=True
    )


def geographic_system(crs: Any) -> GeogCS:
    """Return the Iris system for the longitudes and latitudes of a pyproj system."""
    axes = crs.ellipsoid.semi_major_metre, crs.ellipsoid.semi_minor_metre
    system = GeogCS(*axes, longitude_of_prime_meridian=prime_meridian(crs))
    # Cartopy, through which Iris saves and plots a system, knows only PROJ's short names.
    if (datum := datum_name(crs.datum.name)) in SHORT_DATUMS:
        system.datum = datum
    return system


def set_geographic_system(coords: Iterable[Coord], crs: Any) -> None:
    """Give latitude and longitude a pyproj system. A datum that Iris cannot hold is kept as WKT."""
    datum = datum_name(crs.datum.name)
    for coord in coords:
        coord.coord_system = geographic_system(crs)
        if datum and datum not in SHORT_DATUMS:
            in_degrees = crs if degrees_per_unit(crs) == 1 else datum_crs(datum)
            coord.attributes[WKT] = in_degrees.to_wkt()


def factor_to_crs_units(units: str, crs: Any) -> float:
    """Return the factor from ``units`` of length to a projected system's own, or 1 if empty."""
    if not units:
        return 1.0
    return float(Unit(units).convert(1.0, "m")) / crs.axis_info[0].unit_conversion_factor


def _iris_system(crs: Any) -> CoordSystem | None:
    """Build Iris's class for a system, if it has one that takes CF's parameters."""
    with filtered("ignore"):
        terms = _cf_attributes(crs)
    if terms.get("grid_mapping_name") not in _CLASSES:
        return None
    kind, names = _CLASSES[terms["grid_mapping_name"]]
    arguments = {own: terms[name] for own, name in names.items() if name in terms}
    if crs.is_projected:
        arguments |= {name: terms.get(name, 0.0) for name in ("false_easting", "false_northing")}
    try:
        return kind(**arguments, ellipsoid=geographic_system(crs))
    except (TypeError, ValueError):
        return None


def set_iris_system(cube: Cube) -> None:
    """After `set_system`, give x and y an Iris system too, if one gives the same positions."""
    y, x = cube.dim_coords[-2:]
    crs = pyproj.CRS(x.attributes[WKT])
    x.coord_system = _iris_system(crs) if x.units in ("m", "degrees") else None
    if x.coord_system is not None and not _is_same_projection(
        x, PROJECTED if crs.is_projected else ROTATED, crs
    ):
        x.coord_system = None
    y.coord_system = x.coord_system
