"""Stencils within an unstructured grid's own faces. No weight is negative.

A polygon's weights are its mean value coordinates: Floater (2003), Computer Aided Geometric Design
20(1), 19-27. In a triangle, those are the barycentric ones.
"""

from collections.abc import Iterator

import numpy as np

from ...geometry.grids.mesh_grid import has_an_edge, is_a_corner
from ...geometry.sphere import gnomonic
from ...support.arrays import Array
from .block import Block
from .stencil import Stencil, drop_tiny_weights


def face_stencils(block: Block, targets: Array) -> list[Stencil]:
    """Give stencils for some targets that are in the faces: one for each number of corners."""
    faces = block.pair.domain.faces
    found = _among_nodes(block, targets) if faces.grid.on_nodes else _among_centres(block, targets)
    return [each.without_idle_corners() for each in found if each.targets.size]


def within_faces(block: Block, stencil: Stencil) -> list[Stencil]:
    """Keep a stencil that ignores the faces where it stays within them, and elsewhere use them."""
    if not has_an_edge(block.pair.source):
        return [stencil]
    stencil = stencil.at(block.triangles[stencil.targets] >= 0)
    seen = block.sees(stencil.targets, stencil.corners) | (stencil.weights == 0)
    stencil, is_left = stencil.at(seen.all(axis=0)), block.triangles >= 0
    is_left[stencil.targets] = False
    return [stencil, *face_stencils(block, np.flatnonzero(is_left))]


def _among_nodes(block: Block, targets: Array) -> Iterator[Stencil]:
    faces, triangles = block.pair.domain.faces, block.triangles[targets]
    table = faces.grid.faces[faces.face[triangles]]
    is_corner = is_a_corner(table)
    counts = is_corner.sum(axis=1)
    for count in np.unique(counts).tolist():
        which = counts == count
        if count > 3:
            corners = table[which][is_corner[which]].reshape(-1, count).T
            yield _in_polygons(block, targets[which], corners)[0]
            continue
        weights = faces.barycentric(triangles[which], block.vectors[:, targets[which]])
        unused = np.zeros_like(weights)  # The coastal rules read x and y only for four corners.
        weights = drop_tiny_weights(weights.clip(min=0))
        yield Stencil(targets[which], faces.corners[:, triangles[which]], weights, unused, unused)


def _among_centres(block: Block, targets: Array) -> Iterator[Stencil]:
    """Interpolate among the centres of the faces round a node of the target's own face."""
    faces = block.pair.domain.faces
    own = faces.face[block.triangles[targets]]
    nodes = faces.grid.faces[own].T
    nearness = (faces.unit[:, nodes] * block.vectors[:, np.newaxis, targets]).sum(axis=0)
    nearness[~is_a_corner(nodes.T).T] = -2
    order, is_done = np.argsort(-nearness, axis=0, kind="stable"), np.zeros(targets.size, bool)
    for node, near in zip(
        *(np.take_along_axis(a, order, 0) for a in (nodes, nearness)), strict=True
    ):
        pending = np.flatnonzero(~is_done & (near > -2) & ~faces.is_on_edge[node])
        degrees = faces.degree(node[pending])
        for degree in np.unique(degrees[degrees > 2]).tolist():
            some = pending[degrees == degree]
            stencil, holds = _in_polygons(
                block, targets[some], faces.faces_round(node[some], degree)
            )
            is_done[some[holds]] = True
            yield stencil.at(holds)
    # These lie between the outermost centres and the grid's edge.
    ones = np.ones((1, targets.size - is_done.sum()))
    yield Stencil(targets[~is_done], own[np.newaxis, ~is_done], ones, 0 * ones, 0 * ones)


def _in_polygons(block: Block, targets: Array, corners: Array) -> tuple[Stencil, Array]:
    """Weight the corners of a polygon for each target, and flag the targets that theirs holds."""
    lon, lat, _ = block.places(targets)
    x, y = gnomonic(block.pair.domain.faces.points[:, corners], lon, lat)
    radius = np.hypot(x, y)
    next_x, next_y, next_radius = (np.roll(each, -1, axis=0) for each in (x, y, radius))
    cross, dot = x * next_y - y * next_x, x * next_x + y * next_y
    cross *= np.where(cross.sum(axis=0) < 0, -1, 1)
    at_corner = radius <= 1e-9 * radius.max(axis=0)
    on_side = (np.abs(cross) <= 1e-6 * radius * next_radius) & (dot < 0)
    with np.errstate(all="ignore"):
        half_tangent = cross / (radius * next_radius + dot)
        weights = (half_tangent + np.roll(half_tangent, 1, axis=0)) / radius
    if (which := on_side.any(axis=0)).any():
        along = on_side * next_radius + np.roll(on_side * radius, 1, axis=0)
        weights[:, which] = along[:, which]
    weights[:, at_corner.any(axis=0)] = at_corner[:, at_corner.any(axis=0)]
    holds = (np.arctan2(cross, dot).sum(axis=0) > np.pi) | (on_side | at_corner).any(axis=0)
    # A corner of a concave polygon may have a small negative weight.
    weights = np.nan_to_num(weights, posinf=0).clip(min=0)
    weights[:, ~weights.any(axis=0)] = 1
    return Stencil(targets, corners, drop_tiny_weights(weights / weights.sum(axis=0)), x, y), holds
