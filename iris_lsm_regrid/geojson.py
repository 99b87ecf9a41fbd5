"""Stations, cells, triangles and land, in and out of GeoJSON (RFC 7946)."""

import json
import os
from collections.abc import Iterable
from typing import Any

import numpy as np
import shapely
from iris.coords import AuxCoord
from iris.cube import Cube
from iris.mesh import MeshXY

from .arrays import realised, with_nan
from .atomic import atomic
from .coastline import outlines
from .coastline.features import Document, Where
from .cubes import properties
from .cubes.conventions import mask_name
from .cubes.coords import role_of, values_of
from .cubes.grids import CubeGrid, label_of, read_grid
from .cubes.makers import land_mask, points_cube
from .errors import DataError, GridError, OptionError, warn
from .geometry.sphere import wrap

__all__ = ["read_points", "write"]


def read_points(source: Any, *, data: str | None = None, where: Where = None) -> Cube:
    """Read stations from the points of GeoJSON.

    Parameters
    ----------
    source : path, dict, or object with ``__geo_interface__``
        Features with no geometry are skipped, and a third coordinate is ignored.
    data : str, optional
        The property that is the cube's data, and its name. By default the data is zeros.
    where : dict or function, optional
        Keep only features with these values of their properties (a list means any of
        them), or for whose properties the function is true.

    Returns
    -------
    Cube
        With a coordinate for each property, and ``station_id`` for the features' ids. A
        property named ``land`` or ``land_binary_mask`` serves as the stations' mask.

    Examples
    --------
    >>> exeter = {"type": "Point", "coordinates": [-3.5, 50.7]}
    >>> read_points({"type": "Feature", "geometry": exeter, "properties": {"t": 8}}, data="t").data
    array([8])
    """
    document = Document(source, where)
    parts = [(feature, *part) for feature in document.features for part in feature.parts]
    features = [feature for feature, kind, _ in parts if kind == "Point"]
    if not features:
        raise document.error("it has no points")
    if len(features) < len(parts):
        warn(f"Left out {len(parts) - len(features)} lines and polygons of {document.name}.")
    lon, lat = document.positions([place for _, kind, place in parts if kind == "Point"]).T
    names = list({name: None for feature in features for name in feature.properties})
    if len(names) * len(features) > 100 * sum(len(f.properties) + 1 for f in features) + 10**6:
        raise document.error("its features share too few properties to make a table")
    columns = {name: [feature.properties.get(name) for feature in features] for name in names}

    cube = points_cube(lat, lon)
    if data is not None:
        if data not in columns:
            raise OptionError(f"{document.name} has no property {data!r}. It has {names[:20]}.")
        cube.data = properties.column(columns.pop(data))[0]
        if cube.dtype.kind == "U":
            raise DataError(f"The property {data!r} of {document.name} is not all numbers or null.")
        cube.rename(data)
    if any(feature.id is not None for feature in features):
        cube.add_aux_coord(properties.coordinate(None, [feature.id for feature in features]), 0)
    for name, values in columns.items():
        cube.add_aux_coord(properties.coordinate(name, values), 0)
    return cube


def write(what: Cube | Iterable[Cube] | MeshXY, path: str | os.PathLike[str]) -> None:
    """Write a FeatureCollection, in UTF-8. Missing values are ``null``.

    Parameters
    ----------
    what : Cube, list of Cube, or MeshXY
        A mesh, or cubes on its faces, give polygons: see `delaunay_mesh` and
        `voronoi_cells`. A land-sea mask on a 2-D grid gives its land. Other cubes give
        points. Each cube's values are a property, in nested lists if it has other
        dimensions, and so is each coordinate of the points.
    path : path
        The file appears whole or not at all, and replaces any that is there.
    """
    collection: dict[str, Any] = {"type": "FeatureCollection"}
    columns: dict[str | None, list[Any]] = {}
    if isinstance(what, MeshXY):
        geometries = _faces(what)
    else:
        cubes = list(what) if isinstance(what, Iterable) and not isinstance(what, Cube) else [what]
        if not cubes:
            raise DataError("There are no cubes to write.")
        found = read_grid(cubes[0])
        if (
            len(cubes) == 1
            and mask_name(cubes[0])
            and len(found.dims) == 2 <= min(found.grid.shape)
        ):
            geometries = _land(cubes[0], found)
        else:
            columns, collection["fields"] = _columns(cubes, found)
            is_on_faces = cubes[0].location == "face"
            geometries = _faces(cubes[0].mesh) if is_on_faces else _points(found)
    ids = columns.pop(None, [None] * len(geometries))
    collection["features"] = [
        {"type": "Feature"}
        | ({} if ids[n] is None else {"id": ids[n]})
        | {"geometry": geometry, "properties": {name: own[n] for name, own in columns.items()}}
        for n, geometry in enumerate(geometries)
    ]
    text = json.dumps(collection, ensure_ascii=False, allow_nan=False)
    with atomic(path) as partial:
        partial.write_text(text + "\n", "utf-8", "backslashreplace")


def _points(found: CubeGrid) -> list[Any]:
    lon, lat = found.grid.lonlat()
    lon = np.where(lon == 180, lon, wrap(lon))
    return [
        {"type": "Point", "coordinates": [x, y]} if np.isfinite(x) else None
        for x, y in zip(lon.tolist(), lat.tolist(), strict=True)
    ]


def _as_json(polygons: list[Any]) -> list[Any]:
    return [json.loads(text) for text in shapely.to_geojson(shapely.orient_polygons(polygons))]


def _faces(mesh: MeshXY) -> list[Any]:
    if mesh.topology_dimension != 2:
        raise GridError(f"The mesh {mesh.name()!r} has no faces. Write a cube on its nodes.")
    lon, lat = (values_of(coord, True, "the mesh") for coord in mesh.node_coords)
    table = mesh.face_node_connectivity
    faces = table.indices_by_location(realised(table.core_indices())) - table.start_index
    rings = map(np.ma.compressed, faces)
    return _as_json([outlines.cell(lon[ring], lat[ring]) for ring in rings])


def _land(cube: Cube, found: CubeGrid) -> list[Any]:
    if np.prod(cube.shape) != found.grid.size:
        raise DataError(f"The mask, {label_of(cube)}, has shape {cube.shape}. Write one slice.")
    flags = with_nan(found.grid_last(land_mask(cube).data, tuple(range(cube.ndim))))
    polygons = outlines.land(found.grid, flags.reshape(found.grid.shape) == 1)
    return _as_json(polygons) if polygons else []


def _columns(cubes: list[Cube], first: CubeGrid) -> tuple[dict[str | None, list[Any]], Any]:
    """Give each property's values, and what the nested lists of each cube's stand for."""
    columns: dict[str | None, list[Any]] = {}
    fields = {}

    def add(name: str | None, values: list[Any]) -> str | None:
        while name in columns and columns[name] != values:
            warn(f"Two properties are called {name!r}, so the later one is written as '{name}_'.")
            name = f"{name}_"
        columns[name] = values
        return name

    for cube in cubes:
        found = read_grid(cube)
        if not first.grid.same_as(found.grid):
            raise GridError(
                f"The points of {label_of(cube)} are not the first cube's. Write it apart."
            )
        others = [dim for dim in range(cube.ndim) if dim not in found.dims]
        described: dict[str, Any] = {"units": str(cube.units), "coordinates": {}}
        for coord in cube.coords():
            dims = cube.coord_dims(coord)
            if set(dims) <= set(others):
                entry = {"dimensions": [others.index(dim) for dim in dims]}
                described["coordinates"][coord.name()] = entry | {
                    "values": properties.values_of_coord(coord)
                }
            elif set(dims) <= set(found.dims) and not (coord.standard_name and role_of(coord)):
                flat = found.grid_last(realised(coord.core_points()), dims).ravel()
                add(
                    properties.name_of(coord),
                    properties.values_of_coord(AuxCoord.from_coord(coord).copy(flat)),
                )
        values = found.grid_last(realised(cube.core_data()), tuple(range(cube.ndim)))
        values = np.moveaxis(values.reshape(*values.shape[: len(others)], -1), -1, 0)
        # Stations that were read or made with no data have no name, and nothing to write.
        if cube.name() != "unknown" or np.ma.filled(values, 1).any():
            fields[add(cube.name(), properties.values_of(values))] = described
    return columns, fields
