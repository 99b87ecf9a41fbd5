"""Find the latitudes and longitudes among some variables, whether or not a field names them."""

import re
from typing import Any, NamedTuple

import numpy as np
from iris.coords import AuxCoord

from ...support.arrays import realised
from .cf_variables import Variable, Variables, referred_to, xesmf_edges_of

_ANGLE = re.compile(r"(deg|rad).*|1|unknown|none|", re.IGNORECASE)
_NORTH = re.compile(r"degrees?[ _]?(north|n|latitude)", re.IGNORECASE)
_EAST = re.compile(r"degrees?[ _]?(east|e|longitude)", re.IGNORECASE)
_SPELLINGS = (("latitude", "longitude"), ("lat", "lon"), ("lat", "long"), ("gphi", "glam"))
# The usual names win a tie: WRF's WPS files also have a pair for their computational grid.
_PREFERRED = re.compile(r"(x|nav_|geo)?lat(itude)?(_[muvc])?", re.IGNORECASE)


class PositionPair(NamedTuple):
    """A latitude, and the longitude that goes with it."""

    lat: Variable
    lon: Variable

    @property
    def dims(self) -> tuple[Any, ...]:
        """The dimensions that they span."""
        return tuple(dict.fromkeys(self.lat.dims + self.lon.dims))


def find_position_pairs(variables: Variables) -> list[PositionPair]:
    """Find every pair of latitude and longitude variables.

    Names that differ only in "lat" and "lon", or the like, are paired first. The rest are paired by
    their standard names or units.
    """
    bounds = referred_to(variables, "bounds")
    angles = {
        str(name).lower(): each
        for name, each in variables.items()
        if each.is_numeric and each.dims and name not in bounds
        if _ANGLE.fullmatch(str(each.attrs.get("units", "")).strip())
        if each.attrs.get("standard_name", "latitude") in ("latitude", "longitude")
    }
    pairs = []
    for name, lat in angles.items():
        partners = (name.replace(old, new) for old, new in _SPELLINGS if old in name)
        lon = next((angles[partner] for partner in partners if partner in angles), None)
        if lon is not None and not name.startswith("rlat"):
            pairs.append(PositionPair(lat, lon))
    unpaired = [each for each in angles.values() if not any(each in pair for pair in pairs)]
    lats = [each for each in unpaired if _is_labelled(each, "latitude", _NORTH)]
    lons = [each for each in unpaired if _is_labelled(each, "longitude", _EAST)]
    pairs += [
        PositionPair(lat, lon)
        for lat in lats
        if not _is_column_of_a_table(lat, lats, variables)
        for lon in lons
    ]
    pairs = [
        p for p in pairs if p.lat.dims == p.lon.dims or len(p.lat.dims) == len(p.lon.dims) == 1
    ]
    if any(len(pair.dims) > 1 for pair in pairs):
        return [pair for pair in pairs if not _is_setting(pair, variables)]
    return pairs


def _is_setting(pair: PositionPair, variables: Variables) -> bool:
    """Say whether a pair is one place that no field names, such as the centre of a ROMS grid."""
    is_one_place = len(pair.dims) == 1 and pair.lat.shape == (1,)
    return is_one_place and pair.lat.name not in referred_to(variables, "coordinates")


def _is_column_of_a_table(lat: Variable, lats: list[Variable], variables: Variables) -> bool:
    """Say whether a latitude only describes something beside a grid, as FLEXPART's releases are.

    That is so if its dimension has several latitudes, and no field names it as a coordinate.
    """
    if len(lat.dims) != 1 or sum(each.dims == lat.dims for each in lats) < 2:
        return False
    if lat.dims[0] in variables or lat.name in referred_to(variables, "coordinates"):
        return False
    axes = {name for name, each in variables.items() if each.dims == (name,)}
    return any(len(axes.intersection(each.dims[-2:])) == 2 for each in variables.values())


def _is_labelled(variable: Variable, name: str, units: re.Pattern[str]) -> bool:
    attrs = variable.attrs
    return attrs.get("standard_name") == name or bool(units.fullmatch(str(attrs.get("units"))))


def best_pairs(pairs: list[PositionPair], field: Variable) -> list[PositionPair]:
    """Give the position pairs that fit a field best. Several mean an ambiguous grid.

    Of those within the field's dimensions, prefer a pair that the field names as coordinates, then
    one that spans more dimensions, then one with a usual name.
    """

    def rank(pair: PositionPair) -> tuple[object, ...]:
        is_named = pair.lat.name in field.names("coordinates")
        is_usual = _PREFERRED.fullmatch(str(pair.lat.name)) is not None
        return is_named, len(pair.dims), len(pair.lat.dims), is_usual

    fit = [pair for pair in pairs if set(pair.dims) <= set(field.dims)]
    return [pair for pair in fit if rank(pair) == max(map(rank, fit))]  # type: ignore[type-var]


def as_coords(pair: PositionPair, variables: Variables) -> list[AuxCoord]:
    """Make latitude and longitude coordinates from a pair, with any bounds that they name."""
    units = str(pair.lat.attrs.get("units", ""))
    # MPAS gives radians, often with no units.
    is_mpas = not units and str(pair.lat.name) in ("latCell", "latEdge", "latVertex")
    is_radians = units.lower().startswith("rad") or (
        is_mpas and np.abs(pair.lat.values).max() < 1.571
    )
    return [
        AuxCoord(
            each.values,
            name,
            var_name=valid_name(each.name, name),
            units="radians" if is_radians else "degrees",
            bounds=bounds_of(each, variables),
        )
        for each, name in zip(pair, ("latitude", "longitude"), strict=True)
    ]


def bounds_of(variable: Variable, variables: Variables) -> Any:
    """Give a variable's bounds with the vertex dimension last, or None if none fit it."""
    bounds = variables.get(str(variable.attrs.get("bounds")))
    if bounds is None and (edges := xesmf_edges_of(variable, variables)):
        return _between_edges(realised(edges.values))
    if (
        bounds is None
        or len(bounds.dims) != len(variable.dims) + 1
        or not set(variable.dims) < set(bounds.dims)
    ):
        return None
    order = [bounds.dims.index(dim) for dim in variable.dims]
    return bounds.values.transpose([*order, *(set(range(len(bounds.dims))) - set(order))])


def _between_edges(edges: Any) -> Any:
    """Give CF's bounds of the cells between some edges, or between the corners of a 2-D grid."""
    if edges.ndim == 1:
        return np.stack([edges[:-1], edges[1:]], axis=-1)
    return np.stack([edges[:-1, :-1], edges[:-1, 1:], edges[1:, 1:], edges[1:, :-1]], axis=-1)


def valid_name(name: object, otherwise: str) -> str:
    """Give ``name`` if NetCDF and Iris allow it, or else ``otherwise``.

    "values" is refused too, because `xarray_conversion` calls the field itself that.
    """
    is_valid = isinstance(name, str) and name.isascii() and name.isidentifier() and name[0] != "_"
    return str(name) if is_valid and name != "values" else otherwise
