"""The commands and their help. Iris is imported only once a command runs, so help is instant."""

import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from ..support.errors import RegridError, RegridWarning
from ..support.signals import Terminated, raising_on_signals
from ..version import __version__
from .error_messages import error_message, fail, reword_with_flags
from .flags import BOUNDS, FILES, SCHEME, SOURCE_GRID, WRITING, flag
from .help_groups import GroupedCommand
from .startup import quick_imports

_MASK_NAMES = ("land_binary_mask", "land_area_fraction", "sea_binary_mask", "sea_area_fraction")


class _Program(click.Group):
    """The group of commands. It keeps the arguments as typed, for the output's history."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        ctx.meta["arguments"] = list(args)
        return super().parse_args(ctx, args)

    def main(self, args: Sequence[str] | None = None, *more: Any, **named: Any) -> Any:
        """Run a command, and print one line for an error, or else one for each warning."""
        try:
            with raising_on_signals(), warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("ignore")
                warnings.simplefilter("always", RegridWarning)
                status = super().main(args, *more, **{**named, "standalone_mode": False})
            for message in dict.fromkeys(str(warning.message) for warning in caught):
                click.echo(f"Warning: {reword_with_flags(message)}", err=True)
        except click.exceptions.NoArgsIsHelpError as error:
            error.show()
            status = 2
        except click.ClickException as error:
            status = fail(error.format_message(), 2)
        except (RegridError, OSError, MemoryError) as error:
            status = fail(error_message(error), 1)
        except (click.Abort, KeyboardInterrupt):
            status = fail("Interrupted.", 130)
        except Terminated as stop:
            status = fail("Terminated.", 128 + stop.args[0])
        sys.exit(status or 0)


def _print_version(context: click.Context, _: click.Parameter, wanted: bool) -> None:
    if wanted:
        from ..native import kernel_name

        click.echo(f"iris-lsm-regrid {__version__} ({kernel_name()} kernel)")
        context.exit()


def _run(name: str, arguments: dict[str, Any]) -> None:
    """Run a command with only the options that the user gave, and exit with its status."""
    options = {key: value for key, value in arguments.items() if value not in (None, ())}
    if "output" in options and "output_dir" in options:
        raise click.UsageError("Give --output or --output-dir, not both.")
    if not options.keys() & {"output", "output_dir", "dry_run"}:
        raise click.UsageError("Missing option '-o' / '--output'.")

    context = click.get_current_context()
    with quick_imports(options.get("inputs", ())):
        from . import commands

    context.exit(commands.run(name, options, context.meta.get("arguments", [])))


@click.group(cls=_Program, context_settings={"help_option_names": ["-h", "--help"]})
@flag(
    "--version",
    bool,
    "Show the version, and whether the C kernel or the NumPy fallback is in use.",
    is_eager=True,
    expose_value=False,
    callback=_print_version,
)
def main() -> None:
    """Regrid fields without mixing land and sea values across the coast.

    \b
    Examples:
      iris-lsm-regrid demo
      iris-lsm-regrid regrid in.nc --source-mask mask.nc -t uk_mask.nc -o out.nc
    """


@main.command(cls=GroupedCommand)
@click.argument("inputs", nargs=-1, required=True)
@FILES
@flag("--output-dir", Path, "Instead of --output: write a NetCDF file here for each input.")
@WRITING
@SOURCE_GRID
@flag(
    "--weights", str, "Use a weights file of ours, ESMF's, xESMF's or CDO's, instead of a scheme."
)
@flag("--dry-run", bool, "Print how each field is identified and treated. Write nothing.")
@flag(
    "--treat",
    str,
    "Override what a field is, such as IVGTYP=categorical or runoff=land,flux. May repeat.",
    multiple=True,
    metavar="NAME=WORDS",
)
@SCHEME
@flag(
    "--source-frame",
    click.Choice(["earth", "grid"]),
    "[auto] Whether vectors are earth-relative or grid-relative, if their metadata is unclear.",
)
def regrid(**arguments: Any) -> None:
    """Regrid every field in the input files.

    \b
    Examples:
      iris-lsm-regrid regrid model.pp --scheme auto -t uk_mask.nc -o out.nc
      iris-lsm-regrid regrid in.pp --source-mask mask.pp -t uk_mask.nc -o out.nc
      iris-lsm-regrid regrid in.nc -t 0.25 --bounds -12 48 4 62 --no-masks -o out.nc
      iris-lsm-regrid regrid *.nc --weights weights.nc --output-dir uk
    """
    _run("regrid", arguments)


@main.command(cls=GroupedCommand)
@click.argument("source")
@FILES
@SOURCE_GRID
@flag(
    "--format",
    click.Choice(["native", "scrip", "esmf"]),
    "The format of the weights file. The default is native, which regrid --weights reads.",
)
@SCHEME
def weights(**arguments: Any) -> None:
    """Build and save weights, for this program or for CDO, NCO or xESMF.

    \b
    Examples:
      iris-lsm-regrid weights in.nc --source-mask mask.nc -t uk_mask.nc -o weights.nc
      iris-lsm-regrid weights in.nc -t 1 --no-masks --format scrip -o cdo.nc
    """
    _run("weights", arguments)


@main.command()
@click.argument("grid")
@FILES
@WRITING
@SOURCE_GRID
@BOUNDS
@flag("--coastline", str, "A file of polygons, 'builtin+lakes', or 'builtin' (the default).")
@flag("--where", str, "Use only features with KEY=VALUE. May repeat.", multiple=True)
@flag("--fraction", bool, "Write each cell's land fraction, instead of 0 or 1.")
@flag("--from-values", bool, "Read the mask from the field's values, not from a coastline.")
@flag("--threshold", float, "From values: the smallest fraction that counts as land.")
@flag("--land-values", float, "From values: a category that means land. May repeat.", multiple=True)
@flag("--missing", str, "From values: whether missing points are land or sea.")
@flag(
    "--read-as", click.Choice(_MASK_NAMES), "From values: what they mean, overriding the metadata."
)
@flag("--percent", bool, "From values: they are percentages.")
def mask(**arguments: Any) -> None:
    """Make a land-sea mask for a grid or for stations.

    GRID is a file of fields, a list of sites, the name of a grid, or a spacing in degrees.

    \b
    Examples:
      iris-lsm-regrid mask grid.nc -o mask.nc
      iris-lsm-regrid mask 0.1 --coastline world.geojson --where name=Peru -o peru.nc
      iris-lsm-regrid mask sst.nc --missing land -o mask.nc
    """
    _run("mask", arguments)


@main.command(cls=GroupedCommand)
@click.argument("inputs", nargs=-1, required=True)
@FILES
@flag("--output-dir", Path, "Instead of --output: write a NetCDF file here for each input.")
@WRITING
@SOURCE_GRID
@flag("--land-mask", str, "Fill sea only from sea, and land from land: a file or 'builtin'.")
@flag("--cyclic/--no-cyclic", bool, "Whether x is periodic. By default this is detected.")
@flag("--solver", str, "direct (default) or relaxation.")
@flag("--eps", float, "Relaxation: stop once no value changes by more than this.")
@flag("--relax", float, "Relaxation: the factor applied to each residual, below 2.")
@flag("--itermax", int, "Relaxation: the maximum number of iterations.")
@flag("--initzonal", bool, "Relaxation: start from the zonal mean of each row.")
@flag("--initzonal-linear", bool, "Relaxation: start from linear interpolation along each row.")
@flag("--initial-value", float, "Relaxation: start from this value.")
@flag("--verbose", bool, "Print a line for each slice.")
def fill(**arguments: Any) -> None:
    """Fill the missing points of every field, by solving Laplace's equation.

    \b
    Examples:
      iris-lsm-regrid fill sst.nc -o filled.nc
      iris-lsm-regrid fill cloudy.nc --land-mask builtin -o filled.nc
    """
    _run("fill", arguments)


@main.command("improver")
@click.argument("cube")
@click.argument("target_grid")
@click.argument("land_sea_mask", required=False)
@flag("--regrid-mode", str, "Any of IMPROVER's modes.", default="bilinear", show_default=True)
@flag(
    "--extrapolation-mode",
    str,
    "What to do outside the source.",
    default="nanmask",
    show_default=True,
)
@flag("--land-sea-mask-vicinity", float, "In metres.", default=25000.0, show_default=True)
@flag("--rtol-grid-spacing", float, "It has no effect, as the spacing need not be even.")
@flag("--regridded-title", str, "The output's title attribute.")
@flag("--output", Path, "The file to write or replace. Without it, the result is printed.")
@flag("--pass-through-output", bool, "Print the result, even if it is written.")
@flag("--compression-level", click.IntRange(0, 9), "The zlib level.", default=1, show_default=True)
@flag(
    "--least-significant-digit", click.IntRange(-30, 30), "Round to about so many decimal places."
)
def run_improver(**arguments: Any) -> None:
    """Stand in for "improver regrid", with its arguments.

    \b
    Example:
      iris-lsm-regrid improver in.nc uk_mask.nc mask.nc \\
          --regrid-mode bilinear-with-mask-2 --output out.nc
    """
    with quick_imports(()):
        from .improver import run

    run(**arguments)


@main.command("demo")
@flag("-o --output", Path, "The folder to write to.", default="demo-output", show_default=True)
def run_demo(output: Path) -> None:
    """Downscale a coarsened temperature field, and plot it beside the original.

    \b
    Example:
      iris-lsm-regrid demo
    """
    from .demo import run

    run(output, click.echo)
