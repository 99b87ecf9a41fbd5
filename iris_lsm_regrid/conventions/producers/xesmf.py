"""The regridding package xESMF, and the files that are made ready for it."""

from dataclasses import replace
from typing import Any

from ..producer import Producer
from ..variables import Variables


class Xesmf(Producer):
    """It keeps the edges of cells beside their centres, as ``lon_b`` is beside ``lon``."""

    name = "xESMF"

    def made(self, marks: set[Any], variables: Variables) -> bool:
        """Look for such edges."""
        return bool(self.in_cf_terms(variables))

    def in_cf_terms(self, variables: Variables) -> Variables:
        """Give each coordinate its edges."""
        return {
            name: replace(each, edges=edges)
            for name, each in variables.items()
            if (edges := variables.get(f"{name}_b")) and 0 < len(each.dims) < 3
            if edges.shape == tuple(length + 1 for length in each.shape)
        }
