"""Warn of values that the "nearest" fallback has carried a long way."""

from collections.abc import Iterable
from weakref import WeakKeyDictionary

from ..geometry.grids.spacing import distance_between, spacing_at
from ..support.errors import warn
from ..weights.operator import Operator
from ..weights.rules import Rule
from ..weights.sparse import Weights
from .weights_cache import WeightsProvider

_FAR = 5  # Source spacings.
_FOUND: WeakKeyDictionary[Operator, tuple[int, float]] = WeakKeyDictionary()


def warn_of_far_fills(provider: WeightsProvider, all_weights: Iterable[Operator]) -> None:
    """Give one warning for some of a provider's weights, with the count and greatest distance."""
    if provider.fallback != "nearest" or provider.confinement.spacings <= _FAR:
        return
    found = []
    for weights in all_weights:
        if weights not in _FOUND:
            _FOUND[weights] = _far_fills(weights, provider)
        found.append(_FOUND[weights])
    if count := sum(each[0] for each in found):
        warn(
            f"{count} target points have no source of their own surface within {_FAR} spacings, "
            f"and take values from up to {max(each[1] for each in found) / 1e3:,.0f} km away. To "
            "leave them missing, give max_distance."
        )


def _far_fills(operator: Operator, provider: WeightsProvider) -> tuple[int, float]:
    weights, source = operator.linear(), provider.source_grid
    if not isinstance(weights, Weights):
        return 0, 0.0
    targets, sources = weights.main_sources(Rule.FALLBACK)
    if not targets.size:
        return 0, 0.0
    distance = distance_between(source, sources, provider.target_grid, targets)
    is_far = distance > _FAR * spacing_at(source, sources)
    if provider.method.conserves:  # A source may be that far from a cell's centre, yet within it.
        is_far &= distance > spacing_at(provider.target_grid, targets)
    return int(is_far.sum()), float(distance[is_far].max(initial=0))
