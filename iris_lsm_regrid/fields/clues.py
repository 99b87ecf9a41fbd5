"""Gather the metadata from which a field's kind, surface, level and quantity are all judged."""

import math
from functools import cached_property
from typing import Any

from iris.cube import Cube

from ..conventions.producer import Producer
from ..conventions.producers import producer_of
from ..cubes.axes import Axis, axes_of
from ..support.classification import Level, Quantity, Surface
from . import cell_methods
from .evidence import Answer, Evidence, Name, Rank, names_of, units_of
from .overrides import overrides_for
from .vertical_levels import levels_in_metadata
from .vocabulary import Familiar, answer, listed, table


class Clues:
    """The metadata of a cube, coordinate or ancillary variable. Each part is read on first use."""

    def __init__(self, variable: Any) -> None:
        self.variable = variable
        self.overrides = overrides_for(variable)
        self.units = units_of(variable)

    @cached_property
    def producer(self) -> Producer | None:
        """The model that wrote it, if its coordinates or attributes show that."""
        return producer_of(self.variable)

    @cached_property
    def names(self) -> list[Name]:
        """All its names and descriptions, most trustworthy first."""
        return names_of(self.variable, self.producer)

    @cached_property
    def deciding_names(self) -> list[Name]:
        """The names that are used to identify the field.

        A GRIB parameter or a standard name is used alone, unless it is as vague as ``altitude``.
        Otherwise, a long name that the vocabulary recognises excludes the short names, unless the
        field's model is known.
        """
        names = self.names
        general = table("mask_names")["orography"]["general"].split()
        general += table("mask_names")["masks"]["general"].split()
        if names and names[0].rank <= Rank.STANDARD_NAME and names[0].text not in general:
            return names[:1]
        is_recognised = any(
            answer(question, name.text, name.units)
            for name in names
            if name.rank is Rank.WORDS
            for question in (Surface, Quantity, Familiar)
        )
        if is_recognised and self.producer is None:
            return [each for each in names if each.rank <= Rank.WORDS]
        return names

    @cached_property
    def axes(self) -> tuple[Axis, ...]:
        """Its axes. Only a cube has any."""
        return axes_of(self.variable) if isinstance(self.variable, Cube) else ()

    @cached_property
    def levels(self) -> list[Answer[Level]]:
        """The levels that its coordinates, dimensions and GRIB keys imply, best first."""
        return levels_in_metadata(self.variable, self.axes, self.producer)

    @property
    def modifier(self) -> str:
        """The CF modifier that follows the standard name, such as ``standard_error``, or ""."""
        return (self.variable.standard_name or "").partition(" ")[2].strip()

    @cached_property
    def spread(self) -> Evidence | None:
        """The metadata that marks it as a spread, such as a standard deviation, if any does."""
        if self.modifier in listed(table("word_rules")["statistics"]["spreads"]):
            return Evidence.MODIFIER
        return Evidence.CELL_METHOD if cell_methods.is_spread(self.variable) else None

    @property
    def valid_range(self) -> tuple[float, float]:
        """The least and greatest valid values that its attributes give."""
        attributes = self.variable.attributes
        limits = attributes.get("valid_min", -math.inf), attributes.get("valid_max", math.inf)
        try:
            low, high = map(float, attributes.get("valid_range", limits))
        except (TypeError, ValueError):
            return -math.inf, math.inf
        return low, high
