"""Meshes that have faces only where there is water."""

import numpy as np
from iris.coords import AuxCoord
from iris.cube import Cube
from iris.mesh import Connectivity, MeshXY


def triangles(lat, lon, is_wet=lambda lat, lon: lat == lat, location="node", corners=3):
    """A cube of zeros on a lattice's triangles, or its squares, where their centres are wet."""
    y, x = (each.ravel() for each in np.meshgrid(lat, lon, indexing="ij"))
    first, row = np.add.outer(np.arange(len(lat) - 1) * len(lon), np.arange(len(lon) - 1)), len(lon)
    shapes = [[0, 1, row + 1], [0, row + 1, row]] if corners == 3 else [[0, 1, row + 1, row]]
    faces = np.concatenate([first.reshape(-1, 1) + each for each in shapes])
    used, faces = np.unique(faces[is_wet(y[faces].mean(1), x[faces].mean(1))], return_inverse=True)
    return on_mesh(y[used], x[used], faces.reshape(-1, corners), location)


def on_mesh(lat, lon, faces, location="node"):
    def coords(lat, lon):
        named = ((lon, "longitude", "x"), (lat, "latitude", "y"))
        return [(AuxCoord(values, name, units="degrees"), axis) for values, name, axis in named]

    links = Connectivity(faces, "face_node_connectivity")
    centres = coords(lat[faces].mean(1), lon[faces].mean(1))
    placed = MeshXY(2, coords(lat, lon), [links], face_coords_and_axes=centres).to_MeshCoords(
        location
    )
    return Cube(np.zeros(placed[0].shape), aux_coords_and_dims=[(each, 0) for each in placed])
