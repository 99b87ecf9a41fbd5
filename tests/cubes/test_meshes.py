import iris
import iris.mesh
import numpy as np
import pyproj
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import KDTree, SphericalVoronoi

from iris_lsm_regrid import delaunay_mesh, points_cube, voronoi_cells
from tests import builders as make

RADIUS = 6371008.8
RNG = np.random.default_rng(0)
GLOBAL = {
    "random": make.points(np.degrees(np.arcsin(RNG.uniform(-1, 1, 200))), RNG.uniform(0, 360, 200)),
    "regular": make.grid(np.linspace(-90, 90, 13), np.arange(0, 361, 20.0)),
    "no poles": make.grid(np.arange(-80, 81, 20.0), np.arange(0, 360, 20.0)),
}
REGIONAL = {
    "region": make.points(RNG.uniform(40, 60, 150), RNG.uniform(170, 200, 150)),
    "town": make.points(RNG.uniform(50, 50.01, 50), RNG.uniform(0, 0.01, 50)),
    "box": make.grid(np.arange(50, 56.0), np.arange(8.0)),
    "square": make.grid([0.0, 1], [0.0, 1]),
    "triangle": make.points([0.0, 0, 1], [0.0, 5, 2]),
}
SETS = GLOBAL | REGIONAL


def nodes_of(mesh):
    lon, lat = (coord.points for coord in mesh.node_coords)
    return make.unit(make.points(lat, lon))


@pytest.mark.parametrize("name", SETS)
def test_triangles_are_anticlockwise_with_empty_circles(name):
    mesh = delaunay_mesh(SETS[name])
    nodes, faces = nodes_of(mesh), mesh.face_node_connectivity.indices
    a, b, c = nodes[faces.T]
    normal = np.cross(b - a, c - a)
    assert ((normal * a).sum(axis=1) > 0).all()
    normal /= np.linalg.norm(normal, axis=1, keepdims=True)
    assert (
        ((nodes[:, np.newaxis] - a) * normal).sum(axis=2)
        < 1e-9 * np.ptp(nodes, axis=0).max() ** 2 + 1e-15
    ).all()
    euler = len(nodes) - mesh.edge_node_connectivity.shape[0] + len(faces)
    assert euler == (2 if name in GLOBAL else 1)


@pytest.mark.parametrize("name", ["random", "region"])
def test_connectivities_agree_and_save_as_ugrid(name, tmp_path):
    mesh = delaunay_mesh(SETS[name])
    assert_allclose(nodes_of(mesh), make.unit(SETS[name]))
    faces, edges = mesh.face_node_connectivity.indices, mesh.edge_node_connectivity.indices
    sides = [
        np.ma.filled(c.indices, -1)
        for c in (mesh.edge_face_connectivity, mesh.face_face_connectivity)
    ]
    for face, own in enumerate(mesh.face_edge_connectivity.indices):
        for k, edge in enumerate(own):
            assert set(edges[edge]) == {faces[face, k], faces[face, (k + 1) % 3]}
            assert set(sides[0][edge]) == {face, sides[1][face, k]}
    assert (sides[0] < 0).any() == (name == "region")

    iris.mesh.save_mesh(mesh, tmp_path / "mesh.nc")
    loaded = iris.mesh.load_mesh(str(tmp_path / "mesh.nc"))
    for ours, theirs in zip(mesh.all_connectivities, loaded.all_connectivities, strict=True):
        assert ours is None or ours.indices.tolist() == theirs.indices.tolist()


def test_a_band_has_no_triangles_across_its_caps():
    mesh = delaunay_mesh(make.grid(np.arange(-40, 41, 10.0), np.arange(0, 360, 10.0)))
    assert mesh.face_node_connectivity.shape[0] == 2 * 8 * 36


@pytest.mark.parametrize("name", GLOBAL)
def test_global_cells_tile_the_sphere(name):
    cells = voronoi_cells(SETS[name])
    assert cells.data.sum() == pytest.approx(4 * np.pi * RADIUS**2, 1e-12)
    expected = SphericalVoronoi(make.unit(cells)).calculate_areas() * RADIUS**2
    assert_allclose(cells.data, expected, 1e-8)


@pytest.mark.parametrize("name", SETS)
def test_cells_have_their_areas_and_hold_the_places_nearest_their_points(name):
    cells, geod = voronoi_cells(SETS[name]), pyproj.Geod(a=RADIUS, b=RADIUS)
    sites, nodes = make.unit(cells), nodes_of(cells.mesh)
    lon, lat = (coord.points for coord in cells.mesh.node_coords)
    for site, area, ring in zip(
        sites, cells.data, cells.mesh.face_node_connectivity.indices, strict=True
    ):
        ring = np.ma.compressed(ring)
        assert geod.polygon_area_perimeter(lon[ring], lat[ring])[0] == pytest.approx(area, 1e-5)
        own = np.linalg.norm(nodes[ring] - site, axis=1)
        assert_allclose(KDTree(sites).query(nodes[ring])[0], own, 1e-4, 1e-10)

    triangles = delaunay_mesh(SETS[name])
    lon, lat = (c.points[triangles.face_node_connectivity.indices] for c in triangles.node_coords)
    hull = sum(geod.polygon_area_perimeter(*corners)[0] for corners in zip(lon, lat, strict=True))
    assert cells.data.sum() == pytest.approx(hull, 1e-5)


def test_stations_keep_their_names_and_cells_save(tmp_path):
    stations = points_cube([0, 0, 0, 1, 2], [0, 1, 0, 0, 2], names=list("abcde"))
    cells = voronoi_cells(stations)
    assert cells.coord("station_name").points.tolist() == list("abde")
    iris.save(cells, tmp_path / "cells.nc")
    assert_array_equal(iris.load_cube(tmp_path / "cells.nc").data, cells.data)


@pytest.mark.parametrize(
    ("lat", "lon"), [(range(0, 91, 10), range(0, 360, 10)), (range(-60, 61, 10), range(0, 181, 10))]
)
def test_cells_of_exactly_a_hemisphere(lat, lon):
    areas = voronoi_cells(make.grid(np.array(lat, float), np.array(lon, float))).data
    assert areas.min() > 0
    assert areas.sum() == pytest.approx(2 * np.pi * RADIUS**2, 1e-9)
