"""A file's header, which is read once and then goes wherever the file's variables go."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from .positions import PositionPair, find_position_pairs
from .variables import Variable, Variables, bounds_and_mesh_variables, referred_to


@dataclass(frozen=True, eq=False)
class Header:
    """The variables of one NetCDF file or xarray Dataset, and what follows from them.

    Attributes
    ----------
    calendar
        The file's global attribute of that name, which Iris cannot hold.
    unloaded
        The 1-D variables off the grid that Iris does not load, such as the hybrid coefficients
        that no field uses. Their values have been read.
    """

    variables: Variables
    calendar: str | None = None
    unloaded: list[Variable] = field(default_factory=list)

    @cached_property
    def pairs(self) -> list[PositionPair]:
        """Its pairs of latitude and longitude."""
        return find_position_pairs(self.variables)

    @cached_property
    def positions(self) -> set[Any]:
        """The names of the variables in those pairs."""
        return {each.name for pair in self.pairs for each in pair}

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
