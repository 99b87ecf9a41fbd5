"""What a file's header says is written back only so far as it is still true of the cubes."""

import iris
import netCDF4
import numpy as np
import pytest
from iris.coords import AuxCoord
from numpy.testing import assert_allclose

from iris_lsm_regrid import load, save
from tests.collection.test_whole_files import command

from .files import GRID, TO_OUT, add, add_field_with_p0, add_hybrid_field, new_file, terms_of

pytestmark = pytest.mark.filterwarnings("ignore::iris.warnings.IrisUserWarning")


@pytest.fixture(autouse=True)
def _in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_an_orography_with_no_grid_mapping_stays_on_its_fields_grid():
    path, name = iris.sample_data_path("hybrid_height.nc"), "air_potential_temperature"
    save(load(path), "out.nc")
    altitudes = (iris.load_cube(each, name).coord("altitude").points for each in ("out.nc", path))
    assert_allclose(*altitudes)


def test_a_replaced_surface_pressure_is_the_one_that_is_saved():
    with new_file(lev=2, bnds=2) as file:
        add_hybrid_field(file, 9e4)
        add(file, "hus", ("time", "lev", *GRID), 0.01, units="1")
    cubes = load("in.nc")
    cube = cubes.extract_cube("ta")
    old = cube.coord("surface_air_pressure")
    new = AuxCoord(old.points - 5000, "surface_air_pressure", units="Pa")
    cube.add_aux_coord(new, cube.coord_dims(old))
    cube.aux_factory().update(old, new)
    cube.remove_coord(old)
    save(cubes, "out.nc")
    for name, surface in ("ta", 85e3), ("hus", 9e4):
        pressure = iris.load_cube("out.nc", name).coord("air_pressure").points
        assert_allclose(pressure[0, :, 0, 0], [0.9 * surface, 0.5 * surface])


def test_pressures_can_be_derived_from_an_output_whose_formula_has_p0():
    with new_file(lev=2) as file:
        add_field_with_p0(file, 9e4)
    command(f"regrid in.nc {TO_OUT}")
    pressure = iris.load_cube("out.nc", "ta").coord("air_pressure").points
    assert_allclose(pressure[0, :, 0, 0], [82e3, 47e3])


@pytest.mark.parametrize(("second", "names"), [(9e4, ["ps"]), (1e5, ["ps", "ps_0"])])
def test_each_surface_pressure_of_two_files_is_written_once(second, names):
    for name, surface in ("ta", 9e4), ("tv", second):
        with new_file(f"{name}.nc", lev=2, bnds=2) as file:
            add_hybrid_field(file, surface, name)
    command(f"regrid ta.nc tv.nc {TO_OUT}")
    with netCDF4.Dataset("out.nc") as file:
        written = file.get_variables_by_attributes(standard_name="surface_air_pressure")
        assert [each.name for each in written] == names
        for name, surface in ("ta", 9e4), ("tv", second):
            assert_allclose(terms_of(file, file[file[name].dimensions[1]])["ps"][:], surface)


def test_echams_own_name_for_its_levels_keeps_its_formula():
    labels = {"standard_name": "hybrid_sigma_pressure", "formula_terms": "ap: a b: b ps: ps"}
    with new_file(lev=2) as file:
        add(file, "lev", ("lev",), [1, 2], **labels)
        add(file, "a", ("lev",), [100, 0], units="Pa")
        add(file, "b", ("lev",), [0.5, 0.9], units="1")
        add(file, "ps", GRID, 1e5, units="Pa")
        add(file, "ta", ("lev", *GRID), 280, units="K")
    command(f"regrid in.nc {TO_OUT}")
    with netCDF4.Dataset("out.nc") as file:
        assert {key: file["lev"].getncattr(key) for key in labels} == labels


def test_levels_that_are_saved_apart_each_keep_their_own_ancillary_variable():
    with new_file(lev=2) as file:
        add(file, "lev", ("lev",), [500, 900], standard_name="air_pressure", units="hPa")
        add(file, "ta", ("lev", *GRID), 280, units="K", ancillary_variables="err")
        add(file, "err", ("lev", *GRID), np.broadcast_to([[[5.0]], [[9.0]]], (2, 10, 12)))
    save(list(load("in.nc").extract_cube("ta").slices_over("air_pressure")), "out.nc")
    saved = [each for each in iris.load_raw("out.nc") if each.units == "K"]
    found = {c.coord("air_pressure").points[0]: c.ancillary_variable().data.mean() for c in saved}
    assert found == {500: 5, 900: 9}


def test_unused_levels_are_not_saved_without_their_terms():
    with new_file(lev=2, bnds=2, ilev=3) as file:
        add_hybrid_field(file, 9e4)
        add(file, "bi", ("ilev",), [1, 0.7, 0.3], units="1")
        labels = {"standard_name": "atmosphere_sigma_coordinate"}
        add(file, "ilev", ("ilev",), [1, 2, 3], formula_terms="sigma: bi ps: ps", **labels)
        add(file, "tas", GRID, 280, units="K")
    save(load("in.nc").extract_cube("tas"), "out.nc")
    with netCDF4.Dataset("out.nc") as file:
        assert not file.get_variables_by_attributes(formula_terms=lambda text: bool(text))
