"""The FLEXPART dispersion model."""

from ..positions import PositionPair
from ..producer import Producer
from ..variables import Variables


class Flexpart(Producer):
    """It lists its releases beside its grid, each with the corners of a box."""

    name = "FLEXPART"
    file_marks = "RELLAT1 RELLAT2"

    def positions(self, pairs: list[PositionPair], variables: Variables) -> list[PositionPair]:
        """Leave out those corners, so that the table of releases is not taken for stations."""
        return [pair for pair in pairs if pair.lat.name not in self.file_marks.split()]
