"""Load users' files: GRIB through ecCodes, GeoTIFF through rasterio, and the rest through Iris.

Cubes from NetCDF are then given the coordinates and metadata that Iris leaves out.
"""

import ctypes
import glob
import os
import re
from collections import defaultdict
from collections.abc import Sequence, Set
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import iris
import numpy as np
from cf_units import Unit
from iris.cube import Cube, CubeList
from iris.exceptions import IgnoreCubeException

from ..conventions.header import Header
from ..conventions.positions import best_pairs
from ..conventions.variables import data_variables
from ..cubes.coord_systems import WKT
from ..cubes.provenance import provenance_of, update_provenance
from ..support.arrays import all_missing, digest
from ..support.cache import MEMORY
from ..support.errors import DataError, FileError, GridError, LeftOut, first_line, missing_file
from .file_version import FileVersion
from .geotiff.reading import file_versions, is_geotiff, read_geotiff
from .grib.reading.messages import is_grib
from .netcdf.cf_completion import complete
from .netcdf.gathering import index_variable_of, ungathered_cube
from .netcdf.headers import fields_in_groups, header_of_file, is_netcdf
from .netcdf.iris_loading import cubes_of_file, merged
from .netcdf.lazy_reading import use_own_reader
from .netcdf.meshes import attach_meshes
from .netcdf.opening import keeping_files_open
from .netcdf.truncation import check_not_truncated
from .netcdf.unloaded_variables import read_unloaded
from .pp.reading import cannot_unpack, is_pp, raising_at_damage, usable_fields


class Loaded(NamedTuple):
    """The cubes of some files, the headers of those that are NetCDF, and what did not load."""

    cubes: CubeList
    headers: list[Header]
    left_out: LeftOut


# A cached cube may live until Python's last collection, and cf_units crashes if that frees the
# system of units before a unit. One unit that is never freed keeps the system.
ctypes.pythonapi.Py_IncRef(ctypes.py_object(Unit("1")))


def read_files(paths: Sequence[str | os.PathLike[str]]) -> Loaded:
    """Load local files, taking each path as it is: never as a pattern or a URL."""
    for path in paths:
        if not Path(path).is_file():
            raise missing_file(path)
    names = ", ".join(repr(os.fspath(path)) for path in paths)
    resolved = list(dict.fromkeys(str(Path(path).resolve()) for path in paths))
    tiffs = [path for path in resolved if is_geotiff(path)]
    gribs = [path for path in resolved if not (is_netcdf(path) or path in tiffs) and is_grib(path)]
    others = [path for path in resolved if path not in gribs + tiffs]
    for path in paths:
        check_not_truncated(path)
    loaded = Loaded(CubeList(), [], LeftOut())
    for path in tiffs:
        loaded.cubes.extend(read_geotiff(path))
    if gribs:
        from .grib.reading.files import read_grib  # Most programs never need its imports.

        loaded.cubes.extend(read_grib(gribs, loaded.left_out))
    try:
        if others:
            with raising_at_damage(), keeping_files_open():
                _add_from_iris(others, loaded)
    except FileError:
        raise
    except Exception as error:  # Each of Iris's loaders fails in ways of its own.
        raise FileError(
            f"Iris cannot load {names} ({first_line(error)}). Give a whole NetCDF, PP, GRIB or "
            "GeoTIFF file."
        ) from error
    if loaded.left_out and not loaded.cubes:
        raise FileError(f"No field of {names} can be used. {loaded.left_out}")
    return loaded


def load_cached(path: str | os.PathLike[str]) -> CubeList:
    """Load a mask or orography file, cached in memory until the file changes.

    The cubes are shared between callers, so they must not be modified.
    """
    if not Path(path).is_file():
        return read_files([path]).cubes
    key = digest("file", os.path.realpath(path), file_versions(path))
    return MEMORY.get(key, lambda: read_files([path]).cubes)


def _add_from_iris(paths: list[str], loaded: Loaded) -> None:
    """Load files through Iris, and add their cubes, headers and failures to ``loaded``."""
    versions = {path: FileVersion.of(path) for path in paths}
    headers = {path: header_of_file(versions[path]) for path in paths if is_netcdf(path)}
    file_variables = {path: header.variables for path, header in headers.items()}
    in_groups = [name for path in headers for name in fields_in_groups(versions[path])]
    seen = set()

    def complete_cube(cube: Cube, field: object, path: str) -> Cube:
        if cube.is_dataless():  # It is only a grid, such as a target.
            cube.data = all_missing(cube.shape)
        if reason := cannot_unpack(field):
            loaded.left_out.add(cube.name(), reason)
            raise IgnoreCubeException
        variables = file_variables.get(path, {})
        name = field if isinstance(field, str) else cube.var_name
        if name in variables:
            variable = variables[name]
            seen.add((path, name))
            if cube.var_name is None:  # Iris refuses a name with a space, among others.
                cube.var_name = (
                    re.sub(r"\W+", "_", name, flags=re.ASCII).lstrip("_0123456789") or "field"
                )
                cube.long_name = variable.attrs.get("long_name", name)
                cube.attributes.pop("invalid_var_name", None)
            use_own_reader(cube, versions[path], variable, variables)
            try:
                if index_variable_of(variable, variables):
                    cube, variable = ungathered_cube(cube, variable, variables)
                complete(cube, variable, headers[path])
            except (DataError, GridError) as error:
                loaded.left_out.add(variable.name, str(error))
                raise IgnoreCubeException from None
        elif path in versions:
            cube.data = versions[path].guarded(cube.core_data())
        return cube

    def load_netcdf(path: str, hidden: Set[str] = frozenset()) -> list[Cube]:
        cubes = []
        for cube, field in cubes_of_file(versions[path], headers[path], hidden):
            with suppress(IgnoreCubeException):
                cubes.append(complete_cube(cube, field, path))
        return cubes

    def load_with_iris(paths: list[str]) -> CubeList:
        cubes = merged(cube for path in paths if path in headers for cube in load_netcdf(path))
        others = [glob.escape(path) for path in paths if path not in headers]
        return cubes + (iris.load(others, callback=complete_cube) if others else [])

    def load_variable(path: str, name: str) -> list[Cube]:
        """Load one variable, with the file's other fields hidden from Iris."""
        variables = file_variables[path]
        hidden = {other for other, each in variables.items() if name in each.names("formula_terms")}
        cubes = load_netcdf(path, {*hidden, *data_variables(variables)} - {name})
        return [cube for cube in cubes if cube.var_name == name]

    def load_separately(path: str) -> list[Cube]:
        if path not in file_variables:
            return usable_fields(path, loaded.left_out) if is_pp(path) else load_with_iris([path])
        cubes = []
        for name in data_variables(file_variables[path]):
            try:
                cubes += load_variable(path, name)
            except Exception as error:
                loaded.left_out.add(name, f"Iris cannot load it ({first_line(error)})")
        return cubes

    try:
        cubes = load_with_iris(paths)
    except Exception:  # One variable or field may be at fault, and must not stop the rest.
        cubes = merged(cube for path in paths for cube in load_separately(path))
    for path, variables in file_variables.items():
        terms = _terms_that_are_fields(headers[path])
        for name in [name for name in terms if (path, name) not in seen]:
            with suppress(Exception):  # It is still there as a coordinate.
                cubes += load_variable(path, name)
        for name in data_variables(variables):
            if (path, name) not in seen and len(variables[name].dims) > 1:
                loaded.left_out.add(name, "Iris cannot load it")
    for name in in_groups:
        loaded.left_out.add(name, "it is in a group. Flatten the file, as with 'ncks -G :'")
    attach_meshes(cubes, list(headers.values()))
    _give_out_headers(cubes, list(headers.values()))
    _share_units_of_levels(cubes)
    _share_coord_systems(cubes)
    loaded.headers.extend(headers.values())
    loaded.cubes.extend(cubes)


def _terms_that_are_fields(header: Header) -> list[str]:
    """Name the ``formula_terms`` that are also horizontal fields, such as the sea level."""
    return [
        name
        for name, each in header.variables.items()
        if name in header.terms and name not in header.parts and "formula_terms" not in each.attrs
        if best_pairs(header.pairs, each)
    ]


def _give_out_headers(cubes: list[Cube], headers: list[Header]) -> None:
    """Read what Iris left of each file, and see that some cube carries each file's header."""
    own: dict[Header | None, list[Cube]] = {header: [] for header in (None, *headers)}
    for cube in cubes:
        own[provenance_of(cube).header].append(cube)
    for header in headers:
        # A joined cube has the header of its first file.
        present = {cube.var_name for cube in own[header]}
        absent = set(data_variables(header.variables)) - present
        joined = [cube for cube in cubes if cube.var_name in absent] if absent else []
        read_unloaded(header, own[header] + joined)
    if merged := tuple(header for header in headers if header.unloaded and not own[header]):
        for cube in (cube for header in headers for cube in own[header]):
            update_provenance(cube, merged=merged)


def _share_units_of_levels(cubes: list[Cube]) -> None:
    """Make the copies of a formula's term agree, as Iris gives units of 1 only to some."""
    copies = defaultdict(list)
    for cube in cubes:
        if (header := provenance_of(cube).header) and header.terms:
            for coord in (*cube.dim_coords, *cube.aux_coords):
                if coord.var_name in header.terms:
                    copies[header, coord.var_name].append(coord)
    for coords in copies.values():
        if any(coord.units == "1" for coord in coords):
            for coord in (coord for coord in coords if coord.units.is_unknown()):
                coord.units = "1"


def _share_coord_systems(cubes: list[Cube]) -> None:
    """Copy coordinate systems to identical axes that lack one, as an orography's may."""
    axes = [(coord, provenance_of(cube).header) for cube in cubes for coord in cube.dim_coords]
    known = [(coord, header) for coord, header in axes if coord.coord_system]
    for coord, header in (each for each in axes if not each[0].coord_system and each[0].var_name):
        for other, its_header in known:
            # An axis that has a system as WKT may be on another map, if it is in another file.
            may_share = its_header is header or WKT not in coord.attributes
            is_same = other.var_name == coord.var_name and np.array_equal(
                other.points, coord.points
            )
            if may_share and is_same:
                coord.coord_system = other.coord_system
                coord.attributes.pop(WKT, None)
