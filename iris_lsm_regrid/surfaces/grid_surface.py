"""The land-sea flag, land fraction and orography at each point of a grid."""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from ..geometry.grids.grid_types import Grid
from ..methods.scaffold.grid_pair import LAND, SEA, UNKNOWN, FractionAndHeight
from ..support.arrays import Array, digest
from .masks.layers import Layer

Window: TypeAlias = tuple[Array, ...] | None
"""The indices to take along each of a grid's dimensions, or None for all."""


@dataclass(frozen=True, eq=False)
class GridSurface:
    """A mask, and any orography, sampled at a grid's points or at a window of them.

    Attributes
    ----------
    shape
        The shape of the whole grid.
    values
        ``SEA``, ``LAND`` or ``UNKNOWN`` for each point, shaped (layers..., window...). None if
        there is no mask.
    window
        The part of the grid that was sampled. The rest is ``UNKNOWN``.
    layers
        The other dimensions that the mask varies along, such as depth or time.
    origin
        The mask's label and its own grid, for messages.
    fraction
        The land fraction, shaped as ``values``, if it says more than the flags do.
    height
        The orography in metres, for the window. A missing value is NaN.
    lacks_height
        If an orography on another grid leaves any land in the window with no height, the reason for
        each point, as `Orography.lacking` gives it.
    """

    shape: tuple[int, ...]
    values: Array | None = None
    window: Window = None
    layers: tuple[Layer, ...] = ()
    origin: tuple[str, Grid] | None = None
    fraction: Array | None = None
    height: Array | None = None
    lacks_height: Array | None = None

    def flags(self, layer: tuple[int, ...] = ()) -> Array:
        """Give every point's land-sea flag in one layer, flat. With no mask, all are sea."""
        if self.values is None:
            return np.zeros(self.shape, np.uint8).ravel()
        return self.spread(self.values[layer], blank=UNKNOWN)

    def fraction_and_height(self, layer: tuple[int, ...] = ()) -> FractionAndHeight:
        """Give every point's land fraction and height, flat, with NaN for what is not known."""
        if self.fraction is None:
            flags = self.flags(layer)
            fraction = flags.astype(np.float32)
            if flags.max() == UNKNOWN:
                fraction[flags == UNKNOWN] = np.nan
        else:
            fraction = self.spread(self.fraction[layer], blank=np.nan)
        return FractionAndHeight(
            fraction, None if self.height is None else self.spread(self.height, blank=np.nan)
        )

    def top_of(self, layer: tuple[int, ...], surface: int | None) -> tuple[int, ...]:
        """Give the layer at the same time as this one, but at the level with most of a surface."""
        is_level = [each.is_level for each in self.layers]
        counts = self._counts[SEA if surface is None else surface]
        column = counts[
            tuple(slice(None) if a else n for a, n in zip(is_level, layer, strict=True))
        ]
        top = iter(np.unravel_index(np.argmax(column), np.shape(column)))
        return tuple(int(next(top)) if a else n for a, n in zip(is_level, layer, strict=True))

    @cached_property
    def _counts(self) -> dict[int, Array]:
        """The number of sea points in each layer, and of land points."""
        assert self.values is not None
        flags = self.values.reshape(*(each.length for each in self.layers), -1)
        return {each: (flags == each).sum(axis=-1) for each in (SEA, LAND)}

    def spread(self, values: Array, blank: float) -> Array:
        """Expand the window's values to the whole grid, flat, with ``blank`` outside the window."""
        if self.window is None:
            return values.ravel()
        whole = np.full(self.shape, blank, values.dtype)
        whole[np.ix_(*self.window)] = values
        return whole.ravel()

    @cached_property
    def keys(self) -> Array:
        """A fingerprint of each layer of the mask."""
        shape = tuple(layer.length for layer in self.layers)
        known = [each for each in (self.values, self.fraction) if each is not None]
        lines = [each.astype(np.int64) for each in self.window or ()]
        keys = [digest(*(each[layer] for each in known), *lines) for layer in np.ndindex(shape)]
        return np.reshape(keys, shape)

    def fingerprint(self, layer: tuple[int, ...]) -> str:
        """Give a fingerprint of one layer of the mask together with the orography."""
        return str(self.keys[layer]) + self.height_key

    @cached_property
    def height_key(self) -> str:
        """A fingerprint of the heights, if there are any."""
        return "" if self.height is None else digest(self.height, *self.window or ())
