"""The Parallel Ocean Program, and CICE, which shares its grid."""

from ...support.classification import Surface
from ..producer import Producer


class Pop(Producer):
    """Every field is defined only over the sea."""

    name = "POP"
    file_marks = "TLONG ULONG TLON ULON"
    field_marks = "TLONG(2-D) ULONG(2-D) TLON(2-D) ULON(2-D)"
    surface = Surface.SEA
