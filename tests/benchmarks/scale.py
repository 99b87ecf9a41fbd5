"""How cost grows, and what is left when there is almost no work."""

import os
import subprocess
import sys
import tempfile
from unittest import mock

import dask.array as da
import numpy as np

from iris_lsm_regrid import LSMBilinear, land_mask_from_coastline
from tests import builders as make
from tests.benchmarks.measure import cold, mb, ms, peak_bytes, seconds, table
from tests.benchmarks.workloads import Workload, uk, workload


def _regrid(masks, cube):
    return lambda: cube.regrid(masks.target_mask, LSMBilinear(*masks))


def _random_points(count):
    rng = np.random.default_rng(count)
    ends = np.degrees(np.arcsin(rng.uniform(-1, 1, (2, count)))), rng.uniform(0, 360, (2, count))
    source, target = (
        land_mask_from_coastline(make.points(*end)) for end in zip(*ends, strict=True)
    )
    return cold(lambda: LSMBilinear(source).regridder(source, target))


def _import_time():
    code = (
        "import time, iris.cube; start = time.perf_counter();"
        "from iris_lsm_regrid import LSMBilinear; print(time.perf_counter() - start)"
    )
    # The first run leaves bytecode, as an installed package has.
    with tempfile.TemporaryDirectory() as folder:
        env = {**os.environ, "PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": folder}
        command = [sys.executable, "-c", code]
        return min(float(subprocess.check_output(command, env=env)) for _ in range(4))


def _rows():
    masks = workload("uk")
    cube = masks.fields()
    coarse = Workload(masks.source_mask, land_mask_from_coastline(uk(2000 * 10**0.5)))
    for name, run in (("cold", cold), ("cached", lambda function: function)):
        large, small = (seconds(run(_regrid(each, cube))) for each in (masks, coarse))
        yield f"Ten times the target points, {name}: times the time", f"{large / small:.1f}"
    large, small = (seconds(_regrid(masks, masks.fields(count)), 3) for count in (180, 18))
    yield "Ten times the fields, cached: times the time", f"{large / small:.1f}"

    large, small = _random_points(10**6), _random_points(10**5)
    duration = seconds(large)
    yield "Four-point weights, a million random points to a million", f"{ms(duration)} ms"
    yield "The same: times the time of a tenth of each", f"{duration / seconds(small):.1f}"
    yield "The same: peak memory", f"{mb(peak_bytes(large))} MB"

    for name in ("uk 1 km", "global 0.05"):
        regrid = cold(_regrid(workload(name), workload(name).fields()))
        yield f"`{name}`, 18 fields, cold", f"{ms(seconds(regrid))} ms"

    world = workload("global")
    one = world.fields(1)[0]
    one.remove_coord("realization")
    lazy = make.stack(
        one, da.from_array(one.data) + da.arange(780, dtype="f4", chunks=10)[:, None, None]
    )
    result = _regrid(world, lazy)().lazy_data()
    size = peak_bytes(lambda: result.mean(axis=0).compute())
    yield f"Mean of a lazy result of {result.nbytes / 1e9:.1f} GB: peak memory", f"{mb(size)} MB"

    fast = seconds(_regrid(masks, cube))
    with mock.patch("iris_lsm_regrid.native.kernel", None):
        slow = seconds(_regrid(masks, cube))
    yield "`uk`, cached, with no C kernel: times the time", f"{slow / fast:.1f}"

    small = make.Case.of(
        *(make.grid(np.linspace(50, 58, n), np.linspace(0, 9, n)) for n in (20, 30))
    )
    yield "A whole `cube.regrid` on a small grid, cached", f"{ms(seconds(small.regrid))} ms"
    yield "Importing `LSMBilinear` after `iris.cube`", f"{ms(_import_time())} ms"


def scale():
    table("Scale", ["Measure", "Result"], _rows())
