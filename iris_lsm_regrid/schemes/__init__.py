"""What a user constructs, one file a scheme.

Naming a scheme here makes it public, gives it flags, and enters it in the contract test.
"""

import re
from typing import Any

from .area_weighted import LSMAreaWeighted
from .bilinear import LSMBilinear
from .delaunay import LSMDelaunay
from .downscale import LSMDownscale
from .kriging import LSMKriging
from .nearest import LSMNearest
from .window import LSMWindow

__all__ = [
    "LSMAreaWeighted",
    "LSMBilinear",
    "LSMDelaunay",
    "LSMDownscale",
    "LSMKriging",
    "LSMNearest",
    "LSMWindow",
]


def by_name() -> dict[str, Any]:
    """Give each scheme by its name on the command line: ``LSMTwoWords`` is ``two-words``."""
    names = (re.findall("[A-Z][a-z]+", name.removeprefix("LSM")) for name in __all__)
    return {"-".join(words).lower(): globals()["LSM" + "".join(words)] for words in names}
