"""What a GRIB message says and iris-grib leaves out. The attributes have cfgrib's names."""

import re
from contextlib import suppress
from typing import Any

from iris.cube import Cube

# WMO's numbers for winds in GRIB 1, which iris-grib knows only in ECMWF's own table.
_WINDS = {"GRIB1:n033": "x_wind", "GRIB1:n034": "y_wind"}
_GROUND = 1  # The type of level.


def add_grib_keys(cube: Cube, message: Any) -> None:
    """Keep the frame of a vector's component, and mark the geopotential of the ground."""
    if not type(message).__module__.startswith("iris_grib"):
        return
    code = re.sub(r"t00[1-3]c\d+", "", str(cube.attributes.get("GRIB_PARAM")))
    if cube.standard_name is None and code in _WINDS:
        cube.rename(_WINDS[code])
        cube.units = "m s-1"
    with suppress(KeyError, AttributeError):
        if re.search(r"(^|_)([xy]|eastward|northward)_", cube.name()):
            flags = _key(message, "resolutionAndComponentFlags", sections=(2, 3))
            cube.attributes["GRIB_uvRelativeToGrid"] = int(bool(flags & 0b1000))
        elif (
            cube.name() == "geopotential_height"
            and _key(message, "typeOfFirstFixedSurface", sections=(1, 4)) == _GROUND
        ):
            cube.attributes["GRIB_typeOfLevel"] = "surface"


def _key(message: Any, name: str, sections: tuple[int, int]) -> Any:
    """Read a key, which each of the two editions has in a section of its own."""
    if not hasattr(message, "sections"):
        return getattr(message, name)
    return message.sections[sections[message.sections[0]["editionNumber"] - 1]][name]
