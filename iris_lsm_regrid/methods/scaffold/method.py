"""The base classes of regridding methods, through which the engine builds weights."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import chain
from typing import ClassVar

import numpy as np

from ...geometry.grids.grid_types import Grid, PointGrid, RectilinearGrid
from ...support.arrays import spans
from ...support.threads import run
from ...weights.kriging_means import Means
from ...weights.operator import Operator
from ...weights.pieces import Piece
from ...weights.rules import Rule
from ...weights.sparse import Weights
from .block import Block
from .grid_pair import GridPair
from .source_window import build_from_nearby_sources

_BLOCK = 1 << 16  # Targets.
_ENTRIES = 1 << 20  # Weights in a block.
_TARGET_BYTES, _WEIGHT_BYTES, _CELL_BYTES = 3, 12, 24


@dataclass(frozen=True)
class Method(ABC):
    """A regridding method, which turns two grids and their masks into an operator.

    Its ``repr`` is part of the cache key.

    Attributes
    ----------
    uses_altitudes
        Whether stations' altitudes count in its distances.
    reads_fractions
        Whether it needs each cell's land fraction, and so the cell's bounds, as well as land-sea
        flags.
    conserves
        Whether it is conservative (area-weighted), so that a result has cell bounds and areas.
    links_targets
        Whether a target's value depends on the surface of its neighbours, unless they are samples.
    depends_on_data
        Whether a field's missing values can change which rule a target gets.
    """

    uses_altitudes: ClassVar[bool] = False
    reads_fractions: ClassVar[bool] = False
    conserves: ClassVar[bool] = False
    links_targets: ClassVar[bool] = False
    depends_on_data: ClassVar[bool] = False

    @property
    @abstractmethod
    def rules(self) -> tuple[Rule, ...]:
        """The rules that it can give a target, apart from `Rule.FALLBACK` and `Rule.OUTSIDE`."""

    @property
    def sums(self) -> bool:
        """Whether it sums fields that hold a total for each cell, such as mass or population."""
        return False

    def needs_faces(self, is_of_one_surface: bool) -> bool:
        """Say whether it needs a mesh's faces even if they cover the globe, or give no cells."""
        return False

    def for_totals(self) -> "Method":
        """Return the method to use for a field of totals per cell: one that sums, if possible."""
        return self

    def for_reference_surface(self) -> "Method":
        """Return the method to use for the reference surface of a field's hybrid levels.

        That surface, such as orography, is averaged even if the field's total is conserved.
        """
        return self

    def for_regions(self) -> "Method | None":
        """Return the method to use if the target is regions, which have no mask, or else None.

        None means that this method cannot regrid to regions.
        """
        return None

    def key(self, source: Grid, target: Grid) -> str:
        """Return the method's part of the cache key. The grids and masks give the rest."""
        return repr(self)

    def estimate(self, pair: GridPair, enough: float) -> float:
        """Estimate the operator's size in bytes. A loose bound will do if under ``enough``."""
        return 0.0

    @abstractmethod
    def build(self, pair: GridPair, threads: int) -> Operator:
        """Build the operator, which must be the same bit for bit with any number of threads."""


@dataclass(frozen=True)
class BlockMethod(Method):
    """A method that sets sparse weights for one :class:`Block` of targets at a time.

    Its `fill` calls :meth:`Block.put` or :meth:`Block.fall_back` for each target inside the source
    domain. Any target that it skips counts as outside.

    Attributes
    ----------
    selects
        Whether each target copies one source.
    """

    selects: ClassVar[bool] = False

    @property
    def width(self) -> int:
        """The most weights that a target may get."""
        return 4

    @property
    def uses_cells(self) -> bool:
        """Whether, from a rectilinear source, most targets take their cell's bilinear weights."""
        return False

    @property
    def is_local(self) -> bool:
        """Whether it uses only nearby sources, so that the source can be cut down to the target."""
        return False

    @property
    def reach(self) -> float:
        """The greatest distance, in metres, at which a source can have weight."""
        return math.inf

    def estimate(self, pair: GridPair, enough: float) -> float:
        """Assume ``width`` weights per target. If that exceeds ``enough``, count on a sample."""
        if self.uses_cells and isinstance(pair.source, RectilinearGrid):
            return pair.target.size * (_TARGET_BYTES + (0 if pair.is_aligned else _CELL_BYTES))
        width: float = min(self.width, pair.source.size)
        if pair.target.size * (_TARGET_BYTES + width * _WEIGHT_BYTES) > enough:
            lon, lat = pair.target.sample().lonlat()
            few = np.random.default_rng(0).permutation(lon.size)[:200]
            sample = replace(pair, target=PointGrid(lon[few], lat[few]), target_land=few * 0)
            block = Block(sample, slice(0, few.size))
            distance = block.nearest(block.inside(), int(width), self.reach).distance
            width = np.count_nonzero(distance <= min(self.reach, 1e9)) / few.size
        return pair.target.size * (_TARGET_BYTES + width * _WEIGHT_BYTES)

    def means(self, pair: GridPair) -> Means | None:
        """Return simple kriging's means, which are weighted like extra sources, or else None."""
        return None

    def setup_tasks(self, pair: GridPair) -> list[Callable[[], object]]:
        """Return tasks to run in parallel first, which every block would otherwise wait for."""
        return []

    @abstractmethod
    def fill(self, block: Block) -> None:
        """Give weights to the targets of a block."""

    def build(self, pair: GridPair, threads: int) -> Weights:
        """Build the weights, from only the part of the source near the target if that is safe."""
        near = (
            build_from_nearby_sources(pair, lambda part: self._build(part, threads))
            if self.is_local
            else None
        )
        return near or self._build(pair, threads)

    def _build(self, pair: GridPair, threads: int) -> Weights:
        """Fill the blocks in parallel. The blocks do not depend on the number of threads."""

        def pieces(rows: slice) -> list[Piece]:
            block = Block(pair, rows)
            self.fill(block)
            return block.finish().split(axis=2 - len(pair.target.shape))

        means = self.means(pair)
        run(lambda task: task(), self.setup_tasks(pair), threads)
        row_length = pair.target.size // pair.target.shape[0]
        blocks = run(
            pieces, spans(pair.target.shape[0], self.block_size(pair) // row_length), threads
        )
        return Weights(
            source_shape=pair.source.shape,
            target_shape=pair.target.shape,
            pieces=tuple(chain.from_iterable(blocks)),
            selects=self.selects,
            means=means,
        )

    def block_size(self, pair: GridPair) -> int:
        """Return roughly how many targets to put in each block."""
        if self.uses_cells and isinstance(pair.source, RectilinearGrid):
            # Only coastal targets need much work, and threads pay off only on long arrays.
            return _BLOCK * (8 if pair.is_aligned else 4)
        return min(_BLOCK, _ENTRIES // self.width, max(_BLOCK // 8, pair.target.size // 4))
