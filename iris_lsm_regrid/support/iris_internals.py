"""The only private names of Iris that this package uses. It works without them, but less well."""

from contextlib import AbstractContextManager
from functools import cache
from importlib import import_module
from typing import Any


@cache
def _private(module: str, name: str) -> Any:
    try:
        return getattr(import_module(module), name, None)
    except ImportError:
        return None


def stash_grid_code(stash: str) -> int:
    """Return the UM's code for the grid of a STASH code, or 0 if that is not known."""
    table = _private("iris.fileformats._ff_cross_references", "STASH_TRANS") or {}
    return getattr(table.get(stash), "grid_code", 0)


def netcdf_lock() -> AbstractContextManager[Any] | None:
    """Return the lock that Iris holds while it uses the NetCDF library, if it can be found."""
    return _private("iris.fileformats.netcdf._thread_safe_nc", "_GLOBAL_NETCDF4_LOCK")


def dataset_of(saver: Any, default: Any) -> Any:
    """Return the file that a NetCDF ``Saver`` has, in the wrapper that it gave it."""
    return getattr(saver, "_dataset", default)


def hidden_semi_axes(globe: Any) -> tuple[float | None, float | None]:
    """Return the semi-major and semi-minor axes that a ``GeogCS`` hides once it has a datum."""
    return vars(globe).get("_semi_major_axis"), vars(globe).get("_semi_minor_axis")
