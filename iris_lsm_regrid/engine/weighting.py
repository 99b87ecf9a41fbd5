"""Weight a mean by a second field, as ice thickness is weighted by the ice's concentration."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
from iris.coords import Coord
from iris.cube import Cube

from ..cubes.axes import Role
from ..cubes.cube_grid import CubeGrid, label_of
from ..fields.record import Record
from ..formats.xarray_conversion import as_cube, is_dataarray
from ..support.arrays import Array, is_lazy, realised
from ..support.errors import DataError, GridError, MaskError, OptionError
from ..surfaces.masks.layers import Layer

_WHEN = ("time", "realization")


def check_weighting(weighted_by: object) -> None:
    """Refuse a ``weighted_by`` whose type cannot be a field."""
    if not (isinstance(weighted_by, Cube | str) or is_dataarray(weighted_by)):
        raise OptionError(
            "weighted_by must be a cube, a DataArray or a variable's name, but is "
            f"{type(weighted_by).__name__}."
        )


@dataclass(frozen=True)
class Weighting:
    """The real or lazy values of a weight, shaped (layers..., source grid...).

    ``when`` holds its time and its member, if it has just one.
    """

    data: Any
    layers: tuple[Layer, ...]
    label: str
    when: tuple[Coord, ...]

    @classmethod
    def of(cls, weighted_by: Any, source: Record) -> "Weighting":
        """Read a scheme's ``weighted_by``, which must be on the grid of its source."""
        if isinstance(weighted_by, str):
            raise OptionError(
                f"weighted_by={weighted_by!r} names a variable of a file or a Dataset. For one "
                "cube, give the weights as a cube."
            )
        record = source.beside(as_cube(weighted_by) if is_dataarray(weighted_by) else weighted_by)
        cube, cube_grid = record.cube, record.grid
        if not cube_grid.grid.same_as(source.grid.grid):
            raise GridError(
                f"The weights, {label_of(cube)}, are not on the grid of {label_of(source.cube)}."
            )
        if cube.dtype.kind not in "biuf":
            raise DataError(f"The weights, {label_of(cube)}, are not numbers.")
        others = [dim for dim in range(cube.ndim) if dim not in cube_grid.dims]
        layers = tuple(Layer.of(cube, d, n) for n, d in enumerate(others) if cube.shape[d] > 1)
        data = cube_grid.grid_last(cube.core_data(), tuple(range(cube.ndim)))
        data = data.reshape((*(each.length for each in layers), *cube_grid.grid.shape))
        when = tuple(c.copy() for c in cube.coords() if c.name() in _WHEN and c.shape == (1,))
        # A copy, as a regridder must not follow later changes to the user's cube.
        return cls(data if is_lazy(data) else data.copy(), layers, label_of(cube), when)

    def matches(self, cube: Cube, cube_grid: CubeGrid) -> list[tuple[int | None, Array]]:
        """Pair each of its layers with a dimension of a cube, as `Layer.match` does."""
        try:
            single = {each.name() for each in cube.coords() if each.shape == (1,)}
            for own in (own for own in self.when if own.name() in single):
                Layer((own,), 1, 0, Role.UNKNOWN, None).match(cube, cube_grid)
            return [layer.match(cube, cube_grid) for layer in self.layers]
        except MaskError:
            raise DataError(
                f"The weights, {self.label}, do not have a slice for each time, level or member of "
                f"{label_of(cube)}. Give both the same coordinates."
            ) from None

    def beside(self, cube: Cube, cube_grid: CubeGrid) -> Any:
        """Arrange the weights to broadcast against a cube's data, with its grid last."""
        data, matches = self.data, self.matches(cube, cube_grid)
        for axis, (dim, indices) in reversed(list(enumerate(matches))):
            if dim is None or not np.array_equal(indices, np.arange(data.shape[axis])):
                data = data[(slice(None),) * axis + (indices[0] if dim is None else indices,)]
        dims = [dim for dim, _ in matches if dim is not None]
        data = data.transpose([*np.argsort(dims).tolist(), *range(len(dims), data.ndim)])
        others = (dim for dim in range(cube.ndim) if dim not in cube_grid.dims)
        keys = tuple(slice(None) if dim in dims else np.newaxis for dim in others)
        return data[keys] if cube.has_lazy_data() else realised(data)[keys]


def weighted_mean(mean: Callable[[Any], Any], values: Any, weights: Any) -> Any:
    """Give a weighted mean, from a function that gives the plain means of an array."""
    dtype = np.promote_types(values.dtype, np.float32)
    is_masked = np.ma.isMaskedArray(da.utils.meta_from_array(values) if is_lazy(values) else values)
    if is_lazy(values):
        weights = da.broadcast_to(_lazy_with_nan(weights), values.shape).rechunk(values.chunks)
    above, below = (
        mean(_each_chunk(_summand, values, weights, like=np.zeros(0), power=power))
        for power in (1, 0)
    )
    is_masked |= np.ma.isMaskedArray(da.utils.meta_from_array(above) if is_lazy(above) else above)
    like = np.ma.zeros(0, dtype) if is_masked else np.zeros(0, dtype)
    return _each_chunk(_ratio, above, below, like=like, template=like)


def _lazy_with_nan(weights: Any) -> da.Array:
    return da.ma.filled(da.asanyarray(weights).astype(float), np.nan)


def _each_chunk(function: Callable[..., Array], *arrays: Any, like: Array, **more: Any) -> Any:
    if not is_lazy(arrays[0]):
        return function(*arrays, **more)
    meta = like.reshape((0,) * arrays[0].ndim)
    return da.map_blocks(function, *arrays, meta=meta, dtype=like.dtype, **more)


def _summand(values: Array, weights: Array, power: int) -> Array:
    """Give w x or w, in double precision, with NaN wherever either is missing."""
    x, w = (np.ma.filled(each.astype(float), np.nan) for each in (values, weights))
    if (w < 0).any():
        raise DataError(f"A weight is negative: the least is {np.nanmin(w):g}.")
    return w * x if power else np.where(np.isnan(x), np.nan, w)


def _ratio(above: Array, below: Array, template: Array) -> Array:
    """Divide, leaving a target missing if all its weights are zero."""
    above, below = np.ma.filled(above, np.nan), np.ma.filled(below, np.nan)
    ratio = np.divide(above, below, out=np.full(above.shape, np.nan), where=below > 0)
    ratio = ratio.astype(template.dtype)
    return np.ma.MaskedArray(ratio, np.isnan(ratio)) if np.ma.isMaskedArray(template) else ratio
