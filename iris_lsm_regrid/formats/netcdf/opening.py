"""The one way to open a NetCDF file. The library is not safe on threads, so they take turns.

Opening a file parses the header of every variable, so a file of many is kept open while it is
being loaded or regridded. It is not kept longer, as nothing else could then write to it.
"""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any

import netCDF4

from ...support.iris_internals import netcdf_lock
from ..file_version import FileVersion

_MOST_OPEN = 16

Opener = Callable[[str], Any]

TURN = threading.RLock()
"""Hold this while Iris loads or saves, as its own lock does not cover all of its calls.

No lazy array of ours may be computed meanwhile, as Dask's threads would wait for it.
"""


@dataclass
class _State:
    """What is guarded by `TURN`."""

    files: dict[tuple[FileVersion, Opener], Any]
    outputs: set["Output"]
    keepers: int = 0
    has_iris_lock: bool = False


_state = _State(files={}, outputs=set())


@contextmanager
def library() -> Iterator[None]:
    """Have the NetCDF and HDF5 libraries to this thread, even against Iris's lazy reads."""
    with TURN:
        had_it = _state.has_iris_lock
        with nullcontext() if had_it else netcdf_lock() or nullcontext():
            _state.has_iris_lock = True
            try:
                yield
            finally:
                _state.has_iris_lock = had_it


@contextmanager
def writing(path: str | os.PathLike[str], mode: str, **options: Any) -> Iterator[Any]:
    """Create a file, or open one to add to it."""
    with library(), netCDF4.Dataset(path, mode, **options) as dataset:
        yield dataset


@dataclass(eq=False)
class Output:
    """A file that stays open while it is filled, and lets other threads use the library meanwhile.

    A fork closes it, as a child must not inherit it. So ask for `file` at each use.
    """

    opener: Callable[[str, str], Any]
    path: str
    mode: str
    _file: Any = None

    @property
    def file(self) -> Any:
        """The open file. Hold `TURN` for as long as it is used."""
        with library():
            if self._file is None:
                self._file, self.mode = self.opener(self.path, self.mode), "r+"
                _state.outputs.add(self)
            return self._file

    def close(self) -> None:
        """Close the file, if it is open."""
        with library():
            _state.outputs.discard(self)
            file, self._file = self._file, None
            if file is not None:
                file.close()


@contextmanager
def reading(file: FileVersion, opener: Opener = netCDF4.Dataset) -> Iterator[Any]:
    """Open a file to read, and raise `FileError` if it is no longer the version that is meant."""
    with library(), file.unchanged():
        key = file, opener
        dataset = _state.files.pop(key) if key in _state.files else opener(file.path)
        try:
            yield dataset
        finally:
            _state.files[key] = dataset
            close_kept_files(but=_MOST_OPEN if _state.keepers else 0)


def close_kept_files(but: int = 0) -> None:
    """Close the files that are being kept open, but for the most recently used."""
    with library():
        while len(_state.files) > but:
            _state.files.pop(next(iter(_state.files))).close()


@contextmanager
def keeping_files_open() -> Iterator[None]:
    """Keep open, until the end of this context, the files that any thread reads."""
    with TURN:
        _state.keepers += 1
    try:
        yield
    finally:
        with TURN:
            _state.keepers = max(0, _state.keepers - 1)
            close_kept_files()


_held_for_fork = ExitStack()


def _before_fork() -> None:
    """Fork only between two uses of the library, or the child would inherit a lock for good."""
    _held_for_fork.enter_context(library())
    for output in list(_state.outputs):
        output.close()
    close_kept_files()


def _after_fork() -> None:
    _held_for_fork.pop_all().close()


def _in_child() -> None:
    _state.keepers = 0
    _after_fork()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_parent=_after_fork, after_in_child=_in_child)
