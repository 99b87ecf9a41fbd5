"""Regrid with masks that vary by level or time, such as an ocean's mask at each depth.

Each horizontal slice of a field uses the weights for the matching slice, or layer, of each mask.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import dask.array as da
import numpy as np
from iris.cube import Cube

from ..cubes.cube_grid import CubeGrid
from ..methods.scaffold.grid_pair import LAND, UNKNOWN
from ..support.arrays import Array, digest, is_lazy
from ..weights.apply import apply
from ..weights.lazy import Maker, apply_lazily, apply_when_built
from ..weights.operator import ApplyOptions, Operator
from .loaded_weights import LoadedWeights
from .size_limits import bytes_to_hold, check_bytes
from .weights_cache import LayerPair, WeightsProvider


@dataclass(frozen=True)
class SlicePairing:
    """Which layer of each mask applies to each horizontal slice of one cube.

    Attributes
    ----------
    source, target
        One entry for each non-horizontal dimension of that side's mask. It holds the matching
        dimension of the cube, or None, and the mask's index for each position along it.
    """

    provider: WeightsProvider | LoadedWeights
    source: tuple[tuple[int | None, Array], ...]
    target: tuple[tuple[int | None, Array], ...]

    @classmethod
    def of(
        cls, provider: WeightsProvider | LoadedWeights, cube: Cube, cube_grid: CubeGrid
    ) -> "SlicePairing":
        """Match the masks' non-horizontal dimensions to a cube's."""
        sides = (provider.source.layers, provider.target.layers)
        return cls(
            provider, *(tuple(layer.match(cube, cube_grid) for layer in side) for side in sides)
        )

    @property
    def dims(self) -> set[int]:
        """The cube's dimensions along which the weights change."""
        return {dim for dim, _ in self.source + self.target if dim is not None}

    def layers(self, at: dict[Any, int]) -> LayerPair:
        """Return the masks' layers at ``{cube dimension: index}``. An index not given is 0."""
        source, target = (
            tuple(int(index[at.get(dim, 0)]) for dim, index in side)
            for side in (self.source, self.target)
        )
        return source, target

    def all_layers(self) -> list[LayerPair]:
        """List the different pairs of layers that the cube's slices use."""
        lengths = {dim: len(index) for dim, index in self.source + self.target if dim is not None}
        places = (dict(zip(lengths, at, strict=True)) for at in np.ndindex(*lengths.values()))
        return list(dict.fromkeys(map(self.layers, places)))

    def regrid_reference(self, data: Any, others: tuple[int, ...], options: ApplyOptions) -> Any:
        """Regrid a reference surface, such as the orography of a hybrid-height coordinate.

        Options that describe the field itself, such as a lapse rate or a sum, do not apply to it.
        """
        return replace(self, provider=self.provider.for_reference_surface()).each(
            lambda weights, data: apply_real_or_lazy(
                weights.for_reference_surface(), data, options
            ),
            [data],
            others,
        )

    def regrid(self, data: Any, others: tuple[int, ...], options: ApplyOptions) -> Any:
        """Regrid an array whose axes are the cube's dimensions ``others``, then the source grid."""
        provider = self.provider
        if is_lazy(data) and self._bytes(others) > bytes_to_hold():
            assert isinstance(provider, WeightsProvider)
            names = ((layers, provider.key_of(layers)) for layers in self.all_layers())
            maker = Maker(provider, digest(*names), provider.weights(self.layers({})))
            return self._by_layers(
                lambda layers, own: apply_when_built(
                    maker, layers, provider.key_of(layers), own, options
                ),
                [data],
                others,
            )
        return self.each(
            lambda weights, data: apply_real_or_lazy(weights, data, options), [data], others
        )

    def _bytes(self, others: tuple[int, ...]) -> int:
        """Estimate the size of all the weights for an array, if it needs more than one set."""
        if isinstance(self.provider, WeightsProvider) and not self.dims.isdisjoint(others):
            return self.provider.bytes_for(self.all_layers())
        return 0

    def each(self, work: Callable[..., Any], arrays: list[Any], others: tuple[int, ...]) -> Any:
        """Call ``work(weights, *parts)`` on each part of ``arrays`` that has its own weights.

        The arrays are laid out as for `regrid`, and the results are stacked in the same order.
        """
        if is_lazy(arrays[0]):
            check_bytes(self._bytes(others))  # The result holds them all.
        return self._by_layers(
            lambda layers, *parts: work(self.provider.weights(layers), *parts), arrays, others
        )

    def _by_layers(
        self, work: Callable[..., Any], arrays: list[Any], others: tuple[int, ...]
    ) -> Any:
        def part(arrays: list[Any], at: dict[int, int]) -> Any:
            remaining = [dim for dim in others if dim not in at]
            varying = [axis for axis, dim in enumerate(remaining) if dim in self.dims]
            if not varying:
                return work(self.layers(at), *arrays)
            axis = varying[0]
            parts = [
                part(
                    [each[(slice(None),) * axis + (index,)] for each in arrays],
                    {**at, remaining[axis]: index},
                )
                for index in range(arrays[0].shape[axis])
            ]
            return stacked(parts, axis)

        return part(arrays, {})

    def target_land(self) -> tuple[Array, tuple[int, ...]] | None:
        """Return the target's binary mask, if any, and the cube's dimensions it varies along."""
        surface = self.provider.target
        if surface.values is None:
            return None
        lengths = {dim: len(index) for dim, index in self.target if dim is not None}
        dims = tuple(sorted(lengths))
        shape = tuple(lengths[dim] for dim in dims)
        layers = (self.layers(dict(zip(dims, at, strict=True)))[1] for at in np.ndindex(shape))
        flags = np.reshape([surface.flags(layer) for layer in layers], shape + surface.shape)
        land = (flags == LAND).astype(np.int8)
        return (
            np.ma.masked_where(flags == UNKNOWN, land) if flags.max() == UNKNOWN else land
        ), dims


def apply_real_or_lazy(weights: Operator, data: Any, options: ApplyOptions) -> Any:
    """Apply an operator to a real or a lazy array."""
    return (apply_lazily if is_lazy(data) else apply)(weights, data, options)


def stacked(parts: list[Any], axis: int) -> Any:
    """Stack real, masked or lazy arrays."""
    if is_lazy(parts[0]):
        return da.stack(parts, axis)
    masked = [part for part in parts if np.ma.isMaskedArray(part)]
    if not masked:
        return np.stack(parts, axis)
    return np.ma.MaskedArray(np.ma.stack(parts, axis), fill_value=masked[0].fill_value)
