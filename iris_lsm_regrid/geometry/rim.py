"""Where a global curvilinear grid really ends, as an ocean's does at Antarctica."""

import numpy as np

from ..support.arrays import Array
from .search import Search

_PROBE, _EMPTY = 1.5, 1.2  # Spacings.


def open_rim(shape: tuple[int, ...], search: Search) -> Array:
    """Flag the outermost points that have a void beyond them.

    A step and a half past a fold, a seam or a pole, there are points again.
    """
    points = search.points
    number = np.arange(points.stand_in.size).reshape(shape)
    counts = points.stand_in.reshape(shape) == number
    is_open = np.zeros(number.size, bool)
    for view in (np.asarray, np.flipud, np.transpose, lambda array: array.T[::-1]):
        first, across = view(counts).argmax(axis=0), np.arange(view(counts).shape[1])
        has_next = view(counts).any(axis=0) & (first + 1 < len(view(counts)))
        rim, inner = (view(number)[first[has_next] + step, across[has_next]] for step in (0, 1))
        step = points.xyz[:, rim] - points.xyz[:, inner]
        rim, step = rim[np.isfinite(step[0])], step[:, np.isfinite(step[0])]
        probes = (points.xyz[:, rim] + _PROBE * step).T
        is_open[
            rim[search.tree.tree.query(probes.T)[1][0] > _EMPTY * np.linalg.norm(step, axis=0)]
        ] = True
    return is_open
