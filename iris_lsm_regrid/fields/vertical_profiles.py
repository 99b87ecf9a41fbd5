"""Choose the standard-atmosphere profile by which downscaling extrapolates a field in height."""

from cf_units import Unit

from ..support.classification import Kind, Level, Quantity, Surface
from ..weights.downscaling import standard_atmosphere as standard
from ..weights.downscaling.standard_atmosphere import Profile
from .evidence import units_of
from .identification import Field
from .vocabulary import ProfileRule, answer, units_fit


def profile_of(field: Field) -> Profile | None:
    """Return how a field varies with height beyond the orography that its slope was fitted on.

    Only near-surface and skin temperature, dew point, humidity (but not relative humidity) and
    pressure have a profile, which is in the field's own units. Anything else, including their
    spreads, tendencies and differences, gets None and is held constant.
    """
    quantity, units = field.quantity, units_of(field.variable)
    if quantity not in (
        Quantity.TEMPERATURE,
        Quantity.DEW_POINT,
        Quantity.HUMIDITY,
        Quantity.PRESSURE,
    ):
        return None
    if field.level in (Level.ALOFT, Level.BELOW) or field.surface is Surface.SEA:
        return None
    if field.is_derived or field.kind not in (None, Kind.SCALAR):
        return None
    named_profile = next(
        filter(None, (answer(ProfileRule, each.text, units) for each in field.names)), None
    )
    if named_profile is ProfileRule.NONE:
        return None
    if quantity is Quantity.PRESSURE:
        if not units_fit(units, "Pa"):
            return None
        in_field_units = Unit("Pa").convert(standard.SEA_LEVEL_PRESSURE, units)
        return Profile(sea_level_pressure=float(in_field_units))
    if quantity is Quantity.HUMIDITY:
        is_relative = named_profile is ProfileRule.RELATIVE or units in ("%", "percent")
        return None if is_relative else Profile(scale_height=standard.HUMIDITY_SCALE)
    rate = standard.LAPSE_RATE if quantity is Quantity.TEMPERATURE else standard.DEW_POINT_RATE
    degree = degrees_in_a_kelvin(units)
    return Profile(rate=rate * degree) if degree else None


def degrees_in_a_kelvin(units: str) -> float | None:
    """Return how many of some units make a difference of 1 K, or None if not of temperature.

    Unknown units count as kelvin or Celsius.
    """
    if units_fit(units, "K"):
        return round(float(Unit("K").convert(1.0, units) - Unit("K").convert(0.0, units)), 9)
    # To UDUNITS, C and F are the coulomb and the farad, and "degrees C" is not a temperature.
    last = units.lower().replace("_", " ").split()[-1:]
    if last in (["f"], ["fahrenheit"]):
        return 1.8
    return 1.0 if last == ["c"] or units_fit(units, "unknown") else None
