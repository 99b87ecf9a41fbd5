"""Bounds are checked against their points, and global cells sum to the sphere."""

import netCDF4
import numpy as np
import pytest
from iris.coords import AuxCoord
from numpy.testing import assert_allclose, assert_array_equal

from iris_lsm_regrid import LSMAreaWeighted, LSMBilinear, RegridWarning, cell_areas, land_fraction
from tests import builders as make

SPHERE = 4 * np.pi * 6_371_008.8**2
PLAIN = LSMAreaWeighted(use_masks=False)
COARSE = make.grid([-60.0, 0, 60], [45.0, 135, 225, 315])


def boxes(step, half=None):
    cube = make.with_field(make.grid(np.arange(step / 2 - 90, 90, step), np.arange(0.0, 360, step)))
    for name, most in (("latitude", 90), ("longitude", 999)):
        edges = np.add.outer(cube.coord(name).points, np.array([-1, 1]) * (half or step / 2))
        cube.coord(name).bounds = edges.clip(-most, most)
    return cube


def with_corners(cube):
    result = make.curvilinear(cube)
    y, x = cube.coord("latitude").bounds, cube.coord("longitude").bounds
    lat, lon = np.broadcast_arrays(y[:, None, [0, 0, 1, 1]], x[None, :, [0, 1, 1, 0]])
    result.coord("latitude").bounds, result.coord("longitude").bounds = lat.copy(), lon.copy()
    return result


def without_bounds(cube):
    cube = cube.copy()
    for coord in cube.coords():
        coord.bounds = None
    return cube


def stale(change, form):
    """Move a cube's points and data, and leave its bounds behind."""
    before = form(boxes(10.0))
    cube = before[::-1] if change == "flip" else before[:, np.roll(np.arange(36), 1)]
    for name in ("latitude", "longitude"):
        coord, dims = AuxCoord.from_coord(cube.coord(name)), cube.coord_dims(name)
        coord.bounds = before.coord(name).bounds
        cube.remove_coord(name)
        cube.add_aux_coord(coord, dims)
    return cube


@pytest.mark.parametrize("change", ["flip", "roll"])
@pytest.mark.parametrize("form", [lambda cube: cube, with_corners], ids=["axes", "corners"])
def test_bounds_that_do_not_hold_their_points_are_not_used(change, form):
    cube = stale(change, form)
    with pytest.warns(RegridWarning, match="do not hold their points"):
        found = cube.regrid(COARSE, PLAIN)
    assert_array_equal(found.data, without_bounds(cube).regrid(COARSE, PLAIN).data)
    with pytest.warns(RegridWarning, match="do not hold their points"):
        onto = boxes(5.0).regrid(cube, PLAIN)
    assert_allclose(onto.data, cube.data, 0, 0.7)
    assert_allclose(cell_areas(onto).data.sum(), SPHERE)


@pytest.mark.parametrize(
    "target", [boxes(10.0)[::3, ::3], boxes(30.0, 30), with_corners(boxes(10.0))[1::3, ::3]]
)
def test_gaps_and_overlaps_get_one_warning(target):
    with pytest.warns(RegridWarning, match="totals cannot be kept") as said:
        boxes(10.0).regrid(target, PLAIN)
    assert len(said) == 1


def split_seam():
    cube = make.grid(np.arange(-85.0, 90, 10), np.arange(0.0, 361, 10))
    cube.coord("longitude").bounds = np.add.outer(np.arange(0.0, 361, 10), [-5, 5]).clip(0, 360)
    return cube


POLE_ROWS = make.grid(np.arange(-90.0, 91, 10), np.arange(0.0, 360, 10))


@pytest.mark.parametrize(
    "cube",
    [split_seam(), make.curvilinear(POLE_ROWS), make.transposed(make.curvilinear(POLE_ROWS))],
)
def test_global_cells_sum_to_the_sphere(cube):
    assert_allclose(cell_areas(cube).data.sum(), SPHERE)
    assert_allclose(make.filled((cube + 1).regrid(boxes(4.0), PLAIN)), 1)


def test_one_box_across_the_seam_is_the_cell_that_holds_its_point():
    box = make.grid([0.0], [0.0])
    box.coord("latitude").bounds, box.coord("longitude").bounds = [-10, 10], [350, 10]
    assert_allclose(cell_areas(box).data, SPHERE * np.sin(np.radians(10)) / 18)


def test_a_mean_of_fractions_does_not_pass_one():
    ice = make.mask(boxes(1.0), 1, "sea_ice_area_fraction", dtype=float)
    assert ice.regrid(boxes(3.6), PLAIN).data.max() == 1


def is_anticlockwise(x, y):
    return ((x * np.roll(y, -1, -1) - y * np.roll(x, -1, -1)).sum(axis=-1) > 0).all()


def test_corners_are_anticlockwise_whichever_way_rows_run(tmp_path):
    southward = make.grid(np.arange(53.0, 44, -2), np.arange(-6.0, 6, 2))
    result = boxes(5.0).regrid(make.curvilinear(southward), PLAIN)
    assert is_anticlockwise(result.coord("longitude").bounds, result.coord("latitude").bounds)
    LSMBilinear(use_masks=False).regridder(southward, southward).export(tmp_path / "w.nc", "esmf")
    with netCDF4.Dataset(tmp_path / "w.nc") as dataset:
        assert is_anticlockwise(dataset["xv_a"][:], dataset["yv_a"][:])


def test_exported_fractions_are_those_of_the_one_surface(tmp_path):
    source, target = boxes(10.0), boxes(30.0)
    scheme = LSMAreaWeighted("builtin", "builtin", surface="land", keep="total")
    scheme.regridder(source, target).export(tmp_path / "w.nc", "esmf")
    with netCDF4.Dataset(tmp_path / "w.nc") as dataset:
        for name, cube in (("frac_a", source), ("frac_b", target)):
            assert_allclose(dataset[name][:], land_fraction(cube).data.ravel(), 0, 1e-6)
