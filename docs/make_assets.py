"""Make the manual's pictures and its notebook: ``python docs/make_assets.py``."""

import json
import re
import shutil
import tempfile
from pathlib import Path

import iris
import iris_sample_data
import numpy as np
from iris.cube import Cube
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import iris_lsm_regrid as lsm
from iris_lsm_regrid.cli import demo
from iris_lsm_regrid.gapfill import fill_cube

DOCS = Path(__file__).parent
LAND, SEA = "#c9a66b", "#5b9bd5"


def _grid(lat: np.ndarray, lon: np.ndarray) -> Cube:
    axes = enumerate(((lat, "latitude"), (lon, "longitude")))
    coords = [
        (iris.coords.DimCoord(points, name, units="degrees"), n) for n, (points, name) in axes
    ]
    return Cube(np.zeros((len(lat), len(lon))), dim_coords_and_dims=coords)


def _save(figure: Figure, name: str) -> None:
    figure.savefig(DOCS / "images" / f"{name}.png", dpi=90)


def rules() -> None:
    """Draw the weights that the real scheme gives a land target, under each rule."""
    source = _grid(np.arange(4) / 10, np.arange(4) / 10)
    target = lsm.points_cube([0.135], [0.13], land=[1])
    cases = {
        "bilinear": ["1110", "1110", "1110", "1100"],
        "triangle": ["1110", "1110", "1100", "1000"],
        "coastal IDW": ["1100", "1100", "1100", "1000"],
        "lake or island": ["1100", "1000", "0000", "0000"],
        "fallback": ["0000"] * 4,
    }
    figure = Figure(figsize=(11, 2.6), layout="constrained")
    x, y = (axis.ravel() for axis in np.meshgrid(*[np.arange(4)] * 2))
    for axes, (title, rows) in zip(figure.subplots(1, 5), cases.items(), strict=True):
        mask = source.copy(np.array([list(map(int, row)) for row in rows]))
        weights = lsm.LSMBilinear(mask).regridder(source, target).matrix.toarray()[0]
        axes.fill([1, 2, 2, 1], [1, 1, 2, 2], "0.92")
        for n in np.flatnonzero(weights):
            axes.plot([1.3, x[n]], [1.35, y[n]], "k", lw=0.5 + 5 * weights[n], zorder=1)
            axes.annotate(
                f"{weights[n]:.2f}",
                (x[n], y[n]),
                (0, 16 * (y[n] > 1.35) * 1.7 - 18),
                textcoords="offset points",
                ha="center",
            )
        axes.scatter(x, y, 130, np.where(mask.data.ravel(), LAND, SEA), zorder=2)
        axes.scatter(1.3, 1.35, 200, LAND, "*", edgecolors="k", zorder=3)
        axes.set(
            title=title, aspect="equal", xticks=[], yticks=[], xlim=(-0.5, 3.4), ylim=(-0.6, 3.3)
        )
    _save(figure, "rules")


def _show(axes: Axes, cube: Cube, title: str, limits: tuple[float, float]) -> object:
    axes.set(title=title, xticks=[], yticks=[], facecolor="0.85")
    return axes.imshow(cube.data, "RdYlBu_r", origin="lower", aspect="auto", clim=limits)


def schemes() -> None:
    """Draw every scheme on one coast."""
    cube = iris.load_cube(Path(iris_sample_data.path, "GloSea4", "ensemble_000.pp"))[-1]
    target = lsm.land_mask_from_coastline(_grid(np.arange(35, 47, 0.04), np.arange(6, 28, 0.06)))
    choices = {
        "LSMBilinear": lsm.LSMBilinear("builtin"),
        "LSMDownscale": lsm.LSMDownscale("builtin"),
        "LSMNearest": lsm.LSMNearest("builtin"),
        "LSMWindow": lsm.LSMWindow("builtin"),
        "LSMDelaunay": lsm.LSMDelaunay("builtin"),
        "LSMKriging": lsm.LSMKriging("builtin"),
    }
    figure = Figure(figsize=(11, 5.4), layout="constrained")
    panels = figure.subplots(2, 3)
    for axes, (title, scheme) in zip(panels.flat, choices.items(), strict=True):
        image = _show(axes, cube.regrid(target, scheme), title, (268, 290))
    figure.colorbar(image, ax=panels, shrink=0.8, label="January surface temperature / K")
    _save(figure, "schemes")


def gapfill() -> None:
    """Draw a real sea temperature field before and after filling."""
    path = Path(iris_sample_data.path, "NEMO", "nemo_1m_20150101-20150201_grid-T.nc")
    cube = iris.load_cube(path)[0]
    figure = Figure(figsize=(11, 3.8), layout="constrained")
    panels = figure.subplots(1, 2)
    for axes, title, each in zip(panels, ("Before", "After"), (cube, fill_cube(cube)), strict=True):
        image = _show(axes, each, title, (-2, 31))
    figure.colorbar(image, ax=panels, label="Sea surface temperature / °C")
    _save(figure, "gapfill")


def speed() -> None:
    """Draw some of the performance page's own figures."""
    text = (DOCS / "performance.md").read_text("utf-8")
    # Each bar's label, how its row starts, and its column.
    bars = [
        ("LSMBilinear beside IMPROVER: global to UK", "Cold, times as fast as IMPROVER", 1),
        ("LSMBilinear beside Iris Linear: global to UK", "Cold, times as fast as `Linear`", 1),
        ("LSMDownscale beside Iris Linear: global to UK", r"`uk`(?=(?: \| [\d.]+){5} \|$)", 3),
        ("LSMAreaWeighted beside Iris AreaWeighted: global", "`global`(?=.*`AreaWeighted`)", 5),
        ("LSMAreaWeighted beside CDO: global to UK", "`uk`(?=.*remapcon)", 5),
        ("LSMNearest beside Iris Nearest: global", "`LSMNearest`, `global`, 18 fields", 5),
        ("LSMBilinear beside MIR: O1280, no masks", "O1280 to 0.1°, no masks", 5),
        ("LSMBilinear beside CDO: curvilinear", "`curvilinear`, 18 fields", 5),
    ]
    rows = (re.findall(rf"^\| ({start} \|.*)$", text, re.M)[0] for _, start, _ in bars)
    ratios = [float(row.split("|")[bar[2]]) for row, bar in zip(rows, bars, strict=True)]
    figure = Figure(figsize=(10, 3.4), layout="constrained")
    axes = figure.subplots()
    axes.bar_label(axes.barh([bar[0] for bar in bars], ratios, color=SEA), fmt=" %.1f")
    axes.axvline(1, color="k", linewidth=0.8)
    axes.set(
        xlabel="Times as fast, building our weights. The line is the peer",
        ylim=(len(bars) - 0.4, -0.6),
    )
    axes.spines[["top", "right"]].set_visible(False)
    _save(figure, "speed")


def notebook() -> str:
    """Give the tutorial as a notebook."""
    parts = re.split(r"```python\n(.*?)```", (DOCS / "tutorial.md").read_text("utf-8"), flags=re.S)
    cells = [
        {"id": f"cell-{n}", "metadata": {}, "source": text.strip().splitlines(keepends=True)}
        | (
            {"cell_type": "code", "execution_count": None, "outputs": []}
            if n % 2
            else {"cell_type": "markdown"}
        )
        for n, text in enumerate(parts)
        if text.strip()
    ]
    kernel = {"display_name": "Python 3", "language": "python", "name": "python3"}
    content = {
        "cells": cells,
        "metadata": {"kernelspec": kernel},
        "nbformat": 4,
        "nbformat_minor": 5,
    }
    return json.dumps(content, indent=1) + "\n"


if __name__ == "__main__":
    for draw in (rules, schemes, gapfill, speed):
        draw()
    with tempfile.TemporaryDirectory() as folder:
        demo.run(Path(folder), print)
        shutil.copy(Path(folder, "demo.png"), DOCS / "images")
    (DOCS / "tutorial.ipynb").write_text(notebook(), "utf-8")
