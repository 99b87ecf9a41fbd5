"""The exact means of a function over cells, by Gauss's rule."""

from itertools import pairwise

import numpy as np
import scipy.spatial

from tests import builders as make

NODES, WEIGHTS = np.polynomial.legendre.leggauss(5)
NODES, WEIGHTS = (NODES + 1) / 2, WEIGHTS / 2


def over_boxes(cube, field):
    """For a latitude-longitude grid with bounds."""
    lat, lon = (
        (bounds := cube.coord(name).bounds)[:, :1] + np.diff(bounds) * NODES
        for name in ("latitude", "longitude")
    )
    up = WEIGHTS * np.cos(np.radians(lat))
    values = field(lat[:, :, np.newaxis, np.newaxis], lon) + np.zeros(lat.shape + lon.shape)
    return np.einsum("jaib,ja,b->ji", values, up / up.sum(axis=1, keepdims=True), WEIGHTS)


def corners(cube):
    """The latitudes and longitudes of each cell's corners, a row each."""
    lat, lon = (cube.coord(name).bounds.astype(float) for name in ("latitude", "longitude"))
    if lat.shape[-1] == 2:
        lat, lon = np.broadcast_arrays(lat[:, np.newaxis, [0, 0, 1, 1]], lon[:, [0, 1, 1, 0]])
    return [np.asarray(each).reshape(-1, each.shape[-1]) for each in (lat, lon)]


def over_polygons(cube, field):
    """For cells whose sides are great circles."""
    phi, lam = np.radians(corners(cube))
    a, *rest = np.stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)]).T
    total = area = 0
    for b, c in pairwise(rest):
        volume = (a * np.cross(b, c)).sum(axis=1)
        for s, s_weight in zip(NODES, WEIGHTS, strict=True):
            for t, t_weight in zip(NODES, WEIGHTS, strict=True):
                point = a + s * (b - a) + s * t * (c - b)
                weight = volume * s * s_weight * t_weight / np.linalg.norm(point, axis=1) ** 3
                total, area = total + weight * field(*make.to_latlon(*point.T)), area + weight
    return (total / area).reshape(cube.shape)


def over_cells(cube, field):
    is_boxes = cube.coord("latitude").nbounds == 2
    return cube.copy((over_boxes if is_boxes else over_polygons)(cube, field))


def icosahedral(halvings):
    """A cube of zeros on the triangles of an icosahedron, whose sides are halved some times."""
    signs = np.array([[0, a, b * (1 + 5**0.5) / 2] for a in (-1, 1) for b in (-1, 1)])
    nodes = np.vstack([np.roll(signs, shift, axis=1) for shift in range(3)])
    for step in range(halvings + 1):
        nodes /= np.linalg.norm(nodes, axis=1, keepdims=True)
        faces = scipy.spatial.ConvexHull(nodes).simplices
        if step < halvings:
            sides = np.unique(np.sort(faces[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0)
            nodes = np.vstack([nodes, nodes[sides].sum(axis=1)])
    is_clockwise = np.linalg.det(nodes[faces]) < 0
    faces[is_clockwise] = faces[is_clockwise, ::-1]
    centres = make.to_latlon(*nodes[faces].sum(axis=1).T)
    cube = make.points(*centres)
    for name, bounds in zip(("latitude", "longitude"), make.to_latlon(*nodes.T), strict=True):
        cube.coord(name).bounds = bounds[faces]
    return cube
