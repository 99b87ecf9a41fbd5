"""``weighted_by``. Ice lies in stripes: 100% at 3 m, and 10% at 0.2 m."""

import numpy as np
import pytest
import shapely
import xarray as xr
from iris.coords import CellMethod
from numpy.testing import assert_allclose, assert_array_equal

from iris_lsm_regrid import (
    DataError,
    GridError,
    LSMAreaWeighted,
    OptionError,
    RegridWarning,
    cell_areas,
    load,
    regrid_cubes,
    regrid_vectors,
    save,
)
from iris_lsm_regrid.cubes.grid_types.regions import regions_cube
from iris_lsm_regrid.xarray import regrid
from tests import builders as make
from tests.collection.test_whole_files import command

GRID = make.grid(np.arange(40.25, 48, 0.5), np.arange(-39.75, -32, 0.5))
COARSE = make.mask(make.grid(np.arange(41.0, 48, 2), np.arange(-39.0, -32, 2)), 0)
BASIN = regions_cube(np.array([shapely.box(-38, 42, -34, 46)]))
STRIPES = np.arange(16) % 2 == 0
MEAN = (100 * 3 + 10 * 0.2) / 110


def striped(first, second, name, units):
    return make.mask(GRID, np.where(STRIPES, first, second), name, units, float)


def ice():
    thickness = striped(3, 0.2, "sea_ice_thickness", "m")
    thickness.add_cell_method(CellMethod("mean where sea_ice", "area"))
    return thickness, striped(100, 10, "sea_ice_area_fraction", "%")


def weighted(weights, **options):
    return LSMAreaWeighted(use_masks=False, weighted_by=weights, **options)


@pytest.mark.parametrize("target", [COARSE, BASIN], ids=["grid", "regions"])
def test_the_mean_is_over_the_ice(target):
    thickness, cover = ice()
    assert_allclose(thickness.regrid(target, weighted(cover)).data, MEAN)
    results = regrid_cubes([thickness, cover, make.mask(GRID, 0)], target)
    assert_allclose(results[0].data, MEAN)
    assert_allclose(results[1].data, 55)


def test_auto_warns_if_the_fraction_is_not_there():
    with pytest.warns(RegridWarning, match="'sea_ice_thickness' are means over a part of each"):
        regrid_cubes([ice()[0], make.mask(GRID, 0)], BASIN)


@pytest.mark.parametrize("lazy", [(), (0,), (1,), (0, 1)], ids=str)
def test_the_volume_is_kept_at_each_time(lazy):
    rng = np.random.default_rng(0)
    pair = [make.stack(GRID, rng.random((3, *GRID.shape))) for _ in range(2)]
    volume = (pair[0].data * pair[1].data * cell_areas(GRID).data).sum(axis=(1, 2))
    area = pair[1].regrid(COARSE, LSMAreaWeighted(use_masks=False)).data * cell_areas(COARSE).data
    thickness, cover = (c.copy(c.lazy_data()) if n in lazy else c for n, c in enumerate(pair))
    scheme = weighted(make.transposed(cover[::-1], (2, 0, 1)))
    result = thickness.regrid(COARSE, scheme)
    assert result.has_lazy_data() == (0 in lazy)
    assert_allclose((result.data * area).sum(axis=(1, 2)), volume)
    assert_array_equal(thickness[1].regrid(COARSE, scheme).data, result.data[1])


def test_both_sums_skip_what_either_lacks_and_no_ice_has_no_thickness():
    thickness, cover = ice()
    thickness.data = np.ma.masked_equal(thickness.data.astype(np.float32), 3, copy=True)
    cover.data[:4] = 0
    cover.data[4:8, 1] = np.nan
    result = thickness.regrid(COARSE, weighted(cover))
    assert result.dtype == np.float32
    assert result.data.mask[0].all()
    assert_allclose(make.filled(result)[1:], 0.2, 1e-6)


def test_a_drift_is_weighted_too():
    u, v = (striped(3, 0.2, f"{way}ward_sea_ice_velocity", "m s-1") for way in ("east", "north"))
    for each in regrid_vectors(u, v, COARSE, weighted(ice()[1])):
        assert_allclose(each.data, MEAN, 0.005)


def test_a_name_weights_the_other_fields_of_a_file_or_a_dataset(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save(ice(), "in.nc")
    save(COARSE, "target.nc")
    result = regrid(xr.load_dataset("in.nc"), COARSE, weighted("sea_ice_area_fraction"))
    assert_allclose(result.sea_ice_thickness, MEAN)
    assert_allclose(result.sea_ice_area_fraction, 55)
    flags = "--scheme area-weighted --no-masks --weighted-by sea_ice_area_fraction"
    command(f"regrid in.nc -v sea_ice_thickness -t target.nc {flags} -o out.nc")
    (thickness,) = load("out.nc")
    assert_allclose(thickness.data, MEAN)


def test_what_cannot_be_weighted_is_refused(tmp_path):
    thickness, cover = ice()
    regridder = weighted(cover).regridder(thickness, COARSE)
    for use in regridder.save, regridder.export, lambda path: regridder.matrix:
        with pytest.raises(OptionError, match="no fixed weights"):
            use(tmp_path / "weights.nc")
    with pytest.raises(OptionError, match="is for a mean"):
        weighted(cover, keep="total")
    with pytest.raises(OptionError, match="give the weights as a cube"):
        thickness.regrid(COARSE, weighted("siconc"))
    with pytest.raises(GridError, match="not on the grid"):
        thickness.regrid(COARSE, weighted(cover[1:]))
    with pytest.raises(DataError, match="negative"):
        thickness.regrid(COARSE, weighted(cover.copy(-cover.data)))
    with pytest.raises(DataError, match="a slice for each"):
        thickness.regrid(COARSE, weighted(make.stack(cover, np.stack([cover.data] * 2))))
    with pytest.raises(DataError, match="no weighted mean"):
        regridder(make.mask(GRID, 3, "soil_type"))


def test_auto_keeps_the_volume_of_uneven_ice():
    rng, (thickness, cover) = np.random.default_rng(0), ice()
    thickness.data, cover.data = rng.random((2, *GRID.shape))
    results = regrid_cubes([thickness, cover, make.mask(GRID, 0)], COARSE)
    before, after = (
        (each[0].data * each[1].data * cell_areas(each[0]).data).sum()
        for each in ((thickness, cover), results)
    )
    assert after == pytest.approx(before)


def test_weights_of_another_member_are_refused():
    thickness, cover = (make.stack(each, np.stack([each.data] * 2)) for each in ice())
    with pytest.raises(DataError, match="a slice for each"):
        thickness[1].regrid(COARSE, weighted(cover[0]))


def test_a_weight_on_the_other_surface_is_never_read():
    (thickness, cover), land = ice(), make.latlon(GRID)[1] > -34
    cover.data[land] = -999
    scheme = LSMAreaWeighted(make.mask(GRID, land), surface="sea", weighted_by=cover)
    assert_allclose(thickness.regrid(BASIN, scheme).data, MEAN)
