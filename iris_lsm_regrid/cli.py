"""The command line. Iris loads only once a command runs, so that help is instant."""

from pathlib import Path

import click

from . import __version__


def _version(context: click.Context, _: click.Parameter, wanted: bool) -> None:
    if wanted:
        from .weights.apply import kernel_name

        click.echo(f"iris-lsm-regrid {__version__} ({kernel_name()} kernel)")
        context.exit()


@click.group()
@click.option("--version", is_flag=True, is_eager=True, expose_value=False, callback=_version)
def main() -> None:
    """Regrid without smearing sea over land, or land over sea."""


@main.command()
@click.option("-o", "--output", type=Path, default="demo-output", help="The folder to write to.")
def demo(output: Path) -> None:
    """Regrid a real temperature field to Europe, and draw it."""
    from .demo import run

    run(output, click.echo)
