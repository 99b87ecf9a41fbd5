"""Fast regridding for Iris that keeps land and sea apart."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from .errors import (
    DataError,
    FileError,
    GridError,
    MaskError,
    OptionError,
    RegridError,
    RegridWarning,
)
from .version import __version__ as __version__

if _TYPE_CHECKING:
    from .cache import cache_info, clear_cache
    from .compare import compare_schemes
    from .cubes.makers import land_mask, land_mask_from_coastline, points_cube
    from .cubes.meshes import delaunay_mesh, voronoi_cells
    from .geostatistics import empirical_variogram, krige
    from .methods.variogram import Variogram, fit_variogram
    from .regridder import Regridder, load_regridder
    from .scheme import Scheme
    from .schemes import LSMBilinear, LSMDelaunay, LSMKriging, LSMNearest, LSMWindow

__all__ = [
    "DataError",
    "FileError",
    "GridError",
    "LSMBilinear",
    "LSMDelaunay",
    "LSMKriging",
    "LSMNearest",
    "LSMWindow",
    "MaskError",
    "OptionError",
    "RegridError",
    "RegridWarning",
    "Regridder",
    "Scheme",
    "Variogram",
    "cache_info",
    "clear_cache",
    "compare_schemes",
    "delaunay_mesh",
    "empirical_variogram",
    "fit_variogram",
    "krige",
    "land_mask",
    "land_mask_from_coastline",
    "load_regridder",
    "points_cube",
    "voronoi_cells",
]

# Names load on first use, so that the command's help need not wait for Iris.
_HOMES = {
    "cache": "cache_info clear_cache",
    "compare": "compare_schemes",
    "cubes.makers": "land_mask land_mask_from_coastline points_cube",
    "cubes.meshes": "delaunay_mesh voronoi_cells",
    "geostatistics": "empirical_variogram krige",
    "methods.variogram": "Variogram fit_variogram",
    "regridder": "Regridder load_regridder",
    "scheme": "Scheme",
    "schemes": "LSMBilinear LSMDelaunay LSMKriging LSMNearest LSMWindow",
}


def __getattr__(name: str) -> object:
    for home, names in _HOMES.items():
        if name in names.split():
            return getattr(_import_module(f".{home}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
