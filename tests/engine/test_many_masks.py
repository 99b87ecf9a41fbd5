"""Weights that are too many to hold, and a source that is much finer than its target."""

import gc
import pickle

import dask
import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal

import iris_lsm_regrid as lsm
from iris_lsm_regrid.engine import size_limits
from iris_lsm_regrid.methods.downscaling import patches
from iris_lsm_regrid.weights import lazy
from tests import builders as make


@pytest.mark.parametrize("scheme", [lsm.LSMBilinear, lsm.LSMDownscale, lsm.LSMAreaWeighted])
def test_weights_that_are_built_when_needed_give_the_same_values(coast, monkeypatch, scheme):
    days = np.stack([np.roll(coast.source_mask.data, day, axis=1) for day in range(6)])
    masks = make.stack(coast.source_mask, days)
    masks.rename("land_binary_mask")
    cube = make.stack(coast.cube, coast.cube.data + days)
    expected = cube.regrid(coast.target, scheme(masks, coast.target))
    lsm.clear_cache()
    monkeypatch.setattr(size_limits, "_HELD", 1)
    later = cube.copy(cube.lazy_data()).regrid(coast.target, scheme(masks, coast.target))
    assert lsm.cache_info().misses == 1
    assert_array_equal(make.filled(pickle.loads(pickle.dumps(later))), make.filled(expected))


@pytest.mark.parametrize("as_sites", [False, True])
@pytest.mark.parametrize("first_lon", [3.3, 0.1])  # The second is across the source's seam.
def test_downscaling_holds_only_what_sparse_targets_need(monkeypatch, as_sites, first_lon):
    source = make.grid(np.arange(-30, 30, 0.25), np.arange(0, 360, 0.25))
    target = make.grid(np.linspace(-21.1, 24.2, 6), np.arange(first_lon, 360, 23.9))
    if as_sites:
        jitter = np.random.default_rng(0).uniform(0, 4, (2, *target.shape))
        target = make.points(*(make.latlon(target) + jitter * (first_lon > 1)).reshape(2, -1))
    cube = make.with_field(source)
    cube.data += np.random.default_rng(1).normal(0, 1, cube.shape)
    hills = {
        f"{side}_orography": make.mask(
            grid,
            np.random.default_rng(2).uniform(0, 900, grid.shape),
            "surface_altitude",
            "m",
            float,
        )
        for side, grid in (("source", source), ("target", target))
    }

    def regrid():
        lsm.clear_cache()
        values = cube.regrid(target, lsm.LSMDownscale("builtin", "builtin", **hills)).data
        return values, lsm.cache_info().nbytes

    found, size = regrid()
    monkeypatch.setattr(patches, "_squares", lambda *_: None)
    monkeypatch.setattr(patches, "_AROUND", np.arange(-150, 150))  # Every row and column.
    expected, whole_size = regrid()
    assert_array_equal(found, expected)
    assert size < whole_size / 2


def test_a_slice_of_the_masks_has_tasks_of_its_own(coast, monkeypatch):
    monkeypatch.setattr(size_limits, "_HELD", 1)
    days = np.stack([np.roll(coast.source_mask.data, 3 * day, axis=1) for day in range(4)])
    masks = make.stack(coast.source_mask, days)
    masks.rename("land_binary_mask")
    cube = make.stack(coast.cube, da.from_array(coast.cube.data + days))[1:]
    graphs = (
        cube.regrid(coast.target, lsm.LSMBilinear(each, coast.target)).lazy_data().dask
        for each in (masks, masks[1:])
    )
    first, second = ({name for name in each.layers if "provider" in name} for each in graphs)
    assert len(first) == len(second) == 1
    assert first != second


def test_lazy_second_order_weights_are_let_go(coast):
    scheme = lsm.LSMAreaWeighted(use_masks=False, order=2)
    gc.collect()
    before = len(lazy._DERIVED)
    with dask.config.set({"array.chunk-size": "1KiB"}):
        coast.cube.copy(coast.cube.lazy_data()).regrid(coast.target, scheme)
    lsm.clear_cache()
    gc.collect()
    assert len(lazy._DERIVED) == before
