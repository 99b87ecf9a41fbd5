"""Percentiles and probabilities stay in order."""

import numpy as np
import pytest
from iris.coords import DimCoord
from numpy.testing import assert_array_equal

from iris_lsm_regrid import LSMAreaWeighted, LSMDownscale, LSMKriging, Variogram, make_grid
from tests import builders as make

SOURCE, TARGET = (make_grid(spacing, bounds=(-40, 40, -28, 52)) for spacing in (1, 0.25))
SCHEMES = {
    "downscale": LSMDownscale("builtin", "builtin"),
    "second order": LSMAreaWeighted(use_masks=False, order=2),
    "kriging": LSMKriging(use_masks=False, variogram=Variogram("gaussian", range=2e5, sill=1)),
}


def along(coord, steps=(-1, 0, 1), name="air_temperature"):
    """A field whose spread jumps from 0.1 to 6 K at one meridian."""
    spread = np.where(make.latlon(SOURCE)[1] < -34, 0.1, 6.0)
    cube = make.stack(SOURCE, 280 + np.multiply.outer(steps, spread))
    cube.remove_coord("realization")
    cube.add_dim_coord(coord, 0)
    cube.rename(name)
    return cube


def unordered(cube, scheme):
    return np.stack([make.filled(each.regrid(TARGET, scheme)) for each in cube.slices_over(0)])


PERCENTILES = DimCoord([10.0, 50, 90], long_name="percentile", units="%")


@pytest.mark.parametrize("scheme", SCHEMES.values(), ids=SCHEMES)
@pytest.mark.parametrize("is_lazy", [False, True])
def test_crossed_percentiles_are_sorted_in_any_layout(scheme, is_lazy):
    cube = along(PERCENTILES)
    crossed = unordered(cube, scheme)
    assert (np.diff(crossed, axis=0) < 0).any()
    cube = make.transposed(cube[::-1], (1, 0, 2))
    result = cube.copy(cube.lazy_data().rechunk(2) if is_lazy else cube.data).regrid(TARGET, scheme)
    assert result.has_lazy_data() == is_lazy
    assert_array_equal(result.data.swapaxes(0, 1)[::-1], np.sort(crossed, axis=0))


@pytest.mark.parametrize(
    ("name", "stated", "sign"),
    [("above", None, -1), ("below", None, 1), ("past", "greater_than_or_equal_to", -1)],
)
def test_probabilities_follow_their_thresholds(name, stated, sign):
    attributes = {"spp__relative_to_threshold": stated} if stated else {}
    coord = DimCoord([1.0, 2, 3], "wind_speed", var_name="threshold", attributes=attributes)
    cube = along(coord, sign * np.arange(3), f"probability_of_wind_speed_{name}_threshold")
    cube.data, cube.units = (cube.data - 260) / 40, "1"
    crossed = unordered(cube, SCHEMES["downscale"])[::sign]
    assert (np.diff(crossed, axis=0) < 0).any()
    assert_array_equal(cube.regrid(TARGET, SCHEMES["downscale"]).data[::sign], np.sort(crossed, 0))


def test_members_and_a_source_that_is_out_of_order_are_left_alone():
    scheme = SCHEMES["second order"]
    members = along(DimCoord([0, 1, 2], "realization"))
    assert_array_equal(members.regrid(TARGET, scheme).data, unordered(members, scheme))
    cube = along(PERCENTILES)
    cube.data[:, :6] = cube.data[::-1, :6]
    found, crossed = cube.regrid(TARGET, scheme).data, unordered(cube, scheme)
    assert_array_equal(found[:, :24], crossed[:, :24])
    assert_array_equal(found[:, 24:], np.sort(crossed, axis=0)[:, 24:])


def test_a_gap_stays_at_its_own_percentile():
    cube, scheme = along(PERCENTILES), SCHEMES["second order"]
    cube.data = np.ma.masked_where(np.indices(cube.shape)[0] == 1, cube.data)
    found = make.filled(cube.regrid(TARGET, scheme))
    assert np.isnan(found[1]).all()
    assert_array_equal(found[::2], np.sort(unordered(cube, scheme)[::2], axis=0))
