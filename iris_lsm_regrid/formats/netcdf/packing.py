"""Read packed NetCDF variables whose valid range is given in unpacked units.

The NetCDF library compares such a range with the packed integers, and so masks good values and
lets flag values through. As in netCDF-Java, a range of floats on packed integers is taken to be
in unpacked units.
"""

from dataclasses import dataclass
from typing import Any

import netCDF4
import numpy as np

from ...conventions.variables import Variable
from ...support.arrays import Array

LIMITS = ("valid_min", "valid_max", "valid_range")


def is_unpacked(limit: Any, stored: np.dtype[Any], scale: float, offset: float) -> bool:
    """Say whether a valid limit, such as ``valid_range``, is in unpacked units."""
    limit = np.asarray(limit)
    if (scale, offset) == (1, 0) or not scale or limit.dtype.kind != "f" or stored.kind not in "iu":
        return False
    # Whole numbers that only make sense when packed were merely written with the wrong type.
    integer_range = 2.0 ** (8 * stored.itemsize)
    could_be_packed = (limit == limit.round()).all() and (np.abs(limit) < integer_range).all()
    return not (could_be_packed and (np.abs((limit - offset) / scale) > integer_range).any())


def unpacking_for(variable: Variable, dtype: np.dtype[Any]) -> "Unpacking | None":
    """Give an `Unpacking` to ``dtype`` if the library would misread a variable, or else None."""
    if variable.storage is None:
        return None
    attrs, stored = variable.attrs, variable.storage.dtype
    try:
        scale, offset = float(attrs.get("scale_factor", 1)), float(attrs.get("add_offset", 0))
    except (TypeError, ValueError):
        return None
    limits = [attrs[name] for name in LIMITS if name in attrs]
    if not (limits and variable.is_numeric) or not all(
        is_unpacked(each, stored, scale, offset) for each in limits
    ):
        return None
    min_and_max = attrs.get("valid_min", -np.inf), attrs.get("valid_max", np.inf)
    bounds = np.ravel(attrs.get("valid_range", min_and_max))
    half_step = abs(scale) / 2
    is_unsigned = str(attrs.get("_Unsigned")).lower() == "true"
    # The default fill value of a signed type is an ordinary value once it is read as unsigned.
    default = [] if is_unsigned else netCDF4.default_fillvals[stored.str[1:]]
    fills = np.ravel(attrs.get("_FillValue", default))
    return Unpacking(
        dtype=dtype,
        scale=attrs.get("scale_factor", 1),
        offset=attrs.get("add_offset", 0),
        fills=(*fills, *np.ravel(attrs.get("missing_value", []))),
        low=bounds.min() - half_step,
        high=bounds.max() + half_step,
        is_unsigned=is_unsigned,
    )


@dataclass(frozen=True, kw_only=True)
class Unpacking:
    """Unpacks integers, and masks fill values and values outside ``low`` to ``high``."""

    dtype: np.dtype[Any]
    scale: Any
    offset: Any
    fills: tuple[Any, ...]
    low: float
    high: float
    is_unsigned: bool

    def __call__(self, packed: Array) -> Array:
        """Unpack one chunk of the variable, as a masked array."""
        gaps = np.isin(packed, self.fills)
        if self.is_unsigned:
            packed = packed.view(packed.dtype.str.replace("i", "u"))
        values = (packed * self.scale + self.offset).astype(self.dtype)
        return np.ma.MaskedArray(values, gaps | (values < self.low) | (values > self.high))
