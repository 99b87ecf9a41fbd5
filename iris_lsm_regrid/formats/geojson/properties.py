"""Convert GeoJSON ids and properties to Iris coordinates, and back without loss."""

import json
import math
from typing import Any

import numpy as np
from iris.coords import AuxCoord

from ...cubes.target import RENAMED
from ...support.arrays import Array, realised

ID = "station_id"
IS_ID = "geojson_id"
"""The attribute of a region's coordinate that holds the ids of its features."""
AS_TYPED = "as_typed"
"""The attribute that keeps the original text of numbers with trailing zeros, such as ``1.10``."""

_RESERVED = ("", "latitude", "longitude", "altitude", ID)
_NAME, _TYPE = "geojson_name", "geojson_type"


def column(values: list[Any]) -> tuple[Array, str | None]:
    """Convert JSON values to an array that NetCDF can hold, and say how they were encoded.

    The encoding is None for plain numbers or text. Otherwise, `json_values` needs it to restore the
    values: it is ``"boolean"``, ``"text, or empty for null"`` or ``"json"``.
    """
    values = [None if isinstance(v, float) and not math.isfinite(v) else v for v in values]
    types, missing = {type(v) for v in values} - {type(None)}, [v is None for v in values]
    largest = max((abs(v) for v in values if type(v) is int), default=0)
    if types == {bool} or (types <= {int, float} and largest < 2 ** (63 if types == {int} else 53)):
        numbers = [0 if v is None else v for v in values]
        array: Array
        if types == {bool}:
            array, form = np.array(numbers, np.int8), "boolean"
        else:
            array, form = np.array(numbers, np.int64 if types == {int} else np.float64), None
        return (np.ma.array(array, mask=missing) if any(missing) else array), form
    if types == {str} and not any(v and v.endswith("\0") for v in values):
        if not any(missing):
            return np.array(values), None
        if "" not in values:
            return np.array([v or "" for v in values]), "text, or empty for null"
    return np.array([json.dumps(v) for v in values]), "json"


def coordinate(name: str | None, values: list[Any]) -> AuxCoord:
    """Make the coordinate for a property, or for the ids if ``name`` is None."""
    points, form = column(values)
    attributes = {_TYPE: form} if form else {}
    if name in _RESERVED:
        name, attributes[_NAME] = f"property_{name}", name
    return AuxCoord(points, long_name=ID if name is None else name, attributes=attributes)


def renamed(coord: AuxCoord) -> AuxCoord:
    """Prefix a coordinate's name with ``property_`` to avoid a clash, and record the original."""
    coord.attributes[_NAME] = coord.name()
    coord.rename(f"property_{coord.name()}")
    return coord


def name_of(coord: Any) -> str | None:
    """Give a coordinate's name as a property, or None for the ids."""
    name = coord.attributes.get(RENAMED, coord.name())
    return None if name == ID else coord.attributes.get(_NAME, name)


def json_values(data: Any, form: str | None = None) -> Any:
    """Convert an array to nested lists of JSON's types, with None for missing values.

    ``form`` is the encoding that `column` returned, if the array came from there.
    """
    data = realised(data)
    if data.dtype.kind == "f":
        # Converting float32 by way of text avoids spurious digits: 0.1, not 0.10000000149.
        wide = np.ma.getdata(data).astype(str if data.itemsize < 8 else float).astype(float)
        data = np.ma.array(wide, mask=np.ma.getmaskarray(data) | ~np.isfinite(wide))
    if form == "json":
        return [json.loads(text, parse_constant=lambda _: None) for text in data.tolist()]
    if form and form != "boolean":
        return [text or None for text in data.tolist()]
    if form:
        return data.astype(bool).tolist()
    return data.astype(str if data.dtype.kind in "SO" else data.dtype).tolist()


def values_of_coord(coord: Any) -> Any:
    """Give a coordinate's points as `json_values` does, and times as ISO 8601 text."""
    if coord.units.is_time_reference():
        dates = coord.units.num2date(realised(coord.core_points()))
        return np.vectorize(lambda date: date.isoformat())(dates).tolist()
    return json_values(coord.core_points(), coord.attributes.get(_TYPE))


def bounds_of(coord: Any) -> Any:
    """Give a coordinate's bounds as `values_of_coord` gives its points."""
    return values_of_coord(AuxCoord(coord.bounds, units=coord.units))
