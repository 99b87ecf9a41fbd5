"""A file's header, which is read once and then goes wherever the file's variables go."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from .positions import PositionPair, find_position_pairs, usable_pairs
from .producer import Producer
from .producers import PRODUCERS
from .variables import Variable, Variables, bounds_and_mesh_variables, referred_to


@dataclass(frozen=True, eq=False)
class Header:
    """The variables of one NetCDF file or xarray Dataset, and what follows from them.

    Attributes
    ----------
    producers
        The models and tools whose conventions it follows.
    calendar
        The file's global attribute of that name, which Iris cannot hold.
    unloaded
        The 1-D variables off the grid that Iris does not load, such as the hybrid coefficients
        that no field uses. Their values have been read.
    """

    variables: Variables
    producers: tuple[Producer, ...] = ()
    calendar: str | None = None
    unloaded: list[Variable] = field(default_factory=list)

    @classmethod
    def of(cls, variables: Variables, attributes: Mapping[Any, Any]) -> "Header":
        """Recognise a file's producers, and apply their conventions to its variables."""
        marks = {*variables, *attributes}
        marks.update(*(each.dims for each in variables.values()))
        marks.update(*(each.attrs for each in variables.values()))
        producers = tuple(each for each in PRODUCERS if each.made(marks, variables))
        for producer in producers:
            variables = variables | producer.in_cf_terms(variables)
        calendar = attributes.get("calendar")
        return cls(variables, producers, calendar if isinstance(calendar, str) else None)

    @cached_property
    def pairs(self) -> list[PositionPair]:
        """Its pairs of latitude and longitude."""
        pairs = find_position_pairs(self.variables)
        for producer in self.producers:
            pairs = producer.positions(pairs, self.variables)
        return usable_pairs(pairs, self.variables)

    @cached_property
    def positions(self) -> set[Any]:
        """The names of the variables in those pairs."""
        return {each.name for pair in self.pairs for each in pair}

    def edges_along(self, dims: set[Any]) -> set[Any]:
        """Give the names of the cell edges of the coordinates on some dimensions."""
        variables = self.variables.values()
        return {each.edges.name for each in variables if each.edges and dims >= {*each.dims}}

    @cached_property
    def parts(self) -> set[Any]:
        """The names of its bounds, and of the variables that describe a UGRID mesh."""
        return bounds_and_mesh_variables(self.variables)

    @cached_property
    def terms(self) -> set[Any]:
        """The names of the terms in the formulas of its levels."""
        return referred_to(self.variables, "formula_terms")

    @cached_property
    def measures(self) -> set[Any]:
        """The names of its cell measures."""
        return referred_to(self.variables, "cell_measures")
