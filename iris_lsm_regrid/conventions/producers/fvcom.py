"""The Finite Volume Community Ocean Model."""

from ..producer import FaceTable, Producer, pair_named
from ..variables import Variables


class Fvcom(Producer):
    """It lists its triangles in tables of its own."""

    name = "FVCOM"
    file_marks = "nele siglay siglev"
    index_tables = "nv nbe nbsn nbve ntsn ntve"

    def face_table(self, variables: Variables) -> FaceTable | None:
        """Look for ``nv``."""
        if "nv" not in variables or not (nodes := pair_named(variables, "lat", "lon")):
            return None
        table, faces = variables["nv"], pair_named(variables, "latc", "lonc")
        return FaceTable(table, nodes, faces, has_faces_last=table.shape[:1] == (3,))
