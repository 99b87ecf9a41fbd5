"""Small array helpers that every layer uses."""

from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from itertools import pairwise, product
from typing import Any, TypeAlias

import numpy as np
import numpy.typing as npt
import xxhash

Array: TypeAlias = npt.NDArray[Any]

_BATCH = 1 << 24  # The most values that `computed_slices` computes at once.


def digest(*parts: object) -> str:
    """Return a hash for cache keys: of arrays by their content, and of the rest by ``repr``."""
    state = xxhash.xxh3_128()
    for part in parts:
        if isinstance(part, np.ndarray):
            state.update(f"{part.dtype.str}{part.shape}".encode())
            state.update(np.ascontiguousarray(part).reshape(-1).view(np.uint8).data)
        else:
            state.update(f"{part!r};".encode())
    return state.hexdigest()


def contents(value: Any) -> Iterator[object]:
    """Yield the arrays and plain values in nested dataclasses, tuples, lists and dictionaries.

    Each container yields its length first, so that different nestings have different digests.
    """
    if is_dataclass(value):
        value = {each.name: getattr(value, each.name) for each in fields(value)}
    if isinstance(value, dict):
        value = tuple(value.items())
    if isinstance(value, tuple | list):
        yield len(value)
        for part in value:
            yield from contents(part)
    else:
        yield value


def is_lazy(data: Any) -> bool:
    """Return whether ``data`` is a Dask array."""
    return hasattr(data, "dask")


def realised(data: Any) -> Array:
    """Return the values as a NumPy array. A Dask array is computed, and itself stays lazy."""
    return np.asanyarray(data.compute() if is_lazy(data) else data)


def with_nan(data: Any) -> Array:
    """Return a new float64 array that holds NaN where ``data`` is masked."""
    data = realised(data)
    values = np.array(np.ma.getdata(data), dtype=np.float64)
    if np.ma.is_masked(data):
        values[np.ma.getmaskarray(data)] = np.nan
    return values


def computed_slices(data: Any, ndim: int) -> Iterator[Array]:
    """Yield, in order, the NumPy arrays that span the last ``ndim`` axes of real or lazy data.

    Lazy data are computed in batches of whole chunks, so that few are computed twice.
    """
    if data.ndim == ndim:
        yield realised(data)
    elif not is_lazy(data) or data.size // len(data) > _BATCH:
        for index in range(len(data)):
            yield from computed_slices(data[index], ndim)
    else:
        rows = _BATCH // (data.size // len(data))
        rows -= rows % data.chunksize[0] if rows > data.chunksize[0] else 0
        for start in range(0, len(data), rows):
            yield from computed_slices(realised(data[start : start + rows]), ndim)


def have_same_values(first: Any, second: Any) -> bool:
    """Say whether two real or lazy arrays are equal, and missing in the same places."""
    if first.shape != second.shape:
        return False
    if not (is_lazy(first) or is_lazy(second)):
        return np.array_equal(with_nan(first), with_nan(second), equal_nan=True)
    if is_lazy(first) and is_lazy(second) and first.name == second.name:
        return True
    lazy = first if is_lazy(first) else second
    edges = (np.cumsum((0, *lengths)).tolist() for lengths in lazy.chunks)
    chunks = product(*([slice(*ends) for ends in pairwise(each)] for each in edges))
    return all(have_same_values(realised(first[each]), realised(second[each])) for each in chunks)


def is_unknown_altitude(values: Any) -> Any:
    """Flag the numbers that station lists use for a missing altitude, such as -999.9 or 9999."""
    size = np.abs(np.asarray(values, float))
    is_nines = np.zeros(size.shape, bool)
    for power in (1e4, 1e5, 1e6):
        is_nines |= (size >= power - 1) & (size < power)
    is_low = (np.asarray(values) < 0) & (
        ((size >= 999) & (size < 1000))
        | ((size > 99.89) & (size < 100))
        | (abs(size - 32767.5) < 1)
    )
    return is_nines | is_low | (size > 1e9)


def spans(total: int, step: int) -> list[slice]:
    """Cut ``range(total)`` into the fewest slices of at most ``step`` items.

    All but the last have the same length. A ``step`` below 1 counts as 1.
    """
    step = max(1, -(-total // max(1, -(-total // max(1, step)))))
    return [slice(start, min(start + step, total)) for start in range(0, total, step)]


def take_rows_and_columns(data: Any, lines: tuple[Array, ...]) -> Any:
    """Select rows and columns from the last axes of a NumPy or Dask array.

    ``lines`` holds an array of sorted indices for each of those axes.
    """
    if not is_lazy(data):
        return data[..., *np.ix_(*lines)]
    for axis, indices in enumerate(lines, start=data.ndim - len(lines)):
        if indices.size < data.shape[axis]:
            data = data[(slice(None),) * axis + (indices,)]
    return data


def find_sorted(keys: Array, wanted: Array) -> tuple[Array, Array]:
    """Give where each of ``wanted`` is among sorted ``keys``, and flag those that are there."""
    place = np.searchsorted(keys, wanted)
    is_found = place < keys.size
    is_found[is_found] = keys[place[is_found]] == wanted[is_found]
    return place, is_found


def all_missing(shape: tuple[int, ...]) -> Array:
    """Give an array of floats that are all masked, which takes no memory."""
    return np.ma.MaskedArray(np.broadcast_to(np.float32(0), shape), np.broadcast_to(True, shape))
