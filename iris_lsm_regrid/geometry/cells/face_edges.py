"""The cells of a grid that lists its faces: those faces, or each node's share of them."""

import numpy as np

from ...support.arrays import Array
from ..grids.mesh_grid import MeshGrid, is_a_corner
from ..projection import Projection
from ..sphere import unit_vectors
from . import patches
from .edges import CornerEdges, Edges, NoCells
from .patches import Patches


def edges_of_faces(grid: MeshGrid, datum: str) -> Edges:
    """Give the cells of a grid's points, shifted to ``datum`` if one is named."""
    lon, lat = grid.node_lon, grid.node_lat
    if grid.system.shifts_to(world := Projection(datum=datum)):
        lon, lat = grid.system.to(world)(lon, lat)
    vertices = np.ascontiguousarray(unit_vectors(lon, lat).T)
    is_placed = np.isfinite(vertices[:, 0])[grid.faces].all(axis=1)
    if grid.on_nodes:
        return MedianDual(vertices, grid.faces[is_placed])
    return CornerEdges(
        np.nan_to_num(vertices), grid.faces, has_area=is_placed, is_counted=is_placed
    )


class MedianDual(Edges):
    """Each face is shared among its nodes, by lines from its centre to the middles of its sides."""

    def __init__(self, vertices: Array, faces: Array) -> None:
        is_corner = is_a_corner(faces)
        face, nodes = np.nonzero(is_corner)[0], faces[is_corner]
        counts = is_corner.sum(axis=1)
        first, rank = (np.cumsum(counts) - counts)[face], np.arange(face.size)
        order = np.argsort(nodes, kind="stable")
        self._around = np.stack(
            [nodes[first + (rank - first + step) % counts[face]] for step in (0, 1, -1)]
        )[:, order]
        self._vertices, self._face = vertices, face[order]
        sums = [np.bincount(face, each[nodes], len(faces)) for each in vertices.T]
        self._centres = _normalised(np.column_stack(sums))
        self._counts = np.bincount(nodes, minlength=len(vertices))
        self._starts = np.cumsum(self._counts) - self._counts
        self.is_counted = self._counts > 0

    def patches(self, cells: Array) -> Patches:
        """See :meth:`Edges.patches`. A node has one in each of its faces."""
        counts = self._counts[cells]
        shift = np.repeat(self._starts[cells] - (np.cumsum(counts) - counts), counts)
        parts = np.arange(counts.sum()) + shift
        node, after, before = (self._vertices[each[parts]] for each in self._around)
        middles = _normalised(node + after), _normalised(node + before)
        corners = np.stack([node, middles[0], self._centres[self._face[parts]], middles[1]], axis=1)
        return patches.of_polygons(corners, np.repeat(cells, counts))

    def corners(self) -> tuple[Array, Array]:
        """See :meth:`Edges.corners`."""
        raise NoCells("The cells of a mesh's nodes are no simple polygons. Use its faces.")


def _normalised(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True).clip(min=1e-30)
