"""Unstructured grids that list their faces. They lie on the equator, in the open Pacific."""

import iris
import netCDF4
import numpy as np
import pytest
import xarray as xr
from iris.mesh import MeshXY
from numpy.testing import assert_allclose, assert_array_equal

from iris_lsm_regrid import (
    GridError,
    LSMAreaWeighted,
    LSMBilinear,
    LSMDelaunay,
    LSMDownscale,
    LSMKriging,
    LSMNearest,
    LSMWindow,
    RegridWarning,
    Variogram,
    cell_areas,
    land_mask_from_coastline,
    load,
    load_regridder,
    make_grid,
    regrid_cubes,
)
from iris_lsm_regrid.xarray import regrid
from tests import builders as make
from tests.formats.netcdf.files import add
from tests.meshes import on_mesh, triangles

LAT, LON = np.arange(-6, 7) / 10, np.arange(13) / 10 - 140
TARGET = make.grid(np.arange(-0.683, 0.7, 0.037), np.arange(-140.071, -138.7, 0.037))
FACES = LSMBilinear(use_masks=False, stencil="faces")
SCHEMES = [
    FACES,
    LSMBilinear(use_masks=False),
    LSMBilinear(surface="sea", coast="connected", source_mask="builtin"),
    LSMDelaunay(use_masks=False),
    LSMNearest(use_masks=False),
    LSMWindow(use_masks=False),
    LSMKriging(use_masks=False, variogram=Variogram("linear", slope=1.0)),
]
LAYOUTS = pytest.mark.parametrize(
    "layout", [{"location": at, "corners": n} for at in ("node", "face") for n in (3, 4)], ids=str
)


def round_an_island(lat, lon):
    return (np.abs(lat) > 0.2) | (np.abs(lon + 139.4) > 0.2)


def plane(lat, lon):
    return 10 + 3 * lat + 2 * (lon + 140)


def within(margin=0.0):
    """The targets that are at least so far inside the mesh round the island."""
    lat, lon = make.latlon(TARGET)
    distance = np.maximum(np.abs(lat), np.abs(lon + 139.4))
    return (distance > 0.2 + margin) & (distance < 0.6 - margin)


def ocean(**layout):
    return make.with_field(triangles(LAT, LON, round_an_island, **layout), plane)


@LAYOUTS
@pytest.mark.parametrize("scheme", SCHEMES, ids=repr)
def test_a_mesh_covers_its_faces_and_no_more(scheme, layout):
    assert_array_equal(np.isfinite(make.filled(ocean(**layout).regrid(TARGET, scheme))), within())


@LAYOUTS
def test_a_plane_is_reproduced_and_nothing_overshoots(layout):
    cube = ocean(**layout)
    inside = within(0.07 * (layout["location"] == "face"))
    assert_allclose(
        cube.regrid(TARGET, FACES).data[inside], plane(*make.latlon(TARGET))[inside], 1e-5
    )
    regridder = FACES.regridder(cube, TARGET)
    assert regridder.matrix.data.min() >= 0
    noise = cube.copy(np.random.default_rng(0).random(cube.shape))
    assert_allclose(noise.regrid(cube, FACES).data, noise.data, 1e-6)


def test_beyond_the_outermost_centres_a_target_takes_its_own_face():
    result = ocean(location="face", corners=4).regrid(make.points([0.59], [-139.42]), FACES)
    assert_allclose(result.data, plane(0.55, -139.45))


@pytest.mark.parametrize("location", ["node", "face"])
@pytest.mark.parametrize("scheme", SCHEMES, ids=repr)
@pytest.mark.parametrize("gap", [0.0, 0.01])
def test_no_value_crosses_between_two_basins(scheme, location, gap):
    west, east = (triangles(LAT, lon).mesh for lon in (LON[:7], LON[6:] + gap))
    lon, lat = (
        np.r_[a.points, b.points] for a, b in zip(west.node_coords, east.node_coords, strict=True)
    )
    faces = [each.face_node_connectivity.indices for each in (west, east)]
    cube = on_mesh(lat, lon, np.vstack([faces[0], faces[1] + lat.size // 2]), location)
    cube.data = np.repeat([5.0, 35.0], cube.shape[0] // 2)
    result, lon = make.filled(cube.regrid(TARGET, scheme)), make.latlon(TARGET)[1]
    is_wet = np.isfinite(result)
    assert is_wet.sum() > 900
    assert_allclose(result[is_wet], np.where(lon < -139.4, 5, 35)[is_wet], 1e-6)


@pytest.mark.parametrize("kind", [LSMBilinear, LSMDelaunay, LSMNearest])
def test_no_value_crosses_a_thin_peninsula(kind):
    lon = np.r_[LON[:7], -139.39, LON[7:]]
    cube = triangles(
        LAT, lon, lambda lat, lon: (lat > 0.5) | (np.abs(lon + 139.395) > 0.005), "face"
    )
    cube.data = (make.latlon(cube)[1] > -139.395) * 1.0
    beside = make.points([-0.31, -0.26, 0.01, 0.06], [-139.401, -139.389] * 2)
    assert_allclose(cube.regrid(beside, kind(use_masks=False)).data, [0, 1, 0, 1], atol=1e-9)


def test_away_from_its_edges_a_mesh_keeps_the_values_of_its_points():
    cube = make.with_field(ocean(), lambda lat, lon: np.sin(9 * lat) * np.cos(7 * lon))
    plain, inside = LSMBilinear(use_masks=False), within(0.15)
    as_points = make.points(*make.latlon(cube)).copy(cube.data)
    assert_array_equal(*(each.regrid(TARGET, plain).data[inside] for each in (cube, as_points)))


@pytest.mark.parametrize("location", ["node", "face"])
def test_rain_from_a_global_mesh_stays_positive(location):
    cube = make.mesh(6, location)
    cube.data = np.random.default_rng(0).random(cube.shape) ** 8
    assert cube.regrid(make_grid(3), LSMBilinear(use_masks=False)).data.min() < 0
    assert make.filled(cube.regrid(make_grid(3), FACES)).min() >= 0


@LAYOUTS
def test_a_total_is_that_of_the_faces(layout):
    cube, cells = ocean(**layout), make_grid(0.07, bounds=(-140.07, -0.7, -138.67, 0.7))
    areas = cell_areas(cube).data
    degree = np.radians(6_371_008.8)
    assert areas.sum() == pytest.approx((1.2**2 - 0.4**2) * degree**2, rel=1e-4)
    result = cube.regrid(cells, LSMAreaWeighted(use_masks=False, keep="total"))
    total = np.nansum(make.filled(result) * cell_areas(cells).data)
    assert total == pytest.approx((cube.data * areas).sum(), rel=1e-10)
    assert_allclose((cells + 7).regrid(cube, LSMAreaWeighted(use_masks=False)).data, 7)


def test_corners_give_the_faces_that_a_mesh_does():
    cube = ocean(location="face")
    corners = make.points(*make.latlon(cube)).copy(cube.data)
    for name in "latitude", "longitude":
        corners.coord(name).bounds = cube.coord(name).bounds
    for scheme in SCHEMES[:2]:
        assert_allclose(*(make.filled(each.regrid(TARGET, scheme)) for each in (cube, corners)))


def write_tables(path, model):
    """Write a field on the faces, and one on the nodes, as a model lays them out."""
    nodes, faces = ocean(), ocean(location="face")
    table = nodes.mesh.face_node_connectivity.indices + 1
    names = {"FVCOM": ("", "c", "node", "nele"), "MPAS": ("Vertex", "Cell", "nVertices", "nCells")}[
        model
    ]
    with netCDF4.Dataset(path, "w") as file:
        for cube, end, dim, name in zip((nodes, faces), names[:2], names[2:], "ab", strict=True):
            for axis, values, way in zip(
                ("lat", "lon"), make.latlon(cube), ("north", "east"), strict=True
            ):
                units = {"units": f"degrees_{way}"} if model == "FVCOM" else {}
                add(file, axis + end, (dim,), values if units else np.radians(values), **units)
            add(file, name, (dim,), cube.data, standard_name="sea_surface_temperature", units="K")
        if model == "FVCOM":
            add(file, "nv", ("three", "nele"), table.T, "i4")
        else:  # It pads with a real node.
            add(
                file,
                "verticesOnCell",
                ("nCells", "maxEdges"),
                np.c_[table, table[:, 0] * 0 + 1],
                "i4",
            )
            add(file, "nEdgesOnCell", ("nCells",), 3, "i4")


@pytest.mark.filterwarnings("ignore:Dropped .* they belong to the old grid")
@pytest.mark.parametrize("model", ["FVCOM", "MPAS"])
def test_a_models_own_table_gives_its_faces(model, tmp_path):
    write_tables(tmp_path / "in.nc", model)
    target = make_grid(0.037, bounds=(-140.074, -0.703, -138.668, 0.703))
    results = {each.var_name: each for each in regrid_cubes(load(tmp_path / "in.nc"), target)}
    for name, location in ("a", "node"), ("b", "face"):
        expected = ocean(location=location).regrid(target, FACES)
        assert_allclose(make.filled(results[name]), make.filled(expected), 1e-9)


def test_a_table_that_does_not_fit_its_nodes_is_warned_of(tmp_path):
    write_tables(tmp_path / "in.nc", "FVCOM")
    with netCDF4.Dataset(tmp_path / "in.nc", "a") as file:
        file["nv"][0, 0] = 10_000
    with pytest.warns(RegridWarning, match=r"do not fit its \d+ nodes.* taken as scattered"):
        load(tmp_path / "in.nc").extract_cube(iris.NameConstraint(var_name="a")).regrid(
            TARGET, SCHEMES[1]
        )


def test_a_mesh_may_be_in_another_file(tmp_path):
    cube = ocean()
    with netCDF4.Dataset(tmp_path / "mesh.nc", "w") as file:
        parts = {"node_coordinates": "lon lat", "face_node_connectivity": "faces"}
        add(file, "mesh", (), 0, "i4", cf_role="mesh_topology", face_dimension="elem", **parts)
        for name, values in zip(("lat", "lon"), make.latlon(cube), strict=True):
            add(file, name, ("nod2",), values, units="degrees")
        add(
            file,
            "faces",
            ("n3", "elem"),
            cube.mesh.face_node_connectivity.indices.T + 1,
            "i4",
            start_index=1,
        )
    with netCDF4.Dataset(tmp_path / "sst.nc", "w") as file:
        add(file, "sst", ("nod2",), cube.data, mesh="mesh", location="node")
    sst = load([tmp_path / "sst.nc", tmp_path / "mesh.nc"]).extract_cube("sst")
    assert_array_equal(*(make.filled(each.regrid(TARGET, FACES)) for each in (sst, cube)))


def test_a_bare_mesh_is_a_target():
    mesh, cube = ocean().mesh, make.with_field(TARGET, plane)
    nodes = list(zip(mesh.node_coords, "xy", strict=True))
    for each in mesh, MeshXY(2, nodes, [mesh.face_node_connectivity]):
        result = cube.regrid(each, LSMBilinear(use_masks=False))
        assert_allclose(result.data, ocean(location="face").data, 1e-6)


def test_the_faces_are_part_of_a_regridders_identity(tmp_path):
    cube = ocean()
    fewer = on_mesh(*make.latlon(cube), cube.mesh.face_node_connectivity.indices[1:])
    FACES.regridder(cube, TARGET).save(tmp_path / "weights.nc")
    loaded = load_regridder(tmp_path / "weights.nc")
    assert_array_equal(make.filled(loaded(cube)), make.filled(cube.regrid(TARGET, FACES)))
    with pytest.raises(GridError, match="faces of the cube 'unknown' are not those"):
        loaded(fewer)
    with pytest.raises(GridError, match="lists no faces"):
        make.points(*make.latlon(cube)).regrid(TARGET, FACES)


def test_eorca1s_twisted_cells_are_left_out():
    path = iris.sample_data_path("NEMO", "nemo_1m_20150101-20150201_grid-T.nc")
    sst, cells = load(path).extract_cube("sea_surface_temperature")[0], make_grid(4)
    result = sst.regrid(cells, LSMAreaWeighted(use_masks=False, keep="total"))
    totals = (np.nansum(make.filled(each) * cell_areas(each).data) for each in (sst, result))
    assert next(totals) == pytest.approx(next(totals), rel=1e-6)
    with pytest.warns(RegridWarning, match="cross, .* missing in the result"):
        back = (cells + 7).regrid(sst, LSMAreaWeighted(use_masks=False))
    assert_allclose(make.filled(back)[~sst.data.mask], 7)
    with pytest.warns(RegridWarning, match="cross, .* its value is not used"):
        sst.copy(sst.data.filled(0)).regrid(cells, LSMAreaWeighted(use_masks=False))


def test_a_target_on_a_triangles_side_has_one_value_in_any_convention():
    grid = make.grid(np.arange(-85.0, 86, 10), np.arange(0.0, 360, 10))
    land, target = (
        land_mask_from_coastline(grid).data,
        make.grid(np.arange(-80.0, 81, 5), np.arange(-180.0, 180, 10)),
    )
    values = np.random.default_rng(0).random(grid.shape) + 8 * land
    rolled = make.grid(np.arange(-85.0, 86, 10), np.arange(-180.0, 180, 10))
    cubes = grid.copy(values), rolled.copy(np.roll(values, 18, axis=1))
    assert_allclose(
        *(each.regrid(target, LSMDelaunay("builtin", "builtin")).data for each in cubes)
    )


@pytest.mark.parametrize("location", ["node", "face"])
def test_a_datasets_mesh_gives_its_faces(location, tmp_path):
    cube = ocean(location=location)
    cube.var_name = "sst"
    iris.save(cube, tmp_path / "in.nc")
    result = regrid(xr.load_dataset(tmp_path / "in.nc"), TARGET, FACES)
    assert_allclose(result.sst, make.filled(cube.regrid(TARGET, FACES)))


def test_downscaling_from_a_regional_meshs_nodes_keeps_its_numbers():
    mesh = make.with_field(triangles(np.arange(48.0, 60), np.arange(-10.0, 4)))
    target, scheme = (
        make.grid(np.arange(52.1, 56), np.arange(-6.1, 0)),
        LSMDownscale("builtin", "builtin"),
    )
    mesh.data += 3 * land_mask_from_coastline(mesh).data
    as_points = make.points(*make.latlon(mesh)).copy(mesh.data)
    assert_array_equal(mesh.regrid(target, scheme).data, as_points.regrid(target, scheme).data)
