"""Keep percentiles, and the probabilities of successive thresholds, in order."""

from collections.abc import Callable
from typing import Any

import dask.array as da
import numpy as np

from ..cubes.axes import Axis, Role
from ..fields.record import Record
from ..support.arrays import Array, is_lazy

# The ways in which IMPROVER's attribute, or else a probability's name, gives its direction.
_RISING, _FALLING = ("below", "less_than"), ("above", "greater_than")


def rising_order(record: Record) -> tuple[int, Array] | None:
    """Give a field's dimension of percentiles or thresholds, and the order in which values rise."""
    for axis in record.axes:
        if axis.dim is not None and axis.coord and (sign := _sign(record, axis)):
            points = axis.coord.points
            if points.dtype.kind in "iuf" and points.size == np.unique(points).size > 1:
                return axis.dim, np.argsort(points)[::sign]
    return None


def _sign(record: Record, axis: Axis) -> int:
    if axis.role is not Role.THRESHOLD:
        return int(axis.role is Role.PERCENTILE)
    assert axis.coord is not None
    stated = axis.coord.attributes.get("spp__relative_to_threshold")
    text = f"_{stated or record.cube.name().removesuffix('_threshold')}"
    rises, falls = (
        any(text.startswith(f"_{word}") if stated else text.endswith(f"_{word}") for word in words)
        for words in (_RISING, _FALLING)
    )
    return rises - falls


def in_order(source: Any, result: Any, axis: int, order: Array, mean: Callable[[Any], Any]) -> Any:
    """Sort a result along an axis, at each target whose sources are in order.

    The arrays are real or lazy. ``mean`` regrids one with a length of 1 along the axis.
    """
    if not is_lazy(result):
        if not _is_disordered(result, axis, order).any():
            return result
        return _sorted(result, mean(_is_disordered(source, axis, order)), axis, order)
    source, result = source.rechunk({axis: -1}), result.rechunk({axis: -1})
    chunks = (*source.chunks[:axis], (1,), *source.chunks[axis + 1 :])
    meta = np.empty((0,) * source.ndim, np.float32)
    flags = mean(source.map_blocks(_is_disordered, axis, order.tolist(), chunks=chunks, meta=meta))
    flags = flags.rechunk((*result.chunks[:axis], (1,), *result.chunks[axis + 1 :]))
    return da.map_blocks(_sorted, result, flags, axis, order.tolist(), meta=result._meta)


def _is_disordered(values: Array, axis: int, order: Any) -> Array:
    """Give 1 where a valid value is less than an earlier one, and otherwise 0."""
    values = np.moveaxis(values, axis, 0)
    highest, found = np.full(values.shape[1:], -np.inf), np.zeros(values.shape[1:], bool)
    for index in order:
        each = np.ma.filled(
            values[index].astype(np.promote_types(values.dtype, "f4"), copy=False), np.nan
        )
        found |= each < highest
        np.fmax(highest, each, out=highest)
    return np.expand_dims(found, axis).astype(np.float32)


def _sorted(result: Array, is_excused: Array, axis: int, order: Any) -> Array:
    """Sort the valid values of each target that is not excused. The gaps stay where they are."""
    is_wrong = (_is_disordered(result, axis, order) > 0) & ~(np.abs(np.ma.getdata(is_excused)) > 0)
    if not is_wrong.any():
        return result
    result = result.copy()
    view, where = np.moveaxis(np.ma.getdata(result), axis, -1), is_wrong.squeeze(axis)
    columns = view[where][:, order]  # A missing value is NaN here, even if it is masked.
    places = np.argsort(np.isnan(columns), axis=1, kind="stable")
    np.put_along_axis(columns, places, np.sort(columns, axis=1), axis=1)
    view[where] = columns[:, np.argsort(order)]
    return result
