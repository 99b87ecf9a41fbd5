"""Notice that a file has changed between being loaded and having its lazy values read."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from ..support.arrays import Array, digest, is_lazy
from ..support.errors import FileError


class FileVersion(NamedTuple):
    """A file's path, and what changes when it is edited or replaced, but not with its mode."""

    path: str
    stamp: tuple[int, int, int]

    @classmethod
    def of(cls, path: str) -> "FileVersion":
        """Give the version that is there now."""
        status = os.stat(path)
        return cls(path, (status.st_ino, status.st_size, status.st_mtime_ns))

    def check(self) -> None:
        """Raise `FileError` unless the file is still this version."""
        try:
            if FileVersion.of(self.path) == self:
                return
        except FileNotFoundError:
            raise FileError(f"{self.path!r} has gone since it was loaded.") from None
        raise FileError(f"{self.path!r} has changed since it was loaded. Load it again.")

    @contextmanager
    def unchanged(self) -> Iterator[None]:
        """Check before and after a read. A change is also the likely cause of any error."""
        self.check()
        try:
            yield
        finally:
            self.check()

    def guarded(self, data: Any) -> Any:
        """Make a lazy array that another library reads from the file check it after each read."""
        if not is_lazy(data):
            return data
        name = f"unchanged-{digest(data.name, self)}"
        return data.map_blocks(_checked, file=self, name=name, meta=data._meta)


def _checked(values: Array, file: Any) -> Array:
    FileVersion(*file).check()
    return values
