import numpy as np
import pytest
from numpy.testing import assert_array_equal

from iris_lsm_regrid import LSMBilinear, land_mask_from_coastline, points_cube
from tests import builders as make

PLACES = {
    "Exeter": (50.72, -3.53, 1),
    "Exeter, from 0 to 360": (50.72, 356.47, 1),
    "the Solent": (50.78, -1.25, 0),
    "the Isle of Wight": (50.67, -1.3, 1),
    "the Strait of Gibraltar": (35.96, -5.55, 0),
    "Lake Victoria, as lakes are land": (-1, 33, 1),
    "Chukotka on the date line": (67, 180, 1),
    "the Pacific on the date line": (0, -180, 0),
    "the North Pole": (90, 0, 0),
    "the South Pole": (-90, 180, 1),
}


@pytest.mark.parametrize("place", PLACES)
def test_known_places(place):
    lat, lon, land = PLACES[place]
    assert land_mask_from_coastline(points_cube([lat], [lon])).data.tolist() == [land]


def test_land_covers_29_percent_of_the_earth():
    lat = np.arange(-89.75, 90, 0.5)
    mask = land_mask_from_coastline(make.grid(lat, np.arange(720) / 2))
    share = np.average(mask.data.mean(axis=1), weights=np.cos(np.radians(lat)))
    assert share == pytest.approx(0.29, abs=0.005)


def test_builtin_is_that_mask_on_any_grid(coast):
    target = make.transposed(make.grid(*[np.linspace(-3e5, 3e5, n) for n in (9, 12)], make.UK_LAEA))
    masks = [land_mask_from_coastline(cube) for cube in (coast.cube, target)]
    lat, lon = make.latlon(make.transposed(target))
    stations = land_mask_from_coastline(points_cube(lat.ravel(), lon.ravel()))
    assert_array_equal(masks[1].data.T.ravel(), stations.data)
    assert masks[1].coords() == target.coords()
    result = coast.cube.regrid(target, LSMBilinear("builtin", "builtin"))
    assert result == coast.cube.regrid(target, LSMBilinear(*masks))
    assert result != coast.cube.regrid(target, LSMBilinear(use_masks=False))
