"""The Nucleus for European Modelling of the Ocean."""

import numpy as np

from ...support.arrays import Array
from ..positions import PositionPair, pairs_by_spelling
from ..producer import Producer
from ..variables import Variables


class Nemo(Producer):
    """Its mesh files name latitude and longitude after the Greek phi and lambda."""

    name = "NEMO"
    file_marks = "nav_lat time_counter gphit gphiu gphiv gphif"

    def positions(self, pairs: list[PositionPair], variables: Variables) -> list[PositionPair]:
        """Pair ``gphit`` with ``glamt``, and so on, in place of any other pairing of them."""
        own = pairs_by_spelling(variables, [("gphi", "glam")])
        used = {each for pair in own for each in pair}
        return [pair for pair in pairs if used.isdisjoint(pair)] + own


def is_never_computed(lon: Array, lat: Array) -> Array:
    """Flag the points of a 2-D grid that are in the land subdomains that NEMO leaves out.

    It writes (0, 0) or (-1, -1) for them. CMIP's files keep that without naming NEMO, and no other
    grid has many points at either place, so this applies to all.
    """
    flags = np.zeros(lon.shape, bool)
    for filler in (0, -1):
        repeated = (lon == filler) & (lat == filler)
        flags |= repeated & (np.count_nonzero(repeated) > 3)
    return flags
