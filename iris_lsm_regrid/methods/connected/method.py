"""Bilinear interpolation away from the coast, and kriging along the target's own surface at it."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse

from ...geometry.grids.grid_types import Grid
from ...geometry.grids.mesh_grid import MeshGrid, has_an_edge
from ...geometry.search.neighbours import Neighbours
from ...support.arrays import Array, spans
from ...support.threads import run
from ...weights.pieces import Piece
from ...weights.rules import Rule
from ...weights.sparse import Weights
from ..bilinear.method import Bilinear
from ..kriging.systems import Batch, Solver, System
from ..scaffold.grid_pair import LAND, SEA, UNCONFINED, UNKNOWN, GridPair, UnknownSurface
from ..scaffold.method import Method
from .paths import fineness, nearest_by_path

_SOURCES = 12
_DETOUR, _SLACK = 1.5, 0.5  # A path may be this many times its chord, plus so many spacings.
_EXPONENT = 1.5  # Of the variogram.
# In spacings from the nearest source: a target is always kriged within the first, as IMPROVER's
# rules would serve it, and never past the second.
_COASTAL, _FARTHEST = 1.5, 3.0
_BATCH = 1 << 15
_KEEPS_WEIGHTS = -1  # Stands for the fallback that ignores the masks, until the weights are packed.


@dataclass(frozen=True)
class Connected(Method):
    """Kriges each coastal target from the sources that are nearest by way of its own surface.

    Attributes
    ----------
    plain
        The interpolation away from the coast.
    """

    plain: Bilinear

    rules = (Rule.BILINEAR, Rule.CONNECTED)
    links_targets = True

    def key(self, source: Grid, target: Grid) -> str:
        """See :meth:`Method.key`."""
        return f"connected {self.plain.key(source, target)}"

    def needs_faces(self, is_of_one_surface: bool) -> bool:
        """See :meth:`Method.needs_faces`."""
        return self.plain.needs_faces(is_of_one_surface)

    def estimate(self, pair: GridPair, enough: float) -> float:
        """See :meth:`Method.estimate`. About a tenth of the targets are coastal."""
        return self.plain.estimate(pair, enough) + 15 * pair.target.size

    def build(self, pair: GridPair, threads: int) -> Weights:
        """Build weights with no masks, and then replace those at the coast."""
        own = pair.confinement.surface
        by_faces = isinstance(pair.source, MeshGrid) and self.needs_faces(own is not None)
        unmasked = replace(
            pair,
            source_land=np.zeros_like(pair.source_land),
            target_land=np.zeros_like(pair.target_land),
            confinement=UNCONFINED,
            extrapolate=False,
        )
        plain = replace(self.plain, by_faces=by_faces or self.plain.by_faces).build(
            unmasked, threads
        )
        rules = plain.rules()
        is_inside = rules != Rule.OUTSIDE
        if (pair.target_land[is_inside | pair.extrapolate] == UNKNOWN).any():
            raise UnknownSurface("target")
        if own is not None:
            rules[is_inside & (pair.target_land != own)] = Rule.OTHER_SURFACE
        stencils = scipy.sparse.vstack(
            run(lambda piece: _pattern(piece, plain.n_source), plain.pieces, threads), format="csr"
        )
        rows = [
            part
            for surface in ((SEA, LAND) if own is None else (own,))
            for part in _rows_of(pair, surface, stencils, rules, threads)
        ]
        return _with_rows(plain, rules, rows)


_Rows = tuple[Array, Array, Array]
"""Some targets, and their sources and weights, both shaped (targets, sources per target)."""


def _pattern(piece: Piece, n_source: int) -> scipy.sparse.csr_array:
    matrix = piece.matrix(n_source)
    ones = np.ones(matrix.nnz, np.float32)
    return scipy.sparse.csr_array(
        (ones, matrix.indices, matrix.indptr), (matrix.shape[0], n_source)
    )


def _coastal(pair: GridPair, surface: int, stencils: scipy.sparse.csr_array) -> Array:
    """Give the targets whose cell has a corner of the other surface, or holds a target of it."""
    is_own = (pair.target_land == surface) & (np.diff(stencils.indptr) > 0)
    if (is_own & (stencils @ (pair.source_land == UNKNOWN) > 0)).any():
        raise UnknownSurface("source")
    is_clear = stencils.T @ (pair.target_land != surface) == 0
    has_other_corner = stencils @ (pair.source_land != surface) > 0
    return np.flatnonzero(is_own & (has_other_corner | (stencils @ is_clear == 0)))


def _rows_of(
    pair: GridPair, surface: int, stencils: scipy.sparse.csr_array, rules: Array, threads: int
) -> list[_Rows]:
    """Weight one surface's coastal targets, and any outside the source, and set their ``rules``."""
    targets, rows = _coastal(pair, surface, stencils), []
    if pair.extrapolate:
        outside = np.flatnonzero((rules == Rule.OUTSIDE) & (pair.target_land == surface))
        outside = outside[np.isfinite(pair.target_places(outside).lon)]
        near = _nearest(pair, surface, outside, 1)
        rows.append((outside, near.index.T, np.isfinite(near.distance.T) * 1.0))
    near = _nearest(pair, surface, targets, 1)
    spacings = near.distance[0] / pair.spacing(near.index[0])
    is_allowed = pair.is_near_enough(*near)[0] & (pair.fallback != "mask")
    is_kriged = (spacings <= _COASTAL) | (is_allowed & (spacings <= _FARTHEST))
    if pair.fallback == "ignore_surface":
        rules[targets[~is_kriged]] = _KEEPS_WEIGHTS
    else:
        rules[targets[~is_kriged]] = Rule.FALLBACK
        filled = ~is_kriged & is_allowed
        rows.append((targets[filled], near.index.T[filled], np.ones((filled.sum(), 1))))
    targets = targets[is_kriged]
    rules[targets] = Rule.CONNECTED
    if not targets.size:
        return rows
    by_path = nearest_by_path(pair, surface, targets, _SOURCES) if fineness(pair) > 0.999 else None

    def krige(span: slice) -> _Rows:
        some = targets[span]
        chosen = _choose(
            pair, surface, some, by_path and Neighbours(*(a[:, span] for a in by_path))
        )
        if has_an_edge(pair.source):
            _keep_to_basin(pair, chosen, stencils.indices[stencils.indptr[some]])
        found = Solver(pair.search.xyz, _system).solve(chosen, pair.target_places(some).xyz())
        return some, found.sources.T, found.weights.T

    return rows + run(krige, spans(targets.size, _BATCH), threads)


def _nearest(pair: GridPair, surface: int, targets: Array, count: int) -> Neighbours:
    places = pair.target_places(targets)
    near = pair.surface_tree(surface).nearest(places, count)
    unknown = pair.surface_tree(UNKNOWN).nearest(places, 1, near.distance[-1].max(initial=0))
    if (unknown.distance[0] < near.distance[-1]).any():
        raise UnknownSurface("source")
    return near


def _choose(pair: GridPair, surface: int, targets: Array, by_path: Neighbours | None) -> Neighbours:
    """Keep the sources whose paths are fairly direct. A target with no path takes the nearest."""
    if by_path is None or (pair.source_land == UNKNOWN).any():
        # A source whose surface is not known may be as near as those that have paths.
        nearest = _nearest(pair, surface, targets, _SOURCES)
        if by_path is None:
            return nearest
    index, length = by_path
    offsets = pair.search.xyz(index) - pair.target_places(targets).xyz()[:, np.newaxis]
    distance = np.linalg.norm(offsets, axis=0)
    is_direct = length <= _DETOUR * distance + _SLACK * pair.spacing(index[0])
    is_direct[0] = True
    chosen = Neighbours(index.copy(), np.where(is_direct, distance, np.inf))
    lost = np.isinf(length[0])
    chosen.index[:, lost], chosen.distance[:, lost] = _nearest(
        pair, surface, targets[lost], _SOURCES
    )
    return chosen


def _keep_to_basin(pair: GridPair, chosen: Neighbours, own: Array) -> None:
    """Drop, in place, the sources that no faces join to each target's ``own``, unless all are."""
    faces = pair.domain.faces
    is_apart = faces.basin_of(chosen.index) != faces.basin_of(own)
    chosen.distance[is_apart] = np.inf
    none_left = np.isinf(chosen.distance).all(axis=0)
    chosen.index[0, none_left], chosen.distance[0, none_left] = own[none_left], 0


def _system(batch: Batch) -> System:
    """Give ordinary kriging's equations. With no nugget, the variogram's scale does not matter."""
    scale = batch.between.max(axis=(1, 2), keepdims=True).clip(min=1.0)
    between = -((batch.between / scale) ** _EXPONENT)
    to_target = -((batch.to_target / scale[batch.group, 0]) ** _EXPONENT)
    return System(
        between, to_target, np.ones((*batch.sources.shape, 1)), np.ones((len(to_target), 1))
    )


def _with_rows(plain: Weights, rules: Array, rows: list[_Rows]) -> Weights:
    targets = np.concatenate([np.zeros(0, np.intp), *(each[0] for each in rows)])
    sources, weights = (
        np.zeros((targets.size, _SOURCES), np.int32),
        np.zeros((targets.size, _SOURCES)),
    )
    start = 0
    for some, own_sources, own_weights in rows:
        place = slice(start, start := start + some.size), slice(own_sources.shape[1])
        sources[place], weights[place] = own_sources, own_weights
    order = np.argsort(targets)
    pieces = []
    for piece, span in zip(plain.pieces, plain.spans, strict=True):
        own = order[slice(*np.searchsorted(targets, [span.start, span.stop], sorter=order))]
        is_unmasked = rules[span] == _KEEPS_WEIGHTS
        unchanged = np.where(is_unmasked, piece.rules.ravel(), rules[span])
        piece = piece.with_rows(unchanged, targets[own] - span.start, sources[own], weights[own])
        piece.rules.reshape(-1)[is_unmasked] = Rule.FALLBACK
        pieces.append(piece)
    return replace(plain, pieces=tuple(pieces))
