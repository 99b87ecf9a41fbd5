"""Read what a variable's CF cell methods say of its values."""

import re
from collections.abc import Iterable, Iterator
from itertools import takewhile
from typing import Any, NamedTuple

from ..cubes.horizontal_coords import role_of_name
from ..support.classification import Surface
from .vocabulary import listed, table

_WHOLE_SURFACES = ("land", "sea", "ocean", "all_area_types")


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


class AreaType(NamedTuple):
    """The part of each cell over which a mean was taken, and the name of its fraction if given."""

    name: str
    fraction: str | None


def area_type_of(variable: Any) -> AreaType | None:
    """Give the area type of "area: mean where sea_ice" or the like, unless it is a whole surface.

    With "over", the mean is already per unit of some wider area.
    """
    for method in _methods(variable):
        found = re.fullmatch(r"mean where (\w+)", method.method.strip())
        if found and _horizontal_axes(method) and found[1] not in _WHOLE_SURFACES:
            named = re.search(r"\bmask=(\w+)", " ".join(method.comments))
            return AreaType(found[1], named and named[1])
    return None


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
