"""The input to a method: two grids and their masks, with search structures built on demand."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy

from ...geometry.grids.grid_types import Grid, PointGrid, RectilinearGrid
from ...geometry.grids.spacing import spacing_at
from ...geometry.projection import Projection, RowPositions
from ...geometry.search.domain import Domain
from ...geometry.search.neighbours import Places, Search, Tree
from ...geometry.sphere import SAME_PLACE
from ...support.arrays import Array
from ...support.threads import once

SEA, LAND, ABSENT, UNKNOWN = 0, 1, 7, 8
"""Surface flags, chosen so that four corners sum to 0 or 4 only if all are sea or all land.

An absent source is known to have no value, and so matches no target. An unknown point is one that
the mask, or the part of it that has been read, does not cover.
"""


class UnknownSurface(Exception):
    """The weights depend on a point flagged `UNKNOWN`. ``side`` is "source" or "target"."""

    def __init__(self, side: str) -> None:
        self.side = side


class FractionAndHeight(NamedTuple):
    """Each point's land fraction, and its orography in metres if known. Missing values are NaN."""

    fraction: Array
    height: Array | None = None


class Confinement(NamedTuple):
    """Which targets get a value, and from how far the "nearest" fallback may take one.

    Attributes
    ----------
    surface
        `SEA` or `LAND`, if the targets of the other are to be missing.
    metres, spacings
        The greatest distance, and the same in the source's local spacings.
    """

    surface: int | None = None
    metres: float = np.inf
    spacings: float = np.inf


UNCONFINED = Confinement()


@dataclass(eq=False, kw_only=True)
class GridPair:
    """The source and target grids, their masks, and the options for targets with no usable source.

    Attributes
    ----------
    source_land, target_land
        The surface flag of each point, as flat arrays.
    source_fraction_and_height, target_fraction_and_height
        Flat land fractions and orography, for a method that reads them.
    fallback
        What a target gets if no source of its surface is near: "ignore_surface", "nearest" or
        "mask".
    extrapolate
        Whether a target outside the source domain takes the nearest source of its surface.
    uses_altitudes
        Whether stations' altitudes count in distances.
    trusted_distance
        If the source is cut from a larger grid, the distance in metres within which a search of it
        finds what a search of the whole grid would.
    """

    source: Grid
    target: Grid
    source_land: Array
    target_land: Array
    source_fraction_and_height: FractionAndHeight | None = None
    target_fraction_and_height: FractionAndHeight | None = None
    fallback: str = "ignore_surface"
    confinement: Confinement = UNCONFINED
    extrapolate: bool = False
    uses_altitudes: bool = False
    trusted_distance: float = np.inf

    @once
    def domain(self) -> Domain:
        """The source's geometry."""
        return Domain(self.source, self.trusted_distance)

    @once
    def search(self) -> Search:
        """The nearest-neighbour search of the source, with altitudes if the method uses them."""
        if self.heights(self.source) is None:
            return self.domain.search
        return Search(self.source, use_heights=True)

    @once
    def shared(self) -> "Shared":
        """A store for things that a method builds once and uses in every block."""
        return Shared()

    @property
    def is_aligned(self) -> bool:
        """Whether both grids are rectilinear, and in the same coordinate system."""
        grids = self.source, self.target
        return (
            all(isinstance(each, RectilinearGrid) for each in grids)
            and self.source.system == self.target.system
        )

    @once
    def has_land(self) -> bool:
        """Whether any point of either grid is other than sea."""
        return bool(self.source_land.any() or self.target_land.any())

    @once
    def lonlat(self) -> RowPositions:
        """The targets' longitudes and latitudes."""
        return self.target.positions(Projection(datum=self.source.system.datum))

    @once
    def native(self) -> RowPositions:
        """The targets' positions in the source's own coordinate system."""
        return self.target.positions(self.source.system)

    def heights(self, grid: Grid) -> Array | None:
        """Return the altitudes of a grid's points, or None if it has none or they are not used."""
        return grid.height if self.uses_altitudes and isinstance(grid, PointGrid) else None

    def spacing(self, sources: Array) -> Array:
        """Give the source's spacing at some of its points, in metres."""
        sources, which = np.unique(sources, return_inverse=True)
        if len(self.source.shape) == 2 or not sources.size:
            return spacing_at(self.source, sources)[which]
        places = Places(*map(np.nan_to_num, self.source.lonlat_of_points(sources)))
        around = self.domain.search.nearest(places, 5).distance  # The first is the point itself.
        return np.where(np.isfinite(around), around, 0).max(axis=0).clip(min=SAME_PLACE)[which]

    def target_places(self, targets: Array) -> Places:
        """Give the positions of some targets, by flat index, on the source's datum."""
        lon, lat = self.target.lonlat_of_points(targets)
        own, wanted = (Projection(datum=each.system.datum) for each in (self.target, self.source))
        return Places(*own.to(wanted)(lon, lat)) if own.shifts_to(wanted) else Places(lon, lat)

    def is_near_enough(self, sources: Array, distance: Array) -> Array:
        """Flag the sources that the "nearest" fallback may use, at some distances in metres."""
        is_near = np.isfinite(distance) & (distance <= self.confinement.metres)
        if np.isfinite(self.confinement.spacings) and is_near.any():
            farthest = self.confinement.spacings * self.spacing(sources[is_near])
            is_near[is_near] = distance[is_near] <= farthest
        return is_near

    def surface_tree(self, surface: int) -> Tree:
        """Return a k-d tree of the sources that have one surface flag."""
        points = self.search.points
        members = points.distinct[self.source_land[points.distinct] == surface]
        return self.shared.get(
            ("tree", surface), lambda: Tree(points, members, self.trusted_distance)
        )

    def edge_tree(self, surface: int) -> Tree:
        """Return a k-d tree of the sources at the edges of one surface, for extrapolation.

        Only those can be nearest to a point outside the domain. A search from far away visits most
        of a tree, so the tree should be small.
        """

        def build() -> Tree:
            source, points = self.source, self.search.points
            index = np.arange(source.size).reshape(source.shape)
            if isinstance(source, RectilinearGrid):
                index = index[np.ix_(source.y_axis.order, source.x_axis.order)]
            own = (self.source_land == surface) & (points.representative == np.arange(source.size))
            own[index[scipy.ndimage.binary_erosion(own[index], np.ones((3, 3)))]] = False
            return Tree(points, np.flatnonzero(own).astype(np.int32))

        if len(self.source.shape) == 1:
            return self.surface_tree(surface)
        return self.shared.get(("rim", surface), build)


class Shared:
    """Values shared between threads. The first to ask for one builds it, while the others wait."""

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
