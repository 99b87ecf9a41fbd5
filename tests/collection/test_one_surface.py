"""How ``auto`` treats a field of the sea, or of the land."""

import numpy as np
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal

from iris_lsm_regrid import LSMBilinear, RegridWarning, load, make_grid, regrid_cubes, save
from iris_lsm_regrid.cli import main
from tests import builders as make
from tests.surfaces.seas import SOIL, SOURCE, SST, field, land_of, models_land

from .test_whole_files import command

BLANK = make_grid(0.4, bounds=(-20, 40, 20, 60))
DRY = land_of(BLANK, "builtin+lakes")
MODELS = make.mask(SOURCE, models_land())
pytestmark = pytest.mark.filterwarnings("ignore:.*no source of their own surface within")


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_field_that_is_missing_on_land_is_of_the_sea():
    cube = field("Potential Temperature")
    cube.units = "degC"
    (result,) = regrid_cubes([cube], BLANK)
    assert result.attributes["regridded_with"] == "LSMBilinear('auto', 'auto', surface='sea')"
    assert_array_equal(make.filled(result), make.filled(field().regrid(BLANK, LSMBilinear())))


def test_air_temperature_that_is_missing_at_sea_keeps_its_scheme():
    cube = field("air_temperature", absent=~models_land())
    cube.units = "K"
    (result,) = regrid_cubes([cube], BLANK)
    assert result.attributes["regridded_with"].startswith("LSMDownscale('auto', 'auto'")


@pytest.mark.parametrize(
    ("name", "filler", "is_kept"),
    [(SST, 0.0, False), (SST, 250.0, False), (SST, field().data.min(), True)],
    ids=["zero", "another filler", "a floor"],
)
def test_a_filler_beside_a_mask_becomes_missing(name, filler, is_kept):
    result = make.filled(regrid_cubes([field(name, filler=filler), MODELS], BLANK)[0])
    assert (np.isfinite(result[DRY]) == is_kept).all()
    assert np.nanmin(result[~land_of(BLANK)]) > 280


def test_no_snow_at_sea_is_a_value_and_not_a_filler():
    is_bare = ~models_land() | (make.latlon(SOURCE)[0] < 55)
    snow = field("surface_snow_thickness", absent=is_bare, filler=0.0)
    snow.units = "m"
    assert np.isfinite(make.filled(regrid_cubes([snow, MODELS], BLANK)[0])).all()


@pytest.mark.parametrize("spacing", [0.4, 2.5])
def test_land_never_gets_the_class_of_water(spacing):
    rows = np.indices(SOURCE.shape)[0]
    soil = make.mask(SOURCE, np.where(models_land(), 1 + rows % 5, 0), "soil_type", dtype=np.int16)
    moisture = field(SOIL, absent=~models_land(), filler=1.0)
    target = make_grid(spacing, bounds=(-20, 40, 20, 60))
    classes, water, land = regrid_cubes([soil, moisture, MODELS], target)
    assert_array_equal(classes.data > 0, land.data == 1)
    assert_array_equal(np.isfinite(make.filled(water)), land.data == 1)


def coded(**labels):
    codes = labels.pop("codes")
    has_ice = make.latlon(SOURCE)[0] > 55
    mask = make.mask(SOURCE, np.select([models_land(), has_ice], codes[1:], codes[0]), "x")
    mask.long_name, mask.var_name = labels.pop("long_name"), labels.pop("var_name")
    mask.attributes.update(labels)
    return mask


UFS = coded(codes=[0, 1, 2], var_name="land", long_name="sea-land-ice mask (0-sea, 1-land, 2-ice)")
GHRSST = coded(
    codes=[1, 2, 9],
    var_name="mask",
    long_name="sea/land/lake/ice field composite mask",
    flag_masks=np.int8([1, 2, 4, 8, 16]),
    flag_meanings="water land optional_lake_surface sea_ice optional_river_surface",
)


@pytest.mark.parametrize(
    ("mask", "codes"), [(UFS, [0, 1]), (GHRSST, [1, 2, 9])], ids=["UFS", "GHRSST"]
)
def test_a_mask_with_more_codes_is_found_and_read(mask, codes):
    cube = field(filler=0.0)
    found, expected = (regrid_cubes([cube, each], BLANK) for each in (mask, MODELS))
    assert_array_equal(make.filled(found[0]), make.filled(expected[0]))
    assert np.unique(found[1].data).tolist() == codes


@pytest.mark.parametrize("spacing", [0.4, 2.5])
def test_a_land_fraction_alone_is_regridded(spacing):
    fraction = make.mask(SOURCE, 0.25, "land_area_fraction", dtype=float)
    assert_allclose(
        regrid_cubes([fraction], make_grid(spacing, bounds=(-20, 40, 0, 60)))[0].data, 0.25
    )


def test_only_a_target_that_could_have_a_mask_is_warned_of():
    assert regrid_cubes([field()], BLANK)
    with pytest.warns(RegridWarning, match="no land-sea mask for the target"):
        regrid_cubes([field()], make.with_field(BLANK))


def test_a_run_that_leaves_out_every_field_fails():
    save([field(), make.mask(SOURCE, 7)], "in.nc")
    outcome = CliRunner().invoke(
        main, ["regrid", "in.nc", "--scheme", "auto", "-t", "5", "-o", "out.nc"]
    )
    assert outcome.exit_code == 1
    assert "neither 0 and 1 nor a fraction" in outcome.stderr


@pytest.mark.parametrize("flags", ["", "--surface sea", "--scheme auto", "--source-mask auto"])
def test_the_command_gives_pythons_answer(flags):
    save(field(), "in.nc")
    command(f"regrid in.nc -t 0.4 --bounds -20 40 20 60 {flags} --max-distance 90000 -o out.nc")
    expected = field().regrid(BLANK, LSMBilinear(max_distance=9e4))
    assert_array_equal(make.filled(load("out.nc")[0]), make.filled(expected))


def test_a_mean_does_not_fill_a_sea_that_the_model_lacks():
    lat, lon = make.latlon(SOURCE)
    flux = field("surface_downward_heat_flux_in_sea_water", models_land() | (lat < 46) & (lon > 0))
    flux.units = "W m-2"
    (result,) = regrid_cubes([flux], make_grid(2.5, bounds=(-20, 35, 25, 60)))
    assert result.attributes["regridded_with"].startswith("LSMAreaWeighted('auto'")
    assert np.isfinite(make.filled(result)[0, [0, 15]]).tolist() == [True, False]
