"""The kinds of mask, once found: values on some grid, or a coastline."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from iris.cube import Cube

from ...formats.geojson.features import Where
from ...geometry.grids.grid_types import Grid
from ...geometry.projection import GEOGRAPHIC, WGS84, Projection
from ...support.arrays import Array
from ...support.errors import OptionError
from ..coastline import builtin
from .decoding import MaskDecoder
from .layers import Layer

MaskLike: TypeAlias = Cube | str | os.PathLike[str] | None


BUILTIN, WITH_LAKES, AUTO = "builtin", "builtin+lakes", "auto"


def is_builtin(mask: object) -> bool:
    """Say whether an argument names the built-in coastline, with or without its lakes."""
    return isinstance(mask, str) and mask in (BUILTIN, WITH_LAKES)


def is_auto(mask: object) -> bool:
    """Say whether an argument asks for the best mask that can be found, and names no file."""
    return isinstance(mask, str) and mask == AUTO and not os.path.isfile(mask)


@dataclass(frozen=True)
class MaskField:
    """A mask's real or lazy values, shaped (layers..., grid...), and how to decode them.

    Attributes
    ----------
    filler_below
        For a mask that was inferred from a field with levels, its filler, which then marks the sea
        floor too.
    may_be_gaps
        For one inferred from a series, the points taken for the other surface, though far from it.
    """

    data: Any
    grid: Grid
    layers: tuple[Layer, ...]
    decoder: MaskDecoder
    is_raster: bool
    inferred_from: str = ""
    filler_below: float | None = None
    may_be_gaps: Array | None = None

    @property
    def account(self) -> str:
        """A description of how it is read, or of what it was inferred from, for a summary."""
        return self.inferred_from or self.decoder.account


@dataclass(frozen=True)
class Coastline:
    """A mask that can be evaluated at any position.

    Attributes
    ----------
    is_land
        A function from longitudes and latitudes to booleans.
    key
        A fingerprint, for caches.
    in_blocks
        True to call ``is_land`` on threads, a block of points at a time, or False to call it once
        for all the points.
    system
        The coordinate system, with its datum, that ``is_land`` takes positions in.
    pixels
        The built-in coastline and its lakes, if it is that.
    """

    is_land: Callable[[Array, Array], Array]
    key: str
    in_blocks: bool = True
    system: Projection = GEOGRAPHIC
    pixels: builtin.Land | None = None

    @property
    def account(self) -> str:
        """A description of it, for a summary."""
        return self.pixels.account if self.pixels else "polygons, which are land"

    def is_land_where_finite(self, lon: Array, lat: Array) -> Array:
        """Do as ``is_land``, for positions that may be NaN. Those are not land."""
        is_placed = np.isfinite(lon) & np.isfinite(lat)
        if is_placed.all():
            return self.is_land(lon, lat)
        return self.is_land(np.nan_to_num(lon), np.nan_to_num(lat)) & is_placed

    @classmethod
    def of(cls, source: Any, where: Where = None) -> "Coastline":
        """Make the built-in coastline, or one from a file of polygons or shapely geometry."""
        if not is_builtin(source):
            from ..coastline.polygons import Polygons  # Most programs never need its imports.

            polygons = Polygons(source, where)
            return cls(polygons.is_land, polygons.key(), in_blocks=False, system=WGS84)
        if where is not None:
            raise OptionError("The built-in coastline has no features for where to select.")
        return cls.with_lakes(builtin.ALL_LAKES if source == WITH_LAKES else ())

    @classmethod
    def with_lakes(cls, numbers: tuple[int, ...] | None) -> "Coastline":
        """Make the built-in coastline, with some of its lakes as water."""
        land = builtin.Land(numbers)
        return cls(land.contains, BUILTIN if numbers == () else repr(land), pixels=land)


Mask: TypeAlias = MaskField | Coastline
