"""The grids that the benchmarks regrid between, with real coastlines."""

from functools import cache
from typing import NamedTuple

import iris.coord_systems as cs
import numpy as np
from iris.cube import Cube

from iris_lsm_regrid import land_mask_from_coastline
from tests import builders as make


class Workload(NamedTuple):
    source_mask: Cube
    target_mask: Cube

    def fields(self, count=18, dtype=np.float32, masked=False):
        """A smooth field with a step at the coast, in each of ``count`` members."""
        land = self.source_mask.data.astype(bool)
        base = (make.smooth(*make.latlon(self.source_mask)) + 3 * land).astype(dtype)
        data = np.add.outer(np.arange(count, dtype=dtype), base)
        if masked:
            data = np.ma.array(data, mask=np.broadcast_to(land, data.shape).copy())
        cube = make.stack(self.source_mask, data)
        cube.rename("air_temperature")
        cube.units = "K"
        return cube


def world(rows, columns):
    """A global grid of cell centres."""
    lat, lon = (np.arange(rows) + 0.5) * 180 / rows, (np.arange(columns) + 0.5) * 360 / columns
    return _circular(make.grid(lat - 90, lon - 180))


def _circular(cube):
    cube.coord("longitude").circular = True
    return cube


def quarter_degree():
    return _circular(make.grid(np.linspace(-90, 90, 721), np.arange(1440) / 4 - 180))


def uk(spacing=2000.0):
    """The Met Office's standard UK grid."""
    y, x = np.arange(-1036e3, 904e3, spacing), np.arange(-1158e3, 926e3, spacing)
    return make.grid(y, x, make.UK_LAEA)


def _displaced_pole():
    lat, lon = np.linspace(-89.75, 89.75, 360), np.arange(720) / 2
    return make.curvilinear(make.grid(lat, lon, cs.RotatedGeogCS(75, -40, ellipsoid=make.SPHERE)))


GRIDS = {
    "uk": lambda: (world(960, 1280), uk()),
    "global": lambda: (quarter_degree(), world(1800, 3600)),
    "curvilinear": lambda: (_displaced_pole(), world(720, 1440)),
    "mesh": lambda: (make.mesh(192), world(720, 1440)),
    "uk 1 km": lambda: (world(960, 1280), uk(1000.0)),
    "global 0.05": lambda: (quarter_degree(), world(3600, 7200)),
}


@cache
def workload(name):
    return Workload(*map(land_mask_from_coastline, GRIDS[name]()))
