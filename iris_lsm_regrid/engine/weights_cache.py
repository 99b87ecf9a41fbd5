"""Provide the weights for two grids and their masks: from memory, from disk, or newly built."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from iris.cube import Cube

from ..cubes.cube_grid import CubeGrid
from ..formats.weights.disk_cache import CacheEntry
from ..formats.weights.scheme_description import SourceCubeMask
from ..geometry.grids.grid_types import Grid
from ..geometry.grids.mesh_grid import without_faces
from ..geometry.search.domain import likely_window
from ..methods.scaffold.grid_pair import (
    UNCONFINED,
    Confinement,
    FractionAndHeight,
    GridPair,
    UnknownSurface,
)
from ..methods.scaffold.method import Method
from ..support.arrays import Array, digest
from ..support.cache import MEMORY
from ..support.errors import MaskError
from ..support.progress import shown
from ..support.threads import thread_count
from ..surfaces.coastline.lakes import lakes_with_water
from ..surfaces.grid_surface import GridSurface, Window
from ..surfaces.mask_and_orography import MaskAndOrography
from ..surfaces.masks.fillers import filled_coastal_cells
from ..surfaces.masks.first_slice import first_slice
from ..surfaces.masks.mask_types import Coastline
from ..weights.extremes import EXTREMES
from ..weights.operator import Operator
from .size_limits import bytes_to_hold

LayerPair = tuple[tuple[int, ...], tuple[int, ...]]
"""The indices of a layer of the source's mask, and of the target's. A 2-D mask has none."""

UNLAYERED: LayerPair = (), ()


@dataclass
class _WindowGuess:
    """The part of the source to read first. It is cached, and set to None if it is too small."""

    window: Window


@dataclass(frozen=True, kw_only=True)
class WeightsProvider:
    """Provides the weights for each pair of mask layers, building them on first use.

    Attributes
    ----------
    folder
        The disk cache, if there is one.
    source, target
        The mask and orography on each grid. `with_source` fills in the source's.
    lakes
        The numbers of the source's lakes, if the target's mask is the built-in one with those.
    filled_cells
        Source cells that count as wholly of the other surface, as they hold its filler.
    """

    method: Method
    source_grid: Grid
    target_grid: Grid
    fallback: str
    extrapolate: bool
    threads: int | None
    folder: Path | None
    source: GridSurface
    target: GridSurface
    confinement: Confinement = UNCONFINED
    lakes: tuple[int, ...] | None = None
    filled_cells: Array = field(default_factory=lambda: np.zeros(0, np.intp))
    _by_layers: dict[LayerPair, Operator] = field(default_factory=dict)

    @property
    def sums(self) -> bool:
        """Whether the weights add up cell totals, rather than average."""
        return self.method.sums

    @property
    def extreme(self) -> str | None:
        """``"min"`` or ``"max"`` if that is the method's statistic, or else None."""
        statistic = getattr(self.method, "statistic", None)
        return statistic if statistic in EXTREMES else None

    @property
    def has_orography(self) -> bool:
        """Whether the weights adjust for orography."""
        return self.source.height is not None

    def for_totals(self) -> "WeightsProvider":
        """Return a provider for fields of cell totals: this one, unless its method can sum."""
        method = self.method.for_totals()
        if method is self.method:
            return self
        return replace(self, method=method, extrapolate=False, _by_layers={})

    def for_reference_surface(self) -> "WeightsProvider":
        """Return a provider for a reference surface, without options that describe the field."""
        method = self.method.for_reference_surface()
        return self if method == self.method else replace(self, method=method, _by_layers={})

    def with_source(self, static: MaskAndOrography) -> "WeightsProvider":
        """Return a provider with the source's mask and orography sampled on its grid.

        Only a window near the target is read, unless building the weights needs points beyond it.
        """

        def within(window: Window) -> "WeightsProvider":
            return replace(self, source=self._sampled(static, window), _by_layers={})

        if not static.needs_sampling:
            return within(None)
        guess = MEMORY.get(
            digest("window", self._grids_key()),
            lambda: _WindowGuess(likely_window(self.source_grid, self.target_grid)),
        )
        # Layered masks are read whole. Their other layers' weights are built later, when the mask
        # may have changed or gone.
        if guess.window is not None and not self.target.layers:
            near = within(guess.window)
            if not near.source.layers:
                if near._try_window():
                    return near
                guess.window = None
        return within(None)

    def with_carried_mask(self, static: MaskAndOrography) -> "WeightsProvider":
        """Return a provider for another cube's mask, keeping the weights if it is the same mask."""
        sampled = self._sampled(static, self.source.window)
        has_same_mask = np.array_equal(sampled.keys, self.source.keys)
        if has_same_mask and sampled.height_key in ("", self.source.height_key):
            if not sampled.layers:
                return self
            return replace(self, source=replace(sampled, height=self.source.height))
        if (sampled.height is None) != (self.source.height is None):
            raise MaskError(
                "This cube carries another mask than the one that the regridder's heights go "
                "with. Make a regridder for it."
            )
        return self._with_lakes_of(static).with_source(static)

    def _with_lakes_of(self, static: MaskAndOrography) -> "WeightsProvider":
        if self.lakes is None:
            return self
        lakes = lakes_with_water(static.mask, self.source_grid, self.target_grid)
        if lakes == self.lakes:
            return self
        if self.has_orography:
            raise MaskError(
                "This cube has other lakes than the one that the regridder's heights go with. "
                "Make a regridder for it."
            )
        target = MaskAndOrography(Coastline.with_lakes(lakes)).sample(
            self.target_grid, threads=self.threads, as_fraction=self.method.reads_fractions
        )
        return replace(self, lakes=lakes, target=target)

    def without_filler_of(self, cube: Cube, cube_grid: CubeGrid) -> "WeightsProvider":
        """Return a provider whose means of one surface leave out a field's filler at the coast."""
        surface, cells = getattr(self.method, "surface", None), np.zeros(0, np.intp)
        is_mean = surface in ("land", "sea") and not getattr(self.method, "keeps_total", False)
        if is_mean and self.source.fraction is not None:
            values = first_slice(cube, cube_grid)
            land = self.source.fraction_and_height((0,) * len(self.source.layers)).fraction
            if values is not None:
                cells = filled_coastal_cells(cube, values, land if surface == "land" else 1 - land)
        if np.array_equal(cells, self.filled_cells):
            return self
        return replace(self, filled_cells=cells, _by_layers={})

    def own_mask(self, layers: LayerPair) -> SourceCubeMask:
        """Return what a weights file must store to recognise the source's mask."""
        key, as_fraction = str(self.source.keys[layers[0]]), self.method.reads_fractions
        return SourceCubeMask(key, self.source.window, as_fraction)

    def target_fraction(self, layers: LayerPair) -> Array | None:
        """Return each target cell's land or sea fraction, if the weights are for just that type."""
        surface = getattr(self.method, "surface", None)
        if surface not in ("land", "sea") or self.target.values is None:
            return None
        land = np.nan_to_num(self.target.fraction_and_height(layers[1]).fraction).astype(float)
        return land if surface == "land" else 1 - land

    def weights(self, layers: LayerPair = UNLAYERED) -> Operator:
        """Return the weights for one layer of each mask."""
        try:
            return self._by_layers.get(layers) or self._load_or_build(layers)
        except UnknownSurface as unknown:
            side = unknown.side
            label, grid = getattr(self, side).origin
            raise MaskError(
                f"The {side} mask, {label}, does not cover the points in use. It spans "
                f"{grid.extent()}, and the {side} spans {getattr(self, f'{side}_grid').extent()}. "
                "Use a larger mask, or 'builtin'."
            ) from None

    def bytes_for(self, layers: list[LayerPair]) -> int:
        """Estimate the size of the weights for some layers, of which equal ones share theirs."""
        return len(set(map(self.key_of, layers))) * self.weights(layers[0]).nbytes

    def key_of(self, layers: LayerPair) -> str:
        """Give a name for a layer's weights, which is the same wherever they are."""
        return digest(*self.fingerprints(layers).values())

    def fingerprints(self, layers: LayerPair) -> dict[str, str]:
        """Fingerprint all that the weights depend on, for cache keys and weights files."""
        return {
            "source_grid_fingerprint": self.source_grid.digest,
            "target_grid_fingerprint": self.target_grid.digest,
            "source_mask_fingerprint": self.source.fingerprint(layers[0])
            + (digest(self.filled_cells) if self.filled_cells.size else ""),
            "target_mask_fingerprint": self.target.fingerprint(layers[1]),
            "options_fingerprint": self._options_key(self._fallback_at(layers)),
        }

    def _sampled(self, static: MaskAndOrography, window: Window) -> GridSurface:
        # Only a conservative method takes a node's share of the faces for its cell.
        grid = self.source_grid if self.method.conserves else without_faces(self.source_grid)
        return static.sample(grid, window, self.threads, as_fraction=self.method.reads_fractions)

    def _options_key(self, fallback: str) -> str:
        own = self.method.key(self.source_grid, self.target_grid)
        bounds = [] if self.confinement == UNCONFINED else [repr(self.confinement)]
        return digest(own, fallback, self.extrapolate, *bounds)

    def _fallback_at(self, layers: LayerPair) -> str:
        """Give a layer's fallback. By default it fills the top level, but not the sea floor."""
        if self.source.layers and np.isfinite(self.confinement.spacings):
            top = self.source.top_of(layers[0], self.confinement.surface)
            return self.fallback if self.source.keys[top] == self.source.keys[layers[0]] else "mask"
        return self.fallback

    def _grids_key(self) -> str:
        return digest(
            self._options_key(self.fallback), self.source_grid.digest, self.target_grid.digest
        )

    def _try_window(self) -> bool:
        """Try to get weights from the window that was read, and say whether that worked.

        A failure is recorded in the disk cache, so that other processes skip the attempt.
        """
        entry = CacheEntry(self.folder, self.key_of(UNLAYERED)) if self.folder else None
        if entry and entry.needs_whole_mask():
            return False
        try:
            self._load_or_build(UNLAYERED)
        except UnknownSurface:
            if entry:
                entry.mark_needs_whole_mask()
            return False
        return True

    def _load_or_build(self, layers: LayerPair) -> Operator:
        key = self.key_of(layers)
        entry = CacheEntry(self.folder, key) if self.folder else None
        is_new = False

        def read_or_build() -> Operator:
            nonlocal is_new
            if entry and (stored := entry.read()):
                return stored
            is_new = True
            return self._build(layers)

        held = {id(each): each for each in list(self._by_layers.values())}.values()
        if held and (len(held) + 1) * next(iter(held)).nbytes > bytes_to_hold():
            weights = read_or_build()
        else:
            weights = self._by_layers[layers] = MEMORY.get(key, read_or_build, counted=True)
        if entry and (is_new or not entry.exists()):
            entry.write(weights)
        return weights

    def _source_fraction(self, layers: LayerPair) -> FractionAndHeight:
        found = self.source.fraction_and_height(layers[0])
        if not self.filled_cells.size:
            return found
        land = found.fraction.copy()
        land[self.filled_cells] = getattr(self.method, "surface", None) == "sea"
        return found._replace(fraction=land)

    def _build(self, layers: LayerPair) -> Operator:
        fractions: tuple[FractionAndHeight | None, ...] = None, None
        if self.method.reads_fractions:
            fractions = self._source_fraction(layers), self.target.fraction_and_height(layers[1])
        pair = GridPair(
            source=self.source_grid,
            target=self.target_grid,
            source_land=self.source.flags(layers[0]),
            target_land=self.target.flags(layers[1]),
            source_fraction_and_height=fractions[0],
            target_fraction_and_height=fractions[1],
            fallback=self._fallback_at(layers),
            confinement=self.confinement,
            extrapolate=self.extrapolate,
            uses_altitudes=self.method.uses_altitudes,
        )
        with shown("Building weights"):
            return self.method.build(pair, thread_count(self.threads))
