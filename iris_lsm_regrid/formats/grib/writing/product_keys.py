"""Work out the GRIB 2 product keys of a cube's slice, where no original message can be reused."""

import re
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any

import numpy as np
from cf_units import Unit
from iris.coords import CellMethod
from iris.cube import Cube

from ....cubes.axes import Role, axes_of
from ....support.grib_message import UnusableMessage
from ..original_messages import PARAMETER, Place, origin_of
from ..parameters import are_convertible, code_for, is_unit, numbers_in, udunits_spelling
from ..reading.levels import MODEL_LEVEL, NO_SURFACE, SURFACE_TYPE, SURFACES
from ..reading.products import ENSEMBLE_STATISTICS
from ..reading.times import EPOCH, PARTS_OF_A_DATE, SINCE_EPOCH, STATISTICS

MISSING = 255
_ALIASES = {"air_pressure": "pressure", "percentile_over_time": "percentile"}
_ALWAYS_USED = {"time", "forecast_period", "forecast_reference_time", "realization", "percentile"}
_HORIZONTAL = {"area", "latitude", "longitude", "lat", "lon"}
# Attributes that say which quantity a field is, and for which a new message has no keys.
_IDENTIFYING = {"WMO_constituent_type", "GRIB_aerosolType", "GRIB_typeOfRelationToReferenceDataset"}
_HYBRID = {"level_height": (118, "m"), "level_pressure": (119, "Pa")}
# The numbers of the product definition templates, without and with a statistic over time.
_TEMPLATES = {"plain": (0, 8), "member": (1, 11), "derived": (2, 12), "percentile": (6, 10)}


class ProductKeys:
    """Gives the GRIB 2 keys for the parameter, time, member and level of each slice of a cube.

    Attributes
    ----------
    code
        The discipline, category and number, which are all `MISSING` if GRIB has no such parameter.
    units
        The units that the values must be converted to, or None to write them as they are.
    is_complete
        Whether the keys given so far hold the parameter, every coordinate and every cell method.
    """

    def __init__(self, cube: Cube) -> None:
        self._cube, self._roles = cube, _usual_names(cube)
        self.code, self.units, self._implied_level = _parameter(cube)
        self.is_complete = MISSING not in self.code
        self._used: set[Any] = set()  # The coordinates' names and the cell methods that have keys.

    def keys(self, place: Place) -> dict[str, Any]:
        """Give the keys of a slice, in the order in which they must be set."""
        coords = {
            self._roles.get(name, name): (name, point, bounds) for name, point, bounds in place
        }
        over_time, times = self._times(coords)
        kind, members = self._members(coords)
        names = ("discipline", "parameterCategory", "parameterNumber")
        keys = {
            "centre": self._cube.attributes.get("GRIB_centre", MISSING),
            "productDefinitionTemplateNumber": _TEMPLATES[kind][over_time],
            **dict(zip(names, self.code, strict=True)),
            **times,
            **members,
            **self._levels(coords),
        }
        for key in ("typeOfGeneratingProcess", "typeOfSecondFixedSurface"):
            if f"GRIB_{key}" in self._cube.attributes and keys.get(key, MISSING) == MISSING:
                keys[key] = int(self._cube.attributes[f"GRIB_{key}"])
        unused = [
            name
            for role, (name, point, _) in coords.items()
            if not (role in _ALWAYS_USED or name in self._used or isinstance(point, str | bytes))
        ]
        unused += [each for each in self._cube.cell_methods if not self._is_held(each)]
        if unused or not _IDENTIFYING.isdisjoint(self._cube.attributes):
            self.is_complete = False
        return keys

    def _is_held(self, method: CellMethod) -> bool:
        """Say whether a cell method has keys, or else is what a reader would assume."""
        is_over_cell = _HORIZONTAL.issuperset(method.coord_names)
        return (
            method in self._used
            or method.method == "point"
            or (is_over_cell and method.method.startswith("mean"))
        )

    def _in_units(self, entry: tuple[Any, ...], units: str) -> tuple[float, list[float] | None]:
        """Give the point and bounds of a (name, point, bounds) entry, in ``units`` if possible."""
        name, point, bounds = entry
        coord_units = self._cube.coord(name).units
        if coord_units.calendar not in (None, "standard", "proleptic_gregorian"):
            raise UnusableMessage(f"GRIB has no {coord_units.calendar} calendar")
        self._used.add(name)
        values, wanted = np.array([point, *(bounds or ())], float), Unit(units)
        if coord_units.is_time_reference() and wanted.is_time_reference():
            wanted = Unit(units, calendar=coord_units.calendar)
        if coord_units.is_convertible(wanted):
            values = coord_units.convert(values, wanted)
        return values[0], values[1:].tolist() or None

    def _times(self, coords: dict[str, Any]) -> tuple[bool, dict[str, Any]]:
        """Give whether the slice is a statistic over a time interval, and its time keys."""

        def date(hours: float) -> datetime:
            return EPOCH + timedelta(seconds=round(hours * 3600))

        valid, bounds = (
            self._in_units(coords["time"], SINCE_EPOCH) if "time" in coords else (0.0, None)
        )
        first, last = (date(each) for each in bounds or (valid, valid))
        if "forecast_reference_time" in coords:
            start = date(self._in_units(coords["forecast_reference_time"], SINCE_EPOCH)[0])
        elif "forecast_period" in coords:
            lead, lead_bounds = self._in_units(coords["forecast_period"], "hours")
            start = date(bounds[1] - lead_bounds[1] if bounds and lead_bounds else valid - lead)
        else:
            start = first
        if "time" not in coords:
            lead = 0
            if "forecast_period" in coords:
                lead = self._in_units(coords["forecast_period"], "hours")[0]
            start = start if "forecast_reference_time" in coords else EPOCH
            first = last = start + timedelta(hours=lead)
        spans = [int(span.total_seconds()) for span in (first - start, last - first)]
        # Use the longest of hours, minutes and seconds in which both spans are whole numbers.
        unit, seconds = next(
            each for each in ((1, 3600), (0, 60), (13, 1)) if not any(n % each[1] for n in spans)
        )
        keys = {part: getattr(start, part) for part in PARTS_OF_A_DATE}
        keys |= {"indicatorOfUnitOfTimeRange": unit, "forecastTime": spans[0] // seconds}
        statistic = self._statistic("time", STATISTICS, MISSING)
        is_over_time = bool(bounds) or statistic != MISSING
        if is_over_time:
            keys |= {
                "typeOfStatisticalProcessing": statistic,
                "typeOfTimeIncrement": 2,
                "indicatorOfUnitForTimeRange": unit,
                "lengthOfTimeRange": spans[1] // seconds,
                **{f"{p}OfEndOfOverallTimeInterval": getattr(last, p) for p in PARTS_OF_A_DATE},
            }
        return is_over_time, keys

    def _statistic(self, over: str, codes: dict[int, str], otherwise: Any) -> Any:
        """Give the GRIB code of the cube's last cell method over the coordinate ``over``."""
        methods = [
            each
            for each in self._cube.cell_methods
            if any(over in name.lower() for name in each.coord_names)
        ]
        for code, name in codes.items():
            if methods and name == methods[-1].method:
                self._used.add(methods[-1])
                return code
        return otherwise

    def _members(self, coords: dict[str, Any]) -> tuple[str, dict[str, Any]]:
        """Give the kind of product, as named in `_TEMPLATES`, and its ensemble keys."""
        derived = self._statistic("realization", ENSEMBLE_STATISTICS, None)
        if "percentile" in coords:
            return "percentile", {"percentileValue": _whole_number(coords["percentile"])}
        if derived is not None:
            return "derived", {"derivedForecast": derived}
        if "realization" in coords:
            count = min(self._cube.coord(coords["realization"][0]).shape[0], MISSING)
            keys = {"perturbationNumber": _whole_number(coords["realization"])}
            return "member", keys | {"numberOfForecastsInEnsemble": count}
        return "plain", {}

    def _levels(self, coords: dict[str, Any]) -> dict[str, Any]:
        stated_type = self._cube.attributes.get("GRIB_typeOfFirstFixedSurface")
        if MODEL_LEVEL in coords and (hybrid := self._hybrid(coords)):
            self._used |= {MODEL_LEVEL, "sigma", *_HYBRID}
            return hybrid
        if "fixed_surface" in coords:
            self._used.add("fixed_surface")
            kind = self._cube.coord("fixed_surface").attributes.get(SURFACE_TYPE, NO_SURFACE)
            return fixed_surface_keys(stated_type or kind, coords["fixed_surface"][1], None)
        is_sea = re.search("sea_|ocean", self._cube.name())
        likeliest = [stated_type, 100, 103, 102, 160 if is_sea else 106, 107, 105, *SURFACES]
        for kind in (kind for kind in likeliest if kind in SURFACES):
            name, units = SURFACES[kind]
            if name in coords and not isinstance(coords[name][1], str | bytes):
                if units == "m" and self._cube.coord(coords[name][0]).units.is_convertible("Pa"):
                    continue  # GrADS calls its pressure levels "altitude".
                return fixed_surface_keys(kind, *self._in_units(coords[name], units))
        return fixed_surface_keys(stated_type or self._implied_level or 1, None, None)

    def _hybrid(self, coords: dict[str, Any]) -> dict[str, Any]:
        """Give a hybrid level's keys. Each level's coefficients are listed under its number."""
        attributes = self._cube.attributes
        if "GRIB_pv" in attributes:
            kind = attributes.get("GRIB_typeOfFirstFixedSurface", 105)
            coefficients = {"PVPresent": 1, "pv": np.asarray(attributes["GRIB_pv"], float)}
            return fixed_surface_keys(kind, coords[MODEL_LEVEL][1], None) | coefficients
        name = next((name for name in _HYBRID if self._cube.coords(name)), None)
        if name is None or not self._cube.coords("sigma"):
            return {}
        kind, units = _HYBRID[name]
        levels, first, second = (self._cube.coord(each) for each in (MODEL_LEVEL, name, "sigma"))
        table = np.zeros((2, int(levels.points.max()) + 1))
        table[:, levels.points.astype(int)] = (
            first.units.convert(first.points, units),
            second.points,
        )
        return fixed_surface_keys(kind, coords[MODEL_LEVEL][1], None) | {
            "PVPresent": 1,
            "pv": table.ravel(),
        }


def _usual_names(cube: Cube) -> dict[str, str]:
    """Map a cube's own names for its time, member, pressure and percentile to the usual ones."""
    axes = [(each, each.coord) for each in axes_of(cube) if each.coord is not None]
    is_hybrid = any("hybrid" in coord.name() for coord in cube.coords())
    found = {
        "time": [coord for axis, coord in axes if axis.has_dates],
        "realization": [c for axis, c in axes if axis.role is Role.MEMBER and c.dtype.kind in "iu"],
        "percentile": [c for axis, c in axes if axis.role is Role.PERCENTILE and c.units == "%"],
        "pressure": [
            coord
            for axis, coord in axes
            if axis.role is Role.PRESSURE and coord.units.is_convertible("Pa") and not is_hybrid
        ],
    }
    return _ALIASES | {
        coords[0].name(): usual
        for usual, coords in found.items()
        if len(coords) == 1 and not cube.coords(usual)
    }


def _whole_number(entry: tuple[Any, ...]) -> int:
    """Give the point of a (name, point, bounds) entry that GRIB holds as an integer."""
    name, point, _ = entry
    if abs(point - round(point)) > 1e-4:
        raise UnusableMessage(f"its {name} is {point:g}, and GRIB holds only whole numbers")
    return round(point)


def fixed_surface_keys(
    kind: int, point: float | None, bounds: list[float] | None
) -> dict[str, Any]:
    """Encode a level or layer of type ``kind``. Each value is an integer and a power of ten."""
    keys: dict[str, Any] = {}
    for side, value in zip(("First", "Second"), bounds or (point, None), strict=True):
        keys[f"typeOf{side}FixedSurface"] = int(kind) if bounds or side == "First" else NO_SURFACE
        factor = scaled = None
        if value is not None:
            decimal = Decimal(f"{value:.7g}")
            factor = max(0, -int(decimal.normalize().as_tuple().exponent))
            scaled = int(decimal.scaleb(factor))
        keys[f"scaleFactorOf{side}FixedSurface"] = factor
        keys[f"scaledValueOf{side}FixedSurface"] = scaled
    return keys


def is_another_quantity(cube: Cube) -> bool:
    """Say whether a cube from GRIB has since been given the name or units of another parameter."""
    edition, *stated_code = numbers_in(cube.attributes.get(PARAMETER, 0))
    units, origin = str(cube.units), origin_of(cube)
    grib_units = udunits_spelling(str(cube.attributes.get("GRIB_units", "")))
    old_units = origin.units if origin else grib_units
    if "unknown" not in (units, old_units) and is_unit(old_units):
        is_derived = cube.name().startswith("probability") and not origin
        if not (is_derived or are_convertible(units, old_units)):
            return True
    if not (by_name := code_for(cube.name())) or (edition, by_name[0]) == (2, stated_code):
        return False
    by_old_name = code_for(origin.name) if origin else None
    return by_old_name is not None and by_old_name[0] != by_name[0]


def _parameter(cube: Cube) -> tuple[list[int], str | None, int | None]:
    """Give a cube's code, units and implied type of level: by ``GRIB_PARAM``, or by its name."""
    edition, *stated_code = numbers_in(cube.attributes.get(PARAMETER, 0))
    by_name = code_for(cube.name())
    units = str(cube.units)
    is_stated = edition == 2 and len(stated_code) == 3 and not is_another_quantity(cube)
    if is_stated and not cube.name().startswith("probability"):
        grib_units = by_name[1] if by_name and by_name[0] == stated_code else None
        grib_units = grib_units or udunits_spelling(str(cube.attributes.get("GRIB_units", "")))
        is_aviation = cube.name().startswith("WAFC")
        return (
            stated_code,
            grib_units if are_convertible(units, grib_units) and not is_aviation else None,
            None,
        )
    if by_name and are_convertible(units, by_name[1]):
        at_sea_level = 101 if cube.name().endswith("sea_level") else None
        return by_name[0], by_name[1], by_name[2] or at_sea_level
    return [MISSING] * 3, None, None
