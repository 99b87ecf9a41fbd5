"""The command line. Iris loads only once a command runs, so that help is instant."""

import re
import sys
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click

from ..errors import RegridError, RegridWarning
from ..version import __version__

Decorator = Callable[[Any], Any]
_SCHEMES = click.Choice(["bilinear", "nearest", "window", "delaunay", "kriging"])
_IN_FLAGS = {
    r"\b(source|target)_mask\b": r"--\1-mask",
    r"\bset use_masks=False": "pass --no-masks",
    r"\bas a cube, a file path": "as a file",
}


class _Program(click.Group):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta["arguments"] = list(args)
        return super().parse_args(ctx, args)

    def main(self, args: Sequence[str] | None = None, *more: Any, **named: Any) -> Any:
        """Run, giving one line for an error, or else one for each warning."""
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("ignore")
                warnings.simplefilter("always", RegridWarning)
                status = super().main(args, *more, **{**named, "standalone_mode": False})
            for message in dict.fromkeys(str(warning.message) for warning in caught):
                click.echo(f"Warning: {message}", err=True)
        except click.exceptions.NoArgsIsHelpError as error:
            error.show()
            status = 2
        except click.ClickException as error:
            status = _fail(error.format_message(), 2)
        except (RegridError, OSError, MemoryError) as error:
            status = _fail(str(error) or "There is not enough memory.", 1)
        except click.Abort:
            status = _fail("Interrupted.", 130)
        sys.exit(status or 0)


def _fail(message: str, status: int) -> int:
    for pattern, flag in _IN_FLAGS.items():
        message = re.sub(rf"(?<![/'\w]){pattern}(?![.']\w)", flag, message)
    click.echo(f"Error: {' '.join(message.split())}", err=True)
    return status


def _version(context: click.Context, _: click.Parameter, wanted: bool) -> None:
    if wanted:
        from ..weights.apply import kernel_name

        click.echo(f"iris-lsm-regrid {__version__} ({kernel_name()} kernel)")
        context.exit()


def _all(*decorators: Decorator) -> Decorator:
    def decorate(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def _option(flag: str, kind: Any, text: str, **more: Any) -> Decorator:
    """Make an option that is None unless given, so that the defaults stay the library's."""
    own: dict[str, Any] = {"is_flag": True} if kind is bool else {"type": kind}
    own |= {} if more.get("required") else {"default": None}
    return click.option(*flag.split(), help=text, **{**own, **more})


_FILES = _all(
    _option("-o --output", Path, "The file to write.", required=True),
    _option("--overwrite", bool, "Replace the output if it exists."),
    _option("-v --variable", str, "Take only fields of this name. May repeat.", multiple=True),
)
_BOUNDS = _option("--bounds", float, "The edges of a spacing's grid.", nargs=4, metavar="W S E N")
_SCHEME = _all(
    _option("-t --target", str, "A file on the grid, GeoJSON stations, or a spacing in degrees."),
    _BOUNDS,
    _option("--scheme", _SCHEMES, "The default is bilinear."),
    _option("--source-mask", str, "A file, GeoJSON polygons, or 'builtin'."),
    _option("--target-mask", str, "The same. Not needed if the target is a mask."),
    _option("--no-masks", bool, "Ignore land and sea."),
    _option("--fallback", str, "ignore_surface (default), nearest or mask."),
    _option("--extrapolation-mode", str, "nanmask (default), nan, mask, error or extrapolate."),
    _option("--mdtol", float, "The share of a point's weight that may be missing."),
    _option("--cache-dir", str, "Keep weights here, for other processes."),
    _option("--num-threads", int, "The default is the CPUs that may be used."),
    _option("--vicinity", float, "Bilinear, nearest, delaunay: metres that a lake may look."),
    _option("--neighbours", int, "Bilinear, window, kriging: how many sources."),
    _option("--power", float, "Bilinear: the exponent of inverse distance."),
    _option("--coast", str, "Bilinear: idw (default) or kriging."),
    _option("--contrast", float, "Bilinear: what crossing a kriged coast counts for."),
    _option("--stencil", str, "Bilinear: auto (default) or four_point."),
    _option("--radius", float, "Window, kriging: metres."),
    _option("--window", str, "Window: its name, such as blackman (default) or gaussian."),
    _option("--arg", float, "Window: the parameter of gaussian, lanczos or parzen."),
    _option("--within/--no-within", bool, "Window: whether to refuse to extrapolate."),
    _option("--kind", str, "Kriging: ordinary (default), simple or universal."),
    _option("--mean", float, "Simple kriging: the known mean."),
    _option("--trend", str, "Universal kriging: quadratic (default) or linear."),
    _option("--variogram", str, "Kriging: the model, such as spherical."),
    _option("--range", float, "Variogram: metres."),
    _option("--sill", float, "Variogram: the total variance."),
    _option("--nugget", float, "Variogram: the variance at no distance."),
    _option("--slope", float, "Linear variogram: variance a metre."),
)


def _run(name: str, arguments: dict[str, Any]) -> None:
    from . import commands

    given = {key: value for key, value in arguments.items() if value not in (None, ())}
    commands.run(name, given, click.get_current_context().meta.get("arguments", []))


@click.group(cls=_Program, context_settings={"help_option_names": ["-h", "--help"]})
@_option(
    "--version",
    bool,
    "Show the version, and which kernel is in use.",
    is_eager=True,
    expose_value=False,
    callback=_version,
)
def main() -> None:
    """Regrid without smearing sea over land, or land over sea.

    \b
    Examples:
      iris-lsm-regrid demo
      iris-lsm-regrid regrid in.nc --source-mask mask.nc -t uk_mask.nc -o out.nc
    """


@main.command()
@click.argument("inputs", nargs=-1, required=True)
@_FILES
@_option("--weights", str, "Use a saved weights file, instead of a target and scheme.")
@_SCHEME
def regrid(**arguments: Any) -> None:
    """Regrid every field of some files.

    \b
    Examples:
      iris-lsm-regrid regrid in.pp --source-mask mask.pp -t uk_mask.nc -o out.nc
      iris-lsm-regrid regrid in.nc -t 0.25 --bounds -12 48 4 62 --no-masks -o out.nc
      iris-lsm-regrid regrid in.nc --weights weights.nc -o out.nc
    """
    _run("regrid", arguments)


@main.command()
@click.argument("source")
@_FILES
@_option("--format", click.Choice(["native", "scrip", "esmf"]), "The default is native.")
@_SCHEME
def weights(**arguments: Any) -> None:
    """Build weights once, for this program or for CDO, NCO or xESMF.

    \b
    Examples:
      iris-lsm-regrid weights in.nc --source-mask mask.nc -t uk_mask.nc -o weights.nc
      iris-lsm-regrid weights in.nc -t 1 --no-masks --format scrip -o cdo.nc
    """
    _run("weights", arguments)


@main.command()
@click.argument("grid")
@_FILES
@_BOUNDS
@_option("--coastline", str, "GeoJSON polygons. The default is the built-in coastline.")
@_option("--where", str, "Use only features with KEY=VALUE. May repeat.", multiple=True)
@_option("--from-values", bool, "Read the mask from the field's values, not from a coastline.")
@_option("--threshold", float, "From values: the least fraction that is land.")
@_option("--land-values", float, "From values: a code that means land. May repeat.", multiple=True)
@_option("--missing", str, "From values: what missing points are, land or sea.")
def mask(**arguments: Any) -> None:
    """Make a land-sea mask on a file's grid, on stations, or at a spacing in degrees.

    \b
    Examples:
      iris-lsm-regrid mask grid.nc -o mask.nc
      iris-lsm-regrid mask 0.1 --coastline world.geojson --where name=Peru -o peru.nc
      iris-lsm-regrid mask sst.nc --missing land -o mask.nc
    """
    _run("mask", arguments)


@main.command()
@click.argument("inputs", nargs=-1, required=True)
@_FILES
@_option("--land-mask", str, "Fill sea only from sea, and land from land: a file or 'builtin'.")
@_option("--cyclic/--no-cyclic", bool, "Whether x wraps. By default this is detected.")
@_option("--solver", str, "direct (default) or relaxation.")
@_option("--eps", float, "Relaxation: the largest change at which to stop.")
@_option("--relax", float, "Relaxation: the share of its residual that a point moves.")
@_option("--itermax", int, "Relaxation: the most sweeps.")
@_option("--initzonal", bool, "Relaxation: start from each row's mean.")
@_option("--initzonal-linear", bool, "Relaxation: start from lines along each row.")
@_option("--initial-value", float, "Relaxation: start from this.")
@_option("--verbose", bool, "Print a line for each slice.")
def fill(**arguments: Any) -> None:
    """Fill the missing points of every field of some files.

    \b
    Examples:
      iris-lsm-regrid fill sst.nc -o filled.nc
      iris-lsm-regrid fill cloudy.nc --land-mask builtin -o filled.nc
    """
    _run("fill", arguments)


@main.command("demo")
@_option("-o --output", Path, "The folder to write to.", default="demo-output", show_default=True)
def run_demo(output: Path) -> None:
    """Regrid a real temperature field to Europe, and draw it.

    \b
    Example:
      iris-lsm-regrid demo
    """
    from .demo import run

    run(output, click.echo)
