"""Every field of a GRIB file arrives, under its own name. ecCodes and iris-grib are the oracles."""

import pickle
import warnings

import dask
import eccodes
import iris
import numpy as np
import pytest
from distributed import Client
from numpy.testing import assert_allclose, assert_array_equal

from iris_lsm_regrid import FileError, RegridWarning, load, regrid_cubes
from tests import builders as make
from tests.messages import RAMP, level, message, wmo, write

SCREEN = wmo("0.0.0") | level(103, 2)
OVER_TIME = {"productDefinitionTemplateNumber": 8, "lengthOfTimeRange": 6}


@pytest.fixture
def loaded(tmp_path):
    return lambda *messages: load(write(tmp_path / "in.grib", *messages))


def test_parameters_that_iris_cannot_name_stay_apart(loaded):
    codes = {"10.0.3": 2.0, "10.0.11": 9.0, "10.0.10": 350.0, "0.250.7": 5.0}
    cubes = loaded(*(message(value, **wmo(code)) for code, value in codes.items()))
    assert {each.name(): (each.data.max(), str(each.units)) for each in cubes} == {
        "sea_surface_wave_significant_height": (2, "m"),
        "Primary wave mean period": (9, "s"),
        "Primary wave direction": (350, "degrees"),
        "GRIB2 parameter 0.250.7": (5, "unknown"),
    }


def test_another_centres_own_table_is_not_read_as_ecmwfs(loaded):
    (cube,) = loaded(message(edition=1, centre=54, table2Version=129, indicatorOfParameter=190))
    assert (cube.name(), cube.units) == ("GRIB1 parameter 129.190", "unknown")


def test_a_standard_name_is_given_only_to_units_that_fit_it(loaded):
    flux = message(**wmo("0.4.7"))
    (rate,), (total,) = loaded(flux), loaded(message(shortName="ssrd"))
    assert (rate.name(), rate.units) == ("surface_downwelling_shortwave_flux_in_air", "W m-2")
    assert (total.name(), total.units) == (f"integral_wrt_time_of_{rate.name()}", "J m-2")
    assert loaded(message(**wmo("0.1.11")))[0].name() == "surface_snow_thickness"
    assert loaded(message(edition=1, shortName="stl1"))[0].name() == "soil_temperature"


def test_every_field_of_one_message_arrives_with_a_reused_bitmap(loaded):
    gappy = np.where(RAMP < 7, np.nan, RAMP)
    u, v = (message(gappy + n, **wmo(f"0.2.{n}"), **level(100, 85000)) for n in (2, 3))
    handle = eccodes.codes_new_from_message(v)
    start, bitmap, data = (eccodes.codes_get(handle, f"offsetSection{n}") for n in (4, 6, 7))
    body = u[16:-4] + v[start:bitmap] + bytes([0, 0, 0, 6, 6, 254]) + v[data:]
    cubes = loaded(u[:8] + (16 + len(body)).to_bytes(8) + body)
    for cube, n in zip(cubes.extract_cubes(["x_wind", "y_wind"]), (2, 3), strict=True):
        assert_array_equal(make.filled(cube), gappy + n)


@pytest.mark.parametrize("edition", [1, 2])
@pytest.mark.parametrize("values", [280 + 0 * RAMP, np.where(RAMP < 7, np.nan, 280)])
def test_a_constant_is_its_value(loaded, edition, values):
    assert_array_equal(make.filled(loaded(message(values, edition))[0]), values)


def test_bytes_round_messages_are_passed_over(loaded):
    first, second = (message(n, **SCREEN, forecastTime=n) for n in (1, 2))
    (cube,) = loaded(b"YTRA85 KWBC GRIB 010000\r\r\n", first, bytes(90), second, b"\r\r\n\3")
    assert cube.data[:, 0, 0].tolist() == [1, 2]


@pytest.mark.parametrize("edition", [1, 2])
@pytest.mark.parametrize("kept", [2, 6, 12, 100, -1])
def test_a_file_that_is_cut_short_is_refused(loaded, edition, kept):
    whole = message(edition=edition)
    with pytest.raises(FileError, match="damaged"):
        loaded(whole, whole[:kept])


@pytest.mark.parametrize("kept", [np.s_[4:], np.s_[:1]], ids=["no start", "one byte"])
def test_a_fragment_of_a_message_is_named(loaded, kept):
    with pytest.warns(RegridWarning, match="only part of a message"):
        assert len(loaded(message(), message()[kept])) == 1


def test_a_large_message_of_edition_1(loaded):
    grid = {
        "Ni": 2400,
        "Nj": 1201,
        "iDirectionIncrementInDegrees": 0.15,
        "jDirectionIncrementInDegrees": 0.15,
        "latitudeOfFirstGridPointInDegrees": 90,
        "latitudeOfLastGridPointInDegrees": -90,
        "longitudeOfLastGridPointInDegrees": 359.85,
    }
    large = message(np.arange(2400 * 1201), 1, grid=grid)
    assert len(large) > 2**23
    cubes = loaded(large, message(edition=1))
    assert sorted(cube.data.max() for cube in cubes) == [99, 2400 * 1201 - 1]


def test_a_spectral_field_is_left_out_with_one_warning(loaded):
    spectral = message(None, sample="sh_pl_grib2", grid={}, shortName="vo")
    with pytest.warns(RegridWarning, match="vorticity.*spectral") as caught:
        assert len(loaded(spectral, message(), spectral)) == len(caught) == 1
    with pytest.raises(FileError, match="spectral"):
        loaded(spectral)


def test_what_makes_fields_differ_becomes_a_coordinate_or_a_variable(loaded):
    band = {"productDefinitionTemplateNumber": 48, **wmo("0.20.102")}
    size = {"typeOfSizeInterval": 0, "scaleFactorOfFirstSize": 7}
    cubes = loaded(
        *(message(n, **band, **size, scaledValueOfFirstSize=n) for n in (25, 100)),
        message(1, **wmo("0.6.1"), typeOfFirstFixedSurface=1, typeOfSecondFixedSurface=8),
        message(2, **wmo("0.6.1"), **level(7)),
        *(message(n, **SCREEN) for n in (3, 4)),
    )
    assert sorted(cube.data.max() for cube in cubes) == [1, 2, 3, 4, 25, 100]
    for cube in cubes:
        if cube.data.max() > 4:
            assert cube.attributes["GRIB_scaledValueOfFirstSize"] == cube.data.max()


@pytest.mark.parametrize("seed", range(6))
def test_each_field_of_an_irregular_set_is_at_its_own_coordinates(loaded, seed):
    every = [(m, s, p) for m in (0, 1, 2) for s in (0, 6, 12) for p in (500, 850)]
    chosen = np.random.default_rng(seed).permutation(every)[: 18 - 3 * seed].tolist()
    (cube,) = loaded(
        *(
            message(
                1e5 * member + 1e3 * step + pressure,
                productDefinitionTemplateNumber=1,
                perturbationNumber=member,
                forecastTime=step,
                **level(100, 100 * pressure),
            )
            for member, step, pressure in chosen
        )
    )
    names = ("realization", "forecast_period", "pressure")
    seen = []
    for field in cube.slices(["latitude", "longitude"]):
        member, step, pascals = (field.coord(name).points[0] for name in names)
        assert field.data[0, 0] == 1e5 * member + 1e3 * step + pascals / 100
        seen.append([member, step, pascals / 100])
    assert sorted(seen) == sorted(chosen)


def test_the_members_of_edition_1_are_one_cube(loaded):
    keys = {"localDefinitionNumber": 1, "totalNumber": 3}
    (cube,) = loaded(*(message(n, 1, **keys, number=n) for n in (2, 0, 1)))
    assert cube.coord("realization").points.tolist() == cube.data[:, 0, 0].tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    ("keys", "hours", "methods"),
    [
        ({"indicatorOfUnitOfTimeRange": 0, "forecastTime": 90}, [1.5], []),
        (OVER_TIME | {"typeOfStatisticalProcessing": 1, "stepRange": "6-12"}, [6, 12], ["sum"]),
        (OVER_TIME | {"stepRange": "6-12", "typeOfStatisticalProcessing": 255}, [6, 12], []),
        ({"dataDate": 20010101, "indicatorOfUnitOfTimeRange": 3, "forecastTime": 2}, [1416], []),
        ({"edition": 1, "unitOfTimeRange": 0, "P1": 45}, [0.75], []),
        ({"edition": 1, "timeRangeIndicator": 3, "P1": 3, "P2": 9}, [3, 9], ["mean"]),
    ],
)
def test_times(loaded, keys, hours, methods):
    (cube,) = loaded(message(**keys))
    period = cube.coord("forecast_period")
    assert (period.bounds if period.has_bounds() else period.points).ravel().tolist() == hours
    assert [each.method for each in cube.cell_methods] == methods


def test_layers_are_in_metres_in_both_editions(loaded):
    old = message(edition=1, indicatorOfTypeOfLevel=112, topLevel=7, bottomLevel=28)
    new = message(**level(106, 7, 2), **level(106, 28, 2, "Second"))
    for cube in loaded(old, new):
        assert cube.coord("depth").units == "m"
        assert_allclose(cube.coord("depth").bounds, [[0.07, 0.28]])


def test_a_probability_and_a_spread_are_not_the_quantity_itself(loaded):
    limit = {"probabilityType": 0, "scaleFactorOfLowerLimit": 1, "scaledValueOfLowerLimit": 2731}
    (chance,) = loaded(message(productDefinitionTemplateNumber=5, **SCREEN, **limit))
    assert (chance.name(), chance.units) == ("probability_of_air_temperature_below_threshold", "%")
    assert chance.coord("air_temperature").points == [273.1]
    (spread,) = loaded(message(productDefinitionTemplateNumber=2, derivedForecast=4, **SCREEN))
    assert spread.cell_methods == (iris.coords.CellMethod("standard_deviation", "realization"),)


HYBRID = {"PVPresent": 1, "pv": [0.0, 20, 50, 0, 0.9, 0.7]}


@pytest.mark.parametrize(
    "kinds",
    [
        [SCREEN | {"forecastTime": step} for step in (0, 6, 12)],
        [level(100, p) | {"forecastTime": step} for step in (0, 6) for p in (85000, 50000, 50)],
        [wmo("0.2.2") | level(103, height) for height in (10, 80, 100)],
        [OVER_TIME | wmo("0.1.49") | {"typeOfStatisticalProcessing": 1, "stepRange": "6-12"}],
        [{"productDefinitionTemplateNumber": 1, "perturbationNumber": n} for n in (0, 1)],
        [wmo("2.0.7") | level(1), *(HYBRID | level(118, n) for n in (1, 2))],
        [
            {"edition": 1, "paramId": 167, "dataDate": date, "P1": step}
            for date in (20200101, 20200105)
            for step in (0, 6)
        ],
        [{"edition": 1, "paramId": 130, "levelType": 100, "level": p} for p in (500, 850)],
    ],
)
def test_a_field_that_iris_grib_names_keeps_its_name_coordinates_and_values(kinds, tmp_path):
    path = write(tmp_path / "in.grib", *(message(RAMP + n, **keys) for n, keys in enumerate(kinds)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        expected = iris.load(path)
    cubes = load(path)
    assert len(cubes) == len(expected)
    for old in expected:
        new = cubes.extract_cube(old.name())
        assert (new.var_name, new.units, new.cell_methods) == (None, old.units, old.cell_methods)
        assert_array_equal(new.data, old.data, strict=True)
        assert {c.name() for c in new.dim_coords} == {c.name() for c in old.dim_coords}
        for coord in old.coords():
            own = new.coord(coord.name())
            assert (own.units, new.coord_dims(own)) == (coord.units, old.coord_dims(coord))
            assert_array_equal(own.points, coord.points, strict=True)
            assert_array_equal(own.bounds, coord.bounds)


def test_values_are_lazy_and_the_same_on_threads_and_on_a_cluster(loaded):
    (cube,) = loaded(*(message(RAMP + n, forecastTime=n) for n in range(24)))
    expected = RAMP + np.arange(24)[:, None, None]
    assert cube.has_lazy_data()
    slices = list(pickle.loads(pickle.dumps(cube)).lazy_data())
    assert_array_equal(dask.compute(*slices, scheduler="threads", num_workers=8), expected)
    with Client(n_workers=1, processes=True, dashboard_address=None, host="127.0.0.1"):
        assert_array_equal(cube[::-5, 2:4].data, expected[::-5, 2:4])


def test_a_file_that_changes_before_it_is_read_is_an_error(loaded):
    (cube,) = loaded(message(RAMP))
    loaded(message(RAMP[::-1]))
    with pytest.raises(FileError, match="has changed"):
        cube.lazy_data().compute()


def test_cubes_that_iris_grib_left_unnamed_point_to_load(tmp_path):
    cubes = iris.load(write(tmp_path / "in.grib2", message(**wmo("10.0.3"))))
    masks = {"source_mask": "builtin", "target_mask": "builtin"}
    with pytest.warns(RegridWarning, match=r"d010c000n003.*iris_lsm_regrid\.load"):
        regrid_cubes(cubes, make.grid([52, 53], [-5, -4]), **masks)
