"""Models' own grids, cold, beside MIR, CDO, Iris and release 1.0.

To time 1.0, install it in a folder with ``pip install --target``, and name that folder in
``LSM_RELEASE_1_0``.
"""

import os
import subprocess
import sys
import time
from pathlib import Path

import iris.analysis
import iris.coord_systems as cs
import numpy as np
from scipy.special import roots_legendre

from iris_lsm_regrid import LSMBilinear, LSMNearest, land_mask_from_coastline, points_cube
from tests import builders as make
from tests.benchmarks.measure import cold, mb, ms, peak_bytes, seconds, table
from tests.benchmarks.speed import cdo
from tests.benchmarks.workloads import Workload, workload, world


def octahedral(n):
    lat = np.degrees(np.arcsin(roots_legendre(2 * n)[0]))[::-1]
    counts = 20 + 4 * np.minimum(np.arange(2 * n), np.arange(2 * n)[::-1])
    return make.points(
        np.repeat(lat, counts), np.concatenate([np.arange(k) * 360 / k for k in counts])
    )


def _with_masks(source, target):
    return Workload(land_mask_from_coastline(source), land_mask_from_coastline(target))


def _sites():
    rng = np.random.default_rng(0)
    return points_cube(rng.uniform(50, 58, 1000), rng.uniform(-8, 2, 1000))


def _ocean():
    return make.curvilinear(
        make.grid(np.linspace(-78, 89.9, 1050), np.arange(1440) / 4, cs.RotatedGeogCS(75, 100))
    )


BESIDE_1_0 = {
    "`mesh`, 18 fields": lambda: (workload("mesh"), 18),
    "200,000 scattered points to 0.25°": lambda: (
        _with_masks(make.fibonacci(200_000), world(720, 1440)),
        1,
    ),
    "1,000 sites from O1280": lambda: (_with_masks(octahedral(1280), _sites()), 1),
    "1,000 sites from 1.5 million curvilinear points": lambda: (_with_masks(_ocean(), _sites()), 1),
}


def _cold(masks, count, scheme=LSMBilinear, **options):
    cube = masks.fields(count)
    return cold(lambda: cube.regrid(masks.target_mask, scheme(*masks, **options)))


def _mir(n, spacing):
    target = make.grid(
        np.linspace(90, -90, round(180 / spacing) + 1), np.arange(round(360 / spacing)) * spacing
    )
    masks, theirs = _with_masks(octahedral(n), target), np.nan
    try:
        import mir  # noqa: F401
    except ImportError:
        pass
    else:
        # Each run is a new process, as MIR keeps its weights in memory.
        command = [sys.executable, "-m", __name__, "mir", str(n), str(spacing)]
        theirs = min(float(subprocess.check_output(command).split()[-1]) for _ in range(2))
    for use_masks in (False, True):
        ours = _cold(masks, 1, stencil="rows", use_masks=use_masks)
        yield f"O{n} to {spacing}°, {'masks' if use_masks else 'no masks'}", ours, "MIR", theirs


def _time_mir(n, spacing):
    import mir

    def regrid(n, spacing):
        values = np.random.default_rng(0).random(4 * n * (n + 9))
        start = time.perf_counter()
        job = mir.Job(grid=[spacing, spacing], interpolation="structured-bilinear", caching=False)
        job.execute(mir.ArrayInput(values, {"grid": f"O{n}"}), mir.ArrayOutput())
        return time.perf_counter() - start

    regrid(32, 5)
    return regrid(n, spacing)


def _cases():
    yield from _mir(320, 0.25)
    yield from _mir(1280, 0.1)
    masks = workload("curvilinear")
    theirs = float(cdo(masks.fields(), masks).split()[0].replace("n/a", "nan")) / 1e3
    yield "`curvilinear`, 18 fields", _cold(masks, 18), "`cdo -P 2 remapbil`", theirs
    for title, case in BESIDE_1_0.items():
        theirs = np.nan
        if folder := os.environ.get("LSM_RELEASE_1_0"):
            path = os.pathsep.join([folder, str(Path(__file__).parents[2])])
            command = [sys.executable, "-P", "-m", __name__, "own", title]
            theirs = float(subprocess.check_output(command, env={**os.environ, "PYTHONPATH": path}))
        yield title, _cold(*case()), "Release 1.0", theirs
    masks = workload("global")
    for count in (18, 1):
        cube = masks.fields(count)
        theirs = seconds(lambda cube=cube: cube.regrid(masks.target_mask, iris.analysis.Nearest()))
        yield (
            f"`LSMNearest`, `global`, {count} field{'s' * (count > 1)}",
            _cold(masks, count, LSMNearest),
            "Iris `Nearest`",
            theirs,
        )


def native():
    def row(title, ours, peer, theirs):
        own = seconds(ours)
        return title, ms(own), mb(peak_bytes(ours)), peer, ms(theirs), f"{theirs / own:.1f}"

    header = ["Cold", "ms", "Peak MB", "Peer", "Its ms", "Times as fast"]
    table("Native grids", header, (row(*case) for case in _cases()))


if __name__ == "__main__":
    if sys.argv[1] == "mir":
        print(_time_mir(int(sys.argv[2]), float(sys.argv[3])))
    else:
        print(seconds(_cold(*BESIDE_1_0[sys.argv[2]]())))
