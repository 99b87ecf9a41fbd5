"""The command's options for a scheme, and the record of that scheme in its output."""

import iris
import pytest
from numpy.testing import assert_allclose

from iris_lsm_regrid import load, save
from tests import builders as make
from tests.collection.test_whole_files import command
from tests.formats.netcdf.files import GRID, LAT, LON, add, add_mask, masked_target, new_file


def test_orography_can_be_switched_off_on_the_command_line():
    save(make.grid(LAT, LON) + 5, "in.nc")
    save(make.mask(make.grid(LAT, LON), 500, "surface_altitude", "m", float), "target.nc")
    off = "--source-orography False --target-orography False"
    command(f"regrid in.nc -t target.nc --scheme downscale --no-masks {off} -o out.nc")
    assert_allclose(load("out.nc")[0].data, 5)


def regrid_day(number, options="", first_sea=6):
    """Regrid a file of two days that holds its own mask, and return the temperature."""
    with new_file(f"{number}.nc", first_day=2 * number) as file:
        add_mask(file, first_sea)
        add(file, "tas", ("time", *GRID), 280 + number, standard_name="air_temperature", units="K")
    command(
        f"regrid {number}.nc --scheme auto -t target.nc {options} --no-history -o out{number}.nc"
    )
    return iris.load_cube(f"out{number}.nc", "air_temperature")


@pytest.mark.parametrize("options", ["", "--source-mask {}.nc"], ids=["found", "by path"])
def test_the_outputs_of_days_with_equal_masks_can_be_concatenated(options):
    masked_target()
    first, second = (regrid_day(number, options.format(number)) for number in (0, 1))
    assert first.attributes["regridded_with"] == second.attributes["regridded_with"]
    joined = iris.cube.CubeList([first, second]).concatenate_cube()
    assert_allclose(make.filled(joined)[:, 0, 0], [280, 280, 281, 281])
