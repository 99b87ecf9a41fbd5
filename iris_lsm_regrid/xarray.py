"""Regridding for DataArrays and Datasets. It needs the ``xarray`` extra."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import dask.array as da
import iris
import numpy as np
import xarray as xr
from iris.coords import AuxCoord
from iris.cube import Cube
from ncdata.iris_xarray import cubes_to_xarray

from .cubes.cube_grid import CubeGrid
from .cubes.dataarrays import as_cube, decoded, grid_mapping_of
from .cubes.grids import has_grid, read_grid
from .cubes.layout import Layout
from .cubes.target import GRID_ATTRIBUTES, Target
from .support.arrays import is_lazy
from .support.errors import GridError, OptionError, warn
from .surfaces.conventions import mask_name

__all__ = ["regrid"]

Labelled = TypeVar("Labelled", xr.DataArray, xr.Dataset)


class _Target(NamedTuple):
    cube: Cube
    found: CubeGrid
    dims: dict[int, Hashable]
    coords: dict[Hashable, xr.Variable]
    attrs: dict[str, Any]


def regrid(obj: Labelled, target: xr.DataArray | xr.Dataset | Cube, scheme: Any) -> Labelled:
    """Regrid a DataArray, or every variable of a Dataset that is on a grid.

    Parameters
    ----------
    obj : xarray.DataArray or xarray.Dataset
        With latitude and longitude, or projected coordinates and a CF grid mapping.
    target : xarray.DataArray, xarray.Dataset or Cube
        Anything on the target grid. A Dataset may have just coordinates.
    scheme : Scheme
        Such as ``LSMBilinear(source_mask, target_mask)``. Its masks may be DataArrays.

    Returns
    -------
    xarray.DataArray or xarray.Dataset
        Lazy where ``obj`` is chunked. Missing points are NaN, so integers with gaps
        become floats. Variables and coordinates that do not touch the grid are kept.
    """
    if not isinstance(obj, xr.DataArray | xr.Dataset):
        raise OptionError(f"Expected a DataArray or Dataset, but got {type(obj).__name__}.")
    onto = _target(target)
    if isinstance(obj, xr.DataArray):
        return _regrid(obj, as_cube(obj), onto, scheme)[0]
    return _regrid_dataset(obj, onto, scheme)


def _regrid_dataset(obj: xr.Dataset, onto: _Target, scheme: Any) -> xr.Dataset:
    dataset = _with_mappings_as_coords(obj)
    results, old_dims = {}, set()
    for name, (array, cube) in _fields(dataset).items():
        results[name], dims = _regrid(array, cube, onto, scheme)
        old_dims |= dims
    if not results:
        raise GridError(
            f"No variable has a horizontal grid. The coordinates are {list(obj.coords)}."
        )
    rest = dataset.drop_dims(old_dims)
    if lost := [name for name in dataset if name not in {*results, *rest, *_bounds(dataset)}]:
        warn(f"Dropped {', '.join(map(repr, lost))}: they lie along the old grid, but not on it.")
    rest = rest.drop_vars(
        [name for name, v in rest.coords.items() if "grid_mapping_name" in v.attrs]
    )
    rest.attrs = _off_grid(rest.attrs)
    return rest.assign(results)


def _with_mappings_as_coords(dataset: xr.Dataset) -> xr.Dataset:
    return dataset.set_coords(
        [name for name in dataset if "grid_mapping_name" in dataset[name].attrs]
    )


def _bounds(dataset: xr.Dataset) -> set[Hashable]:
    return {v.attrs.get("bounds", v.encoding.get("bounds")) for v in dataset.coords.values()}


def _fields(dataset: xr.Dataset) -> dict[Hashable, tuple[xr.DataArray, Cube]]:
    bounds = _bounds(dataset)
    pairs = {name: (v, as_cube(v)) for name, v in dataset.items() if v.ndim and name not in bounds}
    return {name: pair for name, pair in pairs.items() if has_grid(pair[1])}


def _off_grid(attrs: dict[Any, Any]) -> dict[Any, Any]:
    stale = ("grid_mapping", "coordinates", "cell_measures")
    return {
        k: v for k, v in attrs.items() if k not in stale and not str(k).startswith(GRID_ATTRIBUTES)
    }


def _target(target: Any) -> _Target:
    if isinstance(target, xr.Dataset):
        dataset = _with_mappings_as_coords(target)
        masks = [array for array, cube in _fields(dataset).values() if mask_name(cube)]
        sizes = {dim: n for coord in dataset.coords.values() for dim, n in coord.sizes.items()}
        blank = xr.DataArray(da.zeros(tuple(sizes.values())), dataset.coords, tuple(sizes))
        target = masks[0] if len(masks) == 1 else blank
    cube = as_cube(target) if isinstance(target, xr.DataArray) else target
    found = read_grid(cube)
    array, spanned = target, found.dims
    if not isinstance(target, xr.DataArray):
        array, order = _as_dataarray(cube), sorted(found.spanned)
        spanned = tuple(None if dim is None else order.index(dim) for dim in found.dims)
    dims = {axis: array.dims[dim] for axis, dim in enumerate(spanned) if dim is not None}
    mapping, on_grid = grid_mapping_of(array), {p.coord.var_name for p in Target.of(cube).coords}
    coords = {
        name: coord.variable.copy()
        for name, coord in array.coords.items()
        if set(coord.dims) <= set(dims.values())
        if coord.dims or name == mapping or name in on_grid or array is not target
    }
    if mapping:
        # Only its attributes count. As text it would be saved with a dimension, as a label.
        coords[mapping] = xr.Variable((), np.int32(0), coords[mapping].attrs)
    for coord in coords.values():
        coord.attrs.pop("bounds", None)  # A DataArray cannot hold them.
    attrs = {k: v for k, v in array.attrs.items() if str(k).startswith(GRID_ATTRIBUTES)}
    return _Target(
        cube, found, dims, coords, attrs | ({"grid_mapping": mapping} if mapping else {})
    )


def _as_dataarray(cube: Cube) -> xr.DataArray:
    target = Target.of(cube)
    if cube.mesh:
        plain = (p._replace(coord=AuxCoord.from_coord(p.coord)) for p in target.coords)
        target = replace(target, coords=tuple(plain))
    blank = target.cube(np.zeros(target.found.grid.size, np.int8), var_name="blank")
    with iris.FUTURE.context(save_split_attrs=True):
        array = _with_mappings_as_coords(cubes_to_xarray(blank))["blank"]
    return array.assign_coords(
        {name: c.variable.astype(str) for name, c in array.coords.items() if c.dtype.kind == "S"}
    )


def _regrid(
    array: xr.DataArray, cube: Cube, target: _Target, scheme: Any
) -> tuple[xr.DataArray, set[Hashable]]:
    """Give the result, and the dimensions of the old grid."""
    array, found = decoded(array), read_grid(cube)
    old_dims = {array.dims[dim] for dim in found.spanned}
    if clashes := (set(array.dims) - old_dims) & set(target.dims.values()):
        raise GridError(
            f"The target's dimension {clashes.pop()!r} is also the source's. Rename one."
        )
    result, layout = cube.regrid(target.cube, scheme), Layout(cube.ndim, found, target.found)
    names = {new: array.dims[old] for old, new in layout.of_dim.items()}
    names |= {new: target.dims[axis] for axis, new in layout.of_axis.items()}
    coords = {
        name: coord.variable
        for name, coord in array.coords.items()
        if old_dims.isdisjoint(coord.dims) and "grid_mapping_name" not in coord.attrs
    }
    for mask in result.coords("land_binary_mask"):
        dims = [names[dim] for dim in result.coord_dims(mask)]
        if not target.cube.coords("land_binary_mask"):
            coords["land_binary_mask"] = xr.Variable(dims, _unmasked(mask.points))
    data, attrs = _unmasked(result.core_data()), _off_grid(array.attrs) | target.attrs
    # Valid limits are in packed units, and the result is not packed.
    scale, offset = array.encoding.get("scale_factor", 1), array.encoding.get("add_offset", 0)
    for name in ("valid_min", "valid_max", "valid_range"):
        if (
            name in attrs
            and (scale, offset) != (1, 0)
            and np.asarray(attrs[name]).dtype.kind in "iu"
        ):
            attrs[name] = np.asarray(attrs[name] * np.float64(scale) + offset, data.dtype)[()]
    dims = [names[dim] for dim in range(result.ndim)]
    mapping = attrs.pop("grid_mapping", None)
    regridded = xr.DataArray(data, coords | target.coords, dims, array.name, attrs)
    # Named here rather than in attrs, it is not also saved as a coordinate, which misleads Iris.
    regridded.encoding = {"grid_mapping": mapping} if mapping else {}
    return regridded, old_dims


def _unmasked(data: Any) -> Any:
    if not np.ma.isMaskedArray(da.utils.meta_from_array(data) if is_lazy(data) else data):
        return data
    data = data.astype(np.promote_types(data.dtype, np.float32))
    return (da.ma if is_lazy(data) else np.ma).filled(data, np.nan)
