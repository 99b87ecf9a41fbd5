"""What a user constructs, one file a scheme.

Naming a scheme here makes it public, gives it flags, and enters it in the contract test.
"""

import re
from typing import Any

from .bilinear import LSMBilinear
from .delaunay import LSMDelaunay
from .kriging import LSMKriging
from .nearest import LSMNearest
from .window import LSMWindow

__all__ = ["LSMBilinear", "LSMDelaunay", "LSMKriging", "LSMNearest", "LSMWindow"]


def by_name() -> dict[str, Any]:
    """Give each scheme by its name on the command line: ``LSMTwoWords`` is ``two-words``."""
    names = (re.findall("[A-Z][a-z]+", name.removeprefix("LSM")) for name in __all__)
    return {"-".join(words).lower(): globals()["LSM" + "".join(words)] for words in names}
