"""Small array helpers that every layer uses."""

from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from typing import Any, TypeAlias

import numpy as np
import numpy.typing as npt
import xxhash

Array: TypeAlias = npt.NDArray[Any]


def digest(*parts: object) -> str:
    """Fingerprint arrays by their content, and anything else by its ``repr``."""
    state = xxhash.xxh3_128()
    for part in parts:
        if isinstance(part, np.ndarray):
            state.update(f"{part.dtype.str}{part.shape}".encode())
            state.update(np.ascontiguousarray(part).reshape(-1).view(np.uint8).data)
        else:
            state.update(f"{part!r};".encode())
    return state.hexdigest()


def contents(value: Any) -> Iterator[object]:
    """Yield all the arrays and plain values within nested dataclasses, tuples and dictionaries."""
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
    """Tell a Dask array from a real one."""
    return hasattr(data, "dask")


def realised(data: Any) -> Array:
    """Give an array's values, leaving a lazy array lazy for its owner."""
    return np.asanyarray(data.compute() if is_lazy(data) else data)


def with_nan(data: Any) -> Array:
    """Give a new float64 array that holds NaN where ``data`` is masked."""
    data = realised(data)
    values = np.array(np.ma.getdata(data), dtype=np.float64)
    if np.ma.is_masked(data):
        values[np.ma.getmaskarray(data)] = np.nan
    return values


def is_unknown_altitude(values: Any) -> Any:
    """Flag the numbers by which station lists say that a height is unknown, such as -999.9."""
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
    """Cut ``range(total)`` into the fewest even slices of at most ``step`` items, or one."""
    step = max(1, -(-total // max(1, -(-total // max(1, step)))))
    return [slice(start, min(start + step, total)) for start in range(0, total, step)]


def take_lines(data: Any, lines: tuple[Array, ...]) -> Any:
    """Take sorted indices along each of the last axes of a real or lazy array."""
    if not is_lazy(data):
        return data[..., *np.ix_(*lines)]
    for axis, indices in enumerate(lines, start=data.ndim - len(lines)):
        if indices.size < data.shape[axis]:
            data = data[(slice(None),) * axis + (indices,)]
    return data
