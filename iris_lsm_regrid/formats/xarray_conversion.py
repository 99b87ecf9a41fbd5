"""Convert a DataArray to a cube. Only its coordinates go through ncdata, never its values."""

import sys
from contextlib import suppress
from typing import Any

import dask.array as da
import netCDF4
import numpy as np
from iris.cube import Cube

from ..conventions.header import Header
from ..conventions.positions import best_pairs
from ..cubes.horizontal_coords import role_of
from ..support.errors import GridError
from ..support.warning_filters import filtered
from .netcdf.cf_completion import complete, grid_mapping_of
from .netcdf.gathering import index_variable_of, ungathered
from .netcdf.headers import header_of_dataset
from .netcdf.packing import LIMITS, is_unpacked
from .netcdf.position_coords import bounds_of, valid_name

_PASSED_TO_IRIS = (
    "standard_name long_name units axis positive calendar flag_values flag_masks flag_meanings "
    "um_stash_source comment comments description note notes option_0 option_1 table cell_methods "
    "weather_code weather_code_meaning GRIB_uvRelativeToGrid"
)
_PACKING = ("_FillValue", "missing_value", "scale_factor", "add_offset", "_Unsigned")
_FILE_ONLY = ("bounds", "mesh", "location", "STASH", "ukmo__process_flags")


def is_dataset(value: object) -> bool:
    """Say whether a value is a Dataset, without importing xarray."""
    return isinstance(value, getattr(sys.modules.get("xarray"), "Dataset", ()))


def is_dataarray(value: object) -> bool:
    """Say whether a value is a DataArray, without importing xarray."""
    return isinstance(value, getattr(sys.modules.get("xarray"), "DataArray", ()))


def decoded(array: Any) -> Any:
    """Unpack and mask a DataArray and its coordinates, where xarray has not already done so.

    That covers packing, fill values and valid limits. Times are left as they are.
    """
    import xarray as xr

    coords = {name: _decoded_variable(coord.variable) for name, coord in array.coords.items()}
    changed = {name: new for name, new in coords.items() if new is not array.coords.variables[name]}
    variable = _decoded_variable(array.variable)
    if variable is not array.variable:
        array = xr.DataArray(variable, array.coords, name=array.name)
        array.encoding = variable.encoding
    return array.assign_coords(changed) if changed else array


def decoded_dataset(dataset: Any) -> Any:
    """Decode every variable of a Dataset as `decoded` does, and expand any gathered fields."""
    variables = {name: _decoded_variable(variable) for name, variable in dataset.variables.items()}
    changed = {name: new for name, new in variables.items() if new is not dataset.variables[name]}
    coords = {name: changed.pop(name) for name in list(changed) if name in dataset.coords}
    dataset = dataset.assign_coords(coords).assign(changed) if coords or changed else dataset
    gathered_dims = [
        name for name in dataset.dims if name in dataset and "compress" in dataset[name].attrs
    ]
    return _ungathered_dataset(dataset) if gathered_dims else dataset


def _ungathered_dataset(dataset: Any) -> Any:
    variables, expanded, used = header_of_dataset(dataset).variables, {}, set()
    for name in dataset.data_vars:
        if index_variable := index_variable_of(variables[name], variables):
            array = dataset[name]
            data, variable = ungathered(array.data, variables[name], variables)
            data = da.ma.filled(data.astype(np.promote_types(data.dtype, np.float32)), np.nan)
            expanded[name] = variable.dims, data if array.chunks else data.compute(), array.attrs
            used.add(index_variable.name)
    return dataset.drop_dims(used).assign(expanded)


def _decoded_variable(variable: Any) -> Any:
    import xarray as xr

    is_numeric = isinstance(variable.dtype, np.dtype) and variable.dtype.kind in "iuf"
    if not is_numeric or len(set(variable.dims)) < variable.ndim:
        return variable
    packing = (variable.attrs[name] for name in _PACKING if name in variable.attrs)
    if not all(isinstance(mark, float | np.floating) and np.isnan(mark) for mark in packing):
        wrapper = xr.Dataset({"values": variable.to_base_variable()})
        options = dict.fromkeys(("decode_times", "decode_timedelta", "decode_coords"), False)
        variable = xr.decode_cf(wrapper, **options)["values"].variable
    return _masked_outside_limits(_masked_default_fill(variable))


def _masked_default_fill(variable: Any) -> Any:
    """Turn NetCDF's default fill value into NaN, if the variable names no ``_FillValue``.

    Iris writes such files.
    """
    encoding = variable.encoding
    has_no_fill_value = "dtype" in encoding and encoding.keys().isdisjoint(_PACKING)
    if (
        variable.dtype.kind != "f"
        or not has_no_fill_value
        or isinstance(variable, sys.modules["xarray"].IndexVariable)
    ):
        return variable
    result = variable.where(variable != variable.dtype.type(netCDF4.default_fillvals["f8"]))
    result.attrs, result.encoding = variable.attrs, encoding | {"_FillValue": np.nan}
    return result


def _masked_outside_limits(variable: Any) -> Any:
    """Unpack the valid limits of a variable from a file, and mask by them, as netCDF4 does."""
    encoding, attrs = variable.encoding, dict(variable.attrs)
    stored = np.dtype(encoding.get("dtype", object))
    names = [name for name in LIMITS if np.asarray(attrs.get(name)).dtype.kind in "iuf"]
    if (
        stored.kind not in "iuf"
        or not names
        or isinstance(variable, sys.modules["xarray"].IndexVariable)
    ):
        return variable
    scale, offset = encoding.get("scale_factor", 1), encoding.get("add_offset", 0)
    is_packed = (scale, offset) != (1, 0)
    low, high = -np.inf, np.inf
    for name in names:
        limit = np.asarray(attrs[name])
        if is_unpacked(limit, stored, scale, offset):
            low = limit.min() if name != "valid_max" else low
            high = limit.max() if name != "valid_min" else high
            continue
        if str(encoding.get("_Unsigned")).lower() == "true" and stored.kind == "i":
            limit = limit.astype(stored).view(stored.str.replace("i", "u"))
        limit = limit * np.float64(scale) + offset
        if scale < 0:
            name = {"valid_min": "valid_max", "valid_max": "valid_min"}.get(name, name)
        low = limit.min() if name != "valid_max" else low
        high = limit.max() if name != "valid_min" else high
    if is_packed or "_Unsigned" in encoding:
        attrs = {name: value for name, value in attrs.items() if name not in LIMITS}
        limits = {"valid_min": low, "valid_max": high}
        limits = {
            name: variable.dtype.type(value) for name, value in limits.items() if np.isfinite(value)
        }
        if "valid_range" in names and limits:
            attrs["valid_range"] = np.array(list(limits.values()))
        else:
            attrs |= limits
    half_step = abs(scale) / 2 if is_packed else 0
    result = variable.copy(deep=False)
    if variable.dtype.kind == "f":
        result = variable.where((variable >= low - half_step) & (variable <= high + half_step))
    result.attrs = attrs
    result.encoding = {
        key: value for key, value in encoding.items() if key not in (*_PACKING, "dtype")
    }
    return result


def as_cube(array: Any) -> Cube:
    """Give a cube with a DataArray's values, name, units, positions and coordinate system."""
    array = decoded(array)
    return dataset_variable_as_cube(
        array, _UNNAMED, header_of_dataset(array.to_dataset(name=_UNNAMED))
    )


_UNNAMED = "<values>"


def dataset_variable_as_cube(array: Any, key: Any, header: Header) -> Cube:
    """Convert a decoded DataArray to a cube. It is the variable ``key`` of a Dataset's header."""
    import xarray as xr
    from ncdata.iris_xarray import cubes_from_xarray

    def for_iris(attrs: dict[str, Any]) -> dict[str, Any]:
        passed = {k: v for k, v in attrs.items() if k in _PASSED_TO_IRIS.split()}
        # rioxarray gives a raster's band names as a tuple.
        return {k: v for k, v in passed.items() if isinstance(v, str) or not k.endswith("_name")}

    variable, variables, pairs = header.variables[key], header.variables, header.pairs
    dims = {dim: valid_name(dim, f"dim{n}") for n, dim in enumerate(array.dims)}
    attributes, coords = for_iris(array.attrs), {}
    data_vars: dict[str, Any] = {}
    mapping = grid_mapping_of(variable, variables)
    if mapping is not None and "grid_mapping_name" in mapping.attrs:
        attributes["grid_mapping"] = "grid_mapping"
        data_vars["grid_mapping"] = ((), 0, dict(mapping.attrs))
    # xarray gives a variable every coordinate that fits it, even another variable's positions.
    own_pairs = best_pairs(pairs, variable)
    foreign = {
        each.name for pair in pairs if own_pairs and pair not in own_pairs for each in pair
    } - set(dims)
    for n, (name, coord) in enumerate(array.coords.items()):
        if _is_readable(coord) and name not in foreign and not variables[name].is_mapping:
            values = coord.data.astype("i1") if coord.dtype.kind == "b" else coord.data
            spanned = [dims[dim] for dim in coord.dims]
            coords[dims.get(name, valid_name(name, f"coord{n}"))] = (
                spanned,
                values,
                for_iris(coord.attrs),
            )
    data_vars["values"] = (
        list(dims.values()),
        da.zeros(array.shape, dtype="f4", chunks=-1),
        attributes,
    )
    with filtered("ignore"):  # Iris's warnings would be about a file that does not exist.
        cubes = cubes_from_xarray(xr.Dataset(data_vars, coords))
    (cube,) = (each for each in cubes if each.var_name == "values")
    if cube.shape != array.shape:
        raise GridError(f"Cannot read the grid of {array.name!r}. Give it CF coordinates.")
    for name, value in array.attrs.items():
        # Other attributes may help to identify the field. Iris refuses its reserved names.
        if isinstance(name, str) and name not in (*_PASSED_TO_IRIS.split(), *_PACKING, *_FILE_ONLY):
            with suppress(ValueError):
                cube.attributes.locals[name] = value
    cube.data, cube.var_name = array.data, valid_name(array.name, "unnamed")
    for coord in cube.coords():
        if role_of(coord) and coord.var_name in variables:
            with suppress(ValueError):  # Bounds that Iris refuses are made afresh if needed.
                coord.bounds = bounds_of(variables[coord.var_name], variables)
    complete(cube, variable, header)
    return cube


def _is_readable(coord: Any) -> bool:
    """Say whether a coordinate suits Iris: it holds numbers or times, on distinct dimensions."""
    if not isinstance(coord.dtype, np.dtype) or len(set(coord.dims)) < coord.ndim:
        return False
    is_calendar = coord.dtype.hasobject and coord.size and hasattr(coord.values.flat[0], "calendar")
    return coord.dtype.kind in "iufbMm" or bool(is_calendar)
