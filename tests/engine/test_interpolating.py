import iris.analysis
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from iris_lsm_regrid import (
    LSMBilinear,
    LSMDelaunay,
    LSMKriging,
    LSMNearest,
    LSMWindow,
    MaskError,
    OptionError,
)
from tests import builders as make

PLAIN = LSMBilinear(use_masks=False)


@pytest.mark.parametrize("collapse", [True, False])
@pytest.mark.parametrize(
    "samples",
    [
        [("latitude", 51.5), ("longitude", -0.1)],
        [("longitude", [1, -2, 0.3]), ("latitude", 51.2)],
        [("latitude", [51.2]), ("longitude", [0.0, 1])],
        [("latitude", [52.2, 53.3])],
        [("realization", 0.5), ("latitude", 51.2), ("longitude", [0, 1])],
    ],
)
def test_with_no_masks_it_is_iris_linear(coast, samples, collapse):
    cube = make.transposed(
        make.stack(coast.cube, np.stack([coast.cube.data, 2 * coast.cube.data])), (2, 0, 1)
    )
    ours, theirs = (
        cube.interpolate(samples, each, collapse) for each in (PLAIN, iris.analysis.Linear())
    )
    assert ours.shape == theirs.shape
    assert_allclose(ours.data, theirs.data, 1e-12)
    assert ours.coords() == theirs.coords()


@pytest.mark.parametrize("scheme", [LSMBilinear, LSMNearest, LSMWindow, LSMDelaunay, LSMKriging])
@pytest.mark.parametrize("form", [lambda cube: cube, make.curvilinear, make.scattered])
def test_latitude_and_longitude_on_any_grid(scheme, form):
    cube = form(make.with_field(make.grid(*[np.linspace(-5, 5, 21)] * 2, make.ROTATED)))
    each = scheme("builtin", "builtin")
    expected = cube.regrid(make.grid([51.5], [-0.1, 1.8]), each).data[0]
    assert_array_equal(
        cube.interpolate([("latitude", 51.5), ("longitude", [-0.1, 1.8])], each).data, expected
    )


def test_what_cannot_be_sampled_is_refused(coast):
    with pytest.raises(OptionError, match="give both"):
        make.scattered(coast.cube).interpolate([("latitude", 52)], PLAIN)
    with pytest.raises(MaskError, match="target_mask"):
        coast.cube.interpolate([("latitude", 52), ("longitude", 0)], LSMBilinear("builtin"))
