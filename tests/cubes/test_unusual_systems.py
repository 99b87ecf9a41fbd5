"""Grids and rasters that CF or Iris describe badly. PROJ gives the right positions."""

import netCDF4
import numpy as np
import pyproj
import pytest
import rasterio
import xarray as xr
from iris.coords import AuxCoord, CellMethod
from iris.cube import Cube
from numpy.testing import assert_allclose

from iris_lsm_regrid import (
    FileError,
    LSMAreaWeighted,
    LSMBilinear,
    OptionError,
    load,
    make_grid,
    read_sites,
    save,
)
from iris_lsm_regrid.cubes.grid_detection.grid_choice import read_grid
from iris_lsm_regrid.geometry.grids.reduced_rows import ReducedRows
from iris_lsm_regrid.surfaces.orography import find_orography
from iris_lsm_regrid.xarray import regrid
from tests import builders as make

WORLD = make.grid(np.arange(-80.0, 81), np.arange(-179.0, 180))


def centre_of(cube):
    return [
        WORLD.copy(part).regrid(cube, LSMBilinear(use_masks=False)).data[1, 1]
        for part in make.latlon(WORLD)
    ]


@pytest.mark.parametrize(
    ("code", "lat", "lon"),
    [(3448, 18.1, -77.3), (27572, 49.7, 5.3), (2053, -25.5, 28.7), (2065, 49.4, 15)],
    ids=["one parallel", "and a scale factor", "west and south", "south and west"],
)
def test_a_grid_is_placed_before_and_after_saving(tmp_path, code, lat, lon):
    crs = pyproj.CRS(code)
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat)
    grid = make_grid(100, bounds=(x - 150, y - 150, x + 150, y + 150), crs=code)
    save(grid, tmp_path / "grid.nc")
    assert_allclose(centre_of(grid), [lat, lon], 0, 0.003)  # The datums differ by that.
    assert_allclose(centre_of(load(tmp_path / "grid.nc")[0]), centre_of(grid), 0, 1e-7)


@pytest.mark.parametrize(
    ("code", "lat", "lon"),
    [
        (27572, 47.0, 3.0),
        (27500, 48.8, 7.2),
        (5329, -0.5, 117.2),
        (8044, 49.0, 14.0),
        (4807, 47.0, 3.0),
        (4801, 46.8, 8.0),
        (4230, 42.0, -3.0),
    ],
    ids=["Paris", "Paris RGS", "Jakarta", "Ferro, south and west", "grads", "Bern", "ED50"],
)
def test_a_raster_on_an_old_datum_is_placed_on_wgs84(tmp_path, code, lat, lon):
    crs = pyproj.CRS(code)
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(lon, lat)
    step = 100 if crs.is_projected else 0.001
    corner = rasterio.Affine(step, 0, x - 10.5 * step, 0, -step, y + 10.5 * step)
    place = {"crs": f"EPSG:{code}", "transform": corner, "dtype": "float64"}
    with rasterio.open(tmp_path / "a.tif", "w", "GTiff", 21, 21, 2, **place) as file:
        file.write(np.indices((21, 21), float))
    (tmp_path / "site.csv").write_text(f"lat,lon\n{lat},{lon}\n")
    site = read_sites(tmp_path / "site.csv")
    save(load(tmp_path / "a.tif"), tmp_path / "a.nc")
    for name in ("a.tif", "a.nc"):
        row_and_column = load(tmp_path / name)[0].regrid(site, LSMBilinear(use_masks=False)).data
        # PROJ knows no shift from the projected form of EPSG:27500, which is worth 160 m.
        assert_allclose(row_and_column.ravel().filled(0), 10, 0, 1.5 if code == 27500 else 0.1)


@pytest.mark.parametrize("code", [4801, 20790])
def test_a_files_prime_meridian_is_read_without_wkt(tmp_path, code):
    crs = pyproj.CRS(code)
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(-8, 40)
    step = 100 if crs.is_projected else 0.001
    bounds = (x - 1.5 * step, y - 1.5 * step, x + 1.5 * step, y + 1.5 * step)
    save(make_grid(step, bounds=bounds, crs=code), tmp_path / "grid.nc")
    with netCDF4.Dataset(tmp_path / "grid.nc", "a") as file:
        for variable in file.variables.values():
            for name in {"crs_wkt", "horizontal_datum_name"} & set(variable.ncattrs()):
                variable.delncattr(name)
    assert_allclose(centre_of(load(tmp_path / "grid.nc")[0]), [40, -8], 0, 0.003)


def test_cf_attributes_are_written_in_degrees(tmp_path):
    save(make_grid(100, bounds=(6e5, 22e5, 6.01e5, 22.01e5), crs=27572), tmp_path / "grid.nc")
    with netCDF4.Dataset(tmp_path / "grid.nc") as file:
        [mapping] = file.get_variables_by_attributes(grid_mapping_name=bool)
        angles = mapping.standard_parallel, mapping.longitude_of_prime_meridian
    assert_allclose(angles, [46.8, 2.33722917])  # 52 and 2.5969213 grads.


def test_one_parallel_is_the_origin_if_no_other_is_given(tmp_path):
    save(make_grid(100, bounds=(749_850, 649_850, 750_150, 650_150), crs=3448), tmp_path / "g.nc")
    with netCDF4.Dataset(tmp_path / "g.nc", "a") as file:
        [mapping] = file.get_variables_by_attributes(grid_mapping_name=bool)
        for name in ("crs_wkt", "latitude_of_projection_origin"):
            mapping.delncattr(name)
    assert_allclose(centre_of(load(tmp_path / "g.nc")[0]), [18, -77], 0, 1e-6)


def test_grads_and_a_bands_own_units(tmp_path):
    with pytest.raises(OptionError, match="not degrees"):
        make_grid(1, bounds=(0, 50, 4, 54), crs=4807)
    place = {"crs": "EPSG:4807", "transform": rasterio.Affine(1, 0, 0, 0, -1, 58)}
    with rasterio.open(tmp_path / "a.tif", "w", "GTiff", 3, 3, 2, dtype="float32", **place) as file:
        file.descriptions, file.units = ["t", "t"], ["K", "degC"]
    cubes = load(tmp_path / "a.tif")
    assert [cube.units for cube in cubes] == ["K", "degC"]
    assert_allclose(cubes[0].coord("latitude").points[0], 57.5 * 0.9)


def described(tmp_path, text):
    (tmp_path / "grid.txt").write_text(text.replace("; ", "\n"))
    return make_grid(tmp_path / "grid.txt")


def test_cdos_less_usual_descriptions(tmp_path):
    grid = described(
        tmp_path, "gridtype = lonlat; xsize = 4 ysize = 1; xfirst = 0 xlast = 3; yfirst = 50"
    )
    assert grid.coord("longitude").points.tolist() == [0, 1, 2, 3]
    lambert = described(
        tmp_path,
        "gridtype = projection; xsize = 3; ysize = 3; xfirst = -9; xinc = 9; "
        "yfirst = -9; yinc = 9; "
        "grid_mapping_name = lambert_conformal_conic; standard_parallel = 25; "
        "longitude_of_central_meridian = 5; latitude_of_projection_origin = 40",
    )
    assert_allclose(centre_of(lambert), [40, 5])
    with pytest.raises(FileError, match="not global"):
        described(tmp_path, "gridtype = gaussian_reduced; gridsize = 50; reducedPoints = 60 64")


def test_axes_of_a_geographic_system_that_are_named_as_a_maps():
    system = {"grid_mapping_name": "rotated_latitude_longitude"}
    system |= {"grid_north_pole_latitude": 40.0, "grid_north_pole_longitude": -170.0}
    axis = np.array([-1.0, 0, 1])
    rotated = {
        name: (name, axis, {"standard_name": f"projection_{name}_coordinate", "units": "degrees"})
        for name in "yx"
    }
    plain = {"y": axis + 50, "x": axis + 10}
    for axes, mapping in ((rotated, system), (plain, pyproj.CRS(4326).to_cf())):
        # rioxarray gives the bands' names as a tuple.
        attrs = {"grid_mapping": "crs", "long_name": ("a", "b")}
        array = xr.DataArray(np.eye(3), axes | {"crs": ((), 0, mapping)}, ("y", "x"), attrs=attrs)
        assert_allclose(regrid(array, make.points([50.0], [10.0]), LSMBilinear(use_masks=False)), 1)


def test_xesmfs_edges_are_bounds():
    edges = {"lat_b": [0.0, 2, 4], "lon_b": [0.0, 1, 9, 10]}
    coords = {"lat": [1.0, 3], "lon": [0.5, 5, 9.5]} | edges
    dataset = xr.Dataset({"pr": (("lat", "lon"), [[1.0, 2, 4]] * 2)}, coords)
    target = make.grid([2.0], [5.0])
    target.coord("latitude").bounds, target.coord("longitude").bounds = [0, 4], [0, 10]
    result = regrid(dataset, target, LSMAreaWeighted(use_masks=False))
    assert_allclose(result.pr, 2.1)
    assert result.variables.keys().isdisjoint(edges)


def test_a_quarter_of_healpix_is_not_a_coarser_globe():
    part = make.with_field(make_grid("H8-nested"))[:192]
    assert ReducedRows.of(read_grid(part).grid) is None


@pytest.mark.parametrize("order", [(0, 1), (1, 0)], ids=["rows", "columns"])
@pytest.mark.parametrize("bow", ["both ways", "one way", "none"])
def test_rows_that_list_elements_are_one_set_of_points(bow, order):
    lat, lon = make.latlon(make.grid(np.arange(24.0), np.arange(24.0)))
    # The elements bow, as on a cubed sphere.
    bows = {"both ways": np.cos(lon * np.pi / 4) * (lat - 12) / 60, "one way": lon**2 / 600}
    lat = lat + bows.get(bow, 0)
    # Each row holds one element of 4 by 4 points.
    lat, lon = (each.reshape(6, 4, 6, 4).swapaxes(1, 2).reshape(36, 16) for each in (lat, lon))
    coords = [
        (AuxCoord(a, n, units="degrees"), (0, 1))
        for a, n in ((lat, "latitude"), (lon, "longitude"))
    ]
    cube = Cube((lon - 12) ** 2, aux_coords_and_dims=coords)
    cube.transpose(order)
    places = np.random.default_rng(0).uniform(3, 21, (2, 200))
    result = cube.regrid(make.points(*places), LSMBilinear(use_masks=False))
    # Between points one degree apart, linear interpolation of this parabola errs by 0.25.
    assert_allclose(make.filled(result), (places[1] - 12) ** 2, 0, 0.3)


def write_tiff(path, values, crs=4326, **more):
    place = {"crs": f"EPSG:{crs}", "transform": rasterio.Affine(1, 0, 0, 0, -1, 54)}
    with rasterio.open(path, "w", "GTiff", 3, 3, 1, dtype=values.dtype, **place, **more) as file:
        file.write(values, 1)
    return path


def test_a_geotiffs_rounded_nodata_and_prime_meridian(tmp_path):
    values = np.where(np.eye(3), np.finfo("f4").min, np.float32(1))
    [cube] = load(write_tiff(tmp_path / "a.tif", values, 4807, nodata=-3.40282e38))
    assert np.ma.count_masked(cube.data) == 3
    save(cube, tmp_path / "b.tif")
    assert_allclose(centre_of(load(tmp_path / "b.tif")[0]), centre_of(cube), 0, 1e-6)


def test_a_geotiff_keeps_flags_and_cell_methods(tmp_path):
    cubes = [make.mask(WORLD[:3, :3], 1, "weather") for _ in range(2)]
    for cube, method in zip(cubes, ("maximum", "minimum"), strict=True):
        cube.attributes.update(flag_values=np.array([1.0, 9]), flag_meanings="sun snow")
        cube.add_cell_method(CellMethod(method, "time"))
    save(cubes, tmp_path / "a.tif")
    for before, after in zip(cubes, load(tmp_path / "a.tif"), strict=True):
        assert after.cell_methods == before.cell_methods
        assert after.attributes["flag_values"].tolist() == [1, 9]


def test_an_elevation_file_is_the_same_once_read_and_depth_is_down(tmp_path):
    def heights(dem):
        orography = find_orography(dem, dem, read_grid(dem), "target")
        return orography.read(np.asanyarray(orography.data)).tolist()

    [dem] = load(write_tiff(tmp_path / "a.tif", np.full((3, 3), 50, "f4")))
    assert dem.data.max() == 50
    assert heights(dem) == [[50] * 3] * 3
    [depth] = load(write_tiff(tmp_path / "b.tif", dem.data, "4326+5715"))
    assert heights(depth) == [[-50] * 3] * 3


def test_a_geopotential_of_9999_is_a_height():
    cube = make.mask(make.fibonacci(20), 9999.4, "surface_geopotential", "m2 s-2", float)
    orography = find_orography(cube, cube, read_grid(cube), "source")
    assert_allclose(orography.read(cube.data), 9999.4 / 9.80665)
