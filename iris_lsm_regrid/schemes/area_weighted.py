"""The conservative (area-weighted) scheme."""

from __future__ import annotations

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from ..support import options
from ..support.errors import OptionError
from . import declaring
from .base import FALLBACKS, Scheme
from .declaring import option

if TYPE_CHECKING:
    from ..methods.scaffold.method import Method
    from ..surfaces.masks.mask_types import MaskLike


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class LSMAreaWeighted(Scheme):
    r"""Conservative (area-weighted) regridding that keeps land and sea apart.

    The land in each target cell takes its value from the land that the cell overlaps, and the sea
    from the sea. Use it for fluxes and accumulations, and for coarsening. It works between any
    grids that have cells, and the target may also be regions, from `read_regions`. With
    ``use_masks=False`` it is first-order conservative regridding, as CDO's ``remapcon``.

    Parameters
    ----------
    source_mask, target_mask : Cube, path, "auto" or "builtin", optional
        The land-sea masks, which are read as land fractions. A mask on a finer grid is averaged
        over each cell. They are found as in `Scheme`.
    surface : {"both", "land", "sea"}
        The part of each cell that the field describes, such as ``"land"`` for soil moisture. With
        ``"land"`` or ``"sea"``, a target cell that has none of that surface type is missing, and
        masks that are not given are ``"auto"``.
    keep : {"mean", "total"}
        What is conserved. With ``"mean"``, a constant field stays constant. With ``"total"``, the
        area integral over each surface type is conserved, even where the two coastlines disagree.
    statistic : {"mean", "sum", "min", "max"}
        ``"sum"`` is for a field that holds a total for each cell, such as kilograms or people. Each
        total is divided among the target cells by area, and if ``surface`` is land or sea, over
        that type alone. A field with the cell method ``area: sum`` is summed by default. ``"min"``
        and ``"max"`` are taken over the source cells of the right surface type that overlap by
        more than rounding error.
    order : {1, 2}
        With 1, each source cell is uniform, so a finer target shows blocks. With 2, its value
        varies smoothly within it, and its total is the same. A field that cannot be negative, such
        as rain, stays so, and a fraction stays at or below 1. Categories ignore it.
    weighted_by : Cube, DataArray or str, optional
        A field on the source grid by which to weight a mean, as well as by area. Ice thickness
        that is weighted by concentration keeps the ice's volume. It may vary with time, and may be
        lazy. For a file or a Dataset, give the name of a variable, which is not itself weighted.
    mdtol : float
        The fraction of a target cell that may be missing or outside the source. The default is 1.
    fallback : {"nearest", "ignore_surface", "mask"}
        For a mean, what to do where a target cell has a surface type that its source cells lack.

    See Also
    --------
    LSMBilinear : Interpolation to points, for continuous fields.
    read_regions : Read polygons to use as the target.
    cell_areas : The areas of a grid's cells, with which to check a total.

    Notes
    -----
    Let :math:`O_{ij}` be the area that source cell :math:`i` shares with target cell :math:`j`, and
    :math:`A` a cell's area. Let :math:`f_i` and :math:`g_j` be the fractions of those cells that
    are of one surface type. With ``keep="mean"``, the value for that type is

    .. math:: y_j = \frac{\sum_i O_{ij} f_i x_i}{\sum_i O_{ij} f_i}

    as with NCO's ``sgs_frc``. Without masks :math:`f_i = 1`, which is the first-order scheme of
    Jones (1999). With ``keep="total"``, for a target that covers the source, it is

    .. math:: y_j = \frac{1}{A_j} \sum_i \frac{O_{ij}}{\sum_k O_{ik} g_k} A_i f_i x_i

    so that :math:`\sum_j A_j g_j y_j = \sum_i A_i f_i x_i`. A source cell that overlaps none of its
    own surface type sends its total to the nearest target cell that has some. With
    ``surface="both"``, the land and sea values are combined by the target's land fraction.

    With ``weighted_by`` a field :math:`w`, the mean is over the sources where both are valid:

    .. math:: y_j = \frac{\sum_i O_{ij} f_i w_i x_i}{\sum_i O_{ij} f_i w_i}

    With ``order=2``, :math:`x_i` becomes the mean over the overlap of a quadratic that is fitted to
    the cell's neighbours, and whose mean over the whole cell is :math:`x_i`.

    Where the two grids' axes are not aligned, the overlaps are found by clipping cells on the
    sphere (Sutherland and Hodgman 1974).

    References
    ----------
    - Jones, P. W. (1999). First- and second-order conservative remapping schemes for grids in
      spherical coordinates. *Monthly Weather Review*, 127, 2204-2210.
    - Sutherland, I. E. and Hodgman, G. W. (1974). Reentrant polygon clipping. *Communications of
      the ACM*, 17(1), 32-42.

    Examples
    --------
    The global mean is conserved from six cells of equal area to four:

    >>> from iris_lsm_regrid import points_cube
    >>> lat, lon = [90, 0, 0, 0, 0, -90], [0, 0, 90, 180, 270, 0]
    >>> octahedron = points_cube(lat, lon, data=[6.0, 0, 0, 0, 0, 0])
    >>> tetrahedron = points_cube([90, -19.47122, -19.47122, -19.47122], [0, 0, 120, 240])
    >>> print(octahedron.regrid(tetrahedron, LSMAreaWeighted(use_masks=False)).data.mean().round(5))
    1.0
    """

    surface: Literal["both", "land", "sea"] = declaring.surface()
    keep: Literal["mean", "total"] = option("mean", "What is conserved.", choices=("mean", "total"))
    statistic: Literal["mean", "sum", "min", "max"] = option(
        "mean", "The statistic over each target cell.", choices=("mean", "sum", "min", "max")
    )
    order: Literal[1, 2] = option(1, "1, or 2 for a smooth result that keeps the same totals.")
    weighted_by: Any = option(None, "The name of a variable by which to weight each mean.")
    # These two change only the defaults. The command takes their help from Scheme.
    mdtol: float = option(1.0, "")
    fallback: Literal["ignore_surface", "nearest", "mask"] = option(
        "nearest", "", choices=FALLBACKS
    )

    if TYPE_CHECKING:  # Editors cannot work this out from the options above.

        def __init__(
            self,
            source_mask: MaskLike = None,
            target_mask: MaskLike = None,
            *,
            fallback: Literal["ignore_surface", "nearest", "mask"] = "nearest",
            extrapolation_mode: Literal[
                "nanmask", "nan", "mask", "error", "extrapolate"
            ] = "nanmask",
            mdtol: float = 1.0,
            max_distance: float | None = None,
            use_masks: bool = True,
            cache_dir: str | os.PathLike[str] | None = None,
            num_threads: int | None = None,
            surface: Literal["both", "land", "sea"] = "both",
            keep: Literal["mean", "total"] = "mean",
            statistic: Literal["mean", "sum", "min", "max"] = "mean",
            order: Literal[1, 2] = 1,
            weighted_by: Any = None,
        ) -> None: ...

    def _method(self) -> Method:
        from ..engine.weighting import check_weighting
        from ..methods.conservative.method import AreaWeighted
        from ..methods.conservative.second_order import SecondOrder

        conserves_total = self.keep == "total" or self.statistic == "sum"
        if conserves_total and self.extrapolation_mode == "extrapolate":
            raise OptionError(
                "Extrapolating would add to the total. Use another extrapolation_mode."
            )
        is_smooth = options.count("order", self.order, 1, 2) == 2
        if is_smooth and self.statistic in ("min", "max"):
            raise OptionError(
                f"statistic={self.statistic!r} is taken over whole source cells. Leave order out."
            )
        if is_smooth and self.weighted_by is not None:
            raise OptionError(
                "order=2 cannot be used with weighted_by. Regrid the product and the weight, and "
                "divide one by the other."
            )
        if self.weighted_by is not None:
            check_weighting(self.weighted_by)
            if conserves_total or self.statistic != "mean":
                raise OptionError("weighted_by is for a mean. Leave out keep and statistic.")
        surface = self.surface if self.use_masks else None
        if self.statistic in ("min", "max"):
            if self.keep == "total":
                raise OptionError(f"statistic={self.statistic!r} keeps no total. Leave keep out.")
            return AreaWeighted(surface, keeps_total=False, statistic=self.statistic)
        method = (SecondOrder if is_smooth else AreaWeighted)(
            surface, keeps_total=self.keep == "total"
        )
        return method.for_totals() if self.statistic == "sum" else method

    def _masks(self) -> tuple[Any, Any]:
        has_no_masks = self.source_mask is None and self.target_mask is None
        if has_no_masks and self.statistic == "sum" and self.surface == "both":
            return False, False  # A sum over both surfaces has no use for them.
        return super()._masks()
