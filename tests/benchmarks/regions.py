"""Means over regions, beside exactextract: ``python -m tests.benchmarks.regions FILE.geojson``.

The first 1,000 features of the file are used.
"""

import json
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import shapely

from iris_lsm_regrid import LSMAreaWeighted, make_grid, read_regions
from tests import builders as make
from tests.benchmarks.measure import cold, ms, seconds, table

PLAIN = LSMAreaWeighted(use_masks=False)
MEAN = "mean(coverage_weight=area_spherical_m2)"


def written(folder, geometries):
    features = [{"type": "Feature", "geometry": each, "properties": {}} for each in geometries]
    path = Path(folder, f"{len(list(Path(folder).iterdir()))}.geojson")
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path, features


def beside_exactextract(folder, geometries, cube):
    from exactextract import exact_extract  # A peer, which the tests do not install.
    from exactextract.raster import NumPyRasterSource

    path, features = written(folder, geometries)
    rasters = [
        NumPyRasterSource(step[::-1].copy(), -180, -90, 180, 90, name=f"step_{number:03}")
        for number, step in enumerate(cube.data)
    ]

    def theirs():
        found = exact_extract(rasters, features, [MEAN])
        return np.array([[value for _, value in sorted(f["properties"].items())] for f in found]).T

    regions, peer = read_regions(path), seconds(theirs)
    built = seconds(cold(lambda: cube.regrid(read_regions(path), PLAIN)))
    cached = seconds(lambda: cube.regrid(regions, PLAIN))
    apart = np.abs(cube.regrid(regions, PLAIN).data - theirs()).max() / np.ptp(cube.data)
    header = ["exactextract, ms", "Cold, times as fast", "Cached", "Most apart, of the range"]
    row = ms(peer), f"{peer / built:.1f}", f"{peer / cached:.0f}", f"{apart:.0e}"
    table(f"{len(geometries):,} regions, {len(cube.data)} steps at 0.25°", header, [row])


def by_vertices(folder, cube):
    def row(count):
        angle = np.linspace(0, 2 * np.pi, count)[:-1]
        radius = 20 + np.sin(7 * angle) + 0.05 * np.sin(997 * angle)
        shape = shapely.Polygon(np.column_stack([radius * np.cos(angle), radius * np.sin(angle)]))
        path = written(folder, [shapely.geometry.mapping(shape)])[0]
        times = [
            seconds(cold(lambda each=each: each.regrid(read_regions(path), PLAIN)), 0)
            for each in (cube, make.curvilinear(cube))
        ]
        return f"{count:,}", *map(ms, times)

    header = ["Vertices", "From latitude and longitude, ms", "From 2-D positions, ms"]
    table("One region", header, map(row, (30_000, 300_000)))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    listed = json.loads(Path(sys.argv[1]).read_text())["features"][:1000]
    grid = make.with_field(make_grid(0.25))
    noise = np.random.default_rng(0).standard_normal((240, *grid.shape), np.float32)
    with tempfile.TemporaryDirectory() as scratch:
        series = make.stack(grid, 3 * noise + grid.data.astype(np.float32))
        beside_exactextract(scratch, [each["geometry"] for each in listed], series)
        by_vertices(scratch, make.with_field(make_grid(1)))
