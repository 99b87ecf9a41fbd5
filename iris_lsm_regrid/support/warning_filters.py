"""Ignore a warning, or make it an error, on one thread only.

``warnings.catch_warnings`` replaces the filters of every thread, and if two threads use it, one
may put back the other's for good.
"""

import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, Literal


class _OnThisThread:
    """Stands where a filter has a pattern for the message, and matches only while it is in use."""

    def __init__(self, start: str) -> None:
        self.thread: int | None = threading.get_ident()
        self.pattern = start

    def match(self, text: str) -> bool:
        return self.thread == threading.get_ident() and re.match(self.pattern, text) is not None


@contextmanager
def filtered(
    action: Literal["ignore", "error"], category: type[Warning] = Warning, start: str = ""
) -> Iterator[None]:
    """Act on this thread's warnings of a category, whose messages start with a pattern."""
    matcher = _OnThisThread(start)
    entry = action, matcher, category, None, 0
    filters: Any = warnings.filters
    filters.insert(0, entry)
    if action == "error":  # Python would pass over a warning that it has already shown.
        getattr(warnings, "_filters_mutated", list)()
    try:
        yield
    finally:
        matcher.thread = None
        current: Any = warnings.filters  # Another thread may have made a copy.
        for each in (filters, current):
            with suppress(ValueError):
                each.remove(entry)
