"""Write cubes as NetCDF that other tools read correctly.

Iris writes the file, and `finishing` and `inheritance` then add what Iris omits or cannot write.
"""

from collections.abc import Callable
from itertools import chain
from pathlib import Path
from typing import Any

import dask
import dask.array as da
import netCDF4
import numpy as np
from iris.cube import Cube

from ...conventions.variables import Variable
from ...cubes.grid_types.regions import OUTLINES
from ...cubes.horizontal_coords import horizontal_dims, reference_surfaces
from ...cubes.provenance import (
    ATTRIBUTE,
    dimension_names,
    provenance_of,
    set_provenance,
    variable_of,
)
from ...support.arrays import Array, have_same_values, is_lazy
from .conformance import conform
from .dimensions import index_ambiguous_dimensions, share_horizontal_bounds
from .finishing import finish
from .formulas import Formulas
from .inheritance import Inheritance
from .naming import Names, parts_of
from .opening import writing
from .packing import LIMITS
from .storing import store


def save_netcdf(
    cubes: list[Cube], path: Path, *, compress: int | None = None, is_selection: bool = False
) -> None:
    """Write cubes to a NetCDF file. The cubes are modified in the process.

    Parameters
    ----------
    compress
        The zlib level, or None for the highest that any of the cubes had in its own file.
    is_selection
        Whether the user chose the fields, and so wants none of their files' other variables.
    """
    formulas = Formulas([_as_characters(cube) for cube in _in_writing_order(cubes)])
    cubes = _without_reference_surfaces(formulas.cubes)
    sources = [variable_of(cube) for cube in cubes]
    if compress is None:
        levels = (each.storage.complevel for each in sources if each and each.storage)
        compress = max(levels, default=0)
    fill_values = [_fill_value(cube, source) for cube, source in zip(cubes, sources, strict=True)]
    inheritance, names = Inheritance(cubes, formulas, is_selection), Names()
    share_horizontal_bounds(cubes)
    kept = [provenance_of(cube).to_save(dimension_names(cube)) for cube in cubes]
    index_ambiguous_dimensions(cubes)
    for cube, provenance in zip(cubes, kept, strict=True):
        _make_writable(cube)
        set_provenance(cube, provenance)
        names.give_to(cube, formulas.by_level)
    texts = _replace_non_ascii_labels(cubes)
    for cube, fill_value in zip(cubes, fill_values, strict=True):
        if cube.dtype.kind == "f":
            # Fill missing data here: netCDF4 would do it under the lock that all I/O shares.
            cube.data = _map_chunks(_with_fill_value, cube.core_data(), fill_value)
    store(cubes, path, fill_values, compress)
    with writing(path, "a") as dataset:
        finish(dataset, cubes, texts)
        inheritance.write(dataset, names)
        conform(dataset, cubes, names)


def _in_writing_order(cubes: list[Cube]) -> list[Cube]:
    """Put a file's ancillary variables after its fields, and then its variables with no grid."""
    sources = [variable_of(cube) for cube in cubes]
    ancillaries = {name for each in sources if each for name in each.names("ancillary_variables")}

    def rank(cube: Cube) -> tuple[bool, bool]:
        own = variable_of(cube)
        return (not horizontal_dims(cube), own.name in ancillaries) if own else (False, False)

    return sorted(cubes, key=rank)


def _make_writable(cube: Cube) -> None:
    _drop_wrong_limits(cube)
    for coord in (*cube.dim_coords, *cube.aux_coords):
        _drop_wrong_limits(coord)
        if coord.dtype.kind == "b":
            coord.points = coord.core_points().astype(np.int8)
    for part in parts_of(cube):
        for name in (OUTLINES, ATTRIBUTE):
            part.attributes.pop(name, None)


def _drop_wrong_limits(variable: Any) -> None:
    """Remove valid limits that are not of a variable's own type, or that the type cannot hold."""
    for name in (name for name in LIMITS if name in variable.attributes):
        limit = np.asarray(variable.attributes[name])
        # Whole-number limits on floats are in packed units, and would hide every value.
        is_wrong = variable.dtype.kind == "f" and limit.dtype.kind in "iu"
        if variable.dtype.kind in "iu" and limit.dtype.kind in "iuf":
            type_range = np.iinfo(variable.dtype)
            is_wrong = not ((limit >= type_range.min) & (limit <= type_range.max)).all()
        if is_wrong:
            del variable.attributes[name]


def _without_reference_surfaces(cubes: list[Cube]) -> list[Cube]:
    """Drop any cube that duplicates the reference surface of hybrid levels, such as orography.

    Iris writes that surface with the levels, so its coordinate is given the cube's attributes.
    """
    terms = [coord for cube in cubes for coord in reference_surfaces(cube) if coord.var_name]
    others = []
    for cube in cubes:
        same = [
            coord
            for coord in terms
            if coord.var_name == cube.var_name
            and have_same_values(coord.core_points(), cube.core_data())
        ]
        for coord in same:
            coord.attributes = dict(coord.attributes) | dict(cube.attributes.locals)
        others += [] if same else [cube]
    return others


def mask_nans(cube: Cube) -> None:
    """Mask a cube's NaNs in place, lazily if it is lazy, so that they are saved as missing data."""
    if cube.dtype.kind == "f":
        cube.data = _map_chunks(_mask_nan, cube.core_data())


def _map_chunks(function: Callable[..., Array], data: Any, *more: Any) -> Any:
    if is_lazy(data):
        return data.map_blocks(function, *more, dtype=data.dtype)
    return function(data, *more)


def _with_fill_value(data: Array, fill_value: Any) -> Array:
    """Give a plain array, with the fill value wherever ``data`` is masked or NaN."""
    values = np.ma.getdata(data)
    gaps = np.isnan(values) | np.ma.getmask(data)
    return np.where(gaps, values.dtype.type(fill_value), values) if gaps.any() else values


def _mask_nan(data: Array) -> Array:
    values = np.ma.getdata(data)
    if not np.isnan(values.max(initial=0)):
        return data
    return np.ma.MaskedArray(values, np.isnan(values) | np.ma.getmaskarray(data))


def _fill_value(cube: Cube, source: Variable | None) -> Any:
    """Choose a _FillValue. Integers get one only if needed, as xarray then reads floats."""
    if cube.dtype.kind not in "iuf":
        return None
    default = netCDF4.default_fillvals[cube.dtype.str[1:]]
    attrs = source.attrs if source else {}
    source_fill = np.ravel(attrs.get("_FillValue", attrs.get("missing_value", np.nan)))[0]
    is_same_type = source and source.storage and source.storage.dtype == cube.dtype
    is_same_type = is_same_type and "scale_factor" not in attrs
    if cube.dtype.kind == "f":
        # A small fill value, such as zero, might also be a real value of the result.
        is_huge = isinstance(source_fill, np.floating) and abs(source_fill) >= 1e9
        return source_fill if is_same_type and is_huge else default
    data = cube.lazy_data()
    used, has_gaps = dask.compute(da.unique(da.ma.filled(data, 0)), da.ma.getmaskarray(data).any())
    if not has_gaps and default not in used:
        return None
    limits = np.iinfo(cube.dtype)
    preferred = [source_fill] if is_same_type and isinstance(source_fill, np.integer) else []
    candidates = chain(preferred, [default], range(limits.max, limits.min - 1, -1))
    return next((value for value in candidates if value not in used), None)


def _as_characters(cube: Cube) -> Cube:
    """Convert a cube to a type that Iris can save.

    Booleans become int8. Strings become UTF-8 bytes along an extra dimension.
    """
    if cube.dtype.kind == "b":
        return cube.copy(cube.core_data().astype(np.int8))
    if cube.dtype.kind not in "UO":
        return cube
    encoded = np.char.encode(np.asarray(cube.data).astype(str), "utf-8", "backslashreplace")
    characters = Cube(np.atleast_1d(encoded).view("S1").reshape(*cube.shape, -1))
    characters.metadata = cube.metadata
    characters.attributes.locals["_Encoding"] = "utf-8"
    for coord in cube.dim_coords:
        characters.add_dim_coord(coord, cube.coord_dims(coord))
    for coord in cube.aux_coords:
        characters.add_aux_coord(coord, cube.coord_dims(coord))
    return characters


def _replace_non_ascii_labels(cubes: list[Cube]) -> dict[str, Array]:
    """Replace labels such as 'Köln', which Iris may refuse, with placeholders of the same size.

    Returns their UTF-8 bytes, by the name of each coordinate, to be written later.
    """
    texts = {}
    for coord in (coord for cube in cubes for coord in cube.aux_coords):
        if coord.dtype.kind == "U" and not "".join(coord.points.flat).isascii():
            encoded = np.char.encode(coord.points, "utf-8", "backslashreplace")
            texts[coord.var_name] = encoded
            coord.points = np.full(coord.shape, "?" * encoded.itemsize)
    return texts
