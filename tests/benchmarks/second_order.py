"""Second-order conservative regridding: ``python -m tests.benchmarks.second_order [PATH...]``.

A folder is scored as real fields, as `tests.benchmarks.fields` describes them. A file gives one
more source grid, such as eORCA1. ESMF is used if ``LSM_XESMF_PYTHON`` names a Python that has it.
"""

import os
import subprocess
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

import iris
import numpy as np

from iris_lsm_regrid import LSMAreaWeighted, make_grid
from tests import builders as make
from tests import cell_means
from tests.benchmarks import fields
from tests.benchmarks.measure import cold, in_turns, mb, ms, peak_bytes, seconds, table

FIRST, SECOND = (LSMAreaWeighted(use_masks=False, order=order) for order in (1, 2))
FIELDS = (
    lambda lat, lon: 2 + np.sin(np.radians(2 * lat)) ** 16 * np.cos(np.radians(16 * lon)),
    lambda lat, lon: 2 + np.cos(np.radians(lat)) ** 2 * np.cos(np.radians(2 * lon)),
)
ESMF = """
import sys, time, esmpy, numpy as np
given = np.load(sys.argv[1])
start, fields = time.perf_counter(), []
for side in ("source", "target"):
    if f"{side}_x" in given:
        x, y = given[f"{side}_x"], given[f"{side}_y"]
        staggers = [esmpy.StaggerLoc.CENTER, esmpy.StaggerLoc.CORNER]
        grid = esmpy.Grid(np.array([x.size - 1, y.size - 1]), 1, staggerloc=staggers)
        middles = (x[1:] + x[:-1]) / 2, (y[1:] + y[:-1]) / 2
        for stagger, (lon, lat) in zip(staggers, (middles, (x[:-1], y))):
            grid.get_coords(0, stagger)[:], grid.get_coords(1, stagger)[:] = lon[:, None], lat
        fields.append(esmpy.Field(grid))
        continue
    nodes, counts, links = (given[f"{side}_{name}"] for name in ("nodes", "counts", "links"))
    mesh = esmpy.Mesh(2, 2, coord_sys=esmpy.CoordSys.SPH_DEG)
    mesh.add_nodes(len(nodes), np.arange(len(nodes)) + 1, nodes.ravel(), np.zeros(len(nodes)))
    mesh.add_elements(counts.size, np.arange(counts.size) + 1, counts, links)
    fields.append(esmpy.Field(mesh, meshloc=esmpy.MeshLoc.ELEMENT))
options = {"unmapped_action": esmpy.UnmappedAction.IGNORE, "ignore_degenerate": True}
regrid = esmpy.Regrid(*fields, regrid_method=esmpy.RegridMethod.CONSERVE_2ND, **options)
results = []
for values in given["values"]:
    fields[0].data.T[:] = values.reshape(fields[0].data.T.shape)
    results.append(regrid(*fields).data.T.flatten())
np.savez(sys.argv[2], results=results, seconds=time.perf_counter() - start)
"""


def for_esmf(cube, side):
    """ESMF's description of a grid's distinct cells, and their indices."""
    if cube.dim_coords:
        y, x = (coord.contiguous_bounds() for coord in cube.dim_coords)
        return {f"{side}_x": x, f"{side}_y": y}, slice(None)
    lat, lon = cell_means.corners(cube)
    vectors = make.unit(make.points(lat.ravel(), lon.ravel()))
    _, first, links = np.unique(vectors.round(7) + 0, True, True, axis=0)
    links = links.reshape(lat.shape)
    is_new = links != np.roll(links, 1, axis=1)
    distinct = 1 + np.count_nonzero(np.diff(np.sort(links)), axis=1)
    cells = np.sort(np.unique(np.sort(links), return_index=True, axis=0)[1])
    cells = cells[(distinct[cells] > 2) & (distinct[cells] == is_new[cells].sum(axis=1))]
    if cube.coord("latitude").ndim == 2:  # An ocean grid's cells are twisted under Antarctica.
        cells = cells[lat[cells].min(axis=1) > -66]
    used, links = np.unique(links[cells][is_new[cells]], return_inverse=True)
    nodes = np.column_stack([lon.ravel()[first[used]], lat.ravel()[first[used]]])
    arrays = {"nodes": nodes, "counts": distinct[cells], "links": links}
    return {f"{side}_{name}": each for name, each in arrays.items()}, cells


def by_esmf(source, target, values):
    (arrays, cells), (more, _) = for_esmf(source, "source"), for_esmf(target, "target")
    with tempfile.TemporaryDirectory() as folder:
        given, found = Path(folder, "given.npz"), Path(folder, "found.npz")
        np.savez(given, **arrays, **more, values=[each.ravel()[cells] for each in values])
        command = [os.environ["LSM_XESMF_PYTHON"], "-c", ESMF, given, found]
        subprocess.run(command, check=True, capture_output=True, cwd=folder)
        with np.load(found) as file:
            return file["results"].reshape(-1, *target.shape), float(file["seconds"])


def analytic_row(title, source, spacing):
    """Each tool is given, and scored against, the means over cells as it understands them."""
    target = make_grid(spacing)
    sources = [cell_means.over_cells(source, field) for field in FIELDS]
    is_scored = np.ones(target.shape, bool)
    theirs, row = None, [title, f"{spacing}°"]
    if "LSM_XESMF_PYTHON" in os.environ:
        means = [cell_means.over_polygons(source, field) for field in FIELDS]
        (*theirs, covered), duration = by_esmf(source, target, [*means, np.ones(source.shape)])
        is_scored = np.abs(covered - 1) < 1e-8

    def error(result, truth):
        return f"{100 * np.abs(result / truth - 1)[is_scored].mean():.2g}"

    for number, (cube, field) in enumerate(zip(sources, FIELDS, strict=True)):
        truth = cell_means.over_boxes(target, field)
        first, second = (make.filled(cube.regrid(target, each)) for each in (FIRST, SECOND))
        is_scored &= np.isfinite(first)
        esmf = error(theirs[number], cell_means.over_polygons(target, field)) if theirs else ""
        row.append(f"{error(first, truth)} / {esmf} / {error(second, truth)}")
    ours = seconds(cold(lambda: sources[0].regrid(target, SECOND)))
    return [*row, ms(ours), f"{duration / ours:.1f}" if theirs else ""]


def analytic(files):
    cases = [("2.5°", make_grid(2.5), 1), ("1°", make_grid(1), 0.4), ("1°", make_grid(1), 2.5)]
    others = {"Icosahedral, 20,480": cell_means.icosahedral(5)}
    for path in files:
        cube = iris.load(path)[0]
        others[path.stem] = make.points(*make.latlon(cube))
        for name in ("latitude", "longitude"):
            others[path.stem].coord(name).bounds = cube.coord(name).bounds
    cases += [(title, cube, spacing) for title, cube in others.items() for spacing in (0.5, 2.5)]
    header = ["From", "To", "Ripples", "Two waves", "Cold, ms", "Times as fast as ESMF"]
    rows = (analytic_row(*case) for case in cases)
    table("Mean error in %: first order / ESMF's second / ours", header, rows)


def real_trials(folder):
    for path in sorted(folder.glob("*.nc")):
        if path.with_name(f"{path.stem}_stations.csv").exists():
            continue
        fine = fields.in_own_lines(fields.read(path))
        coarse = {name: fields.averaged(values) for name, values in fine.items()}
        fine = {k: v[: 3 * len(coarse[k]), : 3 * coarse[k].shape[1]] for k, v in fine.items()}
        source, target = (fields.Ground.of(fields.on_axes(each), each) for each in (coarse, fine))
        coast = fields.scored_points(fields.averaged, source, target)
        for name in (name for name in fine if name.split("_")[0] in fields.GROUPS):
            group, standard_name, units = fields.GROUPS[name.split("_")[0]]
            cube = source.land.copy(coarse[name])
            cube.rename(standard_name)
            cube.units = units
            masks = source.land, target.land
            schemes = FIRST, SECOND, LSMAreaWeighted(*masks, order=2)
            errors = [cube.regrid(target.land, each).data - fine[name] for each in schemes]
            rms = np.array([[fields.rms(each), fields.rms(each[coast])] for each in errors])
            yield group, (rms[1:] / rms[0]).ravel()


def real(folder):
    trials = [each for each in real_trials(folder) if np.isfinite(each[1]).all()]
    groups = {name: [r for own, r in trials if own == name] for name in sorted(dict(trials))}
    groups["All"] = [ratios for _, ratios in trials]
    rows = (
        [name, len(own), *(f"{each:.3f}" for each in np.exp(np.log(own).mean(axis=0)))]
        for name, own in groups.items()
    )
    titles = "No masks", "Masks"
    header = ["Fields", "Trials", *(each for title in titles for each in (title, "Coast"))]
    table("RMSE over first order's, from 3 by 3 means", header, rows)


def rain_on(grid, count):
    lat, lon = make.latlon(grid)
    rain = [(np.sin(lat / 3 + k) * np.cos(lon / 4) - 0.2).clip(0) for k in range(count)]
    cube = make.stack(grid, np.array(rain, np.float32))
    cube.rename("precipitation_amount")
    cube.units = "kg m-2"
    return cube


def cached_rows():
    schemes = [LSMAreaWeighted("builtin", "builtin", order=order) for order in (1, 2)]
    for title, source, spacing in (
        ("2.5°", make_grid(2.5), 1),
        ("1°", make_grid(1), 0.25),
        ("0.25°", make_grid(0.25), 0.6),
        ("Icosahedral, 81,920", cell_means.icosahedral(6), 0.25),
    ):
        row, target = [title, f"{spacing}°"], make_grid(spacing)
        for count in (1, 18):
            cube = rain_on(source, count)
            first, second = in_turns(*(partial(cube.regrid, target, s) for s in schemes), turns=9)
            row += [ms(second), f"{second / first:.1f}"]
        yield row


def growth_rows():
    for title, kind in (("Axes in line", lambda cube: cube), ("Curvilinear", make.curvilinear)):
        for spacing in (2, 0.625):
            cube, target = rain_on(kind(make_grid(spacing)), 1), make_grid(0.4 * spacing)
            regrid = cold(partial(cube.regrid, target, SECOND))
            yield title, f"{target.data.size:,}", ms(seconds(regrid)), mb(peak_bytes(regrid))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    paths = list(map(Path, sys.argv[1:]))
    for each in filter(Path.is_dir, paths):
        real(each)
    analytic([each for each in paths if each.is_file()])
    header = [
        "From",
        "To",
        "One field, ms",
        "Over first order",
        "18 fields, ms",
        "Over first order",
    ]
    table("Rain with masks, cached", header, cached_rows())
    table("Cold", ["Source", "Targets", "ms", "Peak MB"], growth_rows())
