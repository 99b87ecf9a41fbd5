"""Describe a regridder, as text and for a notebook."""

import html

import numpy as np

from ..weights.rules import Rule
from .core import Core


def _rule_counts(core: Core) -> dict[str, int]:
    counts = np.bincount(core.weights.rules(), minlength=len(Rule))
    return {rule.name.lower(): int(counts[rule]) for rule in core.description.rules}


def as_text(core: Core) -> str:
    """Describe the grids and masks, and count the target points of each rule."""
    counts = "weights differ by slice"
    if core.layers is not None:
        counts = ", ".join(f"{name}={count}" for name, count in _rule_counts(core).items())
    shapes = f"{core.source.grid.shape} -> {core.target.cube_grid.grid.shape}"
    first = f"<Regridder {core.description.scheme} {shapes}: {counts}>"
    lines = (f"  {heading}: {text}" for heading, text in core.description.understood.items())
    return "\n".join([first, *lines])


def as_html(core: Core) -> str:
    """Give the same as a table, with the size of the weights."""
    rows = [
        (side, f"{grid.shape} points over {grid.extent()}")
        for side, grid in (
            ("Source", core.source.grid),
            ("Target", core.target.cube_grid.grid),
        )
    ]
    rows += core.description.understood.items()
    if core.layers is not None:
        total = core.weights.n_target
        rows += [(name, f"{n:,} ({n / total:.1%})") for name, n in _rule_counts(core).items()]
        rows.append(("Weights", f"{core.weights.nbytes / 1e6:.1f} MB"))
    body = "".join(f"<tr><th>{name}</th><td>{html.escape(text)}</td></tr>" for name, text in rows)
    return f"<table><caption>{html.escape(core.description.scheme)}</caption>{body}</table>"
