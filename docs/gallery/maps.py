"""Draw the gallery's maps with the built-in coastline, so that nothing is downloaded."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import shapely
from iris.cube import Cube
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from iris_lsm_regrid import land_mask_from_coastline

WHITE_EDGE = [withStroke(linewidth=3.5, foreground="white")]


def draw_maps(
    fields: dict[str, Cube], *, extra_panel: bool = False, colours: str = "RdYlBu_r"
) -> list[Axes]:
    """Draw fields side by side on one colour scale, each in its grid's own x and y.

    Parameters
    ----------
    fields : dict
        Two-dimensional cubes, by their titles.
    extra_panel : bool
        Whether to add empty axes on the right, for a graph.
    colours : str
        The name of one of Matplotlib's colour maps.

    Returns
    -------
    list of matplotlib.axes.Axes
        One for each field, and then the extra panel.
    """
    cubes = list(fields.values())
    style = {
        "cmap": plt.get_cmap(colours, 24),
        "vmin": min(np.nanmin(cube.data) for cube in cubes),
        "vmax": max(np.nanmax(cube.data) for cube in cubes),
    }
    count = len(cubes) + extra_panel
    figure = plt.figure(figsize=(2 + 4 * count, 5.2 if count == 1 else 4), layout="compressed")
    panels = list(figure.subplots(ncols=count, squeeze=False)[0])
    maps = panels[: len(cubes)]
    for ax, (title, cube) in zip(maps, fields.items(), strict=True):
        x, y = grid_points(cube)
        mesh = ax.pcolormesh(x, y, cube.data, **style)
        ax.contour(x, y, land_mask_from_coastline(cube).data, [0.5], colors="k", linewidths=0.6)
        ax.set(title=title, xticks=[], yticks=[], facecolor="0.85", aspect="equal")
        if cube.coords("latitude", dim_coords=True):
            ax.set_aspect(1 / np.cos(np.radians(y.mean())))
    name = cubes[0].name().replace("_", " ").capitalize()
    figure.colorbar(mesh, ax=maps, label=f"{name} / {cubes[0].units}")
    return panels


def draw_arrows(ax: Axes, u: Cube, v: Cube, *, every: int) -> None:
    """Draw a vector at every few points, with ``u`` to the right and ``v`` up the page."""
    u, v = (component[every // 2 :: every, every // 2 :: every] for component in (u, v))
    ax.quiver(*grid_points(u), u.data, v.data, pivot="middle", width=0.004)


def draw_outlines(ax: Axes, path: str) -> None:
    """Draw the polygons of a GeoJSON file on a latitude-longitude map."""
    for polygon in shapely.get_parts(shapely.from_geojson(Path(path).read_text("utf-8"))):
        ax.plot(*polygon.exterior.xy, linewidth=2, path_effects=WHITE_EDGE)


def draw_stations(ax: Axes, stations: Cube) -> None:
    """Mark stations on a latitude-longitude map, each with its name and its value."""
    names, lons, lats = (
        stations.coord(name).points for name in ("station_name", "longitude", "latitude")
    )
    ax.plot(lons, lats, "ko", markeredgecolor="white")
    for name, lon, lat, value in zip(names, lons, lats, stations.data, strict=True):
        label = f"{name}\n{value:.1f} {stations.units}"
        ax.text(lon, lat + 0.04, label, ha="center", va="bottom", size=8, path_effects=WHITE_EDGE)


def grid_points(cube: Cube) -> list[np.ndarray]:
    """Give the points along a cube's x axis and along its y axis."""
    return [cube.coord(axis=axis, dim_coords=True).points for axis in "xy"]
