"""The working part of a regridder, which is the interface that the rest of this package uses."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

from iris.coords import CellMethod, Coord
from iris.cube import Cube

from ..cubes.cell_areas import areas_of
from ..cubes.cube_grid import CubeGrid, label_of
from ..cubes.target import Target
from ..fields.cell_methods import is_extreme_over_cells
from ..fields.identification import Field
from ..fields.kinds import is_density
from ..fields.record import Record
from ..fields.vectors.frames import mark_unrotated, needs_rotating
from ..fields.vertical_profiles import profile_of
from ..formats.weights.scheme_description import SchemeDescription
from ..geometry.grids.mesh_grid import without_faces
from ..support.arrays import Array
from ..support.classification import ONE_SURFACE, Kind, Quantity, Surface
from ..support.errors import DataError, GridError, MaskError, OptionError, warn
from ..weights.operator import Angles, ApplyOptions, Operator
from ..weights.rules import Rule
from ..weights.second_order.operator import SecondOrderWeights
from .compatibility import check_compatible, has_places_of
from .far_fills import warn_of_far_fills
from .loaded_weights import LoadedWeights
from .mask_slices import SlicePairing, apply_real_or_lazy
from .ordering import in_order, rising_order
from .result_cube import build_result, lost_variables
from .target_fraction import TargetFraction
from .weighting import Weighting, weighted_mean
from .weights_cache import UNLAYERED, LayerPair, WeightsProvider

NOT_MEANS = (Kind.CATEGORICAL, Kind.DIRECTION, Kind.TOTAL)


@dataclass(frozen=True, eq=False, kw_only=True)
class Core:
    """Two grids, and the weights between them.

    Attributes
    ----------
    layers
        The mask layers for the cube that it was made for, or None if that uses several.
    first_field
        That cube's first field, if missing data can change which rules apply.
    weighting
        A field by which its means are weighted.
    has_limits
        Whether the field that it was made for has a physical range, and conservative weights.
    for_coords
        Regrids the auxiliary coordinates on the source's grid, which are otherwise dropped.
    """

    description: SchemeDescription
    source: CubeGrid
    target: Target
    provider: WeightsProvider | LoadedWeights
    layers: LayerPair | None = UNLAYERED
    first_field: Any = None
    weighting: Weighting | None = None
    has_limits: bool = False
    target_fraction: TargetFraction | None = None
    for_coords: "Core | None" = None

    def regrid(self, record: Record, warns: bool = True, dropped: list[Any] | None = None) -> Cube:
        """Regrid a field. ``warns`` enables the warnings of unrotated vectors and averaged totals.

        ``dropped`` is as for `Job.result`.
        """
        field, cube = record.field, record.cube
        job = self.prepare(record, sums=field.kind is Kind.TOTAL)
        is_summed, extreme = job.pairing.provider.sums, job.pairing.provider.extreme
        if is_summed and field.kind in (Kind.CATEGORICAL, Kind.DIRECTION):
            is_summed = False
            warn(
                f"The values of {label_of(cube)} are categories or directions, so they are not "
                "summed. To add them as numbers, state that with treat={NAME: scalar}."
            )
        if is_summed and warns and field.kind is not Kind.TOTAL and is_density(field):
            warn(
                f"The values of {label_of(cube)} are for each unit of area, so their sum depends "
                "on the grid. For a total, multiply them by cell_areas first."
            )
        is_averaged = not (is_summed or extreme)
        if warns:
            self._warn_of_misuse(job, is_averaged)
        result = job.result(dropped=dropped)
        mark_unrotated(field, job.grid, result, self.target.cube_grid)
        if is_summed and field.kind is not Kind.TOTAL:
            result.add_cell_method(CellMethod("sum", "area"))
        is_coarse_mean = is_averaged and self.description.conserves
        if is_coarse_mean and is_extreme_over_cells(cube) and field.kind is not Kind.CATEGORICAL:
            result.add_cell_method(CellMethod("mean", "area"))  # It is no longer the extreme.
        if extreme:
            result.add_cell_method(CellMethod(f"{extreme}imum", "area"))
        return result

    def _warn_of_misuse(self, job: "Job", is_averaged: bool) -> None:
        field, cube, target = job.record.field, job.record.cube, self.target.cube_grid
        if needs_rotating(field, job.grid, target):
            warn(
                f"The values of {label_of(cube)} may be along its grid's axes, and the target's "
                "axes point other ways. To rotate them, regrid the pair with regrid_vectors, or "
                "use --scheme auto."
            )
        if field.kind is Kind.TOTAL and is_averaged and not job.grid.grid.same_as(target.grid):
            warn(
                f"The values of {label_of(cube)} are totals for each cell, but these weights do "
                "not sum them. To keep the total, use LSMAreaWeighted."
            )
        if self.description.surface in ONE_SURFACE and field.quantity is Quantity.MASK:
            warn(
                f"The mask {cube.name()!r} is regridded over one surface only, so the result is "
                "not the target's land fraction. Regrid it separately, without masks."
            )

    def prepare(self, record: Record, sums: bool = False) -> "Job":
        """Check that these weights suit a field, and pair its slices with those of the masks.

        With ``sums``, the weights add up cell totals, if the method can.
        """
        if record.is_dataless:
            raise DataError(
                f"There are no data in {label_of(record.cube)}, so it can only be a grid."
            )
        record, grid, provider = check_compatible(
            record, self.description, self.source.grid, self.provider
        )
        if sums:
            provider = provider.for_totals().without_filler_of(record.cube, grid)
        if self.weighting and record.field.kind in NOT_MEANS:
            raise DataError(
                f"The values of {label_of(record.cube)} are categories, directions or totals, so "
                "they have no weighted mean. Leave out weighted_by."
            )
        pairing = SlicePairing.of(provider, record.cube, grid)
        if pairing.dims and isinstance(provider, WeightsProvider):
            warn_of_far_fills(provider, map(provider.weights, pairing.all_layers()))
        return Job(self, record, grid, pairing)

    def gives_own_result(self, record: Record) -> bool:
        """Say whether a field would get, bit for bit, the result of its own weights."""
        if self._points_digest != record.grid.grid.digest:
            return False
        try:
            check_compatible(record, self.description, self.source.grid, self.provider)
        except (GridError, MaskError):
            return False
        return True

    @cached_property
    def _points_digest(self) -> str:
        """A fingerprint of the source grid's points, without their bounds or faces."""
        return replace(without_faces(self.source.grid), bounds=(None, None)).digest

    @property
    def only_layers(self) -> LayerPair:
        """The one pair of mask layers in use. Raises if the masks vary by slice."""
        if self.layers is None:
            raise MaskError(
                "This regridder's masks differ by slice, so it has many sets of weights. "
                "Make a regridder for one slice of the cube, and ask that."
            )
        return self.layers

    @property
    def fixed_layers(self) -> LayerPair:
        """As `only_layers`, for weights that are to be used alone. Raises if they are not all."""
        if self.weighting:
            raise OptionError(
                "With weighted_by, a mean depends on a second field, so no fixed weights give it. "
                "Leave that out, and divide the mean of the product by the mean of the weight."
            )
        return self.only_layers

    def as_a_matrix(self) -> Operator:
        """Return the one set of weights, with a warning if a matrix cannot give their result."""
        weights = self.provider.weights(self.fixed_layers)
        if Rule.CONNECTED in self.description.rules:
            warn(
                "The connected coast clips each value to the range of its sources, and a matrix "
                "cannot. So these weights alone may overshoot a little at the coast."
            )
        if self.has_limits and isinstance(weights, SecondOrderWeights):
            warn(
                "With order=2, this field is kept within its limits, such as zero for rain, and a "
                "matrix cannot do that. So these weights alone may pass them."
            )
        return weights

    @property
    def weights(self) -> Operator:
        """The one set of weights. Raises if the masks vary by slice."""
        return self.provider.weights(self.only_layers)


def check_target(core: Core, target: Record) -> None:
    """Raise unless a cube is on a regridder's target grid."""
    own, grid = core.target.cube_grid.grid, target.grid.grid
    if not (
        own.same_as(grid) or (Rule.IMPORTED in core.description.rules and has_places_of(grid, own))
    ):
        raise GridError(
            f"This regridder's target has {own.shape} points over {own.extent()}, and is not the "
            f"grid of {label_of(target.cube)}. Make a regridder for that, or give a scheme."
        )


def _regrid_coord(core: Core, coord: Coord, data: Any, options: ApplyOptions) -> Any:
    angles = options.angles
    if coord.standard_name == "longitude" and coord.units.modulus:
        turn = coord.units.modulus
        angles = Angles(turn, -turn / 2 if coord.core_points().min() < 0 else 0)
    options = replace(
        core.description.options, angles=angles, is_categorical=options.is_categorical
    )
    return apply_real_or_lazy(core.weights, data, options)


@dataclass(frozen=True)
class Job:
    """One field that is ready to be regridded. ``grid`` places the core's source grid on it."""

    core: Core
    record: Record
    grid: CubeGrid
    pairing: SlicePairing

    @property
    def other_dims(self) -> tuple[int, ...]:
        """The field's dimensions that are not its grid's."""
        return tuple(dim for dim in range(self.record.cube.ndim) if dim not in self.grid.dims)

    def grid_last(self, values: Any) -> Any:
        """Rearrange an array of the field's shape, so that the grid's dimensions are last."""
        return self.grid.grid_last(values, tuple(range(self.record.cube.ndim)))

    def result(self, values: Any = None, dropped: list[Any] | None = None) -> Cube:
        """Build the result cube, from ``values`` if the data are already regridded.

        The names of variables that cannot be carried over are appended to ``dropped``, if that is
        given. Otherwise they are reported in a warning.
        """
        core, cube = self.core, self.record.cube

        more_coords = self._coords_to_carry() if core.for_coords else []

        def regrid(variable: Any, data: Any, others: tuple[int, ...]) -> Any:
            if variable is not cube:
                options = self._options_for(Field(variable), is_main=False)
                if core.for_coords and any(variable is each for each in more_coords):
                    return _regrid_coord(core.for_coords, variable, data, options)
                return self.pairing.regrid_reference(data, others, options)
            if values is not None:
                return values
            options = self._options_for(self.record.field, is_main=True)
            if core.weighting is None:
                return self._in_order(data, self.pairing.regrid(data, others, options), others)
            return self.weighted_mean(data, core.weighting)

        areas = partial(areas_of, core.target.cube_grid.grid)
        return build_result(
            cube,
            self.grid,
            core.target,
            regrid=regrid,
            target_land=self.pairing.target_land,
            target_areas=areas if core.description.conserves else None,
            target_fraction=core.target_fraction,
            more_coords=more_coords,
            dropped_names=dropped,
        )

    def _coords_to_carry(self) -> list[Coord]:
        """List the coordinates of numbers that span the grid, and that the target lacks."""
        cube, taken = self.record.cube, {each.coord.name() for each in self.core.target.coords}
        found = [each for each in lost_variables(cube, self.grid) if isinstance(each, Coord)]
        found += [
            each
            for each in cube.aux_coords
            if each.ndim == 2 and each.standard_name in ("latitude", "longitude")
        ]
        return [each for each in found if each.dtype.kind in "iuf" and each.name() not in taken]

    def _in_order(self, data: Any, result: Any, others: tuple[int, ...]) -> Any:
        """Put back in order any percentiles or probabilities that the weights have crossed."""
        pairing = self.pairing
        if not others or not (
            pairing.dims or pairing.provider.weights(pairing.layers({})).may_overshoot
        ):
            return result
        found = rising_order(self.record)
        if not found or found[0] in pairing.dims or self.record.field.kind in NOT_MEANS[:2]:
            return result

        def mean(flags: Any) -> Any:
            return pairing.each(
                lambda weights, own: apply_real_or_lazy(
                    weights.linear(), own, ApplyOptions(mdtol=1)
                ),
                [flags],
                others,
            )

        return (
            in_order(data, result, others.index(found[0]), found[1], mean)
            if result.dtype.kind == "f"
            else result
        )

    def weighted_mean(self, data: Any, weighting: Weighting) -> Any:
        """Give the weighted means of an array like the field's, with the grid's dimensions last."""
        options = self.core.description.options
        mean = partial(self.pairing.regrid, others=self.other_dims, options=options)
        weights, surface = (
            weighting.beside(self.record.cube, self.grid),
            self.core.description.surface,
        )
        if surface in ONE_SURFACE:  # The other may hold anything, even a negative number.
            weights = weights * ~self.is_other_surface().reshape(self.grid.grid.shape)
        return weighted_mean(mean, data, weights)

    def is_other_surface(self) -> Array:
        """Flag, flat, the source points that have none of the field's one surface at the top."""
        source = self.pairing.provider.source
        land = source.fraction_and_height((0,) * len(source.layers)).fraction
        return land == (self.core.description.surface is Surface.SEA)

    def _options_for(self, field: Field, is_main: bool) -> ApplyOptions:
        """Add what is known of a field to the options. ``is_main`` is False for a coordinate."""
        description = self.core.description
        options = replace(
            description.options, angles=field.angles, is_categorical=field.kind is Kind.CATEGORICAL
        )
        if description.implies_limits or description.conserves or not is_main:
            options = replace(options, limits=field.limits)
        if self.core.provider.has_orography:
            options = replace(options, profile=profile_of(field))
        return options
