"""The errors and the warning that this package raises."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType


class RegridError(ValueError):
    """The base class of this package's errors, which all report bad input.

    It is a ``ValueError``.

    See Also
    --------
    OptionError, GridError, MaskError, DataError, FileError

    Examples
    --------
    >>> from iris_lsm_regrid import LSMBilinear
    >>> try:
    ...     LSMBilinear(mdtol=2)
    ... except RegridError as error:
    ...     print(type(error).__name__)
    OptionError
    """

    _flags = ""


def with_command_line_advice(error: RegridError, remedy: str) -> RegridError:
    """Attach advice in terms of flags to an error. Only the command line prints it."""
    error._flags = remedy
    return error


class OptionError(RegridError):
    """An argument has a value that is not allowed."""


class GridError(RegridError):
    """A cube's horizontal grid is missing, ambiguous or not the one expected."""


class OutsideError(GridError):
    """Target points lie outside the source grid, and the user asked for that to be an error."""


class MaskError(RegridError):
    """A land-sea mask is missing, ambiguous or does not cover its grid."""


class DataError(RegridError):
    """A field's values cannot be used for what was asked."""


class FileError(RegridError):
    """A file cannot be read or written."""


def missing_file(path: str | os.PathLike[str]) -> FileError:
    """Make the error for a path that is not that of a file."""
    name = repr(os.fspath(path))
    if any(
        os.path.exists(os.path.join(path, each)) for each in (".zgroup", ".zarray", "zarr.json")
    ):
        return FileError(
            f"{name} is a Zarr store. Open it with xarray.open_zarr, and use "
            "iris_lsm_regrid.xarray.regrid."
        )
    if os.path.isdir(path):
        return FileError(f"{name} is a folder. Name the files in it.")
    return FileError(f"There is no file {name}. Check the path.")


class RegridWarning(UserWarning):
    """The category of every warning that this package gives.

    Examples
    --------
    To make these warnings errors, as an operational chain might:

    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", RegridWarning)
    ...     # Regrid here.
    """


def warn(message: str) -> None:
    """Give a `RegridWarning` that points at the first caller outside this package and Iris."""
    level = 1
    frame: FrameType | None = sys._getframe()
    ours = (__name__.split(".")[0], "iris")
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in ours:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, RegridWarning, stacklevel=level)


def first_line(error: BaseException) -> str:
    """Return the start of another library's error message, to quote in one of ours."""
    return str(error).strip().split("\n")[0][:200]


class LeftOut:
    """Gathers the variables that cannot be used, so that one warning names them all."""

    def __init__(self) -> None:
        self.reasons: dict[str, str] = {}
        self.errors: list[RegridError] = []

    @contextmanager
    def skipping_on_error(self, *names: object) -> Iterator[None]:
        """Catch a grid, mask or data error, and record the named variables as left out.

        One bad variable then does not stop the rest of a file. An `OutsideError` is not caught,
        because the user asked for it.
        """
        try:
            yield
        except OutsideError:
            raise
        except (GridError, MaskError, DataError) as error:
            self.errors.append(error)
            for name in names:
                self.add(name, str(error))

    def add(self, name: object, reason: str) -> None:
        """Record why a variable is left out. Only its first reason is kept."""
        self.reasons.setdefault(str(name), reason.rstrip("."))

    def __bool__(self) -> bool:
        return bool(self.reasons)

    def __str__(self) -> str:
        names: dict[str, list[str]] = {}
        for name, reason in self.reasons.items():
            names.setdefault(reason, []).append(repr(name))
        return " ".join(f"Left out {', '.join(own)}: {reason}." for reason, own in names.items())

    def warn(self) -> None:
        """Give the warning, if anything was left out."""
        if self:
            warn(str(self))
