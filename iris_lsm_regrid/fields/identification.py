"""Work out what a field is from its metadata. Every scheme and interface relies on `Field`."""

import math
from functools import cached_property
from typing import Any

from ..conventions.producers import INDEX_TABLES
from ..support.classification import NEAR_SURFACE_QUANTITIES, Kind, Level, Quantity, Surface
from ..weights.operator import Angles, Limits
from .clues import Clues
from .evidence import Answer, Evidence, Rank
from .kinds import kind_of
from .mask_recognition import mask_type
from .overrides import Overrides
from .surface_and_quantity import ambiguous_orography, quantity_of, surface_of
from .vectors.components import Component
from .vertical_levels import is_over_a_grib_layer
from .vocabulary import Familiar, RangeType, answer, has_any, table, units_fit, words_in


class Field(Clues):
    """What a cube, coordinate or ancillary variable holds, judged by its metadata.

    Each property is worked out separately, on first use, from the best evidence that bears on it:
    the user's override, then structured metadata, then a GRIB or STASH code, then the standard
    name, then the words of a long name, and last a model's usual short name. It is None if there
    is no evidence. The property whose name ends in ``_answer`` has the evidence too.
    """

    @property
    def kind(self) -> Kind | None:
        """The kind of values that it holds."""
        return self.kind_answer.value

    @property
    def surface(self) -> Surface | None:
        """The surface on which it is defined."""
        return self.surface_answer.value

    @property
    def level(self) -> Level | None:
        """Where it lies in the vertical."""
        return self.level_answer.value

    @property
    def quantity(self) -> Quantity | None:
        """Its physical quantity."""
        return self.quantity_answer.value

    @property
    def component(self) -> Component | None:
        """Which component of a vector it is, if it is one."""
        return self._kind_and_component[1]

    @property
    def kind_answer(self) -> Answer[Kind]:
        """Its kind, and the evidence."""
        return self._kind_and_component[0]

    @cached_property
    def surface_answer(self) -> Answer[Surface]:
        """Its surface, and the evidence."""
        return surface_of(self)

    @cached_property
    def quantity_answer(self) -> Answer[Quantity]:
        """Its quantity, and the evidence."""
        return self._named_quantity or ambiguous_orography(self)

    @cached_property
    def level_answer(self) -> Answer[Level]:
        """Its level, and the evidence."""
        if self.overrides.level:
            return self.overrides.level
        answers = self.levels + [
            Answer(answer(Level, name.text, name.units, self.surface, self.quantity), name.evidence)
            for name in self.names
            if name.rank < Rank.SHORT_NAME or name in self.deciding_names
        ]
        if self.quantity is Quantity.FLUX and is_over_a_grib_layer(self.variable):
            # A total over a layer, such as precipitable water, is conserved like any other.
            answers = [each for each in answers if each.value is not Level.ALOFT]
        # Files often give a height of zero, or GRIB's "surface" level, to fields that are not
        # near the surface. So any other evidence counts first.
        for each in sorted(answers, key=lambda each: each.value is Level.NEAR_SURFACE):
            if each.value is Level.NOMINAL and self.quantity in NEAR_SURFACE_QUANTITIES:
                return Answer(Level.ALOFT, each.evidence, each.detail)
            if each.value not in (None, Level.NOMINAL):
                return each
        return Answer()

    @cached_property
    def _kind_and_component(self) -> tuple[Answer[Kind], Component | None]:
        return kind_of(self, self.quantity)

    @cached_property
    def _named_quantity(self) -> Answer[Quantity] | None:
        return quantity_of(self, self.surface)

    @property
    def quantity_rank(self) -> Rank:
        """How far its quantity can be trusted.

        A name such as ``z`` means orography at GRIB's surface level. With no sign of a level it
        only may, and so has `Rank.NONE`.
        """
        if self._named_quantity:
            return self._named_quantity.evidence.rank
        is_at_surface = Answer(Level.NEAR_SURFACE, Evidence.GRIB_LEVEL) in self.levels
        return Rank.CODE if self.quantity and is_at_surface else Rank.NONE

    @property
    def is_binary_mask(self) -> bool:
        """Whether it is a mask of ones and zeros, and the user has not overridden its kind."""
        if not self.overrides.kind and (own := mask_type(self.variable)):
            return not own.is_fraction
        return self.kind is Kind.BINARY

    @property
    def is_derived(self) -> bool:
        """Whether it is a spread, tendency or difference of its quantity, not the quantity."""
        is_named_as_a_spread = self.kind is Kind.SCALAR and not self.overrides.kind
        return bool(self.spread) or self._range_type is RangeType.SIGNED or is_named_as_a_spread

    @property
    def is_identified(self) -> bool:
        """Whether any evidence says what the field is. Knowing only its level does not count."""
        return bool(
            self.overrides != Overrides()
            or any((self.kind, self.surface, self.quantity))
            or any(name.rank <= Rank.STANDARD_NAME for name in self.names)
            or any(answer(Familiar, name.text, name.units) for name in self.names)
            or any(name.evidence is Evidence.KNOWN_SHORT_NAME for name in self.names)
        )

    @property
    def may_be_total(self) -> bool:
        """Whether its units, such as kg, suggest a total per cell that nothing else confirms."""
        extensive = table("word_rules")["units"]["extensive"]
        is_undecided = not self.overrides.kind and self.kind is not Kind.TOTAL
        return is_undecided and any(units_fit(self.units, each) for each in extensive)

    @cached_property
    def angles(self) -> Angles | None:
        """A direction's full turn in its own units, and its lowest value. None for other fields."""
        if self.kind is not Kind.DIRECTION:
            return None
        turn = 2 * math.pi if self.units.lower().startswith("rad") else 360.0
        is_signed = self._range_type is RangeType.SIGNED or -turn < self.valid_range[0] < -turn / 4
        return Angles(turn, -turn / 2 if is_signed else 0.0)

    @cached_property
    def limits(self) -> Limits | None:
        """The physical range that its name or units imply, such as 0 to 1 for a fraction."""
        if self._range_type is RangeType.SIGNED:
            return None
        if self.units in ("%", "percent"):
            return Limits(0, 100)
        if self._range_type is RangeType.SHARE or "0 - 1" in self.units:
            return Limits(0, 1)
        is_positive = self._range_type is RangeType.POSITIVE and not units_fit(self.units, "K")
        return Limits(0, math.inf) if is_positive else None

    @cached_property
    def _range_type(self) -> RangeType | None:
        names = (self.variable.name(), *(each.text for each in self.deciding_names))
        return next(filter(None, (answer(RangeType, each, self.units) for each in names)), None)


def holds_indices(variable: Any) -> bool:
    """Say whether a variable holds an unstructured grid's connectivity, and so is no field."""
    if str(variable.attributes.get("cf_role")).endswith("connectivity"):
        return True
    known = table("word_rules")["indices"]
    return variable.dtype.kind in "iu" and (
        "start_index" in variable.attributes
        or str(variable.var_name).lower() in INDEX_TABLES
        or has_any(words_in(variable.long_name or ""), known["names"])
    )


def is_orography(variable: Any) -> bool:
    """Say whether a variable is orography. Of the ambiguous names, only ``hgt`` is enough."""
    field = Field(variable)
    is_hgt = str(variable.var_name or variable.long_name).lower() == "hgt"
    return field.quantity is Quantity.OROGRAPHY and (field.quantity_rank < Rank.NONE or is_hgt)
