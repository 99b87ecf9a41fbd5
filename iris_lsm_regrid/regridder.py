"""The one regridder that every scheme gives."""

import html
import os
from functools import partial
from typing import Literal

import numpy as np
import scipy.sparse
from iris.cube import Cube

from . import options
from .cubes.grids import CubeGrid, label_of, read_grid
from .cubes.masks import carried_mask
from .cubes.result import build_result
from .errors import GridError, OptionError
from .geometry.grids import PointGrid, same_heights
from .setups import Setup
from .slices import Slices
from .weights.rules import Rule


class Regridder:
    """Regrids any cube on one grid to another, with weights that are already built.

    Get one from a scheme's ``regridder(source, target)`` method.

    Examples
    --------
    >>> from iris_lsm_regrid import LSMBilinear, points_cube
    >>> square = points_cube([0, 0, 1, 1], [0, 1, 0, 1], data=[1.0, 3.0, 1.0, 3.0])
    >>> regridder = LSMBilinear(use_masks=False).regridder(square, points_cube([0.5], [0.5]))
    >>> regridder(square).data
    array([2.])
    """

    def __init__(self, setup: Setup) -> None:
        self._setup = setup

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
        """
        setup = self._setup
        found, plan = self._check_grid(cube), setup.plan
        if setup.follows_cubes and (mask := carried_mask(cube, found)):
            plan = plan.with_source_mask(mask)
        slices = Slices.of(plan, cube, found)
        regrid = partial(slices.regrid, policy=setup.policy)
        return build_result(cube, found, setup.target, regrid, slices.target_land)

    def _check_grid(self, cube: Cube) -> CubeGrid:
        found, expected = read_grid(cube), self._setup.source.grid
        grid = found.grid
        if expected.same_as(grid):
            if Rule.WINDOW in self._setup.rules and not same_heights(expected, grid):
                raise GridError(
                    f"The stations of {label_of(cube)} are at other altitudes than those that this "
                    "regridder is for. Make a regridder for this cube."
                )
            return CubeGrid(expected, found.dims)
        if isinstance(grid, PointGrid) and expected.same_as(PointGrid(grid.lon.T, grid.lat.T)):
            return CubeGrid(expected, found.dims[::-1])
        raise GridError(
            f"This regridder is for another grid than that of {label_of(cube)}. It expects "
            f"{expected.shape} points over {expected.extent()}, but the cube has {grid.shape} over "
            f"{grid.extent()}, or the same points in another order. Make a regridder for this "
            "cube, or call cube.regrid(target, scheme)."
        )

    @property
    def matrix(self) -> scipy.sparse.csr_array:
        """The weights, targets by sources, each numbered in its own cube's C order.

        A target with no weights is missing. In simple kriging, what a row lacks of one is
        the weight of the mean. The array is a copy.
        """
        setup = self._setup
        matrix = setup.weights.matrix()
        rows, columns = (
            side.in_cube_order(np.arange(side.grid.size)).ravel() if side.is_transposed else None
            for side in (setup.target.found, setup.source)
        )
        matrix = matrix if rows is None else matrix[rows]
        matrix = matrix if columns is None else matrix[:, columns]
        matrix.sum_duplicates()
        return matrix

    @property
    def rules(self) -> Cube:
        """A CF flag cube on the target grid, of the rule that made each point."""
        rules = self._setup.rules
        flags = {
            "flag_values": np.array(rules, np.int8),
            "flag_meanings": " ".join(rule.name.lower() for rule in rules),
        }
        values = self._setup.weights.rules()
        return self._setup.target.cube(values, long_name="regridding_rule", attributes=flags)

    @property
    def neighbours_used(self) -> Cube:
        """For `LSMWindow`, a cube of how many sources each target averages."""
        return self._extra("neighbours_used", "LSMWindow", "1")

    @property
    def variance(self) -> Cube:
        """For `LSMKriging`, a cube of the kriging variance, which no data affects."""
        return self._extra("variance", "LSMKriging", self._setup.variance_units)

    def _extra(self, name: str, scheme: str, units: str) -> Cube:
        weights = self._setup.weights
        if name not in weights.pieces[0].extras:
            raise AttributeError(f"Only a regridder from {scheme} has {name}.")
        return self._setup.target.cube(weights.extra(name), long_name=name, units=units)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Save to a NetCDF file that `load_regridder` reads, in this and any later release.

        Parameters
        ----------
        path : path
            The file appears whole or not at all, and replaces any that is there.
        """
        from .archive import save  # Its imports would slow every start.

        save(self._setup, path)

    def export(
        self, path: str | os.PathLike[str], format: Literal["scrip", "esmf"] = "scrip"
    ) -> None:
        """Write the weights for another tool. Points are in C order of y and x.

        Parameters
        ----------
        path : path
            The NetCDF file to write or replace.
        format : {"scrip", "esmf"}
            SCRIP is for ``cdo remap``, and ESMF for ``ncks --map`` and xESMF. Those two give
            zero at targets with no weights, unless told otherwise.
        """
        from .weights.export import FORMATS, export  # Its imports would slow every start.

        options.choice("format", format, FORMATS)
        setup = self._setup
        if setup.weights.means:
            raise OptionError("Other tools cannot add simple kriging's mean. Use another kind.")
        export(path, format, setup.weights.matrix(), setup.source.grid, setup.target.found.grid)

    def _counts(self) -> dict[str, int]:
        counts = np.bincount(self._setup.weights.rules(), minlength=len(Rule))
        return {rule.name.lower(): int(counts[rule]) for rule in self._setup.rules}

    def __repr__(self) -> str:
        setup = self._setup
        counts = "weights differ by slice"
        if setup.layers is not None:
            counts = ", ".join(f"{name}={count}" for name, count in self._counts().items())
        shapes = f"{setup.source.grid.shape} -> {setup.target.found.grid.shape}"
        return f"<Regridder {setup.scheme} {shapes}: {counts}>"

    def _repr_html_(self) -> str:
        setup = self._setup
        rows = [
            (side, f"{grid.shape} points over {grid.extent()}")
            for side, grid in (("Source", setup.source.grid), ("Target", setup.target.found.grid))
        ]
        if setup.layers is not None:
            total = setup.weights.n_target
            rows += [(name, f"{n:,} ({n / total:.1%})") for name, n in self._counts().items()]
            rows.append(("Weights", f"{setup.weights.nbytes / 1e6:.1f} MB"))
        body = "".join(
            f"<tr><th>{name}</th><td>{html.escape(text)}</td></tr>" for name, text in rows
        )
        return f"<table><caption>{html.escape(setup.scheme)}</caption>{body}</table>"


def load_regridder(path: str | os.PathLike[str], *, num_threads: int | None = None) -> Regridder:
    """Load a regridder from `Regridder.save`. It gives the same bits, and needs no masks.

    Parameters
    ----------
    path : path
        The weights file.
    num_threads : int, optional
        As for any scheme.

    Returns
    -------
    Regridder

    Raises
    ------
    FileError
        If the file is damaged, is not a weights file, or is from a newer release.
    """
    from .archive import load  # Its imports would slow every start.

    threads = None if num_threads is None else options.count("num_threads", num_threads)
    return Regridder(load(path, threads))
