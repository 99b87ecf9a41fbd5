import json
import re
import shlex
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import iris
import netCDF4
import numpy as np
import pytest
import shapely
from click.testing import CliRunner
from iris.cube import Cube
from numpy.testing import assert_allclose, assert_array_equal

import iris_lsm_regrid as lsm
from iris_lsm_regrid.cli import commands, main
from iris_lsm_regrid.gapfill import fill_cube
from tests import builders as make
from tests.test_geojson import STATIONS, collection, feature

BASIC = "regrid in.nc --source-mask mask.nc -t target.nc -o out.nc"


@pytest.fixture(autouse=True)
def _files(coast, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    coast.cube.attributes.globals["history"] = "made up"
    for cube, name in zip(coast, ("in.nc", "mask.nc", "target.nc"), strict=True):
        iris.save(cube, name)


def run(line, status=0):
    outcome = CliRunner().invoke(main, shlex.split(line), catch_exceptions=False)
    assert outcome.exit_code == status, outcome.output
    return outcome


@pytest.mark.parametrize(
    ("flags", "scheme", "options"),
    [
        ("", lsm.LSMBilinear, {}),
        (
            "--power 0 --neighbours 6 --vicinity inf",
            lsm.LSMBilinear,
            {"power": 0, "neighbours": 6, "vicinity": np.inf},
        ),
        ("--coast kriging --contrast 2", lsm.LSMBilinear, {"coast": "kriging", "contrast": 2}),
        ("--scheme nearest --no-masks", lsm.LSMNearest, {"use_masks": False}),
        ("--scheme delaunay", lsm.LSMDelaunay, {}),
        ("--scheme downscale --limits 290,303", lsm.LSMDownscale, {"limits": (290, 303)}),
        ("--scheme area-weighted --keep total", lsm.LSMAreaWeighted, {"keep": "total"}),
        (
            "--scheme window --window gaussian --arg 3e4 --no-within",
            lsm.LSMWindow,
            {"window": "gaussian", "arg": 3e4},
        ),
        (
            "--scheme kriging --kind simple --mean 0 --variogram circular --range 9e5 --sill 2",
            lsm.LSMKriging,
            {"kind": "simple", "mean": 0, "variogram": lsm.Variogram("circular", 9e5, 2)},
        ),
    ],
)
def test_regrid_and_saved_weights_give_the_librarys_values(coast, flags, scheme, options):
    assert run(f"{BASIC} {flags}").output == ""
    run(f"weights in.nc --source-mask mask.nc -t target.nc -o w.nc {flags}")
    run("regrid in.nc --weights w.nc -o again.nc")
    for name in ("out.nc", "again.nc"):
        assert_array_equal(iris.load_cube(name).data, coast.regrid(None, scheme, **options).data)


def test_every_option_of_every_scheme_has_a_flag():
    flags = {parameter.name for parameter in main.commands["regrid"].params} | {"use_masks"}
    for scheme in lsm.Scheme.__subclasses__():
        assert {option.name for option in fields(scheme)} <= flags


def test_many_files_and_fields(coast, sample):
    iris.save(Cube([1.0, 2], long_name="index"), "index.nc")
    inputs = f"in.nc index.nc {sample('air_temp.pp')}"
    line = f"regrid {inputs} -t 2 --bounds -8 50 2 58 --no-masks -o out.nc"
    assert run(line).stderr == ""
    assert sorted(cube.shape for cube in iris.load("out.nc")) == [(2,), (4, 5), (4, 5)]
    run(f"{line} --overwrite -v m01s16i203")
    cube = iris.load_cube("out.nc")
    assert cube.coord("longitude").points.tolist() == [-7, -5, -3, -1, 1]
    expected = iris.load_cube(sample("air_temp.pp")).regrid(cube, iris.analysis.Linear())
    assert_allclose(cube.data, expected.data, 1e-6)


def test_history_gains_one_line_of_text():
    run(BASIC.replace("out.nc", "'o; $(x)\n.nc'"))
    before, line = iris.load_cube("o; $(x)\n.nc").attributes.globals["history"].splitlines()
    assert before == "made up"
    assert line.endswith(f"Z: iris-lsm-regrid {BASIC[:-6]}'o; $(x)\\n.nc'")


def test_stations_in_and_out(coast):
    Path("stations.json").write_text(json.dumps(STATIONS))
    run("regrid in.nc --source-mask mask.nc -t stations.json -o out.geojson")
    found = json.loads(Path("out.geojson").read_text())["features"]
    stations = lsm.points_cube([51, 55.5, 53], [-3.5, 0.25, 2], land=[1, 0, 1])
    expected = coast._replace(target=stations).regrid().data
    assert [each["properties"]["air_temperature"] for each in found] == expected.tolist()
    run("regrid out.geojson -v air_temperature -t stations.json --scheme nearest -o back.nc")
    assert_array_equal(iris.load_cube("back.nc").data, expected)
    run("regrid back.nc -t back.nc --scheme nearest -o again.json")
    assert json.loads(Path("again.json").read_text())["features"] == found


def test_mask(coast):
    run("mask in.nc -o builtin.nc")
    assert_array_equal(
        iris.load_cube("builtin.nc").data, lsm.land_mask_from_coastline(coast.cube).data
    )
    boxes = [feature(shapely.box(n, 0, n + 1, 1), code=n) for n in range(3)]
    Path("land.geojson").write_text(json.dumps(collection(*boxes)))
    run("mask 1 --bounds 0 0 4 1 --coastline land.geojson --where code=1 --where code=2 -o some.nc")
    assert iris.load_cube("some.nc").data.tolist() == [[0, 1, 1, 0]]
    run("mask mask.nc --land-values 0 -o inverted.nc")
    assert_array_equal(iris.load_cube("inverted.nc").data, 1 - coast.source_mask.data)


def test_fill(coast):
    holed = coast.cube.copy(np.ma.array(coast.cube.data, mask=np.eye(17, 23)))
    iris.save(holed, "holed.nc")
    run("fill holed.nc --land-mask mask.nc -o out.nc")
    assert_array_equal(
        iris.load_cube("out.nc").data, fill_cube(holed, land_mask=coast.source_mask).data
    )
    assert "did not converge" in run("fill holed.nc --solver relaxation --itermax 1 -o 1.nc").stderr


def test_an_output_is_never_replaced_unasked(monkeypatch):
    save = commands.save
    monkeypatch.setattr(
        commands, "save", lambda *a, **k: (Path("out.nc").write_text("theirs"), save(*a, **k))
    )
    for _ in ("taken while we worked", "taken before"):
        assert "--overwrite" in run(BASIC, 1).stderr
        assert Path("out.nc").read_text() == "theirs"
    run(f"{BASIC} --overwrite")
    assert iris.load_cube("out.nc").shape == (31, 29)


def test_a_failure_while_writing_leaves_the_old_file(monkeypatch):
    def fail(*_):
        raise RuntimeError("NetCDF: HDF error")

    Path("out.nc").write_text("old")
    monkeypatch.setattr("iris_lsm_regrid.formats.netcdf.storing._fill", fail)
    assert "'out.nc'" in run(f"{BASIC} --overwrite", 1).stderr
    assert Path("out.nc").read_text() == "old"
    assert len(list(Path().iterdir())) == 4


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (
            "regrid in.nc -t target.nc -o out.nc",
            "Pass --source-mask as a file, 'builtin' or 'auto'",
        ),
        ("regrid absent.nc -t 1 -o out.nc", "no file 'absent.nc'"),
        ("regrid in.nc -o out.nc", "Give --target"),
        ("regrid in.nc -t 1", "Missing option"),
        ("regrid in.nc -t 0 -o out.nc", "spacing must be"),
        ("regrid in.nc -t 3 --bounds 0 0 1 1 -o out.nc", "wider than --bounds"),
        ("regrid in.nc -t 1e-9 -o out.nc", "too many points"),
        ("regrid in.nc -t 1 --bounds 0 60 9 50 -o out.nc", "west, south, east and north"),
        ("regrid in.nc --weights in.nc -o out.nc", "not a weights file"),
        ("regrid in.nc --weights w.nc --mdtol 0 -o out.nc", "leave out --mdtol"),
        (f"{BASIC} --window hamming", "bilinear scheme does not take --window"),
        (f"{BASIC} --mdtol lots", "not a valid float"),
        (f"{BASIC} --sill 2", "needs --variogram"),
        (f"{BASIC} -v rain", "no field 'rain'. There are: 'air_temperature'"),
        (f"{BASIC} -o absent/out.nc", "a folder that exists"),
        ("mask in.nc --from-values -o out.nc", "ordinary field"),
        ("mask in.nc --where x -o out.nc", "KEY=VALUE"),
    ],
)
def test_bad_input_gets_one_line(line, message):
    outcome = CliRunner().invoke(main, line.split(), catch_exceptions=False)
    assert outcome.exit_code in (1, 2)
    (only,) = outcome.stderr.splitlines()
    assert message in only
    assert len(list(Path().iterdir())) == 3


@pytest.mark.parametrize("command", ["", *main.commands])
def test_help_has_examples_and_loads_nothing_heavy(command):
    code = (
        "import atexit, sys; atexit.register(lambda: print('numpy' in sys.modules));"
        "from iris_lsm_regrid.cli import main; main()"
    )
    text = subprocess.check_output([sys.executable, "-c", code, *command.split(), "-h"], text=True)
    assert f"  iris-lsm-regrid {command}" in text
    assert text.endswith("False\n")


def test_version_names_the_kernel(monkeypatch):
    monkeypatch.setattr("iris_lsm_regrid.native.kernel", None)
    assert run("--version").output == f"iris-lsm-regrid {lsm.__version__} (SciPy kernel)\n"


def test_packing_and_fill_values_hide_nothing(coast):
    iris.save(
        coast.cube, "packed.nc", packing={"dtype": "i2", "scale_factor": 0.01, "add_offset": 0.0}
    )
    iris.save(coast.cube.copy(np.full(coast.cube.shape, 255, "u1")), "codes.nc", fill_value=0)
    with netCDF4.Dataset("packed.nc", "a") as file:
        file["air_temperature"].valid_range = np.int16([27000, 32000])
    for name in ("packed", "codes"):
        run(f"regrid {name}.nc -t target.nc --scheme nearest --no-masks -o {name}_out.nc")
        assert iris.load_cube(f"{name}_out.nc").data.count() == 31 * 29


def test_a_file_with_hybrid_height_regrids_whole(sample):
    path = sample("hybrid_height.nc")
    run(f"regrid {path} -t {path} --no-masks -o out.nc")
    before, after = (iris.load_cube(p, "air_potential_temperature") for p in (path, "out.nc"))
    assert_array_equal(after.coord("altitude").points, before.coord("altitude").points)


def test_pp_is_written_only_for_grids_that_it_can_hold(coast):
    iris.save(make.curvilinear(coast.target), "curved.nc")
    assert "cannot hold" in run("regrid in.nc -t curved.nc --no-masks -o out.pp", 1).stderr
    run(BASIC.replace("out.nc", "out.pp"))
    assert_allclose(iris.load_cube("out.pp").data, coast.regrid().data, 1e-6)


def test_a_refused_mask_can_be_stated(coast):
    earth = lsm.land_mask_from_coastline(make.grid(np.arange(-89.0, 90, 2), np.arange(1.0, 360, 2)))
    iris.save(make.mask(earth, 100 * (1 - earth.data), "landseamask", "unknown"), "water.nc")
    said = run("regrid in.nc --source-mask water.nc -t target.nc -o out.nc", 1).stderr
    assert "--percent" in said
    assert "--read-as sea_area_fraction" in said
    run("mask water.nc --percent --read-as sea_area_fraction -o land.nc")
    assert_array_equal(iris.load_cube("land.nc").data, earth.data)


def test_a_refused_grid_can_be_stated(coast):
    cube = make.with_field(make.grid(*[np.linspace(-1e6, 1e6, 50)] * 2, make.UK_LAEA))
    lat, lon = make.latlon(cube)
    for coord in cube.coords():
        coord.coord_system = None
    iris.save(cube, "bare.nc")
    iris.save(
        [
            Cube(v, var_name=k)
            for k, v in {"air_temperature": cube.data, "a": lat, "b": lon}.items()
        ],
        "plain.nc",
    )
    for name, flag, value in (
        ("bare", "--source-crs", "'+proj=laea +lat_0=54.9 +lon_0=-2.5 +ellps=GRS80'"),
        ("plain", "--source-positions", "a b"),
    ):
        line = f"regrid {name}.nc -t target.nc --no-masks -o {name}_out.nc"
        assert flag in run(line, 1).stderr
        run(f"{line} {flag} {value}")
        assert_allclose(
            iris.load_cube(f"{name}_out.nc").data, make.with_field(coast.target).data, 0, 2e-3
        )


def test_mask_fraction(coast):
    run("mask in.nc --fraction -o fraction.nc")
    assert_array_equal(iris.load_cube("fraction.nc").data, lsm.land_fraction(coast.cube).data)


def test_the_help_has_the_common_flags_first_and_every_flag_once():
    text = run("regrid --help").output.partition("Common options:")[2]
    listed = re.findall(r"(?m)^  (?:-\w, )?(--[\w-]+)", text)
    assert listed[:3] == ["--target", "--output", "--scheme"]
    declared = [each.opts[-1] for each in main.commands["regrid"].params[1:]]
    assert sorted(listed) == sorted([*declared, "--help"])
