import cartopy.crs as ccrs
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

from iris_lsm_regrid import DataError, GridError, Variogram, empirical_variogram, plot
from tests import builders as make
from tests.schemes.test_contract import TARGETS, case


@pytest.mark.parametrize("target", TARGETS)
def test_maps_show_every_point_of_any_grid(target):
    each, (left, right) = case("lat-lon", target), Figure().subplots(1, 2)
    regridder = each.regridder()
    drawn = plot.rules(regridder, ax=left).collections[0]
    labels = np.array([label.get_text() for label in drawn.colorbar.ax.get_yticklabels()])
    names = np.char.replace(labels[drawn.get_array().ravel().astype(int)], " ", "_")
    assert_array_equal(names, make.rule_names(regridder).ravel())

    first, second = each.regrid(), each.regrid(use_masks=False)
    expected = (first.data - second.data).ravel()
    second.convert_units("degC")
    drawn = plot.difference(first, second, ax=right).collections[0]
    assert_allclose(drawn.get_array().ravel(), expected, 0, 1e-10)
    left.figure.draw_without_rendering()


def test_what_cannot_be_subtracted_is_refused(coast):
    with pytest.raises(GridError, match="differ"):
        plot.difference(coast.cube, coast.regrid())
    with pytest.raises(DataError, match="Cannot subtract"):
        plot.difference(coast.cube, coast.source_mask)
    with pytest.raises(DataError, match="one field"):
        plot.difference(*[make.stack(coast.cube, np.zeros((2, 17, 23)))] * 2)


def test_variogram_plot(coast):
    empirical = empirical_variogram(coast.cube)
    dots, line = plot.variogram(
        empirical, Variogram("linear", slope=2), ax=Figure().subplots()
    ).lines
    assert_array_equal(dots.get_ydata(), empirical.semivariance)
    assert_allclose(line.get_ydata(), 2e3 * line.get_xdata())


def coast_of(ax):
    return np.vstack([path.vertices for path in ax.collections[-1].get_paths()])


@pytest.mark.parametrize(
    "projection", [None, ccrs.PlateCarree(), ccrs.Orthographic(0, 50)], ids=str
)
@pytest.mark.parametrize("target", ["lat-lon", "projected", "stations"])
def test_a_map_and_its_coastline_are_in_place_on_any_axes(target, projection):
    each, ax = case("lat-lon", target), Figure().add_subplot(projection=projection)
    plot.rules(each.regridder(coast="connected"), ax=ax)
    lands_end = np.array([-5.7, 50.07])
    if projection or target == "projected":
        crs = projection or make.UK_LAEA.as_cartopy_crs()
        lands_end = np.array(crs.transform_point(*lands_end, ccrs.PlateCarree()))
        lands_end /= 1 if projection else 1e3
    else:
        assert (ax.get_xlabel(), ax.get_ylabel()) == ("Longitude", "Latitude")
    width = np.ptp(ax.get_xlim())
    assert np.hypot(*(coast_of(ax) - lands_end).T).min() < 0.01 * width
    assert 0.7 < ax.collections[0].get_datalim(ax.transData).width / width <= 1.01
    ax.figure.draw_without_rendering()
