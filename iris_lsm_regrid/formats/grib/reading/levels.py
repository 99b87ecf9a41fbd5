"""Read a GRIB field's level or layer."""

import numpy as np

from ....conventions.grib_tables import NCEP, NCEP_LEVELS
from ....support.arrays import Array
from ....support.grib_message import Message
from .scalar_coords import Scalar

NO_SURFACE = 255
MODEL_LEVEL = "model_level_number"
SURFACE_TYPE = "GRIB_fixed_surface_type"
"""The attribute that holds the code of a level's type, if its coordinate's name does not say."""

SURFACES = {
    20: ("isotherm", "K"),
    100: ("pressure", "Pa"),
    102: ("altitude", "m"),
    103: ("height", "m"),
    104: ("sigma", "1"),
    105: (MODEL_LEVEL, "1"),
    106: ("depth", "m"),
    107: ("air_potential_temperature", "K"),
    108: ("pressure_difference_from_ground", "Pa"),
    109: ("potential_vorticity", "K m2 kg-1 s-1"),
    111: ("eta", "1"),
    114: ("snow_level", "1"),
    118: (MODEL_LEVEL, "1"),
    119: (MODEL_LEVEL, "1"),
    150: (MODEL_LEVEL, "1"),
    151: ("soil_level", "1"),
    152: ("sea_ice_level", "1"),
    160: ("depth", "m"),
    161: ("depth", "m"),
    168: ("ocean_level", "1"),
}
"""The name and units of the coordinate for each type in WMO's code table 4.5."""

# Edition 1's code table 3: the equivalent type in edition 2, the factor that converts to its
# units, and whether the two bytes are the top and bottom of a layer.
_EDITION_1 = {
    20: (20, 0.01, False),
    101: (100, 1000, True),
    103: (102, 1, False),
    104: (102, 100, True),
    106: (103, 100, True),
    107: (104, 1e-4, False),
    108: (104, 0.01, True),
    109: (105, 1, False),
    110: (105, 1, True),
    111: (106, 0.01, False),
    112: (106, 0.01, True),
    113: (107, 1, False),
    115: (108, 100, False),
    116: (108, 100, True),
    117: (109, 1e-9, False),
    119: (111, 1e-4, False),
    120: (111, 0.01, True),
    125: (103, 0.01, False),
    160: (160, 1, False),
    210: (100, 1, False),
}
_POTENTIAL_VORTICITY = 109  # It is negative in the southern hemisphere.
_NCEPS_PASCALS = 126
_HAS_NO_VALUE = (*range(1, 13), 101, NO_SURFACE)
_UPWARD = (("positive", "up"),)
# ECMWF's table 128 puts these at the surface, and their names give their heights.
_IMPLIED_HEIGHTS = dict.fromkeys((49, 123, 165, 166), 10)
_IMPLIED_HEIGHTS |= dict.fromkeys((51, 52, 121, 122, 167, 168, 201, 202), 2)


def levels_of(message: Message, section_1: bytes) -> tuple[list[Scalar], dict[str, int]]:
    """Give a field's vertical coordinates, and the GRIB keys that hold its type of level."""
    if message.integer("edition") == 1:
        kind, top, bottom = section_1[9:12]
        return _in_edition_1(message, kind, top, bottom), {"indicatorOfTypeOfLevel": kind}
    if not message.has("typeOfFirstFixedSurface"):
        return [], {}
    sides = ("First", "Second")
    kinds = [message.integer(f"typeOf{side}FixedSurface") or NO_SURFACE for side in sides]
    first, second = (
        None
        if kind in _HAS_NO_VALUE
        else message.scaled(f"{side}FixedSurface", is_signed=kind == _POTENTIAL_VORTICITY)
        for kind, side in zip(kinds, sides, strict=True)
    )
    keys = {"typeOfFirstFixedSurface": kinds[0]}
    if kinds[1] != NO_SURFACE:
        keys["typeOfSecondFixedSurface"] = kinds[1]
    if kinds[0] == kinds[1]:
        return _level_coords(message, kinds[0], first, second), keys
    other = (
        each._replace(name=f"{each.name}_of_second_surface")
        for each in _level_coords(message, kinds[1], second)
    )
    return [*_level_coords(message, kinds[0], first), *other], keys


def centres_own_type(message: Message, level_keys: dict[str, int]) -> str | None:
    """Name one of NCEP's types of level in GRIB 1, where ecCodes would give ECMWF's meaning."""
    kind = level_keys.get("indicatorOfTypeOfLevel", 0)
    return NCEP_LEVELS.get(kind) if message.integer("centre") == NCEP else None


def type_in_edition_2(level_keys: dict[str, int]) -> int | None:
    """Give the type of a level in code table 4.5, from the keys that `levels_of` gives."""
    if (kind := level_keys.get("indicatorOfTypeOfLevel")) is None:
        return level_keys.get("typeOfFirstFixedSurface")
    return _EDITION_1[kind][0] if kind in _EDITION_1 else {100: 100, 105: 103}.get(kind)


def _in_edition_1(message: Message, kind: int, top: int, bottom: int) -> list[Scalar]:
    """Decode a GRIB 1 level from its type and two bytes: a layer's ends, or one 16-bit value."""
    level = 256 * top + bottom
    is_ecmwf = (message.integer("centre"), message.integer("table2Version")) == (98, 128)
    implied = _IMPLIED_HEIGHTS.get(message.integer("indicatorOfParameter")) if is_ecmwf else None
    if kind == 100:
        return [Scalar("pressure", "hPa", np.int32(level))]
    if kind == 105 or (kind == 1 and implied):
        return [Scalar("height", "m", implied or np.int32(level), attributes=_UPWARD)]
    if message.integer("centre") == NCEP and kind == _NCEPS_PASCALS:
        return _level_coords(message, 100, float(level))
    if kind not in _EDITION_1 or centres_own_type(message, {"indicatorOfTypeOfLevel": kind}):
        return [] if kind < 10 else _unknown_level(kind, level)
    kind_in_edition_2, step, is_layer = _EDITION_1[kind]
    ends = [top, bottom] if is_layer else [level]
    if is_layer and bottom == 255:
        ends.pop()  # ECMWF's deepest soil layer has no stated bottom.
    return _level_coords(message, kind_in_edition_2, *(float(f"{end * step:.12g}") for end in ends))


def _unknown_level(kind: int, value: float) -> list[Scalar]:
    """Give a generic coordinate for an unknown type of level.

    Zero gives no coordinate, because it is what is stored for types that have no value.
    """
    attributes = ((SURFACE_TYPE, kind),)
    return [Scalar("fixed_surface", "unknown", value, attributes=attributes)] if value else []


def _level_coords(
    message: Message, kind: int, first: float | None, second: float | None = None
) -> list[Scalar]:
    """Give the coordinates of a level of GRIB 2 type ``kind``, or of a layer up to ``second``."""
    if first is None:
        return []
    if kind not in SURFACES:
        return _unknown_level(kind, first)
    name, units = SURFACES[kind]
    attributes = {"depth": (("positive", "down"),), MODEL_LEVEL: _UPWARD}.get(name, ())
    if second is not None:
        return [Scalar.between(name, units, first, second, attributes=attributes)]
    if name == MODEL_LEVEL and first == int(first):
        return _model_level(message, kind, int(first))
    return [Scalar(name, units, first, attributes=attributes)]


def _model_level(message: Message, kind: int, level: int) -> list[Scalar]:
    """Give a model level's number, and its two hybrid coefficients if the message lists them."""
    is_first_edition = message.integer("edition") == 1
    number = np.int32(level) if is_first_edition else level
    scalars = [Scalar(MODEL_LEVEL, "1", number, attributes=_UPWARD, is_auxiliary=is_first_edition)]
    count = (message.integer("NV") or 0) // 2
    if kind != 150 and level < count and _are_hybrid_coefficients(table := message.array("pv")):
        name, units = ("level_height", "m") if kind == 118 else ("level_pressure", "Pa")
        scalars.append(Scalar(name, units, float(table[level])))
        scalars.append(Scalar("sigma", "1", float(table[count + level]), is_auxiliary=True))
    return scalars


def _are_hybrid_coefficients(table: Array) -> bool:
    """Say whether a table is pressures or heights, and then as many sigmas.

    COSMO's is not: it has a reference atmosphere, and then one sigma or height for each level.
    """
    first, sigmas = table[: table.size // 2], table[table.size // 2 :]
    return bool(np.abs(sigmas - 0.5).max() < 0.51 and ((first > 0) & (first < 1)).mean() < 0.5)
