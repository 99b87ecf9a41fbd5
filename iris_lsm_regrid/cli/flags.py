"""The flags that commands share. Those of the schemes follow from their declarations."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import click

from .. import schemes
from ..schemes.base import Scheme
from ..schemes.declaring import flags_of

Decorator = Callable[[Any], Any]


def _all(*decorators: Decorator) -> Decorator:
    def decorate(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def flag(names: str, kind: Any, text: str, **more: Any) -> Decorator:
    """Make an option that is None unless given, so that the defaults stay the library's."""
    own: dict[str, Any] = {"is_flag": True} if kind is bool else {"type": kind}
    own["default"] = None
    return click.option(*names.split(), help=text, **{**own, **more})


FILES = _all(
    flag("-o --output", Path, "The file to write. Its suffix names its format."),
    flag("--overwrite", bool, "Replace the output if it exists."),
    flag("-v --variable", str, "Take only fields of this name. May repeat.", multiple=True),
)


WRITING = _all(
    flag("--compress", click.IntRange(0, 9), "The zlib level. By default, the input's."),
    flag("--dtype", click.Choice(["float32", "float64"]), "The type of floats in the output."),
    flag("--title", str, "The output's title attribute."),
    flag("--no-history", bool, "Leave the history attribute as it is."),
)
BOUNDS = flag("--bounds", float, "The edges of a spacing's grid.", nargs=4, metavar="W S E N")


def _scheme_flags() -> Iterator[Decorator]:
    """Yield a flag for each option of any scheme, whose help names the schemes that take it."""
    shared, declared, takers = flags_of(Scheme), flags_of(Scheme), defaultdict(list)
    for scheme_name, scheme in schemes.by_name().items():
        for name, own in flags_of(scheme).items():
            declared.setdefault(name, own)
            takers[name].append(scheme_name)
    for name, own in declared.items():
        spelt = f"--{name.replace('_', '-')}"
        text = own.help + (f" One of {', '.join(own.choices)}." if own.choices else "")
        if name not in shared:
            text = f"[{', '.join(takers[name])}] {text}"
        yield flag(f"{spelt}/--no-{spelt[2:]}" if own.kind is bool else spelt, own.kind, text)


def _stated(side: str) -> Decorator:
    return _all(
        flag(
            f"--{side}-positions",
            str,
            f"The variables that place the {side}'s points.",
            nargs=2,
            metavar="LAT LON",
        ),
        flag(f"--{side}-crs", str, f"The system of the {side}'s x and y: EPSG code, PROJ or WKT."),
    )


SOURCE_GRID = _stated("source")
SCHEME = _all(
    flag(
        "-t --target", str, "A file of a grid, sites or regions; a spacing; or a name: O96, H128."
    ),
    flag("--region-name", str, "The attribute that labels the target's regions."),
    BOUNDS,
    _stated("target"),
    flag(
        "--scheme",
        click.Choice([*schemes.by_name(), "auto"]),
        "The default is bilinear. auto chooses for each field.",
    ),
    flag("--no-masks", bool, "Ignore land and sea."),
    *_scheme_flags(),
    flag("--range", float, "[variogram] Metres."),
    flag("--sill", float, "[variogram] The total variance."),
    flag("--nugget", float, "[variogram] The variance at no distance."),
    flag("--slope", float, "[linear variogram] Variance a metre."),
)
