"""Turn a cube's ancillary variables into fields of their own, and attach them again."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from iris.coords import AncillaryVariable
from iris.cube import Cube

from ..cubes.axes import SERIES, role_in
from ..cubes.grid_detection.grid_choice import read_grid
from ..cubes.provenance import (
    ATTRIBUTE,
    dimension_names,
    provenance_of,
    variable_of,
)
from ..fields.mask_recognition import MaskType, mask_type
from ..fields.record import Record
from ..formats.netcdf.cf_completion import remember_origin
from ..support.arrays import have_same_values
from ..support.errors import GridError
from .variable_selection import is_field


def ancillary_fields(cubes: Iterable[Cube]) -> list[Cube]:
    """Return the cubes' gridded ancillary variables as cubes. One that is shared comes once."""
    promoted: list[Cube] = []
    for cube in cubes:
        for variable in cube.ancillary_variables():
            ancillary = ancillary_as_field(variable, cube)
            if ancillary is not None and not any(_is_copy(ancillary, each) for each in promoted):
                promoted.append(ancillary)
    return promoted


def _is_copy(first: Cube, second: Cube) -> bool:
    return (
        (first.var_name or first.name()) == (second.var_name or second.name())
        and first.dim_coords == second.dim_coords
        and have_same_values(first.core_data(), second.core_data())
    )


def ancillary_as_field(variable: AncillaryVariable, cube: Cube) -> Cube | None:
    """Return an ancillary variable as a cube, or None if it is a binary land mask or no field."""
    dims = variable.cube_dims(cube)
    if not dims or mask_type(variable) is MaskType.LAND_BINARY:
        return None
    ancillary = Cube(variable.core_data())
    ancillary.metadata = variable.metadata
    ancillary.attributes.globals = cube.attributes.globals
    for coord in (*cube.dim_coords, *cube.aux_coords):
        spanned = cube.coord_dims(coord)
        if set(spanned) <= set(dims) and (spanned or role_in(cube, coord) in SERIES):
            add = (
                ancillary.add_dim_coord
                if cube.coords(coord, dim_coords=True)
                else ancillary.add_aux_coord
            )
            add(coord.copy(), tuple(dims.index(dim) for dim in spanned))
    if (header := provenance_of(cube).header) and (own := header.variables.get(variable.var_name)):
        names = tuple(dimension_names(cube)[dim] for dim in dims)
        remember_origin(ancillary, replace(own, dims=names), header)
    try:
        return ancillary if is_field(Record(ancillary)) else None
    except GridError:
        return None


def attach_ancillary(ancillary: Cube, result: Cube) -> None:
    """Attach a regridded ancillary variable to the result of the cube that it came from.

    Dimensions other than the grid's are matched by their lengths and their coordinates' names.
    """
    dims = dict(zip(read_grid(ancillary).spanned, read_grid(result).spanned, strict=True))
    free = [dim for dim in range(result.ndim) if dim not in dims.values()]
    for dim in (dim for dim in range(ancillary.ndim) if dim not in dims):
        names = {coord.name() for coord in ancillary.coords(dimensions=dim)}
        dims[dim] = next(
            other
            for other in free
            if result.shape[other] == ancillary.shape[dim]
            and names == {coord.name() for coord in result.coords(dimensions=other)}
        )
        free.remove(dims[dim])
    attributes = {k: v for k, v in ancillary.attributes.locals.items() if k != ATTRIBUTE}
    variable = AncillaryVariable(ancillary.core_data())
    variable.metadata = ancillary.metadata._replace(attributes=attributes)
    if not result.ancillary_variables(variable):
        result.add_ancillary_variable(variable, [dims[dim] for dim in range(ancillary.ndim)])


def with_ancillaries_as_fields(cubes: list[Cube]) -> list[Cube]:
    """Move the ancillary variables of a NetCDF file's cubes to fields of their own.

    So they are written with their positions and missing values, as the command writes them.
    """
    namesakes = defaultdict(list)
    for cube in cubes:
        listed = own.names("ancillary_variables") if (own := variable_of(cube)) else []
        for variable in (each for each in cube.ancillary_variables() if each.var_name in listed):
            if (field := ancillary_as_field(variable, cube)) is not None:
                key = provenance_of(cube).header, variable.var_name
                namesakes[key].append((field, variable, cube))
    promoted: list[Cube] = []
    for (first, *rest), variables, owners in (zip(*e, strict=True) for e in namesakes.values()):
        # If slices or edits have made several of one, a name no longer says which is whose.
        if all(_is_copy(first, each) for each in rest):
            for variable, cube in zip(variables, owners, strict=True):
                cube.remove_ancillary_variable(variable)
            promoted += [first] * (not any(_is_copy(first, each) for each in (*cubes, *promoted)))
    return cubes + promoted
