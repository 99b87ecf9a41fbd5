"""The schemes that read fractions: downscaling, and area weighting."""

import shutil
import tempfile
from pathlib import Path

import iris
import iris.analysis
import numpy as np
import xarray as xr
from iris.coords import AuxCoord, DimCoord
from iris.cube import Cube

from iris_lsm_regrid import LSMAreaWeighted, LSMDownscale, cell_areas
from tests import builders as make
from tests.benchmarks.measure import cold, mb, ms, peak_bytes, process, seconds, table
from tests.benchmarks.speed import linear
from tests.benchmarks.workloads import workload, world

PLAIN = LSMAreaWeighted(use_masks=False)


def hills(land):
    lat, lon = np.radians(make.latlon(land))
    heights = land.copy(
        (1000.0 * land.data * np.sin(40 * lat) ** 2 * np.cos(30 * lon) ** 2).astype("f4")
    )
    heights.rename("surface_altitude")
    heights.units = "m"
    return heights


def _downscale(name):
    masks = workload(name)
    cube, (source, target) = masks.fields(), map(hills, masks)

    def ours():
        return cube.regrid(
            target, LSMDownscale(*masks, source_orography=source, target_orography=target)
        )

    theirs, built, cached = seconds(linear(cube, masks)), seconds(cold(ours), 3), seconds(ours, 3)
    extra = peak_bytes(ours) / target.data.size - 18 * 4
    return (
        f"`{name}`",
        ms(built),
        ms(cached),
        f"{theirs / built:.1f}",
        f"{theirs / cached:.1f}",
        f"{extra:.0f}",
    )


def downscale():
    header = [
        "18 fields",
        "Cold, ms",
        "Cached, ms",
        "Times `Linear`, cold",
        "Cached",
        "Bytes a target",
    ]
    table("`LSMDownscale`", header, map(_downscale, ("uk", "global")))


def with_corners(cube):
    """The cube as CDO must have it: with our corners, and no projection or mesh."""
    first = cube[0] if cube.coords("realization") else cube
    if len(first.dim_coords) == 2 and first.coords("latitude"):
        return _bounded(cube)
    if first.coords("projection_x_coordinate"):
        placed = make.curvilinear(first)
        x, y = np.meshgrid(*(_bounded(first).coord(axis=a).contiguous_bounds() for a in "xy"))
        for name, a in zip(
            ("latitude", "longitude"),
            make.latlon(make.grid(y[:, 0], x[0], first.coord_system())),
            strict=True,
        ):
            placed.coord(name).bounds = np.stack(
                [a[:-1, :-1], a[:-1, 1:], a[1:, 1:], a[1:, :-1]], -1
            )
    else:
        placed = cell_areas(first)
    dims = tuple(range(cube.ndim - first.ndim, cube.ndim))
    coords = [(AuxCoord.from_coord(placed.coord(name)), dims) for name in ("latitude", "longitude")]
    times = DimCoord(np.arange(len(cube.data)), "time", units="days since 2000-01-01")
    members = [(times, 0)] if first is not cube else []
    return Cube(cube.data, var_name="x", aux_coords_and_dims=coords, dim_coords_and_dims=members)


def _bounded(cube):
    cube = cube.copy(cube.data)
    for axis in "xy":
        cube.coord(axis=axis).guess_bounds()
    if cube.coords("latitude"):
        cube.coord("latitude").bounds = cube.coord("latitude").bounds.clip(-90, 90)
    return cube


def _cdo(cube, source, target):
    """Give CDO's time, and how far its answer is from ours, over the field's range."""
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{name}.nc") for name in "abc"]
        smooth = np.broadcast_to(make.smooth(*make.latlon(source)), cube.shape)
        cube = cube.copy(smooth.astype("f4"))
        for each, path in zip((cube, target), paths, strict=False):
            iris.save(with_corners(each), path)
        command = "cdo", "-O", "-P", 2, f"remapcon,{paths[1]}", paths[0], paths[2]
        duration = min(process(*command)[0] for _ in range(2))
        difference = iris.load_cube(paths[2]).data - cube.regrid(target, PLAIN).data
        return duration, np.abs(difference).max() / np.ptp(smooth)


def _aligned_peers(cube, target):
    cube, target = _bounded(cube), _bounded(target)
    yield (
        "Iris `AreaWeighted`",
        seconds(lambda: cube.regrid(target, iris.analysis.AreaWeighted())),
        "",
    )
    try:
        import xarray_regrid  # noqa: F401
    except ImportError:
        return
    array, onto = xr.DataArray.from_iris(cube), xr.DataArray.from_iris(target).to_dataset()
    yield (
        "xarray-regrid",
        seconds(lambda: array.regrid.conservative(onto, latitude_coord="latitude").values),
        "",
    )


def _areas(name):
    masks = workload(name)
    cube, target = masks.fields(), masks.target_mask
    plain = seconds(cold(lambda: cube.regrid(target, PLAIN)))
    masked = seconds(cold(lambda: cube.regrid(target, LSMAreaWeighted(*masks))))
    peers = [("", np.nan, "")]
    if name == "global":
        peers = _aligned_peers(cube, target)
    elif shutil.which("cdo"):
        duration, difference = _cdo(cube, *masks)
        peers = [("`cdo -P 2 remapcon`", duration, f"{difference:.0e}")]
    for peer, theirs, difference in peers:
        yield (
            f"`{name}`",
            ms(plain),
            ms(masked),
            peer,
            ms(theirs),
            f"{theirs / plain:.1f}",
            difference,
        )


def _growth(rows):
    source = make.with_field(
        make.curvilinear(
            make.grid(*(c.points for c in world(rows, 2 * rows).dim_coords), make.ROTATED)
        )
    )
    target = make.mesh(round(rows / 3**0.5))
    run = cold(lambda: source.regrid(target, PLAIN))
    return f"{source.data.size:,}", ms(seconds(run)), mb(peak_bytes(run))


def areas():
    header = [
        "18 fields, cold",
        "No masks, ms",
        "Masks, ms",
        "Peer",
        "Its ms",
        "Times as fast",
        "Difference",
    ]
    names = ("global", "uk", "curvilinear", "mesh")
    table("`LSMAreaWeighted`", header, (row for name in names for row in _areas(name)))
    table(
        "Curvilinear cells to as many of a mesh",
        ["Cells", "ms", "Peak MB"],
        map(_growth, (224, 708)),
    )
