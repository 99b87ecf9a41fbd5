"""Copy the grid of a target cube, and build result cubes on it."""

import copy
from collections.abc import Callable, Container
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from iris.coords import Coord
from iris.cube import Cube

from ..geometry.cells.regions import RegionGrid
from ..support.arrays import Array
from .cube_grid import CubeGrid
from .grid_detection.grid_choice import GridReader, read_grid
from .horizontal_coords import role_of

GRID_ATTRIBUTES = "mosg__grid_"
"""The prefix of the Met Office's attributes that describe a grid."""

AS_SAMPLES = "iris_lsm_regrid_samples"
"""The attribute that marks a target as sample points, such as sites, which have no cells."""

RENAMED = "original_name"
"""The attribute that keeps a coordinate's original name, if it was renamed to avoid a clash."""


_STATION_COORDS = ("station_name", "station_id", "wmo_id", "spot_index", "platform_name")


def as_points_or_cells(cube: Cube, cube_grid: CubeGrid) -> CubeGrid:
    """Mark a target's grid as sample points, with no cells, if its cube says so or holds stations.

    Stations that cover the globe could otherwise be taken for the centres of an unstructured grid.
    """
    if isinstance(cube_grid.grid, RegionGrid):
        return cube_grid
    is_listed = len(cube_grid.spanned) < 2 and all(each is None for each in cube_grid.grid.bounds)
    are_stations = is_listed and (
        str(cube.attributes.get("featureType")).lower() in ("point", "timeseries")
        or any(coord.name() in _STATION_COORDS for coord in cube.aux_coords)
    )
    if are_stations or AS_SAMPLES in cube.attributes:
        return replace(cube_grid, grid=replace(cube_grid.grid, are_samples=True))
    return cube_grid


class PlacedCoord(NamedTuple):
    """A coordinate, the grid's axes that it spans, and whether it is a dimension coordinate."""

    coord: Coord
    axes: tuple[int, ...]
    is_dim: bool


@dataclass(frozen=True)
class Target:
    """A copy of a cube's grid, with the coordinates and attributes that results take from it.

    Later changes to the cube do not affect it.
    """

    cube_grid: CubeGrid
    coords: tuple[PlacedCoord, ...]
    global_attributes: dict[str, Any]
    local_attributes: dict[str, Any]

    @classmethod
    def of(
        cls,
        cube: Cube,
        is_mask: Callable[[Coord], object] = lambda _: False,
        read_grid: GridReader = read_grid,
    ) -> "Target":
        """Copy a cube's coordinates that span only the grid, and its attributes that describe it.

        A single station has only scalar coordinates. ``is_mask`` picks out the one that is its
        land-sea mask, so that this is kept too.
        """
        cube_grid = read_grid(cube)
        # The target's orography belongs to its own levels, not to those of the result.
        vertical = {id(c) for f in cube.aux_factories for c in f.dependencies.values()}
        dim_coords = cube.dim_coords
        coords = []
        for coord in (*dim_coords, *cube.aux_coords):
            dims, role = cube.coord_dims(coord), role_of(coord)
            if role and set(dims) & set(cube_grid.dims) and not set(dims) <= set(cube_grid.dims):
                coord = coord[tuple(slice(None) if dim in cube_grid.dims else 0 for dim in dims)]
                dims = tuple(dim for dim in dims if dim in cube_grid.dims)
            # A station that was picked out by index has only scalar coordinates.
            is_of_station = coord.dtype.kind in "SU" or coord.name() == "altitude" or is_mask(coord)
            is_of_station = is_of_station or isinstance(cube_grid.grid, RegionGrid)
            is_scalar_part = (role and None in cube_grid.dims) or (
                is_of_station and not cube_grid.spanned
            )
            on_grid = set(dims) <= set(cube_grid.dims) if dims else is_scalar_part
            if on_grid and id(coord) not in vertical:
                axes = tuple(cube_grid.dims.index(dim) for dim in dims)
                coords.append(PlacedCoord(coord.copy(), axes, any(coord is c for c in dim_coords)))
        attributes = (
            {k: copy.deepcopy(v) for k, v in group.items() if k.startswith(GRID_ATTRIBUTES)}
            for group in (cube.attributes.globals, cube.attributes.locals)
        )
        return cls(cube_grid, tuple(coords), *attributes)

    def without(self, is_unwanted: Callable[[Coord], object]) -> "Target":
        """Return this target without the coordinates for which ``is_unwanted`` is true."""
        return replace(self, coords=tuple(p for p in self.coords if not is_unwanted(p.coord)))

    def add_to(self, cube: Cube, dims: dict[int, int], taken: Container[str] = ()) -> None:
        """Add the grid's coordinates and attributes to a cube, in place.

        ``dims`` maps each of the grid's axes to a dimension of the cube. A coordinate whose name is
        in ``taken``, such as a station's height, gets the prefix ``target_``.
        """
        for coord, axes, is_dim in self.coords:
            coord = coord.copy()
            if coord.name() in taken:
                coord.attributes[RENAMED] = coord.name()
                coord.rename(f"target_{coord.name()}")
            add = cube.add_dim_coord if is_dim else cube.add_aux_coord
            add(coord, tuple(dims[axis] for axis in axes))
        cube.attributes.globals.update(copy.deepcopy(self.global_attributes))
        cube.attributes.locals.update(copy.deepcopy(self.local_attributes))

    def cube(self, values: Array, **metadata: Any) -> Cube:
        """Make a cube on this grid from one value for each point, in the target's own layout."""
        cube = Cube(
            np.array(self.cube_grid.in_cube_order(values), order="C", subok=True), **metadata
        )
        order = sorted(self.cube_grid.spanned)
        axes = enumerate(self.cube_grid.dims)
        self.add_to(cube, {axis: order.index(dim) for axis, dim in axes if dim is not None})
        return cube


class ResultLayout:
    """The order of a result's dimensions: the target's grid takes the place of the source's.

    Attributes
    ----------
    axes
        The axes of the target's grid that are dimensions, and not scalar coordinates.
    of_dim
        The result's dimension for each non-horizontal dimension of the source.
    of_axis
        The result's dimension for each of ``axes``.
    """

    def __init__(self, ndim: int, source: CubeGrid, target: CubeGrid) -> None:
        self.shape = target.shape
        self.axes = [axis for axis, dim in enumerate(target.dims) if dim is not None]
        others = [dim for dim in range(ndim) if dim not in source.dims]
        if len(source.spanned) == len(self.axes):
            self.of_dim = {dim: dim for dim in others}
            self.of_axis = dict(zip(self.axes, source.spanned, strict=True))
        else:
            first = min(source.spanned)
            shift = len(self.axes)
            self.of_dim = {dim: n + shift * (dim > first) for n, dim in enumerate(others)}
            in_order = self.axes[::-1] if target.is_transposed else self.axes
            self.of_axis = {axis: first + n for n, axis in enumerate(in_order)}

    def place(self, data: Any, others: tuple[int, ...]) -> tuple[Any, tuple[int, ...]]:
        """Transpose an array of shape ``(*others, *target grid)`` into the result's order.

        ``others`` are the source's dimensions for its leading axes. Returns the array, and the
        result's dimensions that it spans.
        """
        if len(self.axes) != data.ndim - len(others):
            data = data.reshape(data.shape[: len(others)] + tuple(self.shape[a] for a in self.axes))
        dims = [self.of_dim[dim] for dim in others] + [self.of_axis[axis] for axis in self.axes]
        if dims != sorted(dims):
            data = data.transpose(np.argsort(dims).tolist())
        return data, tuple(sorted(dims))
