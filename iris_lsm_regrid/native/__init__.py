"""The C extension, which is optional. Each of its routines has a twin in NumPy or SciPy."""

from importlib import import_module
from typing import Any

kernel: Any
"""The extension, or None if there was no compiler. Read it at each call: tests replace it."""

try:
    kernel = import_module("._kernel", __name__)
except ImportError:
    kernel = None


def kernel_name() -> str:
    """Say which code runs the inner loops."""
    return "C" if kernel else "SciPy"
