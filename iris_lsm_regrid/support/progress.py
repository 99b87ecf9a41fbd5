"""Show a long build's progress, on a terminal only."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

PATIENCE = 2.0
"""Seconds before anything is shown."""

_current = threading.local()
_SHOWING = threading.Lock()  # The terminal has room for one.


@dataclass
class Progress:
    """The step under way, and its items: in all, and those that are done."""

    step: int = 0
    total: int = 0
    done: list[None] = field(default_factory=list)
    is_counting: bool = False


@contextmanager
def counting(total: int) -> Iterator[list[None]]:
    """Start a step, if this thread is building. Append to the list as each item is done."""
    progress = getattr(_current, "progress", None)
    if progress is None or progress.is_counting:
        yield []
        return
    progress.step, progress.total, progress.done, progress.is_counting = (
        progress.step + 1,
        total,
        [],
        True,
    )
    try:
        yield progress.done
    finally:
        progress.is_counting = False


@contextmanager
def shown(title: str) -> Iterator[None]:
    """Keep one line of standard error up to date, and clear it at the end."""
    stream = sys.stderr
    if not (stream and not stream.closed and stream.isatty() and _SHOWING.acquire(blocking=False)):
        yield
        return
    progress, finished, start = Progress(), threading.Event(), time.monotonic()

    def show() -> None:
        text = ""
        while not finished.wait(0.2 if text else PATIENCE):
            share = (
                f"step {progress.step}, {len(progress.done) / progress.total:4.0%}, "
                if progress.total
                else ""
            )
            text = f"{title}: {share}{time.monotonic() - start:.0f} s"
            print(f"\r{text}", end="", file=stream, flush=True)
        if text:
            print(f"\r{' ' * len(text)}\r", end="", file=stream, flush=True)

    _current.progress, ticker = progress, threading.Thread(target=show, daemon=True)
    try:
        ticker.start()
        yield
    finally:
        finished.set()
        ticker.join()
        _current.progress = None
        _SHOWING.release()
