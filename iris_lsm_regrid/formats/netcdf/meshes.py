"""Give a field the UGRID mesh that it names, where that is in another file, as FESOM's is."""

import glob
from functools import cache

from iris.cube import Cube
from iris.mesh import MeshXY, load_meshes

from ...conventions.header import Header
from ...cubes.grid_detection.grid_choice import has_grid
from ...cubes.grid_types.faces import mesh_coords
from ...cubes.provenance import provenance_of, variable_of
from .cf_completion import remember_origin


def attach_meshes(cubes: list[Cube], headers: dict[str, Header]) -> None:
    """Add, in place, each mesh that a field lacks and just one of the files, by path, holds."""

    @cache
    def mesh_named(name: str) -> MeshXY | None:
        paths = [
            path
            for path, header in headers.items()
            if (own := header.variables.get(name)) and own.attrs.get("cf_role") == "mesh_topology"
        ]
        found = load_meshes(glob.escape(paths[0]), name) if len(paths) == 1 else {}
        return next((meshes[0] for meshes in found.values() if meshes), None)

    coords_at = cache(lambda name, location: mesh_coords(mesh_named(name), location))
    for cube in cubes:
        own, header = variable_of(cube), provenance_of(cube).header
        if not (own and header) or own.attrs.get("location") not in ("node", "face"):
            continue
        name = str(own.attrs.get("mesh"))
        if has_grid(cube) or mesh_named(name) is None:
            continue
        coords = coords_at(name, own.attrs["location"])
        dims = [dim for dim, length in enumerate(cube.shape) if (length,) == coords[0].shape]
        if len(dims) == 1:
            for coord in coords:
                cube.add_aux_coord(coord.copy(), dims[0])
            remember_origin(cube, own, header)
