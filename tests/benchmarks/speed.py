"""LSMBilinear beside Iris, IMPROVER and CDO."""

import shutil
import tempfile
from pathlib import Path

import iris
import iris.analysis
import numpy as np

from iris_lsm_regrid import LSMBilinear
from tests.benchmarks.measure import cold, mb, ms, peak_bytes, process, seconds, table
from tests.benchmarks.workloads import workload


def linear(cube, masks):
    if len(masks.source_mask.dim_coords) == 2:
        return lambda: cube.regrid(masks.target_mask, iris.analysis.Linear())
    return None


def improver(cube, masks):
    try:
        from improver.regrid.landsea import RegridLandSea
    except ImportError:
        return None
    if len(masks.source_mask.dim_coords) < 2:
        return None
    plugin = RegridLandSea("bilinear-with-mask-2", landmask=masks.source_mask)
    return lambda: plugin(cube, masks.target_mask)


def cdo(cube, masks):
    """File to file, as a whole process."""
    if not shutil.which("cdo") or cube.mesh:
        return "n/a"
    with tempfile.TemporaryDirectory() as folder:
        source, target, result = (Path(folder, f"{name}.nc") for name in "abc")
        iris.save(cube, source)
        iris.save(masks.target_mask, target)
        command = "cdo", "-O", "-P", 2, f"remapbil,{target}", source, result
        duration, size = min(process(*command) for _ in range(3))
    return f"{ms(duration)} ({mb(size)})"


def _row(name, count, dtype, masked, headline):
    masks = workload(name)
    cube = masks.fields(count, dtype, masked)

    def ours():
        return cube.regrid(masks.target_mask, LSMBilinear(*masks))

    def cell(function):
        return f"{ms(seconds(function))} ({mb(peak_bytes(function))})" if function else "n/a"

    row = [name, f"{count} {np.dtype(dtype)}{' masked' * masked}", cell(cold(ours))]
    row += [ms(seconds(ours)), cell(linear(cube, masks))]
    # IMPROVER is slow on the larger workload, so it and CDO run just the main rows.
    return [
        *row,
        cell(improver(cube, masks)) if headline else "",
        cdo(cube, masks) if headline else "",
    ]


def _ratios(name):
    masks = workload(name)
    cube, one, masked = masks.fields(), masks.fields(1), masks.fields(masked=True)
    shape = (18, *masks.target_mask.shape)

    def ours(cube, **options):
        return lambda: cube.regrid(masks.target_mask, LSMBilinear(*masks, **options))

    theirs, peer = seconds(linear(cube, masks)), improver(cube, masks)
    built, cached = seconds(cold(ours(cube)), 3), seconds(ours(cube), 3, 100)
    floor = seconds(lambda: np.full(shape, 1, np.float32), 3, 100)
    extra = peak_bytes(ours(cube)) - 4 * np.prod(shape)
    return {
        "Cold, times as fast as `Linear`": theirs / built,
        "Cold, times as fast as IMPROVER": seconds(peer) / built if peer else np.nan,
        "Cached, times as fast as `Linear`": theirs / cached,
        "Cached, over `np.full` of the result": cached / floor,
        "One field, cold, times as fast as `Linear`": (
            seconds(linear(one, masks)) / seconds(cold(ours(one)))
        ),
        "Masked over plain, `mdtol=0`": seconds(ours(masked), 3) / cached,
        "Masked over plain, `mdtol=0.5`": seconds(ours(masked, mdtol=0.5), 3) / cached,
        "Peak bytes a target point beyond the result, cold": extra / masks.target_mask.data.size,
    }


def ratios():
    found = [_ratios(name) for name in ("uk", "global")]
    rows = ([name, *(f"{each[name]:.1f}" for each in found)] for name in found[0])
    table("Ratios", ["18 float32 fields", "`uk`", "`global`"], rows)


def times():
    cases = [
        (name, count, dtype, masked, dtype == np.float32 and not masked)
        for name in ("uk", "global")
        for count in (1, 18)
        for dtype in (np.float32, np.float64)
        for masked in (False, True)
    ]
    cases += [(name, 18, np.float32, False, True) for name in ("curvilinear", "mesh")]
    header = ["Workload", "Fields", "Cold", "Cached", "`Linear`", "IMPROVER", "CDO"]
    table("Milliseconds (and peak megabytes)", header, (_row(*case) for case in cases))
