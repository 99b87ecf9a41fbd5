"""The other schemes, each beside the tool that its users would otherwise pick."""

import iris.analysis
import numpy as np
from scipy.interpolate import LinearNDInterpolator

from iris_lsm_regrid import LSMDelaunay, LSMNearest, LSMWindow, cache_info, land_mask_from_coastline
from tests import builders as make
from tests.benchmarks.measure import cold, mb, ms, peak_bytes, seconds, table
from tests.benchmarks.workloads import Workload, uk, workload

HEADER = ["Case", "Cold", "Cached", "Peer", "Peer's time", "Times as fast, cold", "Cached"]


def row(title, cube, target, scheme, peer_name, peer):
    def ours():
        return cube.regrid(target, scheme)

    built, cached, theirs = (
        seconds(cold(ours), 4),
        seconds(ours),
        seconds(peer, 4) if peer else np.nan,
    )
    ratios = f"{theirs / built:.1f}", f"{theirs / cached:.0f}"
    return [title, ms(built), ms(cached), peer_name, ms(theirs), *ratios]


def stations(count, side):
    """Random stations round the British Isles, and a grid among them."""
    rng = np.random.default_rng(0)
    source = make.points(rng.uniform(48, 62, count), rng.uniform(-12, 4, count))
    target = make.grid(np.linspace(49, 61, side), np.linspace(-11, 3, side))
    return make.with_field(source), Workload(*map(land_mask_from_coastline, (source, target)))


def _nearest(name):
    masks = workload(name)
    cube, target = masks.fields(), masks.target_mask

    def peer():
        return cube.regrid(target, iris.analysis.Nearest())

    return row(f"`LSMNearest`, `{name}`", cube, target, LSMNearest(*masks), "Iris `Nearest`", peer)


def _window():
    masks = workload("uk")
    cube = masks.fields()
    try:
        from pyresample import geometry, kd_tree
    except ImportError:
        peer = None
    else:
        swaths = [geometry.SwathDefinition(*make.latlon(mask)[::-1]) for mask in masks]
        channels = np.moveaxis(cube.data, 0, -1).copy()

        def peer():
            # Its sigma is the square root of two times a standard deviation.
            sigmas = [15e3 * 2**0.5] * 18
            return kd_tree.resample_gauss(swaths[0], channels, swaths[1], 5e4, sigmas, 9)

    scheme = LSMWindow(*masks, window="gaussian", arg=15e3, radius=5e4)
    return row("`LSMWindow`, `uk`", cube, masks.target_mask, scheme, "pyresample", peer)


def _delaunay():
    cube, masks = stations(100_000, 500)
    source, target = np.column_stack(make.latlon(cube)), make.latlon(masks.target_mask)

    def peer():
        return LinearNDInterpolator(source, cube.data)(*target)

    title = "`LSMDelaunay`, 100,000 stations to 250,000 points"
    return row(title, cube, masks.target_mask, LSMDelaunay(*masks), "SciPy", peer)


def _memory():
    source = workload("uk").source_mask[700:900, 500:720]
    targets = [land_mask_from_coastline(uk(spacing)) for spacing in (2000, 1000)]
    for kind in (LSMNearest, LSMWindow, LSMDelaunay):
        sizes = [
            peak_bytes(lambda: kind(source).regridder(source, target)) - cache_info().nbytes  # noqa: B023
            for target in targets
        ]
        yield f"`{kind.__name__}`", *map(mb, sizes)


def sisters():
    rows = (
        each() for each in (lambda: _nearest("uk"), lambda: _nearest("global"), _window, _delaunay)
    )
    table("Other schemes, milliseconds", HEADER, rows)
    header = ["Scheme", "A million targets", "Four million"]
    table("Megabytes beyond the weights while building", header, _memory())
