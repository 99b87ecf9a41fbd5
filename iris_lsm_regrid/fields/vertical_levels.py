"""Tell whether a field is near the surface, aloft or below it, from its vertical metadata."""

from typing import Any

from ..cubes.horizontal_coords import role_of
from ..support.classification import Level
from .evidence import Answer, Evidence
from .vocabulary import has_any, listed, table, words_in

VERTICAL_DIMENSION = "vertical_dimension"
"""The attribute that keeps the name of a file's vertical dimension, if that has no coordinate."""


def level_of_dimension(name: object) -> Level | None:
    """Say whether a coordinate's or dimension's name means below the surface or aloft."""
    rules, words = table("word_rules")["coordinates"], words_in(str(name))
    if has_any(words, rules["ignored"]):
        return None
    return next(
        (each for each in (Level.BELOW, Level.ALOFT) if has_any(words, rules[each.value])), None
    )


def level_of_grib_type(name: object) -> Level:
    """Classify a GRIB type of level, given by ecCodes' name or by its number in edition 2."""
    kinds = table("word_rules")["grib_levels"]
    return next(
        (Level(level) for level, own in kinds.items() if str(name) in listed(own)), Level.ALOFT
    )


def levels_in_metadata(variable: Any) -> list[Answer[Level]]:
    """List the levels that a variable's coordinates, dimensions and GRIB keys imply, best first."""
    attributes = variable.attributes
    answers = [_by_coordinate(variable, coord) for coord in _vertical_candidates(variable)]
    if VERTICAL_DIMENSION in attributes:
        name = attributes[VERTICAL_DIMENSION]
        answers.append(Answer(level_of_dimension(name), Evidence.DIMENSION, name))
    elif str(attributes.get("MemoryOrder")).strip() == "XYZ" and not _has_no_levels(variable):
        answers.append(Answer(Level.ALOFT, Evidence.ATTRIBUTE, "MemoryOrder"))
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


def is_on_a_pressure_level(variable: Any) -> bool:
    """Say whether a variable is at one level of pressure."""
    return any(
        coord.units.is_convertible("Pa") and coord.shape == (1,) and coord.points[0] > 0
        for coord in _vertical_candidates(variable)
        if not _is_level_of_another_field(variable, coord)
    )


def _has_no_levels(variable: Any) -> bool:
    """Say whether a 3-D WRF field's third dimension holds months or classes, not levels."""
    words = words_in(str(variable.attributes.get("description")))
    return has_any(words, table("word_rules")["coordinates"]["not_levels"])


def _vertical_candidates(variable: Any) -> list[Any]:
    """List the numeric 1-D and scalar coordinates off the grid that could be levels."""
    if not hasattr(variable, "dim_coords"):
        return []
    coords = [*variable.dim_coords, *variable.aux_coords]
    on_grid = {dim for coord in coords if role_of(coord) for dim in variable.coord_dims(coord)}
    name = variable.name()
    return [
        coord
        for coord in coords
        if coord.dtype.kind in "iuf" and coord.ndim == 1 and not role_of(coord)
        if on_grid.isdisjoint(variable.coord_dims(coord))
        if not _is_reference_pressure(coord)
        if coord.var_name != "threshold" and not name.startswith(f"probability_of_{coord.name()}")
    ]


def _is_reference_pressure(coord: Any) -> bool:
    is_named = words_in(coord.name()) in ("reference pressure", "reference surface pressure")
    return coord.shape == (1,) and (is_named or str(coord.var_name).lower() == "p0")


def _by_coordinate(variable: Any, coord: Any) -> Answer[Level]:
    rules, name = table("word_rules")["coordinates"], coord.var_name or coord.name()
    words, level = words_in(coord.name()), None
    grib_type = coord.attributes.get("GRIB_fixed_surface_type")
    is_length = coord.units.is_convertible("m")
    is_from_cfgrib = name == variable.attributes.get("GRIB_typeOfLevel")
    is_height = words in listed(rules["height"]) or str(name).startswith("heightAboveGround")
    is_height |= has_any(words, "above ground") and has_any(words, "height")
    if grib_type is not None:
        level = level_of_grib_type(grib_type)
    elif _is_level_of_another_field(variable, coord):
        return Answer()
    elif is_length and is_height:
        level = _by_height(coord)
    elif is_from_cfgrib:
        return Answer()  # Its type of level is read from the attribute.
    elif coord.units.is_convertible("Pa"):
        level = Level.ALOFT if coord.points.max() > 0 else None  # PP files give -1 for no level.
    else:
        direction = str(coord.attributes.get("positive")).lower() if is_length else None
        level = level_of_dimension(coord.name())
        if direction == "down" or level_of_dimension(name) is Level.BELOW:
            level = Level.BELOW
        elif direction == "up" and not level:
            level = _by_height(coord)
    return Answer(level, Evidence.COORDINATE, name)


def _by_height(coord: Any) -> Level:
    highest = (coord.bounds if coord.has_bounds() else coord.points).max()
    limit = table("word_rules")["coordinates"]["highest_screen"]
    return Level.ALOFT if coord.units.convert(float(highest), "m") > limit else Level.NEAR_SURFACE


def _is_level_of_another_field(variable: Any, coord: Any) -> bool:
    """Say whether a scalar coordinate is the level of some other field.

    In a Dataset from cfgrib, every field has the scalar coordinates of all the others.
    """
    own = variable.attributes.get("GRIB_typeOfLevel")
    is_from_cfgrib = "GRIB_PARAM" not in variable.attributes and own is not None
    return is_from_cfgrib and not variable.coord_dims(coord) and coord.var_name not in (own, None)
