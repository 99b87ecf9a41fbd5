"""What the command line writes, as other tools read it."""

import contextlib
import csv
import shutil
import signal
import subprocess
from pathlib import Path

import iris
import netCDF4
import numpy as np
import pytest
import xarray as xr
from iris.coords import AncillaryVariable
from numpy.testing import assert_array_equal

from iris_lsm_regrid import LSMBilinear, points_cube, read_sites
from iris_lsm_regrid.collection import load_and_save
from tests import builders as make
from tests.cli.test_commands import BASIC, _files, run  # noqa: F401
from tests.collection.test_whole_files import command

WIDE = "regrid in.nc -t 1 --bounds -10 48 6 60 --no-masks"


@pytest.mark.parametrize("is_masked", [False, True])
def test_iris_xarray_and_cdo_see_the_same_missing_points(coast, is_masked):
    if is_masked:
        iris.save(coast.cube.copy(np.ma.masked_greater(coast.cube.data, 305)), "in.nc")
    run(f"{WIDE} -o out.nc")
    result = iris.load_cube("out.nc")
    expected = make.filled(iris.load_cube("in.nc").regrid(result, LSMBilinear(use_masks=False)))
    assert_array_equal(result.data.mask, np.isnan(expected))
    assert_array_equal(make.filled(result), expected)
    assert_array_equal(xr.load_dataset("out.nc").air_temperature, expected)
    if shutil.which("cdo"):
        text = subprocess.check_output(["cdo", "-s", "outputf,%.17g", "-setmisstoc,-1", "out.nc"])
        assert_array_equal(np.array(text.split(), float), np.nan_to_num(expected, nan=-1).ravel())


def test_pp_marks_missing_points_and_warns_of_a_name_that_it_cannot_hold(coast):
    assert run(f"{WIDE} -o out.pp").stderr == ""
    data = iris.load_cube("out.pp").data
    assert data.count() == 8 * 11
    assert not np.isnan(data.data).any()
    coast.cube.rename("probability_of_frost")
    iris.save(coast.cube, "in.nc")
    assert "cannot hold the name" in run(f"{WIDE} -o odd.pp").stderr


def test_how_the_output_is_written():
    run(f"{WIDE} --compress 3 --dtype float32 --title '$(x) é' --no-history -o out.nc")
    with netCDF4.Dataset("out.nc") as file:
        assert {variable.dtype.str for variable in file.variables.values() if variable.ndim} == {
            "<f4"
        }
        assert file["air_temperature"].filters()["complevel"] == 3
        assert (file.title, file.history) == ("$(x) é", "made up")


@pytest.mark.parametrize(
    "line", [f"{WIDE} -o out.zarr", f"{WIDE} -o out.shp", "weights in.nc -t 1 --no-masks -o w.csv"]
)
def test_a_suffix_of_another_format_never_gets_netcdf(line):
    assert "Cannot write a ." in run(line, 1).stderr


def test_one_bad_input_does_not_stop_the_rest(coast):
    Path("bad.nc").write_text("not NetCDF")
    iris.save(coast.cube * 2, "other.nc")
    line = "regrid in.nc bad.nc other.nc --source-mask mask.nc -t target.nc --output-dir uk"
    (only,) = run(line, 1).stderr.splitlines()
    assert only.startswith("Error: bad.nc: ")
    assert sorted(path.name for path in Path("uk").iterdir()) == ["in.nc", "other.nc"]
    assert_array_equal(iris.load_cube("uk/other.nc").data, 2 * coast.regrid().data)
    assert "would replace it" in run(f"{WIDE} --output-dir . --overwrite", 1).stderr
    assert "Several inputs" in run(f"{WIDE} uk/in.nc --output-dir more", 1).stderr


def test_a_mask_that_one_file_carries_does_not_serve_the_next(coast):
    cube = coast.cube.copy()
    cube.add_ancillary_variable(
        AncillaryVariable(coast.source_mask.data, "land_binary_mask"), (0, 1)
    )
    iris.save(cube, "carrier.nc")
    assert (
        "in.nc: There is no land-sea mask"
        in run("regrid carrier.nc in.nc -t target.nc --output-dir uk", 1).stderr
    )


@pytest.fixture
def _as_at_a_terminal():
    """Undo what a background job or nohup does, which is to ignore these signals."""
    usual = {signal.SIGINT: signal.default_int_handler, signal.SIGHUP: signal.SIG_DFL}
    before = {number: signal.signal(number, handler) for number, handler in usual.items()}
    yield
    for number, handler in before.items():
        signal.signal(number, handler)


@pytest.mark.usefixtures("_as_at_a_terminal")
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP])
def test_a_signal_leaves_no_partial_file(monkeypatch, number):
    def stopped(cubes, path, **_):
        path.write_text("half")
        signal.raise_signal(number)

    monkeypatch.setattr(load_and_save, "save_netcdf", stopped)
    run(BASIC, 128 + number)
    assert len(list(Path().iterdir())) == 3


def test_csv_has_a_row_for_each_site_and_time(coast):
    series = make.stack(
        coast.cube,
        np.stack([coast.cube.data, coast.cube.data + 1]),
        "time",
        [0, 6],
        "hours since 2020-01-01",
    )
    iris.save([series, make.mask(coast.cube, 7, "surface_altitude", "m", float)], "in.nc")
    Path("sites.csv").write_text("id,name,lat,lon\n007,=1+1,51,-3\n008,Køge,70,-1.5\n", "utf-8")
    run("regrid in.nc -t sites.csv --no-masks -o out.csv")
    with open("out.csv", encoding="utf-8", newline="") as stream:
        rows = list(csv.DictReader(stream))
    assert [(row["station_id"], row["station_name"], row["time"][11:]) for row in rows] == [
        ("007", "'=1+1", "00:00:00"),
        ("008", "Køge", "00:00:00"),
        ("007", "'=1+1", "06:00:00"),
        ("008", "Køge", "06:00:00"),
    ]
    at_site = series.regrid(points_cube([51], [-3]), LSMBilinear(use_masks=False)).data.ravel()
    assert [row["air_temperature"] for row in rows] == [str(at_site[0]), "", str(at_site[1]), ""]
    assert [(row["longitude"], row["surface_altitude"]) for row in rows[::2]] == [
        ("-3.0", "7.0")
    ] * 2
    assert read_sites("out.csv").coord("station_name").points[0] == "=1+1"


@pytest.mark.usefixtures("_as_at_a_terminal")
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_that_a_library_swallows_still_stops_the_write(monkeypatch, number):
    def swallowing(cubes, path, **_):
        path.write_text("partial")
        with contextlib.suppress(BaseException):
            signal.raise_signal(number)

    monkeypatch.setattr(load_and_save, "save_netcdf", swallowing)
    command(f"{WIDE} -o stopped.nc", status=128 + number)
    assert not Path("stopped.nc").exists()


def test_inputs_that_differ_only_in_their_suffix_get_their_own_outputs():
    for step in ("f000", "f003"):
        shutil.copy("in.nc", f"gfs.{step}")
    command("regrid gfs.f000 gfs.f003 -t 1 --bounds -10 48 6 60 --no-masks --output-dir out")
    assert sorted(each.name for each in Path("out").iterdir()) == ["gfs.f000.nc", "gfs.f003.nc"]
