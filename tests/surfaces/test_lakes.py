"""The built-in lakes, and other coastlines."""

import numpy as np
import pyogrio.raw
import pytest
import shapely
from numpy.testing import assert_array_equal

from iris_lsm_regrid import (
    LSMBilinear,
    cell_areas,
    land_fraction,
    land_mask_from_coastline,
    make_grid,
    regrid_cubes,
)
from tests import builders as make

from .seas import account, field, land_of

# Lakes Superior and Michigan, the Caspian, Lake Victoria, and Chicago.
PLACES = make.points([47.7, 43.5, 42.0, -1.0, 41.85], [-87.5, -87.0, 50.5, 33.0, -87.8])
AMERICA = make.grid(np.arange(25.0, 60), np.arange(-105.0, -55))


def with_lake_superior():
    lat, lon = make.latlon(AMERICA)
    is_superior = (lat > 46.5) & (lat < 49.5) & (lon > -93) & (lon < -84)
    return np.where(is_superior, land_of(AMERICA, "builtin+lakes"), land_of(AMERICA))


def test_lakes_are_water_only_if_asked_for():
    assert land_of(PLACES).all()
    assert land_of(PLACES, "builtin+lakes").tolist() == [False] * 4 + [True]


@pytest.mark.parametrize("shape", [lambda grid: grid, make.curvilinear], ids=["axes", "positions"])
def test_the_area_of_lake_victoria(shape):
    grid = shape(make_grid(0.25, bounds=(31.5, -3.25, 35, 0.75)))
    water = land_fraction(grid).data - land_fraction(grid, "builtin+lakes").data
    assert (water * cell_areas(grid).data).sum() / 1e6 == pytest.approx(68_000, rel=0.05)


def test_lakes_change_no_bit_elsewhere():
    grid = make_grid(0.3, bounds=(-6, 49.5, 3, 52.5))
    assert_array_equal(land_fraction(grid, "builtin+lakes").data, land_fraction(grid).data)


def test_auto_adds_only_the_lakes_that_the_source_has():
    sst, two_lakes = field(absent=with_lake_superior(), grid=AMERICA), PLACES[:2]
    assert account(LSMBilinear(), sst, two_lakes, "Target").endswith("that the source has")
    assert np.isfinite(make.filled(sst.regrid(two_lakes, LSMBilinear()))).tolist() == [True, False]


def test_a_reused_regridder_follows_each_cubes_lakes():
    regridder = LSMBilinear().regridder(field(absent=land_of(AMERICA), grid=AMERICA), PLACES[:2])
    result = regridder(field(absent=with_lake_superior(), grid=AMERICA))
    assert np.isfinite(make.filled(result)).tolist() == [True, False]


def test_the_mask_in_an_output_has_the_lakes_that_its_fields_have():
    mask = make.mask(AMERICA, with_lake_superior())
    air = make.mask(AMERICA, 280.0 + 10 * mask.data, "unknown", dtype=float)
    target = make_grid(0.5, bounds=(-87.75, 43.25, -86.75, 48.25))
    values, land = regrid_cubes([air, mask], target, treat={"unknown": "scalar"})
    assert land.data[[0, 8], 0].tolist() == [1, 0]  # Michigan, and then Superior.
    assert values.data[[0, 8], 0].tolist() == pytest.approx([290, 280])


def test_a_shapefile_is_a_coastline(tmp_path):
    boxes = shapely.to_wkb([shapely.box(2, 42, 6, 46), shapely.box(7, 42, 9, 43)])
    path, names = tmp_path / "land.shp", [np.array(["a", "b"], object)]
    pyogrio.raw.write(str(path), boxes, names, ["name"], geometry_type="Polygon", crs="EPSG:4326")
    grid = make_grid(1, bounds=(0, 40, 10, 50))
    assert land_of(grid, path).sum() == 18
    assert land_mask_from_coastline(grid, path, where={"name": "b"}).data.sum() == 2
    assert "polygons" in account(LSMBilinear(path, path), make.with_field(grid), grid)
