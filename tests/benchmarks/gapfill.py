"""Gap filling beside skyborn, where that is importable."""

import numpy as np

from iris_lsm_regrid import land_mask_from_coastline
from iris_lsm_regrid.gapfill import fill
from tests.benchmarks.measure import mb, ms, peak_bytes, seconds, table
from tests.benchmarks.workloads import Workload, world


def _sea(rows, count):
    mask = land_mask_from_coastline(world(rows, 2 * rows))
    return Workload(mask, mask).fields(count, np.float64, masked=True).data


def _rows():
    year = _sea(180, 12)
    ours = seconds(lambda: fill(year, 2, 1, cyclic=True))
    yield "12 one-degree fields, land missing", f"{ms(ours)} ms"
    try:
        from skyborn.gridfill import fill as peer
    except ImportError:
        peer = None
    for cyclic in (True, False) if peer else ():
        # It stops on its last change, not its error, so agreeing to 1e-3 takes a small eps.
        found = []

        def converge(cyclic=cyclic, found=found):
            found[:] = peer(year, 2, 1, eps=1e-6, itermax=10**6, cyclic=cyclic)

        theirs = seconds(converge, most=1)
        difference = np.abs(found[0] - fill(year, 2, 1, cyclic=cyclic)[0]).max()
        case = f"skyborn to `eps=1e-6`, `cyclic={cyclic}`"
        yield f"{case}: times our time", f"{theirs / ours:.0f}"
        yield f"{case}: largest difference", f"{difference:.1e} K"

    large, small = (
        lambda data=data: fill(data, 2, 1, cyclic=True) for data in (_sea(1800, 1), _sea(569, 1))
    )
    duration = seconds(large)
    yield "One 0.1° field", f"{ms(duration)} ms"
    yield "The same: times the time of a tenth of the points", f"{duration / seconds(small):.1f}"
    yield "The same: peak memory", f"{mb(peak_bytes(large))} MB"


def gapfill():
    table("Gap filling", ["Measure", "Result"], _rows())
