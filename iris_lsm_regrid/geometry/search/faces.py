"""Find the face that holds a place, and whether a straight line from it stays within the faces."""

import numpy as np
import scipy

from ...support.arrays import Array, spans
from ...support.threads import once
from ..grids.mesh_grid import MeshGrid
from ..sphere import east_north_up, triple, unit_vectors
from .kdtree import KdTree

_ON_AN_EDGE = 1e-6  # As a share of a triangle. A place that is so little outside it is in it.
_LONGEST_WALK = 10_000
_BATCH = 1 << 16


class FaceSearch:
    """A grid's faces, each cut into a fan of triangles.

    Attributes
    ----------
    unit
        The nodes' unit vectors, shaped (3, nodes).
    corners
        The nodes of each triangle, anticlockwise, shaped (3, triangles).
    face
        The face that each triangle is part of.
    """

    def __init__(self, grid: MeshGrid) -> None:
        self.grid, self.unit = grid, unit_vectors(grid.node_lon, grid.node_lat)
        table, width = grid.faces.T, grid.faces.shape[1]
        corners = np.hstack([table[[0, n, n + 1]] for n in range(1, width - 1)])
        face = np.tile(np.arange(table.shape[1], dtype=np.int32), width - 2)
        is_real = (corners != np.roll(corners, 1, axis=0)).all(axis=0)
        corners, face = corners[:, is_real], face[is_real]
        volume = triple(*self._vertices(corners))
        corners[1:, volume < 0] = corners[:0:-1, volume < 0]
        is_placed = np.isfinite(volume)
        self.corners, self.face = np.ascontiguousarray(corners[:, is_placed]), face[is_placed]

    def _vertices(self, corners: Array) -> list[Array]:
        return [self.unit.take(row, axis=1) for row in corners]

    def barycentric(self, triangles: Array, vectors: Array) -> Array:
        """Give the weights of some triangles' corners at some unit vectors, shaped (3, vectors)."""
        a, b, c = self._vertices(self.corners.take(triangles, axis=1))
        parts = np.stack([triple(vectors, b, c), triple(vectors, c, a), triple(vectors, a, b)])
        return parts / np.abs(parts).sum(axis=0).clip(min=1e-300)

    @once
    def _by_size(self) -> list[tuple[Array, KdTree, float]]:
        """Triangles of like size, a tree of their centres, and their greatest radius.

        One tree would not do, as many small triangles may be nearer than a place's own large one.
        """
        vertices = self._vertices(self.corners)
        has_area = np.abs(triple(*vertices)) > 0
        centre = vertices[0] + vertices[1] + vertices[2]
        centre /= np.linalg.norm(centre, axis=0).clip(min=1e-30)
        radius = np.max([np.linalg.norm(each - centre, axis=0) for each in vertices], axis=0)
        size = np.frexp(radius)[1]
        groups = (np.flatnonzero(has_area & (size == each)) for each in np.unique(size[has_area]))
        return [
            (members, KdTree(centre.take(members, axis=1)), 1.001 * radius[members].max())
            for members in sorted(groups, key=len, reverse=True)
        ]

    def locate(self, vectors: Array) -> Array:
        """Give the triangle that holds each of some unit vectors, or -1."""
        found = np.full(vectors.shape[1], -1, np.int32)
        for members, tree, radius in self._by_size:
            pending, tried, count = np.flatnonzero(found < 0), 0, 2
            while pending.size:
                more = []
                for span in spans(pending.size, 4 * _BATCH // count):
                    some = pending[span]
                    index, distance = tree.query(vectors.take(some, axis=1), count, radius)
                    # Those that tie with the last one tried may now come in another order.
                    is_new = distance >= (distance[tried - 1] if tried else 0)
                    for near, is_untried in zip(index, is_new & np.isfinite(distance), strict=True):
                        which = np.flatnonzero(is_untried & (found[some] < 0))
                        triangles = members[near[which]]
                        weights = self.barycentric(triangles, vectors.take(some[which], axis=1))
                        holds = weights.min(axis=0) >= -_ON_AN_EDGE
                        found[some[which[holds]]] = triangles[holds]
                    more.append(some[(found[some] < 0) & np.isfinite(distance[-1])])
                pending, tried, count = np.concatenate(more), count, 4 * count
        return found

    @once
    def _beyond(self) -> Array:
        """The triangle across the side that is opposite each corner, or -1 at the grid's edge."""
        start, end = (np.roll(self.corners, -n, axis=0).ravel().astype(np.int64) for n in (1, 2))
        sides = np.minimum(start, end) * self.unit.shape[1] + np.maximum(start, end)
        order = np.argsort(sides)
        pairs = np.flatnonzero(np.diff(sides[order]) == 0)
        one, other = order[pairs], order[pairs + 1]
        beyond = np.full(sides.size, -1, np.int32)
        beyond[one], beyond[other] = other % self.face.size, one % self.face.size
        return beyond.reshape(3, -1)

    @once
    def _edge_sides(self) -> Array:
        """The two nodes of each side that is an edge of the grid, shaped (2, sides)."""
        return np.stack([np.roll(self.corners, -n, axis=0)[self._beyond < 0] for n in (1, 2)])

    @once
    def is_on_edge(self) -> Array:
        """Flags the nodes at the grid's edge."""
        flags = np.zeros(self.unit.shape[1], bool)
        flags[self._edge_sides] = True
        return flags

    @once
    def _edge_tree(self) -> tuple[KdTree, float]:
        """A tree of the middles of those sides, and the greatest length of one."""
        start, end = self._vertices(self._edge_sides)
        return KdTree((start + end) / 2), np.linalg.norm(end - start, axis=0).max(initial=0)

    @once
    def _basin_of_nodes(self) -> Array:
        links = (
            np.ones(2 * self.face.size, bool),
            (np.tile(self.corners[0], 2), self.corners[1:].ravel()),
        )
        graph = scipy.sparse.coo_array(links, (self.unit.shape[1],) * 2)
        return scipy.sparse.csgraph.connected_components(graph, directed=False)[1]

    def basin_of(self, points: Array) -> Array:
        """Give some of the grid's points a number, which is the same if faces join them."""
        return self._basin_of_nodes[points if self.grid.on_nodes else self.grid.faces[points, 0]]

    def own_point(self, triangles: Array, vectors: Array) -> Array:
        """Give the point of the grid that is each place's own: its face, or its nearest corner."""
        if not self.grid.on_nodes:
            return self.face[triangles]
        corners = self.corners.take(triangles, axis=1)
        nearness = (self.unit[:, corners] * vectors[:, np.newaxis]).sum(axis=0)
        return np.take_along_axis(corners, nearness.argmax(axis=0)[np.newaxis], axis=0)[0]

    def sees(self, triangles: Array, vectors: Array, points: Array) -> Array:
        """Flag the ``points``, (n, places), to which a place's straight line stays in the faces.

        The places are unit ``vectors``, in ``triangles``.
        """
        seen = np.ones(points.shape, bool)
        if not (points.size and self._edge_sides.size):
            return seen
        seen &= self.basin_of(points) == self._basin_of_nodes[self.corners[0, triangles]]
        (tree, longest), ends = self._edge_tree, self.points[:, points]
        lengths = np.linalg.norm(ends - vectors[:, np.newaxis], axis=0)
        to_edge = tree.query(vectors, 1, np.nanmax(lengths) + longest)[1][0]
        rank, place = np.nonzero(seen & (to_edge <= lengths + longest))
        seen[rank, place] = self._walk(triangles[place], vectors[:, place], ends[:, rank, place])
        return seen

    @once
    def points(self) -> Array:
        """The unit vectors of the grid's own points."""
        return self.unit if self.grid.on_nodes else unit_vectors(self.grid.lon, self.grid.lat)

    def _walk(self, triangles: Array, start: Array, end: Array) -> Array:
        """Follow each line from triangle to triangle, and flag those that reach their end."""
        arrives, pending = np.zeros(triangles.size, bool), np.arange(triangles.size)
        for _ in range(_LONGEST_WALK):
            is_past = self.barycentric(triangles, end) < -_ON_AN_EDGE
            arrives[pending] = has_arrived = ~is_past.any(axis=0)
            vertices = self._vertices(self.corners.take(triangles, axis=1))
            leftness = np.stack([triple(start, end, each) for each in vertices])
            # It leaves by the side that runs from its right to its left.
            fit = np.minimum(-np.roll(leftness, -1, axis=0), np.roll(leftness, -2, axis=0))
            beyond = self._beyond[:, triangles]
            # Through a node, either side will do, so prefer one that is not the grid's edge.
            fit -= (beyond < 0) * (_ON_AN_EDGE * np.abs(leftness).max(axis=0))
            side = np.where(is_past, fit, -np.inf).argmax(axis=0)
            triangles = beyond[side, np.arange(side.size)]
            goes_on = ~has_arrived & (triangles >= 0)
            pending, triangles = pending[goes_on], triangles[goes_on]
            start, end = start[:, goes_on], end[:, goes_on]
            if not pending.size:
                break
        return arrives

    @once
    def _faces_by_node(self) -> scipy.sparse.csr_array:
        faces = self.grid.faces
        owners = np.repeat(np.arange(len(faces), dtype=np.int32), faces.shape[1])
        shape = self.unit.shape[1], len(faces)
        return scipy.sparse.csr_array((np.ones(faces.size, bool), (faces.ravel(), owners)), shape)

    def degree(self, nodes: Array) -> Array:
        """Count the faces at each of some nodes."""
        starts = self._faces_by_node.indptr
        return starts[nodes + 1] - starts[nodes]

    def faces_round(self, nodes: Array, degree: int) -> Array:
        """List in turn the faces round some nodes that have one degree, shaped (faces, nodes)."""
        nodes, which = np.unique(nodes, return_inverse=True)
        table = self._faces_by_node
        faces = table.indices[table.indptr[nodes] + np.arange(degree)[:, np.newaxis]]
        lon, lat = self.grid.node_lon[nodes], self.grid.node_lat[nodes]
        east, north, _ = east_north_up(self.points[:, faces], lon, lat)
        return np.take_along_axis(faces, np.arctan2(north, east).argsort(axis=0), axis=0)[:, which]
