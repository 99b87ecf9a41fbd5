"""Work out the positions of staggered points, where a file lacks them.

On Arakawa's C grid, each velocity point is midway between two mass points.
"""

from typing import Any

import numpy as np
from iris.coords import AuxCoord
from iris.cube import Cube

from ...conventions.header import Header
from ...conventions.producer import Producer
from ...conventions.variables import Variable
from ...cubes.horizontal_coords import role_of
from ...geometry.grids.grid_types import halfway
from ...geometry.sphere import lonlat_of, unit_vectors
from ...support.arrays import with_nan


def add_staggered_positions(
    cube: Cube, variable: Variable, header: Header, producer: Producer
) -> None:
    """Give a staggered field positions, if its own are absent or were never filled in."""
    staggering = [producer.staggering.get(dim) for dim in variable.dims[-2:]]
    if (
        len(staggering) < 2
        or staggering[0] is None
        or staggering[1] is None
        or staggering[0].start is staggering[1].start is None
    ):
        return
    (y_name, y_start), (x_name, x_start) = staggering[0], staggering[1]
    mass = next((each for each in header.pairs if each.lat.dims[-2:] == (y_name, x_name)), None)
    horizontal = [coord for coord in cube.coords() if role_of(coord) and cube.coord_dims(coord)]
    if mass is None or any(_varies(coord.core_points()) for coord in horizontal):
        return
    shape, starts = variable.shape[-2:], (y_start, x_start)
    # For a whole grid, their number shows where they start. A subset may have as many as the mass
    # points.
    lengths = zip(mass.lat.shape[-2:], starts, strict=True)
    is_whole = shape == tuple(n if start is None else n + 1 - 2 * start for n, start in lengths)
    is_subset = shape == mass.lat.shape[-2:]
    if not (
        is_whole or (is_subset and producer.is_cut_out_rightly(variable, header.variables, starts))
    ):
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
