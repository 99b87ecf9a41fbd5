"""Clip the targets of the connected coast to the range of their valid sources.

Kriging has negative weights, which give it its accuracy, but let it overshoot.
"""

import numpy as np

from .. import native
from .operator import FieldArrays
from .pieces import Piece
from .rules import Rule

# With less of its weight on valid sources, a target is in a gap, and only far sources remain.
_LEAST_VALID = 0.05


def keep_in_range(piece: Piece, tables: FieldArrays) -> None:
    """Clip a piece's results, in place."""
    counts, rules = piece.counts.ravel(), piece.rules.ravel()
    if native.kernel is not None and counts.dtype == np.int16:
        native.kernel.keep_in_range(
            counts=counts,
            rules=rules,
            indices=piece.indices,
            values=piece.values,
            **tables._asdict(),
            rule=int(Rule.CONNECTED),
            least_valid=_LEAST_VALID,
        )
        return
    is_clipped = (rules == int(Rule.CONNECTED)) & (counts > 0)
    if not (targets := np.flatnonzero(is_clipped)).size:
        return
    entries = np.repeat(is_clipped, counts.clip(min=0))
    sources, starts = piece.indices[entries], np.cumsum(counts[targets]) - counts[targets]
    values = tables.data[:, sources]
    if tables.mask is not None:
        values[tables.mask[:, sources]] = np.nan
    low, high = (each.reduceat(values, starts, axis=1) for each in (np.fmin, np.fmax))
    valid = np.add.reduceat(piece.values[entries] * ~np.isnan(values), starts, axis=1)
    before = tables.out[:, targets]
    tables.out[:, targets] = np.where(valid < _LEAST_VALID, np.nan, before.clip(low, high))
    if tables.out_mask is not None:
        tables.out_mask[:, targets] |= valid < _LEAST_VALID
