"""Read what a variable's CF cell methods say of its values."""

from collections.abc import Iterable, Iterator
from itertools import takewhile
from typing import Any

from ..cubes.horizontal_coords import role_of_name
from ..support.classification import Surface
from .vocabulary import listed, table


def is_sum_over_cells(variable: Any) -> bool:
    """Say whether its values were summed over an area, or along both horizontal axes."""
    return _cover_an_area(each for each in _methods(variable) if _statistic(each) == "sum")


def is_extreme_over_cells(variable: Any) -> bool:
    """Say whether its last statistic over an area is a maximum or a minimum."""
    latest_first = [each for each in reversed(_methods(variable)) if _horizontal_axes(each)]
    return _cover_an_area(
        takewhile(lambda each: each.method.startswith(("maximum", "minimum")), latest_first)
    )


def is_spread(variable: Any) -> bool:
    """Say whether it is a spread of its quantity, such as a standard deviation."""
    return _has_statistic(variable, table("word_rules")["statistics"]["spreads"])


def is_order_statistic(variable: Any) -> bool:
    """Say whether its values were picked by their rank, as a maximum or a median is."""
    return _has_statistic(variable, table("word_rules")["statistics"]["ranks"])


def _has_statistic(variable: Any, statistics: str) -> bool:
    return any(_statistic(each) in listed(statistics) for each in _methods(variable))


def surfaces_named(variable: Any) -> Iterator[Surface]:
    """Yield the surface of each area type that follows a "where", as in "mean where sea_ice"."""
    for method in _methods(variable):
        for area_type in method.method.partition(" where ")[2].replace(" over ", " ").split():
            for surface, types in table("word_rules")["area_types"].items():
                if area_type in listed(types):
                    yield Surface(surface)


def _methods(variable: Any) -> tuple[Any, ...]:
    return getattr(variable, "cell_methods", ())  # Only a cube has any.


def _statistic(method: Any) -> str:
    return str(method.method).strip().partition(" ")[0]


def _horizontal_axes(method: Any) -> set[str]:
    """Give the horizontal axes, of x and y, that a cell method is along."""
    if "area" in method.coord_names:
        return {"x", "y"}
    return {role[1] for name in method.coord_names if (role := role_of_name(name))}


def _cover_an_area(methods: Iterable[Any]) -> bool:
    """Say whether some cell methods are, between them, along both horizontal axes."""
    return {"x", "y"} <= {axis for each in methods for axis in _horizontal_axes(each)}
