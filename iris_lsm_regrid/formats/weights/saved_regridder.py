"""Save the parts of a regridder to a weights file, and load them again."""

import math
import os
import re
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from ...cubes.cell_bounds import with_bounds
from ...cubes.cube_grid import CubeGrid
from ...cubes.target import Target
from ...geometry.cells.regions import RegionGrid
from ...geometry.datums import datum_name
from ...geometry.grids.grid_types import Grid, PointGrid, RectilinearGrid
from ...geometry.projection import Projection
from ...support import options
from ...support.arrays import Array
from ...support.classification import Surface
from ...version import __version__
from ...weights.operator import ApplyOptions, Limits, Operator
from ...weights.rules import Rule
from . import container
from .operator_arrays import TILE_SIZES, pack, unpack
from .saved_target import Decoder, Encoder
from .scheme_description import SchemeDescription, SourceCubeMask


@dataclass(frozen=True, kw_only=True)
class SavedRegridder:
    """The content of a weights file, which the manual describes."""

    description: SchemeDescription
    source: CubeGrid
    target: Target
    operator: Operator
    target_land: Array | None
    fingerprints: dict[str, str]
    own_mask: SourceCubeMask | None = None


def save_weights(saved: SavedRegridder, path: str | os.PathLike[str]) -> None:
    """Write a weights file."""
    description, grid, encoder = saved.description, saved.source.grid, Encoder()
    limits: Any = description.options.limits
    if description.implies_limits:
        limits = "auto"
    elif limits:
        limits = [repr(limits.low), repr(limits.high)]
    described = {
        "scheme": description.scheme,
        "rules": [int(rule) for rule in description.rules],
        "mdtol": description.options.mdtol,
        "always_mask": description.options.always_mask,
        "nan_outside": description.options.nan_outside,
        "variance_units": description.extra_units.get("variance", "unknown"),
        "understood": description.understood,
        "conserves": description.conserves,
        "limits": limits,
        **({"sums": True} if description.sums else {}),
        **_source_identity(saved),
        "source_is_transposed": saved.source.is_transposed,
        "source_system": asdict(grid.system),
        "source_is_circular": getattr(grid, "circular", False),
        "target": encoder.target(saved.target),
    }
    names = ("x", "y") if isinstance(grid, RectilinearGrid) else ("lon", "lat", "height")
    arrays = pack(saved.operator) | encoder.arrays
    axes = {f"source_{name}": getattr(grid, name) for name in names}
    if description.uses_cells:
        axes |= {"source_x_bounds": grid.bounds[0], "source_y_bounds": grid.bounds[1]}
    arrays |= {name: values for name, values in axes.items() if values is not None}
    if saved.target_land is not None:
        arrays["target_land"] = saved.target_land.ravel().view(np.int8)
    attributes = {"source": f"iris-lsm-regrid {__version__}", "scheme": description.scheme}
    # Each file gets the earliest version that holds it, so that older releases can read it.
    version = 2 if max(description.rules) > Rule.KRIGING else 1
    is_to_regions = isinstance(saved.target.cube_grid.grid, RegionGrid)
    if arrays.keys() & {"beyond_count", "extreme"} or is_to_regions:
        version = 3
    if max(description.rules) >= Rule.CONNECTED or TILE_SIZES in arrays:
        version = 4
    container.write(path, arrays, described, attributes | saved.fingerprints, version)


def _source_identity(saved: SavedRegridder) -> dict[str, Any]:
    """Describe what the weights took from the source cube besides its points.

    That may be its bounds, orography or mask, which other cubes must then be checked against.
    """
    description, entries = saved.description, dict[str, Any]()
    if description.uses_cells and not description.conserves:
        entries["uses_cells"] = True
    if description.own_heights:
        entries["own_heights"] = description.own_heights
    entries |= {
        name: True
        for name in ("infers_mask", "implies_surface", "fills_levels", "needs_faces")
        if getattr(description, name)
    }
    if description.faces is not None and len(saved.source.grid.shape) == 1:
        entries["faces"] = description.faces
    if description.implies_surface:  # Its scheme may have no such option.
        entries["surface"] = description.surface.value
    if mask := saved.own_mask:
        window = mask.window and [lines.tolist() for lines in mask.window]
        entries["own_mask"] = mask._asdict() | {"window": window}
    return entries


def _own_mask(entry: dict[str, Any], grid: Grid) -> SourceCubeMask:
    window = entry["window"] and tuple(np.array(lines, np.intp) for lines in entry["window"])
    if window is not None:
        for lines, length in zip(window, grid.shape, strict=True):
            is_within = lines.ndim == 1 and lines.min() >= 0 and lines.max() < length
            if not (is_within and isinstance(grid, RectilinearGrid)):
                raise ValueError("the mask's lines are not the source's")
    return SourceCubeMask(str(entry["key"]), window, bool(entry["as_fraction"]))


def load_weights(path: str | os.PathLike[str], threads: int | None) -> SavedRegridder:
    """Read a weights file, refusing any whose parts do not fit together."""
    arrays, described, attributes = container.read(path)
    try:
        operator, grid = unpack(arrays), _source_grid(arrays, described)
        if math.prod(described["target"]["shape"]) != operator.n_target:
            raise ValueError("the target's shape is not that of the weights")
        target = Decoder(arrays).target(described["target"])
        shape = target.cube_grid.grid.shape
        if (grid.shape, shape) != (operator.source_shape, operator.target_shape):
            raise ValueError("the grids' shapes are not those of the weights")
        description = _description(described, threads)
        if description.uses_cells:
            grid = replace(grid, bounds=_source_bounds(arrays, grid))
        if description.conserves:
            blank = target.cube(np.zeros(operator.n_target, bool))
            target = replace(target, cube_grid=with_bounds(blank, target.cube_grid))
        dims = tuple(range(len(grid.shape)))[:: -1 if described["source_is_transposed"] else 1]
        return SavedRegridder(
            description=description,
            source=CubeGrid(grid, dims),
            target=target,
            operator=operator,
            target_land=arrays["target_land"].reshape(shape) if "target_land" in arrays else None,
            fingerprints={k: str(v) for k, v in attributes.items() if k.endswith("fingerprint")},
            own_mask=_own_mask(described["own_mask"], grid) if description.reads_own_mask else None,
        )
    except Exception as error:  # Iris refuses impossible coordinates in many ways.
        raise container.damaged(path, error) from error


def _description(described: dict[str, Any], threads: int | None) -> SchemeDescription:
    rules = tuple(map(Rule, described["rules"]))
    limits: Any = described.get("limits")
    return SchemeDescription(
        scheme=str(described["scheme"]),
        rules=rules,
        options=ApplyOptions(
            mdtol=options.number("mdtol", described["mdtol"], 0, 1),
            always_mask=options.flag("always_mask", described["always_mask"]),
            nan_outside=options.flag("nan_outside", described["nan_outside"]),
            threads=threads,
            limits=None if limits in (None, "auto") else _limits(*map(float, limits)),
        ),
        extra_units={"variance": str(described["variance_units"])},
        understood={str(k): str(v) for k, v in described.get("understood", {}).items()},
        conserves=options.flag("conserves", described.get("conserves", False)),
        sums=options.flag("sums", described.get("sums", False)),
        surface=Surface(described.get("surface", _surface(str(described["scheme"])))),
        fills_levels=bool(described.get("fills_levels")),
        faces=str(described["faces"]) if "faces" in described else None,
        needs_faces=bool(described.get("needs_faces")),
        infers_mask=bool(described.get("infers_mask")),
        implies_surface=bool(described.get("implies_surface")),
        implies_limits=limits == "auto",
        uses_cells=bool(described.get("conserves") or described.get("uses_cells")),
        reads_own_mask="own_mask" in described,
        own_heights=str(described["own_heights"]) if "own_heights" in described else None,
        # The file does not say, but only the window method counts altitudes.
        uses_altitudes=Rule.WINDOW in rules,
    )


def _surface(call: str) -> Surface:
    """Read the option ``surface`` from the constructor call in which a file stores its options."""
    found = re.search(r"[( ]surface='(land|sea)'", call)
    return Surface(found[1]) if found else Surface.BOTH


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


def _source_bounds(arrays: dict[str, Array], grid: Grid) -> tuple[Array | None, Array | None]:
    shapes = [(-1, 2)] * 2 if isinstance(grid, RectilinearGrid) else [(*grid.shape, -1)] * 2
    x, y = (
        arrays[name].astype(float).reshape(shape) if name in arrays else None
        for name, shape in zip(("source_x_bounds", "source_y_bounds"), shapes, strict=True)
    )
    if isinstance(grid, RectilinearGrid):
        for bounds, points in ((x, grid.x), (y, grid.y)):
            if bounds is not None and not (
                len(bounds) == points.size
                and np.abs(bounds).max() < (1e4 if grid.system.angular else 1e10)
            ):
                raise ValueError("the source's bounds cannot be right")
    return x, y


def _limits(low: float, high: float) -> Limits:
    return Limits(low, options.number("the upper limit", high, low), are_firm=True)
