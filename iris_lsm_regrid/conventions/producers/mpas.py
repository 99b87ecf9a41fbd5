"""The Model for Prediction Across Scales."""

from dataclasses import replace

import numpy as np

from ...support.arrays import realised
from ..producer import FaceTable, Producer, pair_named
from ..variables import Variables


class Mpas(Producer):
    """It lists its cells in tables of its own, and gives positions in radians."""

    name = "MPAS"
    file_marks = "latCell latEdge latVertex"
    index_tables = """cellsoncell edgesoncell verticesoncell nedgesoncell cellsonedge cellsonvertex
        edgesonedge edgesonvertex verticesonedge indextocellid indextoedgeid indextovertexid"""

    def in_cf_terms(self, variables: Variables) -> Variables:
        """Give units to the latitudes that have none, unless they have been made degrees."""
        latitudes = (variables[name] for name in self.file_marks.split() if name in variables)
        return {
            each.name: replace(each, attrs=each.attrs | {"units": "radians"})
            for each in latitudes
            if each.is_numeric and all(each.shape) and not each.attrs.get("units")
            if np.abs(realised(each.values)).max() < 1.571
        }

    def face_table(self, variables: Variables) -> FaceTable | None:
        """Look for ``verticesOnCell``."""
        nodes = pair_named(variables, "latVertex", "lonVertex")
        if "verticesOnCell" not in variables or not nodes:
            return None
        faces = pair_named(variables, "latCell", "lonCell")
        return FaceTable(variables["verticesOnCell"], nodes, faces, variables.get("nEdgesOnCell"))
