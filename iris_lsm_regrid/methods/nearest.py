"""The nearest source of the target's own surface."""

from dataclasses import dataclass

import numpy as np

from ..weights.rules import Rule
from .scaffold.block import Block
from .scaffold.coast import LAKE_SEARCH
from .scaffold.method import BlockMethod

_AT_ANY_DISTANCE = 4  # How many of the nearest sources serve however far off they are.


@dataclass(frozen=True)
class Nearest(BlockMethod):
    """Copy the nearest match among the nearest four, or the nearest eight within reach."""

    vicinity: float

    rules = (Rule.NEAREST, Rule.LAKE_OR_ISLAND)
    selects = True

    def fill(self, block: Block) -> None:
        """Look past the nearest source only where it does not match."""
        targets, (index, _) = block.inside_with_nearest(1)
        direct = block.matches(targets, index)[0]
        block.put(targets[direct], index[:, direct], np.ones((1, direct.sum())), Rule.NEAREST)

        targets = targets[~direct]
        index, distance = block.nearest(targets, LAKE_SEARCH)
        serves = block.matches(targets, index)
        serves[_AT_ANY_DISTANCE:] &= distance[_AT_ANY_DISTANCE:] <= self.vicinity
        rank, found = serves.argmax(axis=0), np.any(serves, axis=0)
        chosen, ones = np.take_along_axis(index, rank[np.newaxis], 0), np.ones((1, targets.size))
        is_near = rank < _AT_ANY_DISTANCE
        for which, rule in ((found & is_near, Rule.NEAREST), (~is_near, Rule.LAKE_OR_ISLAND)):
            block.put(targets[which], chosen[:, which], ones[:, which], rule)
        block.fall_back(targets[~found], lambda: (index[:1, ~found], ones[:, ~found]))
