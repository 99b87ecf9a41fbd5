"""The errors and the warning that this package raises."""

import sys
import warnings
from types import FrameType


class RegridError(ValueError):
    """Bad input. The base class of every error of this package."""

    _flags = ""


def with_flags(error: RegridError, remedy: str) -> RegridError:
    """Add how a user of the command line can state what an error asks for."""
    error._flags = remedy
    return error


class OptionError(RegridError):
    """An argument has a value that is not allowed."""


class GridError(RegridError):
    """A cube's horizontal grid is missing, ambiguous or not the one expected."""


class MaskError(RegridError):
    """A land-sea mask is missing, ambiguous or does not cover its grid."""


class DataError(RegridError):
    """A field's values cannot be used for what was asked."""


class FileError(RegridError):
    """A file cannot be read or written."""


class RegridWarning(UserWarning):
    """The category of every warning of this package."""


def warn(message: str) -> None:
    """Warn at the user's own line, however deep in this package or Iris we are."""
    level = 1
    frame: FrameType | None = sys._getframe()
    ours = (__name__.split(".")[0], "iris")
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in ours:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, RegridWarning, stacklevel=level)
