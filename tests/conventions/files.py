"""Write small NetCDF files, run the command on them, and read back all that it wrote.

Every grid is round 0°N 20°E, where a degree is as long in both directions. Land is east of 20°E.
"""

import re
from dataclasses import dataclass
from functools import cached_property

import netCDF4
import numpy as np
from click.testing import CliRunner
from numpy.testing import assert_array_equal

from iris_lsm_regrid.cli import main

NORTH, EAST = {"units": "degrees_north"}, {"units": "degrees_east"}
COAST, SPACING, TURN = 20.0, 0.1, np.radians(30)
NY, NX = 13, 15

# The target, whose cells are as large as the sources'.
LON, LAT = np.meshgrid(COAST + SPACING * np.arange(-3.5, 4), SPACING * np.arange(-1.5, 2))
LAND = LON > COAST
YX = ("lat", "lon")
TARGET = {"lat": ("lat",), "lon": ("lon",)}

# The schemes of `auto`, as the dry run gives them.
PLAIN = "LSMBilinear(use_masks=False)"
MASKED = "LSMBilinear()"
OF_THE_SEA = "LSMBilinear(fallback='nearest', mdtol=1.0, surface='sea')"
DOWNSCALED = "LSMDownscale()"
REPLACED = "the target's own"

# Beside the coast a masked scheme is not linear, and may be off by the change over half a cell.
OFFSHORE = np.where(abs(LON - COAST) < SPACING, 0.25, 1e-3)
# Downscaling keeps a step at the coast to within 1% of it.
SHARP = 0.1


def turned(rows=NY, columns=NX, dy=0.0, dx=0.0, turn=TURN):
    """Give lat and lon of a grid whose x points north of east, from (dy, dx) cells further on."""
    x, y = np.meshgrid(np.arange(columns) + dx - (NX - 1) / 2, np.arange(rows) + dy - (NY - 1) / 2)
    points = SPACING * (x + 1j * y) * np.exp(1j * turn)
    return points.imag, COAST + 0.013 + points.real  # No point is on the coast.


def along_grid(east, north, turn=TURN):
    """Give the x and y components of a vector, on such a grid."""
    vector = (east + 1j * north) * np.exp(-1j * turn)
    return vector.real, vector.imag


def plane(lat, lon):
    """Give a linear field, which bilinear interpolation keeps. It is lost at a masked coast."""
    return 10 + 3 * lat + 2 * (lon - COAST)


def flow(lat, lon):
    """Give the eastward and northward components of a flow that differs at every point."""
    return plane(lat, lon), 4 * lat - 3 * (lon - COAST) - 5


def step(lon, sea, land):
    """Give one value over the sea and one over land, which only a masked scheme keeps apart."""
    return np.where(lon > COAST, land, sea)


def layers(values, *offsets):
    """Stack a field with each offset added to it."""
    return np.add.outer(offsets, values)


class File:
    """A NetCDF file that is being written. Values are stored as they are given, and NaN as fill."""

    def __init__(self, path, **attributes):
        self.dataset = netCDF4.Dataset(path, "w")
        self.dataset.setncatts(attributes)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.dataset.close()

    def add(self, name, dims, values, dtype="f8", fill=None, **attributes):
        dims = dims.split()
        values = np.reshape(values, (1,) * (len(dims) - np.ndim(values)) + np.shape(values))
        for dim, length in zip(dims, values.shape, strict=True):
            if dim not in self.dataset.dimensions:
                self.dataset.createDimension(dim, length)
        variable = self.dataset.createVariable(name, dtype, dims, fill_value=fill)
        variable.set_auto_maskandscale(False)
        variable.setncatts(attributes)
        variable[...] = values if fill is None else np.where(np.isnan(values), fill, values)

    def add_axes(self, lat="lat", lon="lon"):
        """Write a regular grid round the target, and give its 2-D lat and lon."""
        lats, lons = turned(dy=0.2, turn=0)
        self.add(lat, lat, lats[:, 0], standard_name="latitude", **NORTH)
        self.add(lon, lon, lons[0], standard_name="longitude", **EAST)
        return lats, lons


def write_target(path, lat=LAT[:, 0], lon=LON[0]):
    with File(path) as file:
        file.add("lat", "lat", lat, standard_name="latitude", **NORTH)
        file.add("lon", "lon", lon, standard_name="longitude", **EAST)
        land = np.tile(lon > COAST, (len(lat), 1))
        file.add("land", "lat lon", land, "i1", standard_name="land_binary_mask", units="1")


@dataclass
class Output:
    """What the command wrote and said. Missing values are NaN."""

    dims: dict
    values: dict
    attrs: dict
    warnings: list
    line: tuple

    @cached_property
    def plan(self):
        """The lines that `--dry-run` prints."""
        return command(*self.line, "--dry-run").stdout.splitlines()

    @property
    def schemes(self):
        """The scheme that the dry run gives for each field that is regridded or replaced."""
        found = (re.match(r"(\S+).*  (LSM\w+\(.*?\)|the target's own)", row) for row in self.plan)
        return dict(each.groups() for each in found if each)

    @property
    def producers(self):
        """The producers that the last line of the dry run names, or None."""
        found = re.fullmatch(r"Read by the conventions of (.*)\.", self.plan[-1])
        return found and found[1]

    def each(self, attribute):
        """Give an attribute of every variable that has it."""
        return {name: own[attribute] for name, own in self.attrs.items() if attribute in own}

    def row(self, name):
        """Give a field's row in the dry run."""
        (row,) = (each for each in self.plan if each.split()[0] == name)
        return row

    def check(self, atol=1e-3, **expected):
        """Compare variables with their expected values, to a tolerance that may vary by point."""
        for name, values in expected.items():
            actual = self.values[name]
            values = np.broadcast_to(values, actual.shape).astype(float)
            assert_array_equal(np.isnan(actual), np.isnan(values), f"{name}'s missing points")
            assert not (abs(actual - values) > atol).any(), f"{name} is off by\n{actual - values}"

    def check_warnings(self, *patterns):
        """Check that there is one warning for each pattern, and no other."""
        assert len(self.warnings) == len(patterns), self.warnings
        for pattern in patterns:
            assert any(re.search(pattern, each) for each in self.warnings), (pattern, self.warnings)


def command(*arguments):
    outcome = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert outcome.exit_code == 0, outcome.output
    return outcome


def regrid(path, *flags, **target):
    """Regrid a file with `auto`, to `out.nc` beside it."""
    write_target(path.with_name("target.nc"), **target)
    line = ("regrid", path, "--scheme", "auto", "-t", path.with_name("target.nc"), *flags)
    warnings = command(*line, "-o", path.with_name("out.nc")).stderr.splitlines()
    with netCDF4.Dataset(path.with_name("out.nc")) as file:
        variables = file.variables.items()
        return Output(
            {name: each.dimensions for name, each in variables},
            {name: _values(each) for name, each in variables},
            {name: each.__dict__ for name, each in variables},
            warnings,
            line,
        )


def _values(variable):
    values = np.ma.asarray(variable[...])
    return values.astype(float).filled(np.nan) if values.dtype.kind in "iuf" else values
