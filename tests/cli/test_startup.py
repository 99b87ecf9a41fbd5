"""A process of the command's own puts off some imports, and that changes no result."""

import subprocess
import sys

import iris
import iris_sample_data
import pytest
from numpy.testing import assert_array_equal

import iris_lsm_regrid as lsm

LATER = """
import sys
from iris_lsm_regrid.cli.startup import quick_imports
with quick_imports([]):
    import iris_lsm_regrid.cli.commands
assert not {"scipy.stats", "scipy.interpolate", "scipy.spatial", "eccodes"} & sys.modules.keys()
import cartopy, iris.analysis, iris.cube, scipy
cube = iris.cube.Cube([2.0, 8.0], dim_coords_and_dims=[(iris.coords.DimCoord([0, 1], "time"), 0)])
assert abs(cube.collapsed("time", iris.analysis.GMEAN).data - 4) < 1e-12
assert scipy.interpolate.interp1d([0, 1], [0, 4])(0.5) == 2
assert cartopy.img_transform.regrid.__module__ == "cartopy.img_transform"
from scipy.stats import norm
assert norm.cdf(0) == 0.5
"""


def test_what_is_put_off_is_not_loaded_but_works_when_it_is_used():
    subprocess.run([sys.executable, "-c", LATER], check=True)


PLAIN = """
import importlib.metadata, sys
{}
from iris_lsm_regrid.cli.startup import quick_imports
with quick_imports([]):
    assert "scipy.stats" not in sys.modules and "distributed" not in sys.modules
"""


@pytest.mark.parametrize(
    "first",
    [
        "import os; os.environ['IRIS_LSM_REGRID_PLAIN_IMPORTS'] = '1'",
        "importlib.metadata.version = lambda name: '3.99.0'",
    ],
)
def test_nothing_stands_in_when_asked_or_for_an_untested_iris(first):
    subprocess.run([sys.executable, "-c", PLAIN.format(first)], check=True)


@pytest.mark.parametrize("name", ["polar_stereo.grib2", "ostia_monthly.nc"])
def test_a_process_gives_pythons_values_and_attributes(name, tmp_path):
    path, flags = f"{iris_sample_data.path}/{name}", "--no-masks -t 2 --no-history -o out.nc"
    program = [sys.executable, "-c", "from iris_lsm_regrid.cli import main; main()"]
    subprocess.run([*program, "regrid", path, *flags.split()], check=True, cwd=tmp_path)
    (cube,) = lsm.load(path)
    lsm.save(cube.regrid(lsm.make_grid(2), lsm.LSMBilinear(use_masks=False)), tmp_path / "own.nc")
    found, expected = (iris.load_cube(tmp_path / each) for each in ("out.nc", "own.nc"))
    assert_array_equal(found.data.filled(0), expected.data.filled(0))
    assert found.metadata == expected.metadata
