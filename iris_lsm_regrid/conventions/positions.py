"""Find the latitudes and longitudes among some variables, whether or not a field names them."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from .variables import Variable, Variables, referred_to

_ANGLE = re.compile(r"(deg|rad).*|1|unknown|none|", re.IGNORECASE)
_NORTH = re.compile(r"degrees?[ _]?(north|n|latitude)", re.IGNORECASE)
_EAST = re.compile(r"degrees?[ _]?(east|e|longitude)", re.IGNORECASE)
_SPELLINGS = (("latitude", "longitude"), ("lat", "lon"), ("lat", "long"))
# The usual names win a tie, as a file may also have a pair for its computational grid.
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
    """Find every pair of variables that could be a latitude and a longitude.

    Names that differ only in "lat" and "lon", or the like, are paired first. The rest are paired by
    their standard names or units.
    """
    pairs = pairs_by_spelling(variables, _SPELLINGS)
    paired = {each for pair in pairs for each in pair}
    unpaired = [each for each in _angles(variables).values() if each not in paired]
    lats = [each for each in unpaired if _is_labelled(each, "latitude", _NORTH)]
    lons = [each for each in unpaired if _is_labelled(each, "longitude", _EAST)]
    return pairs + [PositionPair(lat, lon) for lat in lats for lon in lons]


def pairs_by_spelling(
    variables: Variables, spellings: Sequence[tuple[str, str]]
) -> list[PositionPair]:
    """Pair the angles whose names differ only in a word for latitude and one for longitude."""
    angles, pairs = _angles(variables), []
    for name, lat in angles.items():
        partners = (name.replace(old, new) for old, new in spellings if old in name)
        lon = next((angles[partner] for partner in partners if partner in angles), None)
        if lon is not None and not name.startswith("rlat"):
            pairs.append(PositionPair(lat, lon))
    return pairs


def _angles(variables: Variables) -> dict[str, Variable]:
    bounds = referred_to(variables, "bounds")
    return {
        str(name).lower(): each
        for name, each in variables.items()
        if each.is_numeric and each.dims and name not in bounds
        if _ANGLE.fullmatch(str(each.attrs.get("units", "")).strip())
        if each.attrs.get("standard_name", "latitude") in ("latitude", "longitude")
    }


def usable_pairs(pairs: list[PositionPair], variables: Variables) -> list[PositionPair]:
    """Leave out the pairs that do not lie along the same dimensions, or along one each.

    Beside a grid, one place that no field names is left out too. It may be the grid's centre.
    """
    pairs = [
        p for p in pairs if p.lat.dims == p.lon.dims or len(p.lat.dims) == len(p.lon.dims) == 1
    ]
    if all(len(pair.dims) == 1 for pair in pairs):
        return pairs
    named = referred_to(variables, "coordinates")
    return [p for p in pairs if len(p.dims) > 1 or p.lat.shape != (1,) or p.lat.name in named]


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
