"""Undo compression by gathering (CF 8.2), in which a field holds only some points of its grid."""

import math
from dataclasses import replace
from typing import Any

import dask.array as da
import numpy as np
from iris.coords import DimCoord
from iris.cube import Cube

from ...conventions.variables import Variable, Variables
from ...cubes.horizontal_coords import role_of
from ...support.arrays import Array, realised
from ...support.errors import DataError


def index_variable_of(variable: Variable, variables: Variables) -> Variable | None:
    """Give the variable that indexes a gathered field's points, or None if it is not gathered."""
    for dim in variable.dims:
        index_variable = variables.get(dim)
        if index_variable and index_variable is not variable and variable.is_numeric:
            names = index_variable.names("compress")
            if names and _dimension_lengths(variables).keys() >= set(names):
                return index_variable
    return None


def _dimension_lengths(variables: Variables) -> dict[Any, int]:
    return {
        dim: length
        for each in variables.values()
        for dim, length in zip(each.dims, each.shape, strict=True)
    }


def ungathered(data: Any, variable: Variable, variables: Variables) -> tuple[Any, Variable]:
    """Expand a gathered field to its full grid, lazily, masking the points that it lacks.

    Returns the values, and a `Variable` with the full grid's dimensions.
    """
    index_variable = index_variable_of(variable, variables)
    assert index_variable is not None
    axis, dims = variable.dims.index(index_variable.name), tuple(index_variable.names("compress"))
    shape = tuple(_dimension_lengths(variables)[dim] for dim in dims)
    points = np.ma.filled(realised(index_variable.values), -1).astype(np.intp)
    if points.size and not 0 <= points.min() <= points.max() < math.prod(shape):
        raise DataError(
            f"Its list of points, {index_variable.name!r}, does not index {' and '.join(dims)}"
        )
    data = da.asanyarray(data).rechunk({axis: -1})
    full = data.map_blocks(
        _scatter,
        points=points,
        axis=axis,
        shape=shape,
        chunks=(*data.chunks[:axis], *shape, *data.chunks[axis + 1 :]),
        new_axis=range(axis + 1, axis + len(shape)),
        meta=np.ma.empty((0,) * (data.ndim - 1 + len(shape)), data.dtype),
    )
    dims = (*variable.dims[:axis], *dims, *variable.dims[axis + 1 :])
    return full, replace(variable, dims=dims, shape=full.shape, read=lambda: full)


def _scatter(values: Array, points: Array, axis: int, shape: tuple[int, ...]) -> Array:
    before, after = values.shape[:axis], values.shape[axis + 1 :]
    full = np.ma.array(np.zeros((*before, math.prod(shape), *after), values.dtype), mask=True)
    full[(slice(None),) * axis + (points,)] = values
    return full.reshape(*before, *shape, *after)


def ungathered_cube(cube: Cube, variable: Variable, variables: Variables) -> tuple[Cube, Variable]:
    """Expand a gathered cube as `ungathered` does. `complete` adds its horizontal axes later."""
    data, full = ungathered(cube.lazy_data(), variable, variables)
    result = Cube(data)
    result.metadata = cube.metadata
    for coord in (*cube.dim_coords, *cube.aux_coords):
        names = [variable.dims[dim] for dim in cube.coord_dims(coord)]
        if set(names) <= set(full.dims) and not role_of(coord):
            is_dim = isinstance(coord, DimCoord) and [coord.var_name] == names
            add = result.add_dim_coord if is_dim else result.add_aux_coord
            add(coord, [full.dims.index(name) for name in names])
    for ancillary in cube.ancillary_variables():
        own = variables.get(ancillary.var_name)
        if own is not None and own.dims == variable.dims:
            values = ungathered(ancillary.lazy_data(), own, variables)[0]
            result.add_ancillary_variable(ancillary.copy(values), range(result.ndim))
    return result, full
