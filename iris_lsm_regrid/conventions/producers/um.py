"""The Met Office's Unified Model."""

from ...support.classification import Surface
from ...support.iris_internals import stash_grid_code
from ..producer import Producer

# Its grid codes for fields that are held only over land, or only over sea.
_SURFACES = dict.fromkeys((2, 12, 21), Surface.LAND) | dict.fromkeys((3, 13), Surface.SEA)


class UnifiedModel(Producer):
    """It identifies each field by a STASH code."""

    name = "the UM"
    file_marks = "um_stash_source ukmo__um_stash_source"


def surface_of_stash(code: str) -> Surface | None:
    """Return the one surface on which a field is held, if its STASH code gives one."""
    if code.startswith(("m02", "m03")):  # The ocean model, and the sea-ice model.
        return Surface.SEA
    return _SURFACES.get(stash_grid_code(code))
