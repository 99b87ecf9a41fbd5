"""What is known of the ground at each point of a grid."""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from ..geometry.grids import Grid
from ..methods.scaffold.pair import UNKNOWN
from ..support.arrays import Array, digest
from .layers import Layer

Window: TypeAlias = tuple[Array, ...] | None
"""The indices to take along each of a grid's dimensions, or None for all."""


@dataclass(frozen=True, eq=False)
class Surface:
    """The surface of a grid's points: ``SEA``, ``LAND``, or ``UNKNOWN`` outside the window.

    Attributes
    ----------
    values
        Flags for the window, after a dimension for each of ``layers``.
    origin
        What the mask is and where it reaches, for messages.
    """

    shape: tuple[int, ...]
    values: Array | None = None
    window: Window = None
    layers: tuple[Layer, ...] = ()
    origin: tuple[str, Grid] | None = None

    def flags(self, layer: tuple[int, ...] = ()) -> Array:
        """Give every point's flag, flat. With no mask, all are sea."""
        if self.values is None:
            return np.zeros(self.shape, np.uint8).ravel()
        if self.window is None:
            return self.values[layer].ravel()
        flags = np.full(self.shape, UNKNOWN, np.uint8)
        flags[np.ix_(*self.window)] = self.values[layer]
        return flags.ravel()

    @cached_property
    def keys(self) -> Array:
        """A fingerprint of each layer."""
        shape = tuple(layer.length for layer in self.layers)
        layers = [None] if self.values is None else [self.values[i] for i in np.ndindex(shape)]
        return np.reshape([digest(layer, *self.window or ()) for layer in layers], shape)
