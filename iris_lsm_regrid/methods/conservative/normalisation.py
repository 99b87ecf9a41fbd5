"""Turn overlap areas and land fractions into conservative weights.

Oᵢⱼ is the area that source cell i shares with target cell j, and A is a cell's area. f and g are
the source's and target's fractions of one surface, land or sea. That surface's value at target j is

- for a mean, Σᵢ Oᵢⱼ fᵢ xᵢ / Σᵢ Oᵢⱼ fᵢ;
- with the total conserved, Σᵢ Oᵢⱼ fᵢ xᵢ (Σₖ Oᵢₖ / Σₖ Oᵢₖ gₖ) / Aⱼ.

With both surfaces, the land and sea values are weighted by g and added. For a field that holds a
total for each cell, the sum is the second of these times gⱼ Aⱼ, with xᵢ / Aᵢ in place of fᵢ xᵢ
wherever fᵢ is not zero.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from ...geometry.grids.spacing import distance_between
from ...geometry.overlaps.overlap_matrix import Overlaps, RegionsOnBoxes
from ...geometry.search.neighbours import NearestFlagged
from ...support.arrays import Array
from ...support.errors import GridError
from ...support.threads import once
from ...weights.pieces import IN_CELL, VOID, Piece
from ...weights.rules import Rule
from ..scaffold.grid_pair import UNKNOWN, FractionAndHeight, GridPair, UnknownSurface
from .aligned_grids import as_cells

# A target with this share inside the source counts as wholly inside. Bounds that differ only by
# float32's rounding can leave the rest of a small cell uncovered.
_COVERED = 1 - 2e-4
_EXACT_SLIVER = 1e-9  # The share of a cell that is only rounding, where overlaps are exact.


class _Fractions(NamedTuple):
    """Functions that return one surface's fraction, f or g, at flat indices into each grid."""

    source: Callable[[Any], Array]
    target: Callable[[Any], Array]


class Normalisation:
    """Scales the overlaps of a pair of grids into weights, a block of target rows at a time.

    Attributes
    ----------
    cells
        The compact form of the weights away from coasts and edges, if the grids allow it.
    """

    def __init__(
        self,
        pair: GridPair,
        overlaps: Overlaps,
        *,
        surface: str | None,
        keeps_total: bool,
        sums: bool,
        takes_extremes: bool,
    ) -> None:
        self._pair, self._overlaps = pair, overlaps
        self._surface, self._keeps_total = surface, keeps_total
        self._fractions, self._sums = _fractions(surface, pair), sums
        if sums:
            (own,) = self._fractions
            self._fractions = [own._replace(source=lambda at: np.ceil(own.source(at)))]
        self._area_scales = overlaps.true_scales() if keeps_total else None
        self._areas = overlaps.target_areas
        self._overlap_scales: list[Array] = []
        self._redistribution: Any = None
        if keeps_total and surface:
            self._plan_conservation()
        self._takes_extremes = takes_extremes
        is_listed = self._area_scales or sums or takes_extremes
        self.cells, self._is_whole = (None, None) if is_listed else as_cells(overlaps)

    def _plan_conservation(self) -> None:
        """Work out how each source cell's whole total of each surface reaches the target.

        A cell's overlaps are scaled by Σₖ Oᵢₖ / Σₖ Oᵢₖ gₖ. A cell that overlaps none of its own
        surface sends its total to the nearest target that has some, through the sparse matrix
        ``_redistribution``, of shape (targets, sources).
        """
        overlaps, pair = self._overlaps, self._pair
        counted = overlaps.target.is_counted * 1.0
        inside = overlaps.to_source(counted)
        is_reached = overlaps.to_target(np.ones(pair.source.size)) > 0
        if (pair.source_land[inside > 0] == UNKNOWN).any():
            raise UnknownSurface("source")
        entries = []
        for part in self._fractions:
            fraction, share = (np.nan_to_num(each(slice(None))) for each in part)
            on_surface = overlaps.to_source(share * counted)
            self._overlap_scales.append(
                np.divide(inside, on_surface, out=np.zeros(inside.size), where=on_surface > 0)
            )
            sources = np.flatnonzero((on_surface == 0) & (fraction * inside > 0))
            eligible = is_reached & overlaps.target.is_counted
            # With both surfaces the total is conserved, even if the target has none of this one.
            if len(self._fractions) == 1 or (eligible & (share > 0)).any():
                eligible = eligible & (share > 0)
            nearest = NearestFlagged(pair.target, eligible, thin=bool(share[eligible].all()))
            targets = nearest.to(pair.source, sources)
            sources, targets = sources[targets >= 0], targets[targets >= 0]
            weights = fraction[sources] * inside[sources] / self._areas[targets]
            entries.append(
                (weights / (share[targets] if len(self._fractions) == 1 else 1), targets, sources)
            )
        weights, targets, sources = map(np.concatenate, zip(*entries, strict=True))
        self._redistribution = scipy.sparse.coo_array(
            (weights, (targets, sources)), (pair.target.size, pair.source.size)
        ).tocsr()

    @once
    def _is_one_surface(self) -> Array:
        """Flags the targets that can use the compact `cells`, as masks do not alter their weights.

        They and all their sources are wholly of one surface, and no total is rescaled or moved
        there.
        """
        pair, surface = self._pair, self._surface
        if surface is None:
            return np.ones(pair.target.size, bool)
        assert pair.source_fraction_and_height is not None
        assert pair.target_fraction_and_height is not None
        source, target = (
            pair.source_fraction_and_height.fraction,
            pair.target_fraction_and_height.fraction,
        )
        # Sea is 0, land 1 and anything else 5, so that a sum of four tells if all are alike.
        flags = np.where(source == 1, 1, np.where(source == 0, 0, 5)).astype(np.int8)
        for part, scale in zip(self._fractions, self._overlap_scales, strict=False):
            flags[(scale != 1) & (part.source(slice(None)) > 0)] = 5
        assert self.cells is not None
        x_offsets, y_offsets = self.cells[:2]
        flags = flags.reshape(pair.source.shape)
        flags = flags.take(x_offsets[::2], axis=1) + flags.take(x_offsets[1::2], axis=1)
        south, north = (y_offsets[side::2] // pair.source.shape[1] for side in (0, 1))
        sums = (flags.take(south, axis=0) + flags.take(north, axis=0)).ravel()
        is_uniform = ((sums == 4) & (target == 1) & (surface != "sea")) | (
            (sums == 0) & (target == 0) & (surface != "land")
        )
        if self._redistribution is not None:
            is_uniform &= np.diff(self._redistribution.indptr) == 0
        return is_uniform

    def piece(self, rows: slice) -> Piece:
        """Return the weights of some whole rows of the target."""
        shape = (rows.stop - rows.start, *self._pair.target.shape[1:])
        start = rows.start * math.prod(shape[1:])
        span, shape = slice(start, start + math.prod(shape)), (1, *shape)[-2:]
        rules, cells = np.full(shape, Rule.AREA_WEIGHTED, np.int8), self.cells
        if cells:
            assert self._is_whole is not None
            cells = cells._replace(row=cells.row[rows], v=cells.v[rows])
            whole = np.outer(self._is_whole[0][rows], self._is_whole[1]).ravel()
            listed = np.flatnonzero(~(whole & self._is_one_surface[span]))
            counts = np.full(shape, IN_CELL, np.int32)
        else:
            listed, counts = np.arange(span.stop - start), np.zeros(shape, np.int32)
        matrix, rules.reshape(-1)[listed] = self._explicit_weights(listed + start)
        counts.reshape(-1)[listed] = np.diff(matrix.indptr)
        if cells and counts.max() >= 2**15:
            raise GridError(
                "Too many source cells overlap none of their own surface, and would send their "
                "totals to one target cell. Check the two masks."
            )
        indices = np.where(matrix.indices == self._pair.source.size, VOID, matrix.indices).astype(
            np.int32
        )
        return Piece(counts=counts, indices=indices, values=matrix.data, rules=rules, cells=cells)

    def _explicit_weights(self, targets: Array) -> tuple[scipy.sparse.csr_array, Array]:
        """Return some targets' rows of the weights matrix, and their rules.

        The matrix has one extra column, which is the `VOID` source of `_with_void`.
        """
        pair, overlap = self._pair, self._overlaps.rows(targets)
        row = np.repeat(np.arange(targets.size), np.diff(overlap.indptr))
        shared = np.bincount(row, overlap.data, targets.size)
        if self._takes_extremes:
            # A sliver adds nothing to a mean, but could decide an extreme.
            smaller = np.minimum(shared[row], self._overlaps.source_areas(overlap.indices))
            is_exact = isinstance(self._overlaps, RegionsOnBoxes)
            overlap.data[overlap.data < (_EXACT_SLIVER if is_exact else 1 - _COVERED) * smaller] = 0
        rules = np.where(shared > 0, Rule.AREA_WEIGHTED, Rule.OUTSIDE).astype(np.int8)
        for side, flags in (
            ("source", pair.source_land[overlap.indices]),
            ("target", pair.target_land[targets[shared > 0]]),
        ):
            if flags.max(initial=0) == UNKNOWN:
                raise UnknownSurface(side)
        shares = [np.nan_to_num(part.target(targets)) for part in self._fractions]
        if len(shares) == 1:
            rules[(shared > 0) & (shares[0] == 0)] = Rule.OTHER_SURFACE
            shares = [(shares[0] > 0) * 1.0]
        weigh = self._total_weights if self._keeps_total else self._mean_weights
        weights, extra = weigh(targets, overlap, row, shares, rules)

        covered = np.divide(
            shared, self._areas[targets], out=np.ones(targets.size), where=shared > 0
        )
        matrix = scipy.sparse.csr_array(
            (weights, overlap.indices, overlap.indptr), (targets.size, pair.source.size + 1)
        )
        matrix.eliminate_zeros()
        if extra is not None and extra.nnz:
            extra.resize(matrix.shape)
            matrix = matrix + extra
        if self._area_scales:
            matrix.data *= self._area_scales[0][matrix.indices] / np.repeat(
                self._area_scales[1][targets], np.diff(matrix.indptr)
            )
        if self._sums:
            own = self._overlaps.target.areas[targets] * np.nan_to_num(
                self._fractions[0].target(targets)
            )
            matrix.data *= np.repeat(own, np.diff(matrix.indptr))
            matrix.data /= self._overlaps.source.areas[matrix.indices]
        return self._with_void(matrix, covered, has_value=rules == Rule.AREA_WEIGHTED), rules

    def _with_void(self, matrix: Any, covered: Array, has_value: Array) -> scipy.sparse.csr_array:
        """Give the share of each target that is outside the source to the always-missing `VOID`.

        That share then counts as missing data for ``mdtol``. A target that should have a value but
        receives nothing gets one explicit zero weight, so that it comes out as 0 and not as
        missing.
        """
        lengths = np.diff(matrix.indptr)
        partly, empty = (covered < _COVERED) & (lengths > 0), has_value & (lengths == 0)
        if not (partly.any() or empty.any()):
            return matrix
        if not self._keeps_total:
            matrix.data *= np.repeat(np.where(partly, covered, 1), lengths)
        void = (matrix.sum(axis=1) * (1 / covered - 1))[partly | empty]
        ends = matrix.indptr[1:][partly | empty]
        entries = (
            np.insert(matrix.data, ends, void),
            np.insert(matrix.indices, ends, matrix.shape[1] - 1),
        )
        return scipy.sparse.csr_array(
            (*entries, np.r_[0, np.cumsum(lengths + (partly | empty))]), matrix.shape
        )

    def _total_weights(
        self, targets: Array, overlap: Any, row: Array, shares: list[Array], rules: Array
    ) -> tuple[Array, Any]:
        """Return each overlap's weight with the total conserved, and any redistribution weights.

        ``row`` gives each overlap's position in ``targets``, and ``shares`` the weight of each
        surface in each target.
        """
        weights = overlap.data / self._areas[targets][row]
        if self._redistribution is None:
            return weights, None
        parts = zip(self._fractions, self._overlap_scales, shares, strict=True)
        weights *= sum(
            part.source(overlap.indices) * scale[overlap.indices] * share[row]
            for part, scale, share in parts
        )
        return weights, self._redistribution[targets]

    def _mean_weights(
        self, targets: Array, overlap: Any, row: Array, shares: list[Array], rules: Array
    ) -> tuple[Array, Any]:
        """Return each overlap's weight in a mean, and a matrix of weights of nearest sources.

        Nearest sources are used by the "nearest" fallback and by extrapolation. A target that
        overlaps none of its surface is marked as `Rule.FALLBACK` in ``rules``.
        """
        pair, weights = self._pair, np.zeros(row.size)
        shared, is_outside = np.bincount(row, overlap.data, targets.size), rules == Rule.OUTSIDE
        from_nearest, is_missing = [], np.zeros(targets.size, bool)
        for number, (part, share) in enumerate(zip(self._fractions, shares, strict=True)):
            own = overlap.data * part.source(overlap.indices)
            total = np.bincount(row, own, targets.size)
            weights += own * np.divide(share, total, out=np.zeros(total.size), where=total > 0)[row]
            unmatched = (total == 0) & (share > 0) & ~is_outside
            rules[unmatched] = Rule.FALLBACK
            needs_nearest = (unmatched & (pair.fallback == "nearest")) | (
                is_outside & (share > 0) & pair.extrapolate
            )
            which = np.flatnonzero(needs_nearest)
            sources = self._nearest(number, targets[which]) if which.size else which
            is_far = self._is_too_far(targets[which], sources) & ~is_outside[which]
            sources = np.where(is_far, -1, sources)
            # Where that surface is the lesser part of a cell, the rest of the cell stands in.
            is_missing[which[is_far]] |= share[which[is_far]] >= 0.5
            from_nearest.append(
                (share[which[sources >= 0]], which[sources >= 0], sources[sources >= 0])
            )
            unmatched[which[sources >= 0]] = False
            is_missing[which[sources < 0]] |= is_outside[which[sources < 0]]
            if pair.fallback == "mask" or (pair.fallback == "nearest" and len(shares) == 1):
                is_missing |= unmatched
            elif unmatched.any():
                weights += (
                    overlap.data
                    * np.divide(share, shared, out=np.zeros(shared.size), where=unmatched)[row]
                )
        weights[is_missing[row]] = 0
        values, rows, columns = map(np.concatenate, zip(*from_nearest, strict=True))
        kept = ~is_missing[rows]
        return weights, scipy.sparse.coo_array(
            (values[kept], (rows[kept], columns[kept])), overlap.shape
        ).tocsr()

    def _is_too_far(self, targets: Array, sources: Array) -> Array:
        """Flag the nearest sources that are beyond ``max_distance``."""
        pair = self._pair
        if not targets.size or math.isinf(pair.confinement.metres):
            return np.zeros(targets.size, bool)
        distance = distance_between(pair.source, sources.clip(min=0), pair.target, targets)
        return (sources >= 0) & (distance > pair.confinement.metres)

    def _nearest(self, number: int, targets: Array) -> Array:
        """Return, for each target, the nearest source with any of surface ``number``, or -1."""
        pair = self._pair

        def search() -> NearestFlagged:
            wanted = (self._fractions[number].source(slice(None)) > 0) | (
                pair.source_land == UNKNOWN
            )
            return NearestFlagged(pair.source, wanted & self._overlaps.source.is_counted, thin=True)

        sources = pair.shared.get(("nearest", number), search).to(pair.target, targets)
        if (pair.source_land[sources[sources >= 0]] == UNKNOWN).any():
            raise UnknownSurface("source")
        return sources


def _fractions(surface: str | None, pair: GridPair) -> list[_Fractions]:
    """Return the fractions of each surface that is regridded separately: one, or land and sea."""

    def fraction_of(side: FractionAndHeight | None, name: str) -> Callable[[Any], Array]:
        assert side is not None
        if name == "land":
            return lambda at: side.fraction[at].astype(float)
        return lambda at: 1 - side.fraction[at].astype(float)

    if surface is None:
        # All is one surface, whatever masks the pair was built with.
        everywhere = (np.broadcast_to(1.0, grid.size) for grid in (pair.source, pair.target))
        return [_Fractions(*(each.__getitem__ for each in everywhere))]
    names = ("land", "sea") if surface == "both" else (surface,)
    return [
        _Fractions(
            fraction_of(pair.source_fraction_and_height, name),
            fraction_of(pair.target_fraction_and_height, name),
        )
        for name in names
    ]
