"""`BlockMethod`, by the name under which release 1.0's example of a custom scheme imports it."""

from .scaffold.method import BlockMethod as Method

__all__ = ["Method"]
