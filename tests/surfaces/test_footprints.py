"""The mask "auto", and calls that give no mask."""

from pathlib import Path

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from iris.coords import AncillaryVariable
from numpy.testing import assert_array_equal

from iris_lsm_regrid import (
    LSMAreaWeighted,
    LSMBilinear,
    LSMDelaunay,
    LSMKriging,
    LSMNearest,
    LSMWindow,
    MaskError,
    RegridWarning,
    Variogram,
    load_regridder,
    save,
)
from iris_lsm_regrid.xarray import regrid
from tests import builders as make

from .seas import SOIL, SOURCE, SST, TARGET, account, field, land_of, models_land

AUTO = LSMBilinear("auto", "auto")
MODELS = make.mask(SOURCE, models_land())
pytestmark = pytest.mark.filterwarnings("ignore:.*no source of their own surface within")


def by_hand(cube, kind=LSMBilinear, surface="sea", mask=MODELS):
    return make.filled(cube.regrid(TARGET, kind(mask, "auto", surface=surface)))


@pytest.mark.parametrize("kind", [LSMBilinear, LSMNearest, LSMDelaunay, LSMAreaWeighted])
@pytest.mark.parametrize("filler", [None, 0.0])
def test_the_simplest_call_uses_the_fields_own_coast(kind, filler):
    cube = field(filler=filler)
    assert_array_equal(make.filled(cube.regrid(TARGET, kind())), by_hand(cube, kind))


@pytest.mark.parametrize(
    "scheme", [LSMWindow(), LSMKriging(variogram=Variogram("linear", slope=1.0))], ids=repr
)
def test_schemes_with_no_such_option_keep_to_the_surface_too(scheme):
    result = make.filled(field(filler=0.0).regrid(TARGET, scheme))
    assert np.isnan(result[land_of(TARGET, "builtin+lakes")]).all()
    assert np.nanmin(result) > 280


def test_a_field_that_is_missing_at_sea_is_of_the_land():
    cube = field("unknown", absent=~models_land())
    assert_array_equal(
        make.filled(cube.regrid(TARGET, LSMBilinear())), by_hand(cube, surface="land")
    )


@pytest.mark.parametrize(
    "cube",
    [
        field(absent=np.zeros(SOURCE.shape, bool)),
        field(absent=np.random.default_rng(0).random(SOURCE.shape) < 0.5),
        field("unknown", absent=np.random.default_rng(0).random(SOURCE.shape) < 0.97),
        field("surface_altitude", absent=~models_land(), filler=0.0),
    ],
    ids=["whole", "cloudy", "sparse", "zero at sea"],
)
def test_with_no_coast_to_follow_the_error_names_both_remedies(cube):
    with pytest.raises(MaskError, match=r"'auto'.*surface='sea'"):
        cube.regrid(TARGET, LSMBilinear())


def test_auto_takes_the_first_mask_that_exists():
    cube = field()
    assert account(AUTO, cube) == f"the missing points of the cube '{SST}', as land"
    assert account(AUTO, field(filler=-9.0)) == f"the constant -9 of the cube '{SST}', as land"
    assert account(AUTO, make.with_field(SOURCE)) == "the built-in coastline"
    cube.add_ancillary_variable(AncillaryVariable(MODELS.data, "land_binary_mask"), (0, 1))
    assert account(AUTO, cube).startswith("'land_binary_mask' on the cube")


def test_a_file_that_is_named_auto_is_read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save(MODELS, "auto.nc")
    Path("auto.nc").rename("auto")
    assert "land_binary_mask" in account(LSMBilinear("auto", "builtin"), field())


def test_open_water_gets_no_ice():
    lat = make.latlon(SOURCE)[0]
    ice = field("sea_ice_thickness", absent=models_land() | (lat < 55))
    assert account(LSMBilinear(), ice).endswith("where the built-in coastline agrees")
    has_ice, lat = (
        np.isfinite(make.filled(ice.regrid(TARGET, LSMBilinear()))),
        make.latlon(TARGET)[0],
    )
    assert not has_ice[lat < 53.9].any()
    assert has_ice[40:, :20].all()


def test_a_coastal_models_missing_points_count_if_its_surface_is_known():
    strait = make.grid(np.arange(35.7, 36.35, 0.1), np.arange(-6.2, -4.9, 0.1))
    sst = field(absent=land_of(strait), grid=strait)
    assert "missing points" in account(LSMBilinear(), sst, strait)


def test_a_sea_field_on_a_mesh_of_the_sea_is_all_sea():
    mesh = make.mesh(24)
    cells = make.with_field(make.points(*make.latlon(mesh)))
    for name in "latitude", "longitude":
        cells.coord(name).bounds = mesh.coord(name).bounds
    cells.rename(SST)
    assert account(AUTO, cells[~land_of(cells)]).startswith("all sea")
    assert account(AUTO, cells) == "the built-in coastline"


def test_only_the_shallowest_level_of_the_first_time_is_read():
    reads = []

    def level(block, block_id):
        reads.append(block_id[:2])
        return block

    top = field().data
    deep = np.ma.masked_where(make.latlon(SOURCE)[1] > -20, top)
    levels = make.stack(field(), np.ma.stack([deep, top]), "depth", [500.0, 5.0], "m")
    data = da.from_array(np.ma.stack([levels.data] * 3), (1, 1, -1, -1), asarray=False)
    cube = make.stack(levels, data.map_blocks(level, meta=data._meta))
    result = cube.regrid(TARGET, LSMBilinear())
    assert set(reads) == {(0, 1)}
    assert cube.has_lazy_data()
    assert result.has_lazy_data()
    assert_array_equal(make.filled(result)[2, 1], by_hand(field()))
    assert np.isnan(make.filled(result)[2, 0, :, 5:]).all()


def test_a_reused_regridder_gives_what_a_new_one_would(tmp_path):
    regridder, other = LSMBilinear().regridder(field(), TARGET), field(absent=land_of(SOURCE))
    assert_array_equal(make.filled(regridder(other)), by_hand(other, mask="builtin"))
    regridder.save(tmp_path / "weights.nc")
    loaded = load_regridder(tmp_path / "weights.nc")
    assert_array_equal(make.filled(loaded(field())), by_hand(field()))
    with pytest.raises(MaskError, match="other missing points"):
        loaded(other)
    for each in regridder, loaded:
        with pytest.raises(MaskError, match="is for a field of the sea"):
            each(field(SOIL, absent=~models_land()))


def test_a_dataarray_and_its_own_isnull_give_the_same():
    sst = xr.DataArray.from_iris(field())
    named = sst.isnull().assign_attrs(sst.attrs, long_name="Sea Surface Temperature")
    for scheme in LSMBilinear(), LSMBilinear(named, surface="sea"):
        assert_array_equal(regrid(sst, TARGET, scheme), by_hand(field()))
    with pytest.raises(MaskError, match="opposite of the Earth"):
        regrid(sst, TARGET, LSMBilinear((~named).assign_attrs(named.attrs), surface="sea"))


@pytest.mark.parametrize("is_lazy", [False, True])
def test_a_passing_cloud_that_is_taken_for_land_is_warned_of(is_lazy):
    lat, lon = make.latlon(SOURCE)
    cloudy = field(absent=models_land() | (np.hypot(lat - 48, lon + 18) < 2.5))
    series = make.stack(cloudy, np.ma.stack([cloudy.data, field().data]))
    series = series.copy(series.lazy_data().rechunk(20)) if is_lazy else series
    with pytest.warns(RegridWarning, match="missing at its first time have values later"):
        make.filled(series.regrid(TARGET, LSMBilinear()))


def test_a_filler_marks_the_sea_floor_too():
    shelf = models_land() | (make.latlon(SOURCE)[1] > -15)
    data = np.where([models_land(), shelf], 0, 10.0)
    cube = make.stack(field(), data, "depth", [5.0, 500.0], "m")
    deep = make.filled(cube.regrid(TARGET, LSMBilinear(surface="sea")))[1]
    assert np.isnan(deep[:, 20:]).all()
    assert np.unique(deep[np.isfinite(deep)].round(9)).tolist() == [10]


def test_bare_ground_is_not_taken_for_sea():
    snow = field("surface_snow_thickness", ~models_land() | (make.latlon(SOURCE)[0] < 43), 0.0)
    spain = make.points([40.0], [-3.5])
    assert snow.regrid(spain, LSMBilinear(surface="land")).data.tolist() == [0]


def test_a_run_from_rest_is_warned_of():
    cube = make.stack(field(), np.stack([np.zeros(SOURCE.shape), field(filler=0.0).data]))
    with pytest.warns(RegridWarning, match="zero everywhere, so it shows no coast"):
        cube.regrid(TARGET, LSMBilinear(surface="sea"))
