"""Refuse a regrid that is too large, before any mask is read or any weight is computed."""

import os

import numpy as np

from ..geometry.grids.grid_types import Grid
from ..methods.scaffold.grid_pair import SEA, GridPair
from ..methods.scaffold.method import Method
from ..support.arrays import digest
from ..support.cache import MEMORY
from ..support.errors import GridError, OptionError

_LIMIT_NAME, _LIMIT_GB = "IRIS_LSM_REGRID_MAX_WEIGHTS_GB", 16
_HELD = 5e8  # Bytes.
# Weights use 32-bit source indices, of which simple kriging needs three for its means.
_MAX_SOURCE_POINTS = 2**31 - 4


def check_size(method: Method, source: Grid, target: Grid) -> None:
    """Raise an error if the source has too many points, or the weights would be too large."""
    if source.size > _MAX_SOURCE_POINTS:
        raise GridError(
            f"The source has {source.size:,} points, and the limit is {_MAX_SOURCE_POINTS:,}. "
            "Cut it down to the part that is round the target."
        )
    limit = _limit()

    def estimate() -> float:
        source_land, target_land = (
            np.broadcast_to(np.uint8(SEA), grid.size) for grid in (source, target)
        )
        pair = GridPair(
            source=source,
            target=target,
            source_land=source_land,
            target_land=target_land,
            uses_altitudes=method.uses_altitudes,
        )
        return method.estimate(pair, limit)

    key = digest("size", method.key(source, target), source.digest, target.digest, limit)
    check_bytes(MEMORY.get(key, estimate))


def _limit() -> float:
    try:
        return float(os.environ.get(_LIMIT_NAME) or _LIMIT_GB) * 1e9
    except ValueError:
        raise OptionError(f"{_LIMIT_NAME} must be a number of gigabytes.") from None


def bytes_to_hold() -> float:
    """Give how much of the weights for a mask's many layers to keep. The rest are built anew."""
    return min(_limit(), _HELD)


def check_bytes(needed: float) -> None:
    """Raise an error if weights of some size would pass the limit."""
    if needed > (limit := _limit()):
        raise OptionError(
            f"The weights would take about {needed / 1e9:.3g} GB, which is over the limit of "
            f"{limit / 1e9:g} GB. Use fewer neighbours, a radius or a smaller target, or raise "
            f"the limit with the environment variable {_LIMIT_NAME}."
        )
