"""Regrid a whole collection, with a scheme chosen to suit each field."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

import numpy as np
from iris.cube import Cube, CubeList

from ...cubes.grid_types.faces import as_target
from ...cubes.provenance import ATTRIBUTE
from ...cubes.target import GRID_ATTRIBUTES
from ...engine.core import Core, Job
from ...fields.mask_recognition import MaskType, mask_type
from ...fields.record import Record, records_of
from ...formats.xarray_conversion import as_cube, is_dataarray
from ...schemes import LSMDownscale
from ...schemes.base import describe_for_results
from ...support.classification import Frame, Kind
from ...support.errors import OptionError, warn
from ..ancillaries import ancillary_as_field, attach_ancillary
from ..driver import Losses, run
from ..shared_regridders import SharedRegridders, regrid_field
from ..target_selection import choose_target
from ..variable_selection import select_variables
from .dew_points import cap_dew_point, matching_temperature
from .planning import REPLACED, Planner, Step
from .static_fields import StaticFields, values_on_target


class AutomaticRegridding(Planner):
    """The `FieldOperation` of ``auto``: it plans each field's regridding, and then does it."""

    def __call__(self, records: list[Record], losses: Losses) -> list[Cube | None]:
        """Regrid some fields, giving None for each that cannot be used."""
        regridders = SharedRegridders(self.target)
        results: list[Cube | None] = [None] * len(records)
        steps = self.plan(records, losses.left_out)
        for step in steps:
            with losses.left_out.skipping_on_error(*(each.name for each in step.records)):
                made = self._run_step(step, regridders, losses)
                for index, scheme, result in zip(step.indices, step.schemes, made, strict=True):
                    text = REPLACED if step.is_replaced else describe_for_results(scheme)
                    result.attributes["regridded_with"] = text
                    results[index] = result
        replaced = {step.indices[0] for step in steps if step.is_replaced}
        regridded = [each for index, each in enumerate(results) if index not in replaced]
        if regridded and all(each is None for each in regridded):
            return [None] * len(records)  # The target's own mask alone is no result.
        _cap_dew_points(steps, results, regridders)
        return results

    def _run_step(
        self, step: Step, regridders: SharedRegridders, losses: Losses
    ) -> tuple[Cube, ...]:
        records = [_with_masks_as_categories(each) for each in step.records]
        if step.frame:
            return regridders.regrid_pair(
                (records[0], records[1]),
                step.schemes,
                source_frame=step.frame,
                target_frame=Frame.EARTH,
                dropped=losses.dropped,
            )
        regridder = regridders.regridder(records[0], step.schemes[0])
        if step.replaces and isinstance(regridder, Core):
            job = regridder.prepare(records[0])
            return (self._replace_with_target(job, step.replaces, losses),)
        # The plan has given one warning for all the fields that a regridder would warn of.
        return (regrid_field(records[0], regridder, losses, warns=False),)

    def _replace_with_target(self, job: Job, source: StaticFields, losses: Losses) -> Cube:
        """Return the target's own mask or orography, with the metadata of the source's."""
        values, new_type = values_on_target(job.record, source, self.target_statics)
        cube, shape = job.record.cube, self.target.grid.grid.shape
        other_lengths = [cube.shape[dim] for dim in job.other_dims]
        values = np.tile(values.reshape(shape), (*other_lengths, *[1] * len(shape)))
        gaps = np.isnan(values)
        is_integral = mask_type(cube) in (
            MaskType.LAND_BINARY,
            MaskType.SEA_BINARY,
        ) and np.array_equal(values, values.round(), equal_nan=True)
        values = np.nan_to_num(values).astype(
            cube.dtype if is_integral else np.promote_types(cube.dtype, np.float32)
        )
        values = np.ma.array(values, mask=gaps) if gaps.any() else values
        result = job.result(values, dropped=losses.dropped)
        if new_type:
            result.standard_name, result.long_name, result.units = new_type.value, None, "1"
            result.attributes.locals = {
                k: v
                for k, v in result.attributes.locals.items()
                if k.startswith((GRID_ATTRIBUTES, "STASH", "GRIB_", ATTRIBUTE))
            }
        return result


def _cap_dew_points(
    steps: list[Step], results: list[Cube | None], regridders: SharedRegridders
) -> None:
    """Cap each downscaled dew point at the air temperature that was downscaled with it."""
    done = [
        (step, result)
        for step in steps
        if (result := results[step.indices[0]]) is not None
        if isinstance(step.schemes[0], LSMDownscale) and step.schemes[0].standard_atmosphere
    ]
    records = [step.records[0] for step, _ in done]
    for record, (step, result) in zip(records, done, strict=True):
        if (index := matching_temperature(record, records)) is not None:
            core = regridders.regridder(record, step.schemes[0])
            assert isinstance(core, Core)
            cap_dew_point((record, records[index]), results=(result, done[index][1]), core=core)


def _with_masks_as_categories(record: Record) -> Record:
    is_binary = record.field.is_binary_mask
    return record.treated({record.cube.name(): Kind.CATEGORICAL.value}) if is_binary else record


def regrid_cubes(
    cubes: Iterable[Cube],
    target: Cube | CubeList,
    *,
    source_mask: Any = None,
    target_mask: Any = None,
    source_orography: Any = None,
    target_orography: Any = None,
    schemes: Mapping[str, Any] | None = None,
    source_frame: Literal["earth", "grid"] | None = None,
    treat: Mapping[str, str] | None = None,
) -> CubeList:
    """Regrid all of a model's fields, each with the scheme that suits it.

    The components of vectors are paired and rotated, and come back eastward and northward. Each
    result's attribute ``regridded_with`` names its scheme. One warning names the fields that
    cannot be identified, which are regridded as plain scalars. The manual lists the rules.

    Parameters
    ----------
    cubes : iterable of Cube
        The fields, such as all those from `load`. They may be on several grids.
    target : Cube or CubeList
        Anything on the target grid. A list may hold its mask and its orography.
    source_mask, target_mask : Cube, path, "auto" or "builtin", optional
        The land-sea masks. By default they are found among ``cubes`` and ``target``. Failing
        that, they are found as for the mask ``"auto"`` of `Scheme`. A warning says if the built-in
        coastline stands in for a model's own mask.
    source_orography, target_orography : Cube or path, optional
        By default these are found in the same way. They are used only if both grids have one.
    schemes : dict, optional
        Schemes to use instead of the automatic choice, by the names of fields. A scheme that has
        no masks is given those that were found.
    source_frame : {"earth", "grid"}, optional
        Whether vectors are eastward and northward, or along their grid's axes, where their
        metadata is unclear. Without it, such vectors are regridded as scalars, with a warning.
    treat : dict, optional
        What fields are, by their names, such as ``{"IVGTYP": "categorical", "runoff":
        "land,flux"}``. It overrules their metadata. Give at most one word for each of these:

        - Kind: ``scalar``, ``direction``, ``categorical``, ``total``, ``x``, ``y``, ``eastward``
          or ``northward``.
        - Surface: ``both``, ``land`` or ``sea``.
        - Level: ``near-surface``, ``aloft`` or ``below``.
        - Quantity: ``temperature``, ``dew-point``, ``humidity``, ``wind``, ``pressure``,
          ``flux``, ``mask``, ``orography`` or ``unknown``.

    Returns
    -------
    CubeList
        The results, in the same order, and lazy where the input is. A cube with no grid is
        copied. Ancillary variables are regridded as fields, and stay with their cubes. A field
        that cannot be used is left out, with a warning.

    Raises
    ------
    OptionError
        If ``cubes`` holds anything but cubes, or an option is not valid.
    GridError, MaskError, DataError
        If no field can be regridded.

    See Also
    --------
    load : Read all the fields of some files.
    regrid_vectors : Regrid one vector with a scheme of your choice.
    iris_lsm_regrid.xarray.regrid : The same for a Dataset, with the scheme ``"auto"``.

    Examples
    --------
    On a coarser grid, precipitation is regridded conservatively and pressure bilinearly.

    >>> from iris_lsm_regrid import make_grid
    >>> rain, pressure = make_grid(10), make_grid(10)
    >>> rain.rename("precipitation_flux")
    >>> pressure.rename("air_pressure_at_mean_sea_level")
    >>> rain.units, pressure.units = "kg m-2 s-1", "Pa"
    >>> for result in regrid_cubes([rain, pressure], make_grid(30)):
    ...     print(result.shape, result.attributes["regridded_with"].partition("(")[0])
    (6, 12) LSMAreaWeighted
    (6, 12) LSMBilinear
    """
    is_one = isinstance(cubes, Cube) or not isinstance(cubes, Iterable)
    listed: list[Cube] = [cubes] if is_one else list(cubes)
    if not all(isinstance(cube, Cube) for cube in listed):
        raise OptionError(
            "cubes must be Iris cubes. For a Dataset, use iris_lsm_regrid.xarray.regrid with "
            "'auto'."
        )
    others = list(target) if isinstance(target, list | tuple) else []
    if others:
        target = choose_target(records_of(others), None, "the target")
    operation = AutomaticRegridding(
        target=records_of([as_cube(target) if is_dataarray(target) else as_target(target)])[0],
        target_cubes=others,
        source_mask=source_mask,
        target_mask=target_mask,
        source_orography=source_orography,
        target_orography=target_orography,
        schemes=schemes,
        source_frame=source_frame,
    )
    if not listed:
        return CubeList()
    _warn_of_unnamed_grib(listed)
    ancillaries = [
        (cube, ancillary)
        for cube in listed
        for ancillary in (ancillary_as_field(each, cube) for each in cube.ancillary_variables())
        if ancillary is not None
    ]
    records = records_of(listed + [ancillary for _, ancillary in ancillaries])
    outcome = run(select_variables(records), operation, treat)
    made = {id(each.cube): result for each, result in outcome.results}
    made |= {id(each.cube): each.cube.copy() for each in outcome.kept}
    for cube, ancillary in ancillaries:
        if id(cube) in made and id(ancillary) in made:
            attach_ancillary(made[id(ancillary)], made[id(cube)])
    return CubeList(made[id(cube)] for cube in listed if id(cube) in made)


def _warn_of_unnamed_grib(cubes: list[Cube]) -> None:
    codes = [
        str(cube.attributes["GRIB_PARAM"])
        for cube in cubes
        if "GRIB_PARAM" in cube.attributes and cube.name().lower().startswith("unknown")
    ]
    if codes:
        warn(
            f"iris-grib has no name for {', '.join(dict.fromkeys(codes))}, and iris.load may "
            "have merged other parameters into them. Read the file with iris_lsm_regrid.load, "
            "which keeps every field apart under its own name."
        )
