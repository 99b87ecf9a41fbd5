"""Tell an unstructured grid that lists its faces from a mere list of points."""

from iris.cube import Cube

from ...conventions.producers import INDEX_TABLES
from ..cube_grid import CubeGrid
from ..horizontal_coords import role_of
from ..provenance import provenance_of


def lists_faces(cube: Cube, cube_grid: CubeGrid) -> bool:
    """Say whether a cube has a mesh with faces, corners for its cells, or its file has a table."""
    if len(cube_grid.grid.shape) > 1:
        return False
    if cube.mesh:
        return cube.mesh.face_node_connectivity is not None
    if any(role_of(coord) and coord.nbounds > 2 for coord in cube.aux_coords):
        return True
    header = provenance_of(cube).header
    return header is not None and any(
        str(name).lower() in INDEX_TABLES for name in header.variables
    )
