"""The package works if Iris drops the private names that it uses."""

import re
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from iris.fileformats.pp import STASH
from numpy.testing import assert_allclose

import iris_lsm_regrid
from iris_lsm_regrid import load
from iris_lsm_regrid.support import iris_internals


@pytest.fixture
def _without_them(monkeypatch):
    def gone(name):
        raise ImportError(name)

    monkeypatch.setattr(iris_internals, "import_module", gone)
    iris_internals._private.cache_clear()
    yield
    iris_internals._private.cache_clear()


def test_no_other_module_imports_one():
    sources = Path(iris_lsm_regrid.__file__).parent.rglob("*.py")
    private = re.compile(r"(?m)^\s*(from|import) iris\b[\w. ,]*[. ]_\w")
    assert [path.name for path in sources if private.search(path.read_text("utf-8"))] == []


@pytest.mark.usefixtures("_without_them")
def test_a_um_field_is_regridded_without_them(coast):
    expected = coast.regrid().data
    coast.cube.attributes["STASH"] = STASH(1, 3, 236)
    assert iris_internals.stash_grid_code("m01s03i236") == 0
    assert_allclose(coast.regrid().data, expected)


@pytest.mark.usefixtures("_without_them")
def test_a_packed_field_is_decoded_without_them(tmp_path):
    with netCDF4.Dataset(tmp_path / "in.nc", "w") as file:
        packed = file.createVariable("t", "i2", (file.createDimension("n", 2),))
        packed[:] = [1000, 2000]
        packed.setncatts({"scale_factor": 0.01, "valid_range": np.array([0.5, 30.5])})
    assert_allclose(load(tmp_path / "in.nc")[0].data.filled(0), [10, 20])
