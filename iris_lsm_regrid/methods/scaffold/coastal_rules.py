"""IMPROVER's rules for a target with both land and sea, or only the other surface, around it.

A source *matches* a target when both are land or both are sea. docs/methods.md lists the rules.
"""

from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from ...geometry.sphere import SAME_PLACE
from ...support.arrays import Array
from ...weights.rules import Rule
from .block import Block
from .stencil import Stencil, barycentric, drop_tiny_weights

LAKE_SEARCH = 8
"""How many of the nearest sources are searched for a match to a small lake or island."""

_LAKE_SOURCES = 4  # The most of those that are used.
# Column k lists the three corners other than k.
_OTHER_CORNERS = np.array([[1, 2, 3], [0, 2, 3], [0, 1, 3], [0, 1, 2]]).T


class Coast(Protocol):
    """A way to weight the targets whose stencil has a corner of the other surface."""

    rules: ClassVar[tuple[Rule, ...]]

    def fill(self, block: Block, stencil: Stencil, matches: Array) -> None:
        """Set the weights of all the stencil's targets. ``matches`` flags the matching corners."""


def apply_coastal_rules(block: Block, stencil: Stencil, rule: Rule, coast: Coast) -> None:
    """Use the stencil's own weights where all corners match, and pass the rest to ``coast``."""
    if (kept := block.admit(stencil.targets)) is not None:
        stencil = stencil.at(kept)
    matches = block.matches(stencil.targets, stencil.corners)
    all_match = np.all(matches, axis=0)
    if all_match.any():
        targets, corners, weights = (part.compress(all_match, axis=-1) for part in stencil[:3])
        block.put(targets, corners, weights, rule)
        stencil, matches = stencil.at(~all_match), matches[:, ~all_match]
    if stencil.targets.size:
        coast.fill(block, stencil, matches)


def inverse_distance(distance: Array, power: float) -> Array:
    """Return weights proportional to ``distance ** -power``, with each column summing to one.

    An infinite distance gets no weight. Sources that coincide with the target share all of it.
    """
    nearest = distance.min(axis=0)
    coincides = nearest < SAME_PLACE
    used = np.isfinite(distance)
    ratios = np.where(used, nearest.clip(min=SAME_PLACE) / distance.clip(min=SAME_PLACE), 1)
    weights = ratios**power * used
    if coincides.any():
        weights[:, coincides] = distance[:, coincides] < SAME_PLACE
    return weights / weights.sum(axis=0)


@dataclass(frozen=True)
class InverseDistanceCoast:
    """IMPROVER's rules, in order: triangle, coastal inverse distance, lake or island, fallback.

    Attributes
    ----------
    vicinity
        How far away, in metres, the lake or island rule may take a source from.
    power
        The exponent of inverse distance weighting.
    neighbours
        How many of the nearest sources the coastal inverse distance rule considers.
    """

    vicinity: float
    power: float = 1.8
    neighbours: int = 4

    rules: ClassVar[tuple[Rule, ...]] = (Rule.TRIANGLE, Rule.COASTAL_IDW, Rule.LAKE_OR_ISLAND)

    def fill(self, block: Block, stencil: Stencil, matches: Array) -> None:
        """Try each rule in turn. A rule's method flags the targets that it gave weights to."""
        n_matching = matches.sum(axis=0)
        pending = np.ones(n_matching.size, bool)
        three = (n_matching == 3) & (len(matches) == 4)
        if three.any():
            pending[three] = ~self._triangle(
                block, stencil.at(three), matches.compress(three, axis=1)
            )
        coastal = pending & (n_matching > 0)
        pending[coastal] = ~self._coastal(block, stencil.targets[coastal])
        pending[pending] = ~self._lake(block, stencil.targets[pending])
        unmatched = stencil.at(pending)
        block.fall_back(unmatched.targets, lambda: (unmatched.corners, unmatched.weights))

    def _triangle(self, block: Block, stencil: Stencil, matches: Array) -> Array:
        """Interpolate in the triangle of three matching corners, if the target lies in it."""
        unmatched_corner = ~matches[1] + 2 * ~matches[2] + 3 * ~matches[3]
        kept = _OTHER_CORNERS.take(unmatched_corner, axis=1)
        flat = kept * stencil.targets.size + np.arange(stencil.targets.size)
        corners, x, y = (part.take(flat) for part in (stencil.corners, stencil.x, stencil.y))
        weights = barycentric(x, y)
        inside = weights.min(axis=0) >= -1e-8
        weights = drop_tiny_weights(weights.compress(inside, axis=1).clip(min=0))
        block.put(stencil.targets[inside], corners.compress(inside, axis=1), weights, Rule.TRIANGLE)
        return inside

    def _coastal(self, block: Block, targets: Array) -> Array:
        """Weight by inverse distance those of the nearest ``neighbours`` sources that match."""
        index, distance = block.nearest(targets, self.neighbours)
        distance[~block.matches(targets, index)] = np.inf
        return self._put_inverse_distance(block, targets, index, distance, Rule.COASTAL_IDW)

    def _lake(self, block: Block, targets: Array) -> Array:
        """Weight by inverse distance up to four matches among the nearest eight in the vicinity."""
        index, distance = block.nearest(targets, LAKE_SEARCH)
        usable = block.matches(targets, index) & (distance <= self.vicinity)
        distance[~usable | (usable.cumsum(axis=0) > _LAKE_SOURCES)] = np.inf
        return self._put_inverse_distance(block, targets, index, distance, Rule.LAKE_OR_ISLAND)

    def _put_inverse_distance(
        self, block: Block, targets: Array, index: Array, distance: Array, rule: Rule
    ) -> Array:
        has_source = np.isfinite(distance.min(axis=0))
        weights = inverse_distance(distance.compress(has_source, axis=1), self.power)
        block.put(targets[has_source], index.compress(has_source, axis=1), weights, rule)
        return has_source
