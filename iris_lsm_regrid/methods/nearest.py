"""Nearest-neighbour regridding from sources of the target's own surface, land or sea."""

from dataclasses import dataclass

import numpy as np

from ..geometry.grids.grid_types import RectilinearGrid
from ..support.arrays import Array
from ..weights.pieces import pick
from ..weights.rules import Rule
from .scaffold.block import Block
from .scaffold.coastal_rules import LAKE_SEARCH
from .scaffold.grid_pair import GridPair
from .scaffold.method import BlockMethod

_AT_ANY_DISTANCE = 4  # This many of the nearest sources may be used beyond the vicinity.


@dataclass(frozen=True)
class Nearest(BlockMethod):
    """Copy the nearest source that is of the target's surface.

    It must be one of the nearest four sources, or one of the nearest eight and within ``vicinity``
    metres. If there is none, the fallback applies.
    """

    vicinity: float

    rules = (Rule.NEAREST, Rule.LAKE_OR_ISLAND)
    selects = True

    @property
    def is_local(self) -> bool:
        """See :attr:`BlockMethod.is_local`."""
        return True

    def block_size(self, pair: GridPair) -> int:
        """See :meth:`BlockMethod.block_size`. On aligned grids, few targets need much work."""
        return super().block_size(pair) * (4 if pair.is_aligned else 1)

    def fill(self, block: Block) -> None:
        """Take the nearest source, and search further only where it is of the other surface."""
        targets = _fill_from_aligned_axes(block)
        if targets is None:
            targets, (index, _) = block.inside_with_nearest(count=1)
        else:
            index, _ = block.nearest(targets, count=1)
        self._take(block, targets, index)

    def _take(self, block: Block, targets: Array, index: Array) -> None:
        """Give targets their first choice of source, or else search for one of their surface."""
        direct = block.matches(targets, index)[0]
        block.put(targets[direct], index[:, direct], np.ones((1, direct.sum())), Rule.NEAREST)

        targets = targets[~direct]
        index, distance = block.nearest(targets, LAKE_SEARCH)
        usable = block.matches(targets, index)
        usable[_AT_ANY_DISTANCE:] &= distance[_AT_ANY_DISTANCE:] <= self.vicinity
        rank, found = usable.argmax(axis=0), np.any(usable, axis=0)
        chosen, ones = np.take_along_axis(index, rank[np.newaxis], 0), np.ones((1, targets.size))
        is_near = rank < _AT_ANY_DISTANCE
        for which, rule in ((found & is_near, Rule.NEAREST), (~is_near, Rule.LAKE_OR_ISLAND)):
            block.put(targets[which], chosen[:, which], ones[:, which], rule)
        block.fall_back(targets[~found], lambda: (index[:1, ~found], ones[:, ~found]))


def _fill_from_aligned_axes(block: Block) -> Array | None:
    """Find nearest sources along each axis separately, which is faster than a 2-D search.

    Targets whose nearest source is certain, and of their surface, get their weight here. Returns
    the other targets inside the source, or None if the grids do not allow this short cut.
    """
    if not block.pair.is_aligned:
        return None
    lon, lat = block.lonlat
    if not lon.shape[0] == lat.shape[1] == 1:
        return None
    found = block.pair.search.nearest_on_axes(lon[0], lat[:, 0])
    if found is None:
        return None
    (index, is_sure), inside = found, ~block.located.outside.ravel()
    settled = inside & np.repeat(is_sure, index.shape[1])
    if block.pair.has_land:
        settled &= (block.pair.source_land.take(index.ravel()) == block.land) & (block.land <= 1)
    block.put_bulk(settled, index.reshape(-1, 1), np.ones((index.size, 1)), Rule.NEAREST)
    return np.flatnonzero(inside & ~settled)


@dataclass(frozen=True)
class NearestAlongAxes(Nearest):
    """Away from the coast, take the source in the nearest row and column, as IMPROVER does.

    A target that is halfway takes the southern or the western line.
    """

    def fill(self, block: Block) -> None:
        """Search by distance only in a cell with a corner of the other surface."""
        source = block.pair.source
        if not isinstance(source, RectilinearGrid):
            return super().fill(block)
        is_plain = not block.pair.has_land
        targets = block.placed() if is_plain and block.pair.extrapolate else block.inside()
        nearest, sides = [], []
        for axis, values in zip((source.x_axis, source.y_axis), block.native, strict=True):
            cell, place, outside = axis.locate(values)
            beyond = axis.nearest(values, reach=1e9) if outside.any() else 0
            lines = np.where(outside, beyond, axis.order[cell + (place > 0.5)])
            nearest.append(pick(lines, block.shape, targets))
            sides.append(axis.order[pick(cell, block.shape, targets) + np.c_[0:2]])
        index = (nearest[1] * source.x.size + nearest[0])[np.newaxis]
        if not is_plain:
            corners = (sides[1][:, np.newaxis] * source.x.size + sides[0]).reshape(4, -1)
            is_coastal = ~block.matches(targets, corners).all(axis=0)
            index[:, is_coastal] = block.nearest(targets[is_coastal], count=1).index
        return self._take(block, targets, index)
