"""Apply weights to Dask arrays, reading only the part of the source that has weight."""

import math
from dataclasses import replace
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.highlevelgraph import HighLevelGraph
from dask.utils import parse_bytes

from ..arrays import Array, digest, spans
from .apply import Policy, apply, gives_masked, result_dtype
from .operator import IN_CELL, Piece, Weights


def apply_lazily(weights: Weights, data: da.Array, policy: Policy) -> da.Array:
    """Do as :func:`.apply.apply`, and give the same bits, without computing."""
    n_lead = data.ndim - len(weights.source_shape)
    if not weights.means:
        data, kept = crop(data, _lines_in_use(weights))
        weights = _renumbered(weights, kept)
    dtype = result_dtype(data.dtype, weights.selects)
    limit = parse_bytes(dask.config.get("array.chunk-size")) // dtype.itemsize
    bands = _bands(weights, limit)
    largest = max(weights.n_source, *(band.n_target for band in bands))
    data = data.rechunk(
        (*_lead_chunks(data.chunks[:n_lead], limit // largest), *[-1] * (data.ndim - n_lead))
    )

    meta = np.empty((0,) * (n_lead + len(weights.target_shape)), dtype)
    if gives_masked(weights, policy, da.utils.meta_from_array(data)):
        meta = np.ma.MaskedArray(meta)
        policy = replace(policy, always_mask=True)
    return da.concatenate([_band_result(band, data, policy, meta) for band in bands], n_lead)


def crop(data: da.Array, wanted: list[Array]) -> tuple[da.Array, list[Array]]:
    """Slice the last axes to runs that hold the sorted ``wanted`` indices.

    Returns the array and the indices that it keeps. No chunk outside the runs is computed.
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


def _lines_in_use(weights: Weights) -> list[Array]:
    """Give the indices along each source axis that have weight."""
    shape = weights.source_shape
    used = [np.zeros(length, bool) for length in shape]
    for piece in weights.pieces:
        for flags, indices in zip(used, np.unravel_index(piece.indices, shape), strict=True):
            flags[indices] = True
        if piece.cells:
            x_offsets, y_offsets, column, u, row, v = piece.cells
            in_cell = piece.counts == IN_CELL
            used[0][y_offsets[_lines(row, v, in_cell, y_offsets.size)] // shape[1]] = True
            used[1][x_offsets[_lines(column, u, in_cell, x_offsets.size)]] = True
    return [np.flatnonzero(flags) if flags.any() else np.array([0]) for flags in used]


def _lines(cell: Array, place: Array, in_cell: Array, n_lines: int) -> Array:
    repeated = tuple(axis for axis in (0, 1) if cell.shape[axis] == 1)
    in_cell = np.asarray(in_cell.any(axis=repeated, keepdims=True))
    flags = np.zeros(n_lines, bool)
    flags[cell[in_cell & (place < 1)]] = True
    flags[1:][cell[in_cell & (place > 0)]] = True
    return flags


def _renumbered(weights: Weights, kept: list[Array]) -> Weights:
    """Give the same weights for a source cropped to ``kept``."""
    old, new = weights.source_shape, tuple(len(indices) for indices in kept)
    if new == old:
        return weights
    places = [np.zeros(length, np.int32) for length in old]
    for place, indices in zip(places, kept, strict=True):
        place[indices] = np.arange(len(indices))

    def renumber(piece: Piece) -> Piece:
        lines = np.unravel_index(piece.indices, old)
        moved = tuple(place[line] for place, line in zip(places, lines, strict=True))
        cells = piece.cells and piece.cells._replace(
            x_offsets=places[1][piece.cells.x_offsets],
            y_offsets=places[0][piece.cells.y_offsets // old[1]] * np.int32(new[1]),
        )
        indices = np.asarray(np.ravel_multi_index(moved, new), np.int32)
        return replace(piece, indices=indices, cells=cells, extras={})

    return replace(weights, source_shape=new, pieces=tuple(map(renumber, weights.pieces)))


def _bands(weights: Weights, limit: int) -> list[Weights]:
    """Split a target of which even one field would be too large a chunk."""
    if weights.n_target <= limit:
        return [weights]
    row = weights.target_shape[1:]
    bands = []
    for span in spans(
        len(weights.pieces), limit // max(piece.counts.size for piece in weights.pieces)
    ):
        pieces = weights.pieces[span]
        rows = sum(piece.counts.size for piece in pieces) // math.prod(row)
        bands.append(replace(weights, target_shape=(rows, *row), pieces=pieces))
    return bands


def _lead_chunks(chunks: tuple[tuple[int, ...], ...], fields: int) -> list[tuple[int, ...]]:
    """Split the source's own chunks, outermost first, until they hold at most ``fields``."""
    result = list(chunks)
    for axis, sizes in enumerate(chunks):
        inner = math.prod(max(others) for others in chunks[axis + 1 :])
        most = max(1, fields // max(1, inner))
        result[axis] = tuple(
            min(most, size - start) for size in sizes for start in range(0, max(1, size), most)
        )
    return result


def _band_result(weights: Weights, data: da.Array, policy: Policy, meta: Array) -> da.Array:
    # The weights are one node of the graph, named by content, which all tasks refer to.
    form = weights.source_shape, weights.target_shape, weights.selects
    key = f"lsm-weights-{digest(form, *weights.arrays())}"
    name = f"lsm-regrid-{digest(key, data.name, policy)}"
    n_lead = data.ndim - len(weights.source_shape)
    whole_source, whole_target = (0,) * (data.ndim - n_lead), (0,) * (meta.ndim - n_lead)
    tasks: dict[Any, Any] = {
        (name, *block, *whole_target): (apply, key, (data.name, *block, *whole_source), policy)
        for block in np.ndindex(*data.numblocks[:n_lead])
    }
    source = data.__dask_graph__()
    graph = HighLevelGraph(
        {**source.layers, key: {key: weights}, name: tasks},
        {**source.dependencies, key: set(), name: {key, *data.__dask_layers__()}},
    )
    chunks = data.chunks[:n_lead] + tuple((length,) for length in weights.target_shape)
    return da.Array(graph, name, chunks, meta=meta)
