"""The nearest sources to any place, by true distance, with ties broken by position."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..support.arrays import Array, spans
from ..support.threads import once
from .grids import Grid, PointGrid, RectilinearGrid
from .lattice import TIE, Lattice, tie_groups
from .points import Points
from .projection import GEOGRAPHIC
from .sphere import ecef, wrap

_BATCH = 1 << 19  # Neighbours held at once.
_COMPANY = 16  # Close places that may share a search.
_SHARED_COUNTS = range(9, 129)  # Fewer are quick anyway, and more do not fit a sort key.
_SPREAD_BITS = np.array([int(f"{number:b}", 8) for number in range(1024)], np.int32)


class Places(NamedTuple):
    """Where to search from."""

    lon: Array
    lat: Array
    height: Array | None = None

    def at(self, which: Array | slice) -> "Places":
        """Give some of the places."""
        height = None if self.height is None else self.height[which]
        return Places(self.lon[which], self.lat[which], height)

    def xyz(self) -> Array:
        """Give the Earth-centred positions."""
        return ecef(self.lon, self.lat, 0.0 if self.height is None else self.height)


class Neighbours(NamedTuple):
    """Sources and their distances: the nearest in the first row, a column for each place.

    Where there are too few sources in reach, the distance is infinite.
    """

    index: Array  # type: ignore[assignment]
    distance: Array

    def at(self, which: Array) -> "Neighbours":
        """Give the neighbours of the places that ``which`` flags."""
        return self if which.all() else Neighbours(*(a.compress(which, axis=1) for a in self))


def by_locality(xyz: Array) -> Array:
    """Order positions along a Z curve, so that neighbours share the CPU's cache."""
    low = xyz.min(axis=1, keepdims=True, initial=np.inf)
    span = np.max(xyz - low, initial=1.0)
    x, y, z = _SPREAD_BITS.take(((xyz - low) * (1023 / span)).astype(np.intp))
    return np.argsort(x | y << 1 | z << 2)


class Tree:
    """A k-d tree over some of a grid's points."""

    def __init__(self, points: Points, members: Array) -> None:
        self.points = points
        self.members = members[by_locality(points.xyz.take(members, axis=1))]
        self.tree = KDTree(points.xyz.T[self.members], leafsize=24, balanced_tree=False)

    def nearest(self, places: Places, count: int, reach: float = np.inf) -> Neighbours:
        """Find ``count`` neighbours of each place, no farther off than ``reach``."""
        shape = (count, places.lon.size)
        found = Neighbours(np.zeros(shape, np.int32), np.full(shape, np.inf))
        pending, asked = np.arange(shape[1]), count + 1
        while pending.size and self.members.size:
            unsettled = []
            for span in spans(pending.size, _BATCH // asked):
                batch = pending[span]
                index, distance = self._query(places.at(batch), asked, reach)
                found.index[:, batch], found.distance[:, batch] = index[:count], distance[:count]
                # Sources that were not returned may tie with the last one kept.
                unsettled.append(batch[distance[-1] < distance[count - 1] + TIE])
            pending, asked = np.concatenate(unsettled), min(2 * asked, self.members.size + 1)
        return found

    def _query(self, places: Places, count: int, reach: float) -> Neighbours:
        xyz = places.xyz()
        order = by_locality(xyz)
        distance, rank = np.empty((order.size, count)), np.empty((order.size, count), np.intp)
        # A trial on a few companies shows whether the places are dense enough to gain.
        whole = order[: order.size // _COMPANY * _COMPANY].reshape(-1, _COMPANY)
        if len(whole) > 128 and count in _SHARED_COUNTS:
            trial = whole[:: len(whole) // 32]
            if self._query_together(xyz[:, trial], count, reach)[2].mean() > 0.6:
                left = [order[whole.size :]]
                for part in (whole[span] for span in spans(len(whole), 16384 // count)):
                    distance[part], rank[part], sure = self._query_together(
                        xyz[:, part], count, reach
                    )
                    left.append(part[~sure])
                order = np.concatenate(left)
        distance[order], rank[order] = self.tree.query(
            xyz.T[order], count, distance_upper_bound=reach + TIE
        )
        index = self.members.take(rank, mode="clip")
        tied = np.flatnonzero((distance[:, 1:] < distance[:, :-1] + TIE).any(axis=1))
        if tied.size:
            sources = index[tied]
            east = wrap(self.points.lon[sources] - places.lon[tied, np.newaxis])
            keys = east, self.points.lat[sources].round(7), tie_groups(distance[tied])
            order = np.lexsort(keys)
            index[tied] = np.take_along_axis(sources, order, axis=1)
        return Neighbours(index.T, distance.T)

    def _query_together(self, xyz: Array, count: int, reach: float) -> tuple[Array, Array, Array]:
        """Search once from the middle of each company of places, for nearly twice as many.

        Gives what the tree would for each place, and flags those for which that is sure.
        """
        middle, wanted = xyz.mean(axis=2), 2 * count - 2
        far, rank = self.tree.query(middle.T, wanted, distance_upper_bound=2 * reach)
        sources = np.moveaxis(self.tree.data.take(rank, axis=0, mode="clip"), -1, 0).copy()
        sources[0][np.isinf(far)] = np.inf
        squares = np.zeros((*xyz.shape[1:], wanted))
        for theirs, ours in zip(sources, xyz, strict=True):
            squares += (theirs[:, np.newaxis] - ours[..., np.newaxis]) ** 2
        # As in the lattice, numbers in the last bits let a sort do for an argsort.
        keys = squares.view(np.int64) & ~255 | np.arange(wanted)
        keys.sort(axis=2)
        choice = keys[..., :count] & 255
        starts = np.arange(0, keys.size, wanted).reshape(*keys.shape[:2], 1)
        distance = np.sqrt(squares.take(choice + starts))
        needed = np.minimum(distance[..., -1], reach + TIE)
        offset = np.sqrt(((xyz - middle[..., np.newaxis]) ** 2).sum(axis=0))
        sure = needed + offset + TIE < np.minimum(far[:, -1:], 2 * reach)
        distance[distance >= reach + TIE] = np.inf
        return distance, rank.take(choice + starts[:, :1] // _COMPANY), sure


class Search:
    """Finds neighbours among a grid's points, building only what it comes to need."""

    def __init__(self, grid: Grid, use_heights: bool = False) -> None:
        self.grid = grid
        self._use_heights = use_heights

    @once
    def points(self) -> Points:
        """The grid's distinct points."""
        return Points.of(self.grid, self._use_heights)

    @once
    def tree(self) -> Tree:
        """A tree over them all."""
        return Tree(self.points, self.points.distinct)

    @once
    def _lattice(self) -> Lattice | None:
        grid = self.grid
        if not isinstance(grid, RectilinearGrid) or grid.system != GEOGRAPHIC:
            return None
        return Lattice(grid) if min(grid.x_axis.lines.size, grid.y_axis.lines.size) > 1 else None

    def nearest(self, places: Places, count: int, reach: float = np.inf) -> Neighbours:
        """Find the nearest points to each place. Those past ``reach`` may be left out."""
        if self._lattice is None or places.height is not None:
            return self.tree.nearest(places, count, reach)
        index, distance, left = self._lattice.nearest(places.lon, places.lat, count)
        if left.size:
            index[:, left], distance[:, left] = self.tree.nearest(places.at(left), count, reach)
        return Neighbours(index, distance)

    def xyz(self, index: Array) -> Array:
        """Give the Earth-centred positions of some points."""
        return self._lattice.xyz(index) if self._lattice else self.points.xyz.take(index, axis=1)


class NearestFlagged:
    """Finds the nearest of some flagged points of a grid.

    With ``thin``, only places that are off the flagged area may ask, so its inside is left out.
    """

    def __init__(self, grid: Grid, wanted: Array, thin: bool) -> None:
        if thin and len(grid.shape) == 2:
            flags = wanted.reshape(grid.shape)
            inner = (
                flags[1:-1, 1:-1]
                & flags[2:, 1:-1]
                & flags[:-2, 1:-1]
                & flags[1:-1, 2:]
                & flags[1:-1, :-2]
            )
            wanted = wanted & ~np.pad(inner, 1).ravel() if inner.size else wanted
        self._members = np.flatnonzero(wanted)
        self._search = Search(PointGrid(*grid.lonlat_of_points(self._members)))

    def to(self, grid: Grid, points: Array) -> Array:
        """Give the nearest to some points of another grid, or -1 if there is none."""
        found, places = np.full(points.size, -1), Places(*grid.lonlat_of_points(points))
        placed = np.isfinite(places.lon)
        if self._members.size and placed.any():
            found[placed] = self._members[self._search.tree.nearest(places.at(placed), 1).index[0]]
        return found
