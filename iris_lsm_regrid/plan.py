"""From two grids and their masks to weights, through the cache."""

import os
from dataclasses import dataclass, field
from pathlib import Path

from .arrays import digest
from .cache import MEMORY
from .cubes.masks import Mask
from .cubes.surface import Surface, Window, sample
from .errors import MaskError
from .geometry.domain import likely_window
from .geometry.grids import Grid
from .methods.engine import Method, solve
from .methods.problem import Problem, UnknownSurface
from .threads import thread_count
from .weights.operator import Weights
from .weights.store import Entry

LayerPair = tuple[tuple[int, ...], tuple[int, ...]]
"""Which slice of the source's mask, and of the target's."""

UNLAYERED: LayerPair = (), ()


@dataclass(frozen=True)
class Recipe:
    """All that goes into the weights, but for the masks."""

    method: Method
    source: Grid
    target: Grid
    fallback: str
    extrapolate: bool
    threads: int | None
    folder: Path | None

    def options_key(self) -> str:
        """Fingerprint the options that can change the weights."""
        return digest(self.method.key(self.source, self.target), self.fallback, self.extrapolate)

    def key(self) -> str:
        """Fingerprint all of this that can change the weights."""
        return digest(self.options_key(), self.source.digest, self.target.digest)


@dataclass
class _Guess:
    window: Window


@dataclass(frozen=True)
class Plan:
    """The weights for each pair of mask slices, which are built when first asked for."""

    recipe: Recipe | None
    source: Surface
    target: Surface
    built: dict[LayerPair, Weights] = field(default_factory=dict)

    @classmethod
    def make(cls, recipe: Recipe, source_mask: Mask | None, target: Surface) -> "Plan":
        """Read the source's mask: near the target only, unless that proves too little."""
        if source_mask is None:
            return cls(recipe, Surface(recipe.source.shape), target)
        guess = MEMORY.get(
            digest("window", recipe.key()),
            lambda: _Guess(likely_window(recipe.source, recipe.target)),
        )
        # Layered masks meet their slices later, when the mask may have changed or gone.
        if guess.window is not None and not target.layers:
            near = sample(source_mask, recipe.source, guess.window, recipe.threads)
            plan = cls(recipe, near, target)
            try:
                if not near.layers:
                    plan._build(UNLAYERED)
                    return plan
            except UnknownSurface:
                guess.window = None
        return cls(recipe, sample(source_mask, recipe.source, None, recipe.threads), target)

    def with_source_mask(self, mask: Mask) -> "Plan":
        """Give the plan for another mask on the same source grid."""
        assert self.recipe is not None
        same = sample(mask, self.recipe.source, self.source.window, self.recipe.threads)
        if not (same.layers or self.source.layers) and same.keys == self.source.keys:
            return self
        return self.make(self.recipe, mask, self.target)

    def weights(self, layers: LayerPair = UNLAYERED) -> Weights:
        """Give the weights for one slice of each mask."""
        try:
            return self.built.get(layers) or self._build(layers)
        except UnknownSurface as unknown:
            origin = getattr(self, unknown.side).origin
            raise MaskError(
                f"The {unknown.side} mask, {origin[0]}, does not cover the points in use. It spans "
                f"{origin[1].extent()}, and the {unknown.side} spans "
                f"{getattr(self.recipe, unknown.side).extent()}. Use a larger mask, or 'builtin'."
            ) from None

    def _build(self, layers: LayerPair) -> Weights:
        recipe = self.recipe
        assert recipe is not None

        key = digest(
            recipe.key(), str(self.source.keys[layers[0]]), str(self.target.keys[layers[1]])
        )
        entry = Entry(recipe.folder, key) if recipe.folder else None
        is_stale = False

        def find() -> Weights:
            nonlocal is_stale
            if entry and (stored := entry.read()):
                return stored
            is_stale = True
            flags = self.source.flags(layers[0]), self.target.flags(layers[1])
            grids = recipe.source, recipe.target
            leftovers = recipe.fallback, recipe.extrapolate
            problem = Problem(*grids, *flags, *leftovers, recipe.method.uses_heights)
            return solve(recipe.method, problem, thread_count(recipe.threads))

        weights = self.built[layers] = MEMORY.get(key, find, counted=True)
        if entry and (is_stale or not os.path.exists(entry.path)):
            entry.write(weights)
        return weights
