"""Write cubes as GeoJSON, choosing between cell polygons, land outlines and points."""

import os
from collections.abc import Iterable

import numpy as np
from iris.cube import Cube
from iris.mesh import MeshXY

from ..cubes.cube_grid import CubeGrid, label_of
from ..cubes.grid_detection.grid_choice import read_grid
from ..fields.mask_recognition import mask_type
from ..formats.geojson.writing import write_cubes, write_land, write_mesh
from ..support.arrays import Array, with_nan
from ..support.errors import DataError
from ..surfaces.masks.mask_cubes import land_mask


def write(what: Cube | Iterable[Cube] | MeshXY, path: str | os.PathLike[str]) -> None:
    """Write cubes or a mesh as a GeoJSON FeatureCollection, in UTF-8.

    Parameters
    ----------
    what : Cube, list of Cube, or MeshXY
        An unstructured grid (a mesh), or cubes on its faces, give polygons. A land-sea mask on a
        2-D grid gives the outlines of its land. Other cubes give points. Each cube's values are
        a property, in nested lists if it has other dimensions, and so is each coordinate of the
        points. Missing values are ``null``.
    path : path
        The file appears whole or not at all, and replaces any existing file.

    Raises
    ------
    DataError
        If there are no cubes, or if a land-sea mask has more than one horizontal slice.

    See Also
    --------
    read_points : Read stations from GeoJSON.
    iris_lsm_regrid.delaunay_mesh, iris_lsm_regrid.voronoi_cells : Make polygons from stations.

    Examples
    --------
    >>> import json, pathlib, tempfile
    >>> from iris_lsm_regrid import points_cube
    >>> stations = points_cube([51.5], [-0.25], data=[284.0])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "stations.geojson")
    ...     write(stations, path)
    ...     features = json.loads(path.read_text())["features"]
    >>> features[0]["geometry"]
    {'type': 'Point', 'coordinates': [-0.25, 51.5]}
    """
    if isinstance(what, MeshXY):
        write_mesh(what, path)
        return
    cubes = list(what) if isinstance(what, Iterable) and not isinstance(what, Cube) else [what]
    if not cubes:
        raise DataError("There are no cubes to write.")
    cube_grid = read_grid(cubes[0])
    if (
        len(cubes) == 1
        and mask_type(cubes[0])
        and len(cube_grid.dims) == 2 <= min(cube_grid.grid.shape)
    ):
        write_land(cube_grid.grid, _is_land(cubes[0], cube_grid), path)
    else:
        write_cubes(cubes, path)


def _is_land(mask: Cube, cube_grid: CubeGrid) -> Array:
    if np.prod(mask.shape) != cube_grid.grid.size:
        raise DataError(f"The mask, {label_of(mask)}, has shape {mask.shape}. Write one slice.")
    flags = with_nan(cube_grid.grid_last(land_mask(mask).data, tuple(range(mask.ndim))))
    return flags.reshape(cube_grid.grid.shape) == 1
