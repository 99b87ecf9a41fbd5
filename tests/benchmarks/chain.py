"""A chain's own job, as whole processes: 18 members in a compressed file, to the UK's 2 km grid.

``LSM_IMPROVER`` may name the ``improver`` program.
"""

import os
import shutil
import tempfile
from pathlib import Path

import iris
import numpy as np
from iris.coords import DimCoord

from tests.benchmarks.measure import PROGRAM, mb, processes, table
from tests.benchmarks.workloads import workload


def _save_as_improver_does(cube, path):
    cube = cube.copy()
    for coord in cube.dim_coords[-2:]:
        coord.points = coord.points.astype(np.float32)
        coord.guess_bounds()
        coord.bounds = coord.bounds.astype(np.float32)
    chunks = [1] * (cube.ndim - 2) + list(cube.shape[-2:])
    iris.save(cube, path, zlib=True, complevel=1, shuffle=True, chunksizes=chunks)
    return path


def uk_files(folder):
    masks = workload("uk")
    cube = masks.fields()
    cube.data += np.random.default_rng(0).normal(0, 0.3, cube.shape).astype(np.float32)
    cube.remove_coord(cube.coord(dimensions=0))
    cube.add_dim_coord(DimCoord(np.arange(18, dtype=np.int32), "realization", units="1"), 0)
    named = {"in.nc": cube, "mask.nc": masks.source_mask, "uk.nc": masks.target_mask}
    return [_save_as_improver_does(each, folder / name) for name, each in named.items()]


def _rows(folder):
    (source, mask, target), out = uk_files(folder), folder / "out.nc"
    flags = source, "--source-mask", mask, "-t", target, "-o", out
    improver = source, target, mask, "--regrid-mode", "bilinear-with-mask-2", "--output", out
    cdo = "cdo", "-P", 2, "-z", "zip_1", f"remapbil,{target}", source, out
    commands = {
        "`iris-lsm-regrid regrid`": (PROGRAM, "regrid", *flags),
        "`iris-lsm-regrid improver`": (PROGRAM, "improver", *improver),
        "`cdo -P 2 -z zip_1 remapbil`, with no masks": cdo,
        "`improver regrid`": (os.environ.get("LSM_IMPROVER", "improver"), "regrid", *improver),
    }
    commands = {title: each for title, each in commands.items() if shutil.which(each[0])}
    measured = processes(commands.values(), out, turns=6)
    for title, (time, peak) in zip(commands, measured, strict=True):
        yield title, f"{time:.2f}", f"{time / measured[0][0]:.2f}", mb(peak)


def chain():
    with tempfile.TemporaryDirectory() as folder:
        header = ["Command", "Seconds", "Times our time", "Peak MB"]
        table("A chain's job", header, _rows(Path(folder)))
