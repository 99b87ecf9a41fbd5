"""Judge which surface a field belongs to, and which physical quantity it is."""

from collections.abc import Iterator

from ..conventions.producers import cmip, um
from ..support.classification import Level, Quantity, Surface
from . import cell_methods
from .clues import Clues
from .evidence import Answer, Evidence
from .mask_recognition import convention_or_guess
from .vocabulary import answer, has_rule, table, units_fit, words_in


def surface_of(clues: Clues) -> Answer[Surface]:
    """Return the surface on which a field is defined."""
    return clues.overrides.surface or next(_surfaces(clues), Answer())


def _surfaces(clues: Clues) -> Iterator[Answer[Surface]]:
    """Yield each surface that the evidence suggests, most trustworthy first."""
    attributes = clues.variable.attributes
    for surface in cell_methods.surfaces_named(clues.variable):
        yield Answer(surface, Evidence.CELL_METHOD)
    if "STASH" in attributes and (own := um.surface_of_stash(str(attributes["STASH"]))):
        yield Answer(own, Evidence.STASH)
    if str(attributes.get("GRIB_PARAM")).startswith("GRIB2:d010"):
        yield Answer(Surface.SEA, Evidence.GRIB_PARAMETER)
    for name in clues.deciding_names:
        if has_rule(Surface, name.text, name.units):
            yield Answer(answer(Surface, name.text, name.units), name.evidence)
    if clues.producer and clues.producer.surface:
        yield Answer(clues.producer.surface, Evidence.MODEL_GRID, clues.producer.name)
    if cmip.is_of_the_sea(attributes):
        yield Answer(Surface.SEA, Evidence.ATTRIBUTE, "realm")


def quantity_of(clues: Clues, surface: Surface | None) -> Answer[Quantity] | None:
    """Return a field's physical quantity, or None if no evidence bears on it."""
    return clues.overrides.quantity or next(_quantities(clues, surface), None)


def _quantities(clues: Clues, surface: Surface | None) -> Iterator[Answer[Quantity]]:
    """Yield each quantity that the evidence suggests, most trustworthy first."""
    if clues.modifier in ("number_of_observations", "status_flag"):
        yield Answer(None, Evidence.MODIFIER)
    convention = convention_or_guess(clues.variable)
    if convention.type and not clues.spread:
        yield Answer(Quantity.MASK, convention.evidence)
    if str(clues.variable.attributes.get("STASH")) == table("mask_names")["orography"]["stash"]:
        yield Answer(Quantity.OROGRAPHY, Evidence.STASH)
    for name in clues.deciding_names:
        quantity = answer(Quantity, name.text, name.units, surface)
        if quantity is Quantity.OROGRAPHY and (_is_on_levels(clues) or _is_subgrid(clues)):
            continue
        if has_rule(Quantity, name.text, name.units, surface):
            yield Answer(quantity, name.evidence)


def ambiguous_orography(clues: Clues) -> Answer[Quantity]:
    """Take a height with a name such as ``z`` for orography, unless something puts it aloft."""
    doubtful = table("mask_names")["orography"]["doubtful"]
    name = next((each for each in clues.deciding_names if words_in(each.text) in doubtful), None)
    is_height = any(units_fit(clues.units, each) for each in ("m", "m2 s-2"))
    if name is None or not is_height or _is_on_levels(clues) or clues.spread:
        return Answer()
    if any(
        answer(Level, each.text, each.units, quantity=Quantity.OROGRAPHY) is Level.ALOFT
        for each in clues.names
    ):
        return Answer()
    return Answer(Quantity.OROGRAPHY, name.evidence)


def _is_subgrid(clues: Clues) -> bool:
    """Say whether a field is a spread, or an extreme over each cell, and not the cell's value."""
    return bool(clues.spread) or cell_methods.is_extreme_over_cells(clues.variable)


def _is_on_levels(clues: Clues) -> bool:
    if str(clues.variable.standard_name).startswith("surface_"):
        return False
    return any(each.value is not Level.NEAR_SURFACE for each in clues.levels)
