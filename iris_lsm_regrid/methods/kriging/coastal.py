"""Kriging across both surfaces at the coast, which keeps the large-scale gradient."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...geometry.sphere import SAME_PLACE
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
    """Ordinary kriging of coastal targets from the nearest 16 sources of both surfaces.

    The semivariance of two points is their distance in local grid spacings, plus ``contrast`` if
    one is land and the other sea. With an infinite ``contrast``, the surface is a drift term
    instead. A field of one surface uses only the sources of that surface among them.
    """

    contrast: float

    rules: ClassVar[tuple[Rule, ...]] = (Rule.KRIGING,)

    def fill(self, block: Block, stencil: Stencil, matches: Array) -> None:
        """Krige each target that has a source of its own surface among its neighbours."""
        search, places = block.pair.search, block.places(stencil.targets).xyz()
        near = block.nearest(stencil.targets, NEIGHBOURS)
        # Where cells are long and thin, the nearest may all lie in one row of the grid. So
        # any corner that is not among them replaces one of the farthest.
        spare = np.full(stencil.targets.size, NEIGHBOURS)
        for corner in stencil.corners:
            absent = np.flatnonzero((near.index != corner).all(axis=0))
            spare[absent] -= 1
            near.index[spare[absent], absent] = corner[absent]
            near.distance[spare[absent], absent] = 0
        has_match = np.any(block.matches(stencil.targets, near.index), axis=0)
        targets, near = stencil.targets[has_match], near.at(has_match)
        if block.pair.confinement.surface is not None:
            near.distance[~block.matches(targets, near.index)] = np.inf

        def system(batch: Batch) -> System:
            land = block.surfaces(batch.sources)
            target_land = block.land[targets[batch.targets], np.newaxis]
            # A source of the other surface is not the target's value, even at the same place.
            batch.to_target[(batch.to_target == 0) & (land[batch.group] != target_land)] = (
                SAME_PLACE
            )
            mean_distance = batch.between.sum(axis=(1, 2), keepdims=True) / (
                NEIGHBOURS * (NEIGHBOURS - 1)
            )
            spacing = mean_distance.clip(min=1e-9) / _SPACINGS_BETWEEN_PAIRS
            between = batch.between / -spacing
            to_target = batch.to_target / -spacing[batch.group, 0]
            drift = [np.ones(land.shape)], [np.ones(target_land.shape)]
            if math.isinf(self.contrast):
                drift[0].append(land)
                drift[1].append(target_land)
            else:
                between -= self.contrast * (land[:, :, np.newaxis] != land[:, np.newaxis])
                to_target -= self.contrast * (land[batch.group] != target_land)
            return System(between, to_target, np.stack(drift[0], -1), np.hstack(drift[1]))

        found = Solver(search.xyz, system).solve(near, places[:, has_match])
        block.put(targets, found.sources, found.weights, Rule.KRIGING)
        unmatched = stencil.at(~has_match)
        block.fall_back(unmatched.targets, lambda: (unmatched.corners, unmatched.weights))
