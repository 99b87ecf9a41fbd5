"""Outputs meet CF and RFC 7946, and unclear inputs are refused."""

import json
from pathlib import Path

import iris
import netCDF4
import numpy as np
import pyproj
import pytest
import rasterio
import shapely
from click.testing import CliRunner
from numpy.testing import assert_allclose

import iris_lsm_regrid as lsm
from iris_lsm_regrid.cli import main
from tests import builders as make


@pytest.fixture(autouse=True)
def _source(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cube = make.with_field(lsm.make_grid(5))
    cube.rename("air_temperature")
    lsm.save([cube, cube.copy()], "in.nc")


def run(line, status=0):
    outcome = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert outcome.exit_code == status, outcome.output
    return outcome.stderr


def on_map(code):
    return f"50000 --bounds 200000 300000 400000 450000 --target-crs EPSG:{code}"


@pytest.mark.parametrize(
    ("target", "version"),
    [("10", 7), (on_map(27700), 8), ("sites.csv", 9), ("mesh.nc", 11), ("H2", 13)],
)
def test_the_declared_version_allows_what_is_there(target, version):
    Path("sites.csv").write_text("lat,lon,altitude,people\n45,3,10,5\n")
    iris.save(make.mesh(2), "mesh.nc")
    run(f"regrid in.nc --no-masks -t {target} -o out.nc")
    together = {"horizontal_datum_name", "reference_ellipsoid_name", "prime_meridian_name"}
    with netCDF4.Dataset("out.nc") as file:
        assert file.Conventions == f"CF-1.{version}"
        assert {len(together & set(each.ncattrs())) for each in file.variables.values()} <= {0, 3}


@pytest.mark.parametrize("code", [3857, 28992, 6933])
def test_a_projection_that_iris_lacks_gets_latitude_and_longitude(code):
    run(f"regrid in.nc --no-masks -t {on_map(code)} -o out.nc")
    crs = pyproj.CRS(code)
    with netCDF4.Dataset("out.nc") as file:
        assert sum(name.startswith("latitude") for name in file.variables) == 1
        x, y = np.meshgrid(*(file[name][:] for name in file["latitude"].dimensions[::-1]))
        expected = pyproj.Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True).transform(
            x, y
        )
        assert_allclose([file["longitude"][:], file["latitude"][:]], expected, atol=1e-9)
    with rasterio.open("netcdf:out.nc:air_temperature") as raster:
        assert (raster.crs.to_epsg(), raster.bounds) == (code, (2e5, 3e5, 4e5, 4.5e5))
    run("regrid out.nc --no-masks -t out.nc -o again.nc")
    first, again = (lsm.load(name)[0].data for name in ("out.nc", "again.nc"))
    assert_allclose(again, first)
    lsm.save(lsm.load("again.nc"), "again.tif")


def test_a_target_of_bare_axes_takes_the_given_system():
    with netCDF4.Dataset("axes.nc", "w") as file:
        for name, start, count in (("y", 325e3, 3), ("x", 225e3, 4)):
            file.createVariable(name, "f8", (file.createDimension(name, count),))
            file[name][:] = start + 50e3 * np.arange(count)
    run("regrid in.nc --no-masks -t axes.nc --target-crs EPSG:27700 -o out.nc")
    run(f"regrid in.nc --no-masks -t {on_map(27700)} -o expected.nc")
    assert_allclose(lsm.load("out.nc")[0].data, lsm.load("expected.nc")[0].data)


def test_regions_are_cut_at_the_date_line_and_keep_their_ids():
    boxes = {"across": shapely.box(170, 0, 190, 10), "east": shapely.box(200, 0, 220, 10)}
    features = [
        {"type": "Feature", "id": name, "properties": {}, "geometry": box.__geo_interface__}
        for name, box in boxes.items()
    ]
    Path("r.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    run("regrid in.nc --no-masks --scheme area-weighted -t r.geojson -o out.geojson")
    written = json.loads(Path("out.geojson").read_text())["features"]
    shapes = [shapely.geometry.shape(each["geometry"]) for each in written]
    assert [each["id"] for each in written] == list(boxes)
    assert [each.bounds for each in shapes] == [(-180, 0, 180, 10), (-160, 0, -140, 10)]
    assert shapely.area(shapes).tolist() == [200, 200]


@pytest.mark.parametrize(("units", "is_whole"), [(None, True), ("K", False)])
def test_a_band_with_a_colour_table_is_categorical(units, is_whole):
    profile = {"width": 20, "height": 20, "count": 1, "dtype": "uint8", "crs": "EPSG:4326"}
    place = rasterio.Affine(0.5, 0, 0, 0, -0.5, 50)
    with rasterio.open("map.tif", "w", "GTiff", transform=place, **profile) as raster:
        raster.write(np.resize(np.uint8([10, 50]), (20, 20)), 1)
        raster.write_colormap(1, {10: (0, 100, 0, 255), 50: (250, 0, 0, 255)})
        raster.units = (units,)
    target = lsm.make_grid(0.3, bounds=(1, 41, 4, 44))
    result = lsm.load("map.tif")[0].regrid(target, lsm.LSMBilinear(use_masks=False))
    assert (set(np.unique(result.data)) == {10, 50}) is is_whole


@pytest.mark.parametrize(
    "headings",
    [
        "lat,Longitude (-W)",
        "lat,Longitude (W<0)",
        "lat,Longitude (- = West)",
        "lat,Longitude (-E)",
        "lat,Longitude (E<0 W>0)",
        "lat,Longitude (West negativ)",
        "Latitude (-S),lon",
    ],
)
def test_a_heading_with_unclear_signs_is_refused(headings):
    Path("s.csv").write_text(f"{headings}\n52.5,13.4\n")
    with pytest.raises(lsm.FileError, match="unclear"):
        lsm.read_sites("s.csv")


@pytest.mark.parametrize("dashes", ["-", "---"])
def test_a_row_of_dashes_is_no_site(dashes):
    Path("s.csv").write_text(f"name,lat,lon\n{dashes},{dashes},{dashes}\nBerlin,52.5,13.4\n")
    assert lsm.read_sites("s.csv").coord("longitude").points.tolist() == [13.4]


def test_observations_are_found_in_any_case_and_a_bad_cell_by_its_row():
    line = "regrid s.csv -v temperature --scheme nearest --no-masks -t s.csv -o out.nc"
    Path("s.csv").write_text("lat,lon,Temperature\n52,13,4.5\n53,9,M\n")
    assert "row 3" in run(line, status=1)
    Path("s.csv").write_text("lat,lon,Temperature\n52,13,4.5\n53,9,6\n")
    run(line)
    assert lsm.load("out.nc")[0].data.tolist() == [4.5, 6]
