"""The regridder class that every scheme returns, and loading one from a file."""

import html
import os
from dataclasses import replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import scipy.sparse
from iris.coords import CellMethod
from iris.cube import Cube

from ..cubes.cell_bounds import areas_of
from ..cubes.cube_grid import CubeGrid, label_of
from ..cubes.target import Target
from ..fields.cell_methods import is_extreme_over_cells
from ..fields.identification import Field
from ..fields.vectors.frames import mark_unrotated, needs_rotating
from ..fields.vertical_profiles import profile_of
from ..formats.weights.scheme_description import SchemeDescription
from ..geometry.grids.grid_types import Grid
from ..support import options
from ..support.arrays import Array, with_nan
from ..support.classification import ONE_SURFACE, Kind, Quantity
from ..support.errors import GridError, MaskError, OptionError, warn
from ..weights.operator import ApplyOptions, Operator
from ..weights.rules import Rule
from ..weights.sparse import Weights
from .compatibility import check_compatible
from .mask_slices import SlicePairing
from .result_cube import build_result, slope_cubes
from .weights_cache import UNLAYERED, LayerPair, LoadedWeights, WeightsProvider


class Regridder:
    """Regrids cubes from one grid to another, with weights that are already built.

    Get one from a scheme's ``regridder(source, target)`` method. Print it to see how each grid and
    mask was interpreted, and how many target points each interpolation rule produced.

    See Also
    --------
    Scheme.regridder : Make a regridder.
    load_regridder : Load one that was saved.

    Examples
    --------
    >>> from iris_lsm_regrid import LSMBilinear, points_cube
    >>> square = points_cube([0, 0, 1, 1], [0, 1, 0, 1], data=[1.0, 3.0, 1.0, 3.0])
    >>> regridder = LSMBilinear(use_masks=False).regridder(square, points_cube([0.5], [0.5]))
    >>> regridder(square).data
    array([2.])
    """

    def __init__(
        self,
        *,
        description: SchemeDescription,
        source: CubeGrid,
        target: Target,
        provider: WeightsProvider | LoadedWeights,
        layers: LayerPair | None = UNLAYERED,
        first_field: Any = None,
    ) -> None:
        self._description = description
        self._source = source
        self._target = target
        self._provider = provider
        # The mask layers for the cube that it was made for, or None if that uses several.
        self._layers = layers
        # That cube's first field, if missing data can change which rules apply.
        self._first_field = first_field

    def __call__(self, cube: Cube) -> Cube:
        """Regrid a cube.

        Parameters
        ----------
        cube : Cube
            On this regridder's source grid, with any other dimensions, in any order.

        Returns
        -------
        Cube
            A new cube on the target grid. It is lazy if ``cube`` is.

        Raises
        ------
        GridError
            If the cube's grid, or the orography that it carries, is not the regridder's.
        MaskError
            If the cube carries a mask that this regridder cannot use.
        """
        return self._regridded(cube, warns=True)

    def _regridded(self, cube: Cube, warns: bool, dropped: list[Any] | None = None) -> Cube:
        """Regrid a cube. ``warns`` enables the warnings of unrotated vectors and averaged totals.

        ``dropped`` is as for `_result`.
        """
        field = Field(cube)
        is_total = field.kind is Kind.TOTAL
        cube_grid, pairing = self._check_and_pair(cube, sums=is_total)
        if warns and needs_rotating(field, cube_grid, self._target.cube_grid):
            warn(
                f"The values of {label_of(cube)} may be along its grid's axes, and the target's "
                "axes point other ways. To rotate them, regrid the pair with regrid_vectors, or "
                "use --scheme auto."
            )
        is_summed = pairing.provider.sums
        if is_summed and field.kind in (Kind.CATEGORICAL, Kind.DIRECTION):
            is_summed = False
            warn(
                f"The values of {label_of(cube)} are categories or directions, so they are not "
                "summed. To add them as numbers, state that with treat={NAME: scalar}."
            )
        is_averaged = not (is_summed or pairing.provider.extreme)
        if (
            warns
            and is_total
            and is_averaged
            and not cube_grid.grid.same_as(self._target.cube_grid.grid)
        ):
            warn(
                f"The values of {label_of(cube)} are totals for each cell, but these weights do "
                "not sum them. To keep the total, use LSMAreaWeighted."
            )
        if warns and field.quantity is Quantity.MASK and self._description.surface in ONE_SURFACE:
            warn(
                f"The mask {cube.name()!r} is regridded over one surface only, so the result is "
                "not the target's land fraction. Regrid it separately, without masks."
            )
        result = self._result(cube, cube_grid, pairing, field=field, dropped=dropped)
        mark_unrotated(field, cube_grid, result, self._target.cube_grid)
        if is_summed and not is_total:
            result.add_cell_method(CellMethod("sum", "area"))
        is_coarse_mean = is_averaged and self._description.conserves
        if is_coarse_mean and is_extreme_over_cells(cube) and field.kind is not Kind.CATEGORICAL:
            result.add_cell_method(CellMethod("mean", "area"))  # It is no longer the extreme.
        if extreme := pairing.provider.extreme:
            result.add_cell_method(CellMethod(f"{extreme}imum", "area"))
        return result

    def _check_and_pair(self, cube: Cube, sums: bool = False) -> tuple[CubeGrid, SlicePairing]:
        """Check that a cube is compatible, and return its grid and its pairing with the masks.

        With ``sums``, the weights add up cell totals, if the method can.
        """
        cube_grid, provider = check_compatible(
            cube, self._description, self._source.grid, self._provider
        )
        return cube_grid, SlicePairing.of(
            provider.for_totals() if sums else provider, cube, cube_grid
        )

    def _gives_same_result(self, cube: Cube, grid: Grid) -> bool:
        """Say whether a cube on ``grid`` would get, bit for bit, its own regridder's result."""
        if self._points_digest != grid.digest:
            return False
        try:
            check_compatible(cube, self._description, self._source.grid, self._provider)
        except (GridError, MaskError):
            return False
        return True

    def _result(
        self,
        cube: Cube,
        cube_grid: CubeGrid,
        pairing: SlicePairing,
        values: Any = None,
        field: Field | None = None,
        dropped: list[Any] | None = None,
    ) -> Cube:
        """Build the result cube, from ``values`` if the data are already regridded.

        The names of variables that cannot be carried over are appended to ``dropped``, if that is
        given. Otherwise they are reported in a warning.
        """

        def regrid(variable: Any, data: Any, others: tuple[int, ...]) -> Any:
            if variable is not cube:
                options = self._options_for(Field(variable), is_main=False)
                return pairing.regrid_reference(data, others, options)
            if values is not None:
                return values
            options = self._options_for(field or Field(cube), is_main=True)
            return pairing.regrid(data, others, options)

        areas = self._target_areas if self._description.conserves else None
        return build_result(
            cube,
            cube_grid,
            self._target,
            regrid=regrid,
            target_land=pairing.target_land,
            target_areas=areas,
            dropped_names=dropped,
        )

    def _options_for(self, field: Field, is_main: bool) -> ApplyOptions:
        """Add what is known of a field to the options. ``is_main`` is False for a coordinate."""
        is_categorical = field.kind is Kind.CATEGORICAL
        options = replace(
            self._description.options, angles=field.angles, is_categorical=is_categorical
        )
        if self._description.implies_limits or self._description.conserves or not is_main:
            options = replace(options, limits=field.limits)
        if self._provider.has_orography:
            options = replace(options, profile=profile_of(field))
        return options

    @cached_property
    def _points_digest(self) -> str:
        """A fingerprint of the source grid's points, without their bounds."""
        return replace(self._source.grid, bounds=(None, None)).digest

    def _target_areas(self) -> Array:
        return areas_of(self._target.cube_grid.grid)

    @property
    def _only_layers(self) -> LayerPair:
        """The one pair of mask layers in use. Raises if the masks vary by slice."""
        if self._layers is None:
            raise MaskError(
                "This regridder's masks differ by slice, so it has many sets of weights. "
                "Make a regridder for one slice of the cube, and ask that."
            )
        return self._layers

    @property
    def _weights(self) -> Operator:
        return self._provider.weights(self._only_layers)

    @property
    def matrix(self) -> scipy.sparse.csr_array:
        """A copy of the weights, as a SciPy CSR array of shape (target points, source points).

        Points are numbered in the C order of their own cube. An empty row is a missing point. In
        simple kriging, the weight of the mean is one minus the row's sum. `LSMDownscale` is not
        linear, and raises `OptionError`.

        Examples
        --------
        >>> from iris_lsm_regrid import LSMBilinear, points_cube
        >>> square = points_cube([0, 0, 1, 1], [0, 1, 0, 1], data=[1.0, 3.0, 1.0, 3.0])
        >>> regridder = LSMBilinear(use_masks=False).regridder(square, points_cube([0.5], [0.5]))
        >>> regridder.matrix.toarray().round(2)
        array([[0.25, 0.25, 0.25, 0.25]])
        """
        matrix = self._weights.matrix()
        rows, columns = (
            side.in_cube_order(np.arange(side.grid.size)).ravel() if side.is_transposed else None
            for side in (self._target.cube_grid, self._source)
        )
        matrix = matrix if rows is None else matrix[rows]
        matrix = matrix if columns is None else matrix[:, columns]
        matrix.sum_duplicates()
        return matrix

    @property
    def rules(self) -> Cube:
        """A CF flag cube on the target grid, of the interpolation rule used at each point.

        The attributes ``flag_values`` and ``flag_meanings`` name the rules. `LSMDownscale` falls
        back to bilinear near missing data, so its rules are those for the first field of the cube
        that this regridder was made for.
        """
        rules = self._description.rules
        flags = {
            "flag_values": np.array(rules, np.int8),
            "flag_meanings": " ".join(rule.name.lower() for rule in rules),
        }
        weights, field = self._weights, self._first_field
        values = weights.rules() if field is None else weights.rules_for(field)
        return self._target.cube(values, long_name="regridding_rule", attributes=flags)

    @property
    def neighbours_used(self) -> Cube:
        """For `LSMWindow`, a cube of the number of source points averaged at each target point."""
        return self._diagnostic_cube("neighbours_used")

    @property
    def variance(self) -> Cube:
        """For `LSMKriging`, a cube of the kriging variance. It does not depend on the data."""
        return self._diagnostic_cube("variance")

    def _diagnostic_cube(self, name: str) -> Cube:
        values = self._weights.extra(name)
        if values is None:
            raise AttributeError(f"A regridder from {self._description.scheme} has no {name}.")
        units = self._description.extra_units.get(name, "1")
        return self._target.cube(values, long_name=name, units=units)

    def slopes(self, cube: Cube) -> tuple[Cube, Cube]:
        """For `LSMDownscale`, return the land-sea contrast and lapse rate fitted to a cube.

        Parameters
        ----------
        cube : Cube
            On this regridder's source grid.

        Returns
        -------
        contrast : Cube
            The field's value over land minus its value over sea.
        lapse_rate : Cube
            The field's change for each metre of ascent. Both cubes are on the source grid, and are
            masked where no target point uses them.

        Raises
        ------
        OptionError
            If the regridder is from another scheme.
        """
        cube_grid, provider = check_compatible(
            cube, self._description, self._source.grid, self._provider
        )
        data = with_nan(cube_grid.grid_last(cube.core_data(), tuple(range(cube.ndim))))
        slopes = provider.weights(self._only_layers).slopes(data.reshape(-1, cube_grid.grid.size))
        if slopes is None:
            raise OptionError(f"A regridder from {self._description.scheme} fits no slopes.")
        return slope_cubes(cube, cube_grid, slopes)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Save to a NetCDF file that `load_regridder` reads, in this and any later release.

        Parameters
        ----------
        path : path
            The file is written atomically, and replaces any that is there.

        Raises
        ------
        MaskError
            If the masks vary by slice, so that there is more than one set of weights.

        See Also
        --------
        load_regridder : Read the file. It has an example.
        Regridder.export : Write the weights for CDO, NCO or xESMF.
        """
        # Imported here because it is slow to load.
        from ..formats.weights.saved_regridder import SavedRegridder, save_weights

        layers, surface = self._only_layers, self._provider.target
        saved = SavedRegridder(
            description=self._description,
            source=self._source,
            target=self._target,
            operator=self._weights,
            target_land=None if surface.values is None else surface.flags(layers[1]),
            fingerprints=self._provider.fingerprints(layers),
            own_mask=self._provider.own_mask(layers) if self._description.reads_own_mask else None,
        )
        save_weights(saved, path)

    def export(
        self, path: str | os.PathLike[str], format: Literal["scrip", "esmf"] = "scrip"
    ) -> None:
        """Write the weights for another tool. Points are numbered in C order of y and x.

        Parameters
        ----------
        path : path
            The NetCDF file to write or replace.
        format : {"scrip", "esmf"}
            SCRIP is for ``cdo remap``, and ESMF for ``ncks --map`` and xESMF. By default, the last
            two give zero at target points that have no weights.

        Raises
        ------
        OptionError
            If the result is not a matrix times the field, as in downscaling and simple kriging.

        See Also
        --------
        Regridder.save : Save the whole regridder, for this package.
        Regridder.matrix : The weights in memory.
        """
        # Imported here because it is slow to load.
        from ..formats.weights.scrip_and_esmf import FORMATS, export

        options.choice("format", format, FORMATS)
        matrix = self._weights.export_matrix()
        if format == "esmf" and (self._source.is_transposed or self._source.tiles):
            warn(
                "These weights number the source's points in C order of y and x, or of its tiles. "
                "NCO takes the last two dimensions as they are stored, so reorder the source "
                "first, with ncpdq, or it will give wrong values."
            )
        covered = None
        if isinstance(self._weights, Weights) and self._description.conserves:
            covered = self._weights.covered()
        surface = self._provider.target_fraction(self._only_layers)
        if surface is None and self._description.surface in ONE_SURFACE:
            warn(
                "A weights file holds no land fractions, so the exported fractions are those of "
                "whole cells. To conserve totals with them, export a new regridder instead."
            )
        export(
            path,
            format,
            matrix,
            source=self._source.grid,
            target=self._target.cube_grid.grid,
            covered=covered,
            surface=surface,
            sums=self._description.sums,
        )

    def _rule_counts(self) -> dict[str, int]:
        counts = np.bincount(self._weights.rules(), minlength=len(Rule))
        return {rule.name.lower(): int(counts[rule]) for rule in self._description.rules}

    def __repr__(self) -> str:
        counts = "weights differ by slice"
        if self._layers is not None:
            counts = ", ".join(f"{name}={count}" for name, count in self._rule_counts().items())
        shapes = f"{self._source.grid.shape} -> {self._target.cube_grid.grid.shape}"
        first = f"<Regridder {self._description.scheme} {shapes}: {counts}>"
        lines = (f"  {heading}: {text}" for heading, text in self._description.understood.items())
        return "\n".join([first, *lines])

    def _repr_html_(self) -> str:
        rows = [
            (side, f"{grid.shape} points over {grid.extent()}")
            for side, grid in (
                ("Source", self._source.grid),
                ("Target", self._target.cube_grid.grid),
            )
        ]
        rows += self._description.understood.items()
        if self._layers is not None:
            total = self._weights.n_target
            rows += [(name, f"{n:,} ({n / total:.1%})") for name, n in self._rule_counts().items()]
            rows.append(("Weights", f"{self._weights.nbytes / 1e6:.1f} MB"))
        body = "".join(
            f"<tr><th>{name}</th><td>{html.escape(text)}</td></tr>" for name, text in rows
        )
        return f"<table><caption>{html.escape(self._description.scheme)}</caption>{body}</table>"


def load_regridder(path: str | os.PathLike[str], *, num_threads: int | None = None) -> Regridder:
    """Load a regridder that `Regridder.save` wrote.

    It needs no masks, and gives the same results as the original, bit for bit.

    Parameters
    ----------
    path : path
        The weights file.
    num_threads : int, optional
        As for `Scheme`.

    Returns
    -------
    Regridder

    Raises
    ------
    FileError
        If the file is damaged, is not a weights file, or is from a newer release.

    See Also
    --------
    Regridder.save : Write the file.

    Examples
    --------
    >>> import tempfile
    >>> from iris_lsm_regrid import LSMBilinear, points_cube
    >>> square = points_cube([0, 0, 1, 1], [0, 1, 0, 1], data=[1.0, 3.0, 1.0, 3.0])
    >>> regridder = LSMBilinear(use_masks=False).regridder(square, points_cube([0.5], [0.5]))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     regridder.save(f"{folder}/weights.nc")
    ...     loaded = load_regridder(f"{folder}/weights.nc")
    >>> loaded(square).data
    array([2.])
    """
    # Imported here because it is slow to load.
    from ..formats.weights.saved_regridder import load_weights

    threads = None if num_threads is None else options.count("num_threads", num_threads)
    saved = load_weights(path, threads)
    return Regridder(
        description=saved.description,
        source=saved.source,
        target=saved.target,
        provider=LoadedWeights(saved),
    )
