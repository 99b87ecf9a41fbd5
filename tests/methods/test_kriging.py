import math

import gstools
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pykrige.ok3d import OrdinaryKriging3D

from iris_lsm_regrid import LSMKriging, OptionError, Variogram, points_cube
from tests import builders as make
from tests import oracles
from tests.schemes.test_contract import SOURCES, case

RANGE, SILL, NUGGET = 2e5, 4.0, 0.3
SHARED = {"dim": 3, "var": SILL - NUGGET, "nugget": NUGGET}
MODELS = {
    "gaussian": lambda: gstools.Gaussian(len_scale=RANGE, rescale=1, **SHARED),
    "exponential": lambda: gstools.Exponential(len_scale=RANGE / 3, **SHARED),
    "spherical": lambda: gstools.Spherical(len_scale=RANGE, **SHARED),
    "circular": lambda: gstools.Circular(len_scale=RANGE, **SHARED),
    "wave": lambda: gstools.JBessel(nu=0.5, len_scale=RANGE, **SHARED),
}
RNG = np.random.default_rng(0)
LAT, LON, VALUES = RNG.uniform([50, -2, 275], [54, 4, 285], (70, 3)).T
SOURCE = points_cube(LAT, LON, data=VALUES)
TARGET = points_cube(*np.vstack([RNG.uniform([51, -1], [53, 3], (12, 2)), [LAT[5], LON[5]]]).T)
XYZ, TARGET_XYZ = (oracles.ecef(*make.latlon(cube)).T for cube in (SOURCE, TARGET))


def ripple(x, y):
    return [np.sin(x), x * y]


def theirs(model, options, near, place):
    arguments = model, XYZ[:, near], VALUES[near]
    if options["kind"] == "simple":
        mean = options.get("mean", VALUES.mean())
        return gstools.krige.Simple(*arguments, mean=mean, exact=True)(TARGET_XYZ[:, [place]])
    if options["kind"] == "ordinary":
        return gstools.krige.Ordinary(*arguments, exact=True)(TARGET_XYZ[:, [place]])
    drift = {
        "linear": lambda x, y: [x, y - 52],
        None: lambda x, y: [x, y - 52, x * x, x * (y - 52), (y - 52) ** 2],
        ripple: ripple,
    }[options.get("trend")]
    here = drift(*(angles[[place]] for angles in make.latlon(TARGET)[::-1]))
    kriging = gstools.krige.ExtDrift(*arguments, drift(LON[near], LAT[near]), exact=True)
    return kriging(TARGET_XYZ[:, [place]], ext_drift=here)


@pytest.mark.filterwarnings("ignore:Dimension 3 is not appropriate")
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("neighbours", [16, 70])
@pytest.mark.parametrize(
    "options",
    [
        {"kind": "simple"},
        {"kind": "simple", "mean": 270},
        {"kind": "ordinary"},
        {"kind": "universal"},
        {"kind": "universal", "trend": "linear"},
        {"kind": "universal", "trend": ripple},
    ],
)
def test_agrees_with_gstools(model, neighbours, options):
    variogram = Variogram(model, range=RANGE, sill=SILL, nugget=NUGGET)
    scheme = LSMKriging(variogram=variogram, neighbours=neighbours, use_masks=False, **options)
    regridder, model = scheme.regridder(SOURCE, TARGET), MODELS[model]()
    expected = [
        theirs(model, options, order[:neighbours], place)
        for place, (order, _) in enumerate(oracles.by_distance(SOURCE, TARGET))
    ]
    found = regridder(SOURCE).data, regridder.variance.data
    assert_allclose(np.transpose(found), np.squeeze(expected), 0, 1e-7)
    assert (found[0][-1], found[1][-1]) == (VALUES[5], 0)


@pytest.mark.parametrize(("slope", "nugget"), [(1, 0), (2e-5, 0.3)])
def test_the_linear_model_agrees_with_pykrige(slope, nugget):
    variogram = Variogram("linear", slope=slope, nugget=nugget) if nugget else None
    regridder = LSMKriging(variogram=variogram, use_masks=False).regridder(SOURCE, TARGET[:-1])
    peer = OrdinaryKriging3D(*XYZ, VALUES, "linear", [slope, nugget])
    values, variance = peer.execute(
        "points", *TARGET_XYZ[:, :-1], backend="loop", n_closest_points=16
    )
    assert_allclose(regridder(SOURCE).data, values, 0, 1e-7)
    assert_allclose(regridder.variance.data, variance, 1e-9)


def test_simple_kriging_tends_to_each_surfaces_own_mean(coast):
    land = coast.source_mask.data == 1
    values = np.ma.array([coast.cube.data, coast.cube.data - 9])
    values[0, 0] = np.ma.masked
    cube = make.stack(coast.cube, values)
    options = {"kind": "simple", "variogram": Variogram("spherical", range=1, sill=1)}
    expected = [np.where(coast.target.data, v[land].mean(), v[~land].mean()) for v in values]
    result = coast.regrid(cube, LSMKriging, **options)
    assert_allclose(make.filled(result), expected, 1e-13)
    assert coast.regrid(cube.copy(cube.lazy_data().rechunk(5)), LSMKriging, **options) == result


@pytest.mark.parametrize("form", [lambda cube: cube, make.scattered])
def test_universal_kriging_reproduces_a_quadratic_over_the_date_line(form):
    def bowl(lat, lon):
        return (lon % 360 - 179) ** 2 - lat * (lon % 360) / 9

    source = form(make.with_field(make.grid(np.arange(50, 60.0), np.arange(174, 186.0)), bowl))
    target = make.grid(np.linspace(51, 58, 9), np.linspace(-184.6, -175.5, 9))
    result = source.regrid(target, LSMKriging(kind="universal", use_masks=False))
    assert_allclose(result.data, make.with_field(target, bowl).data, 0, 1e-8)


def test_a_trend_that_the_sources_cannot_show_is_left_out():
    source = make.with_field(make.grid(np.arange(3.0), np.arange(20.0)), lambda lat, lon: lon**2)
    case = make.Case(
        source, make.mask(source, [[0], [1], [0]]), make.mask(make.grid([1.4], [7.5]), 1)
    )
    assert_allclose(case.regrid(scheme=LSMKriging, kind="universal").data, 7.5**2)


def test_trend_functions_of_one_name_do_not_share_weights():
    schemes = [
        LSMKriging(kind="universal", trend=lambda x, y, n=n: x**n, use_masks=False) for n in (1, 3)
    ]
    cube = SOURCE.copy(LON**3)
    first, second = (cube.regrid(TARGET, scheme).data for scheme in schemes)
    assert_allclose(second, make.latlon(TARGET)[1] ** 3, 0, 1e-9)
    assert not np.allclose(first, second)


@pytest.mark.parametrize(("kind", "least"), [("ordinary", 1), ("universal", 3)])
def test_radius_gives_way_only_to_make_the_system_solvable(kind, least):
    trend = "linear" if kind == "universal" else None
    scheme = LSMKriging(radius=4e4, kind=kind, trend=trend, use_masks=False)
    matrix = scheme.regridder(SOURCE, TARGET[:-1]).matrix
    for row, (order, distance) in enumerate(oracles.by_distance(SOURCE, TARGET[:-1])):
        assert set(matrix[[row]].indices) == set(order[: max(least, (distance <= 4e4).sum())])


def test_duplicates_count_once():
    twice = SOURCE[np.r_[:70, :30]]
    scheme = LSMKriging(variogram=Variogram("exponential", 2e5, 1), use_masks=False)
    assert_array_equal(twice.regrid(TARGET, scheme).data, SOURCE.regrid(TARGET, scheme).data)


@pytest.mark.parametrize("model", ["gaussian", "wave"])
@pytest.mark.parametrize("reach", [1e6, 1e9])
def test_a_smooth_model_with_no_nugget_is_refused_rather_than_noisy(model, reach):
    with pytest.raises(OptionError, match=r"ill-conditioned.*Add a nugget"):
        SOURCE.regrid(TARGET, LSMKriging(variogram=Variogram(model, reach, 1), use_masks=False))
    steady = LSMKriging(variogram=Variogram(model, reach, 1, 1e-3), use_masks=False)
    assert np.abs(SOURCE.regrid(TARGET, steady).data - 280).max() < 6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "geostatistical"}, "Use krige"),
        ({"kind": "simple"}, "with a sill"),
        ({"mean": 3}, "kind='simple' only"),
        ({"trend": "linear"}, "kind='universal' only"),
        ({"kind": "universal", "trend": "cubic"}, "'linear', 'quadratic'"),
        ({"kind": "universal", "trend": lambda x, y: "x"}, "must give an array"),
        ({"variogram": "gaussian"}, "must be a Variogram"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(OptionError, match=message):
        SOURCE.regrid(TARGET, LSMKriging(use_masks=False, **options))


@pytest.mark.parametrize("contrast", [0, 0.5, 3])
def test_coastal_kriging_point_by_point(coast, contrast):
    regridder = coast.regridder(coast="kriging", contrast=contrast)
    result, rules = regridder(coast.cube).data.ravel(), make.rule_names(regridder).ravel()
    idw = make.rule_names(coast.regridder()).ravel()
    assert_array_equal(rules == "bilinear", idw == "bilinear")
    assert_array_equal(result[idw == "bilinear"], coast.regrid().data.ravel()[idw == "bilinear"])
    assert (rules == "kriging").sum() > 100

    xyz, land = oracles.ecef(*make.latlon(coast.cube)), coast.source_mask.data.ravel()
    for n, (order, distance) in enumerate(oracles.by_distance(coast.cube, coast.target)):
        if rules[n] == "kriging":
            near = order[:16]
            between = np.linalg.norm(xyz[near] - xyz[near, np.newaxis], axis=2)
            spacing = between.sum() / 240 / 2.0433
            system = np.pad(between / spacing + contrast * (land[near] != land[near, None]), (0, 1))
            system[16, :16] = system[:16, 16] = 1
            right = distance[:16] / spacing + contrast * (land[near] != coast.target.data.flat[n])
            weights = np.linalg.solve(system, np.append(right, 1))[:16]
            assert result[n] == pytest.approx(weights @ coast.cube.data.ravel()[near], abs=1e-4)


@pytest.mark.parametrize("source", SOURCES)
def test_infinite_contrast_reproduces_a_step(source):
    each = case(source, "projected")
    step = each.cube.copy(280 + 7.0 * each.source_mask.data)
    regridder = each.regridder(coast="kriging", contrast=math.inf)
    served = make.rule_names(regridder) != "fallback"
    assert served.mean() > 0.98
    assert_allclose(regridder(step).data[served], 280 + 7.0 * each.target.data[served], 1e-13)


def test_coastal_kriging_keeps_the_gradient_across_thin_cells():
    source = make.grid(np.linspace(80, 90, 6), np.arange(0, 360, 0.5))
    each = make.Case.of(source, make.grid(np.linspace(80.1, 90, 30), np.arange(0, 40, 1.1)))
    result = each.regrid(make.with_field(source), coast="kriging")
    assert_allclose(result.data, make.with_field(each.target).data, 0, 0.25)


def test_universal_kriging_looks_farther_on_thin_cells():
    def bowl(lat, lon):
        return (lat - 50) ** 2 + lon

    source = make.with_field(make.grid(np.arange(60, 80.0), np.arange(0, 40, 0.5)), bowl)
    target = make.grid([75.3], [15.3])
    result = source.regrid(target, LSMKriging(kind="universal", use_masks=False))
    assert_allclose(result.data, bowl(75.3, 15.3), 1e-11)
