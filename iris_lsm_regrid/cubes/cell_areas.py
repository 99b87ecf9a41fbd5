"""Compute the areas of a grid's cells."""

from dataclasses import replace

from iris.cube import Cube

from ..geometry.cells.cell_choice import edges_of
from ..geometry.grids.grid_types import Grid
from ..geometry.sphere import MEAN_RADIUS
from ..support.arrays import Array, digest
from ..support.cache import MEMORY
from ..support.errors import GridError, warn
from .cell_bounds import add_target_bounds, with_bounds
from .cube_grid import CubeGrid, label_of
from .grid_types.faces import with_faces
from .target import Target


def with_cells(cube: Cube, cube_grid: CubeGrid, needs_faces: bool = False) -> CubeGrid:
    """Return a grid with whatever gives its cells: its bounds, or else its faces.

    With ``needs_faces``, a mesh that has an edge has its faces even if it has bounds.
    """
    cube_grid = with_bounds(cube, cube_grid)
    has_enough = cube_grid.grid.bounds[0] is not None and not needs_faces
    return cube_grid if has_enough else with_faces(cube, cube_grid)


def cell_areas(cube: Cube) -> Cube:
    r"""Compute the area of each grid cell, as conservative regridding uses it.

    Use these areas to check that `LSMAreaWeighted` has conserved a total.

    Parameters
    ----------
    cube : iris.cube.Cube
        A cube on any grid that has cells. Its bounds are used, and are worked out from its points
        if it has none.

    Returns
    -------
    iris.cube.Cube
        The ``cell_area`` in m², with only the horizontal dimensions. A cell that repeats another,
        as in a halo, has an area of zero, so that a sum counts each place once.

    Raises
    ------
    GridError
        If the cube has no grid, or its points have no cells, as with a region's stations.

    Warns
    -----
    RegridWarning
        If the bounds do not contain their points, or the axes disagree with the 2-D latitudes and
        longitudes. Those bounds or axes are then not used.

    See Also
    --------
    LSMAreaWeighted : Conservative (area-weighted) regridding.
    voronoi_cells : Cells and areas for any set of points, including stations.

    Notes
    -----
    The Earth is a sphere of radius :math:`R` = 6,371,008.8 m, whatever the cube's coordinate
    system says, so that totals on two grids can be compared. A cell between two meridians and two
    parallels has the area

    .. math:: A = R^2 (\lambda_e - \lambda_w) (\sin\phi_n - \sin\phi_s)

    where the longitudes :math:`\lambda` and latitudes :math:`\phi` are in radians. Points with no
    bounds that are scattered over the whole globe take their Voronoi cells. On a mesh that has an
    edge, each face is shared among its nodes.

    Examples
    --------
    Six evenly spread points each get a sixth of the Earth's 510 million km².

    >>> from iris_lsm_regrid import points_cube
    >>> octahedron = points_cube([90, 0, 0, 0, 0, -90], [0, 0, 90, 180, 270, 0])
    >>> (cell_areas(octahedron).data / 1e12).round(1)
    array([85., 85., 85., 85., 85., 85.])
    """
    target = Target.of(cube)
    target = replace(target, cube_grid=with_cells(cube, target.cube_grid))
    for doubt in target.cube_grid.doubts:
        warn(doubt)
    try:
        return add_target_bounds(target).cube(
            areas_of(target.cube_grid.grid), standard_name="cell_area", units="m2"
        )
    except GridError as error:
        raise GridError(f"Cannot find the cells of {label_of(cube)}. {error}") from None


def areas_of(grid: Grid) -> Array:
    """Return a flat array of cell areas in m², with zero for a repeated or unplaced cell."""

    def compute() -> Array:
        edges = edges_of(grid, as_target=True)
        return edges.areas * edges.is_counted * MEAN_RADIUS**2

    return MEMORY.get(digest("areas", grid.digest), compute)
