"""A target in xarray's terms: its dimensions, coordinates and grid mapping."""

import re
from collections.abc import Collection, Hashable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import dask.array as da
import iris
import numpy as np
import xarray as xr
from iris.coords import AuxCoord
from iris.cube import Cube
from ncdata.iris_xarray import cubes_to_xarray

from ...cubes.coord_systems import cf_mapping_of
from ...cubes.cube_grid import CubeGrid
from ...cubes.grid_detection.grid_choice import read_grid
from ...cubes.grid_types.faces import as_target
from ...cubes.target import GRID_ATTRIBUTES, Target
from ...fields.mask_recognition import mask_type
from ...formats.netcdf.cf_completion import grid_mapping_of, with_cf_names
from ...formats.netcdf.headers import header_of_dataset
from ...formats.xarray_conversion import as_cube, dataset_variable_as_cube, decoded, decoded_dataset
from ...support.errors import GridError, MaskError
from ..target_selection import choose_target, horizontal_dims_of
from .xarray_variables import records_of_dataset

_BLANK = "blank_on_the_grid"  # The name of a placeholder variable on the target's grid.


@dataclass(frozen=True)
class XarrayTarget:
    """The parts of a target that an xarray result takes on.

    Attributes
    ----------
    cube, cube_grid
        The target as a cube, and its grid.
    dims
        The dimension's name for each axis of the grid that has a dimension.
    attrs
        The target's attributes that describe its grid.
    mapping
        The name of the grid mapping among ``coords``, if there is one.
    """

    cube: Cube
    cube_grid: CubeGrid
    dims: dict[int, Hashable]
    coords: dict[Hashable, xr.Variable]
    attrs: dict[str, Any]
    mapping: Hashable | None

    @classmethod
    def of(cls, target: Any) -> "XarrayTarget":
        """Describe a target that is a DataArray, a Dataset or a cube."""
        if isinstance(target, xr.Dataset):
            cube, dataset, name = cube_in_dataset(target, "the target")
        elif isinstance(target, xr.DataArray):
            cube, dataset, name = as_cube(target), decoded(target).to_dataset(name=_BLANK), _BLANK
        else:
            target = as_target(target)
            cube, dataset, name = target, _as_dataset(target), _BLANK
        cube_grid, header = read_grid(cube), header_of_dataset(dataset)
        variables = header.variables
        variable, is_cube = variables[name], cube is target
        order = sorted(cube_grid.spanned) if is_cube else list(range(cube.ndim))
        dims = {
            axis: variable.dims[order.index(dim)]
            for axis, dim in enumerate(cube_grid.dims)
            if dim is not None
        }
        grid_coords = {each.coord.var_name for each in Target.of(cube, is_mask=mask_type).coords}
        other_positions = header.positions - grid_coords - set(variable.dims)
        coords = {}
        for key, each in dataset.variables.items():
            belongs = key in grid_coords or (
                key in dataset.coords and (is_cube or (each.dims and key not in other_positions))
            )
            if belongs and key != name and not variables[key].is_mapping:
                if key in grid_coords:
                    each = each.isel({dim: 0 for dim in each.dims if dim not in dims.values()})
                if set(each.dims) <= set(dims.values()):
                    coords[key] = _without_bounds(each)
        mapping = grid_mapping_of(variable, variables)
        # Only a grid mapping's attributes matter. Its value is made an integer, because text
        # would be saved with a dimension, like a label.
        mapping_attrs = with_cf_names(mapping.attrs) if mapping else cf_mapping_of(cube)
        mapping_name: Hashable | None = None
        if mapping:
            mapping_name = mapping.name
        elif mapping_attrs:
            mapping_name = "crs"
        if mapping_attrs:
            coords[mapping_name] = xr.Variable((), np.int32(0), mapping_attrs)
        attrs = {k: v for k, v in variable.attrs.items() if str(k).startswith(GRID_ATTRIBUTES)}
        return cls(cube, cube_grid, dims=dims, coords=coords, attrs=attrs, mapping=mapping_name)

    def without_name_clashes(self, taken: Collection[Hashable]) -> "XarrayTarget":
        """Return a copy in which every name that is ``taken`` has the prefix ``target_``."""

        def free(name: Hashable) -> Hashable:
            while name in taken:
                name = f"target_{name}"
            return name

        coords = {}
        for name, each in self.coords.items():
            if name in taken or any(dim in taken for dim in each.dims):
                each = xr.Variable(
                    tuple(map(free, each.dims)), each.data, each.attrs, each.encoding
                )
            coords[free(name)] = each
        dims = {axis: free(name) for axis, name in self.dims.items()}
        return replace(self, dims=dims, coords=coords, mapping=self.mapping and free(self.mapping))


def cube_in_dataset(
    dataset: xr.Dataset, label: str, prefer_mask: bool = True
) -> tuple[Cube, xr.Dataset, Hashable]:
    """Return a cube on a Dataset's grid, the decoded Dataset, and the cube's name in it.

    If none of its variables will do, a placeholder of zeros is added.
    """
    dataset = decoded_dataset(dataset)
    header = header_of_dataset(dataset)
    records = records_of_dataset(dataset, header)
    with suppress(GridError, MaskError):
        cube = choose_target(records, header, label, prefer_mask)
        for record in records:
            if record.cube.var_name == cube.var_name:
                return cube, dataset, record.name
    # The Dataset has no fields, or has them on several grids, so its coordinates give the grid.
    sizes = {dim: n for coord in dataset.coords.values() for dim, n in coord.sizes.items()}
    dims = horizontal_dims_of(header) or tuple(sizes)
    dataset = dataset.assign({_BLANK: (dims, da.zeros([dataset.sizes[dim] for dim in dims]))})
    cube = dataset_variable_as_cube(dataset[_BLANK], _BLANK, header_of_dataset(dataset))
    return cube, dataset, _BLANK


def _as_dataset(cube: Cube) -> xr.Dataset:
    """Convert a target cube's horizontal coordinates to a Dataset, with a placeholder variable."""
    target = Target.of(cube, is_mask=mask_type)
    if cube.mesh:
        plain = (each._replace(coord=AuxCoord.from_coord(each.coord)) for each in target.coords)
        target = replace(target, coords=tuple(plain))
    blank = target.cube(np.zeros(target.cube_grid.grid.size, np.int8), var_name=_BLANK)
    labels = [coord for coord in blank.aux_coords if coord.dtype.kind in "SU"]
    dims = [blank.coord_dims(coord) for coord in labels]
    for coord in labels:  # Iris would write them as ASCII.
        blank.remove_coord(coord)
    with iris.FUTURE.context(save_split_attrs=True):
        dataset = cubes_to_xarray(blank)
    for coord, spanned in zip(labels, dims, strict=True):
        names = [dataset[_BLANK].dims[dim] for dim in spanned]
        points = coord.points.astype(str) if spanned else coord.points.astype(str)[0]
        name = coord.var_name or re.sub(r"\W", "_", coord.name())
        dataset.coords[name] = xr.Variable(names, points, {"long_name": coord.name()})
    return dataset


def _without_bounds(variable: xr.Variable) -> xr.Variable:
    variable = variable.copy()
    for group in (variable.attrs, variable.encoding):
        group.pop("bounds", None)
    return variable
