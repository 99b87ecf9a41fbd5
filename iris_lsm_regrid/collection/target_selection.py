"""Choose the cube to use as the target, when the user gives a whole file or Dataset."""

from typing import Any

import numpy as np
from iris.cube import Cube, CubeList

from ..cubes.grid_detection.candidate_coords import candidates_of
from ..cubes.grid_detection.grid_choice import read_grid
from ..fields.mask_recognition import mask_type
from ..formats.netcdf.cf_completion import complete, horizontal_axes
from ..formats.netcdf.cf_positions import find_position_pairs
from ..formats.netcdf.cf_variables import Variable, Variables
from ..support.errors import GridError, with_command_line_advice
from ..surfaces.masks.finding import mask_cube
from .variable_selection import CollectionItem, field_grid


def choose_target(
    items: list[CollectionItem], variables: Variables, label: str, prefer_mask: bool = True
) -> Cube:
    """Return a cube on a collection's grid. It is an error if there are several grids.

    With ``prefer_mask``, the cube is the land-sea mask if there is one. A collection of only
    coordinates gives a cube of zeros. ``label`` names the collection in errors.
    """
    positions = {each.name for pair in find_position_pairs(variables) for each in pair}
    cubes = [each.cube for each in items if each.cube is not None and each.name not in positions]
    cubes = [cube for cube in cubes if field_grid(cube)] or [
        cube for cube in cubes if cube.dtype.kind in "biuf" and candidates_of(cube)
    ]
    if not cubes:
        return blank_cube_on(variables, label)
    masks = [cube for cube in cubes if prefer_mask and mask_type(cube)]
    grids = [read_grid(cube).grid for cube in cubes]
    if not all(grids[0].same_as(grid) for grid in grids[1:]):
        error = GridError(
            f"The fields of {label} are on several grids. Give the fields of just one."
        )
        raise with_command_line_advice(
            error, "write one to a file with 'iris-lsm-regrid mask FILE -v NAME -o grid.nc'"
        )
    return mask_cube(CubeList(cubes)) if masks else cubes[0]


def blank_cube_on(variables: Variables, label: str) -> Cube:
    """Make a cube of zeros on the grid that some coordinate variables describe."""
    dims = horizontal_dims_of(variables)
    if not dims:
        raise GridError(f"Found no horizontal grid in {label}. It needs latitude and longitude.")
    lengths = {
        d: n for each in variables.values() for d, n in zip(each.dims, each.shape, strict=True)
    }
    shape = tuple(lengths[dim] for dim in dims)
    blank = Variable(name="", dims=dims, shape=shape, attrs={}, is_numeric=True, read=list)
    cube = Cube(np.broadcast_to(np.int8(0), shape))
    complete(cube, blank, variables, find_position_pairs(variables))
    return cube


def horizontal_dims_of(variables: Variables) -> tuple[Any, ...]:
    """Return the names of the horizontal dimensions.

    They are those of the latitude and longitude that span the most dimensions, or else of x and y.
    """
    pairs = find_position_pairs(variables)
    widest = max(pairs, key=lambda pair: (len(pair.dims), len(pair.lat.dims)), default=None)
    return widest.dims if widest else horizontal_axes(variables)
