"""Where a result's dimensions go."""

from typing import Any

import numpy as np

from .cube_grid import CubeGrid


class Layout:
    """Where the source's other dimensions, and the target's axes, go in the result."""

    def __init__(self, ndim: int, source: CubeGrid, target: CubeGrid) -> None:
        self.shape = target.shape
        self.axes = [axis for axis, dim in enumerate(target.dims) if dim is not None]
        others = [dim for dim in range(ndim) if dim not in source.dims]
        if len(source.spanned) == len(self.axes):
            self.of_dim = {dim: dim for dim in others}
            self.of_axis = dict(zip(self.axes, source.spanned, strict=True))
        else:
            first = min(source.spanned)
            shift = len(self.axes)
            self.of_dim = {dim: n + shift * (dim > first) for n, dim in enumerate(others)}
            in_order = self.axes[::-1] if target.is_transposed else self.axes
            self.of_axis = {axis: first + n for n, axis in enumerate(in_order)}

    def place(self, data: Any, others: tuple[int, ...]) -> tuple[Any, tuple[int, ...]]:
        """Put an array of (others, target grid) in the result's order, and give its dims."""
        if len(self.axes) != data.ndim - len(others):
            data = data.reshape(data.shape[: len(others)] + tuple(self.shape[a] for a in self.axes))
        dims = [self.of_dim[dim] for dim in others] + [self.of_axis[axis] for axis in self.axes]
        if dims != sorted(dims):
            data = data.transpose(np.argsort(dims).tolist())
        return data, tuple(sorted(dims))
