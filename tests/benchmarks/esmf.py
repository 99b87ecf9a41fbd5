"""Beside xESMF and iris-esmf-regrid. ``LSM_XESMF_PYTHON`` names a Python that has both."""

import os
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import iris
import numpy as np

from iris_lsm_regrid import LSMBilinear
from tests import builders as make
from tests.benchmarks.measure import cold, ms, seconds, table
from tests.benchmarks.workloads import workload

PEERS = """
import time, iris, numpy as np, xarray as xr, xesmf
from esmf_regrid.schemes import ESMFBilinear
cube, target, given = iris.load_cube("cube.nc"), iris.load_cube("target.nc"), np.load("given.npz")
cube.data = np.array(cube.data)
grids = [xr.Dataset({"lat": (("y", "x"), a), "lon": (("y", "x"), b)}) for a, b in given.values()]
options = {"periodic": True, "unmapped_to_nan": True, "ignore_degenerate": True}
array = xr.DataArray(cube.data, dims=("n", "y", "x"))
for build, field in (
    (lambda: xesmf.Regridder(*grids, "bilinear", **options), array),
    (lambda: ESMFBilinear().regridder(cube, target), cube),
):
    times = [time.perf_counter()]
    regridder = build()
    for _ in range(3):
        regridder(field).data
        times.append(time.perf_counter())
    print(times[1] - times[0], np.diff(times)[1:].min())
"""


def _row(name):
    masks = workload(name)
    cube, target = masks.fields(), masks.target_mask
    with tempfile.TemporaryDirectory() as folder:
        iris.save(cube, Path(folder, "cube.nc"))
        iris.save(target, Path(folder, "target.nc"))
        np.savez(Path(folder, "given.npz"), *map(make.latlon, masks))
        command = [os.environ["LSM_XESMF_PYTHON"], "-c", PEERS]
        printed = subprocess.check_output(command, cwd=folder, stderr=subprocess.DEVNULL)
    regrid = partial(cube.regrid, target, LSMBilinear(*masks))
    ours = np.array([seconds(cold(regrid)), seconds(regrid)])
    ratios = np.array(printed.split(), float).reshape(2, 2) / ours
    return f"`{name}`", *map(ms, ours), *(f"{each:.0f}" for each in ratios.ravel())


def esmf():
    header = [
        "18 fields",
        "Cold, ms",
        "Cached, ms",
        "xESMF",
        "Cached",
        "iris-esmf-regrid",
        "Cached",
    ]
    names = ("uk", "curvilinear") * ("LSM_XESMF_PYTHON" in os.environ)
    table("LSMBilinear, with masks: times as fast", header, map(_row, names))
