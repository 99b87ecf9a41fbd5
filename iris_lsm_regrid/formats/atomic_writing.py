"""Write a file so that it appears whole or not at all."""

import os
import stat
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..support.errors import FileError
from ..support.signals import stop_if_signalled

PARTIAL = ".partial-"
"""The start of the name of a file that is still being written."""


def check_does_not_exist(path: Path) -> None:
    """Raise `FileError` if something already exists at a path."""
    if os.path.lexists(path):
        raise FileError(f"{str(path)!r} exists. Choose another name, or pass --overwrite.")


def check_folder(path: Path) -> None:
    """Raise `FileError` if a path's folder is missing, or the path is a directory or the like."""
    if not path.parent.is_dir() or (path.exists() and not (path.is_file() or path.is_symlink())):
        raise FileError(f"Cannot write {str(path)!r}. Give a file's name, in a folder that exists.")


def _append_error(partial: Path) -> OSError | None:
    """Try to append 1 MiB to a file, and give any error, such as that of a full disk."""
    try:
        if partial.is_file():
            with partial.open("ab") as stream:
                stream.write(bytes(1 << 20))
                stream.flush()
                os.fsync(stream.fileno())
    except OSError as error:
        return error
    return None


@contextmanager
def atomic(
    path: str | os.PathLike[str], overwrite: bool = True, follow_links: bool = True
) -> Iterator[Path]:
    """Yield a temporary path beside ``path`` to write to, and move it into place on success."""
    path = Path(os.path.realpath(path) if follow_links else path)
    if path.name.startswith(PARTIAL):  # It is already within this context, which has the name.
        yield path
        return
    check_folder(path)
    partial = path.with_name(f"{PARTIAL}{uuid.uuid4().hex}{path.suffix}")
    mode = stat.S_IMODE(path.stat().st_mode) if follow_links and path.is_file() else None
    try:
        if mode is not None:  # What replaces a private file is private from the start.
            partial.touch(mode | stat.S_IRUSR | stat.S_IWUSR, exist_ok=False)
        yield partial
        stop_if_signalled()
        if mode is not None:
            with suppress(OSError):  # Some file systems have no modes.
                partial.chmod(mode)
        if not overwrite:
            # A hard link fails if another process has taken the name, so it cannot overwrite.
            # Some file systems have no hard links, and fall back on a check.
            with suppress(OSError):
                os.link(partial, path)
                return
            check_does_not_exist(path)
        os.replace(partial, path)
    except Exception as error:
        # The NetCDF library reports a full disk only as "HDF error".
        cause = _append_error(partial) or (error if isinstance(error, OSError) else None)
        if cause is None:
            raise
        raise FileError(f"Cannot write {str(path)!r}: {cause.strerror or cause}.") from error
    finally:
        with suppress(OSError):
            partial.unlink()
