"""Judge what kind of values a field holds: scalars, directions, categories, totals or a vector."""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..conventions.producers import wrf
from ..cubes.axes import Role
from ..support.arrays import with_nan
from ..support.classification import Kind, Quantity
from . import cell_methods
from .clues import Clues
from .evidence import Answer, Evidence, Name, Rank
from .vectors.components import Component, component_in
from .vocabulary import answer, has_any, table, units_fit, words_in

_PER_AREA = re.compile(r"\bk?m(\*\*|\^)?-2\b|/ ?k?m(\*\*|\^)?2\b|\bha-1|/ ?ha\b")
_SLICES_READ = 5  # To tell shares from classes. One would not do, as a class may be absent.


def kind_of(clues: Clues, quantity: Quantity | None) -> tuple[Answer[Kind], Component | None]:
    """Return a field's kind and, if that is a vector's component, which one it is."""
    kind, component = clues.overrides.kind, clues.overrides.component
    if kind and component:
        named = next(filter(None, (component_in(each.text) for each in clues.names)), None)
        return kind, component._replace(rest=named.rest if named else ())
    if kind := kind or _by_metadata(clues):
        return kind, None
    for name in _names_to_read(clues, quantity):
        found = _by_name(clues, name)
        if isinstance(found, Component):
            return Answer(Kind.COMPONENT, name.evidence), found
        if found:
            return Answer(found, name.evidence), None
    return Answer(), None


def _by_metadata(clues: Clues) -> Answer[Kind] | None:
    if clues.spread:
        return Answer(Kind.SCALAR, clues.spread)
    known = (each.text for each in clues.names if each.evidence is Evidence.KNOWN_SHORT_NAME)
    if wrf.CLASS_FRACTIONS in known:
        return Answer(Kind.SCALAR, Evidence.KNOWN_SHORT_NAME)
    if evidence := _categorical_evidence(clues):
        return Answer(Kind.CATEGORICAL, evidence)
    # A total that has been divided by its cell's area may keep the method.
    if cell_methods.is_sum_over_cells(clues.variable) and not is_density(clues):
        return Answer(Kind.TOTAL, Evidence.CELL_METHOD)
    return None


def is_density(clues: Clues) -> bool:
    """Say whether a field's name or units show that it is for each unit of area."""
    is_named = str(clues.variable.standard_name).endswith("per_unit_area")
    return is_named or _PER_AREA.search(clues.units) is not None


def _categorical_evidence(clues: Clues) -> Evidence | None:
    """Return the structured metadata that marks a field as categorical, if any does."""
    attributes, units = clues.variable.attributes, clues.units
    if clues.modifier == "status_flag":
        return Evidence.MODIFIER
    if "weather_code" in attributes or any(f"{key}_meaning" in attributes for key in attributes):
        return Evidence.CATEGORY_ATTRIBUTES
    if str(attributes.get("colour_interpretation")) == "palette":
        return Evidence.CATEGORY_ATTRIBUTES
    if has_any(words_in(units), table("word_rules")["units"]["categorical"]):
        return Evidence.UNITS
    if "flag_meanings" not in attributes:
        return None
    # A continuous field may use flags outside its valid range, as sea ice does to mark land.
    flags, (low, high) = np.ravel(attributes.get("flag_values", ())), clues.valid_range
    is_numeric = flags.size and flags.dtype.kind in "iuf"
    are_special = is_numeric and ((flags < low) | (flags > high)).all()
    is_dimensionless = units_fit(units, "1") or units_fit(units, "unknown")
    return Evidence.FLAGS if is_dimensionless and not are_special else None


def _names_to_read(clues: Clues, quantity: Quantity | None) -> Iterator[Name]:
    yield from clues.deciding_names
    # A derived direction or categorical field may inherit its input's GRIB code, so the standard
    # name is read too.
    yield from (each for each in clues.names if each.rank is Rank.STANDARD_NAME)
    has_only_words = all(each.rank > Rank.STANDARD_NAME for each in clues.names)
    if has_only_words and quantity in (Quantity.WIND, None):
        yield from clues.names[len(clues.deciding_names) :]


def _by_name(clues: Clues, name: Name) -> Kind | Component | None:
    if name.rank is Rank.CODE:
        units = words_in(name.units)
        if has_any(units, table("word_rules")["units"]["categorical"]):
            return Kind.CATEGORICAL
        if units_fit(name.units, "angle") and has_any(units, "true, coming from"):
            return Kind.DIRECTION
    kind = answer(Kind, name.text, name.units)
    if kind is Kind.CATEGORICAL and name.rank is Rank.WORDS and _has_fractions(clues.variable):
        return None  # Such as the share of each cell that a class covers.
    if kind:
        return kind
    component = component_in(name.text)
    if component is None:
        return None
    standard_name = clues.variable.standard_name
    if name.rank is Rank.CODE and standard_name:
        named = component_in(standard_name)
        if named is None or named.axis != component.axis:
            return None  # It was derived from a component, and kept its GRIB code.
    has_vector_units = any(units_fit(clues.units, each) for each in ("m s-1", "Pa", "Pa s"))
    if name.rank is Rank.SHORT_NAME and not has_vector_units:
        return None
    return Kind.SCALAR if _is_order_statistic(clues, name) else component


def _has_fractions(variable: Any) -> bool:
    """Say whether a few slices of a cube have values that are far from whole numbers."""
    if variable.dtype.kind != "f" or not hasattr(variable, "dim_coords"):
        return False
    data = variable.core_data()
    count = math.prod(data.shape[:-2])
    for number in np.unique(np.linspace(0, count - 1, min(count, _SLICES_READ)).astype(int)):
        values = with_nan(data[tuple(map(int, np.unravel_index(number, data.shape[:-2])))])
        values = values[np.abs(values) < 900]  # Larger ones may be fill values, such as -999.9.
        if (np.abs(values - np.rint(values)) > 0.05).any():
            return True
    return False


def _is_order_statistic(clues: Clues, name: Name) -> bool:
    """Say whether a component is an order statistic, such as a maximum or a percentile.

    Such values are picked for u and v separately, so they do not form a vector. The components of a
    gust are an exception.
    """
    is_picked = cell_methods.is_order_statistic(clues.variable)
    is_picked |= any(axis.role is Role.PERCENTILE for axis in clues.axes)
    return is_picked and not has_any(words_in(name.text), "gust")
