import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from iris.coords import AuxCoord
from iris.cube import Cube
from numpy.testing import assert_allclose, assert_array_equal

from iris_lsm_regrid import GridError, LSMWindow, OptionError, points_cube
from iris_lsm_regrid.methods.window import window_weights
from tests import builders as make
from tests import oracles
from tests.methods.test_bilinear import cases

# At 0.3 and 0.8 of the radius, as pyinterp gives them.
HEIGHTS = {
    "blackman": (0.69471418, 0.04861228),
    "blackman_harris": (0.5909934, 0.01098233),
    "flat_top": (0.28968098, -0.01559727),
    "hamming": (0.80970518, 0.16488539),
    "nuttall": (0.60890165, 0.01004056),
    "boxcar": (1, 1),
    "lanczos": (0.73683973, 0.05469626),
    "gaussian": (0.83527021, 0.2780373),
    "parzen": (0.622, 0.016),
    "parzen_swot": (0.622, 0.016),
}


@pytest.mark.parametrize(
    ("window", "arg", "heights"),
    [
        *[(name, 500 if name == "gaussian" else None, HEIGHTS[name]) for name in HEIGHTS],
        ("lanczos", 2, (0.8583936913 * 0.9633977620, 0.2338723209 * 0.7568267286)),
        ("parzen", 1600, (0.622, 1 - 6 * 0.64 + 6 * 0.512)),
    ],
)
def test_window_heights(window, arg, heights):
    assert_allclose(window_weights(window, np.array([300, 800.0]), 1000, arg), heights, 0, 1e-8)
    tower = points_cube([5, 5], [9, 9], altitudes=[300, 800])
    scheme = LSMWindow(window=window, arg=arg, radius=1000, use_masks=False)
    weights = scheme.regridder(tower, points_cube([5], [9])).matrix.toarray()
    assert_allclose(weights[0], np.divide(heights, sum(heights)), 0, 1e-7)


@given(cases(), st.sampled_from([None, 12e3, 40e3]), st.sampled_from([2, 9, 40]), st.booleans())
def test_against_brute_force(case, radius, neighbours, scattered):
    expected, land = [], case.source_mask.data.ravel()
    sources = oracles.by_distance(case.cube, case.target)
    for surface, (order, distance) in zip(case.target.data.ravel(), sources, strict=True):
        in_reach = distance <= (radius or np.inf)
        used = np.flatnonzero(in_reach & (land[order] == surface))[:neighbours]
        used = used if used.size else np.flatnonzero(in_reach)[:neighbours]
        value = np.nan
        if used.size:
            t = distance[used] / (radius or distance[used].max() or 1)
            weights = 0.53836 + 0.46164 * np.cos(np.pi * t)
            value = np.average(case.cube.data.ravel()[order[used]], weights=weights)
        expected.append((value, used.size))
    case = case.map_source(make.scattered) if scattered else case
    options = {"radius": radius, "neighbours": neighbours, "within": not scattered}
    regridder = case.regridder(LSMWindow, window="hamming", **options)
    values, counts = np.transpose(expected)
    assert_allclose(regridder(case.cube).data.ravel(), values, 0, 1e-8)
    assert_array_equal(regridder.neighbours_used.data.ravel(), counts)


def test_within_refuses_to_extrapolate():
    source = points_cube([0, 0, 1, 1], [0, 1, 0, 1], data=[1.0, 2, 3, 4])
    target = points_cube([0.5, 0.5, 0.5], [0.5, 1.3, 30])
    for within, expected in ((True, [2.5, np.nan, np.nan]), (False, [2.5, 3, np.nan])):
        scheme = LSMWindow(window="boxcar", radius=1e5, within=within, use_masks=False)
        regridder = scheme.regridder(source, target)
        assert_allclose(regridder(source).data, expected)
        assert make.rule_names(regridder)[2] == "outside"


def test_no_weight_in_all_is_missing():
    source = points_cube([0, 0, 1, 1], [0, 1, 0, 1], data=[1.0, 2, 3, 4])
    for options in ({"window": "gaussian", "arg": 10}, {"window": "lanczos", "neighbours": 1}):
        result = source.regrid(
            points_cube([0, 0.4], [0, 0.3]), LSMWindow(use_masks=False, **options)
        )
        assert_array_equal(result.data, [1, np.nan])


def test_earth_centred_points_are_points_with_altitudes():
    rng = np.random.default_rng(0)
    lat, lon, height = rng.uniform([46, 7, 0], [46.1, 7.1, 4000], (60, 3)).T
    stations = points_cube(lat, lon, altitudes=height, data=height)
    xyz = zip(oracles.ecef(lat, lon, height).T, "xyz", strict=True)
    coords = [(AuxCoord(v / 1e3, long_name=f"ecef_{axis}", units="km"), 0) for v, axis in xyz]
    centred = Cube(height, aux_coords_and_dims=coords)
    scheme = LSMWindow(use_masks=False, within=False)
    expected = stations[:50].regrid(stations[50:], scheme).data
    assert_allclose(centred[:50].regrid(centred[50:], scheme).data, expected, 1e-6)
    flat = points_cube(lat, lon, data=height)
    errors = [
        np.abs(r - height[50:]).mean() for r in (expected, flat[:50].regrid(flat[50:], scheme).data)
    ]
    assert errors[0] < errors[1] / 1.5


def test_many_neighbours_coarsen():
    source = make.grid(np.linspace(-3, 3, 121), np.linspace(-3, 3, 121))
    cube = source.copy(np.random.default_rng(0).normal(size=source.shape))
    target = make.grid(*[np.linspace(-1, 1, 25) + 0.003] * 2)
    scheme = LSMWindow(window="boxcar", radius=1.5e5, neighbours=3000, use_masks=False)
    expected = [
        cube.data.ravel()[order[distance <= 1.5e5]].mean()
        for order, distance in oracles.by_distance(source, target[::6, ::6])
    ]
    assert_allclose(cube.regrid(target, scheme).data[::6, ::6].ravel(), expected, 0, 1e-12)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": "hann"}, "'blackman', 'blackman_harris', .*'parzen_swot', not 'hann'"),
        ({"window": "gaussian"}, "standard deviation in metres, must be a number above 0"),
        ({"window": "lanczos", "arg": 0.5}, "at least 1"),
        ({"window": "parzen", "arg": -1}, "at least 0"),
        ({"window": "parzen_swot", "arg": 1}, "takes no arg"),
        ({"radius": 0}, "above 0"),
        ({"neighbours": 4097}, "from 1 to 4096"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(OptionError, match=message):
        LSMWindow(**options)


def test_weights_that_nearly_cancel_give_a_missing_value(coast):
    regridder = coast.regridder(LSMWindow, window="flat_top")
    assert abs(regridder.matrix).sum(axis=1).max() < 50
    assert 0 < np.isnan(regridder(coast.cube).data).mean() < 0.05


def test_a_regridder_refuses_stations_at_other_altitudes():
    low, high = (points_cube([0, 0, 1], [0, 1, 0], altitudes=[0, 0, top]) for top in (0, 3000))
    regridder = LSMWindow(use_masks=False).regridder(low, points_cube([0.2], [0.2]))
    with pytest.raises(GridError, match="other altitudes"):
        regridder(high)
