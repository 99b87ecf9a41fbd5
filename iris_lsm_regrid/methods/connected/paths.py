"""Find the sources that are nearest to some targets by way of the target's own water, or land."""

import heapq
import math

import numpy as np
import scipy

from ... import native
from ...geometry.grids.spacing import distance_between, spacing_at, typical_cell_area
from ...geometry.search.kdtree import KdTree
from ...geometry.search.neighbours import Neighbours
from ...support.arrays import Array
from ..scaffold.grid_pair import GridPair

_ANCHOR = 0.75  # Source spacings. A source with no target of its surface so near starts no path.
_BAND = 3.0  # Source spacings. Along a straight coast, the nearest twelve sources are within it.
_STEPS = ((0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (1, -1), (-1, 1), (-1, -1))


def fineness(pair: GridPair) -> float:
    """Give how many times finer the target is than the source, or 0 if it has no rows to link."""
    if pair.target.are_samples or len(pair.target.shape) < 2 or min(pair.target.shape) < 2:
        return 0.0
    source, target = typical_cell_area(pair.source), typical_cell_area(pair.target)
    return math.sqrt(source / target) if target > 0 else 0.0


def nearest_by_path(pair: GridPair, surface: int, targets: Array, count: int) -> Neighbours:
    """Give some targets' nearest sources of a surface, and the paths' lengths, or infinity."""
    shape = pair.target.shape
    is_periodic = _is_periodic(pair)
    is_near = np.zeros(shape, bool)
    is_near.reshape(-1)[targets] = True
    width = 2 * min(math.ceil(_BAND * fineness(pair)), max(shape)) + 1
    modes = "constant", "wrap" if is_periodic else "constant"
    is_near = scipy.ndimage.maximum_filter(is_near, width, mode=modes)
    points = np.flatnonzero(is_near.ravel() & (pair.target_land == surface))
    xyz = pair.target_places(points).xyz()
    points, xyz = points[np.isfinite(xyz[0])], xyz[:, np.isfinite(xyz[0])]
    links, steps = _links(shape, points, xyz, is_periodic)

    distinct = pair.search.points.distinct
    sources = distinct[pair.source_land[distinct] == surface]
    within = _ANCHOR * pair.spacing(sources)
    (anchors,), (apart,) = KdTree(xyz).query(pair.search.xyz(sources), 1, within.max(initial=0))
    sources, anchors, apart = (each[apart <= within] for each in (sources, anchors, apart))
    found, lengths = _search(
        links, steps, anchors.astype(np.int32), apart.astype(np.float32), count
    )
    own = np.searchsorted(points, targets)
    return Neighbours(np.append(sources, 0).astype(np.int32)[found[own].T], lengths[own].T * 1.0)


def _is_periodic(pair: GridPair) -> bool:
    """Say whether the target's last column is beside its first."""
    rows, columns = pair.target.shape
    first = np.arange(rows) * columns
    closing = distance_between(pair.target, first, pair.target, first + columns - 1)
    return columns > 3 and bool(np.mean(closing < 1.5 * spacing_at(pair.target, first)) > 0.9)


def _links(
    shape: tuple[int, ...], points: Array, xyz: Array, is_periodic: bool
) -> tuple[Array, Array]:
    """Give the neighbours of each of some points among those points, or -1, and their distances."""
    number = np.full(shape, -1, np.int32)
    number.reshape(-1)[points] = np.arange(points.size)
    number = np.pad(number, 1, constant_values=-1)
    if is_periodic:
        number[:, 0], number[:, -1] = number[:, -2], number[:, 1]
    row, column = np.divmod(points, shape[1])
    beside = {step: number[row + 1 + step[0], column + 1 + step[1]] for step in _STEPS}
    for up, across in _STEPS[4:]:  # Water does not pass between two corners of land.
        beside[up, across][(beside[up, 0] < 0) & (beside[0, across] < 0)] = -1
    links = np.column_stack(list(beside.values()))
    steps = [np.linalg.norm(xyz[:, each] - xyz, axis=0).astype(np.float32) for each in links.T]
    return links, np.column_stack(steps)


def _search(
    links: Array, steps: Array, anchors: Array, starts: Array, count: int
) -> tuple[Array, Array]:
    """Run Dijkstra's search from all anchors, with each point keeping the first few to reach it."""
    found = np.full((len(links), count), -1, np.int32)
    lengths = np.full(found.shape, np.inf, np.float32)
    if native.kernel is not None:
        native.kernel.nearest_by_path(
            links=links, steps=steps, anchors=anchors, starts=starts, found=found, lengths=lengths
        )
        return found, lengths
    heap = sorted(zip(starts, range(anchors.size), anchors.tolist(), strict=True))
    seeds: list[list[int]] = [[] for _ in links]
    neighbours = links.tolist()
    while heap:
        length, seed, point = heapq.heappop(heap)
        if len(own := seeds[point]) == count or seed in own:
            continue
        found[point, len(own)], lengths[point, len(own)] = seed, length
        own.append(seed)
        for beside, step in zip(neighbours[point], steps[point], strict=True):
            if beside >= 0 and len(seeds[beside]) < count and seed not in seeds[beside]:
                heapq.heappush(heap, (length + step, seed, beside))
    return found, lengths
