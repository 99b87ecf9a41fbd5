"""What kind of field a cube holds, by its metadata alone."""

import math
import re
from typing import Any

from ..weights.operator import Limits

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
