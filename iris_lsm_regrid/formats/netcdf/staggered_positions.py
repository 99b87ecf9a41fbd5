"""Work out the positions of WRF's and ROMS's staggered points, where a file lacks them.

Both models use Arakawa's C grid, on which each velocity point is midway between two mass points.
"""

from typing import Any

import numpy as np
from iris.coords import AuxCoord
from iris.cube import Cube

from ...conventions.positions import PositionPair
from ...conventions.variables import Variable, Variables
from ...cubes.horizontal_coords import role_of
from ...geometry.grids.grid_types import halfway
from ...geometry.sphere import lonlat_of, unit_vectors
from ...support.arrays import Array, with_nan

# For each dimension: the matching dimension of the mass points, and the index of its first point
# among the cell edges. Edge 0 is half a cell before the first mass point. None means unstaggered.
_DIMENSIONS: dict[Any, tuple[str, int | None]] = {
    "west_east": ("west_east", None),
    "south_north": ("south_north", None),
    "west_east_stag": ("west_east", 0),
    "south_north_stag": ("south_north", 0),
    "xi_u": ("xi_rho", 1),
    "eta_u": ("eta_rho", None),
    "xi_v": ("xi_rho", None),
    "eta_v": ("eta_rho", 1),
    "xi_psi": ("xi_rho", 1),
    "eta_psi": ("eta_rho", 1),
}


def add_staggered_positions(
    cube: Cube, variable: Variable, variables: Variables, pairs: list[PositionPair]
) -> None:
    """Give a staggered field positions, if its own are absent or were never filled in."""
    staggering = [_DIMENSIONS.get(dim) for dim in variable.dims[-2:]]
    if (
        len(staggering) < 2
        or staggering[0] is None
        or staggering[1] is None
        or staggering[0][1] is staggering[1][1] is None
    ):
        return
    (y_name, y_start), (x_name, x_start) = staggering[0], staggering[1]
    mass = next((each for each in pairs if each.lat.dims[-2:] == (y_name, x_name)), None)
    horizontal = [coord for coord in cube.coords() if role_of(coord) and cube.coord_dims(coord)]
    if mass is None or any(_varies(coord.core_points()) for coord in horizontal):
        return
    shape, starts = variable.shape[-2:], (y_start, x_start)
    if not _has_expected_staggering(variable, variables, mass.lat.shape[-2:], starts):
        return
    lon, lat = (with_nan(each.values).reshape(-1, *each.shape[-2:])[0] for each in mass[::-1])
    vectors = unit_vectors(lon, lat)
    for axis, start in enumerate(starts, start=1):
        if start is not None:
            vectors = halfway(vectors, axis).take(np.arange(shape[axis - 1]) + start, axis)
    for coord in horizontal:
        cube.remove_coord(coord)
    if None not in starts:
        suffix = "psi"
    elif y_start is None:
        suffix = "u"
    else:
        suffix = "v"
    for values, name, origin in zip(
        lonlat_of(vectors), ("longitude", "latitude"), mass[::-1], strict=True
    ):
        stem = str(origin.name).removesuffix("_rho").removesuffix("_M")
        var_name = f"{stem}_{suffix.upper() if stem.isupper() else suffix}"
        coord = AuxCoord(values, name, var_name=var_name, units="degrees")
        cube.add_aux_coord(coord, (cube.ndim - 2, cube.ndim - 1))


def _varies(points: Any) -> bool:
    values = with_nan(points)
    return bool(np.fmax.reduce(values, axis=None) > np.fmin.reduce(values, axis=None))


def _has_expected_staggering(
    variable: Variable, variables: Variables, mass_shape: tuple[int, ...], starts: tuple[Any, Any]
) -> bool:
    """Say whether a file's staggered points start where the model's convention puts them.

    For a whole grid, their number shows that. A subset of a ROMS grid may have as many staggered
    points as mass points, and then the masks must show it: a velocity point is wet only between two
    wet mass points.
    """
    shape = variable.shape[-2:]
    full_shape = [
        n if start is None else n + 1 - 2 * start
        for n, start in zip(mass_shape, starts, strict=True)
    ]
    if list(shape) == full_shape:
        return True
    masks = (each for name, each in variables.items() if str(name).startswith("mask_"))
    staggered_mask = next((each for each in masks if each.dims == variable.dims[-2:]), None)
    if shape != mass_shape or staggered_mask is None or "mask_rho" not in variables:
        return False
    expected: Array = with_nan(variables["mask_rho"].values) > 0.5
    if starts[0] is not None:
        expected = expected[:-1] & expected[1:]
    if starts[1] is not None:
        expected = expected[:, :-1] & expected[:, 1:]
    actual = with_nan(staggered_mask.values)[: expected.shape[0], : expected.shape[1]] > 0.5
    if None not in starts:
        # At the coast, the mask of psi points depends on the slip condition.
        return bool(actual[expected].all())
    return bool(expected.any() and not expected.all() and (actual == expected).all())
