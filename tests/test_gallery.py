"""Run each page of the gallery as a reader would, and check that its results are right."""

import contextlib
import csv
import re
import runpy
import shlex
import shutil
from pathlib import Path
from types import SimpleNamespace

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal

from iris_lsm_regrid import LSMBilinear, RegridWarning, clear_cache, land_fraction, load
from iris_lsm_regrid.cli import main

GALLERY = Path(__file__).parents[1] / "docs" / "gallery"
PAGES = sorted(page.stem for page in GALLERY.glob("*.md") if page.stem != "index")


def blocks(page, language):
    text = (GALLERY / f"{page}.md").read_text("utf-8")
    return re.findall(rf"```{language}\n(.*?)```", text, re.S)


def column(path, heading):
    with open(path, encoding="utf-8", newline="") as file:
        return np.array([float(row[heading]) for row in csv.DictReader(file)])


def values(cube):
    """Give a cube's data with NaN where it is missing, because comparisons skip masked points."""
    return np.ma.filled(cube.data, np.nan)


@pytest.fixture(scope="module")
def sample_files(tmp_path_factory):
    """Run the reader's script once, and give its folder and its functions."""
    folder = tmp_path_factory.mktemp("gallery")
    with contextlib.chdir(folder):
        names = runpy.run_path(str(GALLERY / "sample_files.py"))
        names["main"]()
    return SimpleNamespace(folder=folder, **names)


@pytest.fixture
def run_page(sample_files, tmp_path, monkeypatch, capsys):
    """Give a function that runs a page's Python and commands, and returns the page's variables."""
    matplotlib.use("agg")
    shutil.copytree(sample_files.folder, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(GALLERY)

    def run(page):
        names = {}
        for code in blocks(page, "python"):
            exec(compile(code, f"{page}.md", "exec"), names)
        assert capsys.readouterr().out == "".join(blocks(page, "text"))
        assert len(plt.get_fignums()) == 1

        for line in "".join(blocks(page, "console")).splitlines():
            clear_cache()  # Each command stands for a new process.
            arguments = shlex.split(line.removeprefix("$ iris-lsm-regrid"))
            outcome = CliRunner().invoke(main, arguments, catch_exceptions=False)
            assert (outcome.exit_code, outcome.stderr) == (0, ""), line
        return SimpleNamespace(**names)

    plt.close("all")
    yield run
    plt.close("all")


@pytest.mark.parametrize("page", PAGES)
def test_every_page_has_a_test_a_small_picture_and_a_place_in_the_index(page):
    assert f"test_{page}" in globals()
    assert (GALLERY.parent / "images" / "gallery" / f"{page}.png").stat().st_size < 120_000
    index = (GALLERY / "index.md").read_text("utf-8")
    assert f"({page}.md)" in index
    assert page in index.splitlines()


def test_improver_chain(run_page):
    page = run_page("improver_chain")

    # Python and the command share one entry, and every route gives the same values.
    assert len([path for path in Path("weights_cache").rglob("*") if path.is_file()]) == 1
    assert np.isfinite(values(page.result)).all()
    assert_array_equal(values(load("uk_0.nc")[0]), values(page.result))
    assert_array_equal(values(load("uk/member_1.nc")[0]), values(page.next_result))
    assert_array_equal(values(page.regridder(page.member)), values(page.result))


def test_downscaling(run_page, sample_files):
    page = run_page("downscaling")

    # The forecast that was coarsened is the truth.
    fine_forecast, _, _ = sample_files.irish_sea_forecast()
    truth = values(fine_forecast.regrid(page.north_wales, LSMBilinear(use_masks=False)))
    error, plain_error = (
        np.sqrt(np.mean((values(field) - truth) ** 2)) for field in (page.result, page.plain)
    )
    assert error < 0.6 * plain_error
    from_command = load("north_wales.nc").extract_cube("air_temperature")
    assert_array_equal(values(from_command), values(page.result))


def test_grib_to_national_grid(run_page):
    page = run_page("grib_to_national_grid")

    speed = np.hypot(values(page.east), values(page.north))
    land = land_fraction(page.national_grid).data
    assert np.isfinite(speed).all()
    assert np.median(speed[land == 0]) == pytest.approx(12, abs=0.01)
    assert np.median(speed[land == 1]) == pytest.approx(6, abs=0.01)
    for path in ("national.nc", "national.grib2"):
        temperature = load(path).extract_cube("air_temperature")
        assert_allclose(values(temperature), values(page.temperature), atol=1e-4)


def test_stations(run_page):
    page = run_page("stations")

    [listed] = blocks("stations", "none")
    assert Path("stations.csv").read_text("utf-8").startswith(listed)
    assert np.isfinite(values(page.result)).all()
    for path in ("station_forecasts.csv", "all_fields.csv"):
        assert_allclose(column(path, "air_temperature"), values(page.result).ravel(), atol=1e-4)


def test_region_means(run_page, sample_files):
    page = run_page("region_means")

    # Work out the first year's means from the cells' overlaps with each rectangle.
    first_year = page.temperature[0]
    lat, lon = (first_year.coord(name).copy() for name in ("latitude", "longitude"))
    lat.guess_bounds()
    lon.guess_bounds()
    land = land_fraction(first_year).data
    for index, (west, south, east, north) in enumerate(sample_files.REGIONS.values()):
        heights = np.diff(np.sin(np.radians(lat.bounds.clip(south, north))))
        widths = np.diff((lon.bounds - 360).clip(west, east))
        expected = np.average(first_year.data, weights=heights * widths.T * land)
        assert page.land_means.data[0, index] == pytest.approx(expected, abs=0.01)
    for path in ("land_means.csv", "means.csv"):
        assert_allclose(column(path, "air_temperature"), values(page.land_means).ravel(), atol=1e-4)


def test_ocean(run_page):
    page = run_page("ocean")

    assert page.result.data.mask[land_fraction(page.nordic_seas, "builtin+lakes").data == 1].all()
    assert -2 < page.result.data.min() < page.result.data.max() < 12
    # Along the grid, much of the current is in x. After rotation, it must all be northward.
    with pytest.warns(RegridWarning, match="regrid_vectors"):
        unrotated = page.u.regrid(page.nordic_seas, LSMBilinear())
    assert abs(unrotated.data).max() > 0.1
    error = np.hypot(values(page.east), values(page.north) - 0.2)[~page.result.data.mask]
    assert np.percentile(error, 95) < 0.003
    # A fjord takes its current from far away, where north is a slightly different direction.
    assert error.max() < 0.03
    from_command = load("nordic_seas.nc")
    for field in (page.result, page.east, page.north):
        assert_allclose(values(from_command.extract_cube(field.name())), values(field), atol=1e-6)


def test_smooth_rain(run_page):
    page = run_page("smooth_rain")

    in_blocks = values(page.blocks).reshape(20, 5, 28, 5)
    assert_allclose(in_blocks.std(axis=(1, 3)), 0, atol=1e-12)
    assert_allclose(values(load("fine.nc")[0]), values(page.smooth), atol=1e-12)
