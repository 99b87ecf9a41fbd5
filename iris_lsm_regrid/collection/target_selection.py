"""Choose the cube to use as the target, when the user gives a whole file or Dataset."""

from typing import Any

import numpy as np
from iris.cube import Cube, CubeList

from ..conventions.header import Header
from ..conventions.variables import Variable
from ..cubes.grid_detection.candidate_coords import candidates_of
from ..fields.mask_recognition import mask_type
from ..fields.record import Record
from ..formats.netcdf.cf_completion import complete, horizontal_axes
from ..support.errors import GridError, with_command_line_advice
from ..surfaces.masks.finding import mask_cube
from .variable_selection import is_field


def choose_target(
    records: list[Record], header: Header | None, label: str, prefer_mask: bool = True
) -> Cube:
    """Return a cube on a collection's grid. It is an error if there are several grids.

    With ``prefer_mask``, the cube is the land-sea mask if there is one. A file of only coordinates
    gives a cube of zeros. ``label`` names the collection in errors.
    """
    records = [each for each in records if not (header and each.name in header.positions)]
    records = [each for each in records if is_field(each)] or [
        each for each in records if each.cube.dtype.kind in "biuf" and candidates_of(each.cube)
    ]
    if not records:
        return _blank_cube_on(header or Header({}), label)
    cubes, grids = [each.cube for each in records], [each.grid.grid for each in records]
    masks = [cube for cube in cubes if prefer_mask and mask_type(cube)]
    if not all(grids[0].same_as(grid) for grid in grids[1:]):
        error = GridError(
            f"The fields of {label} are on several grids. Give the fields of just one."
        )
        raise with_command_line_advice(
            error, "write one to a file with 'iris-lsm-regrid mask FILE -v NAME -o grid.nc'"
        )
    return mask_cube(CubeList(cubes)) if masks else cubes[0]


def _blank_cube_on(header: Header, label: str) -> Cube:
    """Make a cube of zeros on the grid that some coordinate variables describe."""
    dims, variables = horizontal_dims_of(header), header.variables
    if not dims:
        raise GridError(f"Found no horizontal grid in {label}. It needs latitude and longitude.")
    lengths = {
        d: n for each in variables.values() for d, n in zip(each.dims, each.shape, strict=True)
    }
    shape = tuple(lengths[dim] for dim in dims)
    blank = Variable(name="", dims=dims, shape=shape, attrs={}, is_numeric=True, read=list)
    cube = Cube(np.broadcast_to(np.int8(0), shape))
    complete(cube, blank, header)
    return cube


def horizontal_dims_of(header: Header) -> tuple[Any, ...]:
    """Return the names of the horizontal dimensions.

    They are those of the latitude and longitude that span the most dimensions, or else of x and y.
    """
    widest = max(header.pairs, key=lambda pair: (len(pair.dims), len(pair.lat.dims)), default=None)
    return widest.dims if widest else horizontal_axes(header.variables)
