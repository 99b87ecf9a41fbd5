"""Read the one slice of a field from which its surface is judged. The cube stays lazy."""

from typing import Any

import numpy as np
from iris.coords import Coord
from iris.cube import Cube

from ...cubes.axes import Role, axes_of
from ...cubes.cube_grid import CubeGrid
from ...cubes.provenance import is_raster
from ...support.arrays import Array, realised

_LARGEST_RASTER = 1 << 24  # Points. A larger one may not fit in memory.


def first_slice(cube: Cube, cube_grid: CubeGrid, whole: tuple[int, ...] = ()) -> Array | None:
    """Give a field at its first time and member and its shallowest level, or None if it has none.

    The shape is that of the dimensions that are to be kept ``whole``, and then the grid's size.
    """
    size = cube_grid.grid.size
    if cube.dtype.kind not in "iuf" or 0 in cube.shape:
        return None
    if is_raster(cube) and size > _LARGEST_RASTER:
        return None
    kept = tuple(sorted((*cube_grid.spanned, *whole)))
    keys: list[Any] = [slice(None) if dim in kept else 0 for dim in range(cube.ndim)]
    for axis in axes_of(cube) if len(kept) < cube.ndim else ():
        if axis.role is Role.DEPTH and axis.dim is not None and axis.dim not in kept:
            keys[axis.dim] = _shallowest(axis.coord) or keys[axis.dim]
    values = cube_grid.grid_last(np.asanyarray(realised(cube.core_data()[tuple(keys)])), kept)
    return values.reshape(*(cube.shape[dim] for dim in whole), size)


def _shallowest(depths: Coord | None) -> int:
    if depths is None or depths.ndim > 1 or depths.dtype.kind not in "iuf":
        return 0
    return int(np.abs(realised(depths.core_points())).argmin())
