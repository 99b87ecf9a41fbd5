"""Convert the header of a GRIB 1 message to GRIB 2.

ecCodes does the conversion, but it gets many levels and ensemble keys wrong. Those are set again,
and the result is used only if it reads back with the original's meaning.
"""

from typing import Any, NamedTuple

from ....support.grib_message import Message, UnusableMessage, opened
from ..parameters import is_as_in_eccodes
from ..reading.levels import levels_of, type_in_edition_2
from ..reading.messages import sections_of
from .product_keys import fixed_surface_keys
from .splicing import spliced_in_edition_1

_SAME_PRODUCT = ("shortName", "units", "dataDate", "dataTime", "validityDate", "validityTime")
# ECMWF's types for an ensemble's mean and spread, and their codes in table 4.7.
_DERIVED = {"em": 0, "es": 4}


class _Level(NamedTuple):
    """A level or layer: its type in code table 4.5, and its values in that table's units."""

    kind: int | None
    point: float
    bounds: list[float] | None


def in_edition_2(product: dict[int, bytes], is_member: bool) -> dict[int, bytes] | None:
    """Convert GRIB 1 header sections to edition 2, or give None if their meaning would change.

    ``is_member`` says that the field is in an ensemble, which its number cannot show if that is 0.
    """
    try:
        with opened("regular_ll_sfc_grib1") as sample:
            header = spliced_in_edition_1(product, sample.encoded())
        with opened(header) as message:
            before = [message.text(key) for key in _SAME_PRODUCT]
            if not is_as_in_eccodes(message):
                return None
            statistic, level = message.text("stepType"), _level_of(message, product[1])
            ensemble = _ensemble_keys(message, is_member)
            message.update({"edition": 2})
            if not _reconcile_statistic(message, statistic):
                return None
            if level and level.kind and level != _level_of(message):
                message.update(fixed_surface_keys(level.kind, level.point, level.bounds))
            _set_ensemble(message, ensemble)
            encoded = message.encoded()
        with opened(encoded) as message:
            after = [message.text(key) for key in _SAME_PRODUCT]
            # A level of no known type is kept only by the same number, and a surface by its name.
            new_level = _level_of(message)
            if level and not (new_level and new_level[1:] == level[1:]):
                return None
    except UnusableMessage:
        return None
    is_same = before == after and before[0] != "unknown"
    return sections_of(encoded) if is_same else None


def _level_of(message: Message, section_1: bytes = b"") -> _Level | None:
    """Give a message's level, or None if it has no value. GRIB 1 needs its ``section_1``."""
    scalars, keys = levels_of(message, section_1)
    if not scalars:
        return None
    first = scalars[0]
    scale = 100 if first.units == "hPa" else 1
    point, *bounds = (float(f"{each * scale:.7g}") for each in (first.point, *(first.bounds or ())))
    return _Level(type_in_edition_2(keys), point, bounds or None)


def _ensemble_keys(message: Message, is_member: bool) -> dict[str, Any]:
    """Give the GRIB 2 key for a GRIB 1 message's ensemble statistic or member, if it has one."""
    if (data_type := message.text("dataType")) in _DERIVED:
        return {"derivedForecast": _DERIVED[data_type]}
    number = message.integer("number")
    return {"perturbationNumber": number or 0} if number or is_member else {}


def _set_ensemble(message: Message, keys: dict[str, Any]) -> None:
    """Set the keys of `_ensemble_keys`, in a template that has them."""
    for key in keys:
        if not message.has(key):
            template = 2 if key == "derivedForecast" else 1
            is_over_time = message.has("typeOfStatisticalProcessing")
            message.update({"productDefinitionTemplateNumber": template + 10 * is_over_time})
    message.update(keys)


def _reconcile_statistic(message: Message, before: str) -> bool:
    """Correct a converted message's statistic over time, and say whether its meaning survived.

    ``before`` is its ``stepType`` in edition 1, which may leave the statistic to the parameter.
    """
    after = message.text("stepType")
    if before == "instant" and after == "accum":
        # ECMWF's accumulations are from the start of the forecast.
        message.update({"stepRange": f"0-{message.text('endStep')}"})
    elif before == "max" and after == "avg":
        message.update({"stepType": "max"})
        return True
    # ecCodes calls any field between two times a maximum, in edition 1.
    allowed = {"instant": ("accum", "max", "min"), "max": ("min",)}
    return after == before or after in allowed.get(before, ())
