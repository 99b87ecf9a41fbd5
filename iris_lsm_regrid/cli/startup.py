"""Start the command quickly, because a processing chain starts one process for each file.

About half of the time that it takes to import Iris goes on libraries that regridding seldom uses.
Their imports are deferred until they are used. Nothing here changes a result.

That relies on how Iris imports them, so it is done only for the releases of Iris that were tested.
"""

import gc
import os
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType
from typing import Any

from ..support.errors import RegridError

_TESTED_IRIS = ("3.12", "3.13", "3.14", "3.15", "3.16")
_PLAIN_IMPORTS = "IRIS_LSM_REGRID_PLAIN_IMPORTS"

# Each module, with the functions in it that Iris refers to, but does not call, on import.
_DEFERRED: dict[str, tuple[str, ...]] = {
    "cartopy.img_transform": (),
    "iris_grib": (),
    "scipy.fftpack": (),
    "scipy.interpolate": (),
    "scipy.stats": (),
    "scipy.stats.mstats": ("gmean", "hmean"),
}


class _DeferredModule(ModuleType):
    """Stands in for a module, and imports the real one when something in it is first used."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") and name != "__path__":
            raise AttributeError(name)
        if isinstance(submodule := sys.modules.get(f"{self.__name__}.{name}"), _DeferredModule):
            return submodule
        if name in _DEFERRED[self.__name__]:
            return lambda *args, **named: getattr(self._real(), name)(*args, **named)
        return getattr(self._real(), name)

    def _real(self) -> ModuleType:
        _stop_deferring()
        return import_module(self.__name__)


def _stop_deferring() -> None:
    """Remove the stand-ins from ``sys.modules``, so that later imports get the real modules."""
    for name in _DEFERRED:
        if isinstance(module := sys.modules.get(name), _DeferredModule):
            del sys.modules[name]
            # A library that ran "import package.module" expects to find it in the package.
            package, _, submodule = name.rpartition(".")
            if package in sys.modules:
                vars(sys.modules[package]).setdefault(submodule, module)


@contextmanager
def quick_imports(inputs: Sequence[str]) -> Iterator[None]:
    """Speed up the first import of Iris, which must happen inside this context.

    If the first of ``inputs`` is a GRIB file, ecCodes loads its tables in the meantime.
    """
    if "iris" not in sys.modules:
        from ..support.grib_message import silence_library

        silence_library()
    # If Iris is loaded, we are inside another program, whose imports must be left alone.
    if "iris" in sys.modules or os.environ.get(_PLAIN_IMPORTS) or not _is_iris_tested():
        yield
        return
    # Iris would import Dask's cluster scheduler just to ask whether it is in use.
    if not any(name.startswith("DASK_SCHEDULER") for name in os.environ):
        sys.modules.setdefault("distributed", None)  # type: ignore[arg-type]
    for name in _DEFERRED:
        if find_spec(name.partition(".")[0]):
            sys.modules.setdefault(name, _DeferredModule(name))
    _reuse_freed_memory()
    # Imported modules hold no garbage, but the collector would search them again and again.
    gc.disable()
    table_thread = None
    try:
        table_thread = _read_grib_tables(inputs[0]) if inputs else None
        yield
    finally:
        _stop_deferring()
        gc.freeze()
        gc.enable()
        if table_thread:
            table_thread.join()


def _reuse_freed_memory() -> None:
    """Have glibc keep one chunk's memory for the next, which is quicker than fresh pages."""
    if sys.platform == "linux":
        import ctypes

        trim_threshold, top_pad, mmap_threshold = -1, -2, -3  # The numbers of mallopt's options.
        with suppress(AttributeError):
            for option, size in ((mmap_threshold, 25), (trim_threshold, 27), (top_pad, 24)):
                ctypes.CDLL(None).mallopt(option, 1 << size)


def _is_iris_tested() -> bool:
    from importlib import metadata  # The command's help does not need it.

    try:
        return ".".join(metadata.version("scitools-iris").split(".")[:2]) in _TESTED_IRIS
    except metadata.PackageNotFoundError:
        return False


def _read_grib_tables(path: str) -> threading.Thread | None:
    """If a file is GRIB, have ecCodes read its tables of names on a thread, while Iris loads.

    That takes it half a second, the first time that it is asked for a name.
    """
    from ..formats.grib.reading.messages import is_grib, records_in

    try:
        if not (os.path.isfile(path) and is_grib(path)):
            return None
        # ecCodes' wheel bundles its own copies of these packages' C libraries. Import the
        # packages before it, so that those copies do not load first.
        import netCDF4  # noqa: F401
        import pyproj  # noqa: F401

        from ..support.grib_message import library, opened

        library()
    except (OSError, RegridError):
        return None  # The command meets the same error later, and reports it.

    def ask_for_names() -> None:
        with suppress(OSError, RegridError, StopIteration):
            _, first_message = next(records_in(path, []))
            with opened(first_message) as message:
                for key in ("shortName", "name", "units", "paramId", "cfVarName"):
                    message.text(key)

    thread = threading.Thread(target=ask_for_names)
    thread.start()
    return thread
