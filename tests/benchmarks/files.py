"""What goes through files: the shared cache, and a large GeoJSON coastline."""

import json
import tempfile
from pathlib import Path

import numpy as np
import shapely

from iris_lsm_regrid import LSMBilinear, land_mask_from_coastline
from tests import builders as make
from tests.benchmarks.measure import cold, ms, seconds, table
from tests.benchmarks.workloads import workload


def _ragged_island(vertices):
    angle = np.linspace(0, 2 * np.pi, vertices, endpoint=False)
    radius = 5 + sum(np.sin(3**n * angle + n) / 2**n for n in range(1, 11))
    return shapely.Polygon(
        np.column_stack([1.6 * radius * np.cos(angle), 55 + radius * np.sin(angle)])
    )


def _rows(folder):
    masks = workload("uk")
    built, stored = (
        seconds(cold(lambda scheme=scheme: scheme.regridder(*masks)))
        for scheme in (LSMBilinear(*masks), LSMBilinear(*masks, cache_dir=folder))
    )
    yield "`uk` weights from the shared cache", ms(stored), "Building them", ms(built)

    path = folder / "coast.geojson"
    path.write_text(shapely.to_geojson(_ragged_island(10**6)))
    lat, lon = make.latlon(masks.target_mask)

    def plain():
        polygon = shapely.Polygon(np.array(json.loads(path.read_text())["coordinates"][0]))
        shapely.prepare(polygon)
        return shapely.contains_xy(polygon, lon, lat)

    ours = seconds(cold(lambda: land_mask_from_coastline(masks.target_mask, path)))
    peer = "Reading it, and shapely's prepared `contains_xy`"
    yield "`uk` mask from a million-vertex coastline", ms(ours), peer, ms(seconds(plain))


def files():
    with tempfile.TemporaryDirectory() as folder:
        table("Files, milliseconds", ["Case", "Time", "Against", "Time"], _rows(Path(folder)))
