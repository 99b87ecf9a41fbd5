"""Threads, forks, and files that change, as in a notebook or a service."""

import gc
import multiprocessing
import os
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import iris
import netCDF4
import numpy as np
import pytest
import yaml
from numpy.testing import assert_allclose, assert_array_equal

import iris_lsm_regrid as lsm
from iris_lsm_regrid.support.warning_filters import filtered
from tests import builders as make


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rounds_on_threads(rounds):
    """Eight threads load, regrid and save, and must each get what one thread gets alone."""
    source, target = (lsm.make_grid(step, bounds=(-12, 48, 6, 60)) for step in (0.25, 0.4))
    cube = make.with_field(source)
    cube.rename("air_temperature")
    cube.units = "K"
    cube.add_aux_coord(iris.coords.DimCoord(0, "time", units="hours since 2020-01-01"))
    suffixes = [".nc", ".grib2"] * 4
    for n, suffix in enumerate(suffixes):
        lsm.save(cube.copy(cube.data + n), f"in{n}{suffix}")
        lsm.save(lsm.land_mask_from_coastline(source), f"mask{n}.nc")

    def job(n):
        (own,), out = lsm.load(f"in{n}{suffixes[n]}"), f"out{n}{suffixes[n]}"
        os.utime(f"mask{n}.nc")  # So that it is loaded again.
        lsm.save(own.regrid(target, lsm.LSMBilinear(f"mask{n}.nc", "builtin")), out, overwrite=True)
        return make.filled(lsm.load(out)[0])

    def repeat(n):
        for _ in range(rounds):
            assert_array_equal(job(n), serial[n])

    serial = list(map(job, range(8)))
    filters = list(warnings.filters)
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(repeat, range(8)))
    return filters == warnings.filters


def test_eight_threads_get_the_serial_results_and_leave_the_filters():
    # In another process, as the fault would be a crash.
    code = "from tests.test_long_lived import *; assert rounds_on_threads(4)"
    path = os.pathsep.join([str(Path(__file__).parents[1]), *sys.path])
    subprocess.run(
        [sys.executable, "-c", code],
        env={**os.environ, "PYTHONPATH": path},
        check=True,
        timeout=200,
    )


def test_a_filter_acts_only_on_its_own_thread():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        before = list(warnings.filters)
        with filtered("ignore"):
            warnings.warn("here", stacklevel=1)
            other = threading.Thread(target=warnings.warn, args=["there"])
            other.start()
            other.join()
        assert warnings.filters == before
    assert [str(each.message) for each in caught] == ["there"]


def test_only_the_command_touches_the_filters_or_the_collector():
    package = Path(lsm.__file__).parent
    calls = "with warnings.catch_warnings(", "warnings.filterwarnings(", "gc.disable(", "gc.freeze("
    users = {
        path.relative_to(package).parts[0]
        for path in package.rglob("*.py")
        for line in path.read_text("utf-8").splitlines()
        if ">>>" not in line and any(call in line for call in calls)
    }
    assert users == {"cli"}


@pytest.mark.filterwarnings("ignore:This process .* is multi-threaded")
def test_a_child_that_is_forked_after_a_regrid_finishes(coast):
    lsm.save(coast.cube, "in.nc")
    lsm.save(lsm.land_mask_from_coastline(coast.cube), "mask.nc")

    def job(out):
        lsm.clear_cache()
        scheme = lsm.LSMBilinear("mask.nc", "builtin")
        result = lsm.load("in.nc")[0].regrid(coast.target, scheme)
        assert np.isfinite(result.lazy_data().sum().compute())
        lsm.save(result, out)

    job("parent.nc")
    child = multiprocessing.get_context("fork").Process(target=job, args=["child.nc"])
    child.start()
    child.join(60)
    child.kill()
    assert child.exitcode == 0
    assert_array_equal(lsm.load("child.nc")[0].data, lsm.load("parent.nc")[0].data)


@pytest.mark.parametrize("suffix", [".nc", ".pp", ".tif", ".grib2"])
def test_a_replaced_file_never_gives_its_new_values(suffix):
    cube = make.with_field(lsm.make_grid(1))
    cube.rename("air_temperature")
    cube.units = "K"
    cube.add_aux_coord(iris.coords.DimCoord(0, "time", units="hours since 2020-01-01"))
    lsm.save(cube, f"in{suffix}")
    (lazy,) = lsm.load(f"in{suffix}")
    lsm.save(cube.copy(cube.data[::-1] + 50), f"in{suffix}", overwrite=True)
    with pytest.raises(lsm.FileError, match="changed"):
        _ = lazy.data
    assert_allclose(lsm.load(f"in{suffix}")[0].data.mean(), cube.data.mean() + 50, atol=0.01)


def test_a_change_of_mode_is_no_change_and_the_file_is_left_closed():
    cube = make.with_field(lsm.make_grid(1))
    lsm.save(cube, "in.nc")
    (lazy,) = lsm.load("in.nc")
    Path("in.nc").chmod(0o640)
    assert_array_equal(lazy.data, cube.data)
    gc.disable()  # A handle that only the collector would close is still open.
    try:
        netCDF4.Dataset("in.nc", "a").close()
    finally:
        gc.enable()


def test_a_mask_that_is_edited_in_place_is_read_again(coast):
    lsm.save(coast.source_mask, "mask.nc")

    def regrid(mask):
        return coast.cube.regrid(coast.target, lsm.LSMNearest(mask, coast.target)).data

    before = regrid("mask.nc")
    edited = coast.source_mask.copy(np.roll(coast.source_mask.data, 1, axis=1))
    with netCDF4.Dataset("mask.nc", "a") as file:
        file["land_binary_mask"][:] = edited.data
    assert_array_equal(regrid("mask.nc"), regrid(edited))
    assert (regrid(edited) != before).any()


@pytest.mark.parametrize("suffix", [".nc", ".tif", ".csv", ".geojson"])
def test_a_private_file_stays_private_when_it_is_replaced(coast, suffix):
    path = Path(f"out{suffix}")
    path.touch(0o600)
    lsm.save(coast.cube, path, overwrite=True)
    assert (path.stat().st_mode & 0o777, path.stat().st_size > 0) == (0o600, True)


@pytest.mark.parametrize("suffix", [".nc", ".csv", ".geojson"])
def test_a_full_disk_is_reported_by_the_name_of_the_output(suffix):
    resource = pytest.importorskip("resource")
    cube, before = make.with_field(lsm.make_grid(2)), resource.getrlimit(resource.RLIMIT_FSIZE)

    def job():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, before[1]))
        with pytest.raises(lsm.FileError, match=f"Cannot write '.*out{suffix}'"):
            lsm.save(cube, f"out{suffix}")

    child = multiprocessing.get_context("fork").Process(target=job)
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        child.start()
    child.join(60)
    assert (child.exitcode, list(Path().iterdir())) == (0, [])


def values_in(path):
    return lsm.load(path)[0].data


@pytest.mark.filterwarnings("ignore:This process .* is multi-threaded")
def test_a_save_survives_another_threads_fork():
    started, forked = threading.Event(), threading.Event()

    def slow(values):
        started.set()
        forked.wait(30)
        return values

    cube = make.with_field(lsm.make_grid(10))
    lazy = cube.copy(cube.lazy_data().map_blocks(slow, meta=np.ones((0, 0))))
    with ThreadPoolExecutor(1) as threads:
        saving = threads.submit(lsm.save, lazy, "out.nc")
        started.wait(30)
        with multiprocessing.get_context("fork").Pool(1) as pool:
            pool.apply(int)
            forked.set()
            saving.result()
            assert_array_equal(pool.apply(values_in, ["out.nc"]), cube.data)
    assert_array_equal(lsm.load("out.nc")[0].data, cube.data)


def test_text_is_read_while_the_file_is_loaded_and_attributes_are_plain_to_yaml():
    with netCDF4.Dataset("in.nc", "w") as file:
        file.createDimension("n", 3)
        file.createVariable("label", str, ("n",))[:] = np.array(["a", "b", "c"], object)
        file.createVariable("t", "f4", ("n",)).coordinates = "label"
    (cube,) = lsm.load("in.nc")
    Path("in.nc").unlink()
    assert cube.coord("label").points.tolist() == ["a", "b", "c"]
    assert yaml.safe_load(yaml.safe_dump(dict(cube.attributes))) == dict(cube.attributes)
