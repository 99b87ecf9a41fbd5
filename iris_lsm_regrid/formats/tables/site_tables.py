"""Read sites from a text table, such as CSV."""

import json
import math
import os
import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pyproj
from iris.coord_systems import GeogCS
from iris.coords import AuxCoord
from iris.cube import Cube

from ...cubes.grid_detection.overrides import crs_of
from ...cubes.grid_types.stations import points_cube
from ...support.arrays import is_unknown_altitude
from ...support.errors import FileError, warn, with_command_line_advice
from ..geojson import properties
from . import table_values
from .site_headings import heading_of
from .text_tables import NoHeadings, Table, read_table

_GEOGRAPHIC, _PROJECTED = ("latitude", "longitude"), ("northing", "easting")
_NO_POSITION = re.compile(r"-?99{2,}([.,]9*0*)?|-99[.,]9+0*")
# A column with more numbers like "1.10" than this holds measurements, so their text is not kept.
_MAX_SPELLINGS = 1000
# It starts with a digit, and ends with no hemisphere. An s after minutes stands for seconds.
_UNSIGNED_ANGLE = re.compile(r"[\d.,](.*[^nsew]|.*m ?[\d.,]+ ?s)?", re.IGNORECASE)


def read_site_table(
    path: str | os.PathLike[str], data: str | None = None, crs: str | None = None
) -> Cube:
    """Read a text table as a cube of sites, with every column as a coordinate.

    ``data`` names a column that must be read as numbers and not labels. ``crs`` is the coordinate
    system of any eastings and northings.
    """
    table = _read_table_with_positions(path, crs)
    roles = _roles(table.columns)
    axes = _GEOGRAPHIC if roles.keys() >= set(_GEOGRAPHIC) else _PROJECTED
    _merge_units_row(table, roles[axes[0]][0])
    headings = _headings_by_role(table, axes)
    decimal = _decimal_mark(table, [headings[axis] for axis in axes])

    def read(role: str, parse: Callable[..., Any]) -> list[Any] | None:
        if role not in headings:
            return None
        values = []
        for row, text in enumerate(table.columns[headings[role]]):
            try:
                values.append(parse(text))
            except ValueError as error:
                raise table.error(row, f"its {role}, {text[:40]!r}, {error}") from None
        return values

    def scale(role: str) -> float:
        found = heading_of(headings.get(role, ""))
        if found.scale is None and role in _GEOGRAPHIC:
            raise FileError(
                f"Cannot use {table.name}: the signs under {headings[role]!r} are unclear. Head it "
                f"{role!r} if north and east are positive, or else '{role} "
                f"({'south' if role == 'latitude' else 'west'} positive)'."
            )
        if found.scale is None:
            raise FileError(
                f"Cannot use {table.name}: its {role} is in {found.note!r}. Give m or ft."
            )
        return found.scale

    if axes == _GEOGRAPHIC:
        for axis in axes:
            _merge_angle_parts(table, headings[axis], axis)
        signed = {axis: heading_of(headings[axis]).is_signed for axis in axes}
        lat, lon = (
            read(axis, partial(_position, role=axis, scale=scale(axis), is_signed=signed[axis]))
            for axis in axes
        )
    else:
        system = crs_of(str(crs))
        metres = system.axis_info[0].unit_conversion_factor if system.is_projected else 1
        scales = {
            axis: _in_units_of(metres, scale(axis))
            if heading_of(headings[axis]).is_length
            else scale(axis)
            for axis in axes
        }
        y, x = (read(axis, partial(_length, decimal=decimal, scale=scales[axis])) for axis in axes)
        lat, lon = _to_lat_lon(table, x, y, str(crs))
        headings = {role: each for role, each in headings.items() if role not in axes}
    lat, lon = _flag_missing_positions(table, lat, lon)
    cube = points_cube(
        lat,
        lon,
        land=read("land", table_values.flag),
        names=read("name", _unescape_formula),
        altitudes=read("altitude", partial(_altitude, decimal=decimal, scale=scale("altitude"))),
    )
    for name in _GEOGRAPHIC:
        cube.coord(name).coord_system = GeogCS.from_datum("WGS84")
    if ids := read("id", _unescape_formula):
        cube.add_aux_coord(properties.coordinate(None, ids), 0)
    alike = [each for each in table.columns if each.casefold() == (data or "").casefold()]
    data_heading = alike[0] if len(alike) == 1 else data
    for heading, texts in table.columns.items():
        if heading not in headings.values():
            # These must not be taken for a second position, or for a mask.
            is_taken = cube.coords(heading) or heading_of(heading).role in (*_GEOGRAPHIC, "land")
            name = f"{heading}_" if is_taken else _unescape_formula(heading)
            if is_data := heading == data_heading:
                _check_numbers(table, heading, decimal)
                name = name if is_taken else str(data)
            cube.add_aux_coord(_extra_coord(name, texts, decimal, are_numbers=is_data), 0)
    return cube


def _check_numbers(table: Table, heading: str, decimal: str | None) -> None:
    """Raise an error at the first cell of a column of data that is neither a number nor blank."""
    for row, text in enumerate(table.columns[heading]):
        try:
            _length(text, decimal, scale=1)
        except ValueError:
            problem = (
                f"its {heading}, {text[:40]!r}, is not a number. Leave it empty if it is missing"
            )
            raise table.error(row, problem) from None


def _read_table_with_positions(path: str | os.PathLike[str], crs: str | None) -> Table:
    def has(*pairs: tuple[str, str]) -> Callable[[list[str]], bool]:
        return lambda cells: any(_roles(cells).keys() >= set(pair) for pair in pairs)

    if crs:
        return read_table(path, has(_GEOGRAPHIC, _PROJECTED), "latitude and longitude, or x and y")
    try:
        return read_table(path, has(_GEOGRAPHIC), "latitude and longitude")
    except NoHeadings as error:
        advice = "for eastings and northings, give --target-crs, such as EPSG:27700"
        raise with_command_line_advice(error, advice) from None


def _roles(headings: Any) -> dict[str, list[str]]:
    """List the headings that could fill each role. Usual names, if present, exclude the rest."""
    found: dict[str, list[str]] = {}
    for heading in headings:
        if role := heading_of(heading).role:
            found.setdefault(role, []).append(heading)
    return {
        role: [each for each in own if heading_of(each).is_usual] or own
        for role, own in found.items()
    }


def _merge_units_row(table: Table, position: str) -> None:
    """If the first row holds units, such as ``degrees_north``, move them into the headings."""
    first = table.columns[position][0]
    is_units = re.match(r"(?i)[(\[]?(°|deg|dd\b|decimal|grad|(m|km|ft|n|s)\b)\D*$", first)
    is_rule = all(re.fullmatch(r"-+", each[0]) for each in table.columns.values())
    if (is_rule or (is_units and not table_values.is_blank(first))) and len(table.lines) > 1:
        columns = dict(table.columns)
        table.columns.clear()
        del table.lines[0]
        for heading, (units, *texts) in columns.items():
            has_role = heading_of(heading).role and not (is_rule or table_values.is_blank(units))
            table.columns[f"{heading} ({units.strip('()[]')})" if has_role else heading] = texts


def _merge_angle_parts(table: Table, heading: str, role: str) -> None:
    """Join any columns of minutes, seconds and hemisphere to the column of a position's degrees."""
    columns, short, letters = table.columns, role[:3], "NS" if role == "latitude" else "EW"

    def column(pattern: str) -> list[str] | None:
        plain = {re.sub(r"[\W_]+", "_", each.lower()).strip("_"): each for each in columns}
        return next((columns[plain[each]] for each in plain if re.fullmatch(pattern, each)), None)

    parts = [columns[heading]]
    # Beside any other heading, "lat_min" may be a minimum.
    has_parts = "deg" in heading.lower() and column(rf"{short}\w*_max(imum)?") is None
    if has_parts and all(re.fullmatch(r"-?\d*", each) for each in parts[0]):
        minutes, seconds = (
            column(rf"{short}\w*_{each}") for each in ("min(utes?)?", "sec(onds?)?")
        )
        parts += [] if minutes is None else [minutes] if seconds is None else [minutes, seconds]
    pair = "_?".join(letters.lower())
    sides = column(rf"({short}\w*_)?({pair}|{pair[-1]}_?{pair[0]})|{short}\w*_(hem\w*|dir\w*)")
    if sides is not None and {each.upper() for each in sides} <= {*letters, ""}:
        # A position that has its own sign is complete already.
        is_bare = [_UNSIGNED_ANGLE.fullmatch(each) is not None for each in parts[0]]
        parts.append([side * bare for side, bare in zip(sides, is_bare, strict=True)])
    if len(parts) > 1:
        rows = zip(*parts, strict=True)
        columns[heading] = [" ".join(filter(None, row)) if row[0] else "" for row in rows]


def _in_units_of(metres: float, scale: float) -> float:
    """Give the factor from a heading's units to a system's. "ft" is that system's own foot."""
    return 1.0 if math.isclose(metres, scale, rel_tol=1e-5) else scale / metres


def _headings_by_role(table: Table, axes: tuple[str, str]) -> dict[str, str]:
    """Choose one column for each role, and refuse or warn if the choice is ambiguous."""
    found = _roles(table.columns)
    for role in set(_GEOGRAPHIC + _PROJECTED) - set(axes):
        found.pop(role, None)
    for role in (role for role in _GEOGRAPHIC if len(found.get(role, ())) > 1):
        # Environment Canada gives degrees, and then the same packed into whole numbers.
        found[role] = [
            each for each in found[role] if _are_positions(table.columns[each], role)
        ] or found[role]
    if "land" in found:
        found["land"] = [each for each in found["land"] if not _are_countries(table.columns[each])]
    heights = found.get("altitude", [])
    first = heading_of(heights[0] if heights else "altitude")
    if not first.is_usual and (len(heights) > 1 or first.scale is None):
        warn(
            f"{found.pop('altitude')} of {table.name} may give the sites' altitudes, but that is "
            "not sure, so none is used. Head the right column 'altitude'."
        )
    for role in (*axes, "altitude", "land"):
        if len(found.get(role, ())) > 1:
            raise FileError(
                f"Cannot use {table.name}: {found[role]} could each be the {role}. Rename all but "
                f"one."
            )
    # Prefer the heading that is the role's own word, such as "name" over "station".
    return {
        role: min(headings, key=lambda each: each.lower() != role)
        for role, headings in found.items()
        if headings
    }


def _are_positions(texts: list[str], role: str) -> bool:
    try:
        return bool(np.isfinite([_position(text, role, scale=1) for text in texts]).any())
    except ValueError:
        return False


def _are_countries(texts: list[str]) -> bool:
    """Tell a column headed "Land", which is the country in German or Dutch, from a mask."""
    names = {text for text in texts if text[:1].isupper() and not table_values.is_blank(text)}
    others = {text for text in names if not table_values.is_flag(text)}
    return len(others) > len(set(texts) - others - {""})


def _decimal_mark(table: Table, headings: list[str]) -> str | None:
    """Find the decimal mark from the positions, which have no thousands marks. None if unclear."""
    positions = "".join(chain(*(table.columns[heading] for heading in headings)))
    marks = [mark for mark in ".," if mark in positions]
    if len(marks) == 1:
        return marks[0]
    return "." if table.delimiter == "," and not marks else None


def _position(text: str, role: str, scale: float, is_signed: bool = False) -> float:
    """Parse a latitude or longitude as degrees north or east, or NaN if blank or a fill value."""
    if table_values.is_blank(text):
        return math.nan
    value = table_values.angle(text, "NS" if role == "latitude" else "EW")
    has_letter = text[:1].isalpha() or text[-1:].isalpha()
    if scale < 0 and value < 0 and not (has_letter or is_signed):
        raise ValueError("is negative, under a heading that says south or west. Use one of those")
    value *= 1 if has_letter else scale
    if abs(value) <= (90 if role == "latitude" else 360):
        return value
    if _NO_POSITION.fullmatch(text):
        return math.nan
    raise ValueError("is not on the Earth. Positions must be in degrees, in the right columns")


def _length(text: str, decimal: str | None, scale: float) -> float:
    return math.nan if table_values.is_blank(text) else table_values.number(text, decimal) * scale


def _to_lat_lon(table: Table, x: Any, y: Any, crs: str) -> tuple[Any, Any]:
    lon, lat = pyproj.Transformer.from_crs(crs_of(crs), 4326, always_xy=True).transform(x, y)
    is_off_earth = np.isfinite(np.add(x, y)) & ~(np.abs(lat) <= 90)
    if is_off_earth.any():
        raise table.error(int(is_off_earth.argmax()), f"its position is not on the Earth in {crs}")
    return lat, lon


def _flag_missing_positions(table: Table, lat: Any, lon: Any) -> tuple[Any, Any]:
    """Set both coordinates to NaN for a site that lacks either, and warn of such sites."""
    is_missing = ~np.isfinite(np.add(lat, lon))
    if is_missing.all():
        raise table.error(0, "its position is blank, and so is every other")
    if is_missing.any():
        warn(
            f"{is_missing.sum()} of the {is_missing.size} sites of {table.name} have no position, "
            "so their values will be missing. The first is in row "
            f"{table.lines[is_missing.argmax()]}."
        )
    return np.where(is_missing, np.nan, lat), np.where(is_missing, np.nan, lon)


def _altitude(text: str, decimal: str | None, scale: float) -> float:
    value = _length(re.sub(r" ?m$", "", text) if scale == 1 else text, decimal, scale=1)
    if math.isnan(value) or (not 0 <= value < 9000 and is_unknown_altitude(value)):
        return math.nan
    if not -11_000 <= value * scale <= 100_000:
        raise ValueError("is not a height on the Earth. Leave it empty if it is not known")
    return value * scale


def _unescape_formula(text: str) -> str:
    """Remove the apostrophe that keeps a spreadsheet from running text as a formula."""
    return text[1:] if re.match(r"'[=+@-]", text) else text


def _extra_coord(name: str, texts: list[str], decimal: str | None, are_numbers: bool) -> AuxCoord:
    """Make a coordinate from a column that has no role, as numbers if possible, or else as text.

    Labels stay as text: ids, codes like ``007``, and columns where ``1.1`` and ``1.10`` both occur.
    ``are_numbers`` says that the user chose the column as data, so fewer cases count as labels.
    """
    distinct = set(texts)
    is_label = re.search(r"(?i)(^|[ _])id$", name) or any(
        re.match(r"0\d|\d{16}", text) or (re.fullmatch(r"\d+[eE]\d+", text) and not are_numbers)
        for text in distinct
    )
    with suppress(ValueError):
        numbers = {
            text: table_values.number(text, decimal)
            for text in distinct
            if not table_values.is_blank(text)
        }
        decimals = [value for text, value in numbers.items() if "." in text]
        is_label = is_label or (len(set(decimals)) < len(decimals) and not are_numbers)
        if numbers and not is_label:
            if all(re.fullmatch(r"[+-]?\d{1,15}", text) for text in numbers):
                numbers = {text: int(value) for text, value in numbers.items()}
            coord = properties.coordinate(name, [numbers.get(text) for text in texts])
            typed = {
                repr(value): text
                for text, value in sorted(numbers.items())
                if re.fullmatch(r"\d+\.\d+0", text) and float(text) == value
            }
            if 0 < len(typed) <= _MAX_SPELLINGS and not are_numbers:
                coord.attributes[properties.AS_TYPED] = json.dumps(typed)
            return coord
    return properties.coordinate(name, list(map(_unescape_formula, texts)))
