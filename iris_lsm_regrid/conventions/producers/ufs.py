"""NOAA's Unified Forecast System, and the GFS that is built on it."""

from typing import Any

from ...support.classification import Surface
from ..producer import Producer
from ..variables import Variables

CODES = {0: Surface.SEA, 1: Surface.LAND, 2: Surface.SEA}


class Ufs(Producer):
    """Its land-sea mask has a third code, for sea ice."""

    name = "UFS"

    def made(self, marks: set[Any], variables: Variables) -> bool:
        """Look for that mask."""
        return any(is_mask(name, each.attrs.get("long_name")) for name, each in variables.items())


def is_mask(var_name: object, long_name: object) -> bool:
    """Say whether a variable has the name that the mask has in a restart or a history file."""
    return var_name == "slmsk" or str(long_name).startswith("sea-land-ice mask")
