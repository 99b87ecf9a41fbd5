"""Load users' files through Iris, with our errors."""

import glob
import os
from collections.abc import Sequence
from pathlib import Path

import iris
from iris.cube import CubeList

from ..support.errors import FileError


def load(paths: Sequence[str | os.PathLike[str]]) -> CubeList:
    """Load local files, taking each path as it is: never as a pattern or a URL."""
    for path in paths:
        if not Path(path).is_file():
            raise FileError(f"There is no file {os.fspath(path)!r}. Check the path.")
    try:
        return iris.load([glob.escape(str(Path(path).resolve())) for path in paths])
    except Exception as error:  # Each of Iris's loaders fails in ways of its own.
        names = ", ".join(repr(os.fspath(path)) for path in paths)
        reason = str(error).strip().split("\n")[0][:200]
        raise FileError(
            f"Iris cannot load {names} ({reason}). Give a whole NetCDF, PP or GRIB file."
        ) from error
