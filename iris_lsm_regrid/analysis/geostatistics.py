"""Empirical variograms of cubes, and kriging with a fitted variogram."""

import dataclasses
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from iris.cube import Cube

from ..cubes.cube_grid import label_of
from ..cubes.grid_detection.grid_choice import read_grid
from ..cubes.target import ResultLayout
from ..engine.regridder import core_of
from ..geometry.grids.distinct_points import DistinctPoints
from ..methods.kriging.geostatistical import Observations, Trends, with_minimum_nugget
from ..methods.kriging.trend import Trend
from ..methods.kriging.variogram import MODELS, EmpiricalVariogram, Variogram, fit_variogram
from ..methods.scaffold.grid_pair import ABSENT, UNKNOWN
from ..schemes.kriging import KINDS, LSMKriging
from ..support import options
from ..support.arrays import Array, with_nan
from ..support.errors import DataError, MaskError, OptionError
from ..surfaces.grid_surface import GridSurface
from ..surfaces.masks.arguments import check_mask
from ..surfaces.masks.finding import attached_mask, find_mask
from ..surfaces.masks.mask_types import MaskLike
from ..surfaces.masks.sampling import sample


def _read_observations(cube: Cube, mask: MaskLike, use_masks: bool) -> Observations:
    """Read a one-slice cube's values, positions and surface types, as flat arrays."""
    cube_grid = read_grid(cube)
    grid = cube_grid.grid
    if np.prod(cube.shape) != grid.size:
        raise DataError(
            f"A variogram is of one field, but {label_of(cube)} has shape {cube.shape}. Pass one "
            "slice. To regrid many, fit a variogram to one and give it to LSMKriging."
        )
    values = with_nan(cube_grid.grid_last(cube.core_data(), tuple(range(cube.ndim)))).ravel()
    points = DistinctPoints.of(grid)
    used = np.sort(points.distinct[np.isfinite(values[points.distinct])])
    if not used.size:
        raise DataError(f"Every value of {label_of(cube)} is missing. Pass a field with data.")
    surface = sample(find_mask(mask, cube, cube_grid, "source"), grid) if use_masks else None
    flags = (surface or GridSurface(grid.shape)).flags()
    if flags.size != grid.size or (flags[used] == UNKNOWN).any():
        raise MaskError(
            f"The mask must be one slice, and cover all of {label_of(cube)}, which spans "
            f"{grid.extent()}. Use another, or 'builtin'."
        )
    return Observations(grid, values, flags, points.xyz, used)


def empirical_variogram(
    cube: Cube,
    mask: MaskLike = None,
    *,
    bins: int = 15,
    binning: Literal["count", "lag"] = "count",
    max_distance: float | None = None,
    max_pairs: int = 1_000_000,
    seed: int = 0,
) -> EmpiricalVariogram:
    r"""Estimate a field's semivariance as a function of distance.

    Parameters
    ----------
    cube : Cube
        One horizontal field, on any grid. Missing points are left out.
    mask : Cube, path or "builtin", optional
        A land-sea mask. Pairs of one land point and one sea point are left out. By default the
        cube's own mask is used, and if it has none, all pairs count.
    bins : int
        The number of distance bins.
    binning : {"count", "lag"}
        Whether bins have equal numbers of pairs, or equal widths.
    max_distance : float, optional
        The greatest separation, in metres. By default, half the largest among the pairs.
    max_pairs, seed : int
        If the field has more than ``max_pairs`` pairs, they are sampled at random with ``seed``.

    Returns
    -------
    EmpiricalVariogram
        Arrays of each bin's mean ``distance`` in metres, its ``semivariance``, and its number of
        ``pairs``. Empty bins are left out.

    Raises
    ------
    DataError
        If the cube has more than one slice, or no pair of valid points is in range.

    See Also
    --------
    fit_variogram : Fit a model to the result.
    krige : Estimate, fit and predict in one step.

    Notes
    -----
    This is the classical estimator of Matheron (1963). Over the :math:`N` pairs in one bin,

    .. math:: \hat\gamma = \frac{1}{2N} \sum_{(i, j)} (x_i - x_j)^2

    References
    ----------
    - Matheron, G. (1963). Principles of geostatistics. *Economic Geology*, 58(8), 1246-1266.

    Examples
    --------
    >>> from iris_lsm_regrid import points_cube
    >>> gauges = points_cube([0, 0, 0], [0, 1, 2], data=[0.0, 2.0, 4.0])
    >>> empirical = empirical_variogram(gauges, bins=3, binning="lag", max_distance=300e3)
    >>> empirical.semivariance, empirical.pairs
    (array([2., 8.]), array([2, 1]))
    """
    check_mask(mask, "mask")
    options.choice("binning", binning, ("count", "lag"))
    if max_distance is not None:
        options.number("max_distance", max_distance, 0, above=True)
    use_masks = mask is not None or attached_mask(cube, read_grid(cube)) is not None
    return _read_observations(cube, mask, use_masks).pairs(
        bins=options.count("bins", bins),
        binning=binning,
        max_distance=max_distance,
        max_pairs=options.count("max_pairs", max_pairs),
        seed=options.count("seed", seed, 0),
    )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _KrigingOfField(LSMKriging):
    """Kriging for one field, whose missing points are left out of the neighbour search."""

    field: Observations = dataclasses.field(repr=False)

    def _masks(self) -> tuple[Any, Any]:
        flags = np.where(np.isfinite(self.field.values), self.field.surface, np.uint8(ABSENT))
        shape = self.field.grid.shape
        return GridSurface(shape, flags.reshape(shape)), super()._masks()[1]


def krige(
    cube: Cube,
    target: Cube,
    source_mask: MaskLike = None,
    target_mask: MaskLike = None,
    *,
    kind: Literal["simple", "ordinary", "universal", "geostatistical"] = "ordinary",
    model: str = "spherical",
    trend: Trend | None = None,
    **more: Any,
) -> tuple[Cube, Cube]:
    r"""Fit a variogram to a field, and predict it on a target by kriging.

    Parameters
    ----------
    cube : Cube
        One horizontal field, on any grid. Missing points are left out.
    target : Cube
        Any cube on the target grid.
    source_mask, target_mask : Cube, path or "builtin", optional
        The land-sea masks, as for `Scheme`.
    kind : {"simple", "ordinary", "universal", "geostatistical"}
        The first three are those of `LSMKriging`. The last fits one trend over all the land and one
        over all the sea, and kriges the residuals.
    model : str
        One of the models of `Variogram`.
    trend : {"linear", "quadratic"} or function, optional
        For the last two kinds, as for `LSMKriging`.
    **more
        Other options of `LSMKriging`, such as ``neighbours`` or ``use_masks``.

    Returns
    -------
    prediction : Cube
        The field on the target grid.
    variance : Cube
        The kriging variance. Its attribute ``variogram`` records the fitted model.

    Raises
    ------
    DataError
        If the cube has more than one slice or no valid data, or no variogram can be fitted.

    See Also
    --------
    LSMKriging : Kriging with a given variogram, for many fields. It gives the equations.
    empirical_variogram, fit_variogram : The steps of the fit, with more control.

    Notes
    -----
    For the universal and geostatistical kinds, the variogram is fitted to the residuals from the
    trend. The geostatistical kind alternates that fit with generalised least squares for the
    trend's coefficients :math:`\beta`, until they converge (see Cressie 1993). With :math:`f` the
    terms of the trend, 0 the target, and :math:`w` the weights of simple kriging,

    .. math:: y = f_0^T \beta + \sum_i w_i (x_i - f_i^T \beta)

    Its variance includes the uncertainty in :math:`\beta`.

    References
    ----------
    - Cressie, N. (1993). *Statistics for Spatial Data*, revised edition. Wiley.

    Examples
    --------
    >>> from iris_lsm_regrid import points_cube
    >>> lat, lon = np.random.default_rng(0).uniform(0, 4, (2, 100))
    >>> gauges = points_cube(lat, lon, data=np.sin(lat) + np.cos(lon))
    >>> prediction, variance = krige(gauges, points_cube([2], [2]), model="linear", use_masks=False)
    >>> prediction.data.round(1)
    array([0.5])
    """
    options.choice("kind", kind, (*KINDS, "geostatistical"))
    options.choice("model", model, MODELS)
    if model == "linear" and kind in ("simple", "geostatistical"):
        raise OptionError(f"The {kind} kind needs a sill. Use a model other than linear.")
    scheme_kind: Any = "universal" if kind == "geostatistical" else kind
    # A placeholder variogram lets the options be checked before the work of fitting.
    variogram = Variogram("spherical", range=1e9, sill=1e-30)
    scheme = LSMKriging(
        source_mask, target_mask, kind=scheme_kind, variogram=variogram, trend=trend, **more
    )
    field = _read_observations(cube, source_mask, scheme.use_masks)

    trends = Trends(field, trend or "quadratic") if scheme_kind == "universal" else None
    residuals = trends.residuals() if trends else field
    if not residuals.is_flat(np.abs(field.values[field.used]).max()):
        if trends and kind == "geostatistical":
            variogram = trends.refine(model)
        else:
            variogram = with_minimum_nugget(fit_variogram(residuals.pairs(), model))
    if kind == "geostatistical":
        scheme = replace(scheme, kind="simple", trend=None, mean=0.0)
    fitted = _KrigingOfField(**{**vars(scheme), "variogram": variogram}, field=field)
    regridder = fitted.regridder(cube, target)
    core = core_of(regridder)
    prediction, weights, target_grid = regridder(cube), core.weights, core.target.cube_grid
    layout = ResultLayout(cube.ndim, core.source, target_grid)

    def laid_out(values: Array) -> Array:
        shape = (1,) * len(layout.of_dim) + target_grid.grid.shape
        return layout.place(values.reshape(shape), tuple(layout.of_dim))[0]

    variance_values = weights.extra("variance")
    assert variance_values is not None
    if trends and kind == "geostatistical":
        # The weights have already interpolated part of the trend. Add the remainder.
        at_target = trends.design_for(target_grid.grid, core.provider.target.flags())
        remainder = at_target - weights.matrix() @ trends.design
        prediction.data += laid_out(remainder @ trends.coefficients).astype(prediction.dtype)
        variance_values = variance_values + ((remainder @ trends.covariance) * remainder).sum(
            axis=1
        )
    variance = prediction.copy(0 * prediction.data + laid_out(variance_values))
    variance.rename(f"kriging_variance_of_{cube.name()}")
    variance.units, variance.attributes = regridder.variance.units, {"variogram": repr(variogram)}
    return prediction, variance
