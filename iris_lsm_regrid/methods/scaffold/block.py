"""A block of target points: the searches that a method needs, and the weights that it sets."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from ...geometry.grids.grid_types import RectilinearGrid
from ...geometry.grids.mesh_grid import MeshGrid, has_an_edge
from ...geometry.projection import GEOGRAPHIC
from ...geometry.search.domain import Located, locate
from ...geometry.search.neighbours import Neighbours, Places
from ...geometry.sphere import unit_vectors
from ...support.arrays import Array
from ...weights.pieces import IN_CELL, Cells, Piece, pick
from ...weights.rules import Rule
from .grid_pair import LAND, SEA, UNKNOWN, GridPair, UnknownSurface


class Block:
    """Some whole rows of the target grid, and the weights that they have been given so far.

    A ``targets`` argument holds flat indices into the block. Sources are flat indices into the
    source grid. Arrays of sources, distances and weights have shape (sources per target, targets).

    Attributes
    ----------
    shape
        The block's rows and columns. A 1-D target is held as one row.
    start
        The flat index of the block's first point in the whole target grid.
    land
        The surface flag of each target.
    """

    def __init__(self, pair: GridPair, rows: slice) -> None:
        self.pair = pair
        self._rows = rows
        shape = (rows.stop - rows.start, *pair.target.shape[1:])
        self.shape = shape if len(shape) == 2 else (1, *shape)
        self.start = rows.start * math.prod(shape[1:])
        self.land = pair.target_land.reshape(pair.target.shape)[rows].ravel()
        self.extras: dict[str, Array] = {}
        self.cells: Cells | None = None
        self._counts = np.zeros(self.land.size, np.int16)
        self._rules = np.full(self.land.size, Rule.OUTSIDE, np.int8)
        self._parts: list[tuple[Array, Array, Array]] = []
        self._bulk: tuple[Array, Array, Array] | None = None
        own = pair.confinement.surface
        self._is_barred = None if own is None else self.land == SEA + LAND - own

    @cached_property
    def native(self) -> tuple[Array, Array]:
        """The targets' x and y in the source's own coordinate system."""
        return self.pair.native(self._rows)

    @cached_property
    def lonlat(self) -> tuple[Array, Array]:
        """The targets' longitudes and latitudes, which broadcast to the block's shape."""
        if self.pair.source.system == GEOGRAPHIC:
            return self.native
        return self.pair.lonlat(self._rows)

    @cached_property
    def located(self) -> Located:
        """The targets' cells in a rectilinear source."""
        assert isinstance(self.pair.source, RectilinearGrid)
        return locate(self.pair.source, *self.native)

    @cached_property
    def vectors(self) -> Array:
        """The targets' unit vectors, shaped (3, targets)."""
        return np.broadcast_to(unit_vectors(*self.lonlat), (3, *self.shape)).reshape(3, -1)

    @cached_property
    def triangles(self) -> Array:
        """The triangle of a mesh's faces that holds each target, or -1."""
        triangles, placed = np.full(self.land.size, -1, np.int32), self.placed()
        triangles[placed] = self.pair.domain.faces.locate(self.vectors[:, placed])
        return triangles

    def places(self, targets: Array) -> Places:
        """Return some targets' longitudes and latitudes, and altitudes if the method uses them."""
        lon, lat = (pick(angles, self.shape, targets) for angles in self.lonlat)
        heights = self.pair.heights(self.pair.target)
        return Places(
            lon, lat, None if heights is None else np.nan_to_num(heights[self._rows][targets])
        )

    def placed(self) -> Array:
        """Return the targets whose longitude and latitude are not missing."""
        return np.flatnonzero(np.isfinite(self.lonlat[0]) & np.isfinite(self.lonlat[1]))

    def inside(self) -> Array:
        """Return the targets that are inside the source domain."""
        if isinstance(self.pair.source, RectilinearGrid):
            return np.flatnonzero(~self.located.outside)
        if isinstance(self.pair.source, MeshGrid):
            return np.flatnonzero(self.triangles >= 0)
        return self._among_the_points()

    def _among_the_points(self) -> Array:
        targets = self.placed()
        return targets[self.pair.domain.contains(self.places(targets)._replace(height=None))]

    def inside_with_nearest(self, count: int) -> tuple[Array, Neighbours]:
        """Return the targets inside the source, and the ``count`` nearest sources of each."""
        if isinstance(self.pair.source, MeshGrid | RectilinearGrid):
            return (targets := self.inside()), self.nearest(targets, count)
        return self.among_the_points(count)

    def among_the_points(self, count: int) -> tuple[Array, Neighbours]:
        """Do as `inside_with_nearest`, but as if the source listed no faces.

        For scattered sources, one search can often answer both questions.
        """
        pair, coverage = self.pair, self.pair.domain.coverage
        has_no_altitudes = pair.heights(pair.source) is pair.heights(pair.target) is None
        if len(pair.source.shape) > 1 or not has_no_altitudes or coverage.is_whole:
            targets = self._among_the_points()
            return targets, self.nearest_anywhere(targets, count)
        targets = self.placed()
        places = self.places(targets)
        near = pair.search.tree.nearest(places, max(count, 7), coverage.reach)
        inside = coverage.contains(places, near)
        targets, near = targets[inside], Neighbours(*(part[:count] for part in near)).at(inside)
        too_few = np.isinf(near.distance[-1])
        near.index[:, too_few], near.distance[:, too_few] = self.nearest_anywhere(
            targets[too_few], count
        )
        return targets, near

    def surfaces(self, sources: Array) -> Array:
        """Return some sources' surface flags, or raise `UnknownSurface` if any is unknown."""
        flags = self.pair.source_land.take(sources)
        if flags.max(initial=SEA) == UNKNOWN:
            raise UnknownSurface("source")
        return flags

    def matches(self, targets: Array, sources: Array) -> Array:
        """Flag the sources that are of the same surface, land or sea, as their target."""
        return self.surfaces(sources) == self.land.take(targets)

    def nearest(self, targets: Array, count: int, reach: float = np.inf) -> Neighbours:
        """Find the ``count`` nearest sources of either surface, nearest first.

        Sources beyond ``reach`` metres may be left out. An unfilled entry has an infinite distance,
        and repeats the first index. So does a source that is hidden by the edge of a mesh.
        """
        near = self.nearest_anywhere(targets, count, reach)
        return self._seen(targets, near, reach) if has_an_edge(self.pair.source) else near

    def nearest_anywhere(self, targets: Array, count: int, reach: float = np.inf) -> Neighbours:
        """Do as `nearest`, but as if the source listed no faces."""
        near = self.pair.search.nearest(self.places(targets), count, reach)
        if np.isinf(near.distance[-1]).any():
            np.copyto(near.index, near.index[0], where=np.isinf(near.distance))
        return near

    def sees(self, targets: Array, sources: Array) -> Array:
        """Flag the sources to which the straight line stays within a mesh's faces."""
        seen, inside = np.zeros(sources.shape, bool), self.triangles[targets] >= 0
        where = self.triangles[targets[inside]], self.vectors[:, targets[inside]]
        seen[:, inside] = self.pair.domain.faces.sees(*where, sources[:, inside])
        return seen

    def _seen(self, targets: Array, near: Neighbours, own_within: float) -> Neighbours:
        """Leave out hidden sources. If all are, take the target's own, if that is near enough."""
        distance = np.where(self.sees(targets, near.index), near.distance, np.inf)
        order = distance.argsort(axis=0, kind="stable")
        index, distance = (np.take_along_axis(each, order, 0) for each in (near.index, distance))
        blind = np.flatnonzero(np.isinf(distance[0]) & (self.triangles[targets] >= 0))
        where = self.triangles[targets[blind]], self.vectors[:, targets[blind]]
        own = self.pair.domain.faces.own_point(*where)
        apart = np.linalg.norm(
            self.pair.search.xyz(own) - self.places(targets[blind]).xyz(), axis=0
        )
        index[0, blind], distance[0, blind] = own, np.where(apart <= own_within, apart, np.inf)
        return Neighbours(np.where(np.isinf(distance), index[0], index), distance)

    def matching(self, targets: Array, near: Neighbours, reach: float = np.inf) -> Neighbours:
        """Replace ``near``, in place, by the nearest sources of each target's own surface.

        Only targets with a neighbour of another surface are searched again. Sources beyond
        ``reach`` metres get an infinite distance.
        """
        count = len(near.index)
        wanted = near.distance <= reach
        flags = self.pair.source_land.take(near.index)
        mixed = (wanted & (flags != self.land[targets])).any(axis=0)
        near.distance[~wanted] = np.inf
        for surface in (SEA, LAND):
            which = np.flatnonzero(mixed & (self.land[targets] == surface))
            if which.size:
                places = self.places(targets[which])
                found = self.pair.surface_tree(surface).nearest(places, count, reach)
                farthest = min(reach, found.distance[-1].max())
                unknown = self.pair.surface_tree(UNKNOWN).nearest(places, 1, farthest)
                if (unknown.distance[0] < found.distance[-1]).any():
                    raise UnknownSurface("source")
                if has_an_edge(self.pair.source):
                    found = self._seen(targets[which], found, own_within=-1)
                near.index[:, which], near.distance[:, which] = found
        return near

    def admit(self, targets: Array) -> Array | None:
        """Mark as missing the targets of a surface that the field lacks, and flag the rest.

        Returns None if there are none to mark.
        """
        if self._is_barred is None or not (is_barred := self._is_barred[targets]).any():
            return None
        self._counts[targets[is_barred]], self._rules[targets[is_barred]] = 0, Rule.OTHER_SURFACE
        return ~is_barred

    def put_cells(self, cells: Cells, outside: Array) -> None:
        """Give every target its cell's bilinear weights, except those flagged ``outside``.

        A later call of `put` or `fall_back` overrides this for the targets that it names.
        """
        self.cells = cells
        self._counts[:], self._rules[:] = IN_CELL, Rule.BILINEAR
        if self._is_barred is not None:
            self.admit(np.flatnonzero(self._is_barred))
        if outside.any():
            self._counts[outside.ravel()], self._rules[outside.ravel()] = 0, Rule.OUTSIDE

    def put(self, targets: Array, sources: Array, weights: Array, rule: Rule) -> None:
        """Set the sources, weights and rule of some targets.

        Set each target only once. A target whose weights are all zero is missing.
        """
        if (kept := self.admit(targets)) is not None:
            targets, sources, weights = targets[kept], sources[:, kept], weights[:, kept]
        self._counts[targets] = np.count_nonzero(weights, axis=0)
        self._rules[targets] = rule
        if targets.size:
            self._parts.append((targets, sources, weights))

    def put_bulk(self, which: Array, sources: Array, weights: Array, rule: Rule) -> None:
        """Set the weights of the targets that ``which`` flags, faster than `put` if they are many.

        ``sources`` and ``weights`` have shape (all targets of the block, sources per target). Call
        this at most once for a block.
        """
        if self._is_barred is not None:
            self.admit(np.flatnonzero(which))
            which = which & ~self._is_barred
        width, kept = weights.shape[1], weights != 0
        kept[~which] = False
        counts = np.zeros(which.size, np.int16)
        for column in range(width):
            counts += kept[:, column]
        np.copyto(self._counts, counts, where=which)
        np.copyto(self._rules, np.int8(rule), where=which)
        sources, weights = sources.ravel(), weights.ravel()
        if not kept.all():
            sources, weights = sources[kept.ravel()], weights[kept.ravel()]
        self._bulk = counts, sources, weights

    def record(self, name: str, targets: Array, values: Array, blank: float) -> None:
        """Store a diagnostic, such as kriging variance, for some targets. Others get ``blank``."""
        if name not in self.extras:
            self.extras[name] = np.full(self.shape, blank, values.dtype)
        self.extras[name].reshape(-1)[targets] = values

    def fall_back(self, targets: Array, plain: Callable[[], tuple[Array, Array]]) -> None:
        """Apply the ``fallback`` option to targets that found no source of their own surface.

        ``plain`` returns the sources and weights that they would have with no masks. It is called
        only for the "ignore_surface" fallback.
        """
        if not targets.size:
            return
        if self.pair.fallback == "ignore_surface":
            self.put(targets, *plain(), Rule.FALLBACK)
        elif self.pair.fallback == "nearest":
            targets = targets if (kept := self.admit(targets)) is None else targets[kept]
            near = self.matching(targets, self.nearest(targets, 1))
            self.put(targets, near.index, self.pair.is_near_enough(*near) * 1.0, Rule.FALLBACK)
        else:
            self._counts[targets], self._rules[targets] = 0, Rule.FALLBACK
            self.admit(targets)

    def _extrapolate(self) -> None:
        """Give each target outside the source domain the nearest source of its own surface."""
        targets = self.placed()
        targets = targets[self._rules[targets] == int(Rule.OUTSIDE)]
        if (self.land[targets] == UNKNOWN).any():
            raise UnknownSurface("target")
        for surface in (SEA, LAND):
            own = targets[self.land[targets] == surface]
            if not own.size or self.pair.confinement.surface not in (None, surface):
                continue
            tree, places = self.pair.edge_tree(surface), self.places(own)
            if not tree.members.size and self.pair.fallback == "ignore_surface":
                tree = self.pair.edge_tree(1 - surface)
            near = tree.nearest(places, 1)
            if (self.pair.edge_tree(UNKNOWN).nearest(places, 1).distance < near.distance).any():
                raise UnknownSurface("source")
            self.put(own, near.index, np.isfinite(near.distance) * 1.0, Rule.OUTSIDE)

    def finish(self) -> Piece:
        """Extrapolate if that was asked for, and pack all the weights in target order."""
        if self.pair.extrapolate:
            self._extrapolate()
        if self.land.max() == UNKNOWN:
            in_use = (self._rules != int(Rule.OUTSIDE)) | (self._counts != 0)
            if (self.land[in_use] == UNKNOWN).any():
                raise UnknownSurface("target")
        listed = np.flatnonzero(self._counts > (0 if self._bulk is None else self._bulk[0]))
        lengths = self._counts[listed]
        ends = np.empty(self.land.size, np.int32)
        ends[listed] = np.cumsum(lengths) - lengths
        total = int(lengths.sum())
        # Zero weights are all written to one spare element at the end, which is then dropped.
        indices, values = np.empty(total + 1, np.int32), np.empty(total + 1)
        for targets, sources, weights in self._parts:
            end = ends[targets].astype(np.intp)
            for source, weight in zip(sources, weights, strict=True):
                kept = weight != 0
                place = np.where(kept, end, total)
                indices[place], values[place] = source, weight
                end += kept
        indices, values = indices[:-1], values[:-1]
        if self._bulk and total:
            before = np.repeat(np.cumsum(self._bulk[0], dtype=np.int32)[listed], lengths)
            indices, values = (
                np.insert(self._bulk[1], before, indices),
                np.insert(self._bulk[2], before, values),
            )
        elif self._bulk:
            _, indices, values = self._bulk
        return Piece(
            counts=self._counts.reshape(self.shape),
            indices=indices,
            values=values,
            rules=self._rules.reshape(self.shape),
            cells=self.cells,
            extras=self.extras,
        )
