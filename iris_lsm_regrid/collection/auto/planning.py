"""Plan how each field of a collection is to be regridded, and warn where that is in doubt."""

import dataclasses
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from iris.cube import Cube

from ...cubes.axes import Role
from ...cubes.grid_types.standard_grids import is_blank
from ...fields.cell_methods import area_type_of
from ...fields.identification import Field
from ...fields.mask_recognition import has_further_flags
from ...fields.overrides import aliases_of, check_names
from ...fields.record import Record
from ...fields.vectors.frames import needs_rotating
from ...fields.vectors.pairs import group_into_vectors, source_frame_of
from ...schemes import LSMDownscale
from ...schemes.base import Scheme, recipe_of
from ...support import options
from ...support.classification import (
    NEAR_SURFACE_QUANTITIES,
    ONE_SURFACE,
    Frame,
    Kind,
    Level,
    Quantity,
)
from ...support.errors import GridError, LeftOut, OptionError, warn
from ...surfaces.masks.mask_types import AUTO, BUILTIN
from ...surfaces.orography import find_orography
from .area_fractions import fraction_for
from .coverage import Coverage
from .doubts import Doubt
from .scheme_selection import SchemeSelector
from .static_fields import StaticFields, carried_statics_digest, is_orography

REPLACED = "the target's own"


class Step(NamedTuple):
    """What is to be done with one field, or with one vector's two components.

    Attributes
    ----------
    indices
        The positions of the fields in the collection's list of fields.
    schemes
        One for each field, as staggered components may have masks of their own.
    frame
        For a vector, the axes that its source components are along.
    note
        Any further reason for the choice, which ``--dry-run`` prints.
    replaces
        The static fields of the source, if this is one of them and takes the target's own values.
    is_named
        Whether the user named the scheme.
    """

    indices: tuple[int, ...]
    records: tuple[Record, ...]
    schemes: tuple[Any, ...]
    frame: Frame | None = None
    note: str = ""
    replaces: StaticFields | None = None
    is_named: bool = False

    @property
    def is_replaced(self) -> bool:
        """Whether the field takes the target's own values."""
        return self.replaces is not None

    @property
    def treatment(self) -> str:
        """A summary of the scheme and its options, without its masks."""
        if self.is_replaced:
            return REPLACED
        scheme = self.schemes[0]
        return recipe_of(scheme).summary if isinstance(scheme, Scheme) else repr(scheme)


@dataclass(frozen=True, kw_only=True)
class Planner:
    """Plans the regridding of a collection. Most attributes are arguments of `regrid_cubes`.

    Attributes
    ----------
    source_records
        Where to look for the source's mask and orography. If empty, the fields are searched.
    target_cubes
        Where to look for the target's, besides the target itself.
    coast
        The option of that name, for the fields of one surface.
    order
        The option of that name, for fluxes, totals and means over areas.
    shared_options
        Options that every chosen scheme is given, such as ``num_threads``.
    """

    target: Record
    source_records: list[Record] = dataclasses.field(default_factory=list)
    target_cubes: list[Cube] = dataclasses.field(default_factory=list)
    source_mask: Any = None
    target_mask: Any = None
    source_orography: Any = None
    target_orography: Any = None
    schemes: Mapping[str, Any] | None = None
    source_frame: str | None = None
    coast: str | None = None
    order: int = 1
    shared_options: Mapping[str, Any] = dataclasses.field(default_factory=dict)

    def __post_init__(self) -> None:
        # Making a scheme checks the options that they all share.
        LSMDownscale(
            self.source_mask,
            self.target_mask,
            source_orography=self.source_orography,
            target_orography=self.target_orography,
            **self.shared_options,
        )
        options.choice("With auto, coast", self.coast or "idw", ("idw", "connected"))
        options.count("order", self.order, 1, 2)
        if self.source_frame is not None:
            options.member("source_frame", self.source_frame, Frame)
        schemes = {} if self.schemes is None else self.schemes
        if not isinstance(schemes, Mapping) or not all(
            hasattr(each, "regridder") for each in schemes.values()
        ):
            raise OptionError("schemes must be a dict from fields' names to schemes.")

    @cached_property
    def target_statics(self) -> StaticFields:
        """The target's mask and orography."""
        others = (
            self.target.beside(each) for each in self.target_cubes if each is not self.target.cube
        )
        return StaticFields(
            self.target,
            [self.target, *others],
            side="target",
            given_mask=self.target_mask,
            given_orography=self.target_orography,
        )

    def plan(self, records: list[Record], left_out: LeftOut) -> list[Step]:
        """Choose a scheme for every field, without building any weights.

        A field that cannot be used gets no step, and is recorded in ``left_out``.
        """
        check_names("schemes", self.schemes or {}, [each.cube for each in records])
        # Raise the error of a bad target or of its given orography, so that no field is blamed.
        target_grid = self.target.grid
        if self.target_orography is not None:
            find_orography(
                self.target_orography,
                self.target.cube,
                target_grid,
                "target",
                self.target.read_grid,
            )
        plan = _Plan(self, records)
        steps = []
        for indices in group_into_vectors(records):
            with left_out.skipping_on_error(*(records[index].name for index in indices)):
                steps += plan.steps_for(indices)
        for doubt, names in plan.doubts.items():
            warn(doubt.value.format(", ".join(map(repr, dict.fromkeys(names)))))
        self._warn_of_builtin_coastline(steps)
        plan.warn_of_unused_orography(steps)
        return steps

    def _warn_of_builtin_coastline(self, steps: list[Step]) -> None:
        schemes = [each for step in steps for each in step.schemes if isinstance(each, Scheme)]
        schemes = [each for each in schemes if each.use_masks]
        is_used = {"source": any(each.source_mask is BUILTIN for each in schemes), "target": False}
        if not is_blank(self.target.cube):  # A grid that was made from a spacing has no mask.
            replaced = (step.records[0].field for step in steps if step.is_replaced)
            is_needed = any(
                each.target_mask is BUILTIN or each.target_mask is AUTO for each in schemes
            )
            is_needed |= any(each.quantity is Quantity.MASK for each in replaced)
            is_used["target"] = is_needed and not self.target_statics.has_mask
        for side in is_used:
            if is_used[side] and getattr(self, f"{side}_mask") is None:
                warn(
                    f"Found no land-sea mask for the {side}, so the built-in coastline stands in. "
                    f"A model's own is better: give it as {side}_mask."
                )


class _Plan:
    """The working state while one collection is planned.

    Attributes
    ----------
    doubts
        For each doubt, the names of the fields that it is about.
    """

    def __init__(self, planner: Planner, records: list[Record]) -> None:
        self._planner, self._records = planner, records
        self._selectors: dict[str, SchemeSelector] = {}
        self.doubts: dict[Doubt, list[str]] = defaultdict(list)

    def steps_for(self, indices: tuple[int, ...]) -> list[Step]:
        """Give one step for a field or a vector, or one each for components that stay scalars."""
        if len(indices) == 1:
            step = self._scalar_step(indices[0])
            (record,) = step.records
            if needs_rotating(record.field, record.grid, self._planner.target.grid):
                self._note_doubt(Doubt.NO_PARTNER, record)
            return [step]
        u, v = records = self._records[indices[0]], self._records[indices[1]]
        try:
            stated = Frame(self._planner.source_frame) if self._planner.source_frame else None
            frame, why = source_frame_of(u, v, stated, overrules=False)
        except (OptionError, GridError):
            self._note_doubt(Doubt.NO_FRAME, u, v)
            return [self._scalar_step(index)._replace(note="not rotated") for index in indices]
        self._note_doubt(Doubt.MAY_BE_TOTAL, *(each for each in records if each.field.may_be_total))
        if named := self._named_scheme(u, v):
            schemes = tuple(
                self._selector(each).with_static_fields(named, each) for each in records
            )
        else:
            coverage = self._selector(u).coverage_of(u)
            schemes = tuple(self._scheme_for(each, u.field, coverage) for each in records)
        note = f"in the {frame.value} frame, as {why}"
        return [Step(indices, records, schemes, frame, note, is_named=bool(named))]

    def _scalar_step(self, index: int) -> Step:
        """Plan a field that is not regridded as part of a vector."""
        record = self._records[index]
        field, selector = record.field, self._selector(record)
        if named := self._named_scheme(record):
            return Step(
                (index,), (record,), (selector.with_static_fields(named, record),), is_named=True
            )
        if selector.has_regions and field.quantity in (Quantity.MASK, Quantity.OROGRAPHY):
            return Step((index,), (record,), (selector.choose(field, Coverage()),))
        if field.quantity is Quantity.MASK:
            return self._mask_step(index, selector)
        if field.quantity is Quantity.OROGRAPHY:
            return self._orography_step(index, selector)
        if not field.is_identified:
            self._note_doubt(Doubt.UNIDENTIFIED, record)
        if field.may_be_total:
            self._note_doubt(Doubt.MAY_BE_TOTAL, record)
        if _has_screen_level_and_levels_aloft(field):
            self._note_doubt(Doubt.MIXED_HEIGHTS, record)
        if field.kind is Kind.TOTAL and not selector.has_cells:
            self._note_doubt(Doubt.NO_CELLS, record)
        scheme = self._scheme_for(record, field, selector.coverage_of(record))
        return Step((index,), (record,), (scheme,))

    def _scheme_for(self, record: Record, field: Field, coverage: Coverage) -> Scheme:
        """Choose a scheme, which weights any mean over part of each cell by that part's area."""
        selector = self._selector(record)
        is_a_mean = field.kind in (None, Kind.SCALAR, Kind.COMPONENT)
        if is_a_mean and record in self._fractions and selector.averages:
            if fraction := self._fractions[record]:
                weighted: dict[str, Any] = {"weighted_by": fraction.cube, "order": 1}
                return replace(selector.area_mean(coverage), **weighted)
            self._note_doubt(Doubt.NOT_WEIGHTED, record)
        # The fraction must be averaged too, for their product to be kept.
        if (
            any(each and each.cube is record.cube for each in self._fractions.values())
            and selector.averages
        ):
            return replace(selector.area_mean(coverage), order=1)
        return selector.choose(field, coverage)

    @cached_property
    def _fractions(self) -> dict[Record, Record | None]:
        """For each mean over part of a cell, that part's fraction, if it is among the fields."""
        others = [*self._records, *self._planner.source_records]
        types = ((each, area_type_of(each.cube)) for each in self._records)
        return {each: fraction_for(each, own, others) for each, own in types if own}

    def _mask_step(self, index: int, selector: SchemeSelector) -> Step:
        """Replace a mask with the target's, unless it says more than that could.

        It does if it has depth levels or further flags. And if masks are all that there is to
        regrid, the built-in coastline is no answer.
        """
        record = self._records[index]
        if has_further_flags(record.cube):
            flags = record.treated({record.cube.name(): "categorical,unknown"})
            return Step((index,), (flags,), (selector.choose(flags.field, Coverage()),))
        has_only_masks = all(each.field.quantity is Quantity.MASK for each in self._records)
        if has_only_masks and not self._planner.target_statics.has_mask:
            if selector.is_coarsened:
                return Step((index,), (record,), (selector.area_mean(Coverage()),))
        elif record.field.level is not Level.BELOW:
            return self._replacing_step(index, selector)
        scheme = selector.unmasked if record.field.is_binary_mask else selector.unmasked_bounded
        return Step((index,), (record,), (scheme,))

    def _replacing_step(self, index: int, selector: SchemeSelector) -> Step:
        records, schemes = (self._records[index],), (selector.unmasked,)
        return Step((index,), records, schemes, replaces=selector.source_statics)

    def _orography_step(self, index: int, selector: SchemeSelector) -> Step:
        """Replace an orography with the target's, if there is one.

        A field that only might be the orography is regridded instead.
        """
        record = self._records[index]
        verdict = is_orography(record)
        if verdict is False:
            aloft = record.treated({record.cube.name(): "aloft,unknown"})
            note = "its values are not the ground's"
            return Step((index,), (aloft,), (selector.unmasked,), note=note)
        target_has_orography = self._planner.target_statics.orography is not False
        if verdict and target_has_orography:
            return self._replacing_step(index, selector)
        if target_has_orography and selector.source_statics.orography is record.cube:
            self._note_doubt(Doubt.MAY_BE_OROGRAPHY, record)
        # ECMWF's surface geopotential is a spectral field, which is smooth across the coast.
        is_smooth = "geopotential" in record.cube.name().lower()
        scheme = selector.unmasked if is_smooth else selector.choose(record.field, Coverage())
        return Step((index,), (record,), (scheme,))

    def warn_of_unused_orography(self, steps: list[Step]) -> None:
        """Warn if only one side has an orography, and some field would have gained from both."""
        planner = self._planner
        if planner.source_orography is False or planner.target_orography is False:
            return
        for record in (step.records[0] for step in steps if not step.is_named):
            field = record.field
            is_of_one_surface = field.surface in ONE_SURFACE
            is_near_surface = (
                field.level not in (Level.ALOFT, Level.BELOW) and not is_of_one_surface
            )
            selector = self._selector(record)
            if selector.has_regions:
                return
            if (
                field.quantity in NEAR_SURFACE_QUANTITIES
                and is_near_surface
                and not selector.both_have_orography
            ):
                sides = {"source": selector.source_statics, "target": selector.target_statics}
                lacking = [side for side, statics in sides.items() if not statics.has_orography]
                if len(lacking) == 1:
                    (having,) = sides.keys() - set(lacking)
                    warn(
                        f"The {having} has heights but the {lacking[0]} has none, so they went "
                        f"unused. To correct fields for height, give {lacking[0]}_orography."
                    )
                    return

    def _note_doubt(self, doubt: Doubt, *records: Record) -> None:
        for each in records:
            self.doubts[doubt].append(each.name)

    def _named_scheme(self, *records: Record) -> Any:
        """Return the scheme that the user's ``schemes`` gives for any of the fields, or None."""
        schemes = self._planner.schemes or {}
        aliases = {name for each in records for name in aliases_of(each.cube)}
        return next((scheme for name, scheme in schemes.items() if name in aliases), None)

    def _selector(self, record: Record) -> SchemeSelector:
        """Return the selector for a field's grid, and for any mask or orography that it carries."""
        planner, carried = self._planner, carried_statics_digest(record)
        key = record.grid.grid.digest + carried
        if key not in self._selectors:
            # A field's own mask and orography come before those that another field carries.
            candidates = [record] * bool(carried) + (planner.source_records or self._records)
            statics = StaticFields(
                record,
                candidates,
                side="source",
                given_mask=planner.source_mask,
                given_orography=planner.source_orography,
            )
            self._selectors[key] = SchemeSelector(
                source_statics=statics,
                target_statics=planner.target_statics,
                shared_options=planner.shared_options,
                coast=planner.coast,
                order=planner.order,
            )
        return self._selectors[key]


def _has_screen_level_and_levels_aloft(field: Field) -> bool:
    """Say whether a field aloft also has one of the standard heights of observations."""
    if field.level is not Level.ALOFT or field.quantity not in NEAR_SURFACE_QUANTITIES:
        return False
    heights = (axis.coord for axis in field.axes if axis.role is Role.HEIGHT and axis.coord)
    return any(each.units == "m" and {1.5, 2} & set(each.points.tolist()) for each in heights)
