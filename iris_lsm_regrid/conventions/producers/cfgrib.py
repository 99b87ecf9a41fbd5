"""The package cfgrib, which reads GRIB into xarray and keeps each message's keys as attributes."""

from typing import Any

from ..producer import Producer


class Cfgrib(Producer):
    """A file that was saved from it may have nothing but those keys to say what a field is."""

    name = "cfgrib"
    file_marks = "GRIB_cfVarName GRIB_cfName"


def units_behind_placeholder(long_name: str | None, units: str, attributes: Any) -> str:
    """Return a field's units. If it was not asked to name a field, cfgrib gives units of 1."""
    is_placeholder = (
        units == "1" and long_name == f"original GRIB paramId: {attributes.get('GRIB_paramId')}"
    )
    return str(attributes.get("GRIB_units", "")).replace("**", "") if is_placeholder else units


def is_level_of_another_field(attributes: Any, scalar_name: str | None) -> bool:
    """Say whether a scalar coordinate is another field's level, as all in a Dataset share them."""
    own = attributes.get("GRIB_typeOfLevel")
    return "GRIB_PARAM" not in attributes and own is not None and scalar_name not in (own, None)


def scanning(attributes: Any) -> tuple[int, int] | None:
    """Return the signs of x and y along a grid's rows and columns, if x runs backwards."""
    if attributes.get("GRIB_iScansNegatively") != 1:
        return None
    return -1, 1 if attributes.get("GRIB_jScansPositively") else -1
