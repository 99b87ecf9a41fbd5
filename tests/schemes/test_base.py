import dataclasses
import math
import sys

import iris
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import iris_lsm_regrid
from iris_lsm_regrid import GridError, LSMBilinear, LSMKriging, OptionError, RegridError
from tests import builders as make


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vicinity": -1}, "vicinity must be a number of at least 0"),
        ({"vicinity": math.nan}, "vicinity must be"),
        ({"vicinity": "25km"}, "not '25km'"),
        ({"power": math.inf}, "power must be a finite number"),
        ({"neighbours": 0}, "from 1 to 4096"),
        ({"neighbours": 2.5}, "whole number"),
        ({"neighbours": 10**9}, "from 1 to 4096"),
        ({"mdtol": 1.5}, "at least 0 and at most 1"),
        ({"fallback": "near"}, "'ignore_surface', 'nearest', 'mask'"),
        ({"extrapolation_mode": "linear"}, "'extrapolate'"),
        ({"stencil": 4}, "'auto', 'four_point'"),
        ({"use_masks": "false"}, "True or False"),
        ({"num_threads": 0}, "at least 1"),
        ({"source_mask": np.ones((2, 2))}, "a cube, a file path, 'auto' or 'builtin'"),
    ],
)
def test_a_bad_option_says_what_is_allowed(options, message):
    with pytest.raises(OptionError, match=message):
        LSMBilinear(**options)


def test_schemes_are_immutable():
    with pytest.raises(dataclasses.FrozenInstanceError):
        LSMBilinear().power = 2


def test_repr_tells_masks_and_options_apart(coast):
    mask = coast.source_mask
    other = mask.copy()
    other.data[8, 8] ^= 1
    moved = mask.copy()
    moved.coord("latitude").points = mask.coord("latitude").points + 1
    lazy = [cube.copy(cube.lazy_data()) for cube in (mask, other)]
    masks = [mask, other, moved, *lazy, "builtin", "a.nc", "b.nc", None]
    schemes = [*map(LSMBilinear, masks), LSMBilinear(None, mask), LSMBilinear(mask, power=2)]
    assert len(set(map(repr, schemes))) == len(set(schemes)) == len(schemes)
    assert repr(LSMBilinear(mask.copy())) == repr(LSMBilinear(mask))
    assert all(cube.has_lazy_data() for cube in lazy)
    assert repr(LSMBilinear("builtin", mdtol=1)) == "LSMBilinear('builtin', None, mdtol=1)"


def test_a_regridder_refuses_another_grid_of_the_same_shape(coast):
    regridder = coast.regridder()
    moved = coast.cube.copy()
    moved.coord("longitude").points = moved.coord("longitude").points + 0.01
    for cube in (moved, coast.cube[::-1], make.curvilinear(coast.cube), coast.cube[1:]):
        with pytest.raises(GridError, match=r"another grid .*'air_temperature'.*Make a regridder"):
            regridder(cube)


def test_a_regridder_takes_its_grid_however_it_is_labelled(coast):
    regridder, cube = coast.regridder(), coast.cube.copy()
    cube.coord("latitude").guess_bounds()
    cube.coord("latitude").var_name = "y"
    cube.coord("longitude").points = cube.coord("longitude").points.astype(np.float32) + 360
    for coord in cube.coords():
        coord.coord_system = None
    assert_array_equal(regridder(make.transposed(cube)).data.T, regridder(coast.cube).data)


def test_every_public_name_loads_and_is_documented():
    for name in iris_lsm_regrid.__all__:
        public = getattr(iris_lsm_regrid, name)
        assert public.__doc__
        if name.endswith("Error"):
            assert issubclass(public, RegridError)
    assert issubclass(RegridError, ValueError)


def test_the_notebook_summary_counts_the_rules_and_escapes_text(coast):
    regridder = coast.regridder(LSMKriging, kind="universal", trend=lambda x, y: x)
    summary = regridder._repr_html_()
    assert "<th>kriging</th><td>899 (100.0%)</td>" in summary
    assert "latitude 50 to 58" in summary
    assert "&lt;lambda&gt;" in summary


def test_the_iris_plugin():
    iris.use_plugin("lsm_regrid")
    assert sys.modules["iris.plugins.lsm_regrid"].LSMBilinear is LSMBilinear
