"""The rules that can make a target's value, as recorded in ``regridder.rules``."""

from enum import IntEnum


class Rule(IntEnum):
    """A CF flag value. Weights files hold these numbers, so they never change."""

    BILINEAR = 0
    TRIANGLE = 1
    COASTAL_IDW = 2
    LAKE_OR_ISLAND = 3
    FALLBACK = 4
    OUTSIDE = 5
    NEAREST = 6
    WINDOW = 7
    KRIGING = 8
    DOWNSCALED = 9
    AREA_WEIGHTED = 10
    OTHER_SURFACE = 11
    CONNECTED = 12
    IMPORTED = 13
