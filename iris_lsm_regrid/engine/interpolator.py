"""Support ``cube.interpolate``, by regridding to the grid that the sample points make."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import dask.array as da
import iris.analysis
import numpy as np
from iris.coords import AuxCoord, DimCoord
from iris.cube import Cube

from ..cubes.cube_grid import label_of
from ..cubes.grid_detection.grid_choice import read_grid
from ..cubes.horizontal_coords import role_of
from ..cubes.target import AS_SAMPLES
from ..fields.identification import Field
from ..fields.record import Record
from ..geometry.grids.grid_types import RectilinearGrid
from ..support.arrays import is_lazy
from ..support.classification import Kind
from ..support.errors import OptionError, OutsideError
from .recipe import Recipe
from .regridder_building import build_core


class Interpolator:
    """Interpolates one cube at sample values of some of its coordinates.

    ``for_coords`` interpolates its auxiliary coordinates, which know no coast.
    """

    def __init__(
        self, recipe: Recipe, cube: Cube, coords: Sequence[Any], for_coords: Recipe
    ) -> None:
        self._for_coords = for_coords
        self._recipe, self._cube, self._cube_grid = recipe, cube, read_grid(cube)
        self._coords = [self._template(coord) for coord in coords]
        self._roles = [role_of(coord) for coord in self._coords]
        axes = [role[1] for role in self._roles if role]
        families = {role[0] for role in self._roles if role}  # Such as true or rotated.
        if not axes or len(set(axes)) < len(axes) or len(families) > 1:
            names = [coord.name() for coord in self._coords]
            raise OptionError(
                f"Sample at latitude and longitude, or at the grid's own axes, not at {names}."
            )

    def __call__(self, sample_points: Sequence[Any], collapse_scalar: bool = True) -> Cube:
        """Interpolate at ``sample_points``, which has a value or a list for each coordinate."""
        if len(sample_points) != len(self._coords):
            raise OptionError(
                f"Expected points for {len(self._coords)} coordinates, not {len(sample_points)}."
            )
        samples = list(zip(self._coords, self._roles, sample_points, strict=True))
        target = self._target({role[1]: (coord, points) for coord, role, points in samples if role})
        source = Record(self._cube)
        core = build_core(self._recipe, source, Record(target))
        if any(
            set(self._cube.coord_dims(c)) & set(self._cube_grid.dims)
            for c in self._cube.aux_coords
            if c.ndim == 2 or not role_of(c)
        ):
            core = replace(core, for_coords=build_core(self._for_coords, source, Record(target)))
        result = core.regrid(source)
        keys: list[Any] = [slice(None)] * result.ndim
        for coord, role, points in samples:
            if role and collapse_scalar and np.ndim(points) == 0:
                keys[result.coord_dims(coord.name())[0]] = 0
        result = result[tuple(keys)]
        if others := [(coord.name(), points) for coord, role, points in samples if not role]:
            result = self._interpolate_non_horizontal(result, others, collapse_scalar)
        return result

    def _interpolate_non_horizontal(
        self, cube: Cube, samples: list[Any], collapse_scalar: bool
    ) -> Cube:
        """Have Iris interpolate along coordinates that are not horizontal, such as time.

        As in the horizontal, categorical fields take the nearest value, and directions are
        interpolated by their sine and cosine.
        """
        field, mode = Field(cube), self._recipe.extrapolation_mode
        is_float = cube.dtype.kind == "f"
        if not is_float and mode.startswith("nan"):
            mode = "mask"
        selects = getattr(self._recipe.method, "selects", False)
        uses_nearest = selects or not is_float or field.kind is Kind.CATEGORICAL
        iris_scheme = (iris.analysis.Nearest if uses_nearest else iris.analysis.Linear)(mode)

        def sampled(values: Any) -> Cube:
            try:
                return cube.copy(values).interpolate(samples, iris_scheme, collapse_scalar)
            except ValueError:
                if mode != "error":
                    raise
                # Iris has no class of error for a sample outside. Any other error comes again.
                cube.copy(values).interpolate(samples, type(iris_scheme)("extrapolate"))
                names = " or ".join(repr(name) for name, _ in samples)
                raise OutsideError(
                    f"A sample of {names} is outside {label_of(cube)}. Leave it out, or use "
                    "another extrapolation_mode."
                ) from None

        if uses_nearest or field.angles is None:
            return sampled(cube.core_data())
        full_circle, start = field.angles
        radians = cube.core_data().astype(float) * (2 * np.pi / full_circle)
        result, cosine = sampled(np.sin(radians)), sampled(np.cos(radians))
        angle = np.arctan2(result.core_data(), cosine.core_data()) * (full_circle / (2 * np.pi))
        # The small offset stops rounding error from changing north into 360 degrees.
        angle = (angle - start + 1e-7 * full_circle) % full_circle - 1e-7 * full_circle
        cancels = np.hypot(result.core_data(), cosine.core_data()) < 1e-6
        masked_where = da.ma.masked_where if is_lazy(angle) else np.ma.masked_where
        angle = masked_where(cancels, angle) if is_lazy(angle) or cancels.any() else angle
        result.data = (abs(angle) + start).astype(cube.dtype)
        return result

    def _template(self, coord: Any) -> Any:
        """Return a coordinate with the metadata for the samples. The cube itself may lack it."""
        name = coord if isinstance(coord, str) else coord.name()
        own = self._cube.coords(coord)
        if len(own) == 1 and own[0].ndim == 1 and isinstance(self._cube_grid.grid, RectilinearGrid):
            return own[0]
        if name in ("latitude", "longitude"):
            return AuxCoord([0.0], name, units="degrees")
        return self._cube.coord(coord)

    def _target(self, samples: dict[str, tuple[Any, Any]]) -> Cube:
        """Build a 2-D target from a (template coordinate, points) pair for each of "x" and "y".

        On a rectilinear grid, an axis that is not sampled keeps the cube's own points.
        """
        for axis, dim in zip("yx", self._cube_grid.dims, strict=False):
            family = role_of(next(iter(samples.values()))[0])[0]  # type: ignore[index]
            own = [c for c in self._cube.coords(dimensions=dim) if role_of(c) == (family, axis)]
            if axis not in samples and own and isinstance(self._cube_grid.grid, RectilinearGrid):
                samples[axis] = own[0], None
        if len(samples) < 2:
            raise OptionError(
                f"On the grid of {label_of(self._cube)}, give both latitude and longitude."
            )
        coords = [_with_points(*samples[axis]) for axis in "yx"]
        target = Cube(np.broadcast_to(np.int8(0), [coord.shape[0] for coord in coords]))
        target.attributes[AS_SAMPLES] = "true"
        for dim, coord in enumerate(coords):
            if isinstance(coord, DimCoord):
                target.add_dim_coord(coord, dim)
            else:
                target.add_aux_coord(coord, dim)
        return target


def _with_points(template: Any, points: Any) -> Any:
    """Copy a coordinate with new points, as a `DimCoord` if they are monotonic."""
    if points is None:
        return template.copy()
    try:
        values = np.array(
            points, np.result_type(template.dtype, np.asarray(points), np.float32), ndmin=1
        )
    except TypeError:
        values = np.array([])
    if values.ndim != 1 or not values.size or values.dtype.kind != "f":
        raise OptionError(
            f"The points of {template.name()!r} must be a number or a list of numbers."
        )
    coord = AuxCoord.from_coord(template).copy(values)
    try:
        return DimCoord.from_coord(coord)
    except ValueError:
        return coord
