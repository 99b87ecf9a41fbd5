"""``coast="connected"``, on made-up coasts along the equator."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from iris_lsm_regrid import (
    LSMBilinear,
    RegridWarning,
    clear_cache,
    load_regridder,
    native,
    regrid_vectors,
)
from iris_lsm_regrid.geometry.sphere import ecef
from tests import builders as make

SOURCE = make.grid(np.arange(-6.0, 7), np.arange(13.0))
FINE = make.grid(np.arange(-4.9, 5, 0.25), np.arange(1.1, 11, 0.25))


def isthmus(lat, lon):
    """It is narrower than the source's spacing, and lies between two of its columns."""
    return np.abs(lon - 6.5) < 0.2


def island(lat, lon):
    return np.hypot(lat, lon - 6) < 2.3


def regridder(cube=SOURCE, land=island, target=FINE, coast="connected", **options):
    scheme = LSMBilinear(make.mask(cube, land), coast=coast, **options)
    return scheme.regridder(cube, make.mask(target, land))


def noise():
    return SOURCE.copy(np.random.default_rng(0).random(SOURCE.shape))


@pytest.mark.parametrize("shape", [lambda cube: cube, make.curvilinear, make.scattered])
@pytest.mark.parametrize("options", [{}, {"surface": "sea"}], ids=str)
def test_no_water_crosses_an_isthmus_that_only_the_target_has(shape, options):
    cube = shape(make.with_field(SOURCE, lambda lat, lon: np.where(lon < 6.5, 5.0, 35.0)))
    lat, lon = make.latlon(FINE)
    is_sea, expected = ~isthmus(lat, lon), np.where(lon < 6.5, 5, 35)
    assert_allclose(regridder(cube, isthmus, **options)(cube).data[is_sea], expected[is_sea])
    assert np.abs(regridder(cube, isthmus, coast="idw")(cube).data - expected)[is_sea].max() > 3


def test_an_isthmus_is_followed_over_the_seam():
    source, target = (
        make.grid(np.arange(-9.0, 10, 3 * n), np.arange(0.0, 360, 3 * n)) for n in (1, 0.25)
    )
    cube = make.with_field(source, lambda lat, lon: np.where((lon > 0) & (lon < 180), 35.0, 5.0))

    def land(lat, lon):
        return np.abs(lon - 2.25) < 0.1

    assert_allclose(regridder(cube, land, target, surface="sea")(cube).data[:-1, [-1, 0, 1, 2]], 5)


def test_stations_get_ordinary_kriging_of_the_nearest_twelve():
    lat, lon = (each[~island(*make.latlon(SOURCE))] for each in make.latlon(SOURCE))
    values, place = noise().data[~island(*make.latlon(SOURCE))], (1.63, 7.81)
    sources, target = ecef(lon, lat).T, ecef(np.array(place[1]), np.array(place[0]))
    near = np.linalg.norm(sources - target, axis=1).argsort()[:12]
    matrix = np.ones((13, 13)) - np.diag([0] * 12 + [1])
    matrix[:12, :12] = (np.linalg.norm(sources[near, None] - sources[near], axis=2) / 1e5) ** 1.5
    right = np.append((np.linalg.norm(sources[near] - target, axis=1) / 1e5) ** 1.5, 1)
    found = regridder(target=make.points(*np.array(place)[:, None]))(noise()).data
    assert_allclose(found, np.linalg.solve(matrix, right)[:12] @ values[near])


def test_it_is_nearer_the_truth_at_the_coast_and_the_same_elsewhere():
    def truth(lat, lon):
        return np.sin(lat / 2) + np.cos(lon / 3)

    connected, idw = (regridder(coast=each, surface="sea") for each in ("connected", "idw"))
    first, second = (each(make.with_field(SOURCE, truth)).data for each in (connected, idw))
    is_coastal = make.rule_names(connected) == "connected"
    errors = [
        np.abs(each - truth(*make.latlon(FINE)))[is_coastal].mean() for each in (first, second)
    ]
    assert errors[0] < 0.5 * errors[1]
    assert_allclose(first[~is_coastal], second[~is_coastal], 1e-12)


def test_saved_weights_clip_and_a_matrix_warns_that_it_cannot(tmp_path):
    made, step = regridder(surface="sea"), noise().copy((noise().data > 0.5) * 1.0)
    made.save(tmp_path / "weights.nc")
    for each in made, load_regridder(tmp_path / "weights.nc"):
        for cube in step, step.copy(step.lazy_data()):
            result = make.filled(each(cube))
            assert (np.nanmin(result), np.nanmax(result)) == (0, pytest.approx(1, abs=1e-15))
    with pytest.warns(RegridWarning, match="a matrix cannot"):
        assert (made.matrix @ step.data.ravel()).max() > 1.01
    with pytest.warns(RegridWarning, match="a matrix cannot"):
        made.export(tmp_path / "scrip.nc")


def test_a_gap_is_not_filled_from_further_off():
    cube = make.with_field(SOURCE, lambda lat, lon: np.where(lon > 6.5, np.nan, 5))
    result, lon = make.filled(regridder(surface="sea")(cube)), make.latlon(FINE)[1]
    assert np.isnan(result[lon > 8]).all()
    assert_allclose(result[np.isfinite(result)], 5)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [0, 0, 9]),
        ({"fallback": "mask"}, [0, np.nan, np.nan]),
        ({"fallback": "nearest"}, [0, 0, 0]),
        ({"surface": "sea"}, [0, 0, np.nan]),
    ],
    ids=str,
)
def test_water_that_the_source_lacks_gets_the_fallback(options, expected):
    mask = make.mask(SOURCE, lambda lat, lon: lon > 4)
    sites = make.mask(make.points(np.zeros(3), [4.5, 6.5, 8.5]), 0)
    result = SOURCE.copy(9.0 * mask.data).regrid(
        sites, LSMBilinear(mask, coast="connected", **options)
    )
    assert_allclose(make.filled(result), expected, atol=1e-12)


def test_a_current_is_clipped_as_its_parts_are():
    u, v = noise(), noise()
    for cube, way in (u, "east"), (v, "north"):
        cube.rename(f"{way}ward_sea_water_velocity")
        cube.units = "m s-1"
    scheme, target = LSMBilinear(make.mask(u, island), coast="connected"), make.mask(FINE, island)
    lazy = regrid_vectors(u.copy(u.lazy_data()), v.copy(v.lazy_data()), target, scheme)
    assert_allclose(regrid_vectors(u, v, target, scheme)[0].data, lazy[0].data, 1e-12)


def test_the_c_code_and_its_fallback_agree(monkeypatch):
    cube = noise()
    cube.data = np.ma.masked_greater(cube.data, 0.8)
    first = make.filled(regridder(mdtol=1)(cube))
    monkeypatch.setattr(native, "kernel", None)
    clear_cache()
    assert_array_equal(make.filled(regridder(mdtol=1)(cube)).round(12), first.round(12))


def test_the_kriged_coast_does_not_copy_a_source_of_the_other_surface():
    mask = make.mask(SOURCE, lambda lat, lon: (lat == 0) & (lon == 6))
    cube = SOURCE.copy(np.ma.masked_where(mask.data, np.full(SOURCE.shape, 280.0)))
    result = cube.regrid(make.mask(SOURCE, 0), LSMBilinear(mask, mdtol=1, coast="kriging"))
    assert_allclose(make.filled(result), 280)
