"""Make Iris write the dimensions and coordinates that fields share as shared, and no others.

Iris names a dimension that has no coordinate by its position, such as ``dim1``, which can part a
field from its own.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from iris.coords import DimCoord
from iris.cube import Cube

from ...cubes.axes import axes_of
from ...cubes.horizontal_coords import horizontal_dims, role_of
from ...cubes.provenance import dimension_names, provenance_of
from ...support.arrays import have_same_values
from .position_coords import valid_name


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


def index_ambiguous_dimensions(cubes: list[Cube]) -> None:
    """Give an index coordinate to each dimension that its position would split or confuse.

    That is so for the sites of fields with and without levels, for example.
    """
    uses = defaultdict(list)
    for cube in cubes:
        for dim, name in _anonymous_dimensions(cube):
            uses[name, cube.shape[dim]].append((cube, dim))
    headers = {provenance_of(cube).header for cube in cubes}
    taken = {name for each in headers if each for name in each.variables} | {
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


def _anonymous_dimensions(cube: Cube) -> Iterator[tuple[int, str]]:
    """Yield each dimension that has no dimension coordinate, and a name for it if one is known."""
    horizontal = horizontal_dims(cube)
    # Positions keep their own order on a field that is stored the other way round.
    spans = (cube.coord_dims(each) for each in cube.aux_coords if role_of(each))
    in_order = next((dims for dims in spans if sorted(dims) == horizontal), horizontal)
    names = dict(zip(in_order, ("row", "column") if horizontal[1:] else ("point",), strict=False))
    own = enumerate(dimension_names(cube))
    names |= {dim: str(name) for dim, name in own if name is not None and dim not in horizontal}
    for dim, name in names.items():
        is_named = cube.coords(dimensions=dim, dim_coords=True) or dim == cube.mesh_dim()
        if not is_named and cube.shape[dim] and list(names.values()).count(name) == 1:
            yield dim, name
