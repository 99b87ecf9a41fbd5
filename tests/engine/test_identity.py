"""A regridder that is reused, shared, saved or cached gives a fresh one's answer, or an error."""

import tempfile
import warnings
from contextlib import suppress
from pathlib import Path

import dask
import iris
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from iris.coords import AncillaryVariable, AuxCoord
from numpy.testing import assert_allclose, assert_array_equal

from iris_lsm_regrid import (
    GridError,
    LSMAreaWeighted,
    LSMBilinear,
    LSMDownscale,
    MaskError,
    clear_cache,
    load_regridder,
    regrid_cubes,
)
from tests import builders as make
from tests.collection.test_whole_files import command
from tests.schemes.test_contract import EVERY_SCHEME

CHANGES = ("grid", "bounds", "no bounds", "mask", "orography", "option")
USES = ("reused", "shared", "saved", "cached", "lazy")
OPTIONS = {"mdtol": 0.6, "fallback": "mask", "extrapolation_mode": "mask"}


def source(seed, change=None):
    """A field with gaps that carries its own mask and heights, with one thing changed."""
    rng, other = np.random.default_rng(seed), np.random.default_rng(seed + 1)
    cube = make.grid(np.arange(48.0, 57), np.arange(-5.0, 5) + 0.25 * (change == "grid"))
    cube.data = np.where(rng.random(cube.shape) < 0.03, np.nan, rng.normal(280, 3, cube.shape))
    land, heights = rng.random(cube.shape) < 0.5, rng.uniform(0, 500, cube.shape)
    if change != "no bounds":
        cube.coord("longitude").guess_bounds(0.7 if change == "bounds" else 0.4)
    land = other.random(cube.shape) < 0.5 if change == "mask" else land
    heights = heights + 300 * (change == "orography")
    cube.add_ancillary_variable(AncillaryVariable(land * 1, "land_binary_mask", units="1"), (0, 1))
    cube.add_aux_coord(AuxCoord(heights, "surface_altitude", units="m"), (0, 1))
    return cube


def target():
    cube = make.mask(make.grid(np.linspace(49, 55, 9), np.linspace(-6, 3, 11)), make.islands)
    cube.add_aux_coord(AuxCoord(cube.data * 400.0, "surface_altitude", units="m"), (0, 1))
    return cube


def answer(use, first, second, schemes, folder):
    """Regrid ``second``, in a way that ``first`` could spoil."""
    onto = target()
    if use == "reused":
        return schemes[1].regridder(first, onto)(second).data
    if use == "saved":
        schemes[1].regridder(first, onto).save(folder / "weights.nc")
        return load_regridder(folder / "weights.nc")(second).data
    if use == "shared":
        first.var_name, second.var_name = "first", "second"
        named = {"first": schemes[0], "second": schemes[1]}
        return regrid_cubes([first, second], onto, schemes=named)[1].data
    if use == "cached":
        first.regrid(onto, schemes[0])
        clear_cache()
        return second.regrid(onto, schemes[1]).data
    pairs = zip((first, second), schemes, strict=True)
    lazy = (cube.copy(cube.lazy_data()).regrid(onto, each).lazy_data() for cube, each in pairs)
    return dask.compute(*lazy)[1]


@pytest.mark.parametrize("scheme", EVERY_SCHEME)
@settings(max_examples=14)
@given(change=st.sampled_from(CHANGES), use=st.sampled_from(USES), seed=st.integers(0, 999))
def test_one_change_gives_a_fresh_answer_or_an_error(scheme, change, use, seed):
    kind, options = EVERY_SCHEME[scheme]
    first, second = source(seed), source(seed, change)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        name = list(OPTIONS)[seed % 3]
        changed = {**options, name: OPTIONS[name]} if change == "option" else options
        clear_cache()
        expected = make.filled(second.regrid(target(), kind(**changed)))
        clear_cache()
        schemes = [kind(**each, cache_dir=folder) for each in (options, changed)]
        schemes[0] = schemes[0 if change == "option" else 1]
        # Only a regridder in the user's own hands may refuse.
        with suppress(*(GridError, MaskError) * (use in ("reused", "saved"))):
            found = answer(use, first, second, schemes, Path(folder))
            assert_array_equal(np.ma.filled(found.astype(float), np.nan), expected)


@pytest.mark.filterwarnings("ignore::iris_lsm_regrid.RegridWarning")
@pytest.mark.parametrize("scheme", [LSMBilinear, LSMDownscale, LSMAreaWeighted])
def test_saved_weights_accept_their_own_cube_and_refuse_another_mask(scheme, tmp_path):
    scheme().regridder(source(0), target()).save(tmp_path / "weights.nc")
    loaded = load_regridder(tmp_path / "weights.nc")
    assert loaded(source(0)).data.tobytes() == source(0).regrid(target(), scheme()).data.tobytes()
    with pytest.raises(MaskError, match="another mask"):
        loaded(source(0, "mask"))


def test_lazy_means_and_totals_stay_apart():
    cube = make.grid(np.arange(0.5, 4), np.arange(0.5, 4)).copy(np.where(np.eye(4), np.nan, 1))
    lazy, onto = cube.copy(cube.lazy_data()), make.grid([1.0, 3], [1.0, 3])
    schemes = (LSMAreaWeighted(use_masks=False, keep=keep) for keep in ("mean", "total"))
    mean, total = dask.compute(*(lazy.regrid(onto, each).lazy_data() for each in schemes))
    assert_allclose([mean[0, 0], total[0, 0]], [1, 0.5], 1e-3)


def test_each_file_of_a_batch_has_its_own_orography(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, height in (("low", 0.0), ("high", 1000.0)):
        cube = make.grid(np.arange(45.0, 56), np.arange(45.0, 56))
        cube.data += 288 - 0.0065 * height
        cube.add_aux_coord(
            AuxCoord(np.full(cube.shape, height), "surface_altitude", units="m"), (0, 1)
        )
        iris.save(cube, f"{name}.nc")
    iris.save(
        make.mask(make.grid([49.0, 50], [49.0, 50]), 500, "surface_altitude", "m", float), "t.nc"
    )
    flags = "-t t.nc --scheme downscale --no-masks --lapse-rate -0.0065"
    command(f"regrid low.nc high.nc {flags} --output-dir out")
    for name in ("low", "high"):
        assert_allclose(iris.load_cube(f"out/{name}.nc", "air_temperature").data, 284.75)


def test_a_cubes_own_layered_mask_goes_with_given_heights():
    grid = make.grid(np.arange(45.0, 56), np.arange(-5.0, 6))
    land = np.array([make.latlon(grid)[1] < coast for coast in (0.2, -1.2)])
    cube = make.stack(grid, 280.0 + land)
    cube.add_ancillary_variable(
        AncillaryVariable(land * 1, "land_binary_mask", units="1"), (0, 1, 2)
    )
    onto = make.mask(make.grid([49.5, 50.5], [-1.5, -0.5, 0.5]), lambda lat, lon: lon < 0)
    heights = [make.mask(each, 10, "surface_altitude", "m", float) for each in (grid, onto)]
    scheme = LSMDownscale(source_orography=heights[0], target_orography=heights[1])
    apart = [each.regrid(onto, scheme).data for each in cube.slices_over("realization")]
    assert_array_equal(cube.regrid(onto, scheme).data, apart)
