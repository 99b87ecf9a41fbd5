"""Give a field the UGRID mesh that it names, where that is in another file, as FESOM's is."""

from functools import cache
from typing import Any

import numpy as np
from iris.cube import Cube
from iris.mesh import Connectivity, MeshXY

from ...conventions.header import Header
from ...conventions.producers.ugrid import Ugrid
from ...cubes.grid_detection.grid_choice import has_grid
from ...cubes.grid_types.faces import mesh_coords
from ...cubes.provenance import provenance_of, variable_of
from ...support.arrays import realised
from .cf_completion import remember_origin
from .position_coords import as_coords


def attach_meshes(cubes: list[Cube], headers: list[Header]) -> None:
    """Add, in place, each mesh that a field lacks and just one of the files holds."""

    @cache
    def coords_at(name: str, location: str) -> tuple[Any, ...]:
        meshes = [mesh for header in headers if (mesh := _mesh_in(header, name)) is not None]
        return mesh_coords(meshes[0], location) if len(meshes) == 1 else ()

    for cube in cubes:
        own, header = variable_of(cube), provenance_of(cube).header
        if not (own and header) or str(own.attrs.get("location")) not in ("node", "face"):
            continue
        coords = (
            () if has_grid(cube) else coords_at(str(own.attrs.get("mesh")), own.attrs["location"])
        )
        dims = [
            dim for dim, length in enumerate(cube.shape) if coords and length == coords[0].shape[0]
        ]
        if len(dims) == 1:
            for coord in coords:
                cube.add_aux_coord(coord.copy(), dims[0])
            remember_origin(cube, own, header)


def _mesh_in(header: Header, name: str) -> MeshXY | None:
    """Make a mesh of a file's nodes and faces. Iris reads none that its own file does not use."""
    found = Ugrid().face_table(header.variables) if name in header.variables else None
    if found is None:
        return None
    table = found.table
    indices = realised(table.values)
    links = Connectivity(
        indices if np.ma.is_masked(indices) else np.ma.getdata(indices),
        "face_node_connectivity",
        var_name=table.name,
        start_index=found.first,
        location_axis=int(found.has_faces_last),
    )
    lat, lon = as_coords(found.nodes, header.variables)
    return MeshXY(2, [(lon, "x"), (lat, "y")], [links], var_name=name)
