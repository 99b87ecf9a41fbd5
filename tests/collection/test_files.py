"""`load` and `save`, and files in which one variable cannot be used."""

import sys
from pathlib import Path

import iris
import netCDF4
import numpy as np
import pytest
import xarray as xr
from iris.fileformats import pp
from numpy.testing import assert_allclose

from iris_lsm_regrid import FileError, GridError, RegridError, RegridWarning, load, save
from iris_lsm_regrid.support.grib_message import library
from iris_lsm_regrid.xarray import regrid
from tests import builders as make
from tests.collection.test_whole_files import FLAGS, PLAIN, TARGET, add, add_grid, command
from tests.messages import level, message, wmo, write


@pytest.fixture(autouse=True)
def _here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("suffix", ["nc", "pp", "grib2"])
def test_what_is_saved_is_loaded_and_the_cube_is_not_changed(suffix):
    cube = make.with_field(TARGET)
    cube.data[0, 0] = np.nan
    before = cube.copy()
    save(cube, f"out.{suffix}")
    assert type(cube.data) is np.ndarray
    assert cube.metadata == before.metadata
    (again,) = load(f"out.{suffix}")
    assert again.has_lazy_data() or suffix == "nc"  # Iris reads small variables at once.
    assert_allclose(make.filled(again), cube.data, 1e-6)
    with pytest.raises(FileError, match="exists"):
        save(cube, f"out.{suffix}")
    save(cube[:2], f"out.{suffix}", overwrite=True)
    assert load([f"out.{suffix}"])[0].shape == cube[:2].shape


@pytest.mark.parametrize(
    "call", [lambda: load([]), lambda: load(3), lambda: save([], "a.nc"), lambda: save(TARGET, 3)]
)
def test_bad_arguments(call):
    with pytest.raises(RegridError):
        call()


def test_without_eccodes_the_error_names_the_extra(tmp_path, monkeypatch):
    path = write(tmp_path / "in.grib", message())
    monkeypatch.setitem(sys.modules, "eccodes", None)
    library.cache_clear()
    with pytest.raises(FileError, match="extra 'grib'"):
        load(path)


def test_a_newly_named_field_does_not_take_the_names_of_coordinates(tmp_path):
    rain = message(shortName="tp", stepRange="0-6")
    write(
        tmp_path / "in.grib",
        rain,
        message(**wmo("0.2.1"), **level(103, 10)),
        message(shortName="2t"),
    )
    command("regrid in.grib -t 1 --bounds -8 51 -4 54 --no-masks -o out.nc")
    with netCDF4.Dataset("out.nc") as file:
        assert {"time", "height"} <= set(file["air_temperature"].coordinates.split())


def test_a_variable_on_an_impossible_grid_stops_no_other():
    with netCDF4.Dataset("in.nc", "w") as file:
        dims, lat, _, _ = add_grid(file, "axes")
        add(file, "good", dims, lat)
        add(file, "lat2", ("lat2",), [100, 120], standard_name="latitude", units="degrees")
        add(file, "bad", ("lat2", "lon"), lat[:2])
    said = command(f"regrid in.nc {FLAGS} -o out.nc")
    assert said.count("Left out 'bad'") == len(said.splitlines()) == 1
    with pytest.warns(RegridWarning, match="Left out 'bad'.*past a pole"):
        labelled = regrid(xr.load_dataset("in.nc"), TARGET, PLAIN)
    for result in (labelled, xr.load_dataset("out.nc")):
        assert "bad" not in result
        assert_allclose(result.good, make.latlon(TARGET)[0])
    with pytest.raises(GridError, match="past a pole"):
        regrid(xr.load_dataset("in.nc")[["bad"]], TARGET, PLAIN)


def test_a_variable_that_iris_cannot_load_stops_no_other():
    with netCDF4.Dataset("in.nc", "w") as file:
        dims, lat, _, _ = add_grid(file, "axes")
        add(file, "good", dims, lat)
        add(file, "bad", dims, lat, coordinates=3)
    with pytest.warns(RegridWarning, match="Left out 'bad'"):
        (cube,) = load("in.nc")
    assert_allclose(cube.regrid(TARGET, PLAIN).data, make.latlon(TARGET)[0])


def test_a_pp_field_that_iris_cannot_load_stops_no_other():
    good, bad = (next(pp.as_fields(make.with_field(TARGET))) for _ in range(2))
    bad.lbuser[3], bad.lbuser[6], bad.bdx = 24, 1, 0.0
    pp.save_fields([bad, good], "in.pp")
    with pytest.raises(AttributeError, match="no attribute"):
        iris.load("in.pp")
    with pytest.warns(RegridWarning, match="Left out 'm01s00i024'"):
        (cube,) = load("in.pp")
    assert_allclose(cube.data, make.with_field(TARGET).data, 1e-6)


def test_a_suffix_may_be_in_capitals(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save(TARGET, "lower.csv")
    save(TARGET, "UPPER.CSV")
    assert Path("UPPER.CSV").read_bytes() == Path("lower.csv").read_bytes()
    with pytest.raises(FileError, match="Cannot write"):
        save(TARGET, "OUT.PNG")
