"""A field means the same after reading or writing. WMO's code tables give the right answers."""

import eccodes
import iris
import iris.coord_systems as cs
import numpy as np
import pytest
from cf_units import Unit
from iris.coords import AuxCoord, CellMethod, DimCoord
from numpy.testing import assert_allclose

from iris_lsm_regrid import RegridWarning, load, make_grid, save
from iris_lsm_regrid.formats.grib import parameters
from tests import builders as make
from tests.messages import RAMP, level, message, read, wmo, write

SURFACE_KEYS = [
    f"{part}Of{side}FixedSurface"
    for side in ("First", "Second")
    for part in ("scaledValue", "scaleFactor")
]


@pytest.fixture
def loaded(tmp_path):
    return lambda *messages: load(write(tmp_path / "in.grib", *messages))


@pytest.fixture
def written(tmp_path):
    def keys_of(cubes, *keys):
        save(cubes, tmp_path / "out.grib2", overwrite=True)
        return read(tmp_path / "out.grib2", *keys)

    return keys_of


def temperature(*coords, grid=None, units="K", methods=()):
    cube = grid or make.grid([52.0, 53], [1.0, 2])
    cube = cube.copy(np.ones(cube.shape))
    cube.rename("air_temperature")
    cube.units, cube.cell_methods = units, methods
    for coord in coords:
        cube.add_aux_coord(coord)
    return cube


def with_octets(encoded, start, *octets):
    """Set some octets of a GRIB 1 message's section 1, numbered from 1 as WMO does."""
    return encoded[: 7 + start] + bytes(octets) + encoded[7 + start + len(octets) :]


@pytest.mark.parametrize(
    ("centre", "table", "parameter", "octets", "expected"),
    [
        (98, 128, 139, (112, 0, 7), [0, 0.07]),
        (7, 2, 11, (107, *divmod(9950, 256)), [0.995]),
        (7, 2, 11, (101, 50, 100), [50_000, 100_000]),
        (7, 2, 11, (106, 30, 0), [3000, 0]),
    ],
)
def test_levels_survive_conversion(loaded, written, centre, table, parameter, octets, expected):
    old = message(edition=1, centre=centre, table2Version=table, indicatorOfParameter=parameter)
    [keys] = written(loaded(with_octets(old, 10, *octets)), "edition", *SURFACE_KEYS)
    edition, first, first_scale, second, second_scale = keys.values()
    levels = [first / 10**first_scale, *([second / 10**second_scale] if expected[1:] else [])]
    assert (edition, levels) == (2, expected)


def test_a_spread_and_members_survive_conversion(loaded, written):
    old = {"edition": 1, "indicatorOfParameter": 167}
    spread = message(**old, marsType="es", marsStream="enda", numberOfForecastsInEnsemble=10)
    assert written(loaded(spread), "derivedForecast") == [{"derivedForecast": 4}]
    old |= {"localDefinitionNumber": 36, "marsType": "an", "marsStream": "enda"}
    members = loaded(*(message(**old, number=number) for number in (1, 2)))
    assert written(members, "number") == [{"number": 1}, {"number": 2}]


@pytest.mark.parametrize(("centre", "ids"), [(98, (210072, 210073)), (78, (500050, 500049))])
def test_parameters_that_differ_by_a_size_or_a_layer_keep_their_names(loaded, centre, ids):
    cubes = loaded(*(message(centre=centre, paramId=each) for each in ids))
    assert {cube.attributes["GRIB_paramId"] for cube in cubes} == set(ids)


@pytest.mark.parametrize(
    ("code", "kind", "name"),
    [("0.0.0", 106, "soil_temperature"), ("10.3.0", 160, "sea_water_temperature")],
)
def test_a_temperature_at_depth_is_named_for_it(loaded, code, kind, name):
    assert loaded(message(centre=7, **wmo(code), **level(kind, 5)))[0].name() == name


def test_a_name_and_units_that_eccodes_runs_together(loaded):
    [cube] = loaded(message(edition=1, centre=200, table2Version=2, indicatorOfParameter=40))
    assert (cube.long_name, cube.units) == ("Vertical velocity", "m s-1")


@pytest.mark.parametrize(
    ("keys", "hours"),
    [
        ({"timeRangeIndicator": 123, "P1": 0, "P2": 24, "numberIncludedInAverage": 31}, [0, 720]),
        ({"timeRangeIndicator": 7, "P1": 12, "P2": 6}, [-12, 6]),
        ({"timeRangeIndicator": 51, "P1": 0, "P2": 6}, [0, 6]),
    ],
)
def test_the_bounds_of_a_mean_in_edition_1(loaded, keys, hours):
    time = loaded(message(edition=1, dataDate=19700101, dataTime=0, **keys))[0].coord("time")
    assert time.bounds.tolist() == [hours]


def test_a_centres_own_statistic_is_read(loaded):
    keys = {"typeOfStatisticalProcessing": 196, "lengthOfTimeRange": 3}
    with pytest.warns(RegridWarning, match="end no later than they start"):
        (cube,) = loaded(message(productDefinitionTemplateNumber=8, **keys))
    assert_allclose(cube.data, RAMP)


def test_cosmos_vertical_table_is_not_hybrid_coefficients(loaded):
    table = np.array([1e5, 288.15, 42, 0.22, *np.linspace(0.02, 1, 20)])
    [cube] = loaded(message(edition=1, indicatorOfTypeOfLevel=109, level=1, PVPresent=1, pv=table))
    assert cube.coords("model_level_number")
    assert not cube.coords("sigma")


def test_a_derived_field_gets_its_own_parameter(loaded, written):
    fields = (("0.3.4", 100, 50_000), ("0.2.2", 103, 10))
    height, speed = loaded(*(message(**wmo(code), **level(*at)) for code, *at in fields))
    height.rename("geopotential_height")
    height.units = "m"
    speed.rename("wind_speed")
    assert [each["shortName"] for each in written([height, speed], "shortName")] == ["gh", "10si"]


def test_each_name_is_written_in_the_units_of_wmos_table():
    table = parameters._name_table()
    names = {row[0] for row in table["by_code"].values()} | table["by_short_name"].keys()
    for code, units, _ in filter(None, map(parameters.code_for, sorted(names))):
        handle = eccodes.codes_new_from_message(message(**wmo(".".join(map(str, code)))))
        theirs = parameters.udunits_spelling(eccodes.codes_get(handle, "parameterUnits"))
        eccodes.codes_release(handle)
        if parameters.is_unit(theirs) and theirs not in ("unknown", str(code[2])):
            assert Unit(theirs).is_convertible(units), code


def test_a_spread_in_celsius_takes_no_offset(written):
    cube = temperature(units="degC", methods=[CellMethod("standard_deviation", "realization")])
    assert_allclose(written(cube, "values")[0]["values"], 1)


def test_coordinates_are_known_by_their_units(written):
    since = Unit("days since 0001-01-01", calendar="proleptic_gregorian")
    time = AuxCoord(737_424.0, long_name="Time", units=since)  # 2020-01-01 is day 737,425.
    cube = temperature(time, AuxCoord(500, long_name="pressure_level", units="millibars"))
    assert written(cube, "dataDate", "level") == [{"dataDate": 20200101, "level": 500}]


@pytest.mark.parametrize(
    "cube",
    [
        temperature(AuxCoord(11.0, long_name="wave_period", units="s")),
        temperature(methods=[CellMethod("maximum", "time"), CellMethod("mean", "time")]),
        temperature(methods=[CellMethod("variance", "time")]),
        temperature(methods=[CellMethod("maximum", "area")]),
    ],
)
def test_what_a_message_cannot_hold_gets_a_warning(written, cube):
    with pytest.warns(RegridWarning, match="cannot hold"):
        written(cube)


def test_a_north_up_lambert_grid_is_where_eccodes_puts_it(written):
    system = cs.LambertConformal(40, -97, 0, 0, (33, 45), cs.GeogCS(6371229.0))
    grid = make.grid(np.arange(8)[::-1] * 2e4, np.arange(10) * 2e4, system)
    cube = temperature(grid=grid).copy(make.latlon(grid)[0])
    [keys] = written(cube, "values", "latitudes")
    assert_allclose(keys["values"], keys["latitudes"], 0, 1e-3)


def test_a_grid_of_arc_minutes_is_written(written):
    cube = temperature(grid=make_grid(1 / 60, bounds=(0, 50, 10, 58)))
    assert_allclose(written(cube, "longitudes")[0]["longitudes"][599], 10 - 1 / 120, 0, 2e-4)


def test_a_level_with_its_sign_bit_set_is_negative(loaded):
    [cube] = loaded(message(**level(109, 2**31 + 2000, 9)))
    assert_allclose(cube.coord("potential_vorticity").points, -2e-6)


def test_member_0_is_a_member_too(loaded, written):
    old = {"edition": 1, "localDefinitionNumber": 36, "marsType": "an", "marsStream": "enda"}
    members = loaded(*(message(**old, number=number) for number in (0, 1)))
    assert written(members, "number") == [{"number": 0}, {"number": 1}]


def test_meteo_frances_table_128_is_not_ecmwfs(loaded):
    [cube] = loaded(message(edition=1, centre=85, table2Version=128, indicatorOfParameter=121))
    assert cube.name() == "GRIB1 parameter 128.121"


def test_a_depth_may_use_all_its_bits(loaded):
    [cube] = loaded(message(**level(160, 2_645_700_000, 9)))
    assert_allclose(cube.coord("depth").points, 2.6457)


@pytest.mark.parametrize("other", ["P0", "sea_water_pressure", "ap"])
def test_only_a_pressure_level_is_written_as_one(written, other):
    extra = AuxCoord(1e5, long_name=other, units="Pa")
    cubes = [temperature(extra, AuxCoord(5e4, "air_pressure", units="Pa")), temperature(extra)]
    with pytest.warns(RegridWarning, match="cannot hold"):
        assert written(cubes, "level") == [{"level": 500}, {"level": 0}]


@pytest.mark.filterwarnings("ignore:.*cannot hold")
def test_a_mid_range_is_no_difference(written):
    cube = temperature(units="degC", methods=[CellMethod("mid_range", "time")])
    assert_allclose(written(cube, "values")[0]["values"], 274.15)


def test_a_monthly_mean_keeps_its_date_through_netcdf(loaded, written, tmp_path):
    keys = {"timeRangeIndicator": 123, "P1": 0, "P2": 24, "numberIncludedInAverage": 31}
    monthly = message(edition=1, indicatorOfParameter=130, dataDate=20200101, dataTime=0, **keys)
    save(loaded(monthly), tmp_path / "mean.nc")
    [found] = written(load(tmp_path / "mean.nc"), "dataDate", "stepRange")
    assert found == {"dataDate": 20200101, "stepRange": "0-720"}


def test_an_altitude_may_be_negative(loaded):
    [cube] = loaded(message(**level(102, 2**31 + 50, 0)))
    assert cube.coord("altitude").points.tolist() == [-50]


@pytest.mark.parametrize("labels", [{"var_name": "lev"}, {"attributes": {"positive": "down"}}])
@pytest.mark.parametrize("name", ["altitude", "ref full pressure level"])
def test_a_pressure_level_may_have_any_name(written, name, labels):
    cube = temperature(AuxCoord(850.0, long_name=name, units="millibar", **labels))
    assert written(cube, "typeOfLevel", "level") == [{"typeOfLevel": "isobaricInhPa", "level": 850}]


def test_an_axis_of_pressure_needs_only_its_units(written):
    cube = iris.util.new_axis(temperature(DimCoord(850.0, var_name="p", units="hPa")), "p")
    assert written(cube, "typeOfLevel", "level") == [{"typeOfLevel": "isobaricInhPa", "level": 850}]


def test_layers_are_sorted_and_written_as_they_came(loaded, written, tmp_path):
    def layer(top):
        keys = {"typeOfSecondFixedSurface": 108, "scaleFactorOfSecondFixedSurface": 0}
        return message(**level(108, top, 0), **keys, scaledValueOfSecondFixedSurface=top - 3000)

    [cube] = loaded(*map(layer, (3000, 9000, 6000)))
    assert cube.dim_coords[0].points.tolist() == [1500, 4500, 7500]
    tops = written(cube, "scaledValueOfFirstFixedSurface")
    assert [each["scaledValueOfFirstFixedSurface"] for each in tops] == [3000, 6000, 9000]
    save(cube, tmp_path / "layers.nc")
    kinds = written(load(tmp_path / "layers.nc"), "typeOfLevel")
    assert kinds == [{"typeOfLevel": "pressureFromGroundLayer"}] * 3


@pytest.mark.parametrize(("name", "units"), [("pressure_difference_layer", "Pa"), ("PRES", "dbar")])
def test_other_pressures_are_not_isobaric_levels(written, name, units):
    coord = AuxCoord(1500.0, var_name=name, units=units, attributes={"positive": "down"})
    with pytest.warns(RegridWarning, match="cannot hold"):
        assert written(temperature(coord), "level") == [{"level": 0}]
