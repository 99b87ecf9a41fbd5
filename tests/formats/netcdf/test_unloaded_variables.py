"""Variables off the grid that Iris does not load are copied to the output."""

import netCDF4
import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.collection.test_whole_files import command
from tests.formats.netcdf.files import DAYS, GRID, HYBRID, TO_OUT, add, new_file


def test_coefficients_that_no_field_uses_are_copied():
    with new_file(ilev=3) as file:
        add(file, "ilev", ("ilev",), [1, 2, 3], standard_name=HYBRID, formula_terms="ap: hyai")
        add(file, "hyai", ("ilev",), [0, 10, 0], units="Pa")
        add(file, "ts", GRID, 280)
    command(f"regrid in.nc {TO_OUT}")
    with netCDF4.Dataset("out.nc") as file:
        assert (file["ilev"][:].tolist(), file["hyai"][:].tolist()) == ([1, 2, 3], [0, 10, 0])


def add_coefficients(file, values):
    """Add levels that no field is on, so that Iris does not load their terms."""
    labels = {"standard_name": HYBRID, "formula_terms": "ap: hyai b: hybi"}
    add(file, "ilev", ("ilev",), np.arange(len(values)), **labels)
    add(file, "hyai", ("ilev",), values, units="Pa")
    add(file, "hybi", ("ilev",), 0, units="1")


def write_own_field(number, values):
    with new_file(f"{number}.nc") as file:
        add_coefficients(file, values)
        add(file, f"field{number}", GRID, 280)


def write_one_time(number, values):
    """Write a file whose field Iris merges with those of the others."""
    with new_file(f"{number}.nc") as file:
        add_coefficients(file, values)
        add(file, "day", (), number, units=DAYS)
        add(file, "ts", GRID, 280 + number, coordinates="day")


def written_coefficients():
    with netCDF4.Dataset("out.nc") as file:
        return sorted(v[:].tolist() for k, v in file.variables.items() if k.startswith("hyai"))


@pytest.mark.parametrize("write", [write_own_field, write_one_time])
@pytest.mark.parametrize("other", [[0, 20, 0], [0, 20, 30, 0]], ids=["same length", "longer"])
def test_different_variables_of_one_name_are_each_kept(write, other):
    write(0, [0, 10, 0])
    write(1, other)
    command(f"regrid 0.nc 1.nc {TO_OUT}")
    assert written_coefficients() == [[0, 10, 0], other]
    if write is write_one_time:
        with netCDF4.Dataset("out.nc") as file:
            assert_allclose(file["ts"][:, 0, 0], [280, 281])


@pytest.mark.parametrize("write", [write_own_field, write_one_time])
def test_identical_variables_of_several_files_are_written_once(write):
    for number in (0, 1):
        write(number, [0, 10, 0])
    command(f"regrid 0.nc 1.nc {TO_OUT}")
    assert written_coefficients() == [[0, 10, 0]]


def test_a_selection_of_fields_leaves_them_out():
    write_one_time(0, [0, 10, 0])
    write_one_time(1, [0, 20, 0])
    command(f"regrid 0.nc 1.nc -v ts {TO_OUT}")
    assert written_coefficients() == []


def test_different_variables_that_no_formula_names_are_each_kept():
    for number, values in enumerate([[0, 10, 0], [0, 20, 0], [0, 20, 30, 0]]):
        with new_file(f"{number}.nc") as file:
            add(file, "hyai", ("ilev",), values, units="Pa")
            add(file, f"field{number}", GRID, 280)
    command(f"regrid 0.nc 1.nc 2.nc {TO_OUT}")
    assert written_coefficients() == [[0, 10, 0], [0, 20, 0], [0, 20, 30, 0]]
