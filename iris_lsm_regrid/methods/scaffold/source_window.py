"""Build weights for a small target from only the nearby part of a large grid of points."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...geometry.grids.grid_types import PointGrid
from ...geometry.grids.mesh_grid import MeshGrid
from ...geometry.search.neighbours import BeyondWindow
from ...geometry.sphere import MEAN_RADIUS, wrap
from ...support.arrays import Array
from ...weights.sparse import Weights
from .grid_pair import GridPair

_LEAST_SOURCE = 100_000  # A source with fewer points is searched whole.
_MARGIN = 30  # Round the target, in spacings of a global grid with as many points as the source.
_SPARE_LINES = 8  # More than a halo, so that the window's edge changes no cell in use.


def build_from_nearby_sources(
    pair: GridPair, build: Callable[[GridPair], Weights]
) -> Weights | None:
    """Build weights from the sources near the target, and renumber them for the whole source.

    Returns None if that would save little, or if the other sources might have changed the result.
    """
    source = pair.source
    if (
        not isinstance(source, PointGrid)
        or isinstance(source, MeshGrid)
        or source.size < _LEAST_SOURCE
    ):
        return None
    margin = _MARGIN * np.sqrt(4 * np.pi / source.size)
    index = _sources_in_box(
        source, *pair.target.sample().lonlat(source.system.datum), np.degrees(margin)
    )
    if index is None:
        return None
    part = replace(
        pair,
        source=PointGrid(*source.lonlat_of_points(index), system=source.system),
        source_land=pair.source_land.take(index).ravel(),
        extrapolate=False,
        trusted_distance=0.45 * margin * MEAN_RADIUS,
    )
    try:
        weights = build(part)
    except BeyondWindow:
        return None
    if weights.n_outside:  # What is inside depends on the whole grid.
        return None
    pieces = (replace(each, indices=index.take(each.indices)) for each in weights.pieces)
    return replace(weights, source_shape=source.shape, pieces=tuple(pieces))


def _sources_in_box(source: PointGrid, lon: Array, lat: Array, margin: float) -> Array | None:
    """Return the indices of the sources in a box ``margin`` degrees wider than the given points.

    For a curvilinear source they form a 2-D array of rows and columns. Returns None if the box
    holds over a quarter of the source, or very few points.
    """
    if not np.isfinite(lon + lat).all():
        return None
    south, north = lat.min() - margin, lat.max() + margin
    offsets = wrap(lon - lon[0])
    widened = margin / np.cos(np.radians(min(max(north, -south), 89.99)))
    middle, half = lon[0] + (offsets.min() + offsets.max()) / 2, np.ptp(offsets) / 2 + widened
    if (north - south) * min(half, 180) > 180 * 180 / 4:
        return None
    index = np.flatnonzero((source.lat >= south) & (source.lat <= north))
    index = index[np.abs(wrap(source.lon.take(index) - middle)) <= (half if half < 90 else 180)]
    if len(source.shape) == 2 and index.size:
        rows, columns = (
            np.arange(
                max(0, lines.min() - _SPARE_LINES), min(length, lines.max() + _SPARE_LINES + 1)
            )
            for lines, length in zip(np.divmod(index, source.shape[1]), source.shape, strict=True)
        )
        index = np.add.outer(rows * source.shape[1], columns)
    return index.astype(np.int32) if 100 < index.size < source.size / 4 else None
