"""Decide which of a collection's variables are regridded, which are copied and which dropped."""

from collections.abc import Iterable
from typing import Any, NamedTuple, NoReturn

from iris.cube import Cube

from ..cubes.cube_grid import CubeGrid
from ..cubes.grid_detection.candidate_coords import candidates_of
from ..cubes.grid_detection.grid_choice import has_grid, read_grid
from ..cubes.horizontal_coords import role_of
from ..engine.regridder_building import check_source
from ..fields.identification import holds_indices
from ..formats.netcdf.cf_positions import find_position_pairs
from ..formats.netcdf.cf_variables import (
    Variables,
    bounds_and_mesh_variables,
    referred_to,
    xesmf_edges_along,
)
from ..geometry.grids.grid_types import RectilinearGrid
from ..support.errors import DataError, GridError, LeftOut


class CollectionItem(NamedTuple):
    """One variable of a collection.

    Attributes
    ----------
    dims
        The names of its dimensions, with None for any that are not known.
    cube
        The variable as a cube, or None if it is not made into one, as for text and bounds.
    """

    name: Any
    dims: tuple[Any, ...]
    cube: Cube | None


class Selection(NamedTuple):
    """A collection's variables, divided by what is to be done with them.

    Attributes
    ----------
    fields
        The variables to regrid.
    kept
        Those to copy, because they are not on a field's grid.
    dropped
        The names of those that belong to the old grid, and are not fields on it.
    grid_dims
        The names of the fields' horizontal dimensions.
    left_out
        The variables that cannot be used, with the reasons.
    """

    fields: list[CollectionItem]
    kept: list[CollectionItem]
    dropped: list[Any]
    grid_dims: set[Any]
    left_out: LeftOut


def items_of(cubes: Iterable[Cube], variables: Variables) -> list[CollectionItem]:
    """Wrap cubes as items, taking the dimensions' names from ``variables`` where it has them."""
    items = []
    for cube in cubes:
        variable = variables.get(cube.var_name)
        # Merging files adds dimensions in front.
        dims = variable.dims if variable and len(variable.dims) <= cube.ndim else ()
        items.append(
            CollectionItem(
                cube.var_name or cube.name(), (None,) * (cube.ndim - len(dims)) + dims, cube
            )
        )
    return items


def select_variables(
    items: list[CollectionItem], variables: Variables, left_out: LeftOut | None = None
) -> Selection:
    """Divide a collection's variables into fields, those to copy and those to drop.

    Cell areas count as fields only if there are no others. If there is no field at all, the error
    explains what is wrong with the likeliest candidate.
    """
    pairs = find_position_pairs(variables)
    positions = {each.name for pair in pairs for each in pair}
    measures = referred_to(variables, "cell_measures")
    left_out = LeftOut() if left_out is None else left_out
    usable, grids = [], []
    for item in items:
        with left_out.skipping_on_error(item.name):
            grids.append(None if item.name in positions else field_grid(item.cube))
            usable.append(item)
    items = usable
    is_area = [each.name in measures or _is_cell_area(each.cube) for each in items]
    if any(cube_grid and not area for cube_grid, area in zip(grids, is_area, strict=True)):
        grids = [
            None if area else cube_grid for cube_grid, area in zip(grids, is_area, strict=True)
        ]
    on_grids = [
        (each, cube_grid) for each, cube_grid in zip(items, grids, strict=True) if cube_grid
    ]
    if not on_grids and left_out.errors:
        raise left_out.errors[0]
    if not on_grids:
        _raise_no_fields(items)
    grid_dims = {each.dims[dim] for each, cube_grid in on_grids for dim in cube_grid.spanned} - {
        None
    }
    in_use = {coord.var_name for each, _ in on_grids for coord in each.cube.coords()}  # type: ignore[union-attr]
    edges = xesmf_edges_along(grid_dims, variables)
    parts = in_use | edges | bounds_and_mesh_variables(variables)
    result = Selection(
        [each for each, _ in on_grids], kept=[], dropped=[], grid_dims=grid_dims, left_out=left_out
    )
    for item in (each for each, cube_grid in zip(items, grids, strict=True) if not cube_grid):
        if grid_dims.isdisjoint(item.dims) and not _lies_along_a_grid(item.cube):
            is_mapping = item.name in variables and variables[item.name].is_mapping
            is_gather_index = item.name in variables and "compress" in variables[item.name].attrs
            if not (is_mapping or is_gather_index or item.name in edges):
                result.kept.append(item)
        elif item.name not in parts:
            result.dropped.append(item.name)
    return result


def field_grid(cube: Cube | None) -> CubeGrid | None:
    """Return a cube's grid if it is a field, and otherwise None.

    A field holds numbers, other than times or indices, over a horizontal area or at points.
    """
    if cube is None or cube.dtype.kind not in "biuf" or cube.units.is_time_reference():
        return None
    if holds_indices(cube):
        return None
    candidates = [each for each in candidates_of(cube) if each.span]
    # Bare x and y, with no units, are only indices.
    if not any(each.map_system or not each.coords[0].units.is_unknown() for each in candidates):
        return None
    cube_grid = read_grid(cube)
    is_line = isinstance(cube_grid.grid, RectilinearGrid) and min(cube_grid.grid.shape) < 2
    return None if is_line else cube_grid


def _is_cell_area(cube: Cube | None) -> bool:
    return cube is not None and cube.standard_name == "cell_area"


def _lies_along_a_grid(cube: Cube | None) -> bool:
    """Say whether a cube varies along a horizontal coordinate, as a zonal mean does."""
    if cube is None:
        return False
    along = (
        coord for coord in cube.coords() if coord.shape != (1,) and not coord.units.is_unknown()
    )
    return any(role_of(coord) for coord in along)


def _raise_no_fields(items: list[CollectionItem]) -> NoReturn:
    """Raise the error for a collection with no field, from the variable most like one."""
    cubes = [each.cube for each in items if each.cube is not None]
    if not cubes:
        raise GridError(
            "No variable has a horizontal grid. Give fields with latitude and longitude."
        )
    likeliest = max(cubes, key=lambda cube: (has_grid(cube), cube.ndim))
    try:
        check_source(likeliest, read_grid(likeliest))
    except GridError as error:
        error.args = (f"No variable has a usable horizontal grid. {error}",)
        raise
    raise DataError(
        f"No variable holds numbers that can be regridded, not even {likeliest.name()!r}."
    )
