"""What a field is. The right answers are those of CF, WMO and each model's own manual."""

import pytest
from iris.coords import AuxCoord, CellMethod
from iris.fileformats.pp import STASH

from iris_lsm_regrid.fields.identification import Field
from iris_lsm_regrid.fields.overrides import with_overrides
from tests.fields.sweep import answers, named

WRF = {"MemoryOrder": "XY "}


def field(name=None, units="unknown", var_name=None, coord=None, method=None, **attributes):
    cube = named(name or "nameless", units, **attributes)
    cube.long_name = cube.long_name if name else None
    cube.var_name = var_name
    if coord:
        cube.add_aux_coord(AuxCoord(coord[1], long_name=coord[0], units=coord[2]))
    cube.cell_methods = [CellMethod(*method)] if method else []
    return cube


CASES = [
    # Whole words, and not parts of them.
    (field("Terrain height", "m"), "- - - orography"),
    (field("Surface long-wave (thermal) radiation downwards", "J m-2"), "- - near-surface flux"),
    (field("snow_grain_size", "m"), "- - - -"),
    (field("Topography, 5 min resolution", "m"), "- - - orography"),
    (field("1 arc-min topography", "m"), "- - - orography"),
    (field("min topography", "m"), "- - - -"),
    (field("dominant vegetation type (largest proportion)", "1"), "categorical land - -"),
    # Kinds.
    (field("Precipitation type", "(Code table 4.201)"), "categorical - - -"),
    (field("soil_type", "1"), "categorical land below -"),
    (field(var_name="IVGTYP"), "categorical land - -"),
    (field("symbols", "1", symbols=[0, 1], symbols_meaning="sun rain"), "categorical - - -"),
    (field("cloud_binary_mask", "1"), "binary - - -"),
    (field("low_type_cloud_area_fraction", "1"), "- - - -"),
    (field(var_name="wind_dir", units="degrees"), "direction - - wind"),
    (field("mean wave direction", "deg N"), "direction sea - -"),
    (field("solar_azimuth_angle", "degree"), "direction - - -"),
    (field("solar_zenith_angle", "degree"), "- - - -"),
    (field("burned_area", "m2", method=("sum", "area")), "total land - -"),
    (field("precipitation_amount", "kg m-2", method=("sum", "time")), "- - - flux"),
    # Components, and what only looks like one.
    (field(var_name="uoce", units="m/s"), "x sea - -"),
    (field(var_name="V_10M", units="m/s"), "y - near-surface wind"),
    (field(var_name="U", units="kg"), "- - - wind"),
    (field("x_wind", "m s-1", method=("standard_deviation", "time")), "scalar - - wind"),
    (field("x_wind", "m s-1", method=("maximum", "time")), "scalar - - wind"),
    (field("x_wind_gust", "m s-1", method=("maximum", "time")), "x - - wind"),
    (field("x_wind number_of_observations", "1"), "scalar - - -"),
    (field("x_wind status_flag", "1"), "categorical - - -"),
    (field("wind_speed", "m s-1", GRIB_PARAM="GRIB2:d000c002n002"), "- - - wind"),
    (field("snow_grain_size", "m", coord=("ocean_time", 0, "s")), "- - - -"),
    (field("wind direction", "°"), "direction - - wind"),
    (field("wind_from_direction", "1"), "direction - - wind"),
    (field("ice area, categories", "1"), "- - - -"),
    (field("sea_water_mass_per_unit_area", "kg m-2", method=("sum", "area")), "- sea - -"),
    (field("Land cover class of each pixel", "1"), "categorical land - -"),
    (
        field("air_temperature", "K", coord=("Specified height level above ground", 2, "m")),
        "- - near-surface temperature",
    ),
    # Surfaces.
    (field("Heat wave frequency", "days"), "- - - -"),
    (field("Land-Ocean Temperature Index", "K"), "- - - temperature"),
    (field("Soil dust optical depth", "1"), "- - - -"),
    (field("air_temperature", "K", method=("mean where land", "area")), "- land - temperature"),
    (
        field("surface_snow_thickness", "m", method=("mean where sea_ice", "area")),
        "- sea near-surface -",
    ),
    (field("thickness_of_snowfall_amount", "m", GRIB_PARAM="GRIB2:d000c001n011"), "- land - -"),
    (field(STASH=STASH(1, 8, 223)), "- land - -"),
    (field("convection_time_fraction", "1", var_name="ci"), "- - - -"),
    (field(var_name="SNOW", units="kg m-2", **WRF), "- land near-surface -"),
    (field(var_name="SNOW", units="kg m-2"), "- - - -"),
    (field("surface_downward_x_stress", "Pa", realm="ocean"), "x sea near-surface -"),
    (field("air_temperature", "K", coord=("lon_u", 3, "1")), "- - - temperature"),
    (field(var_name="LANDUSEF", invalid_units="category", **WRF), "scalar - - -"),
    # Levels.
    (field(MemoryOrder="XYZ", description="Monthly surface albedo"), "- - near-surface -"),
    (field("cell_thickness", "m", coord=("deptht", 5, "m")), "- - below -"),
    (field("air_pressure", "Pa", GRIB_typeOfLevel="tropopause"), "- - aloft pressure"),
    (field("air_pressure", "Pa", GRIB_typeOfLevel="meanSea"), "- - aloft pressure"),
    (field("air_pressure", "Pa", GRIB_typeOfLevel="surface"), "- - near-surface pressure"),
    (field("toa_outgoing_longwave_flux", "W m-2", GRIB_typeOfLevel="nominalTop"), "- - - flux"),
    (field("air_temperature", "K", GRIB_typeOfLevel="depthBelowLand"), "- - below temperature"),
    (field("air_temperature", "K", coord=("altitude", 9000, "m")), "- - aloft temperature"),
    (field("air_temperature", "K", coord=("height", 0.5, "km")), "- - aloft temperature"),
    (field("air_temperature", "K", coord=("height", 80, "m")), "- - near-surface temperature"),
    (field("air_temperature", "K", coord=("pseudo_level", 3, "1")), "- - - temperature"),
    (field("air_pressure_at_mean_sea_level", "Pa", coord=("height", 0, "m")), "- - aloft -"),
    (field("air_temperature_at_cloud_top", "K"), "- - aloft temperature"),
    # The ground.
    (field(var_name="hgt", units="m", coord=("level", 500, "hPa")), "- - aloft -"),
    (field("sea surface elevation", "m", var_name="elevation"), "- sea near-surface -"),
    (field("area_type", "1", option_0="land", option_1="water"), "categorical - - mask"),
    # What is stated comes first.
    (
        with_overrides(field("x_wind", "m s-1"), {"x_wind": "scalar,sea,aloft,flux"}),
        "scalar sea aloft flux",
    ),
]


@pytest.mark.parametrize(("cube", "expected"), CASES, ids=[f"{n}" for n in range(len(CASES))])
def test_answers(cube, expected):
    assert answers(cube) == expected


def test_each_answer_has_its_own_evidence():
    cube = field(
        "x_wind", "m s-1", coord=("pressure", 850, "hPa"), method=("mean where sea", "area")
    )
    own = Field(cube)
    evidence = [each.reason for each in (own.kind_answer, own.surface_answer, own.level_answer)]
    assert evidence == ["standard name", "cell method", "coordinate pressure"]


@pytest.mark.parametrize(
    ("name", "units", "limits"),
    [
        ("relative_humidity", "%", (0, 100)),
        ("cloud_area_fraction", "1", (0, 1)),
        ("wind_speed", "m s-1", (0, float("inf"))),
        ("terrain", "m", None),
        ("precipitation anomaly", "mm", None),
    ],
)
def test_limits(name, units, limits):
    found = Field(field(name, units)).limits
    assert (found and found[:2]) == limits
