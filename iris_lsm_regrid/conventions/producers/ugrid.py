"""The UGRID conventions for meshes, where Iris has not read them, as in a Dataset."""

from typing import Any

from ..positions import PositionPair, find_position_pairs
from ..producer import FaceTable, Producer
from ..variables import Variables


class Ugrid(Producer):
    """A topology variable names the mesh's nodes, and the table of its faces."""

    name = "UGRID"

    def made(self, marks: set[Any], variables: Variables) -> bool:
        """Look for such a variable."""
        return "face_node_connectivity" in marks

    def face_table(self, variables: Variables) -> FaceTable | None:
        """Give the table of a file's only mesh."""
        meshes = [each for each in variables.values() if "face_node_connectivity" in each.attrs]
        if len(meshes) != 1:
            return None
        (mesh,), pairs = meshes, find_position_pairs(variables)

        def positions(attribute: str) -> PositionPair | None:
            names = set(mesh.names(attribute))
            return next((pair for pair in pairs if {each.name for each in pair} <= names), None)

        table = variables.get(str(mesh.attrs["face_node_connectivity"]))
        if table is None or len(table.dims) != 2 or not (nodes := positions("node_coordinates")):
            return None
        return FaceTable(
            table,
            nodes,
            positions("face_coordinates"),
            first=int(str(table.attrs.get("start_index")) in ("1", "1.0")),
            has_faces_last=table.dims[1] == mesh.attrs.get("face_dimension"),
        )
