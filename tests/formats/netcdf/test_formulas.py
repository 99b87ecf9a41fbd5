"""Hybrid and sigma levels keep their formulas, each with its own terms."""

import subprocess

import iris
import netCDF4
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from iris_lsm_regrid import load
from tests.collection.test_whole_files import command
from tests.formats.netcdf.files import (
    GRID,
    TO_OUT,
    add,
    add_field_with_p0,
    add_hybrid_field,
    new_file,
    terms_of,
    write_fvcom_file,
)


def test_hybrid_levels_keep_their_formula():
    with new_file(lev=2, bnds=2) as file:
        add_hybrid_field(file, 9e4)
    command(f"regrid in.nc {TO_OUT}")
    with netCDF4.Dataset("out.nc") as file:
        formulae = {
            v.name: v.formula_terms for v in file.get_variables_by_attributes(formula_terms=bool)
        }
    assert formulae == {"lev": "ap: ap b: b ps: ps", "lev_bnds": "ap: ap_bnds b: b_bnds ps: ps"}
    assert_allclose(
        load("out.nc").extract_cube("ta").coord("air_pressure").points[0, :, 0, 0], [81e3, 45e3]
    )


def test_one_hybrid_field_keeps_the_bounds_of_its_coefficients():
    with new_file(lev=2, bnds=2) as file:
        add_hybrid_field(file, 9e4)
    command(f"regrid in.nc -v ta {TO_OUT}")
    with netCDF4.Dataset("out.nc") as file:
        assert file["lev_bnds"].formula_terms == "ap: ap_bnds b: b_bnds ps: ps"


def test_iris_can_load_a_field_on_echams_levels():
    with new_file(lev=2) as file:
        labels = {"standard_name": "hybrid_sigma_pressure", "formula_terms": "ap: a b: b ps: ps"}
        add(file, "lev", ("lev",), [1, 2], **labels)
        add(file, "a", ("lev",), [100, 0], units="Pa")
        add(file, "b", ("lev",), [0.5, 0.9], units="1")
        add(file, "ps", GRID, 1e5, units="Pa")
        add(file, "ta", ("lev", *GRID), 280, standard_name="air_temperature", units="K")
    command(f"regrid in.nc {TO_OUT}")
    assert_allclose(iris.load_cube("out.nc", "air_temperature").data, 280)


def test_fvcoms_sea_level_and_depth_are_regridded_with_their_field():
    write_fvcom_file()
    command("regrid in.nc -t 1 --bounds 0 50 4 53 --no-masks -o out.nc")
    written = xr.load_dataset("out.nc")
    assert_allclose([written[name].mean() for name in ("h", "zeta", "temp")], [50, 1, 1], 1e-6)


def test_files_of_different_days_keep_their_own_surface_pressures():
    for number in (0, 1):
        with new_file(f"{number}.nc", first_day=2 * number, lev=2, bnds=2) as file:
            add_hybrid_field(file, 9e4 + 1e4 * number)
    command(f"regrid 0.nc 1.nc {TO_OUT}")
    fields = [cube for cube in load("out.nc") if cube.var_name.startswith("ta")]
    assert_allclose(
        [each.coord("surface_air_pressure").points.mean() for each in fields], [9e4, 1e5]
    )


# Each form's builder, and the pressures of its levels as offset + factor * ps.
FORMS = {
    "ap": (add_hybrid_field, [0, 0], [0.9, 0.5]),
    "a and p0": (add_field_with_p0, [1e3, 2e4], [0.9, 0.3]),
}


def regrid_two_files(add_field, surface_pressures, options=""):
    """Regrid the fields ta and tv, each from its own file with the same levels, into one output."""
    for name in ("ta", "tv"):
        with new_file(f"{name}.nc", lev=2, bnds=2) as file:
            add_field(file, surface_pressures[name], name)
    command(f"regrid ta.nc tv.nc {options} {TO_OUT}")


@pytest.mark.parametrize("form", FORMS)
def test_the_levels_of_each_file_name_their_own_terms(form):
    add_field, offset, factor = FORMS[form]
    pressures = {"ta": 9e4, "tv": 1e5}
    regrid_two_files(add_field, pressures)
    with netCDF4.Dataset("out.nc") as file:
        for name, pressure in pressures.items():
            level = file[file[name].dimensions[1]]
            terms = {term: each[...] for term, each in terms_of(file, level).items()}
            assert_allclose(terms["ps"].filled(np.nan), np.full((2, 3, 4), pressure))
            assert_allclose(terms["ap"] if form == "ap" else terms["a"] * terms["p0"], offset)
            assert_allclose(terms["b"], factor)


def test_iris_derives_the_pressures_of_each_file():
    regrid_two_files(add_hybrid_field, {"ta": 9e4, "tv": 1e5})
    cubes = iris.load("out.nc")
    for name, expected in (("ta", [81e3, 45e3]), ("tv", [9e4, 5e4])):
        assert_allclose(cubes.extract_cube(name).coord("air_pressure").points[0, :, 0, 0], expected)


@pytest.mark.parametrize("form", FORMS)
def test_a_surface_pressure_that_two_selected_fields_share_is_written_once(form):
    regrid_two_files(FORMS[form][0], {"ta": 9e4, "tv": 9e4}, options="-v ta -v tv")
    with netCDF4.Dataset("out.nc") as file:
        [written] = file.get_variables_by_attributes(standard_name="surface_air_pressure")
        for name in ("ta", "tv"):
            assert terms_of(file, file[file[name].dimensions[1]])["ps"] is written


@pytest.mark.parametrize("form", FORMS)
def test_the_surface_pressure_is_a_field_for_cdo(form):
    with new_file(lev=2, bnds=2) as file:
        FORMS[form][0](file, 9e4)
    command(f"regrid in.nc {TO_OUT}")
    names = subprocess.check_output(["cdo", "-s", "showname", "out.nc"], text=True).split()
    assert {"ps", "ta"} <= set(names)
