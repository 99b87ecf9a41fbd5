"""Write cubes, meshes and land as GeoJSON (RFC 7946)."""

import json
import os
from typing import Any

import numpy as np
import shapely
from iris.coords import AuxCoord
from iris.cube import Cube
from iris.mesh import MeshXY

from ...cubes.cube_grid import CubeGrid, label_of
from ...cubes.grid_detection.grid_choice import read_grid
from ...cubes.horizontal_coords import role_of
from ...geometry.cells.regions import RegionGrid
from ...geometry.grids.grid_types import Grid
from ...geometry.projection import WGS84
from ...geometry.sphere import wrap
from ...support.arrays import Array, realised
from ...support.errors import GridError, warn
from ..atomic_writing import atomic
from . import date_line, properties


def write_mesh(mesh: MeshXY, path: str | os.PathLike[str]) -> None:
    """Write a mesh's faces as polygons."""
    _write_features(path, _face_geometries(mesh), columns={})


def write_land(grid: Grid, is_land: Array, path: str | os.PathLike[str]) -> None:
    """Write the land of a 2-D grid as polygons."""
    polygons = date_line.land_polygons(grid, is_land)
    _write_features(path, _polygon_geometries(polygons) if polygons else [], columns={})


def write_cubes(cubes: list[Cube], path: str | os.PathLike[str]) -> None:
    """Write cubes on one grid as points, or as polygons if they are on regions or faces."""
    cube_grid = read_grid(cubes[0])
    columns, described = _columns(cubes, cube_grid)
    if isinstance(cube_grid.grid, RegionGrid):
        geometries = _polygon_geometries(list(map(_within_the_map, cube_grid.grid.shapes)))
    elif cubes[0].location == "face":
        geometries = _face_geometries(cubes[0].mesh)
    else:
        geometries = _point_geometries(cube_grid)
    _write_features(path, geometries, columns, fields=described)


def _write_features(
    path: str | os.PathLike[str],
    geometries: list[Any],
    columns: dict[str | None, list[Any]],
    **members: Any,
) -> None:
    """Write a FeatureCollection, with ``members`` as extra top-level keys.

    ``columns`` has each property's value for each feature, and any ids under the key None.
    """
    ids = columns.pop(None, [None] * len(geometries))
    features = [
        {"type": "Feature"}
        | ({} if ids[n] is None else {"id": ids[n]})
        | {"geometry": geometry, "properties": {name: own[n] for name, own in columns.items()}}
        for n, geometry in enumerate(geometries)
    ]
    collection = {"type": "FeatureCollection", **members, "features": features}
    text = json.dumps(collection, ensure_ascii=False, allow_nan=False)
    with atomic(path) as partial:
        partial.write_text(text + "\n", "utf-8", "backslashreplace")


def _point_geometries(cube_grid: CubeGrid) -> list[Any]:
    lon, lat = cube_grid.grid.lonlat(WGS84.datum)
    lon = np.where(lon == 180, lon, wrap(lon))
    return [
        {"type": "Point", "coordinates": [x, y]} if np.isfinite(x) else None
        for x, y in zip(lon.tolist(), lat.tolist(), strict=True)
    ]


def _within_the_map(shape: Any) -> Any:
    west, _, east, _ = shape.bounds
    return shape if west >= -180 and east <= 180 else date_line.split_at_date_line(shape)


def _polygon_geometries(polygons: list[Any]) -> list[Any]:
    return [json.loads(text) for text in shapely.to_geojson(shapely.orient_polygons(polygons))]


def _face_geometries(mesh: MeshXY) -> list[Any]:
    if mesh.topology_dimension != 2:
        raise GridError(f"The mesh {mesh.name()!r} has no faces. Write a cube on its nodes.")
    nodes = Cube(np.zeros(mesh.node_coords[0].shape, bool), long_name=mesh.name())
    for coord in mesh.node_coords:
        nodes.add_aux_coord(coord.copy(), 0)
    lon, lat = read_grid(nodes).grid.lonlat(WGS84.datum)
    table = mesh.face_node_connectivity
    faces = table.indices_by_location(realised(table.core_indices())) - table.start_index
    rings = map(np.ma.compressed, faces)
    return _polygon_geometries([date_line.cell_polygon(lon[ring], lat[ring]) for ring in rings])


def _columns(cubes: list[Cube], first: CubeGrid) -> tuple[dict[str | None, list[Any]], Any]:
    """Return each property's value for each feature, and a description of each field.

    A field with other dimensions, such as time, has nested lists for values. Its description gives
    its units, and the coordinates along those lists.
    """
    columns: dict[str | None, list[Any]] = {}
    fields = {}

    def add(name: str | None, values: list[Any]) -> str | None:
        while name in columns and columns[name] != values:
            warn(f"Two properties are called {name!r}, so the later one is written as '{name}_'.")
            name = f"{name}_"
        columns[name] = values
        return name

    for cube in cubes:
        cube_grid = read_grid(cube)
        if not first.grid.same_as(cube_grid.grid):
            raise GridError(
                f"The points of {label_of(cube)} are not the first cube's. Write it apart."
            )
        others = [dim for dim in range(cube.ndim) if dim not in cube_grid.dims]
        described: dict[str, Any] = {"units": str(cube.units), "coordinates": {}}
        if cube.cell_methods:
            described["cell_methods"] = " ".join(map(str, cube.cell_methods))
        if level := cube.attributes.get("GRIB_typeOfLevel"):
            described["level"] = str(level)
        for coord in cube.coords():
            dims = cube.coord_dims(coord)
            if set(dims) <= set(others):
                entry = {"dimensions": [others.index(dim) for dim in dims]}
                described["coordinates"][coord.name()] = entry | {
                    "values": properties.values_of_coord(coord)
                }
                if coord.has_bounds():
                    described["coordinates"][coord.name()]["bounds"] = properties.bounds_of(coord)
            elif set(dims) <= set(cube_grid.dims) and not (coord.standard_name and role_of(coord)):
                flat = cube_grid.grid_last(realised(coord.core_points()), dims).ravel()
                own = properties.values_of_coord(AuxCoord.from_coord(coord).copy(flat))
                add(properties.name_of(coord), own)
                if properties.IS_ID in coord.attributes:
                    columns[None] = own
        values = cube_grid.grid_last(realised(cube.core_data()), tuple(range(cube.ndim)))
        values = np.moveaxis(values.reshape(*values.shape[: len(others)], -1), -1, 0)
        # Stations that were read or made with no data have no name, and nothing to write.
        if cube.name() != "unknown" or np.ma.filled(values, 1).any():
            fields[add(cube.name(), properties.json_values(values))] = described
    return columns, fields
