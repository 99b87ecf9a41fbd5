"""Decide which of a collection's variables are regridded, which are copied and which dropped."""

from collections.abc import Iterable
from typing import Any, NamedTuple, NoReturn

from iris.cube import Cube

from ..conventions.variables import (
    Variable,
)
from ..cubes.axes import Role, role_along
from ..cubes.grid_detection.candidate_coords import candidates_of
from ..cubes.grid_detection.grid_choice import has_grid, read_grid
from ..cubes.horizontal_coords import role_of
from ..engine.regridder_building import check_source
from ..fields.identification import holds_indices
from ..fields.record import Record
from ..geometry.grids.grid_types import RectilinearGrid
from ..support.errors import DataError, GridError, LeftOut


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

    fields: list[Record]
    kept: list[Record]
    dropped: list[Any]
    grid_dims: set[Any]
    left_out: LeftOut


def select_variables(
    records: list[Record], left_out: LeftOut | None = None, unread: Iterable[Variable] = ()
) -> Selection:
    """Divide a collection's variables into fields, those to copy and those to drop.

    Cell areas count as fields only if there are no others. If there is no field at all, the error
    explains what is wrong with the likeliest candidate. ``unread`` are the variables of a Dataset
    that have no cube, such as text.
    """
    left_out = LeftOut() if left_out is None else left_out
    fields: list[Record] = []
    others: list[Record] = []
    for record in records:
        with left_out.skipping_on_error(record.name):
            is_position = (
                record.header and record.variable and record.name in record.header.positions
            )
            (fields if not is_position and is_field(record) else others).append(record)
    if not fields:
        if left_out.errors:
            raise left_out.errors[0]
        _raise_no_fields(others)
    usable = {*fields, *others}
    fields = [each for each in fields if not _is_cell_area(each)] or fields
    usable -= set(fields)

    grid_dims = {each.dims[dim] for each in fields for dim in each.grid.spanned} - {None}
    headers = {each.header for each in records if each.header}
    edges = {name for each in headers for name in each.edges_along(grid_dims)}
    parts = {coord.var_name for each in fields for coord in each.cube.coords()} | edges
    parts |= {name for each in headers for name in each.parts}
    selection = Selection(fields, kept=[], dropped=[], grid_dims=grid_dims, left_out=left_out)
    for record in (each for each in records if each in usable):
        if grid_dims.isdisjoint(record.dims) and not _lies_along_a_grid(record.cube):
            own = record.variable
            if not (own and (own.is_mapping or "compress" in own.attrs or own.name in edges)):
                selection.kept.append(record)
        elif record.name not in parts:
            selection.dropped.append(record.name)
    on_the_grid = (each.name for each in unread if not grid_dims.isdisjoint(each.dims))
    selection.dropped.extend(name for name in on_the_grid if name not in parts)
    return selection


def is_field(record: Record) -> bool:
    """Say whether a variable holds numbers, other than times or indices, on a grid or at points."""
    cube = record.cube
    if cube.dtype.kind not in "biuf" or cube.units.is_time_reference() or holds_indices(cube):
        return False
    candidates = [each for each in candidates_of(cube) if each.span]
    # Bare x and y, with no units, are only indices.
    if not any(each.map_system or not each.coords[0].units.is_unknown() for each in candidates):
        return False
    grid = record.grid.grid
    return not (isinstance(grid, RectilinearGrid) and min(grid.shape) < 2)


def may_be_on_another_grid(record: Record) -> bool:
    """Say whether a variable that has no positions ends in rows and columns of unknown meaning."""
    cube, header = record.cube, record.header
    if header is None or record.name in header.terms | header.parts or cube.ndim < 2:
        return False
    roles = {role_along(record.axes, dim) for dim in (cube.ndim - 2, cube.ndim - 1)}
    # Up to four values are more likely the ends or corners of something.
    is_large = min(cube.shape[-2:]) > 4
    return cube.dtype.kind in "biuf" and is_large and roles <= {Role.UNKNOWN, Role.HORIZONTAL}


def _is_cell_area(record: Record) -> bool:
    is_measure = record.header and record.variable and record.name in record.header.measures
    return bool(is_measure) or record.cube.standard_name == "cell_area"


def _lies_along_a_grid(cube: Cube) -> bool:
    """Say whether a cube varies along a horizontal coordinate, as a zonal mean does."""
    along = (
        coord for coord in cube.coords() if coord.shape != (1,) and not coord.units.is_unknown()
    )
    return any(role_of(coord) for coord in along)


def _raise_no_fields(records: list[Record]) -> NoReturn:
    """Raise the error for a collection with no field, from the variable most like one."""
    cubes = [each.cube for each in records]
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
