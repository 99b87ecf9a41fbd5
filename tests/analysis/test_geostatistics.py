from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

from iris_lsm_regrid import (
    DataError,
    LSMKriging,
    OptionError,
    RegridWarning,
    Variogram,
    empirical_variogram,
    fit_variogram,
    krige,
    points_cube,
)
from iris_lsm_regrid.methods.kriging import geostatistical, variogram
from tests import builders as make
from tests import oracles


def simulated(count, seed=0, reach=6e4):
    """Stations with a Gaussian field: exponential, of sill 4 and nugget 1."""
    rng = np.random.default_rng(seed)
    lat, lon = rng.uniform([48, -6], [56, 6], (count, 2)).T
    xyz = oracles.ecef(lat, lon)
    covariance = 3 * np.exp(-3 * cdist(xyz, xyz) / reach) + np.eye(count)
    cube = points_cube(lat, lon, data=np.linalg.cholesky(covariance) @ rng.normal(size=count))
    cube.units = "m s-1"
    return cube


@pytest.mark.parametrize("binning", ["count", "lag"])
def test_empirical_variogram_pair_by_pair(binning):
    cube = simulated(40)
    cube.data[3] = np.nan
    mask, xyz = make.mask(cube, make.islands), oracles.ecef(*make.latlon(cube))
    pairs = np.array(
        sorted(
            (np.linalg.norm(xyz[a] - xyz[b]), (cube.data[a] - cube.data[b]) ** 2 / 2)
            for a, b in combinations(set(range(40)) - {3}, 2)
            if mask.data[a] == mask.data[b]
        )
    )
    limit = pairs[-1, 0] / 2
    pairs = pairs[pairs[:, 0] <= limit]
    found = empirical_variogram(cube, mask, bins=5, binning=binning)
    assert found.pairs.sum() == len(pairs)
    if binning == "count":
        assert np.ptp(found.pairs) <= 1
    else:
        assert_array_equal(found.pairs, np.histogram(pairs[:, 0], 5, (0, limit))[0])
    means = [part.mean(axis=0) for part in np.split(pairs, found.pairs.cumsum()[:-1])]
    assert_allclose(np.transpose(found[:2]), means, 1e-9)


def test_a_fit_recovers_a_simulated_field():
    cube = simulated(2500, reach=1e5)
    options = {"binning": "lag", "bins": 25, "max_distance": 2e5}
    empirical = empirical_variogram(cube, **options)
    assert_array_equal(empirical, empirical_variogram(cube, **options))
    fitted = fit_variogram(empirical, "exponential")
    assert fitted.range == pytest.approx(1e5, 0.25)
    assert fitted.sill == pytest.approx(4, 0.15)
    assert fitted.nugget == pytest.approx(1, abs=0.35)


@pytest.mark.parametrize("model", variogram.MODELS)
@pytest.mark.parametrize("nugget", [0, 0.7])
def test_a_fit_to_a_models_own_values_is_exact(model, nugget):
    shape = {"slope": 2e-5} if model == "linear" else {"range": 4e4, "sill": 3}
    truth, distance = Variogram(model, nugget=nugget, **shape), np.linspace(5e3, 3e5, 30)
    fitted = fit_variogram((distance, truth(distance)), model)
    for name in (*shape, "nugget"):
        assert getattr(fitted, name) == pytest.approx(getattr(truth, name), 1e-5, 1e-6)


def test_a_fit_that_fails_says_so(monkeypatch):
    distance = np.linspace(1e3, 1e5, 10)
    with pytest.warns(RegridWarning, match="did not converge.*never levels off"):
        assert fit_variogram((distance, distance**2), "spherical").nugget == 0
    with pytest.raises(DataError, match="constant"):
        fit_variogram((distance, 0 * distance))
    with pytest.raises(DataError, match="needs 3 bins"):
        fit_variogram((distance[:2], distance[:2]))
    monkeypatch.setattr(variogram, "_EVALUATIONS", 1)
    with pytest.raises(DataError, match="did not converge"):
        fit_variogram((distance, 1 - np.exp(-distance / 3e4)))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": "cubic"}, "'circular', 'exponential'"),
        ({"model": "wave", "sill": 1}, "range must be"),
        ({"model": "wave", "range": 1, "sill": 1, "nugget": 2}, "includes the nugget"),
        ({"model": "wave", "range": 1, "sill": 1, "slope": 2}, "takes no slope"),
        ({"model": "linear", "range": 1}, "takes no range"),
        ({"model": "linear", "nugget": -1}, "at least 0"),
    ],
)
def test_bad_variograms(arguments, message):
    with pytest.raises(OptionError, match=message):
        Variogram(**arguments)


TARGET = make.grid(np.linspace(49, 55, 8), np.linspace(-5, 5, 9))


@pytest.mark.parametrize("kind", ["simple", "ordinary"])
def test_krige_is_a_fit_and_then_the_scheme_without_the_gaps(kind):
    cube = simulated(400, reach=2e5)
    gaps = np.arange(400) % 7 == 0
    holed, whole = cube.copy(np.ma.array(cube.data, mask=gaps)), cube[~gaps]
    masks = make.mask(cube, make.islands), make.mask(TARGET, make.islands)
    prediction, variance = krige(holed, TARGET, *masks, kind=kind, model="exponential")
    fitted = fit_variogram(empirical_variogram(whole, masks[0]), "exponential")
    regridder = LSMKriging(*masks, kind=kind, variogram=fitted).regridder(whole, TARGET)
    assert_allclose(make.filled(prediction), regridder(whole).data, 0, 1e-10)
    assert_allclose(make.filled(variance), regridder.variance.data, 0, 1e-10)
    assert variance.units == "m2 s-2"
    assert variance.coords() == prediction.coords() == TARGET.coords()


def trend(lat, lon):
    return 100 + 8 * lon - 5 * (lat - 52) + 2 * lon * (lat - 52) + 30 * (lon > 1)


def test_the_geostatistical_kind_recovers_a_known_trend():
    noise = simulated(700, reach=2e4)
    cube = noise.copy(noise.data + make.with_field(noise, trend).data)
    masks = [make.mask(each, lambda lat, lon: lon > 1) for each in (cube, TARGET)]
    prediction, variance = krige(cube, TARGET, *masks, kind="geostatistical", model="exponential")
    error = prediction.data - make.with_field(TARGET, trend).data
    assert np.sqrt(np.mean(error**2)) < 0.8
    assert 2.5 < variance.data.mean() < 5
    on_sources = krige(cube, cube, masks[0], masks[0], kind="geostatistical", model="exponential")
    assert_allclose(on_sources[0].data, cube.data, 1e-12)
    assert_allclose(on_sources[1].data, 0, atol=1e-12)


@pytest.mark.parametrize("kind", ["universal", "geostatistical"])
def test_a_pure_trend_is_kriged_exactly(kind):
    cube = make.with_field(make.grid(np.arange(48, 57.0), np.arange(-6, 7.0)), trend)
    masks = [make.mask(each, lambda lat, lon: lon > 1) for each in (cube, TARGET)]
    prediction, variance = krige(make.transposed(cube), TARGET, *masks, kind=kind)
    assert_allclose(prediction.data.T, make.with_field(TARGET, trend).data, 1e-10)
    assert_allclose(variance.data, 0, atol=1e-20)


def test_a_trend_that_does_not_settle_is_warned_of(monkeypatch):
    monkeypatch.setattr(geostatistical, "_ITERATIONS", 1)
    with pytest.warns(RegridWarning, match="trend did not converge"):
        krige(simulated(200, reach=3e5), TARGET, kind="geostatistical", use_masks=False)


def test_krige_takes_one_field(coast):
    cube = make.stack(coast.cube, np.stack([coast.cube.data] * 2))
    with pytest.raises(DataError, match="one slice"):
        krige(cube, coast.target, coast.source_mask)


def test_short_distances_of_a_large_field_are_sampled_well():
    grid = make.grid(np.arange(-60, 60, 0.5), np.arange(0, 360, 0.5))
    noise = grid.copy(np.random.default_rng(0).normal(size=grid.shape))
    found = empirical_variogram(noise, max_distance=1.2e5, max_pairs=100_000, bins=5)
    assert 50_000 < found.pairs.sum() < 200_000
    assert_allclose(found.semivariance, 1, 0.05)
