"""Fast regridding for Iris that keeps land and sea apart."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from . import schemes as _schemes
from .schemes import *  # noqa: F403
from .schemes.base import Scheme
from .support.errors import (
    DataError,
    FileError,
    GridError,
    MaskError,
    OptionError,
    OutsideError,
    RegridError,
    RegridWarning,
)
from .version import __version__ as __version__

if _TYPE_CHECKING:
    from . import gapfill as gapfill
    from . import plot as plot
    from .analysis.compare import compare_schemes
    from .analysis.geostatistics import empirical_variogram, krige
    from .collection.auto.regrid_cubes import regrid_cubes
    from .collection.auto.scheme import LSMAuto
    from .collection.load_and_save import load, save
    from .collection.named_grids import make_grid
    from .collection.vector_pairs import regrid_vectors
    from .cubes.cell_areas import cell_areas
    from .cubes.grid_types.stations import points_cube
    from .cubes.grid_types.unstructured import delaunay_mesh, voronoi_cells
    from .engine.regridder import Regridder, load_regridder
    from .formats.region_files import read_regions
    from .formats.tables.site_lists import read_sites
    from .methods.kriging.variogram import Variogram, fit_variogram
    from .support.cache import cache_info, clear_cache
    from .surfaces.masks.mask_cubes import land_fraction, land_mask, land_mask_from_coastline

__all__ = [
    "DataError",
    "FileError",
    "GridError",
    "LSMAuto",
    "MaskError",
    "OptionError",
    "OutsideError",
    "RegridError",
    "RegridWarning",
    "Regridder",
    "Scheme",
    "Variogram",
    "cache_info",
    "cell_areas",
    "clear_cache",
    "compare_schemes",
    "delaunay_mesh",
    "empirical_variogram",
    "fit_variogram",
    "krige",
    "land_fraction",
    "land_mask",
    "land_mask_from_coastline",
    "load",
    "load_regridder",
    "make_grid",
    "points_cube",
    "read_regions",
    "read_sites",
    "regrid_cubes",
    "regrid_vectors",
    "save",
    "voronoi_cells",
]
__all__ += _schemes.__all__

# The public names in each module. They are imported on first use, so that the command's help
# need not wait for Iris.
_NAMES_BY_MODULE = {
    "analysis.compare": "compare_schemes",
    "analysis.geostatistics": "empirical_variogram krige",
    "collection.auto.regrid_cubes": "regrid_cubes",
    "collection.auto.scheme": "LSMAuto",
    "collection.load_and_save": "load save",
    "collection.named_grids": "make_grid",
    "collection.vector_pairs": "regrid_vectors",
    "cubes.cell_areas": "cell_areas",
    "cubes.grid_types.unstructured": "delaunay_mesh voronoi_cells",
    "cubes.grid_types.stations": "points_cube",
    "engine.regridder": "Regridder load_regridder",
    "formats.region_files": "read_regions",
    "formats.tables.site_lists": "read_sites",
    "methods.kriging.variogram": "Variogram fit_variogram",
    "support.cache": "cache_info clear_cache",
    "surfaces.masks.mask_cubes": "land_fraction land_mask land_mask_from_coastline",
}


_MODULES = ("gapfill", "geojson", "improver", "plot")


def __getattr__(name: str) -> object:
    if name in _MODULES:
        return _import_module(f".{name}", __name__)
    for module, names in _NAMES_BY_MODULE.items():
        if name in names.split():
            return getattr(_import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__, *_MODULES})
