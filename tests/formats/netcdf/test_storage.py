"""Python's load, regrid_cubes and save write the same file as the command."""

import pickle
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from numpy.testing import assert_allclose

from iris_lsm_regrid import load, regrid_cubes, save
from tests.collection.test_whole_files import command
from tests.formats.netcdf.files import (
    GRID,
    add,
    add_hybrid_field,
    add_mask,
    masked_target,
    new_file,
)

pytestmark = pytest.mark.filterwarnings("ignore:Nothing says what")

SOURCE_ATTRIBUTE = "iris_lsm_regrid_source"
AUTO = "regrid in.nc --scheme auto -t target.nc --no-history"


def write_model_file():
    """Write in.nc, with much that a cube cannot hold, and target.nc."""
    masked_target()
    with new_file(lev=2, bnds=2, pft=3, ilev=3) as file:
        add_mask(file)
        add_hybrid_field(file, 9e4)
        add(file, "hyai", ("ilev",), [0, 10, 0], units="Pa")
        add(file, "cover", ("pft", *GRID), np.arange(360).reshape(3, 10, 12), units="1")
        storage = {"fill_value": 1e20, "zlib": True, "complevel": 6}
        labels = {"standard_name": "air_temperature", "ancillary_variables": "error"}
        second_day_missing = np.reshape([280, 1e20], (2, 1, 1))
        add(file, "tas", ("time", *GRID), second_day_missing, "f4", storage, units="K", **labels)
        add(file, "error", ("time", *GRID), 0.5, "f4", units="K")


def regridded(cubes):
    return regrid_cubes(cubes, load("target.nc"))


def contents(path):
    """Everything in a file, in a form that can be compared exactly."""

    def attributes(owner):
        return {name: repr(owner.getncattr(name)) for name in owner.ncattrs()}

    with netCDF4.Dataset(path) as file:
        file.set_auto_maskandscale(False)
        found = {
            "global attributes": attributes(file),
            "all dimensions": {k: (len(v), v.isunlimited()) for k, v in file.dimensions.items()},
            "order of variables": list(file.variables),
        }
        for name, each in file.variables.items():
            storage = each.dtype, each.filters(), each.chunking()
            found[name] = each.dimensions, attributes(each), storage, each[...].tobytes()
    return found


def attribute_names(path):
    with netCDF4.Dataset(path) as file:
        return {name for each in (file, *file.variables.values()) for name in each.ncattrs()}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A folder with the model's file regridded both ways: command.nc and python.nc."""
    path = tmp_path_factory.mktemp("outputs")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(path)
        patch.delenv("IRIS_LSM_REGRID_CACHE", raising=False)
        write_model_file()
        command(f"{AUTO} -o command.nc")
        save(regridded(load("in.nc")), "python.nc")
    return path


@pytest.fixture
def saved(folder):
    with netCDF4.Dataset(folder / "python.nc") as file:
        yield file


def test_python_writes_the_file_that_the_command_does(folder):
    assert contents(folder / "python.nc") == contents(folder / "command.nc")


def test_cubes_that_were_pickled_give_the_same_file(folder):
    write_model_file()
    results = regridded(pickle.loads(pickle.dumps(load("in.nc"))))
    save(pickle.loads(pickle.dumps(results)), "out.nc")
    assert contents("out.nc") == contents(folder / "command.nc")


def test_the_source_may_be_deleted_once_its_data_are_read(folder):
    write_model_file()
    cubes = load("in.nc")
    for cube in cubes:
        _ = cube.data, [(each.points, each.bounds) for each in cube.coords()]
        _ = [each.data for each in cube.ancillary_variables()]
    Path("in.nc").unlink()
    save(regridded(cubes), "out.nc")
    assert contents("out.nc") == contents(folder / "command.nc")


def test_save_keeps_the_formulas_of_levels_and_their_bounds(saved):
    assert saved["lev"].formula_terms == "ap: ap b: b ps: ps"
    assert saved[saved["lev"].bounds].formula_terms == "ap: ap_bnds b: b_bnds ps: ps"
    assert saved["b_bnds"][:].tolist() == [[1, 0.7], [0.7, 0.3]]


def test_save_keeps_the_name_of_a_dimension_with_no_coordinate(saved):
    assert saved["cover"].dimensions[0] == "pft"


def test_save_keeps_the_fill_value(saved):
    assert saved["tas"]._FillValue == np.float32(1e20)
    assert saved["tas"][1].mask.all()


def test_save_keeps_the_compression(saved):
    assert (saved["tas"].filters()["zlib"], saved["tas"].filters()["complevel"]) == (True, 6)


def test_save_keeps_an_ancillary_variable(saved):
    assert saved["tas"].ancillary_variables == "error"
    assert_allclose(saved["error"][:].filled(np.nan), np.full((2, 3, 4), 0.5), 1e-6)


def test_save_keeps_a_coefficient_that_no_field_uses(saved):
    assert saved["hyai"][:].tolist() == [0, 10, 0]


@pytest.mark.parametrize("name", ["command.nc", "python.nc"])
def test_an_output_has_no_note_of_its_source(folder, name):
    assert SOURCE_ATTRIBUTE not in attribute_names(folder / name)


def field_on_bare_levels():
    with new_file(lev=3) as file:
        add(file, "ta", ("lev", *GRID), 250, standard_name="air_temperature", units="K")
    return load("in.nc").extract_cube("air_temperature")


def test_levels_with_no_coordinate_need_no_note_while_they_are_a_dimension():
    save(field_on_bare_levels(), "out.nc")
    assert SOURCE_ATTRIBUTE not in attribute_names("out.nc")


def test_a_field_is_still_aloft_after_its_level_with_no_coordinate_is_sliced_away():
    masked_target()
    save(field_on_bare_levels()[1], "out.nc")
    assert SOURCE_ATTRIBUTE in attribute_names("out.nc")
    # Land and sea are ignored aloft, but not for a temperature that is on no level.
    [result] = regridded(load("out.nc"))
    assert "use_masks=False" in result.attributes["regridded_with"]
