"""Fields of one surface, on the real coasts of western Europe."""

import numpy as np

from iris_lsm_regrid import land_mask_from_coastline
from tests import builders as make

SOURCE = make.grid(np.arange(35.0, 66), np.arange(-30.0, 31))
TARGET = make.grid(np.arange(40.1, 60, 0.4), np.arange(-19.9, 20, 0.4))
SST, SOIL = "sea_surface_temperature", "mass_content_of_water_in_soil_layer"


def land_of(cube, coastline="builtin"):
    return land_mask_from_coastline(cube, coastline).data == 1


def models_land(grid=SOURCE):
    """The real coast, moved a cell east, so that the built-in coastline is not the model's."""
    lat, lon = make.latlon(grid)
    return land_of(make.points(lat, lon - 1))


def field(name=SST, absent=None, filler=None, grid=SOURCE):
    """A smooth field that is missing, or a filler, at some points: by default the model's land."""
    absent = models_land(grid) if absent is None else absent
    values = make.smooth(*make.latlon(grid))
    values = (
        np.ma.masked_where(absent, values) if filler is None else np.where(absent, filler, values)
    )
    return make.mask(grid, values, name, "K" if name == SST else "1", float)


def account(scheme, cube, target=TARGET, side="Source"):
    """What a regridder says of one of its masks."""
    lines = repr(scheme.regridder(cube, target)).splitlines()
    return next(line.partition(": ")[2] for line in lines if f"{side} mask" in line)
