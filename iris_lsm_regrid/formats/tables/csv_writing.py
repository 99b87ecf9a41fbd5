"""Write cubes as CSV: a row for each site and time, and a column for each field."""

import csv
import json
import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias
from urllib.parse import quote

import iris
import numpy as np
from iris.coords import AuxCoord
from iris.cube import Cube

from ...cubes.axes import SERIES, role_in
from ...cubes.cube_grid import CubeGrid, label_of
from ...cubes.grid_detection.grid_choice import read_grid
from ...cubes.horizontal_coords import LATLON, role_of
from ...fields.evidence import units_of
from ...geometry.projection import WGS84
from ...support.arrays import Array, realised
from ...support.errors import GridError, warn
from ..atomic_writing import atomic
from ..geojson import properties

SliceKey: TypeAlias = frozenset[tuple[str, Any]]
"""The (name, value) of each non-horizontal coordinate, such as time, for one slice of a field."""

Columns: TypeAlias = dict[str, list[Any]]
"""A table's headings, each with the cubes or the coordinate that it holds. A site's has neither."""


def write_csv(cubes: list[Cube], path: Path) -> Columns:
    """Write cubes on the same points in UTF-8, with missing values empty. Return the columns."""
    first = read_grid(cubes[0])
    sites = _site_columns(cubes[0], first)
    slices: dict[SliceKey, dict[str, Array]] = {}
    columns_of_fields: Columns = {}
    keys_of_columns: dict[str, list[list[SliceKey]]] = {}
    every_key = [_slice_keys(cube, read_grid(cube), cubes) for cube in cubes]
    others = sorted({name for keys in every_key for key in keys for name, _ in key})
    sites = {f"target_{name}" if name in others else name: each for name, each in sites.items()}
    for cube, keys, name in zip(cubes, every_key, _headings(cubes, every_key), strict=True):
        cube_grid = read_grid(cube)
        if not first.grid.same_as(cube_grid.grid):
            raise GridError(
                f"The points of {label_of(cube)} are not the first cube's. Write it apart."
            )
        while (
            name in (*sites, *others)
            or units_of(columns_of_fields.get(name, [cube])[0]) != units_of(cube)
            or any(_share_rows(keys, earlier) for earlier in keys_of_columns.get(name, ()))
        ):
            name += "_"
        if name.rstrip("_") in columns_of_fields and name.endswith("_"):
            source = f"the variable {cube.var_name!r}" if cube.var_name else "the later"
            warn(f"Two fields are called {name.rstrip('_')!r}, so {source} is headed {name!r}.")
        columns_of_fields.setdefault(name, []).append(cube)
        keys_of_columns.setdefault(name, []).append(keys)
        values = cube_grid.grid_last(realised(cube.core_data()), tuple(range(cube.ndim)))
        for key, row in zip(keys, values.reshape(-1, cube_grid.grid.size), strict=True):
            slices.setdefault(key, {})[name] = row
    slices = _broadcast_fields(slices)
    names = list(columns_of_fields)
    with (
        atomic(path) as partial,
        partial.open("w", encoding="utf-8", errors="backslashreplace", newline="") as stream,
    ):
        writer, size = csv.writer(stream), first.grid.size
        writer.writerow(map(_escape_formula, [*sites, *others, *names]))
        for key, fields in slices.items():
            columns = [[_escape_formula(dict(key).get(name))] * size for name in others]
            columns += [
                properties.json_values(fields[name]) if name in fields else [None] * size
                for name in names
            ]
            writer.writerows(zip(*sites.values(), *columns, strict=True))
    coords = {name: [each for cube in cubes for each in cube.coords(name)][:1] for name in others}
    return {name: [] for name in sites} | coords | columns_of_fields


def describe_csv(path: Path, columns: Columns) -> None:
    """Write the columns' units to ``<path>-metadata.json``, following W3C's CSV on the Web.

    A separate file lets the table's headings stay as plain names.
    """
    described = []
    for heading, held in columns.items():
        column: dict[str, Any] = {"titles": _escape_formula(heading)}
        if held and isinstance(held[0], Cube):
            column |= {
                "datatype": "number",
                "dc:description": held[0].name(),
                "schema:unitText": units_of(held[0]) or "unknown",
            }
            if extents := list(dict.fromkeys(text for cube in held for text in _extents(cube))):
                column["dc:coverage"] = extents
        elif held and units_of(held[0]) and not held[0].units.is_time_reference():
            column["schema:unitText"] = units_of(held[0])
        described.append(column)
    metadata = {
        "@context": "http://www.w3.org/ns/csvw",
        "url": quote(os.fsencode(path.name)),
        "tableSchema": {"columns": described},
    }
    with atomic(f"{path}-metadata.json") as partial:
        partial.write_text(json.dumps(metadata, indent=1) + "\n")


def _extents(cube: Cube) -> Iterator[str]:
    """Yield a field's cell methods, periods and layers, of which a row has only the midpoints."""
    yield from map(str, cube.cell_methods)
    grid_dims = set(read_grid(cube).dims)
    for coord in cube.coords():
        if (
            coord.has_bounds()
            and not role_of(coord)
            and grid_dims.isdisjoint(cube.coord_dims(coord))
        ):
            bounds = np.array(properties.bounds_of(coord), object).reshape(-1, coord.nbounds)
            yield from (f"{coord.name()} from {each[0]} to {each[-1]}" for each in bounds)


def _headings(cubes: list[Cube], every_key: list[list[SliceKey]]) -> list[str]:
    """Choose a heading for each field, which is normally its name.

    Fields with the same name on the same rows take their variable names, or else add their cell
    methods or type of level, if that tells them apart.
    """
    headings = []
    for cube, keys in zip(cubes, every_key, strict=True):
        namesakes = [
            other
            for other, others in zip(cubes, every_key, strict=True)
            if other.name() == cube.name() and _share_rows(keys, others)
        ]
        for name_of in (Cube.name, _variable_name, _name_with_cell_methods, _name_with_level):
            if name_of(cube) and sum(name_of(each) == name_of(cube) for each in namesakes) == 1:
                headings.append(str(name_of(cube)))
                break
        else:
            headings.append(cube.name())
    return headings


def _share_rows(first: list[SliceKey], second: list[SliceKey]) -> bool:
    """Say whether two fields have a row in common, once `_broadcast_fields` has repeated them."""
    common = dict(first[0]).keys() & dict(second[0]).keys()
    if len(common) < min(len(first[0]), len(second[0])):
        return False
    parts = (
        {frozenset(item for item in key if item[0] in common) for key in keys}
        for keys in (first, second)
    )
    return not next(parts).isdisjoint(next(parts))


def _variable_name(cube: Cube) -> str | None:
    return cube.var_name


def _name_with_level(cube: Cube) -> str:
    """Add GRIB's type of level to a name, as in ``air_pressure_meanSea``."""
    level = cube.attributes.get("GRIB_typeOfLevel")
    if level == "unknown":
        level = cube.attributes.get("GRIB_typeOfFirstFixedSurface")
    return f"{cube.name()}_{level}" if level else cube.name()


def _name_with_cell_methods(cube: Cube) -> str:
    return "_".join([cube.name(), *(each.method for each in cube.cell_methods)])


def _escape_formula(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run. Lists and dicts become JSON."""
    if isinstance(value, list | dict):
        return json.dumps(value)
    is_formula = isinstance(value, str) and value.lstrip(" ").startswith(
        ("=", "+", "-", "@", "\t", "\r", "\n")
    )
    return f"'{value}" if is_formula else value


def _site_columns(cube: Cube, cube_grid: CubeGrid) -> dict[str, list[Any]]:
    columns = {}
    for coord in cube.coords():
        dims = cube.coord_dims(coord)
        if dims and set(dims) <= set(cube_grid.dims) and (role_of(coord) or ("",))[0] != LATLON:
            flat = AuxCoord.from_coord(coord).copy(
                cube_grid.grid_last(realised(coord.core_points()), dims).ravel()
            )
            values, typed = properties.values_of_coord(flat), _spellings(coord)
            columns[coord.name()] = [
                _escape_formula(typed.get(repr(each), each)) for each in values
            ]
    lon, lat = cube_grid.grid.lonlat(WGS84.datum)
    # Round float32 positions back to float32, so that they are written without spurious digits.
    is_float32 = all(c.dtype == np.float32 for c in cube.coords() if role_of(c))
    lat, lon = (
        properties.json_values(a.astype(np.float32) if is_float32 else a) for a in (lat, lon)
    )
    return columns | {"latitude": lat, "longitude": lon}


def _spellings(coord: Any) -> dict[str, str]:
    """Return how a site list wrote numbers such as ``1.10``, keyed by the ``repr`` of each."""
    with suppress(ValueError, TypeError, RecursionError):
        return dict(json.loads(coord.attributes.get(properties.AS_TYPED, "{}")))
    return {}


def _slice_keys(cube: Cube, cube_grid: CubeGrid, cubes: list[Cube]) -> list[SliceKey]:
    """Return the `SliceKey` of each horizontal slice of a cube.

    A scalar coordinate is included only if it is a time or ensemble member, if another cube has the
    same name, or if there is no other cube. A dimension with no coordinate of distinct values gets
    an ``index_<dim>``.
    """
    others = [dim for dim in range(cube.ndim) if dim not in cube_grid.dims]
    shape = [cube.shape[dim] for dim in others]
    has_namesake = sum(each.name() == cube.name() for each in cubes) > 1
    columns, labelled = {}, set()
    for coord in cube.coords():
        dims = cube.coord_dims(coord)
        is_wanted = dims or has_namesake or role_in(cube, coord) in SERIES or len(cubes) == 1
        if set(dims) <= set(others) and is_wanted and not role_of(coord):
            values = np.array(properties.values_of_coord(_in_common_units(coord, cubes)), object)
            places = [others.index(dim) for dim in dims]
            if dims:
                spread = iris.util.broadcast_to_shape(values, shape, places)
            else:
                spread = np.full(shape, values[0], object)
            columns[coord.name()] = spread.ravel().tolist()
            labelled |= set(dims) if np.unique(values.astype(str)).size == values.size else set()
    for dim in others:
        if dim not in labelled and cube.shape[dim] > 1:
            columns[f"index_{dim}"] = np.indices(shape)[others.index(dim)].ravel().tolist()
    return [
        frozenset((name, column[n]) for name, column in columns.items())
        for n in range(math.prod(shape))
    ]


def _in_common_units(coord: Any, cubes: list[Cube]) -> Any:
    """Convert a coordinate to the units of the first of its name, as they share a column."""
    units = next(each.units for cube in cubes for each in cube.coords(coord.name()))
    if coord.units == units or units.is_time_reference() or not coord.units.is_convertible(units):
        return coord
    converted = AuxCoord.from_coord(coord).copy(coord.points.astype(float))
    converted.convert_units(units)
    return converted


def _broadcast_fields(slices: dict[SliceKey, dict[str, Array]]) -> dict[SliceKey, dict[str, Array]]:
    """Repeat a field with fewer coordinates, such as orography, on every row that it applies to."""
    name_sets = {frozenset(dict(key)) for key in slices}
    absorbed = set()
    for key, fields in slices.items():
        for coord_names in (
            coord_names for coord_names in name_sets if coord_names < dict(key).keys()
        ):
            subkey = frozenset(item for item in key if item[0] in coord_names)
            if subkey in slices and all(
                fields.get(name, row) is row for name, row in slices[subkey].items()
            ):
                fields.update(slices[subkey])
                absorbed.add(subkey)
    return {key: fields for key, fields in slices.items() if key not in absorbed}
