"""See a DataArray as a cube. Only its coordinates go through ncdata, never its values."""

import sys
import warnings
from typing import Any

import dask.array as da
import numpy as np
from iris.cube import Cube

from ..support.errors import GridError

_UNDERSTOOD = (
    "standard_name long_name units axis positive calendar flag_values flag_masks flag_meanings "
    "um_stash_source comment comments description note notes option_0 option_1 table"
)
_PACKING = ("_FillValue", "missing_value", "scale_factor", "add_offset")


def is_dataarray(value: object) -> bool:
    """Tell a DataArray without importing xarray."""
    return isinstance(value, getattr(sys.modules.get("xarray"), "DataArray", ()))


def decoded(array: Any) -> Any:
    """Apply the packing and fill value of a DataArray that was opened without that."""
    import xarray as xr

    marks = (array.attrs[name] for name in _PACKING if name in array.attrs)
    if all(np.isnan(mark).all() for mark in marks):
        return array
    dataset = xr.decode_cf(
        array.to_dataset(name="values"), decode_times=False, decode_timedelta=False
    )
    return dataset["values"].rename(array.name)


def as_cube(array: Any) -> Cube:
    """Give a cube with a DataArray's values, name, units, positions and coordinate system."""
    import xarray as xr
    from ncdata.iris_xarray import cubes_from_xarray

    def understood(variable: Any) -> dict[str, Any]:
        return {k: v for k, v in variable.attrs.items() if k in _UNDERSTOOD.split()}

    dims = {dim: _plain(dim, f"dim{n}") for n, dim in enumerate(array.dims)}
    attributes, coords = understood(array), {}
    variables: dict[str, Any] = {}
    mapping = grid_mapping_of(array)
    if mapping is not None:
        attributes["grid_mapping"] = "grid_mapping"
        variables["grid_mapping"] = ((), 0, dict(array.coords[mapping].attrs))
    for n, (name, coord) in enumerate(array.coords.items()):
        if coord.dtype.kind in "iufbMm" or (coord.dtype.hasobject and _is_calendar(coord)):
            values = coord.data.astype("i1") if coord.dtype.kind == "b" else coord.data
            if "grid_mapping_name" not in coord.attrs:
                own = [dims[dim] for dim in coord.dims]
                coords[dims.get(name, _plain(name, f"coord{n}"))] = (own, values, understood(coord))
    variables["values"] = (
        list(dims.values()),
        da.zeros(array.shape, dtype="f4", chunks=-1),
        attributes,
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # They are about a file that does not exist.
        cubes = cubes_from_xarray(xr.Dataset(variables, coords))
    (cube,) = (each for each in cubes if each.var_name == "values")
    if cube.shape != array.shape:
        raise GridError(f"Cannot read the grid of {array.name!r}. Give it CF coordinates.")
    cube.data = decoded(array).data
    cube.var_name = _plain(array.name, "unnamed")
    return cube


def grid_mapping_of(array: Any) -> Any:
    """Give the name of a DataArray's CF grid-mapping coordinate, if it has one."""
    names = [name for name, coord in array.coords.items() if "grid_mapping_name" in coord.attrs]
    named = array.attrs.get("grid_mapping", array.encoding.get("grid_mapping"))
    return named if named in names else names[0] if len(names) == 1 else None


def _is_calendar(coord: Any) -> bool:
    return bool(coord.size) and hasattr(coord.values.flat[0], "calendar")


def _plain(name: object, otherwise: str) -> str:
    """Give a name that NetCDF and Iris allow."""
    is_plain = isinstance(name, str) and name.isascii() and name.isidentifier() and name[0] != "_"
    return str(name) if is_plain and name != "values" else otherwise
