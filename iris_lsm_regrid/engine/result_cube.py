"""Build the result cube, with its coordinates and metadata, for any kinds of source and target."""

import copy
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from cf_units import Unit
from iris.coords import AncillaryVariable, AuxCoord, CellMeasure, Coord
from iris.cube import Cube

from ..cubes.cube_grid import CubeGrid, label_of
from ..cubes.horizontal_coords import role_of
from ..cubes.provenance import ATTRIBUTE, dimension_names, provenance_of, set_provenance
from ..cubes.target import AS_SAMPLES, GRID_ATTRIBUTES, ResultLayout, Target
from ..fields.mask_recognition import mask_type
from ..support.arrays import Array
from ..support.errors import warn
from ..surfaces.masks.finding import mask_variables, values_of_variable
from .target_fraction import TargetFraction, is_fraction

Regrid = Callable[[Any, Any, tuple[int, ...]], Any]
"""A function of a variable, its data (grid last), and the numbers of its other dimensions."""

TargetLand = Callable[[], tuple[Any, tuple[int, ...]] | None]
"""Returns the target's mask, if known, and the cube's other dimensions along which it varies."""


# Attributes that describe the source's grid, values or storage, and so are untrue of a result.
_STALE = re.compile(
    f"({GRID_ATTRIBUTES}|geospatial_(lat|lon|bounds)|CDI_grid_).*|actual_(range|min|max)"
    "|least_significant_digit|_Unsigned|_ChunkSizes|number_of_grid_in_reference|regridded_with"
    f"|source_format|grid_type|{AS_SAMPLES}"
    "|proj4.*|esri_pe_string|crs_wkt|spatial_ref|GeoTransform"
    "|GRIB_(gridType|gridDefinitionDescription|numberOfPoints|N[xy]?|pl|[ij](Scans|Direction|Points).*"
    "|.*(InDegrees|InMetres))"
)


def is_stale(attribute: object, target: CubeGrid) -> bool:
    """Say whether an attribute of the source would be untrue of a result."""
    if attribute == "featureType":
        return len(target.spanned) > 1
    return _STALE.fullmatch(str(attribute)) is not None


def lost_variables(cube: Cube, cube_grid: CubeGrid, keeps_areas: bool = False) -> list[Any]:
    """Return the coordinates, cell measures and ancillary variables that regridding drops.

    They span the source grid, but are not its positions, its masks or reference surfaces.
    """
    needed = {id(each) for each in (*cube.dim_coords, *mask_variables(cube, cube_grid))}
    needed |= _reference_surfaces(cube) | {
        id(each) for each in _area_measures(cube, cube_grid) if keeps_areas
    }
    of_stations = ("altitude", "station_name") if len(cube_grid.dims) == 1 else ()
    return [
        variable
        for variable in (*cube.aux_coords, *cube.cell_measures(), *cube.ancillary_variables())
        if id(variable) not in needed and _spans_grid(cube, variable, cube_grid)
        if not (
            isinstance(variable, Coord) and (role_of(variable) or variable.name() in of_stations)
        )
    ]


def build_result(
    cube: Cube,
    cube_grid: CubeGrid,
    target: Target,
    *,
    regrid: Regrid,
    target_land: TargetLand,
    target_areas: Callable[[], Array] | None,
    target_fraction: TargetFraction | None,
    more_coords: Sequence[Coord] = (),
    dropped_names: list[Any] | None = None,
) -> Cube:
    """Regrid a cube's data and reference surfaces, and copy all metadata that is still true.

    Variables that belong to the source grid are dropped, but for ``more_coords``. Their names are
    appended to ``dropped_names`` if that is given, and otherwise reported in a warning.
    """
    layout = ResultLayout(cube.ndim, cube_grid, target.cube_grid)

    def regridded(variable: Any, dims: tuple[int, ...]) -> tuple[Any, tuple[int, ...]]:
        others = tuple(dim for dim in sorted(dims) if dim not in cube_grid.dims)
        data = cube_grid.grid_last(values_of_variable(variable), dims)
        return layout.place(regrid(variable, data, others), others)

    result = Cube(regridded(cube, tuple(range(cube.ndim)))[0])
    result.metadata = cube.metadata  # Iris copies the attributes.
    for group in (result.attributes.globals, result.attributes.locals):
        for name in [name for name in group if is_stale(name, target.cube_grid)]:
            del group[name]
    if ATTRIBUTE in cube.attributes:
        provenance = provenance_of(cube)
        known = dimension_names(cube) if provenance.dimensions else ()
        outlived = [name for dim, name in enumerate(known) if dim not in cube_grid.spanned]
        set_provenance(result, provenance.on_another_grid(outlived))

    surfaces = _reference_surfaces(cube) | set(map(id, more_coords))
    dropped = lost_variables(cube, cube_grid, keeps_areas=target_areas is not None)
    dropped = [each for each in dropped if id(each) not in surfaces]
    if dropped_names is not None:
        dropped_names += [each.var_name or each.name() for each in dropped]
        dropped = []
    on_target = {placed.coord.name() for placed in target.coords}
    carried = []
    for variable in (
        *cube.dim_coords,
        *cube.aux_coords,
        *cube.cell_measures(),
        *cube.ancillary_variables(),
    ):
        if _spans_grid(cube, variable, cube_grid):
            if id(variable) in surfaces:
                carried.append(variable)
        elif isinstance(variable, Coord) and role_of(variable) and variable.name() in on_target:
            dropped.append(variable)
        else:
            carried.append(variable)
    names = {
        each.name()
        for each in (*carried, *cube.aux_factories)
        if not isinstance(each, AncillaryVariable)
    }
    target.add_to(result, layout.of_axis, taken=names)

    copies, dim_coords = {}, {id(coord) for coord in cube.dim_coords}
    for variable in carried:
        dims = variable.cube_dims(cube)
        if _spans_grid(cube, variable, cube_grid):
            points, dims = regridded(variable, dims)
            new = AuxCoord(points)
            new.metadata = copy.deepcopy(AuxCoord.from_coord(variable).metadata)
            _add_variable(result, new, dims)
        else:
            new, dims = variable.copy(), tuple(layout.of_dim[dim] for dim in dims)
            _add_variable(result, new, dims, is_dim=id(variable) in dim_coords)
        copies[id(variable)] = new
    for factory in cube.aux_factories:
        result.add_aux_factory(factory.updated(copies))

    for old in _area_measures(cube, cube_grid)[:1] if target_areas else ():
        assert target_areas is not None
        values, dims = layout.place(target_areas().reshape(target.cube_grid.grid.shape).copy(), ())
        _add_variable(
            result, CellMeasure(values, "cell_area", var_name=old.var_name, units="m2"), dims
        )

    masks = mask_variables(cube, cube_grid)
    land = target_land() if masks else None
    if land and not any(mask_type(placed.coord) for placed in target.coords):
        kind = AuxCoord if isinstance(masks[0], Coord) else AncillaryVariable
        values, dims = layout.place(*land)
        _add_variable(result, kind(values, standard_name="land_binary_mask", units="1"), dims)
    if dropped_names is not None:  # In a collection, an ancillary fraction is a field of its own.
        masks = [each for each in masks if isinstance(each, Coord) or not is_fraction(each)]
    elif masks and target_fraction:
        _add_fraction(result, target_fraction, layout)
        masks = []
    if dropped := dropped + ([] if land else masks):
        warn(
            f"Dropped {', '.join(repr(each.name()) for each in dropped)} from {label_of(cube)}: "
            "they belong to its own grid. To keep one, regrid it as a cube of its own."
        )
    return result


def _add_fraction(result: Cube, fraction: TargetFraction, layout: ResultLayout) -> None:
    values, dims = layout.place(fraction.values.copy(), ())
    variable = AncillaryVariable(values)
    variable.metadata = fraction.metadata
    if not result.coords(variable.name()):
        result.add_ancillary_variable(variable, dims)


def _reference_surfaces(cube: Cube) -> set[int]:
    """Return the ids of the coordinates that derived coordinates use, such as orography."""
    return {id(coord) for factory in cube.aux_factories for coord in factory.dependencies.values()}


def _area_measures(cube: Cube, cube_grid: CubeGrid) -> list[CellMeasure]:
    return [
        each
        for each in cube.cell_measures()
        if each.measure == "area" and _spans_grid(cube, each, cube_grid)
    ]


def _spans_grid(cube: Cube, variable: Any, cube_grid: CubeGrid) -> bool:
    return not set(variable.cube_dims(cube)).isdisjoint(cube_grid.dims)


def _add_variable(cube: Cube, variable: Any, dims: tuple[int, ...], is_dim: bool = False) -> None:
    if isinstance(variable, CellMeasure):
        cube.add_cell_measure(variable, dims)
    elif isinstance(variable, AncillaryVariable):
        cube.add_ancillary_variable(variable, dims)
    elif is_dim:
        cube.add_dim_coord(variable, dims)
    else:
        cube.add_aux_coord(variable, dims)


def slope_cubes(cube: Cube, cube_grid: CubeGrid, slopes: Array) -> tuple[Cube, Cube]:
    """Return the land-sea contrast and the lapse rate as cubes like ``cube``.

    ``slopes`` has the shape (2, fields, source points).
    """
    order = [dim for dim in range(cube.ndim) if dim not in cube_grid.dims] + list(cube_grid.spanned)
    units = cube.units
    has_units = not (units.is_unknown() or units.is_no_unit() or units.is_time_reference())
    per_metre = units / Unit("m") if has_units else Unit("unknown")  # This drops Celsius's offset.
    described = ("land_sea_contrast", per_metre * Unit("m")), ("lapse_rate", per_metre)
    cubes = []
    for values, (name, own_units) in zip(slopes, described, strict=True):
        values = values.reshape([cube.shape[dim] for dim in order]).transpose(np.argsort(order))
        cubes.append(cube.copy(np.ma.masked_invalid(values)))
        cubes[-1].metadata = Cube(0, long_name=f"{name}_of_{cube.name()}", units=own_units).metadata
    return cubes[0], cubes[1]
