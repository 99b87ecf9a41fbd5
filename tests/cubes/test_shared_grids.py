"""A collection's grids are each read once, and no two different ones are confused."""

import numpy as np
import pytest
from iris.coord_systems import GeogCS

from iris_lsm_regrid import regrid_cubes
from iris_lsm_regrid.cubes.grid_detection import grid_choice, positions
from iris_lsm_regrid.cubes.grid_detection.shared_grids import SharedGrids
from tests import builders as make

GRID = make.grid(np.arange(40.0, 50), np.arange(0.0, 330, 30))


def test_auto_reads_one_grid_for_the_source_and_one_for_the_target(monkeypatch):
    names = {"air_temperature": "K", "x_wind": "m s-1", "y_wind": "m s-1", "surface_altitude": "m"}
    cubes = [make.mask(GRID, 10, name, units, float) for name, units in names.items()]
    cubes.append(make.mask(GRID, make.islands))
    target = make.mask(make.grid(np.arange(41.0, 48), np.arange(5.0, 30)), make.islands)
    calls, read = [], positions.read
    monkeypatch.setattr(positions, "read", lambda *given: calls.append(1) or read(*given))
    regrid_cubes(cubes, target, target_orography=make.mask(target, 10, "surface_altitude", "m"))
    assert len(calls) == 2


def shifted(cube):
    cube.coord("latitude").points = cube.coord("latitude").points + 0.5


def in_radians(cube):
    cube.coord("longitude").units = "radians"


def on_another_meridian(cube):
    for coord in cube.coords():
        coord.coord_system = GeogCS(6371229, longitude_of_prime_meridian=2.3)


def circular(cube):
    cube.coord("longitude").circular = not cube.coord("longitude").circular


@pytest.mark.parametrize("change", [shifted, in_radians, on_another_meridian, circular])
def test_a_grid_that_differs_in_any_way_is_its_own(change):
    other, read = GRID.copy(), SharedGrids()
    change(other)
    grids = read(GRID).grid, read(other).grid, grid_choice.read_grid(other).grid
    first, shared, own = ((each.digest, each.circular) for each in grids)
    assert first != shared == own


@pytest.mark.parametrize("layout", [lambda cube: cube, make.curvilinear])
def test_each_field_gets_its_own_dimensions(layout):
    flat, read = layout(GRID), SharedGrids()
    stacked = make.stack(flat, np.zeros((2, *flat.shape)))
    for cube in (flat, stacked, make.transposed(stacked), make.transposed(stacked, [1, 0, 2])):
        own = grid_choice.read_grid(cube)
        assert (read(cube).dims, read(cube).grid.digest) == (own.dims, own.grid.digest)
