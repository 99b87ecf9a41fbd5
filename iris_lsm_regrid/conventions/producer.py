"""What a model or a tool may do in its own way. Each one's file is in ``producers/``."""

from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

from ..support.classification import Frame, Level, Surface
from .positions import PositionPair
from .variables import Variable, Variables


class Stagger(NamedTuple):
    """How a dimension of Arakawa's C grid lies beside one of the mass points.

    Attributes
    ----------
    start
        The index of its first point among the cell edges, of which edge 0 is half a cell before the
        first mass point. None means that it is not staggered.
    """

    mass_dim: str
    start: int | None


class FaceTable(NamedTuple):
    """A file's nodes, and the variable that lists those of each face.

    Attributes
    ----------
    faces
        The positions of the faces themselves.
    counts
        The number of each face's nodes, if the table is padded with real nodes.
    first
        The number of the first node.
    has_faces_last
        Whether the table's second dimension is along the faces.
    """

    table: Variable
    nodes: PositionPair
    faces: PositionPair | None
    counts: Variable | None = None
    first: int = 1
    has_faces_last: bool = False


def pair_named(variables: Variables, lat: str, lon: str) -> PositionPair | None:
    """Give two variables as positions, if the file has both."""
    return PositionPair(variables[lat], variables[lon]) if {lat, lon} <= variables.keys() else None


class Producer:
    """The conventions of one producer. By default it has none but CF's.

    Attributes
    ----------
    file_marks
        Variables, dimensions or attributes, any one of which shows that it made a file.
    field_marks
        Attributes or coordinates, any one of which shows that a field is its own, however that was
        loaded. ``NAME(2-D)`` is a coordinate of two or more dimensions.
    frame, surface
        The frame of its vectors and the surface of its fields, where nothing else gives them.
    staggering
        Its horizontal dimensions, from which positions that a file lacks are worked out.
    index_tables
        The lower-case names of its tables of connectivity, which are not fields.
    """

    name: ClassVar[str]
    file_marks: ClassVar[str] = ""
    field_marks: ClassVar[str] = ""
    frame: ClassVar[Frame | None] = None
    surface: ClassVar[Surface | None] = None
    staggering: ClassVar[Mapping[Any, Stagger]] = {}
    index_tables: ClassVar[str] = ""

    def made(self, marks: set[Any], variables: Variables) -> bool:
        """Say whether it made a file, which has these variables, dimensions and attributes."""
        return not marks.isdisjoint(self.file_marks.split())

    def in_cf_terms(self, variables: Variables) -> Variables:
        """Return any of a file's variables that it describes in its own way, as CF would."""
        return {}

    def positions(self, pairs: list[PositionPair], variables: Variables) -> list[PositionPair]:
        """Correct the pairs of latitude and longitude that were found in a file."""
        return pairs

    def is_cut_out_rightly(
        self, variable: Variable, variables: Variables, starts: tuple[int | None, int | None]
    ) -> bool:
        """Say whether staggered points start where `staggering` says, if their number does not."""
        return False

    def face_table(self, variables: Variables) -> FaceTable | None:
        """Return the table of an unstructured grid's faces, if a file has one."""
        return None

    def level(self, attributes: Mapping[str, Any]) -> tuple[Level, str] | None:
        """Return the level that a field's attributes give, and the name of the attribute."""
        return None

    def __repr__(self) -> str:
        return self.name
