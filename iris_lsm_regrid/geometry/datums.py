"""One name for each datum, however a file spells it."""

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
def datum_name(spelt: str) -> str:
    """Give PROJ's short name if there is one, or else EPSG's. An unknown datum has none."""
    if not spelt or spelt in SHORT_DATUMS:
        return spelt
    if re.match(r"(D_)?(unknown|undefined|not.specified|unnamed)", spelt, re.IGNORECASE):
        return ""
    try:
        name = pyproj.crs.Datum.from_name(spelt).name.removesuffix(" ensemble")
    except pyproj.exceptions.CRSError:
        return ""
    full = {_datum_of(code): short for short, code in SHORT_DATUMS.items()}
    return full.get(name) or full.get(f"{name} ensemble") or name


def _datum_of(code: int) -> str:
    return str(getattr(pyproj.CRS(code).datum, "name", ""))


@lru_cache(maxsize=32)
def datum_crs(name: str) -> Any:
    """Give longitude and latitude on a datum that `datum_name` has named."""
    if name in SHORT_DATUMS:
        return pyproj.CRS({"proj": "longlat", "datum": name})
    return pyproj.crs.GeographicCRS(datum=pyproj.crs.Datum.from_name(name))
