"""What all methods share: blocks of targets on threads, the surfaces, and the fallback.

A method is given one :class:`Block` at a time, and calls :meth:`Block.put` or
:meth:`Block.fall_back` for each target that it serves. The rest are outside the source.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any, ClassVar

import numpy as np

from ..arrays import Array, spans
from ..geometry.domain import Domain, Located, locate
from ..geometry.grids import Grid, PointGrid, RectilinearGrid
from ..geometry.projection import GEOGRAPHIC, Projection, RowPositions
from ..geometry.search import Neighbours, Places, Search, Tree
from ..threads import once, run
from ..weights.operator import IN_CELL, Cells, Means, Piece, Weights, pick
from ..weights.rules import Rule

SEA, LAND, ABSENT, UNKNOWN = 0, 1, 7, 8
"""Surface flags. Four corners' flags sum to 0 or 4 only if all are sea or all land.

An absent source is known to have no value, and so matches no target.
"""

_BLOCK = 1 << 16  # Targets.
_ENTRIES = 1 << 20  # Weights in a block.


class UnknownSurface(Exception):
    """The result depends on a point whose surface is not known."""

    def __init__(self, side: str) -> None:
        self.side = side


@dataclass(frozen=True)
class Method(ABC):
    """A way to weigh sources. Its ``repr`` is part of the cache key."""

    selects: ClassVar[bool] = False
    uses_heights: ClassVar[bool] = False

    @property
    @abstractmethod
    def rules(self) -> tuple[Rule, ...]:
        """The rules that it uses, beside the fallback."""

    @property
    def width(self) -> int:
        """The most weights that a target may get."""
        return 4

    @property
    def uses_cells(self) -> bool:
        """Whether most targets of a rectilinear source just take their cell's weights."""
        return False

    def key(self, source: Grid, target: Grid) -> str:
        """Give what, beside the grids and masks, decides the weights."""
        return repr(self)

    def means(self, problem: "Problem") -> Means | None:
        """Give the means that the weights refer to, if they do."""
        return None

    @abstractmethod
    def fill(self, block: "Block") -> None:
        """Give weights to the targets of a block."""


@dataclass(eq=False)
class Problem:
    """Two grids, the surface of each point, and what to do with targets left over."""

    method: Method
    source: Grid
    target: Grid
    source_land: Array
    target_land: Array
    fallback: str = "ignore_surface"
    extrapolate: bool = False

    def solve(self, threads: int) -> Weights:
        """Build the weights."""

        def pieces(rows: slice) -> list[Piece]:
            block = Block(self, rows)
            self.method.fill(block)
            return block.finish().split(axis=2 - len(self.target.shape))

        means = self.method.means(self)
        size = min(_BLOCK, _ENTRIES // self.method.width, max(_BLOCK // 8, self.target.size // 4))
        if self.method.uses_cells and isinstance(self.source, RectilinearGrid):
            # Few targets need much work, and threads gain only on arrays of some length.
            is_aligned = isinstance(self.target, RectilinearGrid)
            size = _BLOCK * (8 if is_aligned and self.source.system == self.target.system else 4)
        row = self.target.size // self.target.shape[0]
        blocks = run(pieces, spans(self.target.shape[0], size // row), threads)
        shapes = self.source.shape, self.target.shape
        return Weights(*shapes, tuple(chain.from_iterable(blocks)), self.method.selects, means)

    @once
    def domain(self) -> Domain:
        """The source's geometry."""
        return Domain(self.source)

    @once
    def search(self) -> Search:
        """The search for sources, at their heights if the method uses those."""
        if self.heights(self.source) is None:
            return self.domain.search
        return Search(self.source, use_heights=True)

    @once
    def shared(self) -> "Shared":
        """A place for what a method builds once for all its blocks."""
        return Shared()

    @once
    def lonlat(self) -> RowPositions:
        """The targets' longitudes and latitudes."""
        return self.target.positions(Projection(datum=self.source.system.datum))

    @once
    def native(self) -> RowPositions:
        """The targets' positions in the source's own coordinate system."""
        return self.target.positions(self.source.system)

    def heights(self, grid: Grid) -> Array | None:
        """Give a grid's heights, if it has any and they matter."""
        return grid.height if self.method.uses_heights and isinstance(grid, PointGrid) else None

    def surface_tree(self, surface: int) -> Tree:
        """Give a tree over the sources of one surface."""
        points = self.search.points
        members = points.distinct[self.source_land[points.distinct] == surface]
        return self.shared.get(("tree", surface), lambda: Tree(points, members))


class Shared:
    """Values that the first block to need them builds, while the others wait."""

    class _Slot:
        def __init__(self, build: Callable[[], Any]) -> None:
            self._build = build

        @once
        def value(self) -> Any:
            return self._build()

    def __init__(self) -> None:
        self._slots: dict[object, Shared._Slot] = {}

    def get(self, key: object, build: Callable[[], Any]) -> Any:
        """Give the value for ``key``, building it if need be."""
        return self._slots.setdefault(key, self._Slot(build)).value


class Block:
    """Some whole rows of the target, and the weights that they have been given so far.

    Targets are flat indices into the block. Arrays of sources have a column for each.
    """

    def __init__(self, problem: Problem, rows: slice) -> None:
        self.problem = problem
        self._rows = rows
        shape = (rows.stop - rows.start, *problem.target.shape[1:])
        self.shape = shape if len(shape) == 2 else (1, *shape)
        self.start = rows.start * math.prod(shape[1:])
        self.land = problem.target_land.reshape(problem.target.shape)[rows].ravel()
        self.extras: dict[str, Array] = {}
        self._cells: Cells | None = None
        self._counts = np.zeros(self.land.size, np.int16)
        self._rules = np.full(self.land.size, Rule.OUTSIDE, np.int8)
        self._parts: list[tuple[Array, Array, Array]] = []

    @cached_property
    def native(self) -> tuple[Array, Array]:
        """The targets' x and y in the source's own coordinate system."""
        return self.problem.native(self._rows)

    @cached_property
    def _lonlat(self) -> tuple[Array, Array]:
        if self.problem.source.system == GEOGRAPHIC:
            return self.native
        return self.problem.lonlat(self._rows)

    @cached_property
    def located(self) -> Located:
        """The targets' cells in a rectilinear source."""
        assert isinstance(self.problem.source, RectilinearGrid)
        return locate(self.problem.source, *self.native)

    def places(self, targets: Array) -> Places:
        """Give some targets' positions."""
        lon, lat = (pick(angles, self.shape, targets) for angles in self._lonlat)
        heights = self.problem.heights(self.problem.target)
        return Places(lon, lat, None if heights is None else heights[self._rows][targets])

    def placed(self) -> Array:
        """Give the targets that have a position."""
        return np.flatnonzero(np.isfinite(self._lonlat[0]) & np.isfinite(self._lonlat[1]))

    def inside(self) -> Array:
        """Give the targets that are inside the source."""
        if isinstance(self.problem.source, RectilinearGrid):
            return np.flatnonzero(~self.located.outside)
        targets = self.placed()
        return targets[self.problem.domain.contains(self.places(targets)._replace(height=None))]

    def inside_with_nearest(self, count: int) -> tuple[Array, Neighbours]:
        """Do as :meth:`inside` and then :meth:`nearest`, in one search where that serves."""
        problem, coverage = self.problem, self.problem.domain.coverage
        is_flat = problem.heights(problem.source) is problem.heights(problem.target) is None
        if len(problem.source.shape) > 1 or not is_flat or coverage.is_global:
            targets = self.inside()
            return targets, self.nearest(targets, count)
        targets = self.placed()
        places = self.places(targets)
        near = problem.search.tree.nearest(places, max(count, 7), coverage.reach)
        inside = coverage.contains(places, near)
        targets, near = targets[inside], Neighbours(*(part[:count] for part in near)).at(inside)
        short = np.isinf(near.distance[-1])
        near.index[:, short], near.distance[:, short] = self.nearest(targets[short], count)
        return targets, near

    def surfaces(self, sources: Array) -> Array:
        """Give some sources' surfaces."""
        flags = self.problem.source_land.take(sources)
        if flags.max(initial=SEA) == UNKNOWN:
            raise UnknownSurface("source")
        return flags

    def matches(self, targets: Array, sources: Array) -> Array:
        """Say which sources are of their target's surface."""
        return self.surfaces(sources) == self.land.take(targets)

    def nearest(self, targets: Array, count: int) -> Neighbours:
        """Find the nearest sources of either surface."""
        near = self.problem.search.nearest(self.places(targets), count)
        if np.isinf(near.distance[-1]).any():
            np.copyto(near.index, near.index[0], where=np.isinf(near.distance))
        return near

    def matching(self, targets: Array, near: Neighbours, reach: float = np.inf) -> Neighbours:
        """Turn the nearest sources into the nearest of each target's surface within reach."""
        count = len(near.index)
        wanted = near.distance <= reach
        flags = self.problem.source_land.take(near.index)
        mixed = (wanted & (flags != self.land[targets])).any(axis=0)
        near.distance[~wanted] = np.inf
        for surface in (SEA, LAND):
            which = np.flatnonzero(mixed & (self.land[targets] == surface))
            if which.size:
                places = self.places(targets[which])
                found = self.problem.surface_tree(surface).nearest(places, count, reach)
                doubt = self.problem.surface_tree(UNKNOWN).nearest(places, 1, reach)
                if (doubt.distance[0] < found.distance[-1]).any():
                    raise UnknownSurface("source")
                near.index[:, which], near.distance[:, which] = found
        return near

    def put_cells(self, cells: Cells, outside: Array) -> None:
        """Give bilinear weights to all but the targets outside. Others may replace them."""
        self._cells = cells
        self._counts[:], self._rules[:] = IN_CELL, Rule.BILINEAR
        if outside.any():
            self._counts[outside.ravel()], self._rules[outside.ravel()] = 0, Rule.OUTSIDE

    def put(self, targets: Array, sources: Array, weights: Array, rule: Rule) -> None:
        """Give targets their weights, once. A target whose weights are all zero is missing."""
        self._counts[targets] = np.count_nonzero(weights, axis=0)
        self._rules[targets] = rule
        if targets.size:
            self._parts.append((targets, sources, weights))

    def record(self, name: str, targets: Array, values: Array, blank: float) -> None:
        """Keep a figure of the method's own for some targets. The rest have ``blank``."""
        if name not in self.extras:
            self.extras[name] = np.full(self.shape, blank, values.dtype)
        self.extras[name].reshape(-1)[targets] = values

    def fall_back(self, targets: Array, plain: Callable[[], tuple[Array, Array]]) -> None:
        """Serve targets with no source of their surface in reach, as the options say.

        ``plain`` gives the sources and weights that they would have with no masks.
        """
        if not targets.size:
            return
        if self.problem.fallback == "ignore_surface":
            self.put(targets, *plain(), Rule.FALLBACK)
        elif self.problem.fallback == "nearest":
            near = self.matching(targets, self.nearest(targets, 1))
            self.put(targets, near.index, np.isfinite(near.distance) * 1.0, Rule.FALLBACK)
        else:
            self._counts[targets], self._rules[targets] = 0, Rule.FALLBACK

    def _extrapolate(self) -> None:
        targets = self.placed()
        targets = targets[self._rules[targets] == int(Rule.OUTSIDE)]
        near = self.matching(targets, self.nearest(targets, 1))
        found = np.isfinite(near.distance)
        if self.problem.fallback == "ignore_surface":
            near.index[:, ~found[0]] = self.nearest(targets[~found[0]], 1).index
            found[:] = True
        self.put(targets, near.index, found * 1.0, Rule.OUTSIDE)

    def finish(self) -> Piece:
        """Gather the weights in the order of their targets."""
        if self.problem.extrapolate:
            self._extrapolate()
        if self.land.max() == UNKNOWN:
            in_use = (self._rules != int(Rule.OUTSIDE)) | (self._counts != 0)
            if (self.land[in_use] == UNKNOWN).any():
                raise UnknownSurface("target")
        listed = np.flatnonzero(self._counts > 0)
        lengths = self._counts[listed]
        ends = np.empty(self.land.size, np.int32)
        ends[listed] = np.cumsum(lengths) - lengths
        total = int(lengths.sum())
        # Weights of zero all go to one spare place at the end.
        indices, values = np.empty(total + 1, np.int32), np.empty(total + 1)
        for targets, sources, weights in self._parts:
            end = ends[targets].astype(np.intp)
            for source, weight in zip(sources, weights, strict=True):
                kept = weight != 0
                place = np.where(kept, end, total)
                indices[place], values[place] = source, weight
                end += kept
        counts, rules = self._counts.reshape(self.shape), self._rules.reshape(self.shape)
        return Piece(counts, indices[:-1], values[:-1], rules, self._cells, self.extras)
