"""What belongs together in the input still does in the output, and no value is hidden."""

import json

import iris
import netCDF4
import numpy as np
import pyproj
import pytest
import shapely
import xarray as xr
from iris.coords import AuxCoord
from numpy.testing import assert_allclose

from iris_lsm_regrid import LSMAreaWeighted, LSMBilinear, load, read_regions, save
from tests import builders as make
from tests.collection.test_whole_files import command
from tests.test_geojson import collection, feature

GRID = ("lat", "lon")
HYBRID = "atmosphere_hybrid_sigma_pressure_coordinate"
TO_OUT = "-t 2 --bounds 1 41 9 47 --no-masks -o out.nc"


@pytest.fixture(autouse=True)
def _here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def add(file, name, dims, values, dtype="f8", **attributes):
    variable = file.createVariable(name, dtype, dims)
    variable[...] = values
    variable.setncatts(attributes)


def new_file(name="in.nc", first_day=0, **dims):
    file = netCDF4.Dataset(name, "w")
    for dim, length in {"time": 2, "lat": 10, "lon": 12, **dims}.items():
        file.createDimension(dim, length)
    add(file, "time", ("time",), first_day + np.arange(2), units="days since 2000-01-01")
    add(file, "lat", ("lat",), np.arange(40, 50), units="degrees_north")
    add(file, "lon", ("lon",), np.arange(12), units="degrees_east")
    return file


def add_hybrid_field(file, surface_pressure):
    terms = {"formula_terms": "ap: ap b: b ps: ps", "bounds": "lev_bnds"}
    add(
        file,
        "lev",
        ("lev",),
        [0.9, 0.5],
        standard_name=HYBRID,
        **terms,
    )
    edges, dims = [[1, 0.7], [0.7, 0.3]], ("lev", "bnds")
    add(file, "lev_bnds", dims, edges, formula_terms="ap: ap_bnds b: b_bnds ps: ps")
    add(file, "ap_bnds", dims, 0, units="Pa")
    add(file, "b_bnds", dims, edges, units="1")
    add(file, "ap", ("lev",), 0, units="Pa")
    add(file, "b", ("lev",), [0.9, 0.5], units="1")
    add(
        file,
        "ps",
        ("time", *GRID),
        surface_pressure,
        units="Pa",
        standard_name="surface_air_pressure",
    )
    add(file, "ta", ("time", "lev", *GRID), 250, units="K")


def test_hybrid_levels_keep_their_formula():
    with new_file(lev=2, bnds=2) as file:
        add_hybrid_field(file, 9e4)
    command(f"regrid in.nc {TO_OUT}")
    with netCDF4.Dataset("out.nc") as file:
        formulae = {
            v.name: v.formula_terms for v in file.get_variables_by_attributes(formula_terms=bool)
        }
    assert formulae == {"lev": "ap: ap b: b ps: ps", "lev_bnds": "ap: ap_bnds b: b_bnds ps: ps"}
    assert_allclose(
        load("out.nc").extract_cube("ta").coord("air_pressure").points[0, :, 0, 0], [81e3, 45e3]
    )


def test_each_file_keeps_its_own_surface_pressure_and_ancillary():
    for number in (0, 1):
        with new_file(f"{number}.nc", first_day=2 * number, lev=2, bnds=2) as file:
            add_hybrid_field(file, 9e4 + 1e4 * number)
            add(file, "sst", ("time", *GRID), 280 + number, ancillary_variables="error")
            add(file, "error", ("time", *GRID), number)
    command(f"regrid 0.nc 1.nc {TO_OUT}")
    with netCDF4.Dataset("out.nc") as file:
        for name, number in (("sst", 0), ("sst_0", 1)):
            assert_allclose(file[name][:], 280 + number)
            assert_allclose(file[file[name].ancillary_variables][:], number)
    fields = [cube for cube in load("out.nc") if cube.var_name.startswith("ta")]
    assert_allclose(
        [each.coord("surface_air_pressure").points.mean() for each in fields], [9e4, 1e5]
    )


def test_a_valid_range_is_kept_only_if_it_holds():
    with new_file() as file:
        limits = {"valid_range": np.array([0.0, 100])}
        add(file, "total", GRID, 80, cell_methods="area: sum", **limits)
        add(file, "mean", GRID, 80, **limits)
    command(f"regrid in.nc --scheme area-weighted {TO_OUT}")
    with netCDF4.Dataset("out.nc") as file:
        assert_allclose(file["total"][:].filled(0), 320, 1e-3)
        assert file["mean"].valid_range.tolist() == [0, 100]


def test_names_with_spaces_and_fields_in_groups_are_not_lost_in_silence():
    with new_file() as file:
        add(file, "sea temp", GRID, 280)
        add(file.createGroup("land"), "soil", GRID, 290)
    warned = command(f"regrid in.nc {TO_OUT}")
    assert "/land/soil" in warned
    assert "sea temp" not in warned
    assert load("out.nc").extract_cube("sea temp").shape == (3, 4)


def test_a_gathered_field_on_a_curvilinear_grid_and_its_ancillary():
    with netCDF4.Dataset("in.nc", "w") as file:
        for dim, length in {"y": 10, "x": 12, "land": 120}.items():
            file.createDimension(dim, length)
        lat, lon = np.meshgrid(np.arange(40, 50), np.arange(12), indexing="ij")
        add(file, "lat", ("y", "x"), lat, units="degrees_north")
        add(file, "lon", ("y", "x"), lon, units="degrees_east")
        add(file, "land", ("land",), np.arange(120), "i4", compress="y x")
        add(file, "soil", ("land",), lon.ravel(), ancillary_variables="error")
        add(file, "error", ("land",), 1)
    command(f"regrid in.nc {TO_OUT}")
    with netCDF4.Dataset("out.nc") as file:
        assert_allclose(file["soil"][0], [2, 4, 6, 8], 1e-3)
        assert_allclose(file["error"][:], np.ones((3, 4)))


def test_the_unsigned_byte_129_is_a_value():
    with new_file() as file:
        packed = file.createVariable("packed", "i1", GRID, fill_value=False)
        packed[:] = -127
        packed.setncatts({"_Unsigned": "true", "scale_factor": 0.5, "valid_range": [0.0, 127.5]})
    assert load("in.nc")[0].data[0, 0] == 64.5


def test_a_regions_null_is_missing(tmp_path):
    boxes = [feature(shapely.box(x, 0, x + 1, 1), ok=ok) for x, ok in ((0, True), (2, None))]
    (tmp_path / "r.geojson").write_text(json.dumps(collection(*boxes)))
    field = make.with_field(make.grid(np.arange(5.0), np.arange(5.0)))
    save(field.regrid(read_regions("r.geojson"), LSMAreaWeighted()), "out.nc")
    with netCDF4.Dataset("out.nc") as file:
        assert file["ok"][:].tolist() == [1, None]


def test_equal_coordinates_on_different_dimensions_are_all_written():
    cubes = []
    for name, bounds in (("instant", None), ("mean", [[0, 1], [1, 2]]), ("listed", None)):
        cube = make.stack(make.grid([0.0, 1], [0.0, 1]), np.zeros((2, 2, 2)), "time", [1.0, 2], "s")
        cube.rename(name)
        cube.coord("time").bounds = bounds
        cube.add_aux_coord(AuxCoord([7, 8], "realization"), 0)
        cubes.append(cube)
    cubes[2].remove_coord("time")
    iris.util.promote_aux_coord_to_dim_coord(cubes[2], "realization")
    save(cubes, "out.nc")
    assert [cube.coord("realization").points.tolist() for cube in load("out.nc")] == [[7, 8]] * 3


def test_coefficients_that_no_field_uses_are_copied():
    with new_file(ilev=3) as file:
        add(file, "ilev", ("ilev",), [1, 2, 3], standard_name=HYBRID, formula_terms="ap: hyai")
        add(file, "hyai", ("ilev",), [0, 10, 0], units="Pa")
        add(file, "ts", GRID, 280)
    command(f"regrid in.nc {TO_OUT}")
    with netCDF4.Dataset("out.nc") as file:
        assert (file["ilev"][:].tolist(), file["hyai"][:].tolist()) == ([1, 2, 3], [0, 10, 0])


def test_repaired_units_and_unsigned_flags():
    with new_file() as file:
        add(file, "t", GRID, 15, units="deg. C")
        add(file, "cover", GRID, -56, "i1", _Unsigned="true", flag_values=np.array([10, -56], "i1"))
    cover, t = load("in.nc").extract_cubes(["cover", "t"])
    assert cover.attributes["flag_values"].tolist() == [10, 200]
    t.units = "celsius"
    save(t, "out.nc")
    assert load("out.nc")[0].units == "celsius"


@pytest.mark.parametrize("target", ["sites.csv", "O8"])
def test_fields_of_different_rank_share_their_points_and_not_their_other_dimensions(
    tmp_path, target
):
    (tmp_path / "sites.csv").write_text("lat,lon\n45,5\n46,6\n47,7\n")
    with new_file(pft=3, tile=3) as file:
        add(file, "flat", ("time", *GRID), 1)
        for name in ("pft", "tile"):
            add(file, f"by_{name}", ("time", name, *GRID), 1)
    command(f"regrid in.nc -t {target} --no-masks -o out.nc")
    with netCDF4.Dataset("out.nc") as file:
        [point] = file["latitude"].dimensions
        assert file["flat"].dimensions == ("time", point)
        for name in ("pft", "tile"):
            assert file[f"by_{name}"].dimensions == ("time", name, point)


def test_conservative_and_bilinear_results_share_one_grid():
    field = make.with_field(make.grid(np.arange(8.0), np.arange(8.0)))
    target = make.grid([2.0, 4], [2.0, 4])
    save(
        [field.regrid(target, kind(use_masks=False)) for kind in (LSMBilinear, LSMAreaWeighted)],
        "out.nc",
    )
    with netCDF4.Dataset("out.nc") as file:
        assert set(file.dimensions) == {"latitude", "longitude", "bnds"}


def test_one_hybrid_field_keeps_the_bounds_of_its_coefficients():
    with new_file(lev=2, bnds=2) as file:
        add_hybrid_field(file, 9e4)
    command(f"regrid in.nc -v ta {TO_OUT}")
    with netCDF4.Dataset("out.nc") as file:
        assert file["lev_bnds"].formula_terms == "ap: ap_bnds b: b_bnds ps: ps"


def test_index_axes_are_not_degrees_if_the_file_has_positions():
    with netCDF4.Dataset("in.nc", "w") as file:
        for dim, name, first in (("y", "lat", 50), ("x", "lon", 10)):
            file.createDimension(dim, 3)
            add(file, dim, (dim,), np.arange(3))
            add(file, name, (dim,), first + np.arange(3))
        add(file, "crs", (), 0, grid_mapping_name="latitude_longitude")
        add(file, "t", ("y", "x"), np.eye(3), grid_mapping="crs")
    result = load("in.nc")[0].regrid(make.points([51.0], [11.0]), LSMBilinear(use_masks=False))
    assert result.data.tolist() == [1]


def test_units_with_braces_are_kept():
    with new_file() as file:
        add(file, "residual", GRID, 1, units="W m{-2}")
    command(f"regrid in.nc {TO_OUT}")
    with netCDF4.Dataset("out.nc") as file:
        assert file["residual"].units == "W m{-2}"


def add_release_table(file):
    for name, units, value in [("RELLAT", "degrees_north", 45), ("RELLNG", "degrees_east", 5)]:
        for corner in "12":
            add(file, name + corner, ("numpoint",), value, units=units)
    add(file, "RELPART", ("numpoint",), 5000)


def test_flexparts_releases_are_copied_and_its_axes_may_be_called_true():
    with new_file(numpoint=1) as file:
        add(file, "spec001", GRID, np.broadcast_to(np.arange(12), (10, 12)), units="ng m-3")
        add_release_table(file)
        file["lat"].standard_name, file["lon"].standard_name = "grid_latitude", "grid_longitude"
    command(f"regrid in.nc --source-crs EPSG:4326 {TO_OUT}")
    with netCDF4.Dataset("out.nc") as file:
        assert_allclose(file["spec001"][0], [2, 4, 6, 8])
        assert [file[name][0] for name in ("RELPART", "RELLAT2", "RELLNG1")] == [5000, 45, 5]


def test_the_old_grids_edges_are_not_copied():
    with new_file(y=10, x=12, y_b=11, x_b=13) as file:
        for suffix, dims, shift in [("", ("y", "x"), 0), ("_b", ("y_b", "x_b"), 0.5)]:
            rows, columns = np.indices([len(file.dimensions[dim]) for dim in dims]) - shift
            add(file, f"latitude{suffix}", dims, rows + 40, units="degrees_north")
            add(file, f"longitude{suffix}", dims, columns, units="degrees_east")
        add(file, "tas", ("y", "x"), 280, units="K")
    command(f"regrid in.nc {TO_OUT}")
    with netCDF4.Dataset("out.nc") as file:
        assert_allclose(file["tas"][:], 280)
        assert not [name for name in file.variables if name.endswith("_b")]


def test_a_system_that_is_given_as_arcgis_gives_it():
    with new_file(y=3, x=3) as file:
        for axis, origin in [("x", 4_321_000), ("y", 3_210_000)]:
            name = f"projection_{axis}_coordinate"
            add(file, axis, (axis,), origin + np.arange(-1, 2) * 5e3, units="m", standard_name=name)
        wkt = pyproj.CRS(3035).to_wkt("WKT1_ESRI")
        add(file, "dis", ("y", "x"), np.arange(9).reshape(3, 3), esri_pe_string=wkt)
    # The origin of Europe's equal-area grid.
    result = load("in.nc")[0].regrid(make.points([52.0], [10.0]), LSMBilinear(use_masks=False))
    assert_allclose(make.filled(result), 4, 0, 1e-6)


@pytest.mark.parametrize("rival", [("band", *GRID), ("member", "Time", *GRID)])
def test_a_dimension_of_times_gets_no_index(rival):
    with new_file(Time=2, band=2, member=3) as file:
        add(file, "XTIME", ("Time",), [0, 60], units="minutes since 2000-01-01")
        add(file, "T2", ("Time", *GRID), 1, coordinates="XTIME")
        for name in "ab":
            add(file, name, rival, 1, coordinates="XTIME" * ("Time" in rival))
    command(f"regrid in.nc {TO_OUT}")
    with netCDF4.Dataset("out.nc") as file:
        dim = file["T2"].dimensions[0]
        along = [each[:].tolist() for each in file.variables.values() if each.dimensions == (dim,)]
        assert along == [[0, 60]]
        assert (dim in file["a"].dimensions) == ("Time" in rival)


def test_dimensions_after_the_grids_stay_apart():
    with new_file(pft=3, tile=3) as file:
        add(file, "a", (*GRID, "pft"), 1)
        add(file, "b", (*GRID, "tile"), 1)
    command(f"regrid in.nc {TO_OUT}")
    with netCDF4.Dataset("out.nc") as file:
        assert file["a"].dimensions[-1] != file["b"].dimensions[-1]


def test_a_column_of_sites_keeps_the_name_that_an_index_would_take(tmp_path):
    (tmp_path / "sites.csv").write_text("point,lat,lon\n17,45,5\n4,46,6\n9,47,7\n")
    with new_file() as file:
        add(file, "flat", GRID, 1)
        add(file, "series", ("time", *GRID), 1)
    command("regrid in.nc -t sites.csv --no-masks -o out.nc")
    with netCDF4.Dataset("out.nc") as file:
        assert file["point"][:].tolist() == [17, 4, 9]


@pytest.mark.parametrize("columns", [4, 5])
def test_a_transposed_field_keeps_its_positions(columns):
    y, x = np.indices((4, columns))
    with new_file(y=4, x=columns) as file:
        add(file, "la", ("y", "x"), 43 + y + x / 10, standard_name="latitude", units="degrees")
        add(file, "lo", ("y", "x"), 3 + x + y / 10, standard_name="longitude", units="degrees")
        add(file, "a", ("y", "x"), file["la"][:], coordinates="la lo")
        add(file, "b", ("x", "y"), file["la"][:].T, coordinates="la lo")
    command("fill in.nc -o out.nc")
    with xr.open_dataset("out.nc") as result:
        assert_allclose([abs(result[name] - result[name].la).max() for name in "ab"], 0)


def test_the_sources_projection_is_not_claimed_for_the_result():
    names = ["proj4string", "proj4_params", "crs_wkt", "spatial_ref", "esri_pe_string"]
    with new_file() as file:
        add(file, "tas", GRID, 1, **dict.fromkeys(names, "the source's"))
    command(f"regrid in.nc {TO_OUT}")
    with netCDF4.Dataset("out.nc") as file:
        assert set(names).isdisjoint(file["tas"].ncattrs())


def test_files_of_one_time_each_keep_their_own_ancillary_variables():
    for number in range(2):
        with new_file(f"{number}.nc") as file:
            add(file, "day", (), number, units="days since 2000-01-01")
            add(file, "sst", GRID, 280 + number, ancillary_variables="error", coordinates="day")
            add(file, "error", GRID, number, coordinates="day")
    command(f"regrid 0.nc 1.nc {TO_OUT}")
    with netCDF4.Dataset("out.nc") as file:
        for name in ("sst", "sst_0"):
            assert_allclose(file[name][:] - file[file[name].ancillary_variables][:], 280)


def test_echams_own_name_for_its_levels_is_kept_so_that_iris_can_load_them():
    with new_file(lev=2) as file:
        labels = {"standard_name": "hybrid_sigma_pressure", "formula_terms": "ap: a b: b ps: ps"}
        add(file, "lev", ("lev",), [1, 2], **labels)
        add(file, "a", ("lev",), [100, 0], units="Pa")
        add(file, "b", ("lev",), [0.5, 0.9], units="1")
        add(file, "ps", GRID, 1e5, units="Pa")
        add(file, "ta", ("lev", *GRID), 280, standard_name="air_temperature", units="K")
    command(f"regrid in.nc {TO_OUT}")
    assert_allclose(iris.load_cube("out.nc", "air_temperature").data, 280)
    with netCDF4.Dataset("out.nc") as file:
        assert {key: file["lev"].getncattr(key) for key in labels} == labels


def test_the_settings_of_a_grid_are_not_a_station():
    settings = {"tra_lat": 45, "tra_lon": 5, "rotate": 30}
    with new_file(one=1) as file:
        add(file, "h", GRID, 100)
        for name, value in settings.items():
            add(file, name, ("one",), value, units="degree")
    command(f"regrid in.nc {TO_OUT}")
    with netCDF4.Dataset("out.nc") as file:
        assert {name: file[name][:].item() for name in settings} == settings
