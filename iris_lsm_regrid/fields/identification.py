"""Work out what a field is from its metadata. Every scheme and interface relies on `Field`."""

import math
import re
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from iris.fileformats._ff_cross_references import STASH_TRANS

from ..support.arrays import with_nan
from ..weights.operator import Angles, Limits
from . import cell_methods, vocabulary
from .evidence import KNOWN_SHORT_NAME, UNANSWERED, Answer, Name, Rank, model_of, names_of, units_of
from .mask_recognition import convention_or_guess
from .overrides import overrides_for
from .vectors.components import AXIS_AND_FRAME, Component, component_in
from .vertical_levels import NOMINAL, is_over_a_grib_layer, levels_in_metadata
from .vocabulary import has_any, listed, table, units_fit, words_in

NEAR_SURFACE_QUANTITIES = ("temperature", "dew-point", "humidity", "wind", "pressure")
"""The quantities that depend on the orography and the coast, when they are near the surface."""

# The vocabulary's name for WRF's fractional cover of each land-use or soil class. WRF's files
# label these fractions as if they were categorical.
_CLASS_FRACTIONS = "fraction of each kind"

# The UM's grid codes for fields that are held only over land, or only over sea.
_STASH_SURFACES = {2: "land", 12: "land", 21: "land", 3: "sea", 13: "sea"}

_PER_AREA = re.compile(r"\bk?m(\*\*|\^)?-2\b|/ ?k?m(\*\*|\^)?2\b|\bha-1|/ ?ha\b")
_SLICES_READ = 5  # To tell shares from classes. One would not do, as a class may be absent.


class Field:
    """What a cube, coordinate or ancillary variable holds, judged by its metadata.

    Each property is worked out separately, on first use, from the best evidence that bears on it:
    the user's override, then structured metadata, then a GRIB or STASH code, then the standard
    name, then the words of a long name, and last a model's usual short name.
    """

    def __init__(self, variable: Any) -> None:
        self.variable = variable
        self._overrides = overrides_for(variable)
        self._units = units_of(variable)

    @cached_property
    def surface(self) -> Answer:
        """Where it is defined: ``"land"``, ``"sea"``, or ``"both"`` if each has its own values."""
        return self._best_answer("surface", self._surface_by_metadata())

    @cached_property
    def quantity(self) -> Answer:
        """The physical quantity: one of `NEAR_SURFACE_QUANTITIES`, a flux, a mask or orography."""
        return self._best_answer("quantity", self._quantity_by_metadata())

    @cached_property
    def kind(self) -> Answer:
        """The kind of values that it holds, which decides how they may be averaged.

        This is ``"scalar"``, ``"direction"``, ``"categorical"``, ``"total"`` (a sum over each cell)
        or a vector's `Component`. A mask is ``"binary"``, which is treated as categorical only
        under ``auto``.
        """
        override = self._overrides.get("kind")
        if override and override.value in AXIS_AND_FRAME:
            named = next(filter(None, (component_in(each.text) for each in self.names)), None)
            component = Component(*AXIS_AND_FRAME[override.value], named.rest if named else ())
            return override._replace(value=component)
        return override or next(self._kinds(), UNANSWERED)

    @cached_property
    def level(self) -> Answer:
        """Where it lies in the vertical: ``"near-surface"``, ``"aloft"`` or ``"below"``."""
        if override := self._overrides.get("level"):
            return override
        surface, quantity = self.surface.value or "", self.quantity.value or ""
        answers = self._levels + [
            Answer(
                vocabulary.answer("level", name.text, name.units, surface, quantity),
                name.evidence,
                name.rank,
            )
            for name in self.names
            if name.rank < Rank.SHORT_NAME or name in self._deciding_names
        ]
        if quantity == "flux" and is_over_a_grib_layer(self.variable):
            # A total over a layer, such as precipitable water, is conserved like any other.
            answers = [each for each in answers if each.value != "aloft"]
        is_weather = self.quantity.value in NEAR_SURFACE_QUANTITIES
        # Files often give a height of zero, or GRIB's "surface" level, to fields that are not
        # near the surface. So any other evidence counts first.
        for answer in sorted(answers, key=lambda each: each.value == "near-surface"):
            if answer.value == NOMINAL and is_weather:
                return answer._replace(value="aloft")
            if answer.value and answer.value != NOMINAL:
                return answer
        return UNANSWERED

    @property
    def component(self) -> Component | None:
        """Which component of a vector it is, if it is one."""
        return self.kind.value if isinstance(self.kind.value, Component) else None

    @property
    def is_binary_mask(self) -> bool:
        """Whether it is a mask of ones and zeros, and the user has not overridden its kind."""
        if "kind" not in self._overrides and (name := convention_or_guess(self.variable).name):
            return "binary" in name
        return self.kind.value == "binary"

    @property
    def is_derived(self) -> bool:
        """Whether it is a spread, tendency or difference of its quantity, not the quantity."""
        return (
            bool(self._spread_evidence)
            or self._range_type == "signed"
            or self._is_named_as_a_spread
        )

    @property
    def _is_named_as_a_spread(self) -> bool:
        return self.kind.value == "scalar" and self.kind.rank > Rank.STATED

    @property
    def is_identified(self) -> bool:
        """Whether any evidence says what the field is. Knowing only its level does not count."""
        return bool(
            self._overrides
            or any(each.value for each in (self.kind, self.surface, self.quantity))
            or any(name.rank <= Rank.STANDARD_NAME for name in self.names)
            or any(vocabulary.answer("known", name.text, name.units) for name in self.names)
            or any(name.evidence == KNOWN_SHORT_NAME for name in self.names)
        )

    @property
    def may_be_total(self) -> bool:
        """Whether its units, such as kg, suggest a total per cell that nothing else confirms."""
        extensive = table("word_rules")["units"]["extensive"]
        is_undecided = "kind" not in self._overrides and self.kind.value != "total"
        return is_undecided and any(units_fit(self._units, each) for each in extensive)

    @cached_property
    def angles(self) -> Angles | None:
        """A direction's full turn in its own units, and its lowest value. None for other fields."""
        if self.kind.value != "direction":
            return None
        turn = 2 * math.pi if self._units.lower().startswith("rad") else 360.0
        is_signed = self._range_type == "signed" or -turn < self._valid_range[0] < -turn / 4
        return Angles(turn, -turn / 2 if is_signed else 0.0)

    @cached_property
    def limits(self) -> Limits | None:
        """The physical range that its name or units imply, such as 0 to 1 for a fraction."""
        if self._range_type == "signed":
            return None
        if self._units in ("%", "percent"):
            return Limits(0, 100)
        if self._range_type == "share" or "0 - 1" in self._units:
            return Limits(0, 1)
        is_positive = self._range_type == "positive" and not units_fit(self._units, "K")
        return Limits(0, math.inf) if is_positive else None

    @cached_property
    def names(self) -> list[Name]:
        """All its names and descriptions, most trustworthy first."""
        return names_of(self.variable)

    @cached_property
    def _deciding_names(self) -> list[Name]:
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
        questions = ("surface", "quantity", "known")
        for name in (each for each in names if each.rank == Rank.WORDS):
            is_model_known = model_of(self.variable) is not None
            if not is_model_known and any(
                vocabulary.answer(q, name.text, name.units) for q in questions
            ):
                return [each for each in names if each.rank <= Rank.WORDS]
        return names

    def _best_answer(self, question: str, structured: Iterator[Answer]) -> Answer:
        """Answer ``"surface"`` or ``"quantity"`` from an override, the metadata, or the names."""
        if found := self._overrides.get(question) or next(structured, None):
            return found
        surface = "" if question == "surface" else self.surface.value or ""
        for name in self._deciding_names:
            value = vocabulary.answer(question, name.text, name.units, surface)
            if value == "orography" and (self._is_on_levels or self._is_subgrid_statistic):
                continue
            if value is not None:
                return Answer(value or None, name.evidence, name.rank)
        return self._last_resort(question)

    def _last_resort(self, question: str) -> Answer:
        """Guess the surface from the model or CMIP realm, or the quantity from a name like z."""
        if question == "surface":
            model = model_of(self.variable)
            if surface := table("model_short_names").get(model, {}).get("surface"):  # type: ignore[arg-type]
                return Answer(surface, f"{model}'s grid", Rank.SHORT_NAME)
            realms = set(str(self.variable.attributes.get("realm")).split())
            if realms <= set(listed(table("word_rules")["realms"]["sea"])) and realms:
                return Answer("sea", "attribute realm", Rank.WORDS)
            return UNANSWERED
        return self._ambiguous_orography() or UNANSWERED

    # Surface and quantity

    def _surface_by_metadata(self) -> Iterator[Answer]:
        for surface in cell_methods.surfaces_named(self.variable):
            yield Answer(surface, "cell method", Rank.METADATA)
        stash = str(self.variable.attributes.get("STASH"))
        if stash.startswith(("m02", "m03")):
            yield Answer("sea", "STASH code", Rank.CODE)
        if stash in STASH_TRANS and STASH_TRANS[stash].grid_code in _STASH_SURFACES:
            yield Answer(_STASH_SURFACES[STASH_TRANS[stash].grid_code], "STASH code", Rank.CODE)
        if str(self.variable.attributes.get("GRIB_PARAM")).startswith("GRIB2:d010"):
            yield Answer("sea", "GRIB parameter", Rank.CODE)

    def _quantity_by_metadata(self) -> Iterator[Answer]:
        if self._modifier in ("number_of_observations", "status_flag"):
            yield Answer(None, "standard name modifier", Rank.METADATA)
        convention = convention_or_guess(self.variable)
        if convention.name and not self._spread_evidence:
            evidence = convention.evidence.removeprefix("its ").partition(",")[0]
            yield Answer("mask", evidence, Rank.CODE if convention.is_stated else Rank.WORDS)
        if str(self.variable.attributes.get("STASH")) == table("mask_names")["orography"]["stash"]:
            yield Answer("orography", "STASH code", Rank.CODE)

    def _ambiguous_orography(self) -> Answer | None:
        """Decide whether an ambiguous name, such as ``z``, means orography.

        At GRIB's surface level it does. With no sign of a level it may, so the answer has
        `Rank.NONE`.
        """
        doubtful = table("mask_names")["orography"]["doubtful"]
        name = next(
            (each for each in self._deciding_names if words_in(each.text) in doubtful), None
        )
        is_height = any(units_fit(self._units, each) for each in ("m", "m2 s-2"))
        if name is None or not is_height or self._is_on_levels or self._spread_evidence:
            return None
        # The quantity "?" fits no rule that needs one, so "geopotential" alone is not aloft.
        if any(
            vocabulary.answer("level", each.text, each.units, quantity="?") == "aloft"
            for each in self.names
        ):
            return None
        is_at_surface = any(
            each.evidence == "GRIB level" and each.value == "near-surface" for each in self._levels
        )
        return Answer("orography", name.evidence, Rank.CODE if is_at_surface else Rank.NONE)

    @cached_property
    def _levels(self) -> list[Answer]:
        return levels_in_metadata(self.variable)

    @property
    def _is_subgrid_statistic(self) -> bool:
        """Whether it is a spread, or an extreme over each cell, and not the cell's own value."""
        return bool(self._spread_evidence) or cell_methods.is_extreme_over_cells(self.variable)

    @property
    def _is_on_levels(self) -> bool:
        is_named_surface = str(self.variable.standard_name).startswith("surface_")
        return not is_named_surface and any(each.value != "near-surface" for each in self._levels)

    # Kind

    def _kinds(self) -> Iterator[Answer]:
        """Yield each kind that the evidence suggests, most trustworthy first."""
        if self._spread_evidence:
            yield Answer("scalar", self._spread_evidence, Rank.METADATA)
        if any(
            each.evidence == KNOWN_SHORT_NAME and each.text == _CLASS_FRACTIONS
            for each in self.names
        ):
            yield Answer("scalar", KNOWN_SHORT_NAME, Rank.SHORT_NAME)
        if evidence := self._categorical_evidence:
            yield Answer("categorical", evidence, Rank.METADATA)
        # A total that has been divided by its cell's area may keep the method, as CMIP's do.
        is_density = str(self.variable.standard_name).endswith("per_unit_area")
        is_density |= _PER_AREA.search(self._units) is not None
        if cell_methods.is_sum_over_cells(self.variable) and not is_density:
            yield Answer("total", "cell method", Rank.METADATA)
        # A derived direction or categorical field may inherit its input's GRIB code, so the
        # standard name is read too.
        names = self._deciding_names + [
            each for each in self.names if each.rank == Rank.STANDARD_NAME
        ]
        for name in names:
            if value := self._kind_in(name):
                yield Answer(value, name.evidence, name.rank)
        if self._deciding_names != self.names and self.names[0].rank > Rank.STANDARD_NAME:
            for name in self.names[len(self._deciding_names) :]:
                if (value := self._kind_in(name)) and self.quantity.value in ("wind", None):
                    yield Answer(value, name.evidence, name.rank)

    def _kind_in(self, name: Name) -> str | Component | None:
        if name.rank == Rank.CODE:
            units = words_in(name.units)
            if has_any(units, table("word_rules")["units"]["categorical"]):
                return "categorical"
            if units_fit(name.units, "angle") and has_any(units, "true, coming from"):
                return "direction"
        kind = vocabulary.answer("kind", name.text, name.units)
        if kind == "categorical" and name.rank == Rank.WORDS and self._has_fractions:
            return None  # Such as the share of each cell that a class covers.
        if kind:
            return kind
        component = component_in(name.text)
        if component is None:
            return None
        standard_name = self.variable.standard_name
        if name.rank == Rank.CODE and standard_name:
            named = component_in(standard_name)
            if named is None or named.axis != component.axis:
                return None  # It was derived from a component, and kept its GRIB code.
        has_vector_units = any(units_fit(self._units, each) for each in ("m s-1", "Pa", "Pa s"))
        if name.rank == Rank.SHORT_NAME and not has_vector_units:
            return None
        return "scalar" if self._is_order_statistic(name) else component

    @cached_property
    def _has_fractions(self) -> bool:
        """Whether a few slices of a cube have values that are far from whole numbers."""
        if self.variable.dtype.kind != "f" or not hasattr(self.variable, "dim_coords"):
            return False
        data = self.variable.core_data()
        count = math.prod(data.shape[:-2])
        for number in np.unique(np.linspace(0, count - 1, min(count, _SLICES_READ)).astype(int)):
            values = with_nan(data[tuple(map(int, np.unravel_index(number, data.shape[:-2])))])
            values = values[np.abs(values) < 900]  # Larger ones may be fill values, such as -999.9.
            if (np.abs(values - np.rint(values)) > 0.05).any():
                return True
        return False

    def _is_order_statistic(self, name: Name) -> bool:
        """Say whether a component is an order statistic, such as a maximum or a percentile.

        Such values are picked for u and v separately, so they do not form a vector. The components
        of a gust are an exception.
        """
        coords = self.variable.coords() if hasattr(self.variable, "coords") else ()
        is_picked = cell_methods.has_statistic(self.variable, "ranks")
        is_picked |= any(coord.name().startswith("percentile") for coord in coords)
        return is_picked and not has_any(words_in(name.text), "gust")

    @property
    def _modifier(self) -> str:
        """The CF modifier that follows the standard name, such as ``standard_error``, or ""."""
        return (self.variable.standard_name or "").partition(" ")[2].strip()

    @cached_property
    def _spread_evidence(self) -> str | None:
        """The metadata that marks it as a spread, such as a standard deviation, if any does."""
        spreads = listed(table("word_rules")["statistics"]["spreads"])
        if self._modifier in spreads:
            return "standard name modifier"
        if cell_methods.has_statistic(self.variable, "spreads"):
            return "cell method"
        return None

    @property
    def _categorical_evidence(self) -> str | None:
        """The structured metadata that marks it as a categorical field, if any does."""
        attributes, units = self.variable.attributes, self._units
        if self._modifier == "status_flag":
            return "standard name modifier"
        if "weather_code" in attributes or any(
            f"{key}_meaning" in attributes for key in attributes
        ):
            return "attributes of its categories"
        if has_any(words_in(units), table("word_rules")["units"]["categorical"]):
            return "units"
        if "flag_meanings" not in attributes:
            return None
        # A continuous field may use flags outside its valid range, as sea ice does to mark land.
        flags, (low, high) = np.ravel(attributes.get("flag_values", ())), self._valid_range
        is_numeric = flags.size and flags.dtype.kind in "iuf"
        are_special = is_numeric and ((flags < low) | (flags > high)).all()
        is_dimensionless = units_fit(units, "1") or units_fit(units, "unknown")
        return "flag attributes" if is_dimensionless and not are_special else None

    # Limits

    @cached_property
    def _range_type(self) -> str | None:
        """What its names say of its range: ``"share"`` (0 to 1), ``"positive"`` or ``"signed"``."""
        answers = (
            vocabulary.answer("limits", name.text, self._units) for name in self._deciding_names
        )
        own = vocabulary.answer("limits", self.variable.name(), self._units)
        return own or next(filter(None, answers), None)

    @property
    def _valid_range(self) -> tuple[float, float]:
        attributes = self.variable.attributes
        limits = attributes.get("valid_min", -math.inf), attributes.get("valid_max", math.inf)
        try:
            low, high = map(float, attributes.get("valid_range", limits))
        except (TypeError, ValueError):
            return -math.inf, math.inf
        return low, high


def holds_indices(variable: Any) -> bool:
    """Say whether a variable holds an unstructured grid's connectivity, and so is no field."""
    if str(variable.attributes.get("cf_role")).endswith("connectivity"):
        return True
    known = table("word_rules")["indices"]
    return variable.dtype.kind in "iu" and (
        "start_index" in variable.attributes
        or str(variable.var_name).lower() in listed(known["short"])
        or has_any(words_in(variable.long_name or ""), known["names"])
    )


def is_orography(variable: Any) -> bool:
    """Say whether a variable is orography. Of the ambiguous names, only ``hgt`` is enough."""
    quantity = Field(variable).quantity
    is_hgt = str(variable.var_name or variable.long_name).lower() == "hgt"
    return quantity.value == "orography" and (quantity.rank < Rank.NONE or is_hgt)
