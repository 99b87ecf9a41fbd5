"""Reword the library's errors and warnings for the command line."""

import re

import click

# Patterns in the library's messages, and what each becomes on the command line.
_REWORDINGS = {
    r"source_frame='grid' or 'earth'": "--source-frame grid or --source-frame earth",
    r"(stencil|solver|kind|surface|keep|statistic|fallback)='(\w+)'": r"--\1 \2",
    r"(source|target)_(mask|orography|frame)\b": r"--\1-\2",
    r"(extrapolation|lapse|cache|num|standard)_(mode|rate|dir|threads|atmosphere)\b": r"--\1-\2",
    r"[Tt]he bounds(?= must|\. Use)": "--bounds",
    r"projected crs needs bounds": "projected --target-crs needs --bounds",
    r"(max|weighted)_(distance|by)\b": r"--\1-\2",
    r"itermax\b": "--itermax",
    r"LSMAreaWeighted(?=\.)": "--scheme area-weighted",
    r"regrid the pair with regrid_vectors, or use": "use",
    r" ?For stations, use points_cube\.": "",
    r"with cube\.remove_coord": "or name the right ones with --source-positions",
    r"Make a regridder for (this cube|it)(, or call cube\.regrid\(target, scheme\))?": (
        "Build weights for this file, or give a target instead of --weights"
    ),
    r"land_mask\(cube, land_values=\[\.\.\.\]\)": "'iris-lsm-regrid mask FILE --land-values N'",
    r"land_mask\(cube, missing='land' or 'sea'\)": "'iris-lsm-regrid mask FILE --missing land|sea'",
    r"treat=\{NAME: (\w+)\}": r"--treat NAME=\1",
    r"treat names": "--treat names",
    r"\bset use_masks=False": "pass --no-masks",
    r"\bas a cube, a file path": "as a file",
}


def reword_with_flags(message: str) -> str:
    """Return a message with the command line's flags in place of Python's arguments."""
    for pattern, replacement in _REWORDINGS.items():
        # The guards leave alone a match inside a path, a quoted name or a longer word.
        message = re.sub(rf"(?:(?<![-/'\w])|(?= )){pattern}(?![.']\w)", replacement, message)
    return message


def error_message(error: Exception) -> str:
    """Return an error's message in terms of flags, with any advice for the command line."""
    message = reword_with_flags(str(error)) or "There is not enough memory."
    remedy = getattr(error, "_flags", "")
    return f"{message} On the command line: {remedy}." if remedy else message


def fail(message: str, status: int) -> int:
    """Print an error on one line, and return the exit status that was passed in."""
    click.echo(f"Error: {' '.join(message.split())}", err=True)
    return status
