"""Run every example of the README and the manual, in the setting that the tutorial makes."""

import json
import re
import runpy
import shlex
from pathlib import Path

import iris
import matplotlib
import matplotlib.pyplot as plt
import pytest
import shapely
from click.testing import CliRunner

import iris_lsm_regrid
from iris_lsm_regrid.cli import main
from tests.test_geojson import STATIONS, collection, feature

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.S)


def run(page, names, count=None):
    for code in blocks(page, "python")[:count]:
        exec(compile(code, str(page), "exec"), names)
    plt.close("all")


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "(?:python|console)")], ids=lambda page: page.name
)
def test_examples_run(page, tmp_path, monkeypatch, sample):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    run(ROOT / "docs" / "tutorial.md", names, 2)
    for cube, file in (("cube", "in"), ("source_mask", "mask"), ("target_mask", "target")):
        iris.save(names[cube], f"{file}.nc")
    iris.save(iris.load_cube(sample("ostia_monthly.nc"))[:2], "sst.nc")
    names["sst"] = iris.util.mask_cube(names["cube"], names["source_mask"].data == 1)
    fields = [names[each].copy() for each in ("cube", "cube", "cube", "source_mask")]
    for field, name in zip(fields, ("x_wind", "y_wind"), strict=False):
        field.metadata = iris.cube.Cube(0, name, units="m s-1").metadata
    iris.save(fields, "model.nc")
    iris_lsm_regrid.save(fields, "forecast.grib2")
    Path("sites.csv").write_text("name,lat,lon,land\nPlymouth,50.37,-4.12,1\n")
    Path("stations.geojson").write_text(json.dumps(STATIONS))
    wales = feature(shapely.box(-5, 51.5, -3, 53.4), name="Wales")
    Path("land.geojson").write_text(json.dumps(collection(wales)))

    run(page, names)
    for line in "".join(blocks(page, "console")).splitlines():
        arguments = shlex.split(line.removeprefix("$ iris-lsm-regrid"))
        outcome = CliRunner().invoke(main, arguments, catch_exceptions=False)
        assert (outcome.exit_code, outcome.stderr) == (0, ""), line


def test_the_notebook_is_the_tutorial():
    notebook = runpy.run_path(str(ROOT / "docs" / "make_assets.py"))["notebook"]
    assert (ROOT / "docs" / "tutorial.ipynb").read_text("utf-8") == notebook()


def test_the_api_page_lists_just_the_public_names():
    text = (ROOT / "docs" / "api.md").read_text("utf-8")
    listed = re.findall(r"auto(?:class|function|exception):: (\w+)", text)
    assert sorted(listed) == sorted(iris_lsm_regrid.__all__)
