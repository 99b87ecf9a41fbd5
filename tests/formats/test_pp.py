from pathlib import Path

import iris
import numpy as np
import pytest
from cf_units import Unit
from iris.coord_systems import RotatedGeogCS
from iris.coords import AuxCoord, CellMethod
from iris.fileformats.pp import STASH
from numpy.testing import assert_allclose

from iris_lsm_regrid import FileError, RegridWarning, load, save
from tests import builders as make


def test_the_fields_after_a_damaged_header_are_not_lost_in_silence(sample, tmp_path):
    content = bytearray(Path(sample("GloSea4/ensemble_000.pp")).read_bytes())
    # The 22nd word of the fourth of six headers is its release number.
    content[len(content) // 2 + 4 * 22 + 3] = 9
    (tmp_path / "in.pp").write_bytes(content)
    with pytest.warns(RegridWarning, match="the rest of in.pp"):
        [cube] = load(tmp_path / "in.pp")
    assert cube.shape[0] == 3


def test_a_field_that_lost_some_values_is_left_out(sample, tmp_path):
    content = Path(sample("GloSea4/ensemble_000.pp")).read_bytes()
    middle = len(content) // 2  # The end of the third field.
    (tmp_path / "in.pp").write_bytes(content[: middle - 800] + content[middle - 400 :])
    with pytest.warns(RegridWarning, match="just before damage"):
        assert load(tmp_path / "in.pp")[0].shape[0] == 2


@pytest.mark.filterwarnings("error::iris_lsm_regrid.RegridWarning")
def test_zeros_after_the_last_field_are_no_damage(sample, tmp_path):
    (tmp_path / "in.pp").write_bytes(Path(sample("air_temp.pp")).read_bytes() + bytes(1024))
    assert_allclose(load(tmp_path / "in.pp")[0].data, iris.load_cube(sample("air_temp.pp")).data)


def temperature(grid=None):
    cube = make.with_field(grid or make.grid(np.arange(40.0, 44), np.arange(5.0)))
    cube.rename("air_temperature")
    cube.units = "K"
    since = Unit("days since 2000-01-01", calendar="proleptic_gregorian")
    cube.add_aux_coord(AuxCoord(1.5, "time", units=since))
    return cube


def test_units_and_the_order_of_axes_become_those_of_pp(tmp_path):
    cube = temperature()
    cube.attributes["STASH"] = STASH(1, 16, 203)
    cube.add_aux_coord(AuxCoord(85_000.0, "air_pressure", units="Pa"))
    cube.add_aux_coord(AuxCoord(120, "forecast_period", units="minutes"))
    expected = cube.data.copy()
    cube.convert_units("degC")
    cube.transpose()
    save(cube, tmp_path / "out.pp")
    result = iris.load_cube(tmp_path / "out.pp")
    assert_allclose(result.data, expected, 0, 1e-4)
    assert [result.coord(name).points[0] for name in ("pressure", "forecast_period")] == [850, 2]
    assert str(result.coord("time").cell(0).point) == "2000-01-02 12:00:00"


def test_what_pp_cannot_hold_is_refused_or_named(tmp_path):
    turned = make.grid(np.arange(4.0), np.arange(5.0), RotatedGeogCS(37.5, 177.5, 180))
    with pytest.raises(FileError, match="misplace"):
        save(temperature(turned), tmp_path / "out.pp")
    cube = temperature()
    cube.add_cell_method(CellMethod("median", "time"))
    with pytest.warns(RegridWarning, match="cannot hold"):
        save(cube, tmp_path / "out.pp")


def test_a_land_packed_field_without_its_mask_is_explained(tmp_path):
    save(temperature(), tmp_path / "whole.pp")
    whole = (tmp_path / "whole.pp").read_bytes()
    words = np.frombuffer(whole, ">i4").copy()
    words[[18, 19, 21]] = 0, 0, 120  # LBROW, LBNPT and LBPACK.
    (tmp_path / "in.pp").write_bytes(whole + words.tobytes())
    with pytest.warns(RegridWarning, match="mask must be in the same file"):
        assert len(load(tmp_path / "in.pp")) == 1


@pytest.mark.parametrize("calendar", ["standard", "360_day"])
@pytest.mark.parametrize(("unit", "day"), [("days", 1), ("seconds", 86_400)])
def test_times_in_any_units_keep_their_dates(tmp_path, unit, day, calendar):
    cube, since = temperature(), Unit(f"{unit} since 2000-01-01", calendar=calendar)
    cube.remove_coord("time")
    cube.add_aux_coord(AuxCoord(1.5 * day, "time", units=since))
    cube.add_aux_coord(AuxCoord(0, "forecast_reference_time", units=since))
    cube.add_aux_coord(AuxCoord(36, "forecast_period", units="hours"))
    save(cube, tmp_path / "out.pp")
    [field] = iris.fileformats.pp.load(str(tmp_path / "out.pp"))
    assert [str(field.t1), str(field.t2)] == ["2000-01-02 12:00:00", "2000-01-01 00:00:00"]


@pytest.fixture
def on_hybrid_heights(sample):
    return iris.load_cube(sample("uk_hires.pp"), "air_potential_temperature")[0, :2, :5, :6]


def test_hybrid_heights_take_their_orography(on_hybrid_heights, tmp_path):
    save(on_hybrid_heights, tmp_path / "out.pp")
    back = iris.load_cube(tmp_path / "out.pp", "air_potential_temperature")
    assert_allclose(back.coord("altitude").points, on_hybrid_heights.coord("altitude").points)


def test_a_second_orography_is_named_as_lost(on_hybrid_heights, tmp_path):
    other = on_hybrid_heights.copy()
    other.coord("surface_altitude").points = other.coord("surface_altitude").points + 100
    with pytest.warns(RegridWarning, match="cannot hold the 'surface_altitude'"):
        save([on_hybrid_heights, other], tmp_path / "out.pp")
