"""The second-order conservative method: first order, with each source cell's value made to vary.

A *part* is the overlap of a source cell with a target cell. First order gives each part its cell's
value. This adds a departure from that value, whose mean over the cell is zero.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse

from ...geometry.cells.regions import RegionGrid
from ...geometry.grids.grid_types import Grid
from ...geometry.overlaps.moments import Moments, entry_keys, overlaps_and_moments
from ...geometry.overlaps.overlap_matrix import Overlaps
from ...geometry.search.adjacent_cells import adjacent_cells, adjacent_count
from ...geometry.search.neighbours import z_curve_order
from ...geometry.sphere import unit_vectors
from ...support.arrays import Array, find_sorted, spans
from ...support.threads import run
from ...weights.operator import Operator
from ...weights.second_order.operator import SecondOrderWeights
from ...weights.second_order.tile import Tile
from ...weights.sparse import Weights
from ..scaffold.grid_pair import UNKNOWN, GridPair, UnknownSurface
from .method import AreaWeighted
from .quadratics import Quadratics

_PARTS = 1 << 15  # In a tile, which then fits in the CPU's cache.
_LEAST_CELLS = 50  # In a tile. Each holds all the parts of the cells on its border.
_ROUNDING = 1e-9  # A share of a cell.
_SLIVER = 1e-4  # So small a share of a cell has no reliable value.
_FINER = 0.8  # The masks help only if a target has less than this share of its source's area.


@dataclass(frozen=True)
class SecondOrder(AreaWeighted):
    """Weight by area, with a quadratic in each source cell that keeps the cell's total."""

    def needs_faces(self, is_of_one_surface: bool) -> bool:
        """See :meth:`Method.needs_faces`. A cell's neighbours must not be in another basin."""
        return True

    def estimate(self, pair: GridPair, enough: float) -> float:
        """Allow two parts for each target, and their sources."""
        return (80 + 16 * adjacent_count(pair.source)) * pair.target.size

    def build(self, pair: GridPair, threads: int) -> Operator:
        """Build first order, and then a tile of targets at a time."""
        overlaps, moments = overlaps_and_moments(pair.source, pair.target, threads)
        first = self.first_order(pair, overlaps, threads)
        builder = _TileBuilder(self, pair, overlaps, moments, first)
        return SecondOrderWeights(first, tuple(run(builder.tile, builder.plan(), threads)))


class _Parts(NamedTuple):
    """Parts of cells.

    Attributes
    ----------
    area
        Its share of its cell's area, or zero if its target is a duplicate.
    weight
        Its first-order weight in its target.
    share
        Its share of what its cell gives to the target's total. With masks, that is not ``area``.
    """

    target: Array
    area: Array
    weight: Array
    share: Array


class _TileBuilder:
    """Builds tiles from the first-order weights. No tile depends on how the target is divided."""

    def __init__(
        self,
        method: SecondOrder,
        pair: GridPair,
        overlaps: Overlaps,
        moments: Moments,
        first: Weights,
    ) -> None:
        self._method, self._pair, self._overlaps = method, pair, overlaps
        self._moments = moments
        self._target_areas = overlaps.target_areas
        self._land, self._target_land = (
            np.nan_to_num(side.fraction).astype(float) if side and method.surface else np.zeros(0)
            for side in (pair.source_fraction_and_height, pair.target_fraction_and_height)
        )
        matrix = first.with_void()
        self._void, self._has_value = matrix[:, [-1]].toarray().ravel(), first.has_weights()
        self._weights = matrix[:, :-1]
        self._weights.sum_duplicates()
        shared = overlaps.rows(np.arange(pair.target.size))
        shared.sum_duplicates()
        place, self._is_part = find_sorted(entry_keys(shared), entry_keys(self._weights))
        weights = np.zeros(shared.nnz)
        weights[place[self._is_part]] = self._weights.data[self._is_part]
        self._starts, self._parts = self._by_cell(shared, weights)

    def _own_fraction(self, land: Array) -> Array:
        return 1 - land if self._method.surface == "sea" else land

    @property
    def _is_of_one_surface(self) -> bool:
        return self._method.surface in ("land", "sea")

    def _by_cell(self, shared: scipy.sparse.csr_array, weights: Array) -> tuple[Array, _Parts]:
        """List the parts cell by cell, and give where each cell's start."""
        entries = np.arange(shared.nnz)
        order = scipy.sparse.csr_array(
            (entries, shared.indices, shared.indptr), shared.shape
        ).tocsc()
        target, weight, counts = order.indices, weights[order.data], np.diff(order.indptr)
        cell = np.repeat(np.arange(counts.size), counts)
        is_counted = self._overlaps.target.is_counted[target]
        share = area = shared.data[order.data] * is_counted / self._overlaps.source_areas(cell)
        if not isinstance(self._pair.target, RegionGrid):  # No region may depend on another.
            share = weight * self._worth(shared.sum(axis=1))[target] * is_counted
            covered, given = (np.bincount(cell, each, counts.size) for each in (area, share))
            share *= (covered / given.clip(min=1e-300))[cell]
        return order.indptr, _Parts(target, area, weight, share)

    def _worth(self, covered: Array) -> Array:
        """Give what a unit of each target's value adds to the total."""
        if self._method.sums:
            return np.ones(covered.size)
        if self._method.keeps_total:
            scales = self._overlaps.true_scales()
            worth = self._target_areas * (scales[1] if scales else 1)
        else:
            worth = covered / self._weights.sum(axis=1).clip(min=1e-30)
        return worth * self._own_fraction(self._target_land) if self._is_of_one_surface else worth

    def plan(self) -> list[Array]:
        """Divide the targets into compact groups."""
        counts = np.diff(self._starts)
        in_a_cell = np.median(counts[counts > 0]) if counts.any() else 1
        in_a_target = max(1, self._weights.nnz / max(1, self._has_value.sum()))
        return _compact_groups(
            self._pair.target, int(max(_PARTS, _LEAST_CELLS * in_a_cell) / in_a_target) + 1
        )

    def tile(self, targets: Array) -> Tile:
        """Build the tile of some targets, which are in order."""
        entries, place = _ranges(self._weights.indptr, targets)
        sources = self._weights.indices[entries]
        used = _extended(sources[:0], sources)
        parts, cell = _ranges(self._starts, used)
        # A cell that is wholly within one target has no departures.
        is_cut = np.bincount(cell, minlength=used.size) > 1
        is_cut[cell[self._parts.area[parts] < 1 - _ROUNDING]] = True
        cut = used[is_cut]
        is_flat = ~(self._is_part[entries] & is_cut[np.searchsorted(used, sources)])

        around = self._neighbours(cut)
        fitted = _extended(cut, around)
        around = np.vstack([around, self._neighbours(fitted[cut.size :])])
        near = _extended(fitted, around)
        cells = _extended(near, used)
        order, own_place = np.argsort(cells), np.arange(fitted.size)
        neighbours = order[np.searchsorted(cells[order], around)]
        neighbours = np.where(around >= 0, neighbours, own_place[:, np.newaxis])
        own = self._moments.of_cells(near)
        fits = Quadratics.fit(
            own[: fitted.size],
            self._moments.centroids(near, own, own_place, neighbours),
            around >= 0,
        )
        neighbours = np.where(fits.is_used, neighbours, own_place[:, np.newaxis])
        cell, found, departures = self._departures(cut, own, fits, cells[neighbours[: cut.size]])
        part_place, is_here = find_sorted(targets, found.target)
        return Tile.of(
            targets=targets,
            has_value=self._has_value[targets],
            outside=self._void[targets],
            sources=cells,
            scales=self._scales(cells),
            neighbours=neighbours,
            sharpening=fits.sharpening,
            starts=np.searchsorted(cell, np.arange(cut.size + 1)),
            departures=departures,
            shares=found.share,
            places=np.r_[np.where(is_here & (found.weight > 0), part_place, -1), place[is_flat]],
            weights=np.r_[found.weight, self._weights.data[entries[is_flat]]],
            flat_sources=order[np.searchsorted(cells[order], sources[is_flat])],
        )

    def _neighbours(self, cells: Array) -> Array:
        found = adjacent_cells(self._pair.domain, self._overlaps.source.is_counted, cells)
        if self._method.surface and (self._pair.source_land[found[found >= 0]] == UNKNOWN).any():
            raise UnknownSurface("source")
        if self._is_of_one_surface:
            found[self._own_fraction(self._land[found]) == 0] = -1
        return found

    def _scales(self, cells: Array) -> Array:
        """Give the factors that turn totals into densities, as only those vary smoothly."""
        if not self._method.sums:
            return np.zeros(0)
        areas = self._overlaps.source.areas[cells]
        if self._is_of_one_surface:
            areas = areas * self._own_fraction(self._land[cells])
        return 1 / areas.clip(min=1e-30)

    def _departures(
        self, cut: Array, own: Array, fits: Quadratics, around: Array
    ) -> tuple[Array, _Parts, Array]:
        """Give some cells' parts, the place in ``cut`` of each, and its departure's weights."""
        entries, cell = _ranges(self._starts, cut)
        parts = _Parts(*(each[entries] for each in self._parts))
        moments = self._moments.of_overlaps(cut[cell], parts.target) - own[cell]

        # What the target does not cover is one more part, of no target.
        rest = 1 - np.bincount(cell, parts.area, cut.size)
        uncovered = np.flatnonzero(np.abs(rest) > _ROUNDING)
        sums = _summing(cell, parts.area, cut.size)[uncovered] / rest[uncovered, np.newaxis]
        moments = np.vstack([moments, -(sums @ moments)])
        departures = fits.departures(every := np.r_[cell, uncovered], moments)
        if self._method.surface == "both":
            land, own_land = self._target_land[parts.target], self._land[cut]
            rest_land = own_land[uncovered] - sums @ (land - own_land[cell])
            is_finer = (
                self._target_areas[parts.target] < _FINER * self._overlaps.source_areas(cut)[cell]
            )
            is_finer = np.r_[is_finer, sums @ is_finer > 0]
            is_coastal = (self._land[around] != own_land[:, np.newaxis]).any(axis=1)
            which = np.flatnonzero(is_finer & is_coastal[every])
            departures[which] += fits.contrasts(
                every[which],
                moments[which],
                land=np.r_[land, rest_land.clip(0, 1)][which],
                own_land=own_land[every[which]],
                land_around=self._land[around[every[which]]],
            )
        none = np.zeros(uncovered.size, np.int32)
        more = _Parts(none - 1, rest[uncovered], none, rest[uncovered])
        parts = _Parts(*map(np.concatenate, zip(parts, more, strict=True)))
        departures -= (_summing(every, parts.share, cut.size) @ departures)[every]

        kept = np.flatnonzero(np.where(parts.target < 0, parts.area > _SLIVER, parts.weight > 0))
        kept = kept[np.argsort(every[kept], kind="stable")]
        cell, parts = every[kept], _Parts(*(each[kept] for each in parts))
        share = parts.share / np.bincount(cell, parts.share, cut.size).clip(min=1e-300)[cell]
        return cell, parts._replace(share=share), departures[kept]


def _extended(cells: Array, more: Array) -> Array:
    """Append, in order and once each, those of ``more`` that are new and not negative."""
    more = np.sort(more[more >= 0])  # Far quicker than the hashing of np.unique.
    more = more[np.diff(more, prepend=-1) > 0]
    return np.concatenate([cells, more[~find_sorted(np.sort(cells), more)[1]]])


def _summing(groups: Array, weights: Array, count: int) -> scipy.sparse.csr_array:
    """Give the matrix that takes a weighted sum over each group."""
    return scipy.sparse.csr_array((weights, (groups, np.arange(groups.size))), (count, groups.size))


def _ranges(starts: Array, rows: Array) -> tuple[Array, Array]:
    """Give the entries of some rows of a ragged array, and the place in ``rows`` of each."""
    lengths = starts[rows + 1] - starts[rows]
    place = np.repeat(np.arange(rows.size), lengths)
    return np.arange(place.size) + (starts[rows] - (np.cumsum(lengths) - lengths))[place], place


def _compact_groups(grid: Grid, size: int) -> list[Array]:
    """Divide a grid's points into groups of about ``size`` that lie together, each in order."""
    if len(grid.shape) == 1:
        order = z_curve_order(np.nan_to_num(unit_vectors(*grid.lonlat())) * 1e6)
        return [np.sort(order[span]) for span in spans(grid.size, size)]
    rows, columns = grid.shape
    width = min(columns, max(int(2 * size**0.5), size // rows))
    return [
        np.add.outer(np.arange(rows)[up] * columns, np.arange(columns)[across]).ravel()
        for up in spans(rows, size // width)
        for across in spans(columns, width)
    ]
