"""The conservative (area-weighted) method. `normalisation.py` has its equations."""

from dataclasses import dataclass, replace

import numpy as np

from ...geometry.cells.regions import RegionGrid
from ...geometry.grids.grid_types import RectilinearGrid
from ...geometry.overlaps.overlap_matrix import Overlaps, overlaps_of
from ...support.arrays import spans
from ...support.threads import run
from ...weights.extremes import EXTREMES
from ...weights.operator import Operator
from ...weights.rules import Rule
from ...weights.sparse import Weights
from ..scaffold.grid_pair import FractionAndHeight, GridPair
from ..scaffold.method import Method
from .normalisation import Normalisation

_BLOCK = 1 << 17  # Targets.


@dataclass(frozen=True)
class AreaWeighted(Method):
    """Weight each source cell by the area that it shares with the target cell.

    Attributes
    ----------
    surface
        "land" or "sea" for a field of that surface alone, "both" to regrid each separately and
        combine them, or None to ignore the masks.
    keeps_total
        Whether to conserve the area integral, as for fluxes and accumulations, instead of taking a
        mean over the overlaps.
    statistic
        "mean", "sum", "min" or "max".
    """

    surface: str | None
    keeps_total: bool
    statistic: str = "mean"

    rules = (Rule.AREA_WEIGHTED, Rule.OTHER_SURFACE)
    reads_fractions = True
    conserves = True

    @property
    def sums(self) -> bool:
        """See :meth:`Method.sums`."""
        return self.statistic == "sum"

    def for_totals(self) -> Method:
        """See :meth:`Method.for_totals`. Only a field of one surface needs masks to be summed."""
        if self.statistic != "mean":
            return self
        surface = None if self.surface == "both" else self.surface
        return replace(self, surface=surface, keeps_total=True, statistic="sum")

    def for_reference_surface(self) -> Method:
        """See :meth:`Method.for_reference_surface`. A reference surface is always averaged."""
        return replace(self, keeps_total=False, statistic="mean")

    def for_regions(self) -> Method:
        """See :meth:`Method.for_regions`. With both surfaces, that is a plain mean."""
        surface = None if self.surface == "both" else self.surface
        return replace(
            self, surface=surface, keeps_total=self.keeps_total and (self.sums or not surface)
        )

    def estimate(self, pair: GridPair, enough: float) -> float:
        """Allow two overlaps per target, unless the axes line up and most need not be stored."""
        source, target = pair.source, pair.target
        is_aligned = (
            isinstance(source, RectilinearGrid)
            and isinstance(target, RectilinearGrid)
            and source.system == target.system
        )
        return (3 if is_aligned else 27) * target.size

    def build(self, pair: GridPair, threads: int) -> Operator:
        """Find the overlaps, and then the weights."""
        return self.first_order(pair, overlaps_of(pair.source, pair.target, threads), threads)

    def first_order(self, pair: GridPair, overlaps: Overlaps, threads: int) -> Weights:
        """Turn overlaps into weights, a block of targets at a time."""
        if isinstance(pair.target, RegionGrid) and self.surface:
            # A region has no mask. It uses whatever of the surface it overlaps, with no fallback.
            everywhere = np.full(pair.target.size, self.surface == "land", np.float32)
            pair = replace(
                pair, target_fraction_and_height=FractionAndHeight(everywhere), fallback="mask"
            )
        normalisation = Normalisation(
            pair,
            overlaps,
            surface=self.surface,
            keeps_total=self.keeps_total,
            sums=self.sums,
            takes_extremes=self.statistic in EXTREMES,
        )
        shape = pair.target.shape
        row_length = pair.target.size // shape[0]
        step = _BLOCK * (4 if normalisation.cells else min(1, pair.target.size / pair.source.size))
        pieces = run(normalisation.piece, spans(shape[0], int(step) // row_length), threads)
        if max(piece.counts.max() for piece in pieces) < 2**15:
            pieces = [
                replace(piece, counts=piece.counts.astype(np.int16, copy=False)) for piece in pieces
            ]
        return Weights(
            source_shape=pair.source.shape,
            target_shape=shape,
            pieces=tuple(pieces),
            extreme=self.statistic if self.statistic in EXTREMES else None,
            keeps_total=self.keeps_total,
        )
