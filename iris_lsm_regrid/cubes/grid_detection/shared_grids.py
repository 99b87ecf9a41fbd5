"""Read each grid of a collection once, however many of its variables are on that grid."""

from dataclasses import replace
from typing import Any

import numpy as np
from iris.cube import Cube

from ...conventions.producers import cfgrib
from ...support.arrays import digest, is_lazy
from ..cube_grid import CubeGrid
from ..horizontal_coords import horizontal_dims, role_of
from . import grid_choice


class SharedGrids:
    """Gives what `read_grid` does. The cubes must not change while it is in use."""

    def __init__(self) -> None:
        # Python may reuse the id of an object that is gone, so each cube is kept.
        self._by_cube: dict[int, tuple[Cube, CubeGrid]] = {}
        self._by_points: dict[str, list[tuple[list[Any], list[int], CubeGrid]]] = {}

    def __call__(self, cube: Cube) -> CubeGrid:
        """Return a cube's grid."""
        if id(cube) not in self._by_cube:
            self._by_cube[id(cube)] = cube, self._shared_or_read(cube)
        return self._by_cube[id(cube)][1]

    def _shared_or_read(self, cube: Cube) -> CubeGrid:
        dims = horizontal_dims(cube) if isinstance(cube, Cube) else []
        if not dims or cube.mesh:
            return grid_choice.read_grid(cube)
        key, labels = _all_that_gives_the_grid(cube, dims)
        for own_labels, own_dims, cube_grid in self._by_points.setdefault(key, []):
            if own_labels == labels:
                return _on_other_dims(cube_grid, dict(zip(own_dims, dims, strict=True)))
        cube_grid = grid_choice.read_grid(cube)
        if not cube_grid.doubts:  # They name their cube.
            self._by_points[key].append((labels, dims, cube_grid))
        return cube_grid


def _all_that_gives_the_grid(cube: Cube, dims: list[int]) -> tuple[str, list[Any]]:
    """Return a hash of the values from which a grid is read, and their metadata."""
    shape = [cube.shape[dim] for dim in dims]
    parts: list[object] = [cfgrib.scanning(cube.attributes), bool(cube.aux_factories), shape]
    labels = []
    for coord in (*cube.dim_coords, *cube.aux_coords):
        spanned = cube.coord_dims(coord)
        if role_of(coord) or (len(spanned) == 1 and spanned[0] in dims):
            points = coord.core_points()
            parts += [[dims.index(dim) for dim in spanned], str(coord.units)]
            parts.append(getattr(coord, "circular", False))  # Iris ignores it when it compares.
            if is_lazy(points):
                parts.append(points.name)
            else:
                values = np.ma.getdata(points)
                parts += [values.tolist() if values.dtype.hasobject else values]
                parts += [np.ma.getmask(points)] if np.ma.is_masked(points) else []
            labels.append(coord.metadata)
    return digest(*parts), labels


def _on_other_dims(cube_grid: CubeGrid, new: dict[int, int]) -> CubeGrid:
    directions = cube_grid.axis_directions
    return replace(
        cube_grid,
        dims=tuple(None if dim is None else new[dim] for dim in cube_grid.dims),
        axis_directions=directions and (new[directions[0]], *directions[1:]),
    )
