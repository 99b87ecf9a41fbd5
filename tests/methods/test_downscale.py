"""Downscaling, against the equations and against fields whose answer is known."""

import iris.analysis
import numpy as np
import pytest
from iris.coords import AuxCoord
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter, maximum_filter, minimum_filter

from iris_lsm_regrid import (
    DataError,
    GridError,
    LSMBilinear,
    LSMDownscale,
    OptionError,
    RegridWarning,
    compare_schemes,
    load_regridder,
    native,
    points_cube,
)
from tests import builders as make


def mountains(lat, lon):
    return 900 * make.islands(lat, lon) * (1.2 + np.sin(lat * 5) * np.cos(lon * 4))


def ground(cube):
    lat, lon = make.latlon(cube)
    heights = make.mask(cube, mountains(lat, lon), "surface_altitude", "m", float)
    return make.mask(cube, make.islands(lat, lon), "land_area_fraction", dtype=float), heights


def scheme_for(source, target, **options):
    (source_land, source_heights), (target_land, target_heights) = ground(source), ground(target)
    heights = {"source_orography": source_heights, "target_orography": target_heights}
    return LSMDownscale(source_land, target_land, **heights | options)


def known(cube):
    land, heights = ground(cube)
    return cube.copy(280 + 5 * land.data - 0.0065 * heights.data + 0.1 * make.latlon(cube)[0])


SOURCE = make.grid(np.linspace(45, 60, 46), np.linspace(-10, 10, 51))
TARGET = make.grid(np.linspace(45, 60, 71), np.linspace(-10, 10, 83))
INNER = make.grid(np.linspace(50, 55, 40), np.linspace(-3, 3, 43))


def test_it_follows_the_equations():
    rng = np.random.default_rng(0)
    cube = SOURCE.copy(known(SOURCE).data + rng.normal(size=SOURCE.shape))
    land, heights = (each.data for each in ground(SOURCE))

    def high(a):
        return a - (np.roll(a, 1, 0) + np.roll(a, -1, 0) + np.roll(a, 1, 1) + np.roll(a, -1, 1)) / 4

    terms = np.stack([high(land), high(heights), high(cube.data)])
    moments = gaussian_filter(terms[:, None] * terms, 1.5, radius=4, axes=(2, 3)).transpose(
        2, 3, 0, 1
    )

    def solve(u):
        ridge = np.diag([0.02**2, 2**2]) + u[..., None, None] * np.diag([0.3**2, 30**2])
        return np.linalg.solve(moments[..., :2, :2] + ridge, moments[..., :2, 2:])[..., 0]

    left = np.concatenate([solve(0 * land), -np.ones((*land.shape, 1))], -1)
    slopes = solve(
        (np.einsum("...i,...ij,...j", left, moments, left) / moments[..., 2, 2]).clip(0, 1)
    )

    row, column = (
        np.interp(t.points, s.points, np.arange(s.shape[0]))
        for t, s in zip(INNER.dim_coords, SOURCE.dim_coords, strict=True)
    )

    def along(kernel, values):
        y, x = (
            kernel(np.abs(p[:, None] - np.arange(n)))
            for p, n in zip((row, column), values.shape, strict=True)
        )
        return y @ values @ x.T

    def cubic(d):
        return np.where(
            d < 1, 1.5 * d**3 - 2.5 * d**2 + 1, (d < 2) * (-0.5 * d**3 + 2.5 * d**2 - 4 * d + 2)
        )

    expected = along(cubic, cube.data)
    for n, (own, theirs) in enumerate(zip(ground(INNER), (land, heights), strict=True)):
        expected += along(lambda d: (1 - d).clip(0), slopes[..., n]) * (
            own.data - along(cubic, theirs)
        )
    regridder = scheme_for(SOURCE, INNER, standard_atmosphere=False).regridder(cube, INNER)
    assert_allclose(regridder(cube).data, expected, 0, 1e-5)

    def bilinear(values):
        return along(lambda d: (1 - d).clip(0), values)

    own = ground(INNER)[1].data
    seen = bilinear(minimum_filter(heights, 5)) - 50, bilinear(maximum_filter(heights, 5)) + 50
    beyond = own - own.clip(*seen)
    assert beyond.any()
    expected += (-0.0065 - bilinear(slopes[..., 1])) * beyond
    assert_allclose(cube.regrid(INNER, scheme_for(SOURCE, INNER)).data, expected, 0, 1e-5)
    for n, (fitted, units) in enumerate(zip(regridder.slopes(cube), ("K", "K m-1"), strict=True)):
        assert fitted.units == units
        assert not fitted.data.mask[16:30, 19:32].any()
        assert np.ma.allclose(fitted.data, slopes[..., n], rtol=1e-5)


FORMS = {"axes": lambda cube: cube, "2-D": make.curvilinear, "points": make.scattered}


@pytest.mark.parametrize("source", FORMS)
@pytest.mark.parametrize("target", ["axes", "points"])
def test_a_field_of_land_and_height_comes_back(source, target):
    source, target = FORMS[source](SOURCE), FORMS[target](TARGET)
    ours, plain = (
        np.sqrt(np.mean((known(source).regrid(target, each).data - known(target).data) ** 2))
        for each in (scheme_for(source, target), LSMBilinear(use_masks=False))
    )
    assert ours < plain / 10


@pytest.mark.parametrize("form", FORMS)
def test_identical_grids_give_back_the_field(form):
    cube = FORMS[form](SOURCE.copy(np.random.default_rng(0).normal(size=SOURCE.shape)))
    assert_array_equal(cube.regrid(cube, scheme_for(cube, cube)).data, cube.data)


@pytest.mark.parametrize("form", [lambda cube: cube, make.curvilinear])
def test_a_global_grid_has_no_seam(form):
    source = make.grid(np.arange(-87.5, 90, 5), np.arange(0.0, 360, 5))
    rng = np.random.default_rng(0)
    land, values = rng.random(source.shape) < 0.5, rng.normal(size=source.shape)
    results = []
    for turn in (0, 30):
        cube, mask = (
            form(each)
            for each in (
                source.copy(np.roll(values, turn, 1)),
                make.mask(source, np.roll(land, turn, 1)),
            )
        )
        target = make.mask(make.grid(np.arange(-89.0, 90, 2), np.arange(0.5, 360, 2) + 5 * turn), 1)
        results.append(cube.regrid(target, LSMDownscale(mask)).data)
    assert np.isfinite(results).all()
    assert_allclose(results[0][4:-4], results[1][4:-4], 0, 1e-6)


@pytest.mark.parametrize("form", FORMS)
def test_near_missing_data_it_is_bilinear_and_the_rules_say_where(form):
    values = np.ma.array(known(SOURCE).data)
    values[20:22, 25] = np.ma.masked
    cube = FORMS[form](SOURCE.copy(values))
    scheme = scheme_for(cube, TARGET)
    regridder = scheme.regridder(cube, TARGET)
    near, result = make.rule_names(regridder) != "downscaled", make.filled(regridder(cube))
    assert 50 < near.sum() < near.size / 5
    bilinear = cube.regrid(TARGET, LSMBilinear(scheme.source_mask, scheme.target_mask))
    assert_array_equal(result[near], make.filled(bilinear)[near])
    assert_array_equal(result[~near], regridder(known(cube)).data[~near])


@pytest.mark.parametrize(
    "target", [INNER, make.curvilinear(TARGET), make.grid([59.0, 61], [0.0, 1])]
)
@pytest.mark.parametrize("source", FORMS)
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_lazy_saved_threaded_and_twin_give_the_same_bits(
    source, target, dtype, tmp_path, monkeypatch
):
    source = FORMS[source](SOURCE)
    values = np.random.default_rng(0).normal(size=(7, *source.shape)).astype(dtype).clip(0)
    values.flat[::1999] = np.nan
    cube = make.stack(source, values)
    cube.rename("rainfall_rate")
    cube.units = "m s-1"
    regridder = scheme_for(source, target, num_threads=3).regridder(cube, target)
    expected = regridder(cube).data
    assert expected.dtype == dtype
    assert np.nanmin(expected) >= 0
    regridder.save(tmp_path / "w.nc")
    again = load_regridder(tmp_path / "w.nc", num_threads=1)
    assert_array_equal(
        again(cube.copy(cube.lazy_data().rechunk((2, *[20] * source.ndim)))).data, expected
    )
    monkeypatch.setattr(native, "kernel", None)
    assert_array_equal(again(cube).data, expected)


@pytest.mark.parametrize("form", FORMS)
def test_limits(form):
    source = FORMS[form](SOURCE)
    cube = source.copy(np.random.default_rng(0).integers(0, 2, source.shape) * 1.0)
    cube.rename("probability_of_frost")
    cube.units = "1"

    def extremes(**options):
        result = cube.regrid(TARGET, scheme_for(source, TARGET, **options)).data
        return result.min(), result.max()

    assert extremes() == (0, 1)
    assert extremes(limits=(0.2, 0.7)) == (0.2, 0.7)
    assert extremes(limits=None)[0] < -0.05
    cube.data = cube.data - 3
    assert extremes()[0] == -3


def test_a_given_lapse_rate_is_used_as_it_is():
    sites = points_cube([52.1, 52.1], [0.3, 0.3], altitudes=[0, 1000], land=[1, 1])
    land, heights = ground(SOURCE)
    low, high = (
        known(SOURCE)
        .regrid(sites, LSMDownscale(land, source_orography=heights, lapse_rate=-0.01))
        .data
    )
    assert_allclose(high - low, -10, 1e-6)


def changed(heights, values=None, units="m", name="surface_altitude"):
    return make.mask(heights, heights.data if values is None else values, name, units, float)


@pytest.mark.parametrize(
    "form",
    [
        lambda heights: changed(heights, heights.data / 1000, "km"),
        lambda heights: changed(heights, heights.data * 9.80665, "m2 s-2", "geopotential"),
        lambda heights: changed(heights, np.where(heights.data, heights.data, -3000)),
        lambda heights: changed(heights, np.ma.masked_equal(heights.data, 0)),
        lambda heights: make.transposed(heights[::-1]),
    ],
)
def test_orography_in_any_form(form):
    heights = {
        "source_orography": form(ground(SOURCE)[1]),
        "target_orography": form(ground(INNER)[1]),
    }
    ours, expected = (
        known(SOURCE).regrid(INNER, scheme_for(SOURCE, INNER, **each)) for each in (heights, {})
    )
    assert_allclose(ours.data, expected.data, 1e-8)


def test_land_below_sea_level_counts_and_so_does_a_cubes_own_orography(tmp_path):
    cube, (land, heights) = known(SOURCE), ground(SOURCE)
    cube.add_aux_coord(AuxCoord(heights.data, "surface_altitude", units="m"), (0, 1))
    sites = points_cube([52.1] * 4, [0.3] * 4, altitudes=[0, -400] * 2, land=[1, 1, 0, 0])
    regridder = LSMDownscale(land, lapse_rate=-0.01).regridder(cube, sites)
    with pytest.warns(RegridWarning, match="Dropped 'surface_altitude'"):
        assert_allclose(np.diff(regridder(cube).data)[::2], [4, 0], 0, 1e-5)
    cube.coord("surface_altitude").points = 2 * heights.data
    with pytest.raises(GridError, match="not the one that this regridder is for"):
        regridder(cube)


def test_a_spectral_models_ripples_over_the_sea_are_kept():
    ripples = changed(SOURCE, 50 * np.random.default_rng(0).normal(size=SOURCE.shape))
    pressure, sea = SOURCE.copy(1e5 - 12 * ripples.data), make.mask(SOURCE, 0)
    scheme = LSMDownscale(sea, sea, source_orography=ripples, target_orography=changed(SOURCE, 0))
    assert_allclose(pressure.regrid(SOURCE, scheme).data, 1e5, 0, 15)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"target_orography": None}, OptionError, "Give target_orography too"),
        ({"source_orography": known(SOURCE)}, DataError, "another kind of field"),
        (
            {"source_orography": changed(ground(SOURCE)[1], units="km")},
            DataError,
            "Check its units",
        ),
        (
            {"source_orography": changed(SOURCE, 5500, name="geopotential_height")},
            DataError,
            "puts the sea at",
        ),
        ({"source_orography": changed(SOURCE, 1, "1", "height")}, DataError, "another kind|units"),
        ({"source_orography": "builtin"}, OptionError, "must be a cube"),
        ({"limits": (1, 0)}, OptionError, "upper limit"),
        (
            {"source_orography": None, "target_orography": None, "lapse_rate": -1},
            OptionError,
            "needs heights",
        ),
    ],
)
def test_what_is_refused(options, error, message):
    with pytest.raises(error, match=message):
        known(SOURCE).regrid(INNER, scheme_for(SOURCE, INNER, **options))


def test_compare_schemes_takes_orography_and_means():
    land, heights = ground(TARGET)
    schemes = {"plain": iris.analysis.Linear(), "ours": LSMDownscale()}
    for coarsen in ("thin", "mean"):
        scores = compare_schemes(
            known(TARGET), land, schemes, factor=3, orography=heights, coarsen=coarsen
        )
        assert scores["ours"].coastal < scores["plain"].coastal / 5
    thin = known(TARGET)[:69, :81]
    means = thin[1::3, 1::3].copy(thin.data.reshape(23, 3, 27, 3).mean(axis=(1, 3)))
    error = (means.regrid(thin, iris.analysis.Linear()).data - thin.data)[1:-1, 1:-1]
    score = scores["plain"]
    assert_allclose(
        score.coastal**2 * score.n_coastal + score.open**2 * score.n_open, (error**2).sum()
    )


def test_a_sheared_grid_is_fitted_as_scattered_points():
    lat, lon = make.latlon(SOURCE)
    sheared = make.points(lat, lon + 2 * (lat - lat.mean()))
    slopes = [
        scheme_for(source, source).regridder(cube, source).slopes(cube)[1].data.ravel()
        for source in (sheared, make.scattered(sheared))
        for cube in [known(source) + source.copy(np.sin(99 * make.latlon(source)[1])).data]
    ]
    assert_allclose(np.sort(slopes[0]), np.sort(slopes[1]), 1e-9)
