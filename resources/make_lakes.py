"""Make the built-in lakes from Natural Earth: ``python resources/make_lakes.py FILE.shp``.

The file is ``10m/ne_10m_ocean.shp`` of ECMWF's Magics, which is Debian's ``libmagics++-data``.
It holds Natural Earth's 1:10m lakes and oceans, which are in the public domain. The Caspian is
classed there as an ocean, and is taken as a lake. It needs pyogrio.
"""

import sys
from pathlib import Path

import numpy as np
import pyogrio.raw
import shapely

from iris_lsm_regrid.surfaces.coastline import builtin
from iris_lsm_regrid.surfaces.coastline.pixels import COLUMNS, PER_DEGREE

DESTINATION = Path(builtin.__file__).with_name("lakes.npz")


def pixels_of(lake: shapely.Geometry) -> np.ndarray:
    """Give the numbers of the pixels whose centres are in a lake, and are land without it."""
    west, south, east, north = np.multiply(lake.bounds, PER_DEGREE)
    rows = np.arange(int(90 * PER_DEGREE - north), int(90 * PER_DEGREE - south) + 1)[:, np.newaxis]
    columns = np.arange(int(west + COLUMNS / 2), int(east + COLUMNS / 2) + 1)
    lon, lat = (columns + 0.5) / PER_DEGREE - 180, 90 - (rows + 0.5) / PER_DEGREE
    shapely.prepare(lake)
    return (rows * COLUMNS + columns)[
        shapely.contains_xy(lake, lon, lat) & builtin.is_land(lon, lat)
    ]


def main(path: str) -> None:
    """Write each run of a lake's pixels along a row: the gap before it, its length and its lake."""
    shapes = shapely.make_valid(shapely.from_wkb(pyogrio.raw.read(path)[2]))
    lakes = np.delete(shapes, shapely.area(shapes).argmax())  # That is the world's ocean.
    each_lake = [pixels_of(lake) for lake in lakes]
    pixels, first = np.unique(np.concatenate(each_lake), return_index=True)
    lake = np.repeat(np.arange(len(lakes)), [len(each) for each in each_lake])[first]
    starts = np.flatnonzero(np.r_[True, (np.diff(pixels) > 1) | (np.diff(lake) != 0)])
    changes = np.column_stack([pixels[starts], pixels[np.r_[starts[1:], pixels.size] - 1] + 1])
    steps = np.diff(changes.ravel(), prepend=0).astype(np.int32)
    np.savez_compressed(DESTINATION, steps=steps, lakes=lake[starts].astype(np.int16))
    print(f"{np.unique(lake).size} lakes in {starts.size} runs, {DESTINATION.stat().st_size} bytes")


if __name__ == "__main__":
    main(sys.argv[1])
