"""All that is known of one variable. It is worked out once, and passed to whatever needs it."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from iris.cube import Cube

from ..conventions.header import Header
from ..conventions.variables import Variable
from ..cubes.axes import Axis
from ..cubes.cube_grid import CubeGrid
from ..cubes.grid_detection import grid_choice
from ..cubes.grid_detection.shared_grids import SharedGrids
from ..cubes.provenance import dimension_names, provenance_of, variable_of
from .identification import Field
from .overrides import with_overrides


class Record:
    """A cube with its grid, its axes, its identity and its file's header.

    Each is found on first use, so the cube must not change while its record is in use.

    Attributes
    ----------
    read_grid
        Reads the grid of any cube. The records of one collection share it, and so their grids.
    is_dataless
        Whether the cube had no data, and so has been given zeros.
    """

    is_dataless = False

    def __init__(self, cube: Cube, read_grid: grid_choice.GridReader | None = None) -> None:
        if isinstance(cube, Cube) and cube.is_dataless():
            cube, self.is_dataless = cube.copy(), True
            cube.data = np.broadcast_to(np.float32(0), cube.shape)
        self.cube = cube
        self.read_grid = read_grid or grid_choice.read_grid

    @cached_property
    def grid(self) -> CubeGrid:
        """Its horizontal grid. Raises `GridError` if it has none."""
        return self.read_grid(self.cube)

    @cached_property
    def field(self) -> Field:
        """What it holds."""
        return Field(self.cube)

    @property
    def axes(self) -> tuple[Axis, ...]:
        """What its dimensions and coordinates mean."""
        return self.field.axes

    @property
    def header(self) -> Header | None:
        """The header of its NetCDF file or Dataset."""
        return provenance_of(self.cube).header

    @property
    def variable(self) -> Variable | None:
        """Its entry in that header."""
        return variable_of(self.cube)

    @property
    def name(self) -> Any:
        """Its name in its file or Dataset, or else its cube's."""
        return self.variable.name if self.variable else self.cube.var_name or self.cube.name()

    @cached_property
    def dims(self) -> tuple[Any, ...]:
        """Its file's name for each of its dimensions, or None where that is not known."""
        return dimension_names(self.cube) if self.header else (None,) * self.cube.ndim

    def beside(self, cube: Cube) -> "Record":
        """Return the record of another cube of the same collection."""
        return Record(cube, self.read_grid)

    def treated(self, treat: Mapping[str, str]) -> "Record":
        """Return a record with any of the user's overrides that name this one."""
        cube = with_overrides(self.cube, treat)
        return self if cube is self.cube else self.beside(cube)


def records_of(cubes: Iterable[Cube]) -> list[Record]:
    """Return the records of a collection's cubes."""
    read_grid = SharedGrids()
    return [Record(cube, read_grid) for cube in cubes]
