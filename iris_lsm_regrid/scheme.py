"""`Scheme`, where release 1.0's example of a custom scheme imports it."""

from .schemes.base import Scheme

__all__ = ["Scheme"]
