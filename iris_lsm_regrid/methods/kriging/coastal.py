"""Kriging across both surfaces at the coast, which keeps the large-scale gradient."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...support.arrays import Array
from ...weights.rules import Rule
from ..scaffold.block import Block
from ..scaffold.stencil import Stencil
from .systems import Batch, Solver, System

NEIGHBOURS = 16
# The mean distance between points spread over a disc is 128/45π of its radius.
_SPACINGS_BETWEEN_PAIRS = 128 / (45 * math.pi) * math.sqrt(NEIGHBOURS / math.pi)


@dataclass(frozen=True)
class KrigingCoast:
    """Ordinary kriging with a semivariance of distance in spacings, plus a step at the coast.

    With an infinite ``contrast`` the surface is a drift term instead.
    """

    contrast: float

    rules: ClassVar[tuple[Rule, ...]] = (Rule.KRIGING,)

    def fill(self, block: Block, stencil: Stencil, matches: Array) -> None:
        """Krige each target that has a source of its own surface among its neighbours."""
        search, places = block.pair.search, block.places(stencil.targets).xyz()
        near = block.nearest(stencil.targets, NEIGHBOURS)
        # Where cells are long and thin, the nearest may all lie in one row of the grid.
        spare = np.full(stencil.targets.size, NEIGHBOURS)
        for corner in stencil.corners:
            absent = np.flatnonzero((near.index != corner).all(axis=0))
            spare[absent] -= 1
            near.index[spare[absent], absent], near.distance[spare[absent], absent] = (
                corner[absent],
                0,
            )
        served = np.any(block.matches(stencil.targets, near.index), axis=0)
        targets = stencil.targets[served]

        def system(batch: Batch) -> System:
            land, own = (
                block.surfaces(batch.sources),
                block.land[targets[batch.targets], np.newaxis],
            )
            pairs = batch.between.sum(axis=(1, 2), keepdims=True) / (NEIGHBOURS * (NEIGHBOURS - 1))
            spacing = pairs.clip(min=1e-9) / _SPACINGS_BETWEEN_PAIRS
            between = batch.between / -spacing
            to_target = batch.to_target / -spacing[batch.group, 0]
            drift = [np.ones(land.shape)], [np.ones(own.shape)]
            if math.isinf(self.contrast):
                drift[0].append(land)
                drift[1].append(own)
            else:
                between -= self.contrast * (land[:, :, np.newaxis] != land[:, np.newaxis])
                to_target -= self.contrast * (land[batch.group] != own)
            return System(between, to_target, np.stack(drift[0], -1), np.hstack(drift[1]))

        found = Solver(search.xyz, system).solve(near.at(served), places[:, served])
        block.put(targets, found.sources, found.weights, Rule.KRIGING)
        stranded = stencil.at(~served)
        block.fall_back(stranded.targets, lambda: (stranded.corners, stranded.weights))
