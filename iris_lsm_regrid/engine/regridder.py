"""The regridder class that every scheme returns, and loading one from a file."""

import os
from collections.abc import Callable
from typing import Any, Literal, TypeVar

import numpy as np
import scipy.sparse
from iris.cube import Cube

from ..fields.record import Record
from ..support import options
from ..support.arrays import with_nan
from ..support.errors import OptionError
from .core import Core, check_target
from .result_cube import slope_cubes
from .summaries import as_html, as_text

Fields = TypeVar("Fields")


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

    def __init__(self, core: Core, xarray_target: Any = None) -> None:
        self._core, self._xarray_target = core, xarray_target

    def __call__(self, cube: Fields) -> Fields:
        """Regrid a cube, or several, or xarray's objects.

        Parameters
        ----------
        cube : Cube, CubeList, DataArray or Dataset
            On this regridder's source grid, with any other dimensions, in any order. A Dataset is
            treated as by `iris_lsm_regrid.xarray.regrid`.

        Returns
        -------
        Cube, CubeList, DataArray or Dataset
            The same on the target grid. It is lazy if ``cube`` is.

        Raises
        ------
        GridError
            If the cube's grid, or the orography that it carries, is not the regridder's.
        MaskError
            If the cube carries a mask that this regridder cannot use.
        """
        if isinstance(cube, Cube):
            return self._core.regrid(Record(cube))
        from ..collection.containers import regrid_all

        return regrid_all(self._core, cube, self._xarray_target)

    def regridder(self, src_grid: Any, target_grid: Any) -> "Regridder":
        """Return this regridder, so that it can stand as the scheme in ``cube.regrid``.

        Parameters
        ----------
        src_grid, target_grid : Cube, DataArray or Dataset
            Anything on its two grids. Results are on its own target, with the masks that it has.

        Returns
        -------
        Regridder

        Raises
        ------
        GridError
            If the target is another grid than its own.

        Examples
        --------
        >>> from iris_lsm_regrid import LSMBilinear, make_grid
        >>> regridder = LSMBilinear(use_masks=False).regridder(make_grid(30), make_grid(20))
        >>> make_grid(30).regrid(make_grid(20), regridder).shape
        (9, 18)
        """
        from ..collection.containers import target_record

        check_target(self._core, target_record(target_grid)[0])
        return self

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
        matrix = self._core.as_a_matrix().matrix()
        rows, columns = (
            side.in_cube_order(np.arange(side.grid.size)).ravel() if side.is_transposed else None
            for side in (self._core.target.cube_grid, self._core.source)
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
        rules = self._core.description.rules
        flags = {
            "flag_values": np.array(rules, np.int8),
            "flag_meanings": " ".join(rule.name.lower() for rule in rules),
        }
        weights, field = self._core.weights, self._core.first_field
        values = weights.rules() if field is None else weights.rules_for(field)
        return self._core.target.cube(values, long_name="regridding_rule", attributes=flags)

    @property
    def neighbours_used(self) -> Cube:
        """For `LSMWindow`, a cube of the number of source points averaged at each target point."""
        return self._diagnostic_cube("neighbours_used")

    @property
    def variance(self) -> Cube:
        """For `LSMKriging`, a cube of the kriging variance. It does not depend on the data."""
        return self._diagnostic_cube("variance")

    def _diagnostic_cube(self, name: str) -> Cube:
        values = self._core.weights.extra(name)
        if values is None:
            raise AttributeError(f"A regridder from {self._core.description.scheme} has no {name}.")
        units = self._core.description.extra_units.get(name, "1")
        return self._core.target.cube(values, long_name=name, units=units)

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
        job = self._core.prepare(Record(cube))
        data = with_nan(job.grid_last(cube.core_data())).reshape(-1, job.grid.grid.size)
        slopes = job.pairing.provider.weights(self._core.only_layers).slopes(data)
        if slopes is None:
            raise OptionError(f"A regridder from {self._core.description.scheme} fits no slopes.")
        return slope_cubes(cube, job.grid, slopes)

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
        from .weights_files import save  # It is slow to load.

        save(self._core, path)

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
        from .weights_files import export  # It is slow to load.

        export(self._core, path, format)

    def __repr__(self) -> str:
        return as_text(self._core)

    def _repr_html_(self) -> str:
        return as_html(self._core)


def core_of(regridder: Regridder) -> Core:
    """Return the working part of a regridder, for use within this package."""
    return regridder._core


def between(source: Any, target: Any, build: Callable[[Record, Record], Core]) -> Regridder:
    """Make a regridder between two cubes, lists of cubes, DataArrays or Datasets."""
    if isinstance(source, Cube) and isinstance(target, Cube):
        return Regridder(build(Record(source), Record(target)))
    from ..collection.containers import source_record, target_record

    record, xarray_target = target_record(target)
    return Regridder(build(source_record(source), record), xarray_target)


def load_regridder(
    path: str | os.PathLike[str],
    *,
    source: Any = None,
    target: Any = None,
    num_threads: int | None = None,
) -> Regridder:
    """Load a regridder that `Regridder.save` wrote, or the weights of ESMF, xESMF or CDO.

    One of ours needs no masks, and gives the same results as the original, bit for bit. Another
    tool's weights are applied as they are. A target is then missing if it has no weights, or if
    any of its sources is missing.

    Parameters
    ----------
    path : path
        The weights file.
    source, target : Cube, DataArray or Dataset, optional
        Anything on each grid. Give them if the file lacks the grids, as xESMF's does. Results then
        have the coordinates of ``target``, and otherwise only the file's latitudes and longitudes.
    num_threads : int, optional
        As for `Scheme`.

    Returns
    -------
    Regridder

    Raises
    ------
    FileError
        If the file is damaged, is not a weights file, or is from a newer release, or if its
        weights are more than a matrix, as bicubic ones are.
    GridError
        If ``source`` or ``target`` is needed and not given, or does not fit the weights.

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
    from ..collection.containers import source_record, target_record
    from .weights_files import load  # It is slow to load.

    threads = None if num_threads is None else options.count("num_threads", num_threads)
    record, xarray_target = (None, None) if target is None else target_record(target)
    core = load(path, None if source is None else source_record(source), record, threads)
    return Regridder(core, xarray_target)
