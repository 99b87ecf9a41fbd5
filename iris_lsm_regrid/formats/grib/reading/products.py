"""Describe one GRIB field: what it is, and where it lies in time, height and ensemble."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from iris.coords import CellMethod

from ....support.grib_message import Message, library
from ..parameters import Parameter, code_of, is_unit, parameter_of
from .levels import centres_own_type, levels_of, type_in_edition_2
from .scalar_coords import Scalar
from .times import STATISTICS, times_of

FLAGS, ALONG_THE_GRID = "resolutionAndComponentFlags", 0b1000
"""The key and bit that mark grid-relative vectors. ecCodes names that bit on only some grids."""

ENSEMBLE_STATISTICS = {
    0: "mean",
    1: "mean",
    2: "standard_deviation",
    3: "normalized_standard_deviation",
    4: "standard_deviation",
    5: "anomaly_index",
    6: "mean",
    7: "interquartile_range",
    8: "minimum",
    9: "maximum",
    10: "variance",
}
"""WMO's code table 4.7, as cell methods over ``realization``."""

# Code table 4.9: the event, and the limits that define it.
_EVENTS = {
    0: ("below_threshold", "Lower"),
    1: ("above_threshold", "Upper"),
    2: ("between_thresholds", "Lower", "Upper"),
    3: ("above_threshold", "Lower"),
    4: ("below_threshold", "Upper"),
    5: ("equal_to_threshold", "Lower"),
    6: ("above_normal",),
    7: ("near_normal",),
    8: ("below_normal",),
}
# Code table 4.100: how a field is compared with a reference period, and any units that gives it.
_COMPARISONS = {
    0: ("anomaly", None),
    1: ("standardized anomaly", "1"),
    3: ("climatology", None),
    20: ("extreme forecast index", "1"),
    21: ("shift of tails", "1"),
}
_ERRORS = {6: "forecast error", 7: "analysis error"}  # Code table 4.3.
_SPATIAL_PROCESSING = (
    "No interpolation",
    "Bilinear interpolation",
    "Bicubic interpolation",
    "Nearest neighbour interpolation",
    "Budget interpolation",
    "Spectral interpolation",
    "Neighbour-budget interpolation",
)
# Integer keys that become coordinates, and those coordinates' names.
_INTEGER_COORDS = {
    "quantileValue": "quantile",
    "directionNumber": "wave_direction_number",
    "frequencyNumber": "wave_frequency_number",
    "tileIndex": "tile",
    "satelliteSeries": "satellite_series",
    "satelliteNumber": "satellite_number",
    "instrumentType": "instrument_type",
}
# Scaled values that become coordinates, and those coordinates' names and units.
_SCALED_COORDS = {
    "CentralWaveNumber": ("sensor_band_central_radiation_wavenumber", "m-1"),
    "FirstWavelength": ("radiation_wavelength", "m"),
    "LowerWavePeriodLimit": ("lower_wave_period", "s"),
    "UpperWavePeriodLimit": ("upper_wave_period", "s"),
}
# Fields that differ in one of these keys are different quantities, and so different variables.
_QUALIFIERS = (
    "aerosolType",
    "derivedForecast",
    "probabilityType",
    "typeOfRelationToReferenceDataset",
)
# The product templates for a plain field, a member and an ensemble statistic. GRIB 1 has none.
_COMMON_TEMPLATES = (None, 0, 1, 2, 8, 11, 12)
_LEVELS = ("pressure", "model_level_number", "level_pressure", "sigma")
_NAMING_KEYS = (
    "subCentre",
    "generatingProcessIdentifier",
    "productDefinitionTemplateNumber",
    "tablesVersion",
    "localTablesVersion",
    "typeOfGeneratingProcess",
    "productionStatusOfProcessedData",
    "numberOfGridInReference",
    "localElementNumber",
    "timeRangeIndicator",
)
# Outputs name these centres as iris-grib does.
_ECMWF = "European Centre for Medium Range Weather Forecasts"
_CENTRES = {
    "ecmf": _ECMWF,
    "egrr": "U.K. Met Office - Exeter",
    "kwbc": "US National Weather Service, National Centres for Environmental Prediction",
    "rjtd": "Tokyo, Japan Meteorological Agency",
    "55": "San Francisco",
}


@dataclass(frozen=True)
class Product:
    """One field's metadata, apart from its grid.

    Attributes
    ----------
    code
        The parameter's code, as in ``GRIB_PARAM``.
    identity
        Attributes that identify the variable: fields that differ in one are never merged.
    descriptive
        Attributes that the cube gets only if all its fields agree on them.
    """

    code: str
    parameter: Parameter
    scalars: tuple[Scalar, ...]
    cell_methods: tuple[CellMethod, ...]
    identity: tuple[tuple[str, Any], ...]
    descriptive: tuple[tuple[str, Any], ...]

    @property
    def variable_key(self) -> tuple[Any, ...]:
        """The metadata that fields on one grid must share to be merged into one cube.

        ecCodes calls a temperature something else at 2 m than at 80 m, so its long name is ignored
        if our table names the code.
        """
        named = self.parameter.name, self.parameter.var_name, self.parameter.units
        kinds = tuple(each.kind for each in self.scalars)
        return self.code, named, self.cell_methods, self.identity, kinds


def product_of(
    message: Message, sections: dict[int, bytes], cache: dict[Any, Parameter]
) -> Product:
    """Read a message's metadata. ``cache`` holds the parameters already named, and is added to."""
    code, centre = code_of(message), message.text("centre")
    levels, level_keys = levels_of(message, sections[1])
    times, methods = times_of(message)
    keys = level_keys | {key: message.integer(key) for key in _QUALIFIERS}
    if (flags := message.integer(FLAGS)) is not None:
        keys["uvRelativeToGrid"] = int(bool(flags & ALONG_THE_GRID))
    identity = {f"GRIB_{key}": value for key, value in keys.items() if value is not None}
    if message.integer("edition") == 1:
        others = _members_in_edition_1(message, centre, methods)
    else:
        others = _qualifiers_in_edition_2(message, identity, methods)
    descriptive = {
        f"GRIB_{key}": _text_if_known(message, key)
        for key in ("typeOfLevel", "stepType", "gridType")
    }
    if own := centres_own_type(message, level_keys):
        descriptive["GRIB_typeOfLevel"] = own

    # Naming a parameter is slow, so cache it by all that ecCodes chooses a name by. For the common
    # templates, that excludes the date, the ensemble member, and which pressure or model level it
    # is. The rest, such as those of aerosols, have too many keys to list.
    spans = tuple(each.bounds[1] - each.bounds[0] for each in times if each.bounds)
    is_layer = "typeOfSecondFixedSurface" in level_keys
    is_common = message.integer("productDefinitionTemplateNumber") in _COMMON_TEMPLATES
    cache_key = (
        *(code, centre, *identity.items(), *descriptive.values(), *methods, *spans),
        *map(message.integer, _NAMING_KEYS),
        *(each for each in levels if is_layer or each.bounds or each.name not in _LEVELS),
        *(each for each in others if each.name != "realization"),
        None if is_common else sections.get(4),
    )
    if cache_key not in cache:
        level_type, hours = type_in_edition_2(level_keys), next(iter(spans), None)
        cache[cache_key] = parameter_of(message, code, level_type, hours)
    methods += _implied_extreme(cache[cache_key], methods)
    descriptive |= {f"GRIB_{key}": value for key, value in cache[cache_key].keys} | {
        "GRIB_centre": centre
    }
    product = Product(
        code=code,
        parameter=cache[cache_key],
        scalars=(*times, *levels, *others),
        cell_methods=tuple(methods),
        identity=tuple(identity.items()),
        descriptive=tuple((key, value) for key, value in descriptive.items() if value is not None),
    )
    return _as_probability(_as_comparison(product), message)


def _text_if_known(message: Message, key: str) -> str | None:
    """Give a key that ecCodes computes, or None if it cannot, as for a centre's own statistic."""
    try:
        return message.text(key)
    except library().CodesInternalError:
        return None


def _implied_extreme(parameter: Parameter, methods: list[CellMethod]) -> list[CellMethod]:
    """Give the maximum or minimum over time that only the parameter's long name states.

    A standard name such as ``air_temperature`` would lose it, so it becomes a cell method.
    """
    if not (parameter.standard_name and parameter.var_name) or any(
        "time" in each.coord_names for each in methods
    ):
        return []
    words = str(parameter.long_name).lower().split()
    is_gust = "gust" in words and not {"since", "last"}.isdisjoint(words)
    extreme = "maximum" if is_gust else words[0]
    return [CellMethod(extreme, "time")] if extreme in ("maximum", "minimum") else []


def _members_in_edition_1(message: Message, centre: str, methods: list[CellMethod]) -> list[Scalar]:
    """Give a GRIB 1 field's member, centre and integer coordinates.

    An ensemble mean or spread is appended to ``methods``.
    """
    statistic = {"em": "mean", "es": "standard_deviation"}.get(message.text("dataType"))
    if statistic:
        methods.append(CellMethod(statistic, "realization"))
    title = _CENTRES.get(centre, f"unknown centre {centre}")
    return [
        Scalar("realization", "no_unit", message.integer("number") or 0),
        Scalar("originating_centre", "no_unit", title, is_auxiliary=True),
        *_integer_coords(message),
    ]


def _integer_coords(message: Message) -> list[Scalar]:
    values = ((name, message.integer(key)) for key, name in _INTEGER_COORDS.items())
    return [Scalar(name, "1", n, is_auxiliary=True) for name, n in values if n is not None]


def _qualifiers_in_edition_2(
    message: Message, identity: dict[str, Any], methods: list[CellMethod]
) -> list[Scalar]:
    """Give a GRIB 2 field's coordinates other than time and level, such as member or percentile.

    The template's attributes are added to ``identity``, and its cell methods to ``methods``.
    """
    scalars = _integer_coords(message)
    if (member := message.integer("perturbationNumber")) is not None:
        scalars.append(Scalar("realization", "no_unit", member))
    if (percentile := message.integer("percentileValue")) is not None:
        name, units = ("percentile_over_time", "no_unit") if methods else ("percentile", "%")
        scalars.append(Scalar(name, units, percentile))
    for key, (name, units) in _SCALED_COORDS.items():
        if value := message.scaled(key):
            scalars.append(Scalar(name, units, value, is_auxiliary=True))
    if message.text("centre") == "ecmf":
        identity["centre"] = _ECMWF
    if (constituent := message.integer("constituentType")) is not None:
        identity["WMO_constituent_type"] = constituent
    if (process := message.integer("typeOfGeneratingProcess")) in _ERRORS:
        identity["GRIB_typeOfGeneratingProcess"] = process
    if (derived := message.integer("derivedForecast")) is not None:
        methods.append(CellMethod(ENSEMBLE_STATISTICS.get(derived, "derived"), "realization"))
    if (spatial := message.integer("spatialProcessing")) in range(len(_SPATIAL_PROCESSING)):
        identity["spatial_processing_type"] = _SPATIAL_PROCESSING[spatial]
        if spatial == 0 and (statistic := STATISTICS.get(message.integer("statisticalProcess"))):
            methods.append(CellMethod(statistic, "area"))
    return scalars


def _as_comparison(product: Product) -> Product:
    """Rename an anomaly, error or the like, which shares its code with the quantity itself."""
    identity, parameter = dict(product.identity), product.parameter
    relation = identity.get("GRIB_typeOfRelationToReferenceDataset")
    words, units = _ERRORS.get(identity.get("GRIB_typeOfGeneratingProcess", 0)), None
    if relation is not None:
        words, units = _COMPARISONS.get(relation, ("relative to a reference period", "unknown"))
    if words is None:
        return product
    described = dict(parameter.keys).get("name", parameter.name)
    renamed = parameter._replace(
        standard_name=None,
        long_name=described if words in described.lower() else f"{described} {words}",
        var_name=f"{parameter.var_name or parameter.name}_{words.replace(' ', '_')}",
        units=units or parameter.units,
    )
    return replace(product, parameter=renamed)


def _probability_event(message: Message) -> tuple[Any, ...]:
    """Give a probability's event, such as "above_threshold", and then its thresholds.

    The tuple is empty for a field that is not a probability.
    """
    if not message.has("probabilityType"):
        return ()
    event, *limits = _EVENTS.get(message.integer("probabilityType"), ("event",))
    return event, *(message.scaled(f"{limit}Limit") for limit in limits)


def _as_probability(product: Product, message: Message) -> Product:
    """Name a probability as such, in per cent. Other fields are returned unchanged.

    The parameter's own name and units go to the threshold coordinate.
    """
    if not (found := _probability_event(message)):
        return product
    parameter, (event, *limits) = product.parameter, found
    name = f"probability_of_{parameter.name}_{event}"
    units = parameter.units if is_unit(parameter.units) else "unknown"
    quantity = parameter.name
    if parameter.units == "%" and "probability" in parameter.name.lower():
        name, quantity, units = parameter.name, "threshold", "unknown"  # ecCodes has named it.
    var_name = parameter.var_name and f"probability_of_{parameter.var_name}_{event}"
    thresholds = []
    if limits and None not in limits:
        point, bounds = float(np.mean(limits)), tuple(limits) if len(limits) == 2 else None
        thresholds.append(Scalar(quantity, units, point, bounds))
    identity = product.identity
    if product.cell_methods:
        # They describe the event, not its probability, so they become an attribute.
        identity = (*identity, ("GRIB_methodsOfEvent", " ".join(map(str, product.cell_methods))))
    return replace(
        product,
        parameter=Parameter(
            standard_name=None, long_name=name, var_name=var_name, units="%", keys=parameter.keys
        ),
        scalars=(*product.scalars, *thresholds),
        identity=identity,
        cell_methods=(),
    )
