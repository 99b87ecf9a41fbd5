"""Read a list of sites: CSV, IMPROVER's JSON, or GeoJSON."""

import math
import os
import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

from iris.coord_systems import GeogCS
from iris.coords import AuxCoord
from iris.cube import Cube

from ..cubes.stations import points_cube
from ..support.arrays import with_nan
from ..support.errors import FileError, OptionError
from . import geojson_properties as properties
from . import table_values
from .geojson_features import is_geojson
from .geojson_points import read_points
from .improver_sites import read_improver_sites
from .tables import Table, read_table

_USUAL = {
    "latitude": "latitude lat lat_deg latitude_deg lat_dd decimallatitude "
    "station_latitude site_latitude",
    "longitude": "longitude lon long lng lon_deg longitude_deg lon_dd decimallongitude "
    "station_longitude site_longitude",
    "altitude": "altitude alt elevation elev station_altitude station_elevation surface_altitude",
    "land": "land is_land land_binary_mask land_mask lsm",
    "name": "name station_name site_name station site",
    "id": "id station_id site_id wmo_id",
}
_ROLES = {name: role for role, names in _USUAL.items() for name in names.split()}
_HEADING = re.compile(
    r"#? ?(?P<name>.*?)(?:[ _]?[(\[](?P<bracketed>[^()]*)[)\]]|[ _/](?P<unit>m|ft))?", re.DOTALL
)
_METRES = {
    "": 1.0,
    "m": 1.0,
    "metres": 1.0,
    "meters": 1.0,
    "masl": 1.0,
    "ft": 0.3048,
    "feet": 0.3048,
    "km": 1e3,
}
_NO_ALTITUDE = (-999, -999.9, -9999, 9999, -99999)


def read_sites(path: str | os.PathLike[str]) -> Cube:
    """Read sites from CSV, from IMPROVER's JSON site list, or from GeoJSON.

    Columns are known by their usual names, in any case: latitude, longitude, altitude,
    land, name and id. The others become coordinates too.

    Parameters
    ----------
    path : path
        A ``.json`` or ``.geojson`` file, or else delimited text, of up to 256 MiB.

    Returns
    -------
    Cube
        Of zeros, to use as a target. From IMPROVER's list, it has a spot cube's coordinates.

    Raises
    ------
    FileError
        If a value is ambiguous or a position is impossible. It names the row.
    """
    return sites_of(path)


def sites_of(path: str | os.PathLike[str], data: str | None = None) -> Cube:
    """Do as `read_sites`, and make one column the cube's data."""
    if is_geojson_file(path):
        return _with_usual_names(read_points(path, data=data))
    cube = read_improver_sites(path) if is_geojson(path) else _from_table(path)
    if data is not None:
        names = [coord.name() for coord in cube.coords()]
        if data not in names or cube.coord(data).dtype.kind not in "iuf":
            raise OptionError(
                f"{os.fspath(path)!r} has no numbers called {data!r}. It has {names[:20]}."
            )
        cube.data = cube.coord(data).points
        cube.remove_coord(data)
        cube.rename(data)
    return cube


def is_site_list(path: str | os.PathLike[str]) -> bool:
    """Tell a list of sites from a file of fields, by its suffix."""
    return is_geojson(path) or Path(path).suffix.lower() in (".csv", ".tsv")


def is_geojson_file(path: str | os.PathLike[str]) -> bool:
    """Tell GeoJSON, which is an object, from IMPROVER's JSON, which is a list."""
    if not is_geojson(path) or not Path(path).is_file():
        return is_geojson(path)
    with open(path, "rb") as stream:
        return re.match(rb"[^{\[]*\[", stream.read(4096)) is None


def _role_and_unit(heading: str) -> tuple[str | None, str]:
    found = _HEADING.fullmatch(" ".join(heading.lower().split())[:200])
    assert found is not None
    return _ROLES.get(re.sub(r"[ .-]", "_", found["name"].rstrip("."))), found[
        "bracketed"
    ] or found["unit"] or ""


def _is_header(cells: list[str]) -> bool:
    return {"latitude", "longitude"} <= {_role_and_unit(cell)[0] for cell in cells}


def _headings_by_role(table: Table) -> dict[str, str]:
    found: dict[str, list[str]] = {}
    for heading in table.columns:
        if role := _role_and_unit(heading)[0]:
            found.setdefault(role, []).append(heading)
    for role in ("latitude", "longitude", "altitude", "land"):
        if len(found.get(role, ())) > 1:
            raise FileError(
                f"Cannot use {table.name}: {found[role]} could each be the {role}. Rename all but "
                f"one."
            )
    # Of "station" and "name", the plainer word is the name.
    return {
        role: min(headings, key=lambda each: each.lower() != role)
        for role, headings in found.items()
    }


def _from_table(path: str | os.PathLike[str]) -> Cube:
    table = read_table(path, _is_header, wanted="latitude and longitude")
    headings = _headings_by_role(table)

    def read(role: str, parse: Callable[[str], Any]) -> list[Any] | None:
        if role not in headings:
            return None
        values = []
        for row, text in enumerate(table.columns[headings[role]]):
            try:
                values.append(parse(text))
            except ValueError as error:
                raise table.error(row, f"its {role}, {text[:40]!r}, {error}") from None
        return values

    decimal = _decimal_mark(table, headings)
    unit = _role_and_unit(headings.get("altitude", ""))[1]
    if unit not in _METRES:
        raise FileError(f"Cannot use {table.name}: its altitude is in {unit!r}. Give m or ft.")
    cube = points_cube(
        read("latitude", partial(_position, hemispheres="NS")) or [],
        read("longitude", partial(_position, hemispheres="EW")) or [],
        land=read("land", table_values.flag),
        names=read("name", _text),
        altitudes=read("altitude", partial(_altitude, decimal=decimal, metres=_METRES[unit])),
    )
    for name in ("latitude", "longitude"):
        cube.coord(name).coord_system = GeogCS.from_datum("WGS84")
    if ids := read("id", _text):
        cube.add_aux_coord(properties.coordinate(None, ids), 0)
    for heading, texts in table.columns.items():
        if heading not in headings.values():
            name = f"{heading}_" if cube.coords(heading) else _text(heading)
            cube.add_aux_coord(properties.coordinate(name, _other(heading, texts, decimal)), 0)
    return cube


def _decimal_mark(table: Table, headings: dict[str, str]) -> str | None:
    """Find the decimal mark from the positions, which never have thousands."""
    positions = "".join(
        chain(*(table.columns[headings[role]] for role in ("latitude", "longitude")))
    )
    marks = [mark for mark in ".," if mark in positions]
    return marks[0] if len(marks) == 1 else "." if table.delimiter == "," and not marks else None


def _position(text: str, hemispheres: str) -> float:
    value = table_values.angle(text, hemispheres)
    if not (abs(value) <= 90 if hemispheres == "NS" else -360 <= value <= 360):
        raise ValueError("is not on the Earth. Positions must be in degrees, in the right columns")
    return value


def _altitude(text: str, decimal: str | None, metres: float) -> float:
    if table_values.is_blank(text):
        return math.nan
    value = table_values.number(re.sub(r" ?m$", "", text) if metres == 1 else text, decimal)
    if value in _NO_ALTITUDE:
        return math.nan
    if not -11_000 <= value * metres <= 100_000:
        raise ValueError("is not a height on the Earth. Leave it empty if it is not known")
    return value * metres


def _text(text: str) -> str:
    """Undo the guard that keeps a spreadsheet from running text as a formula."""
    return text[1:] if re.match(r"'[=+@-]", text) else text


def _other(heading: str, texts: list[str], decimal: str | None) -> list[Any]:
    """Give numbers if every cell is one, and has no leading zero to lose. Otherwise give text."""
    is_code = re.search(r"(?i)(^|[ _])id$", heading) or any(
        re.match(r"0\d|\d{16}", text) for text in texts
    )
    with suppress(ValueError):
        numbers = [
            None if table_values.is_blank(text) else table_values.number(text, decimal)
            for text in texts
        ]
        if not is_code and any(each is not None for each in numbers):
            is_whole = all(
                each is None or re.fullmatch(r"[+-]?\d{1,15}", text)
                for each, text in zip(numbers, texts, strict=True)
            )
            return [int(each) if is_whole and each is not None else each for each in numbers]
    return list(map(_text, texts))


def _with_usual_names(cube: Cube) -> Cube:
    """Give GeoJSON's properties the names that the same columns of a table would get."""
    for coord in cube.coords():
        role, unit = _role_and_unit(properties.name_of(coord) or "")
        if role == "name" and not cube.coords("station_name"):
            coord.rename("station_name")
        elif role == "id" and not cube.coords(properties.ID):
            coord.rename(properties.ID)
        elif (
            role == "altitude"
            and coord.dtype.kind in "if"
            and unit in _METRES
            and not cube.coords(role)
        ):
            cube.remove_coord(coord)
            cube.add_aux_coord(AuxCoord(with_nan(coord.points) * _METRES[unit], role, units="m"), 0)
    return cube
