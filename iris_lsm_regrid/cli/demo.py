"""A worked example on real data, which needs no network."""

from collections.abc import Callable
from pathlib import Path

import iris
import iris.analysis
import numpy as np
from iris.coord_systems import GeogCS, LambertAzimuthalEqualArea
from iris.coords import DimCoord
from iris.cube import Cube
from matplotlib.figure import Figure

from ..schemes import LSMBilinear
from ..support.errors import FileError
from ..surfaces.makers import land_mask_from_coastline


def run(folder: Path, say: Callable[[str], None]) -> None:
    """Regrid a global surface temperature to Europe, and draw it beside Iris's result."""
    cube, target = _surface_temperature(), _europe()
    say(f"Source: {cube.summary(shorten=True)}, from iris-sample-data")
    say(f"Target: {target.shape} points, 5 km apart, on a Lambert azimuthal grid of Europe")

    land = land_mask_from_coastline(target)
    say(f"Masks: from the built-in coastline. {land.data.mean():.0%} of the target is land")

    regridder = LSMBilinear("builtin", land).regridder(cube, target)
    say(repr(regridder))
    results = {
        "iris.analysis.Linear": cube.regrid(target, iris.analysis.Linear()),
        "LSMBilinear": regridder(cube),
    }

    folder.mkdir(parents=True, exist_ok=True)
    with iris.FUTURE.context(save_split_attrs=True):
        iris.save(results["LSMBilinear"], folder / "demo.nc")
    _draw(results, land).savefig(folder / "demo.png", dpi=90)
    say(f"Wrote {folder / 'demo.nc'} and {folder / 'demo.png'}")


def _surface_temperature() -> Cube:
    try:
        import iris_sample_data
    except ImportError:
        raise FileError("The demo needs its data: pip install iris-sample-data") from None
    with iris.FUTURE.context(date_microseconds=True):
        forecast = iris.load_cube(Path(iris_sample_data.path, "GloSea4", "ensemble_000.pp"))
    january = forecast[-1]  # When land and sea differ most.
    return january.copy(january.data)


def _europe() -> Cube:
    system = LambertAzimuthalEqualArea(52, 10, ellipsoid=GeogCS(6371229))
    coords = [
        (DimCoord(points, f"projection_{axis}_coordinate", units="m", coord_system=system), dim)
        for dim, (axis, points) in enumerate(
            (("y", np.arange(-1900e3, 2200e3, 5e3)), ("x", np.arange(-1900e3, 1800e3, 5e3)))
        )
    ]
    return Cube(np.zeros([len(c.points) for c, _ in coords], np.int8), dim_coords_and_dims=coords)


def _draw(results: dict[str, Cube], land: Cube) -> Figure:
    figure = Figure(figsize=(11, 5.6), layout="constrained")
    low, high = np.percentile(results["LSMBilinear"].data, [0.5, 99.5])
    panels = figure.subplots(1, len(results))
    for axes, (title, cube) in zip(panels, results.items(), strict=True):
        image = axes.imshow(cube.data, origin="lower", cmap="RdYlBu_r", vmin=low, vmax=high)
        axes.contour(land.data, [0.5], colors="k", linewidths=0.25)
        axes.set(title=title, xticks=[], yticks=[])
    figure.colorbar(image, ax=panels, shrink=0.85, label="January surface temperature / K")
    return figure
