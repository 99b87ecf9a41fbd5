"""The checks of options, where release 1.0's example of a custom scheme imports them."""

from .support.options import choice, count, flag, number

__all__ = ["choice", "count", "flag", "number"]
