"""Read an unstructured grid's faces: from Iris's mesh, its cells' corners, or its file's table."""

import copy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from iris.coords import AuxCoord
from iris.cube import Cube
from iris.mesh import MeshXY

from ...conventions.positions import PositionPair
from ...conventions.producer import FaceTable
from ...geometry.cells.regions import RegionGrid
from ...geometry.grids.grid_types import Grid, PointGrid
from ...geometry.grids.healpix import nside_of
from ...geometry.grids.mesh_grid import (
    MeshGrid,
    first_at_each_place,
    is_a_corner,
    padded,
    unshared_sides,
    without_faces,
)
from ...geometry.grids.reduced_rows import ReducedRows
from ...geometry.projection import GEOGRAPHIC
from ...geometry.sphere import lonlat_of, unit_vectors, wrap
from ...support.arrays import Array, digest, realised, with_nan
from ...support.cache import MEMORY
from ...support.errors import GridError
from ..cell_bounds import with_bounds
from ..coord_systems import map_system_of
from ..cube_grid import CubeGrid, label_of
from ..horizontal_coords import LATLON, role_of, to_degrees_or_metres
from ..provenance import provenance_of

_MOST_UNSHARED = 0.45  # Of the sides. Cells with more, as a reduced grid's, do not make a mesh.
_BANDS, _SECTORS = 18, 36  # Of equal area. A global grid has points in all, and an ocean's has not.


class _Listed(NamedTuple):
    """The nodes' positions, and the table of each face's nodes."""

    lon: Array
    lat: Array
    faces: Array
    on_nodes: bool


def lists_faces(cube: Cube, cube_grid: CubeGrid) -> bool:
    """Say whether a cube has a mesh with faces, corners for its cells, or its file has a table."""
    if len(cube_grid.grid.shape) > 1 or isinstance(cube_grid.grid, RegionGrid):
        return False
    if cube.mesh:
        return cube.mesh.face_node_connectivity is not None
    return _has_corners(cube) or _table_of(cube) is not None


def with_faces(cube: Cube, cube_grid: CubeGrid, even_if_closed: bool = False) -> CubeGrid:
    """Return a grid with any faces that its cube lists.

    Those of a global grid say nothing of where it ends, and so are read only if asked for.
    """
    grid = without_faces(cube_grid.grid)
    cube_grid = replace(cube_grid, grid=grid) if grid is not cube_grid.grid else cube_grid
    if cube_grid.tiles or grid.are_samples or not lists_faces(cube, cube_grid):
        return cube_grid
    assert isinstance(grid, PointGrid)
    if cube.mesh:
        listed, must_conform = _from_mesh(cube), False
    elif _has_corners(cube):
        if nside_of(grid) or ReducedRows.of(grid) or (_is_everywhere(grid) and not even_if_closed):
            return cube_grid
        listed, must_conform = _from_corners(with_bounds(cube, cube_grid).grid), True
    else:
        try:
            listed, must_conform = _from_table(cube, grid), False
        except (GridError, OSError) as error:
            doubt = f"{error} So the faces are not used, and its points are taken as scattered."
            return replace(cube_grid, doubts=(*cube_grid.doubts, doubt))
    if listed is None:
        return cube_grid
    faces, unshared = MEMORY.get(digest("faces", *listed), lambda: _joined(listed))
    if not even_if_closed and (not unshared or (must_conform and unshared > _MOST_UNSHARED)):
        return cube_grid
    mesh = MeshGrid(
        grid.lon,
        grid.lat,
        grid.height,
        system=grid.system,
        bounds=grid.bounds,
        faces=faces,
        node_lon=grid.lon if listed.on_nodes else listed.lon,
        node_lat=grid.lat if listed.on_nodes else listed.lat,
        on_nodes=listed.on_nodes,
        is_closed=not unshared,
    )
    return replace(cube_grid, grid=mesh)


def _joined(listed: _Listed) -> tuple[Array, float]:
    """Give a table in which faces share their nodes, and the share of its sides that are edges.

    Nodes at one place are joined only if no faces share any, or if that closes the grid's seams.
    Otherwise they may be the two sides of a barrier.
    """
    faces, unshared = listed.faces, unshared_sides(listed.faces)
    if unshared:
        joined = first_at_each_place(listed.lon, listed.lat)[faces]
        left = unshared_sides(joined)
        shares_none = np.bincount(faces[is_a_corner(faces)]).max(initial=0) <= 1
        if not left or (shares_none and not listed.on_nodes):
            return faces if listed.on_nodes else joined, left
    return faces, unshared


def _has_corners(cube: Cube) -> bool:
    return any(role_of(coord) and coord.nbounds > 2 for coord in cube.aux_coords)


def _is_everywhere(grid: PointGrid) -> bool:
    def search() -> bool:
        band = (np.nan_to_num(np.sin(np.radians(grid.lat))) + 1) * (_BANDS / 2 - 1e-9)
        sector = np.nan_to_num(grid.lon) % 360 * (_SECTORS / 360 - 1e-12)
        boxes = band.astype(int) * _SECTORS + sector.astype(int)
        return bool(np.bincount(boxes, minlength=_BANDS * _SECTORS).all())

    return MEMORY.get(digest("everywhere", grid.digest), search)


def _from_corners(grid: Grid) -> _Listed | None:
    lon, lat = grid.bounds
    if lon is None or lat is None:
        return None
    numbers = np.arange(lon.size, dtype=np.int32).reshape(lon.shape)
    return _Listed(lon.ravel(), lat.ravel(), padded(numbers, np.isfinite(lon + lat)), False)


def _from_mesh(cube: Cube) -> _Listed | None:
    if cube.location == "edge":
        return None
    links, label = cube.mesh.face_node_connectivity, label_of(cube)
    x = cube.mesh.node_coords[0]
    map_system = map_system_of(x, (role_of(x) or (LATLON,))[0])
    system = map_system.projection if map_system else GEOGRAPHIC
    lon, lat = system.to(GEOGRAPHIC)(
        *(
            to_degrees_or_metres(c, with_nan(c.core_points()), angular=system.angular, label=label)
            for c in cube.mesh.node_coords
        )
    )
    table = links.indices_by_location(realised(links.core_indices()))
    faces = _checked(np.ma.filled(table.astype(np.int64) - links.start_index, -1), lon.size, label)
    return _Listed(lon, lat, faces, cube.location == "node")


def _checked(table: Array, n_nodes: int, label: str) -> Array:
    """Pad a table that counts from 0, and is negative where a face has no more nodes."""
    if table.ndim != 2 or table.shape[1] < 3 or not table.size or table.max() >= n_nodes:
        raise GridError(
            f"The faces of {label} do not fit its {n_nodes} nodes, as when a mesh is cut from a "
            "larger one and not renumbered."
        )
    return padded(table.clip(min=0), table >= 0)


def _table_of(cube: Cube) -> FaceTable | None:
    header = provenance_of(cube).header
    tables = (each.face_table(header.variables) for each in header.producers) if header else ()
    return next(filter(None, tables), None)


def _from_table(cube: Cube, grid: PointGrid) -> _Listed | None:
    """Read a file's own table, if the cube is still on all its nodes, or all its faces."""
    found = _table_of(cube)
    assert found is not None
    lon, lat = _degrees(found.nodes)
    on_nodes = _is_at(grid, lon, lat)
    if not (on_nodes or (found.faces and _is_at(grid, *_degrees(found.faces)))):
        return None
    if not all(each.is_numeric for each in (found.table, found.counts) if each):
        raise GridError(f"The table {found.table.name!r} does not hold numbers.")
    table = np.nan_to_num(with_nan(found.table.values), nan=-1).clip(-1, 2**31).astype(np.int64)
    table = (table.T if found.has_faces_last else table) - found.first
    if found.counts and table.ndim == 2 and table.shape[:1] == found.counts.shape:
        table[np.arange(table.shape[1]) >= realised(found.counts.values)[:, np.newaxis]] = -1
    fits = on_nodes or len(table) == grid.size
    return _Listed(
        lon, lat, _checked(table, lon.size * fits, f"the table {found.table.name!r}"), on_nodes
    )


def _degrees(pair: PositionPair) -> tuple[Array, Array]:
    if pair.lat.shape != pair.lon.shape or not all(each.is_numeric for each in pair):
        raise GridError(f"{pair.lat.name!r} and {pair.lon.name!r} are not a list of positions.")
    lat, lon = (with_nan(each.values).ravel() for each in pair)
    is_radians = str(pair.lat.attrs.get("units")).lower().startswith("rad")
    return (np.degrees(lon), np.degrees(lat)) if is_radians else (lon, lat)


def _is_at(grid: PointGrid, lon: Array, lat: Array) -> bool:
    if grid.shape != lon.shape:
        return False
    return not (np.fmax(np.abs(wrap(grid.lon - lon)), np.abs(grid.lat - lat)) > 1e-4).any()


def mesh_coords(mesh: MeshXY, location: str) -> tuple[Any, ...]:
    """Give a mesh's coordinates at a location. Faces with no positions get their centres."""
    if (
        location == "face"
        and None in mesh.face_coords
        and role_of(mesh.node_coords[0]) == (LATLON, "x")
    ):
        nodes = Cube(np.zeros(mesh.node_coords[0].shape, bool))
        for coord in mesh.to_MeshCoords("node"):
            nodes.add_aux_coord(coord, 0)
        listed = _from_mesh(nodes)
        assert listed is not None
        corners = unit_vectors(listed.lon, listed.lat)[:, listed.faces] * is_a_corner(listed.faces)
        centres = zip(lonlat_of(corners.sum(axis=2)), ("longitude", "latitude"), "xy", strict=True)
        mesh = copy.deepcopy(mesh)
        for points, name, axis in centres:
            coord = AuxCoord(points, name, units="degrees")
            coord.convert_units(mesh.node_coords[0].units)
            mesh.add_coords(**{f"face_{axis}": coord})
    return mesh.to_MeshCoords(location)


def as_target(target: Any) -> Any:
    """Give a bare mesh as a cube on its faces, or on its nodes if it has none."""
    if not isinstance(target, MeshXY):
        return target
    coords = mesh_coords(target, "node" if target.face_node_connectivity is None else "face")
    blank = np.broadcast_to(np.int8(0), coords[0].shape)
    return Cube(blank, aux_coords_and_dims=[(coord, 0) for coord in coords])
