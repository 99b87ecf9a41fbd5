"""The closed choices by which a field is classified. Each value is the word that users see."""

from enum import Enum


class Kind(Enum):
    """The kind of values that a field holds, which decides how they may be averaged.

    A total is a sum over each cell. A binary field is a mask, which is categorical only under
    ``auto``. A component is one of a vector's two.
    """

    SCALAR = "scalar"
    DIRECTION = "direction"
    CATEGORICAL = "categorical"
    TOTAL = "total"
    BINARY = "binary"
    COMPONENT = "component"


class Surface(Enum):
    """Where a field is defined. With ``BOTH``, land and sea each have values of their own."""

    BOTH = "both"
    LAND = "land"
    SEA = "sea"


class Level(Enum):
    """Where a field lies in the vertical.

    A nominal level stands for a whole column, or is only a convention. It is evidence of one of
    the other three, and is never a field's own level.
    """

    NEAR_SURFACE = "near-surface"
    ALOFT = "aloft"
    BELOW = "below"
    NOMINAL = "nominal"


class Quantity(Enum):
    """The physical quantities that are regridded in ways of their own."""

    TEMPERATURE = "temperature"
    DEW_POINT = "dew-point"
    HUMIDITY = "humidity"
    WIND = "wind"
    PRESSURE = "pressure"
    FLUX = "flux"
    MASK = "mask"
    OROGRAPHY = "orography"


class Frame(Enum):
    """Whether a vector's components are eastward and northward, or along its grid's x and y."""

    EARTH = "earth"
    GRID = "grid"


ONE_SURFACE = (Surface.LAND, Surface.SEA)


def other_surface(surface: Surface) -> Surface:
    """Give the sea for the land, and the land for the sea."""
    return Surface.SEA if surface is Surface.LAND else Surface.LAND


NEAR_SURFACE_QUANTITIES = (
    Quantity.TEMPERATURE,
    Quantity.DEW_POINT,
    Quantity.HUMIDITY,
    Quantity.WIND,
    Quantity.PRESSURE,
)
"""The quantities that depend on the orography and the coast, when they are near the surface."""
