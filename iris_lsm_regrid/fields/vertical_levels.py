"""Tell whether a field is near the surface, aloft or below it, from its vertical metadata."""

from typing import Any

from iris.cube import Cube

from ..conventions.producer import Producer
from ..conventions.producers import cfgrib
from ..cubes.axes import Axis, Role, axes_of
from ..support.classification import Level
from .evidence import Answer, Evidence
from .vocabulary import listed, table

_HIGHEST_SCREEN = 100  # The greatest height above the ground, in metres, that is near the surface.
_LEVELS = dict.fromkeys((Role.PRESSURE, Role.ALTITUDE, Role.MODEL_LEVEL), Level.ALOFT)
_LEVELS[Role.DEPTH] = Level.BELOW


def level_of_grib_type(name: object) -> Level:
    """Classify a GRIB type of level, given by ecCodes' name or by its number in edition 2."""
    kinds = table("word_rules")["grib_levels"]
    return next(
        (Level(level) for level, own in kinds.items() if str(name) in listed(own)), Level.ALOFT
    )


def levels_in_metadata(
    variable: Any, axes: tuple[Axis, ...], producer: Producer | None
) -> list[Answer[Level]]:
    """List the levels that a variable's axes and GRIB keys imply, best first."""
    attributes = variable.attributes
    answers = [_by_axis(variable, axis) for axis in axes]
    is_named = any(each.value and each.evidence is Evidence.DIMENSION for each in answers)
    if not is_named and producer and (stated := producer.level(attributes)):
        answers.append(Answer(stated[0], Evidence.ATTRIBUTE, stated[1]))
    kind = attributes.get("GRIB_typeOfLevel")
    if kind in (None, "unknown"):
        kind = attributes.get("GRIB_typeOfFirstFixedSurface", kind)
    if kind is not None:
        answers.append(Answer(level_of_grib_type(kind), Evidence.GRIB_LEVEL))
    # Soil levels may be numbered like atmospheric ones, so any evidence of depth counts first.
    answers.sort(key=lambda each: (each.value is not Level.BELOW, each.evidence.rank))
    return [each for each in answers if each.value]


def is_over_a_grib_layer(variable: Any) -> bool:
    """Say whether a GRIB field is for a layer between two sigma levels, or two above the ground."""
    return variable.attributes.get("GRIB_typeOfLevel") in ("sigmaLayer", "pressureFromGroundLayer")


def is_on_a_pressure_level(cube: Cube) -> bool:
    """Say whether a cube is at one level aloft, which is given as a pressure."""
    return any(
        axis.coord.shape == (1,) and axis.coord.units.is_convertible("Pa")
        for axis in axes_of(cube)
        if axis.coord is not None and _by_axis(cube, axis).value is Level.ALOFT
    )


def _by_axis(variable: Any, axis: Axis) -> Answer[Level]:
    coord, level = axis.coord, _LEVELS.get(axis.role)
    if coord is None:
        return Answer(level, Evidence.DIMENSION, str(axis.name))
    name = coord.var_name or coord.name()
    if (grib_type := coord.attributes.get("GRIB_fixed_surface_type")) is not None:
        level = level_of_grib_type(grib_type)
    elif axis.dim is None and cfgrib.is_level_of_another_field(variable.attributes, coord.var_name):
        level = None
    elif axis.role is Role.HEIGHT and coord.units.is_convertible("m"):
        highest = float((coord.bounds if coord.has_bounds() else coord.points).max())
        is_aloft = coord.units.convert(highest, "m") > _HIGHEST_SCREEN
        level = Level.ALOFT if is_aloft else Level.NEAR_SURFACE
    elif name == variable.attributes.get("GRIB_typeOfLevel") and not coord.units.is_convertible(
        "Pa"
    ):
        level = None  # It is from cfgrib, and its type of level is read from the attribute.
    elif level and coord.units.is_convertible("Pa") and not coord.points.max() > 0:
        level = None  # PP files give -1 for no level.
    return Answer(level, Evidence.COORDINATE, name)
