"""Regrid a vector's two components together."""

from typing import Any, Literal

from iris.cube import Cube

from ..cubes.grid_types.faces import as_target
from ..fields.record import Record, records_of
from ..fields.vectors.pairs import check_pair, source_frame_of
from ..formats.xarray_conversion import as_cube, is_dataarray
from ..geometry.grids.axis_directions import has_axes
from ..support import options
from ..support.classification import Frame
from ..support.errors import GridError, OptionError
from .shared_regridders import SharedRegridders


def regrid_vectors(
    u: Any,
    v: Any,
    target: Any,
    scheme: Any,
    *,
    source_frame: Literal["earth", "grid"] | None = None,
    target_frame: Literal["earth", "grid"] = "earth",
) -> tuple[Any, Any]:
    r"""Regrid a vector's two components together, rotating them to the target's axes.

    Parameters
    ----------
    u, v : Cube or DataArray
        The x and y, or eastward and northward, components. Their grids may be staggered.
    target : Cube or DataArray
        Anything on the target grid.
    scheme : Scheme
        Any of this package's schemes, or of Iris's.
    source_frame : {"earth", "grid"}, optional
        Whether ``u`` and ``v`` are eastward and northward, or along their grid's axes. By default
        this is read from their metadata, and it is an error if that is unclear.
    target_frame : {"earth", "grid"}
        Whether the results are eastward and northward, or along the target's axes.

    Returns
    -------
    u, v : Cube or DataArray
        The components, both on the target's points, named for their frame, and lazy if the
        input is.

    Raises
    ------
    GridError
        If ``target_frame`` is ``"grid"`` and the target has no axes, as with stations.
    OptionError
        If the scheme takes a minimum or a maximum, or has a lapse rate, a mean or limits. These
        have no meaning for a vector.

    See Also
    --------
    regrid_cubes : Find and regrid the vectors among a model's fields.

    Notes
    -----
    Each component, times the unit vector of its axis, is a vector in Earth-centred Cartesian
    coordinates. The scheme, :math:`R`, regrids its three Cartesian parts as scalars. The sum for
    the two components is then projected on to the target's axes:

    .. math::

        \mathbf{V} = R(u \, \mathbf{e}_x) + R(v \, \mathbf{e}_y), \qquad
        u' = \mathbf{V} \cdot \mathbf{e}'_x, \qquad v' = \mathbf{V} \cdot \mathbf{e}'_y

    where primes mark the target. This is the method of the Earth System Modeling Framework
    (ESMF), and it needs no special case at the poles. A grid's y axis is taken to be a right
    angle anticlockwise from its x axis.

    Examples
    --------
    A wind of 10 m/s blows straight over the pole, so its components differ at each station.

    >>> from iris_lsm_regrid import LSMBilinear, points_cube
    >>> ring = [89] * 4, [0, 90, 180, 270]
    >>> u, v = (points_cube(*ring, data=each) for each in ([0, 10, 0, -10], [10, 0, -10, 0]))
    >>> scheme = LSMBilinear(use_masks=False)
    >>> u, v = regrid_vectors(u, v, points_cube([89.9], [180]), scheme, source_frame="earth")
    >>> v.data.round()
    array([-10.])
    """
    wanted = options.member("target_frame", target_frame, Frame)
    stated = None if source_frame is None else options.member("source_frame", source_frame, Frame)
    if not hasattr(scheme, "regridder"):
        raise OptionError(f"scheme must be a scheme, such as LSMBilinear(), not {scheme!r:.60}.")
    if is_dataarray(u) and is_dataarray(v):
        return _regrid_dataarrays(
            u, v, target, scheme, source_frame=source_frame, target_frame=target_frame
        )
    first, second = records_of((u, v))
    check_pair(first, second)
    frame = source_frame_of(first, second, stated)[0]
    regridders = SharedRegridders(
        Record(as_cube(target) if is_dataarray(target) else as_target(target))
    )
    target_grid = regridders.target.grid
    if wanted is Frame.GRID and not has_axes(target_grid.grid, target_grid.shape):
        raise GridError("The target's points have no axes of their own. Use target_frame='earth'.")
    return regridders.regrid_pair(
        (first, second),
        (scheme, scheme),
        source_frame=frame,
        target_frame=wanted,
    )


def _regrid_dataarrays(u: Any, v: Any, target: Any, scheme: Any, **frames: Any) -> tuple[Any, Any]:
    """Regrid two DataArrays as cubes, and convert the results back to DataArrays."""
    from .datasets.xarray_result import regrid_dataarray  # xarray is optional.
    from .datasets.xarray_target import XarrayTarget

    xarray_target = XarrayTarget.of(target)
    regridders = SharedRegridders(Record(xarray_target.cube))

    def as_dataarray(array: Any, result: Cube) -> Any:
        # The component is done. Any other cubes are its coordinates, such as a reference surface.
        return regrid_dataarray(
            array,
            xarray_target,
            lambda records, losses: [result, *regridders.regrid(records[1:], losses, scheme)],
        )

    first, second = regrid_vectors(as_cube(u), as_cube(v), xarray_target.cube, scheme, **frames)
    return as_dataarray(u, first), as_dataarray(v, second)
