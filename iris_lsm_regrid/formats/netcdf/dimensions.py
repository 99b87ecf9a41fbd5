"""Make Iris write the dimensions and coordinates that fields share as shared, and no others.

Iris names a dimension that has no coordinate by its position, such as ``dim1``. It also writes
equal coordinates only once, whatever their dimensions. Either can part a field from its own.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from iris.coords import DimCoord
from iris.cube import Cube

from ...cubes.axes import axes_of
from ...cubes.horizontal_coords import role_of
from ...support.arrays import digest, have_same_values
from .cf_positions import valid_name
from .cf_variables import Variables

PLACE = "awaits_removal"
"""A temporary attribute that tells apart equal coordinates on different dimensions."""


def share_horizontal_bounds(cubes: list[Cube]) -> None:
    """Give all the fields on a grid the bounds that conservative regridding gave to some.

    Otherwise the file would have two copies of the grid.
    """
    coords = [each for cube in cubes if not cube.mesh for each in cube.coords() if role_of(each)]
    bounded: list[Any] = []
    for coord in (each for each in coords if each.has_bounds()):
        bounded += [] if any(coord.metadata == each.metadata for each in bounded) else [coord]
    for coord in (each for each in coords if not each.has_bounds()):
        for other in bounded:
            is_same = coord.metadata == other.metadata
            if is_same and have_same_values(coord.core_points(), other.core_points()):
                coord.bounds = other.core_bounds()


def index_ambiguous_dimensions(cubes: list[Cube], variables: Variables) -> None:
    """Give an index coordinate to each dimension that its position would split or confuse.

    That is so for the sites of fields with and without levels, for example. ``variables`` are
    those of the input, which name the dimensions.
    """
    uses = defaultdict(list)
    for cube in cubes:
        for dim, name in _anonymous_dimensions(cube, variables):
            uses[name, cube.shape[dim]].append((cube, dim))
    taken = set(variables) | {
        each.var_name or each.name() for cube in cubes for each in (cube, *cube.aux_coords)
    }
    # Of the dimensions with one position and length, one can go without an index. Times come
    # first, because CDO would read their index as the dates, and then the most used.
    times = {key: _shared_times(places) for key, places in uses.items()}
    claimed: set[tuple[int, int]] = set()
    for (name, length), places in sorted(
        uses.items(), key=lambda each: (times[each[0]] is None, -len(each[1]))
    ):
        positions = {(dim, length) for _, dim in places}
        if len(positions) == 1 and claimed.isdisjoint(positions):
            claimed |= positions
        elif (time := times[name, length]) is not None:
            for cube, dim in places:
                for own in cube.coords(time, dimensions=dim):
                    cube.remove_coord(own)
                cube.add_dim_coord(time.copy(), dim)
        else:
            var_name = valid_name(f"{name}_index" if name in taken else name, "index")
            numbers = np.arange(1, length + 1, dtype=np.int32)
            index = DimCoord(numbers, long_name=f"{name} index", var_name=var_name, units="1")
            for cube, dim in places:
                cube.add_dim_coord(index.copy(), dim)


def _shared_times(places: list[tuple[Cube, int]]) -> DimCoord | None:
    """Give the times along a dimension, if its fields agree on them and they are in order."""
    times = [
        axis.coord
        for cube, dim in places
        for axis in axes_of(cube)
        if axis.dim == dim and axis.has_dates
    ]
    if not times or any(each != times[0] for each in times[1:]):
        return None
    if any(cube.coords(times[0]) != cube.coords(times[0], dimensions=dim) for cube, dim in places):
        return None
    try:
        return DimCoord.from_coord(times[0])
    except (TypeError, ValueError):
        return None


def _anonymous_dimensions(cube: Cube, variables: Variables) -> Iterator[tuple[int, str]]:
    """Yield each dimension that has no dimension coordinate, and a name for it if one is known."""
    horizontal = _horizontal_dimensions(cube)
    # Positions keep their own order on a field that is stored the other way round.
    spans = (cube.coord_dims(each) for each in cube.aux_coords if role_of(each))
    in_order = next((dims for dims in spans if sorted(dims) == horizontal), horizontal)
    names = dict(zip(in_order, ("row", "column") if horizontal[1:] else ("point",), strict=False))
    if source := variables.get(cube.var_name):
        leading = range(min([*horizontal, cube.ndim, len(source.dims)]))
        trailing = range(max(horizontal, default=cube.ndim) + 1 - cube.ndim, 0)[-len(source.dims) :]
        for dims in (leading, trailing):
            if all(source.shape[dim] == cube.shape[dim] for dim in dims):
                names |= {dim % cube.ndim: str(source.dims[dim]) for dim in dims}
    for dim, name in names.items():
        is_named = cube.coords(dimensions=dim, dim_coords=True) or dim == cube.mesh_dim()
        if not is_named and cube.shape[dim] and list(names.values()).count(name) == 1:
            yield dim, name


def _horizontal_dimensions(cube: Cube) -> list[int]:
    return sorted({dim for each in cube.coords() if role_of(each) for dim in cube.coord_dims(each)})


def mark_places(cube: Cube) -> None:
    """Mark each auxiliary coordinate with the dimensions off the grid that it lies along."""
    horizontal = _horizontal_dimensions(cube)
    for coord in (each for each in cube.aux_coords if not role_of(each)):
        places: list[Any] = []
        for dim in (dim for dim in cube.coord_dims(coord) if dim not in horizontal):
            own = cube.coords(dimensions=dim, dim_coords=True)
            places += [own[0].metadata, own[0].points, own[0].bounds] if own else [dim]
        if places or not cube.coord_dims(coord):
            coord.attributes[PLACE] = digest(*places)
