import numpy as np
import pytest
from iris.coords import DimCoord
from iris.cube import Cube

from iris_lsm_regrid import GridError, LSMDownscale, LSMWindow, OptionError
from tests import builders as make


@pytest.fixture
def grids():
    axis = np.linspace(0, 10, 1000)
    return make.grid(np.linspace(-1, 11, 100), np.linspace(-1, 11, 100)), make.grid(axis, axis)


def test_weights_past_the_limit_are_refused_with_the_estimate(grids):
    # A million targets, each with 4096 weights of 12 bytes.
    with pytest.raises(OptionError, match=r"about 49\.2 GB.*limit of 16 GB.*MAX_WEIGHTS_GB"):
        LSMWindow(use_masks=False, neighbours=4096).regridder(*grids)


def test_the_limit_can_be_set_and_a_radius_counts(grids, monkeypatch):
    source, target = grids[0], grids[1][::20, ::20]
    monkeypatch.setenv("IRIS_LSM_REGRID_MAX_WEIGHTS_GB", "0.001")
    with pytest.raises(OptionError, match="over the limit"):
        LSMWindow(use_masks=False, neighbours=200).regridder(source, target)
    regridder = LSMWindow(use_masks=False, neighbours=200, radius=3e4).regridder(source, target)
    assert regridder.neighbours_used.data.max() < 30


def blank(count):
    axes = (np.linspace(*span, count) for span in ((40, 60), (0, 20)))
    cube = Cube(np.broadcast_to(np.int8(0), (count, count)))
    for dim, (points, name) in enumerate(zip(axes, ("latitude", "longitude"), strict=True)):
        cube.add_dim_coord(DimCoord(points, name, units="degrees"), dim)
    return cube


def test_limits_are_met_before_any_mask_is_read(grids):
    scheme = LSMDownscale("no such file.nc", "no such file.nc")
    with pytest.raises(OptionError, match="over the limit"):
        scheme.regridder(grids[0], blank(40_000))
    with pytest.raises(GridError, match="2,209,000,000 points"):
        scheme.regridder(blank(47_000), grids[0])
