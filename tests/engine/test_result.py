import dask.array as da
import iris
import numpy as np
import pytest
from iris.aux_factory import HybridHeightFactory, HybridPressureFactory
from iris.coords import AncillaryVariable, AuxCoord, CellMeasure, CellMethod
from numpy.testing import assert_allclose, assert_array_equal

from iris_lsm_regrid import LSMBilinear, RegridWarning
from tests import builders as make


@pytest.fixture
def rich(coast):
    """Three times of two levels, with metadata of every kind."""
    data = np.random.default_rng(0).normal(280, 5, (3, 2, *coast.cube.shape)).astype(np.float32)
    levels = make.stack(coast.cube, data[0], "model_level_number")
    cube = make.stack(levels, data, "time", np.arange(3.0), "hours since 2020-01-01")
    cube.long_name, cube.var_name = "Screen temperature", "tas"
    cube.coord("time").guess_bounds()
    cube.add_aux_coord(AuxCoord([1.0, 2, 3], "forecast_period", units="hours"), 0)
    cube.add_aux_coord(AuxCoord(1.5, "height", units="m"))
    cube.add_aux_coord(AuxCoord(np.arange(6.0).reshape(2, 3), long_name="both", units="1"), (1, 0))
    cube.add_ancillary_variable(AncillaryVariable([0, 1, 0], long_name="quality", units="1"), 0)
    cube.add_cell_measure(CellMeasure([5.0, 6], long_name="slab", units="m3", measure="volume"), 1)
    cube.add_cell_method(CellMethod("mean", "time"))
    cube.attributes.globals = {"title": "Forecast", "Conventions": "CF-1.7", "mosg__grid_type": "a"}
    cube.attributes.locals = {"levels": np.arange(3), "mosg__grid_domain": "global"}
    return cube


@pytest.mark.parametrize("order", [(0, 1, 2, 3), (3, 0, 2, 1), (2, 1, 3, 0)])
def test_metadata_is_kept_in_the_sources_order(coast, rich, order):
    coast.target.attributes.update(mosg__grid_domain="uk_extended", title="A mask")
    coast.target.attributes.globals["mosg__grid_version"] = "1.3"
    coast.target.coord("latitude").guess_bounds()
    coast.target.add_aux_coord(AuxCoord(9, "realization"))
    cube = make.transposed(rich, order)
    result = coast.regrid(cube)

    assert cube == make.transposed(rich, order)
    assert result.metadata._replace(attributes={}) == cube.metadata._replace(attributes={})
    kept = {"title": "Forecast", "Conventions": "CF-1.7"}
    assert dict(result.attributes.globals) == {**kept, "mosg__grid_version": "1.3"}
    assert sorted(result.attributes.locals) == ["levels", "mosg__grid_domain"]
    assert result.attributes["mosg__grid_domain"] == "uk_extended"
    assert [c.name() for c in result.coords()] == [c.name() for c in cube.coords()]
    assert [c.name() for c in result.dim_coords] == [c.name() for c in cube.dim_coords]
    for coord in result.coords():
        origin = coast.target if coord.name() in ("latitude", "longitude") else cube
        assert coord == origin.coord(coord.name())
        assert not np.shares_memory(coord.points, origin.coord(coord.name()).points)
        assert result.coord_dims(coord) == cube.coord_dims(coord.name())
    assert result.ancillary_variables() == cube.ancillary_variables()
    assert result.cell_measures() == cube.cell_measures()
    assert result.cell_measure_dims("slab") == cube.cell_measure_dims("slab")
    result.attributes["levels"][0] = 99
    assert cube.attributes["levels"][0] == 0
    one = coast.regrid(coast.cube.copy(rich.data[2, 1]))
    assert_array_equal(result.data.transpose(np.argsort(order))[2, 1], one.data)


def test_a_saved_result_loads_equal(coast, rich, tmp_path):
    iris.save(rich, tmp_path / "in.nc")
    iris.save(coast.target, tmp_path / "target.nc")
    cube, target = (iris.load_cube(tmp_path / name) for name in ("in.nc", "target.nc"))
    result = cube.regrid(target, LSMBilinear(coast.source_mask))
    iris.save(result, tmp_path / "out.nc")
    assert iris.load_cube(tmp_path / "out.nc") == result
    assert cube.has_lazy_data()


def test_what_belongs_to_the_old_grid_is_dropped_with_one_warning(coast):
    cube, ones = coast.cube, np.ones(coast.cube.shape)
    cube.add_cell_measure(CellMeasure(ones, "cell_area", units="m2"), (0, 1))
    cube.add_ancillary_variable(AncillaryVariable(ones, long_name="spread"), (0, 1))
    cube.add_aux_coord(AuxCoord(ones[0], long_name="time_zone"), 1)
    with pytest.warns(RegridWarning, match="'time_zone', 'cell_area', 'spread'") as caught:
        result = coast.regrid()
    assert [warning.filename for warning in caught] == [make.__file__]
    assert len(result.coords()) == 2
    assert not result.cell_measures() + result.ancillary_variables()


@pytest.mark.parametrize("swap", [False, True])
def test_the_land_mask_becomes_the_targets(coast, swap):
    expected = coast.regrid().data
    fraction = AncillaryVariable(coast.source_mask.data * 80.0, "land_area_fraction", units="%")
    coast.cube.add_ancillary_variable(fraction, (0, 1))
    cube = make.transposed(coast.cube) if swap else coast.cube
    result = cube.regrid(coast.target, LSMBilinear())
    (mask,) = result.ancillary_variables()
    assert mask.standard_name == "land_binary_mask"
    assert_array_equal(mask.data, coast.target.data.T if swap else coast.target.data)
    assert_array_equal(result.data, expected.T if swap else expected)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("moving", [False, True])
@pytest.mark.parametrize("pressure", [False, True])
def test_hybrid_levels_are_rebuilt(coast, rich, lazy, moving, pressure):
    def ground(cube):
        lat, lon = make.latlon(cube)
        return np.add.outer(np.arange(3.0) * moving, 10 * lat + lon)

    name, units = ("surface_air_pressure", "Pa") if pressure else ("surface_altitude", "m")
    points, dims = (ground(coast.cube).T, (3, 2, 0)) if moving else (ground(coast.cube)[0], (2, 3))
    surface = AuxCoord(da.from_array(points) if lazy else points, name, units=units)
    delta = AuxCoord([10.0, 50], long_name="delta", units=units)
    sigma = AuxCoord([0.9, 0.5], long_name="sigma", units="1")
    for coord, where in ((surface, dims), (delta, 1), (sigma, 1)):
        rich.add_aux_coord(coord, where)
    factory = HybridPressureFactory if pressure else HybridHeightFactory
    rich.add_aux_factory(factory(delta, sigma, surface))

    result = rich.regrid(coast.target, LSMBilinear(use_masks=False))
    assert result.coord(name).has_lazy_points() == surface.has_lazy_points() == lazy
    expected = [d + s * ground(coast.target) for d, s in ((10, 0.9), (50, 0.5))]
    expected = np.swapaxes(expected, 0, 1)
    derived = result.coord("air_pressure" if pressure else "altitude").points
    assert_allclose(derived, expected if moving else expected[0], 1e-12)


def test_a_targets_own_levels_stay_behind(sample):
    cube = iris.load_cube(sample("hybrid_height.nc"), "air_potential_temperature")
    target = cube[:2, 10:20, 30:45]
    target.coord("surface_altitude").points = np.zeros((10, 15))
    assert cube.regrid(target, LSMBilinear(use_masks=False)) == cube[:, 10:20, 30:45]
    flat = make.with_field(make.grid([51.0, 54], [-5.0, 0]))
    assert not flat.regrid(target, LSMBilinear(use_masks=False)).coords("surface_altitude")

    target.remove_aux_factory(target.aux_factory())
    result = cube.regrid(target, LSMBilinear(use_masks=False))
    assert not result.coord("target_surface_altitude").points.any()
    result.remove_coord("target_surface_altitude")
    assert result == cube[:, 10:20, 30:45]
