"""What kind of field a cube holds, by its metadata alone."""

import math
import re
from typing import Any

import numpy as np

from ..weights.operator import Angles, Limits

_UNBOUNDED = re.compile(
    r"anomal|tendency|differen|change|bias|error|increment|\bnet\b|minus|gradient"
)
_SHARES = re.compile(
    r"^probability|fraction|albedo|relative humidity|cloud (cover|amount)|\bcover\b|^(rh|hur|hurs|"
    r"r2|tcc|clt|siconc)$"
)
_AMOUNTS = re.compile(
    r"precip|rain|snowfall|snow (amount|depth|thickness)|thickness of|runoff|speed|gust|humidity|"
    r"mixing ratio|visibility|concentration|\bcontent\b"
    r"|^(pr|prc|prsn|prate|tp|cp|lsp|sfcwind|huss|hus|q2m?)$"
)


_DIRECTIONS = re.compile(r"\bdirection\b")
_NOT_AN_ANGLE = re.compile(r"probability|spread|deviation|variance(?! spectral)|uncertainty")
_DEGREES = re.compile(r"(arc_?|angular_)?deg(ree)?s?([ _]?(t|true))?", re.IGNORECASE)
# Fields that iris-grib leaves unnamed, by WMO's table 4.2 and ECMWF's 128 and 140.
_GRIB_DIRECTIONS = re.compile(r"GRIB2:d010c000n0(0[47]|1[024])|GRIB1:t140c098n23[058]")
_GRIB_CODES = re.compile(
    r"GRIB2:d000c001n(019|03[3-6])|GRIB2:d002c003n000|GRIB1:t128c098n0(29|30|43)"
)
_RADIANS = re.compile(r"rad(ian)?s?")


def spelt(variable: Any) -> str:
    """Give a variable's best name, in lower-case words."""
    return str(variable.name()).lower().replace("_", " ")


def implied_limits(variable: Any) -> Limits | None:
    """Give the bounds that a field's name or units imply: of a share, or of an amount."""
    name, units = spelt(variable), variable.units
    is_signed = _UNBOUNDED.search(name) and not name.startswith("probability")
    if is_signed:
        return None
    if str(units) in ("%", "percent"):
        return Limits(0, 100)
    is_pure = units == "1" or units.is_unknown()
    if is_pure and (
        _SHARES.search(name) or "0 - 1" in str(variable.attributes.get("invalid_units"))
    ):
        return Limits(0, 1)
    return Limits(0, math.inf) if _AMOUNTS.search(name) and not units.is_convertible("K") else None


def angles_of(variable: Any) -> Angles | None:
    """Say how a direction is spelt, or give None for any other field."""
    name = spelt(variable)
    if _GRIB_DIRECTIONS.fullmatch(str(variable.attributes.get("GRIB_PARAM"))):
        return Angles(360.0)
    methods = " ".join(each.method for each in getattr(variable, "cell_methods", ()))
    if not _DIRECTIONS.search(name) or _NOT_AN_ANGLE.search(f"{name} {methods}"):
        return None
    units = str(variable.attributes.get("invalid_units", variable.units))
    is_standard = units == "unknown" and name.endswith(("from direction", "to direction"))
    if _RADIANS.fullmatch(units):
        turn = 2 * math.pi
    elif _DEGREES.fullmatch(units) or is_standard:
        turn = 360.0
    else:
        return None
    is_signed = _UNBOUNDED.search(name) or -turn < _valid_range(variable)[0] < -turn / 4
    return Angles(turn, -turn / 2 if is_signed else 0.0)


def is_code(variable: Any) -> bool:
    """Say whether a field's values name categories."""
    attributes, units = variable.attributes, variable.units
    if "weather_code" in attributes or spelt(variable) == "weather code":
        return True
    if _GRIB_CODES.fullmatch(str(attributes.get("GRIB_PARAM"))):
        return not getattr(variable, "cell_methods", ())
    if "flag_meanings" not in attributes:
        return False
    # A measured field may have flags for its special values, as sea ice has for land.
    flags, (low, high) = np.ravel(attributes.get("flag_values", ())), _valid_range(variable)
    are_special = (
        flags.size and flags.dtype.kind in "iuf" and ((flags < low) | (flags > high)).all()
    )
    return not are_special and (units == "1" or units.is_unknown() or units.is_no_unit())


def _valid_range(variable: Any) -> tuple[float, float]:
    attributes = variable.attributes
    limits = attributes.get("valid_min", -math.inf), attributes.get("valid_max", math.inf)
    try:
        low, high = map(float, attributes.get("valid_range", limits))
    except (TypeError, ValueError):
        return -math.inf, math.inf
    return low, high
