"""Calls that would give a plausible wrong number get a warning or an error."""

import numpy as np
import pytest
from iris.cube import Cube
from iris.mesh import Connectivity, MeshXY

import iris_lsm_regrid as lsm
from tests import builders as make
from tests.messages import message, wmo, write

SOURCE, TARGET = (lsm.make_grid(step, bounds=(-12, 48, 6, 60)) for step in (1, 3))


def runoff():
    cube = SOURCE.copy(np.ma.masked_where(lsm.land_fraction(SOURCE).data == 0, np.ones((12, 18))))
    cube.metadata = Cube(0, "runoff_flux", var_name="mrro", units="kg m-2 s-1").metadata
    return cube


def test_a_total_over_a_coastline_that_the_user_has_not_seen():
    with pytest.warns(lsm.RegridWarning, match="each unit of the land's area"):
        runoff().regrid(TARGET, lsm.LSMAreaWeighted(surface="land", keep="total"))


def test_a_files_fraction_that_goes_unused(tmp_path):
    lsm.save([runoff(), lsm.land_fraction(SOURCE)], tmp_path / "in.nc")
    cube = lsm.load(tmp_path / "in.nc").extract_cube("runoff_flux")
    with pytest.warns(lsm.RegridWarning, match="goes unused"):
        cube.regrid(TARGET, lsm.LSMAreaWeighted(surface="land"))


def test_a_sum_of_densities():
    with pytest.warns(lsm.RegridWarning, match="each unit of area"):
        runoff().regrid(TARGET, lsm.LSMAreaWeighted(use_masks=False, statistic="sum"))


def test_weights_of_another_month():
    units = "days since 2000-01-01"
    ice, cover = (make.stack(SOURCE, np.ones((1, 12, 18)), "time", [t], units) for t in (0, 182))
    with pytest.raises(lsm.RegridError, match="same coordinates"):
        ice.regrid(TARGET, lsm.LSMAreaWeighted(use_masks=False, weighted_by=cover))
    assert ice.regrid(TARGET, lsm.LSMAreaWeighted(use_masks=False, weighted_by=ice)).data.min() == 1


def test_a_mesh_that_the_coastline_calls_land():
    positions = [-1.5, -1.0, -1.5, -1.0], [52.0, 52.0, 52.5, 52.5]
    nodes = [
        (make.points(*positions[::-1]).coord(name), axis)
        for name, axis in (("longitude", "x"), ("latitude", "y"))
    ]
    mesh = MeshXY(2, nodes, [Connectivity([[0, 1, 3], [0, 3, 2]], "face_node_connectivity")])
    cube = Cube(np.ones(4), aux_coords_and_dims=[(c, 0) for c in mesh.to_MeshCoords("node")])
    with pytest.warns(lsm.RegridWarning, match="100% of the mesh"):
        cube.regrid(
            lsm.make_grid(0.1, bounds=(-1.4, 52.1, -1.1, 52.4)), lsm.LSMBilinear(surface="sea")
        )


@pytest.mark.filterwarnings("ignore:MRMS marks gaps")
def test_a_logarithmic_unit(tmp_path):
    encoded = message(centre=161, localTablesVersion=1, **wmo("209.8.8"))
    (result,) = lsm.regrid_cubes(
        lsm.load(write(tmp_path / "in.grib2", encoded)), TARGET, source_mask="builtin"
    )
    assert result.units == "dBZ"
