"""The Weather Research and Forecasting model, and its preprocessor."""

import re
from collections.abc import Mapping
from typing import Any, ClassVar

from ...support.classification import Frame, Level
from ..producer import Producer, Stagger

CLASS_FRACTIONS = "fraction of each kind"
"""The vocabulary's name for each land-use or soil class's cover, which WRF calls a category."""

# A 3-D field with one of these in its description has months or classes, and not levels.
_NOT_LEVELS = re.compile(r"(?i)(?<![a-z0-9])(monthly|category|surface|sfc)s?(?![a-z0-9])")


class Wrf(Producer):
    """Its winds are along its grid, midway between the mass points."""

    name = "WRF"
    file_marks = "MemoryOrder west_east_stag south_north_stag XLAT XLAT_M"
    field_marks = "XLAT XLAT_M XLAT_U XLAT_V XLONG XLONG_M MemoryOrder FieldType"
    frame = Frame.GRID
    staggering: ClassVar = {
        "west_east": Stagger("west_east", None),
        "south_north": Stagger("south_north", None),
        "west_east_stag": Stagger("west_east", 0),
        "south_north_stag": Stagger("south_north", 0),
    }

    def level(self, attributes: Mapping[str, Any]) -> tuple[Level, str] | None:
        """Put a 3-D field aloft, as its levels have no coordinate."""
        has_z = str(attributes.get("MemoryOrder")).strip() == "XYZ"
        if has_z and not _NOT_LEVELS.search(str(attributes.get("description"))):
            return Level.ALOFT, "MemoryOrder"
        return None
