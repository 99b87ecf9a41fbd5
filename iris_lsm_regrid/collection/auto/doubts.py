"""The doubts that ``auto`` may have of a field. Each is a warning, with a place for the names."""

from enum import Enum


class Doubt(Enum):
    """A reason to check how some fields were regridded."""

    UNIDENTIFIED = (
        "Nothing says what {} holds, so each is regridded as a plain scalar. If one is "
        "categorical, a direction, a vector's component or of one surface, state that with "
        "treat={{NAME: WORDS}}."
    )
    NO_FRAME = (
        "Nothing says whether {} are along their grid's axes or eastward and northward, so they "
        "are regridded as scalars and not rotated. To rotate them, give source_frame."
    )
    NO_PARTNER = (
        "The values of {} may be along the source's axes, but there is no other component to "
        "rotate them with, so they are regridded as scalars."
    )
    MAY_BE_TOTAL = (
        "The units of {} are those of a total for each cell, but no cell method says 'area: sum', "
        "so they are not summed. If they should be, state that with treat={{NAME: total}}."
    )
    NO_CELLS = (
        "The values of {} are totals for each cell, but the grids do not both have cells. They are "
        "interpolated, and stay totals for cells of the source's size."
    )
    MIXED_HEIGHTS = (
        "The heights of {} are both at screen level and aloft, so all are regridded without masks. "
        "To correct the lowest for the coast and the orography, regrid them separately."
    )
    MAY_BE_OROGRAPHY = (
        "The source's orography is taken from {}, though nothing shows that it is at the surface, "
        "and so it is not replaced by the target's. State what it is with treat={{NAME: "
        "orography}} or treat={{NAME: aloft}}."
    )
    NOT_WEIGHTED = (
        "The values of {} are means over a part of each cell, such as its sea ice. That part's "
        "fraction is not among the fields, so they are averaged as if it were the same everywhere. "
        "Regrid it with them."
    )
