"""Apply an operator to Dask arrays, reading only the part of the source that has weight."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from operator import methodcaller
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import dask
import dask.array as da
import numpy as np
from dask.highlevelgraph import HighLevelGraph
from dask.utils import parse_bytes

from ..support.arrays import Array, digest
from .apply import apply, gives_masked, result_dtype
from .operator import ApplyOptions, Operator

_DERIVED: WeakKeyDictionary[Operator, dict[object, Any]] = WeakKeyDictionary()
_MOST_DERIVED = 4


def apply_lazily(operator: Operator, data: da.Array, options: ApplyOptions) -> da.Array:
    """Regrid a Dask array lazily, with the same result as :func:`.apply.apply`, bit for bit.

    Each task takes some whole source fields, and fills the whole target or a band of its rows.
    """
    n_lead = data.ndim - len(operator.source_shape)
    wanted = _derived(operator, "lines", operator.source_indices_in_use)
    if wanted is not None and not _spans_nearly_all(data, wanted):
        data, kept = crop(data, wanted)
        if tuple(map(len, kept)) != operator.source_shape:
            operator = _derived(operator, digest(*kept), partial(operator.cropped, kept))
    dtype = result_dtype(data.dtype, operator, options)
    limit = parse_bytes(dask.config.get("array.chunk-size")) // dtype.itemsize
    bands = [operator]
    if operator.n_target > limit:
        bands = _derived(operator, limit, partial(_smaller_bands, operator, limit)) or bands
    largest = max(operator.n_source, *(band.n_target for band in bands))
    data, meta, options = _prepared(operator, data, options, limit // largest)
    # An operator is one node of the graph, named by content, which all its tasks refer to.
    results = [
        _result({f"lsm-weights-{band.fingerprint}": band}, band.target_shape, data, options, meta)
        for band in bands
    ]
    return da.concatenate(results, n_lead)


class Maker(NamedTuple):
    """Makes an operator for each of a mask's layers, with its method ``weights``.

    ``name`` is a fingerprint of them all, and ``like`` is one of them.
    """

    provider: Any
    name: str
    like: Operator


def apply_when_built(
    maker: Maker, layers: Any, name: str, data: da.Array, options: ApplyOptions
) -> da.Array:
    """Do as `apply_lazily`, with an operator that a task builds, and that Dask then lets go."""
    like = maker.like
    limit = parse_bytes(dask.config.get("array.chunk-size")) // 8
    if result_dtype(data.dtype, like, options).kind != "f":  # Some layers may have gaps.
        options = replace(options, always_mask=True)
    data, meta, options = _prepared(like, data, options, limit // max(like.n_source, like.n_target))
    provider = f"lsm-provider-{maker.name}"
    nodes = {
        provider: maker.provider,
        f"lsm-weights-{name}": (methodcaller("weights", layers), provider),
    }
    return _result(nodes, like.target_shape, data, options, meta)


def _prepared(
    operator: Operator, data: da.Array, options: ApplyOptions, fields: int
) -> tuple[da.Array, Array, ApplyOptions]:
    """Give the data in chunks of whole fields, an empty array like the result, and its options."""
    n_lead = data.ndim - len(operator.source_shape)
    data = data.rechunk((*_lead_chunks(data.chunks[:n_lead], fields), *[-1] * (data.ndim - n_lead)))
    dtype = result_dtype(data.dtype, operator, options)
    meta = np.empty((0,) * (n_lead + len(operator.target_shape)), dtype)
    if gives_masked(operator, options, da.utils.meta_from_array(data)):
        return data, np.ma.MaskedArray(meta), replace(options, always_mask=True)
    return data, meta, options


def _spans_nearly_all(data: da.Array, wanted: list[Array]) -> bool:
    """Say whether cropping would only trim a grid of one chunk, which costs more than it saves."""
    if math.prod(data.numblocks[-len(wanted) :]) > 1:
        return False
    lengths = zip(wanted, data.shape[-len(wanted) :], strict=True)
    return all(
        np.diff(lines, prepend=-1, append=n).max() <= max(1, n // 50) for lines, n in lengths
    )


def _smaller_bands(operator: Operator, limit: int) -> list[Operator]:
    """Give an operator's bands, but never itself, which would then stay in the cache for good."""
    return [each for each in operator.bands(limit) if each is not operator]


def _derived(operator: Operator, name: object, derive: Callable[[], Any]) -> Any:
    """Cache what is derived from an operator, so that a file's many fields share the work."""
    known = _DERIVED.setdefault(operator, {})
    with suppress(KeyError):
        return known[name]
    if len(known) > _MOST_DERIVED:
        known.clear()
    return known.setdefault(name, derive())


def crop(data: da.Array, wanted: list[Array]) -> tuple[da.Array, list[Array]]:
    """Slice the last axes to contiguous ranges that include the sorted ``wanted`` indices.

    Returns the array, and the indices that it keeps along each axis. No chunk outside those ranges
    is computed.
    """
    kept = []
    for axis, indices in enumerate(wanted, start=data.ndim - len(wanted)):
        chunk = np.searchsorted(np.cumsum(data.chunks[axis]), indices, side="right")
        breaks = (np.diff(chunk) > 1) | (np.diff(indices) > max(8, data.shape[axis] // 8))
        runs = [(run[0], run[-1] + 1) for run in np.split(indices, np.flatnonzero(breaks) + 1)]
        parts = [data[(slice(None),) * axis + (slice(*run),)] for run in runs]
        data = da.concatenate(parts, axis=axis)
        kept.append(np.concatenate([np.arange(*run) for run in runs]))
    return data, kept


def _lead_chunks(chunks: tuple[tuple[int, ...], ...], fields: int) -> list[tuple[int, ...]]:
    """Split the non-horizontal chunks, outermost first, to at most ``fields`` fields each."""
    result = list(chunks)
    for axis, sizes in enumerate(chunks):
        inner = math.prod(max(others) for others in chunks[axis + 1 :])
        most = max(1, fields // max(1, inner))
        result[axis] = tuple(
            min(most, size - start) for size in sizes for start in range(0, max(1, size), most)
        )
    return result


def _result(
    nodes: dict[str, Any],
    shape: tuple[int, ...],
    data: da.Array,
    options: ApplyOptions,
    meta: Array,
) -> da.Array:
    """Build a result of some targets' ``shape``, with a task for each chunk of ``data``.

    The last of ``nodes`` gives the operator, and each depends on the one before.
    """
    keys = list(nodes)
    name, n_lead = f"lsm-regrid-{digest(keys[-1], data.name, options)}", meta.ndim - len(shape)
    whole_source, whole_target = (0,) * (data.ndim - n_lead), (0,) * len(shape)
    tasks: dict[Any, Any] = {
        (name, *block, *whole_target): (
            apply,
            keys[-1],
            (data.name, *block, *whole_source),
            options,
        )
        for block in np.ndindex(*data.numblocks[:n_lead])
    }
    source, needs = data.__dask_graph__(), {key: set(keys[:n][-1:]) for n, key in enumerate(keys)}
    graph = HighLevelGraph(
        {**source.layers, **{key: {key: node} for key, node in nodes.items()}, name: tasks},
        {**source.dependencies, **needs, name: {keys[-1], *data.__dask_layers__()}},
    )
    return da.Array(graph, name, data.chunks[:n_lead] + tuple((n,) for n in shape), meta=meta)
