"""Find the latitudes and longitudes among some variables, whether or not a field names them."""

import re
from typing import Any, NamedTuple

from .variables import Variable, Variables, referred_to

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
