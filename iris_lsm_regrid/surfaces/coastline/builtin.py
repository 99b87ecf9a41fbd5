"""The built-in coastline, from NOAA's GLOBE land mask, and its lakes, from Natural Earth.

Every pixel of a lake is land to the coastline alone. The scripts in ``resources`` make both files.
"""

from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.resources import files

import numpy as np

from ...support.arrays import Array
from .pixels import Pixels

ALL_LAKES = None
"""In place of the numbers of some lakes."""


def _read(name: str) -> dict[str, Array]:
    with files(__package__).joinpath(name).open("rb") as stream, np.load(stream) as archive:
        return dict(archive)


@cache
def land() -> Pixels:
    """Give the land, which includes its lakes."""
    return Pixels(np.cumsum(_read("globe.npz")["steps"], dtype=np.int32))


def is_land(lon: Array, lat: Array) -> Array:
    """Say which positions are land. The arguments are finite, and broadcast together."""
    return land().contains(lon, lat)


@cache
def _lake_runs() -> dict[str, Array]:
    return _read("lakes.npz")


@lru_cache(maxsize=8)
def lakes(numbers: tuple[int, ...] | None = ALL_LAKES) -> Pixels:
    """Give some of the lakes, or all."""
    steps, lake = (_lake_runs()[name] for name in ("steps", "lakes"))
    runs = np.cumsum(steps, dtype=np.int32).reshape(-1, 2)
    return Pixels((runs if numbers is None else runs[np.isin(lake, numbers)]).ravel())


def lake_numbers(lon: Array, lat: Array) -> Array:
    """Give the number of the lake at each of some positions, for those that are in one."""
    return _lake_runs()["lakes"].take(lakes().changes_before(lon, lat) // 2, mode="clip")


@dataclass(frozen=True)
class Land:
    """The land, less the lakes that have these numbers."""

    without_lakes: tuple[int, ...] | None

    @property
    def account(self) -> str:
        """A description of it, for a summary."""
        if self.without_lakes is ALL_LAKES:
            return "the built-in coastline, with its lakes"
        count = len(self.without_lakes)
        some = f", with the {'lake' if count == 1 else f'{count} lakes'} that the source has"
        return "the built-in coastline" + some * bool(count)

    def contains(self, lon: Array, lat: Array) -> Array:
        """See :meth:`Pixels.contains`."""
        found = is_land(lon, lat)
        if self.without_lakes != ():
            found &= ~lakes(self.without_lakes).contains(lon, lat)
        return found

    def fraction_along(self, west: Array, east: Array, lat: Array) -> Array:
        """See :meth:`Pixels.fraction_along`. Away from lakes, they change no bit of it."""
        share = land().fraction_along(west, east, lat)
        if self.without_lakes != ():
            water = lakes(self.without_lakes)
            if (rows := water.reaches(lat[:, 0])).any():
                share[rows] -= water.fraction_along(west, east, lat[rows])
        return share.clip(min=0)
