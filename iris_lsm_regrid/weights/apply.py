"""Apply weights to real arrays, on threads."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import DataError
from ..threads import run, thread_count
from . import twin
from .operator import N_MEANS, Means, Piece, Weights
from .rules import Rule

try:
    from . import _kernel
except ImportError:
    _kernel = None  # type: ignore[assignment]

_WORK_FOR_A_THREAD = 200_000  # Values. Starting a thread costs about as much.


@dataclass(frozen=True)
class Policy:
    """How to treat missing points, and how many threads to use.

    Attributes
    ----------
    always_mask
        Give a masked array even for plain input.
    nan_outside
        Targets outside the source are NaN and not masked, even in a masked result.
    """

    mdtol: float = 0.0
    always_mask: bool = False
    nan_outside: bool = False
    threads: int | None = None


def kernel_name() -> str:
    """Say which code applies the weights."""
    return "C" if _kernel else "SciPy"


def result_dtype(dtype: np.dtype[Any], selects: bool) -> np.dtype[Any]:
    """Give the dtype of a regridded array."""
    if selects and dtype.kind in "biufSU":
        return dtype.newbyteorder("=")
    if dtype.kind not in "biuf" or dtype.itemsize > 8:
        raise DataError(f"Data of type {dtype} cannot be regridded. Convert it to float64.")
    return np.promote_types(dtype, np.float32)


def gives_masked(weights: Weights, policy: Policy, data: Array) -> bool:
    """Say whether the result for ``data`` is a masked array."""
    cannot_hold_nan = result_dtype(data.dtype, weights.selects).kind != "f"
    return np.ma.isMaskedArray(data) or policy.always_mask or (cannot_hold_nan and weights.has_gaps)


def apply(weights: Weights, data: Array, policy: Policy) -> Array:
    """Regrid ``data``, whose last axes are the source grid's."""
    lead = data.shape[: data.ndim - len(weights.source_shape)]
    dtype = result_dtype(data.dtype, weights.selects)
    values = _as_table(np.ma.getdata(data), dtype, weights.n_source)
    mask = None
    if np.ma.getmask(data) is not np.ma.nomask:
        mask = _as_table(np.ma.getmaskarray(data), np.dtype(bool), weights.n_source)
    if weights.means:
        values, mask = _with_means(values, mask, weights.means), None
    out = np.empty((len(values), weights.n_target), dtype)
    out_mask = np.empty(out.shape, bool) if gives_masked(weights, policy, data) else None

    def work(task: tuple[slice, Piece, slice]) -> None:
        fields, piece, targets = task
        missing = None if out_mask is None else out_mask[fields, targets]
        arrays = values[fields], None if mask is None else mask[fields], out[fields, targets]
        if weights.selects:
            _select(piece, *arrays, missing)
        elif _kernel:
            listed = piece.counts, piece.indices, piece.values
            _kernel.apply(*arrays, missing, *listed, piece.cells, policy.mdtol, True)
        else:
            twin.apply(piece, *arrays, missing, policy.mdtol)
        if policy.nan_outside and missing is not None and dtype.kind == "f":
            missing[:, ((piece.rules == int(Rule.OUTSIDE)) & (piece.counts == 0)).ravel()] = False

    # These are the most fields that each of the kernel's two paths takes at once.
    together = 4 if any(piece.is_separable for piece in weights.pieces) else 24
    tasks = [
        (slice(first, first + together), piece, targets)
        for first in range(0, len(values), together)
        for piece, targets in zip(weights.pieces, weights.spans, strict=True)
    ]
    threads = min(thread_count(policy.threads), 1 + out.size // _WORK_FOR_A_THREAD)
    run(work, tasks, threads)

    out = out.reshape(lead + weights.target_shape)
    if out_mask is None:
        return out
    return np.ma.MaskedArray(out, out_mask.reshape(out.shape), fill_value=_fill_value(data))


def _as_table(array: Array, dtype: np.dtype[Any], n_source: int) -> Array:
    return np.require(array, dtype, ["C", "A", "E"]).view(dtype).reshape(-1, n_source)


def _with_means(values: Array, mask: Array | None, means: Means) -> Array:
    padded = np.pad(values, [(0, 0), (0, N_MEANS)], constant_values=means.value)
    if mask is not None:
        padded[:, :-N_MEANS][mask] = np.nan
    groups = means.surfaces == 0, means.surfaces == 1, means.surfaces >= 0
    for field in padded if np.isnan(means.value) else ():
        valid = np.isfinite(field[:-N_MEANS])
        for place, group in enumerate(groups, start=-N_MEANS):
            if (chosen := field[:-N_MEANS][group & valid]).size:
                field[place] = chosen.astype(float).mean()
    return padded


def _fill_value(data: Array) -> Any:
    # Reading the property would store the default on the user's array.
    return data.view().fill_value if isinstance(data, np.ma.MaskedArray) else None


def _select(
    piece: Piece, data: Array, mask: Array | None, out: Array, out_mask: Array | None
) -> None:
    """Copy each target's one source, whatever the dtype."""
    served = piece.counts.ravel() > 0
    indices = np.zeros(served.size, np.intp)
    indices[served] = piece.indices
    gaps = np.flatnonzero(~served)
    blank = np.nan if out.dtype.kind == "f" else np.zeros((), out.dtype)
    for field, values in enumerate(out):
        data[field].take(indices, out=values, mode="clip")
        values[gaps] = blank
        if out_mask is not None:
            out_mask[field] = ~served if mask is None else mask[field].take(indices) | ~served
            if out.dtype.kind == "f":
                out_mask[field] |= np.isnan(values)
            np.copyto(values, blank, where=out_mask[field])
