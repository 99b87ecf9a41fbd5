"""Barycentric interpolation on the spherical Delaunay triangulation."""

from dataclasses import dataclass

import numpy as np

from ..geometry.cells.triangulation import Triangulation
from ..geometry.grids.mesh_grid import has_an_edge
from ..geometry.sphere import unit_vectors
from ..weights.rules import Rule
from .scaffold.block import Block
from .scaffold.coastal_rules import Coast, apply_coastal_rules
from .scaffold.face_stencils import face_stencils, within_faces
from .scaffold.method import BlockMethod
from .scaffold.stencil import Stencil, drop_tiny_weights


@dataclass(frozen=True)
class Delaunay(BlockMethod):
    """Interpolate linearly in the triangle of sources that encloses each target.

    If any corner is not of the target's surface (land or sea), ``coast`` gives the weights instead.
    """

    coast: Coast

    rules = (Rule.TRIANGLE, Rule.COASTAL_IDW, Rule.LAKE_OR_ISLAND)

    def fill(self, block: Block) -> None:
        """Find each target's triangle by walking from its nearest source, and set its weights."""
        pair = block.pair
        if has_an_edge(pair.source) and pair.confinement.surface is not None:
            stencils = face_stencils(block, block.inside())
        else:
            stencils = within_faces(block, self._stencil(block))
        for stencil in stencils:
            apply_coastal_rules(block, stencil, Rule.TRIANGLE, self.coast)

    def _stencil(self, block: Block) -> Stencil:
        domain = block.pair.domain
        triangles = block.pair.shared.get("triangles", lambda: Triangulation(domain))
        is_scattered = len(domain.grid.shape) == 1 and not domain.coverage.is_whole
        targets = block.placed() if is_scattered else block.inside()
        places = block.places(targets)
        reach = domain.coverage.reach if is_scattered else np.inf
        (near,), (distance,) = domain.search.tree.nearest(places, 1, reach)
        inside = np.isfinite(distance)
        targets, places, near = targets[inside], places.at(inside), near[inside]
        triangle, weights = triangles.locate(unit_vectors(places.lon, places.lat), near)
        if is_scattered:
            # A target in a triangle with a source nearby is inside the domain. The others need
            # the full test, because a long triangle may span a bay or a hole in the points.
            inside = (weights.min(axis=0) >= -1e-9) & triangles.is_real[triangle]
            inside &= distance[np.isfinite(distance)] <= reach / 2
            inside[~inside] = domain.contains(places.at(~inside))
            targets, triangle, weights = targets[inside], triangle[inside], weights[:, inside]
        # A grid's edge may bulge a little past its triangles' straight sides.
        weights = drop_tiny_weights(weights.clip(min=0) + 1e-10 * (weights.max(axis=0) <= 0))
        unused = np.zeros_like(weights)  # The coastal rules read x and y only for four corners.
        stencil = Stencil(targets, triangles.corners[:, triangle], weights, x=unused, y=unused)
        return stencil.without_idle_corners()
