"""GeoTIFF as an orography, a mask or a field, and orographies that are wrong."""

import sys
from pathlib import Path

import numpy as np
import pyproj
import pytest
import rasterio
from numpy.testing import assert_allclose
from rasterio.transform import Affine

from iris_lsm_regrid import (
    FileError,
    GridError,
    LSMBilinear,
    LSMDownscale,
    LSMNearest,
    RegridWarning,
    load,
    make_grid,
    points_cube,
)
from iris_lsm_regrid.formats.geotiff import reading as geotiff
from iris_lsm_regrid.surfaces.resampling import large_rasters
from tests import builders as make

SOURCE = make.grid(np.arange(44.0, 49, 0.25), np.arange(6.0, 12, 0.25))
TARGET = make.grid(np.arange(46.05, 47, 0.1), np.arange(8.05, 9.5, 0.1))
PLACES = {
    "EPSG:4326": Affine(0.005, 0, 7.5, 0, -0.005, 47.5),
    "EPSG:32632": Affine(400, 0, 390e3, 0, -400, 5260e3),
    "EPSG:3035+5730": Affine(400, 0, 4130e3, 0, -400, 2705e3),
    "EPSG:21781": Affine(400, 0, 600e3, 0, -400, 265e3),
    "EPSG:3857": Affine(580, -20, 830e3, -20, -580, 6010e3),
}


@pytest.fixture(autouse=True)
def _here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(geotiff, "_CHUNK", 1 << 14)


def slope(lat, lon):
    return 1000 + 600 * (lat - 46) + 300 * (lon - 8)


def write(values=slope, crs="EPSG:4326", shape=(440, 480), dtype="f4", **profile):
    row, column = np.indices(shape) + 0.5
    x, y = (a * column + b * row + c for a, b, c in np.reshape(PLACES[crs][:6], (2, 3)))
    lon, lat = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(x, y)
    bands = np.array(values(lat, lon), dtype, ndmin=3)
    size = {"count": len(bands), "height": shape[0], "width": shape[1], "dtype": bands.dtype}
    with rasterio.open(
        "dem.tif", "w", "GTiff", crs=crs, transform=PLACES[crs], **size, **profile
    ) as file:
        file.write(bands)
    return "dem.tif"


def heights_at(target, orography, masks=(None, None)):
    """With a lapse rate of one, from a source at sea level, the result is the target's height."""
    flat = make.mask(SOURCE, 0, "surface_altitude", "m", float)
    scheme = LSMDownscale(
        *masks,
        use_masks=masks[0] is not None,
        source_orography=flat,
        target_orography=orography,
        lapse_rate=1.0,
    )
    return SOURCE.regrid(target, scheme).data


@pytest.mark.parametrize("crs", PLACES)
@pytest.mark.parametrize("is_in_blocks", [False, True])
def test_an_elevation_model_is_averaged_over_cells_and_sampled_at_sites(
    crs, is_in_blocks, monkeypatch
):
    if is_in_blocks:
        monkeypatch.setattr(large_rasters, "_ALWAYS_HELD", 100)
        monkeypatch.setattr(large_rasters, "_AT_ONCE", 2000)

    def rough(lat, lon):
        return slope(lat, lon) + 200 * (np.indices(lat.shape).sum(axis=0) % 2 - 0.5)

    assert_allclose(heights_at(TARGET, write(rough, crs)), slope(*make.latlon(TARGET)), 0, 1.5)
    lat, lon = np.array([[46.1, 46.93], [8.2, 9.31]])
    assert_allclose(heights_at(points_cube(lat, lon), write(slope, crs)), slope(lat, lon), 0, 2.5)


def test_only_the_part_that_is_needed_is_read(monkeypatch):
    sizes, read = [], geotiff._Band.__getitem__
    monkeypatch.setattr(
        geotiff._Band, "__getitem__", lambda *a: (sizes.append(read(*a).size), read(*a))[1]
    )
    heights_at(TARGET[:2, :2], write(shape=(900, 900), tiled=True, blockxsize=64, blockysize=64))
    assert 0 < sum(sizes) < 900 * 900 / 10


@pytest.mark.parametrize("profile", [{"nodata": -32768}, {}])
def test_no_data_over_the_sea_is_sea_level(profile):
    path = write(lambda lat, lon: np.where(lon > 8.25, 200, -32768), dtype="i2", **profile)
    fine = make.grid(np.arange(45.005, 48, 0.01), np.arange(7.005, 10, 0.01))
    masks = make.mask(SOURCE, 1), make.mask(fine, lambda lat, lon: lon > 8.25)
    assert_allclose(heights_at(TARGET, path, masks)[0, :4], [0, 0, 100, 200], 0, 1e-3)


def test_an_orography_that_lacks_some_land_is_an_error_and_a_void_is_a_warning():
    with pytest.raises(GridError, match="does not cover the land in use"):
        heights_at(TARGET, write(shape=(440, 250)), ("builtin", "builtin"))
    path = write(lambda lat, lon: np.where(lon > 9, np.nan, 500), nodata=np.nan)
    with pytest.warns(RegridWarning, match="no value for some of the land"):
        assert_allclose(heights_at(TARGET, path, ("builtin", "builtin"))[:, 0], 500, 1e-6)


def test_feet_for_metres_get_a_warning_that_shows_both():
    ground = make.mask(
        SOURCE, lambda lat, lon: slope(lat, lon).clip(0), "surface_altitude", "m", float
    )
    path = write(lambda lat, lon: slope(lat, lon) / 0.3048)
    scheme = LSMDownscale(use_masks=False, source_orography=ground, target_orography=path)
    with pytest.warns(RegridWarning, match=r"averages 500\d m, and .* 152\d m"):
        SOURCE.regrid(TARGET, scheme)
    with rasterio.open(path, "r+") as file:
        file.units = ["ft"]
    assert_allclose(heights_at(TARGET, path), slope(*make.latlon(TARGET)), 0, 0.5)


def test_a_field_on_a_local_datum_is_shifted_or_gets_a_warning():
    (cube,), plain = load(write(crs="EPSG:21781")), LSMBilinear(use_masks=False)
    with pytest.warns(RegridWarning, match="not shifted"):
        cube.regrid(TARGET, plain)
    onto = make_grid(0.1, bounds=(8, 46, 9.5, 47), crs=4326)
    assert_allclose(cube.regrid(onto, plain).data, slope(*make.latlon(onto)), 0, 0.01)


def test_a_geotiff_is_a_mask():
    path = write(lambda lat, lon: lon > 8.6, dtype="u1")
    cube = make.with_field(SOURCE, lambda lat, lon: lon > 8.6)
    found = cube.regrid(TARGET, LSMBilinear(make.mask(SOURCE, cube.data), path))
    assert_allclose(found.data, make.latlon(TARGET)[1] > 8.6)


def test_bands_are_fields_with_their_names_units_and_scales():
    write(lambda lat, lon: [lat * 100, lon * 100, lon * 0], dtype="i2", nodata=0)
    with rasterio.open("dem.tif", "r+") as file:
        file.descriptions, file.units = ["air_temperature", "rain", "rain"], ["K", "mm", "mm"]
        file.scales = [0.01] * 3
    first, second = (cube.regrid(TARGET, LSMNearest(use_masks=False)) for cube in load("dem.tif"))
    assert (first.standard_name, first.units, second.name()) == ("air_temperature", "K", "rain")
    assert_allclose([first.data, second.data[0]], make.latlon(TARGET), 0, 0.02)
    assert second.data[1].mask.all()


def test_a_damaged_file_or_a_missing_extra_is_named(monkeypatch):
    whole = Path(write()).read_bytes()
    Path("dem.tif").write_bytes(whole[: len(whole) // 3])
    with pytest.raises(FileError, match="as a GeoTIFF"):
        heights_at(TARGET, "dem.tif")
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(FileError, match=r"\[gis\]"):
        load("dem.tif")


@pytest.mark.parametrize("is_real", [False, True])
def test_a_real_raster_is_sampled_on_wgs84_as_a_lazy_one_is(is_real):
    """The Swiss datum is some 80 m from WGS84, and these sites are 30 m from the coast."""
    to_wgs84 = pyproj.Transformer.from_crs(21781, 4326, always_xy=True).transform
    land = np.zeros((440, 480))
    land[:, :240] = 1
    (mask,) = load(write(lambda lat, lon: land, "EPSG:21781", dtype="u1"))
    mask.rename("land_binary_mask")
    if is_real:
        mask.data = mask.data
    lon, lat = to_wgs84(696e3 + np.array([-30, 30]), np.full(2, 200e3))
    source = points_cube([46.9, 46.9, 47, 47], [8.6, 8.8] * 2, land=[1, 0] * 2, data=[20, 10] * 2)
    scheme = LSMNearest(target_mask=mask)
    assert source.regrid(points_cube(lat, lon), scheme).data.tolist() == [20, 10]
