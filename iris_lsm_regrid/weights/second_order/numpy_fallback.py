"""The NumPy fallback of `native/applying/second_order.c`, which it matches bit for bit."""

import math

import numpy as np

from ...support.arrays import Array
from ..operator import FieldArrays
from .tile import Tile


def apply(
    tile: Tile, tables: FieldArrays, *, mdtol: float, keeps_total: bool, low: float, high: float
) -> None:
    """Fill a tile's targets. Parts are kept between ``low`` and ``high``, if their cell is."""
    cells, (data, mask, out, out_mask) = tile.cells, tables
    every, size = np.r_[cells, tile.flat_sources], tile.inside + tile.outside
    scales = tile.scales if tile.scales.size else np.ones(tile.sources.size)
    for field in range(len(data)):
        with np.errstate(all="ignore"):
            values = data[field, tile.sources] * scales
            if mask is not None:
                values[mask[field, tile.sources]] = np.nan
            parts = _parts(tile, cells, values)
            if math.isfinite(low):
                parts = _limited(parts, values[cells], cells, tile.shares, low, high)
            is_valid = ~np.isnan(values[every])
            terms = tile.weights / scales[every] * np.r_[parts, values[tile.flat_sources]]
            sums, kept = (
                np.bincount(tile.places + 1, np.where(is_valid, each, 0), size.size + 1)[1:]
                for each in (terms, tile.weights)
            )
            is_usable = (mdtol > 0) & (kept > 0) & (size - kept <= (mdtol + 1e-12) * size)
            rescaled = np.where(is_usable, sums if keeps_total else sums / kept, np.nan)
            out[field, tile.targets] = found = np.where(kept == size, sums, rescaled)
        if out_mask is not None:
            out_mask[field, tile.targets] = np.isnan(found)


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0)


def _parts(tile: Tile, cells: Array, values: Array) -> Array:
    """Give each part's value. A missing neighbour counts as no different from the cell."""
    own = values[: len(tile.neighbours)]
    change = np.zeros(own.size)
    for neighbours, weights in zip(tile.neighbours.T, tile.sharpening.T, strict=True):
        change += weights * (values[neighbours] - own)
    sharpened, departure = own + _finite(change), np.zeros(cells.size)
    for neighbours, weights in zip(tile.neighbours.T, tile.departures.T, strict=True):
        departure += weights * _finite(sharpened[neighbours[cells]] - sharpened[cells])
    return values[cells] + departure


def _limited(
    parts: Array, own: Array, cells: Array, shares: Array, low: float, high: float
) -> Array:
    """Bring parts within limits, and keep each cell's total. A cell on or beyond one is flat."""
    least, most = np.full((2, cells.max(initial=0) + 1), [[np.inf], [-np.inf]])
    np.fmin.at(least, cells, parts)
    np.fmax.at(most, cells, parts)
    least, most = least[cells], most[cells]
    if math.isinf(high):
        above = np.where(parts > low, parts - low, 0)
        total = np.bincount(cells, shares * above)[cells]
        limited = np.where(total > 0, low + above * ((own - low) / total), own)
    else:
        down = np.where(least < low, (own - low) / (own - least), 1)
        up = np.where(most > high, (high - own) / (most - own), 1)
        limited = (own + np.minimum(down, up) * (parts - own)).clip(low, high)
    is_within = (own > low) & (own < high)
    return np.where(is_within, np.where((least < low) | (most > high), limited, parts), own)
