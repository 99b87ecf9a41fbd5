"""Apply the flags for the output's title, history, type and compression, and write it."""

import shlex
import sys
from contextlib import nullcontext
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from dask.diagnostics import ProgressBar
from iris.cube import Cube

from ..collection.load_and_save import format_of, write
from ..support.errors import OptionError


class OutputOptions(NamedTuple):
    """The flags that affect how an output is written.

    ``command`` is the line to add to the history attribute, or None to leave that alone.
    """

    command: str | None
    overwrite: bool = False
    title: str | None = None
    dtype: str | None = None
    compress: int | None = None


def save(
    cubes: list[Cube], path: Path, output_options: OutputOptions, is_selection: bool = False
) -> None:
    """Set the cubes' title, history and type in place, and then compute and write them."""
    if output_options.compress and format_of(path) != "netcdf":
        raise OptionError(f"--compress is for NetCDF, not for a {path.suffix} file.")
    for cube in cubes:
        _set_title_and_history(cube, output_options)
        if output_options.dtype and cube.dtype.kind == "f":
            cube.data = cube.core_data().astype(output_options.dtype)
    with ProgressBar(out=sys.stderr) if sys.stderr.isatty() else nullcontext():
        write(
            cubes,
            path,
            overwrite=output_options.overwrite,
            is_selection=is_selection,
            compress=output_options.compress,
        )


def _set_title_and_history(cube: Cube, output_options: OutputOptions) -> None:
    if output_options.title is not None:
        cube.attributes.pop("title", None)
        cube.attributes.globals["title"] = output_options.title.encode(
            errors="backslashreplace"
        ).decode()
    if output_options.command is not None:
        # Escapes keep it to one line of valid text, whatever the arguments held.
        command = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in output_options.command)
        earlier = str(cube.attributes.pop("history", "")).rstrip("\n")
        cube.attributes.globals["history"] = f"{earlier}\n{command}" if earlier else command


def history_line(arguments: list[str]) -> str:
    """Return the line to add to the history attribute: the time in UTC, and the command."""
    return f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}: {shlex.join(['iris-lsm-regrid', *arguments])}"
