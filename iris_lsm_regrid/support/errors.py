"""The errors and the warning that this package raises."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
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


class OutsideError(GridError):
    """Targets lie outside the source, and the user asked for that to be an error."""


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


def first_line(error: BaseException) -> str:
    """Give the start of another library's error, to quote in one of ours."""
    return str(error).strip().split("\n")[0][:200]


class LeftOut:
    """Gathers the variables that cannot be used, so that one warning names them all."""

    def __init__(self) -> None:
        self.reasons: dict[str, str] = {}
        self.errors: list[RegridError] = []

    @contextmanager
    def sparing_others(self, *names: object) -> Iterator[None]:
        """Note some variables, and go on, if there proves to be a fault in them."""
        try:
            yield
        except OutsideError:
            raise
        except (GridError, MaskError, DataError) as error:
            self.errors.append(error)
            for name in names:
                self.add(name, str(error))

    def add(self, name: object, reason: str) -> None:
        """Note a variable, unless it has been noted already."""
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
