"""Give each geodetic datum one standard name, however a file spells it."""

import math
import re
from functools import lru_cache
from typing import Any

import pyproj

SHORT_DATUMS = {
    "WGS84": 4326,
    "OSGB36": 4277,
    "NAD83": 4269,
    "NAD27": 4267,
    "GGRS87": 4121,
    "potsdam": 4314,
    "carthage": 4223,
    "hermannskogel": 4312,
    "ire65": 4299,
    "nzgd49": 4272,
}
"""PROJ's short names, and the EPSG codes of their geographic systems."""


@lru_cache(maxsize=32)
def datum_name(spelling: str) -> str:
    """Give a datum's standard name: PROJ's short one, or else EPSG's, or "" if it is unknown."""
    if not spelling or spelling in SHORT_DATUMS:
        return spelling
    if re.match(r"(D_)?(unknown|undefined|not.specified|unnamed)", spelling, re.IGNORECASE):
        return ""
    try:
        name = pyproj.crs.Datum.from_name(spelling).name.removesuffix(" ensemble")
    except pyproj.exceptions.CRSError:
        return ""
    short_names = {_datum_of(code): short for short, code in SHORT_DATUMS.items()}
    return short_names.get(name) or short_names.get(f"{name} ensemble") or name


def _datum_of(code: int) -> str:
    return str(getattr(pyproj.CRS(code).datum, "name", ""))


@lru_cache(maxsize=32)
def datum_crs(name: str) -> Any:
    """Give the geographic coordinate system of a datum, by its name from `datum_name`."""
    if name in SHORT_DATUMS:
        return pyproj.CRS({"proj": "longlat", "datum": name})
    return pyproj.crs.GeographicCRS(datum=pyproj.crs.Datum.from_name(name))


def prime_meridian(crs: Any) -> float:
    """Give the meridian that a pyproj system counts from, in degrees east of Greenwich."""
    meridian = crs.prime_meridian
    return math.degrees(meridian.longitude * meridian.unit_conversion_factor)
