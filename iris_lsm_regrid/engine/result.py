"""Build the result cube. Every pairing of grids goes back through :func:`build_result`."""

import copy
from collections.abc import Callable
from typing import Any

from iris.coords import AncillaryVariable, AuxCoord, CellMeasure, Coord
from iris.cube import Cube

from ..cubes.coords import role_of
from ..cubes.cube_grid import CubeGrid, label_of
from ..cubes.layout import Layout
from ..cubes.target import GRID_ATTRIBUTES, Target
from ..support.errors import warn
from ..surfaces.conventions import mask_name
from ..surfaces.finding import mask_variables

Regrid = Callable[[Any, tuple[int, ...]], Any]
"""Regrids an array of (some other dimensions of the cube, in order; the source grid)."""

TargetLand = Callable[[], tuple[Any, tuple[int, ...]] | None]
"""Gives the target's mask, if known, and the cube's other dimensions along which it varies."""


def build_result(
    cube: Cube, found: CubeGrid, target: Target, regrid: Regrid, target_land: TargetLand
) -> Cube:
    """Regrid a cube's data and reference surfaces, and carry over all else that still holds."""
    layout = Layout(cube.ndim, found, target.found)

    def regridded(data: Any, dims: tuple[int, ...]) -> tuple[Any, tuple[int, ...]]:
        others = tuple(dim for dim in sorted(dims) if dim not in found.dims)
        return layout.place(regrid(found.grid_last(data, dims), others), others)

    result = Cube(regridded(cube.core_data(), tuple(range(cube.ndim)))[0])
    result.metadata = cube.metadata  # Iris copies the attributes.
    for group in (result.attributes.globals, result.attributes.locals):
        for name in [name for name in group if name.startswith(GRID_ATTRIBUTES)]:
            del group[name]
    coords = (*cube.dim_coords, *cube.aux_coords)
    surfaces = {id(c) for factory in cube.aux_factories for c in factory.dependencies.values()}
    kept = (
        c for c in coords if id(c) in surfaces or set(cube.coord_dims(c)).isdisjoint(found.dims)
    )
    names = {each.name() for each in (*(c for c in kept if not role_of(c)), *cube.aux_factories)}
    target.add_to(result, layout.of_axis, names)

    taken = {placed.coord.name() for placed in target.coords}
    masks = mask_variables(cube, found)
    land = target_land() if masks else None
    replaced = {id(mask) for mask in masks if land}
    dim_coords = {id(coord) for coord in cube.dim_coords}
    station_coords = ("altitude", "station_name") if len(found.dims) == 1 else ()
    copies: dict[int, Coord] = {}
    dropped = []
    for variable in (*coords, *cube.cell_measures(), *cube.ancillary_variables()):
        dims = variable.cube_dims(cube)
        on_grid = not set(dims).isdisjoint(found.dims)
        is_coord = isinstance(variable, Coord)
        if id(variable) in surfaces and on_grid:
            points, dims = regridded(variable.core_points(), dims)
            new = AuxCoord(points)
            new.metadata = copy.deepcopy(AuxCoord.from_coord(variable).metadata)
        elif on_grid or (is_coord and role_of(variable) and variable.name() in taken):
            is_index = id(variable) in dim_coords or variable.name() in station_coords
            describes_grid = is_coord and (role_of(variable) or is_index)
            if not (on_grid and describes_grid) and id(variable) not in replaced:
                dropped.append(variable.name())
            continue
        else:
            new, dims = variable.copy(), tuple(layout.of_dim[dim] for dim in dims)
        _add(result, new, dims, is_dim=id(variable) in dim_coords and not on_grid)
        copies[id(variable)] = new
    for factory in cube.aux_factories:
        result.add_aux_factory(factory.updated(copies))

    if land and not any(mask_name(placed.coord) for placed in target.coords):
        kind = AuxCoord if isinstance(masks[0], Coord) else AncillaryVariable
        values, dims = layout.place(*land)
        _add(result, kind(values, standard_name="land_binary_mask", units="1"), dims)
    if dropped:
        warn(
            f"Dropped {', '.join(map(repr, dropped))} from {label_of(cube)}: they belong to its "
            "own grid. To keep one, regrid it as a cube of its own."
        )
    return result


def _add(cube: Cube, variable: Any, dims: tuple[int, ...], is_dim: bool = False) -> None:
    if isinstance(variable, CellMeasure):
        cube.add_cell_measure(variable, dims)
    elif isinstance(variable, AncillaryVariable):
        cube.add_ancillary_variable(variable, dims)
    elif is_dim:
        cube.add_dim_coord(variable, dims)
    else:
        cube.add_aux_coord(variable, dims)
