"""Quick plots of a regridder's rules, of differences and of variograms. None needs a network."""

from collections.abc import Callable
from typing import Any

import numpy as np
from cartopy.crs import PlateCarree
from cartopy.mpl.geoaxes import GeoAxes
from iris.cube import Cube
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, CenteredNorm, ListedColormap

from .cubes.cube_grid import label_of
from .cubes.grid_detection.grid_choice import read_grid
from .engine.regridder import Regridder
from .geometry.grids.grid_types import Grid, RectilinearGrid, halfway
from .geometry.projection import GEOGRAPHIC
from .geometry.sphere import wrap
from .methods.kriging.variogram import EmpiricalVariogram, Variogram
from .support.arrays import Array, with_nan
from .support.errors import DataError, GridError
from .surfaces.coastline import builtin

__all__ = ["difference", "rules", "variogram"]

_PIXELS = 600  # Along each side of a map, at which the coastline is drawn.

# A colour for each `Rule`, by its number.
# The colours are Okabe and Ito's, which colour-blind readers can tell apart.
_GREY = "#dddddd"
_COLOURS = (
    _GREY,
    "#56b4e9",
    "#0072b2",
    "#e69f00",
    "#d55e00",
    "white",
    _GREY,
    _GREY,
    "#009e73",
    _GREY,
    _GREY,
    "#555555",
    "#cc79a7",
    _GREY,
)


def rules(regridder: Regridder, *, ax: Axes | None = None) -> Axes:
    """Map which rule gave each target point its value, such as bilinear or coastal weighting.

    Parameters
    ----------
    regridder : Regridder
        A regridder from any of this package's schemes.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on, which may be Cartopy's. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    iris_lsm_regrid.Regridder.rules : The cube that is drawn.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from iris_lsm_regrid import LSMBilinear, make_grid
    >>> regridder = LSMBilinear(use_masks=False).regridder(make_grid(30), make_grid(20))
    >>> ax = rules(regridder, ax=Figure().subplots())
    """
    cube = regridder.rules
    codes, names = cube.attributes["flag_values"], cube.attributes["flag_meanings"].split()
    grid, values = _grid_and_values(cube)
    colours = ListedColormap([_COLOURS[code] for code in codes])
    steps = BoundaryNorm(np.arange(codes.size + 1) - 0.5, codes.size)
    ax = ax or _new_axes()
    drawn = _draw(ax, grid, np.searchsorted(codes, values), cmap=colours, norm=steps)
    bar = ax.figure.colorbar(drawn, ax=ax)
    bar.set_ticks(range(codes.size), labels=[name.replace("_", " ") for name in names])
    return ax


def difference(first: Cube, second: Cube, *, ax: Axes | None = None) -> Axes:
    """Map ``first`` minus ``second``, in the units of ``first``.

    Parameters
    ----------
    first, second : Cube
        One horizontal slice each, on the same grid.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on, which may be Cartopy's. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    GridError
        If the grids differ.
    DataError
        If a cube has more than one horizontal slice, or the units cannot be converted.

    See Also
    --------
    iris_lsm_regrid.compare_schemes : Compare schemes by their errors.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from iris_lsm_regrid import points_cube
    >>> forecast = points_cube([51.5, 55.9], [-0.1, -3.2], data=[284.0, 281.5])
    >>> observed = forecast.copy([283.5, 282.0])
    >>> ax = difference(forecast, observed, ax=Figure().subplots())
    """
    (grid, values), (other_grid, others) = _grid_and_values(first), _grid_and_values(second)
    if not grid.same_as(other_grid):
        raise GridError(
            f"The grids of {label_of(first)} and {label_of(second)} differ. Regrid one."
        )
    if first.units != second.units:
        if not second.units.is_convertible(first.units):
            raise DataError(
                f"Cannot subtract '{second.units}' from '{first.units}'. Fix the units."
            )
        others = second.units.convert(others, first.units)
    ax = ax or _new_axes()
    drawn = _draw(ax, grid, values - others, cmap="RdBu_r", norm=CenteredNorm())
    bar = ax.figure.colorbar(drawn, ax=ax)
    bar.set_label(f"Difference in {first.name()} / {first.units}", parse_math=False)
    return ax


def variogram(
    empirical: EmpiricalVariogram, model: Variogram | None = None, *, ax: Axes | None = None
) -> Axes:
    """Plot an empirical variogram against distance in kilometres, and a model over it.

    Parameters
    ----------
    empirical : EmpiricalVariogram
        The binned semivariances from `empirical_variogram`, which are drawn as dots.
    model : Variogram, optional
        A model to draw as a line, such as that from `fit_variogram`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    See Also
    --------
    iris_lsm_regrid.empirical_variogram, iris_lsm_regrid.fit_variogram

    Examples
    --------
    >>> import numpy as np
    >>> from matplotlib.figure import Figure
    >>> from iris_lsm_regrid import empirical_variogram, points_cube
    >>> lat, lon = np.random.default_rng(0).uniform(0, 5, (2, 50))
    >>> empirical = empirical_variogram(points_cube(lat, lon, data=np.sin(lat)))
    >>> variogram(empirical, ax=Figure().subplots()).get_xlabel()
    'Distance / km'
    """
    ax = ax or _new_axes()
    ax.plot(empirical.distance / 1e3, empirical.semivariance, "o", label="empirical")
    if model is not None:
        distance = np.linspace(1e-6, 1.05, 200) * empirical.distance.max()
        ax.plot(distance / 1e3, model(distance), label=model.model)
    ax.set(xlabel="Distance / km", ylabel="Semivariance", xlim=(0, None), ylim=(0, None))
    ax.legend()
    return ax


def _new_axes() -> Axes:
    from matplotlib import pyplot  # Importing it chooses a back end, so only when needed.

    return pyplot.subplots(layout="constrained")[1]


def _grid_and_values(cube: Cube) -> tuple[Grid, Array]:
    """Return the grid of a cube of one slice, and its values in that shape, with NaN for gaps."""
    cube_grid = read_grid(cube)
    if np.prod(cube.shape) != cube_grid.grid.size:
        raise DataError(f"A map shows one field, but {label_of(cube)} is {cube.shape}. Slice it.")
    values = cube_grid.grid_last(cube.core_data(), tuple(range(cube.ndim)))
    return cube_grid.grid, with_nan(values).reshape(cube_grid.grid.shape)


def _draw(ax: Axes, grid: Grid, values: Array, **style: Any) -> Any:
    """Draw a rectilinear grid's cells, or any other grid's points, and the built-in coastline."""
    is_a_map = isinstance(ax, GeoAxes)
    if isinstance(grid, RectilinearGrid) and min(grid.shape) > 1:
        end, system = -1 if grid.x_axis.wraps else None, grid.system
        values = values[np.ix_(grid.y_axis.order, grid.x_axis.order[:end])]
        x, y = grid.x_axis.lines[:end], grid.y_axis.lines
        scale = 1 if system.angular or is_a_map else 1e-3
        if is_a_map:
            x, y = system.to(GEOGRAPHIC)(*np.meshgrid(halfway(x, 0), _edges(y, system.angular)))
            style["transform"] = PlateCarree()
        else:
            style["shading"] = "nearest"
        drawn = ax.pcolormesh(x * scale, y * scale, values, rasterized=True, **style)
    else:
        (lon, lat), system, scale = grid.lonlat(), GEOGRAPHIC, 1
        # Longitudes start at -180 or at 0, whichever keeps the points closer together.
        lon = min(
            (wrap(lon), wrap(lon, 0)), key=lambda each: round(np.nanmax(each) - np.nanmin(each), -1)
        )
        style |= {"transform": PlateCarree()} if is_a_map else {}
        size = np.clip(1.5e5 / grid.size, 0.5, 60)
        drawn = ax.scatter(lon, lat, size, values.ravel(), linewidths=0, rasterized=True, **style)
    if is_a_map:
        ax.gridlines(draw_labels={"bottom": "x", "left": "y"}, linewidth=0.3)
        _draw_coast(
            ax,
            lambda x, y: PlateCarree().transform_points(ax.projection, x, y).T[:2].swapaxes(1, 2),
        )
        return drawn
    labels = "x / km", "y / km"
    if system.angular:
        labels = (
            ("Grid longitude", "Grid latitude") if system.definition else ("Longitude", "Latitude")
        )
    ax.set(xlabel=labels[0], ylabel=labels[1], aspect="equal")
    _draw_coast(ax, lambda x, y: system.to(GEOGRAPHIC)(x / scale, y / scale))
    return drawn


def _edges(y: Array, is_angular: bool) -> Array:
    return halfway(y, 0).clip(-90, 90) if is_angular else halfway(y, 0)


def _draw_coast(ax: Axes, to_lonlat: Callable[[Array, Array], Any]) -> None:
    """Outline the built-in land, as it is at about each pixel of the axes."""
    limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
    x, y = np.meshgrid(*(np.linspace(low, high, _PIXELS) for low, high in limits.values()))
    lon, lat = to_lonlat(x, y)
    is_placed = np.isfinite(lon) & (np.abs(lat) <= 90)
    land = np.ma.masked_all(x.shape)
    land[is_placed] = builtin.is_land(lon[is_placed], lat[is_placed])
    if is_placed.any() and land.min() < land.max():
        Axes.contour(ax, x, y, land, [0.5], colors="k", linewidths=0.6)
    ax.set(**limits)
