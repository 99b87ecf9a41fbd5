"""The Consortium for Small-scale Modelling's model."""

from typing import Any

from ...support.classification import Frame
from ..producer import Producer
from ..variables import Variables


class Cosmo(Producer):
    """Its names are ICON's, but its winds are along its rotated grid."""

    name = "COSMO"
    file_marks = "srlon U_10M V_10M"
    field_marks = "rlon srlon"
    frame = Frame.GRID

    def made(self, marks: set[Any], variables: Variables) -> bool:
        """Look for its own names on a rotated grid, as many models have such a grid."""
        return "rlon" in marks and super().made(marks, variables)
