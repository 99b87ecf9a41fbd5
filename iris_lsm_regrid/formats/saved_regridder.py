"""A regridder's parts to a weights file, and back."""

import math
import os
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ..cubes.cube_grid import CubeGrid
from ..cubes.target import Target
from ..geometry.datums import datum_name
from ..geometry.grids import Grid, PointGrid, RectilinearGrid
from ..geometry.projection import Projection
from ..support import options
from ..support.arrays import Array
from ..version import __version__
from ..weights.operator import ApplyOptions, Operator
from ..weights.rules import Rule
from . import weights_file
from .description import Description
from .saved_target import Decoder, Encoder
from .weights_arrays import pack, unpack


@dataclass(frozen=True, kw_only=True)
class SavedRegridder:
    """The content of a weights file, which the manual describes."""

    description: Description
    source: CubeGrid
    target: Target
    operator: Operator
    target_land: Array | None
    fingerprints: dict[str, str]


def save_weights(saved: SavedRegridder, path: str | os.PathLike[str]) -> None:
    """Write a weights file."""
    description, grid, encoder = saved.description, saved.source.grid, Encoder()
    described = {
        "scheme": description.scheme,
        "rules": [int(rule) for rule in description.rules],
        "mdtol": description.options.mdtol,
        "always_mask": description.options.always_mask,
        "nan_outside": description.options.nan_outside,
        "variance_units": description.extra_units.get("variance", "unknown"),
        "understood": description.understood,
        "source_is_transposed": saved.source.is_transposed,
        "source_system": asdict(grid.system),
        "source_is_circular": getattr(grid, "circular", False),
        "target": encoder.target(saved.target),
    }
    names = ("x", "y") if isinstance(grid, RectilinearGrid) else ("lon", "lat", "height")
    arrays = pack(saved.operator) | encoder.arrays
    axes = {f"source_{name}": getattr(grid, name) for name in names}
    arrays |= {name: values for name, values in axes.items() if values is not None}
    if saved.target_land is not None:
        arrays["target_land"] = saved.target_land.ravel().view(np.int8)
    attributes = {"source": f"iris-lsm-regrid {__version__}", "scheme": description.scheme}
    weights_file.write(path, arrays, described, attributes | saved.fingerprints)


def load_weights(path: str | os.PathLike[str], threads: int | None) -> SavedRegridder:
    """Read a weights file, refusing any whose parts do not fit together."""
    arrays, described, attributes = weights_file.read(path)
    try:
        operator, grid = unpack(arrays), _source_grid(arrays, described)
        if math.prod(described["target"]["shape"]) != operator.n_target:
            raise ValueError("the target's shape is not that of the weights")
        target = Decoder(arrays).target(described["target"])
        shape = target.found.grid.shape
        if (grid.shape, shape) != (operator.source_shape, operator.target_shape):
            raise ValueError("the grids' shapes are not those of the weights")
        dims = tuple(range(len(grid.shape)))[:: -1 if described["source_is_transposed"] else 1]
        return SavedRegridder(
            description=_description(described, threads),
            source=CubeGrid(grid, dims),
            target=target,
            operator=operator,
            target_land=arrays["target_land"].reshape(shape) if "target_land" in arrays else None,
            fingerprints={k: str(v) for k, v in attributes.items() if k.endswith("fingerprint")},
        )
    except Exception as error:  # Iris refuses impossible coordinates in many ways.
        raise weights_file.damaged(path, error) from error


def _description(described: dict[str, Any], threads: int | None) -> Description:
    rules = tuple(map(Rule, described["rules"]))
    return Description(
        scheme=str(described["scheme"]),
        rules=rules,
        options=ApplyOptions(
            mdtol=options.number("mdtol", described["mdtol"], 0, 1),
            always_mask=options.flag("always_mask", described["always_mask"]),
            nan_outside=options.flag("nan_outside", described["nan_outside"]),
            threads=threads,
        ),
        extra_units={"variance": str(described["variance_units"])},
        understood={str(k): str(v) for k, v in described.get("understood", {}).items()},
        # Version 1 does not say, but only its window method counts altitudes.
        uses_altitudes=Rule.WINDOW in rules,
    )


def _source_grid(arrays: dict[str, Array], described: dict[str, Any]) -> Grid:
    if "source_lon" in arrays:
        lon, lat = arrays["source_lon"].astype(float), arrays["source_lat"].astype(float)
        height = arrays["source_height"].reshape(lon.shape) if "source_height" in arrays else None
        datum = datum_name(str(described["source_system"]["datum"]))
        return PointGrid(lon, lat.reshape(lon.shape), height, system=Projection(datum=datum))
    x, y = (arrays[name].astype(float).ravel() for name in ("source_x", "source_y"))
    system = Projection(**described["source_system"])
    if not np.abs(np.append(x, y)).max() < (1e4 if system.angular else 1e10):
        raise ValueError("the source's coordinates are not on the Earth")
    grid = RectilinearGrid(x, y, bool(described["source_is_circular"]), system=system)
    grid.extent()  # Fails now if PROJ cannot read the system.
    return grid
