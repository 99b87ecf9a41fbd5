"""A regridder's parts to a weights file, and back."""

import math
import os
from dataclasses import asdict
from typing import Any

import numpy as np

from . import options
from .arrays import Array
from .cubes.encoding import Decoder, Encoder
from .cubes.grids import CubeGrid
from .cubes.surface import Surface
from .geometry.grids import Grid, PointGrid, RectilinearGrid
from .geometry.projection import Projection
from .plan import UNLAYERED, Plan
from .setups import Setup
from .version import __version__
from .weights import files
from .weights.apply import Policy
from .weights.packing import pack, unpack
from .weights.rules import Rule


def save(setup: Setup, path: str | os.PathLike[str]) -> None:
    """Write format version 1, which the manual describes."""
    layers, plan, grid, encoder = setup.only_layers(), setup.plan, setup.source.grid, Encoder()
    description = {
        "scheme": setup.scheme,
        "rules": [int(rule) for rule in setup.rules],
        "mdtol": setup.policy.mdtol,
        "always_mask": setup.policy.always_mask,
        "nan_outside": setup.policy.nan_outside,
        "variance_units": setup.variance_units,
        "source_is_transposed": setup.source.is_transposed,
        "source_system": asdict(grid.system),
        "source_is_circular": getattr(grid, "circular", False),
        "target": encoder.target(setup.target),
    }
    names = ("x", "y") if isinstance(grid, RectilinearGrid) else ("lon", "lat", "height")
    arrays = pack(setup.weights) | encoder.arrays
    axes = {f"source_{name}": getattr(grid, name) for name in names}
    arrays |= {name: values for name, values in axes.items() if values is not None}
    if plan.target.values is not None:
        arrays["target_land"] = plan.target.flags(layers[1]).view(np.int8)
    fingerprints = setup.fingerprints or {
        "source_grid_fingerprint": grid.digest,
        "target_grid_fingerprint": setup.target.found.grid.digest,
        "source_mask_fingerprint": str(plan.source.keys[layers[0]]),
        "target_mask_fingerprint": str(plan.target.keys[layers[1]]),
        "options_fingerprint": plan.recipe.options_key() if plan.recipe else "",
    }
    attributes = {"source": f"iris-lsm-regrid {__version__}", "scheme": setup.scheme}
    files.write(path, arrays, description, attributes | fingerprints)


def load(path: str | os.PathLike[str], threads: int | None) -> Setup:
    """Read a file, refusing any whose parts do not fit together."""
    arrays, described, attributes = files.read(path)
    try:
        weights, grid = unpack(arrays), _source_grid(arrays, described)
        if math.prod(described["target"]["shape"]) != weights.n_target:
            raise ValueError("the target's shape is not that of the weights")
        target = Decoder(arrays).target(described["target"])
        shape = target.found.grid.shape
        if (grid.shape, shape) != (weights.source_shape, weights.target_shape):
            raise ValueError("the grids' shapes are not those of the weights")
        land = arrays["target_land"].reshape(shape) if "target_land" in arrays else None
        dims = tuple(range(len(grid.shape)))[:: -1 if described["source_is_transposed"] else 1]
        modes = (options.flag(name, described[name]) for name in ("always_mask", "nan_outside"))
        return Setup(
            str(described["scheme"]),
            CubeGrid(grid, dims),
            target,
            Plan(None, Surface(grid.shape), Surface(shape, land), {UNLAYERED: weights}),
            Policy(
                options.number("mdtol", described["mdtol"], 0, 1),
                next(modes),
                next(modes),
                threads,
            ),
            tuple(map(Rule, described["rules"])),
            variance_units=str(described["variance_units"]),
            fingerprints={k: str(v) for k, v in attributes.items() if k.endswith("fingerprint")},
        )
    except Exception as error:  # Iris refuses impossible coordinates in many ways.
        raise files.damaged(path, error) from error


def _source_grid(arrays: dict[str, Array], described: dict[str, Any]) -> Grid:
    if "source_lon" in arrays:
        lon, lat = arrays["source_lon"].astype(float), arrays["source_lat"].astype(float)
        height = arrays["source_height"].reshape(lon.shape) if "source_height" in arrays else None
        return PointGrid(lon, lat.reshape(lon.shape), height)
    x, y = (arrays[name].astype(float).ravel() for name in ("source_x", "source_y"))
    system = Projection(**described["source_system"])
    if not np.abs(np.append(x, y)).max() < (1e4 if system.angular else 1e10):
        raise ValueError("the source's coordinates are not on the Earth")
    grid = RectilinearGrid(x, y, bool(described["source_is_circular"]), system=system)
    grid.extent()  # Fails now if PROJ cannot read the system.
    return grid
