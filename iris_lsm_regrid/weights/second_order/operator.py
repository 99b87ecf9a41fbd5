"""Apply second-order conservative weights, which keep a field within its limits."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse

from ... import native
from ...support.arrays import Array, spans
from ...support.threads import run
from ..operator import ApplyOptions, FieldArrays, Limits, Operator
from ..pieces import require
from ..sparse import Crop, Weights, clip_rounding, unmask_outside
from . import numpy_fallback
from .tile import Tile

_TOGETHER = 24  # Fields.


@dataclass(frozen=True, eq=False)
class SecondOrderWeights(Operator):
    """Tiles of targets, and the first-order weights that they refine, which categories use."""

    first: Weights
    tiles: tuple[Tile, ...]

    def __post_init__(self) -> None:
        vars(self).update(
            source_shape=self.first.source_shape, target_shape=self.first.target_shape
        )
        is_filled = np.zeros(self.n_target, bool)
        for tile in self.tiles:
            tile.check(self.n_source, self.n_target)
            is_filled[tile.targets] = True
        count = sum(tile.targets.size for tile in self.tiles)
        require(count == self.n_target and bool(is_filled.all()), "the tiles' targets")

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Dask's workers unpickle arrays in place, so they may not be aligned in memory.
        vars(self).update(state, tiles=tuple(tile.with_types() for tile in state["tiles"]))

    @property
    def n_outside(self) -> int:
        """See :attr:`Operator.n_outside`."""
        return self.first.n_outside

    @property
    def has_gaps(self) -> bool:
        """See :attr:`Operator.has_gaps`."""
        return self.first.has_gaps

    def fill(self, tables: FieldArrays, options: ApplyOptions, threads: int) -> None:
        """Apply each tile to a few fields at a time."""
        low, high, _ = options.limits or Limits(-math.inf, math.inf)

        def work(task: tuple[Tile, slice]) -> None:
            tile, part = task[0], tables.part(task[1])
            settings: dict[str, Any] = {
                "mdtol": options.mdtol,
                "keeps_total": self.first.keeps_total,
                "low": low,
                "high": math.inf if tile.scales.size else high,  # A sum has no upper limit.
            }
            if native.kernel is None:
                numpy_fallback.apply(tile, part, **settings)
            else:
                native.kernel.second_order(**tile._asdict(), **part._asdict(), **settings)

        groups = spans(len(tables.data), _TOGETHER)
        run(work, [(tile, fields) for fields in groups for tile in self.tiles], threads)
        clip_rounding(tables.out, options.limits)
        for piece, targets in zip(self.first.pieces, self.first.spans, strict=True):
            unmask_outside(piece, tables.part(slice(None), targets), options)

    def arrays(self) -> Iterator[Array]:
        """Yield every array."""
        yield from self.first.arrays()
        for tile in self.tiles:
            yield from tile

    def source_indices_in_use(self) -> list[Array] | None:
        """See :meth:`Operator.source_indices_in_use`."""
        used = np.zeros(self.source_shape, bool)
        for tile in self.tiles:
            used.reshape(-1)[tile.sources] = True
        if not used.any():
            return self.first.source_indices_in_use()
        lines = [used] if used.ndim == 1 else [used.any(axis=1), used.any(axis=0)]
        return list(map(np.flatnonzero, lines))

    def cropped(self, kept: list[Array]) -> Operator:
        """See :meth:`Operator.cropped`."""
        crop = Crop(self.source_shape, kept)
        tiles = (tile._replace(sources=crop.renumbered(tile.sources)) for tile in self.tiles)
        return SecondOrderWeights(self.first.cropped(kept), tuple(tiles))

    def bands(self, limit: int) -> list[Operator]:
        """See :meth:`Operator.bands`. Tiles are not rows, so there is one band."""
        return [self]

    def rules(self) -> Array:
        """See :meth:`Operator.rules`."""
        return self.first.rules()

    def linear(self) -> Operator:
        """See :meth:`Operator.linear`."""
        return self.first

    def for_reference_surface(self) -> Operator:
        """See :meth:`Operator.for_reference_surface`."""
        first = self.first.for_reference_surface()
        if any(tile.scales.size for tile in self.tiles):
            return first
        return self if first is self.first else replace(self, first=first)

    def extra(self, name: str) -> None:
        """See :meth:`Operator.extra`. There are none."""

    def matrix(self) -> scipy.sparse.csr_array:
        """Return the weights, (targets, sources), for a field with no limits or gaps."""
        blocks = [tile.matrix(self.n_source) for tile in self.tiles]
        for tile, block in zip(self.tiles, blocks, strict=True):
            if not self.first.keeps_total:
                covered = np.where(tile.outside > 0, tile.inside, 1)
                block.data /= np.repeat(covered, np.diff(block.indptr))
        order = np.argsort(np.concatenate([tile.targets for tile in self.tiles]))
        return scipy.sparse.vstack(blocks, format="csr")[order]
