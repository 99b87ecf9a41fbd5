"""Work on threads. Work is always cut up in the same way, whatever their number."""

import os
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from types import FrameType
from typing import Any, Generic, TypeVar

T = TypeVar("T")
R = TypeVar("R")

_DASK_RUNNERS = ("dask.local", "distributed.worker")


def thread_count(requested: int | None) -> int:
    """Give the threads to use: by default this process's CPUs, or one in a Dask task."""
    if requested is not None:
        return requested
    # Dask's local schedulers do not say that a task is running, but the stack does.
    frame: FrameType | None = sys._getframe()
    while frame:
        if frame.f_globals.get("__name__") in _DASK_RUNNERS:
            return 1
        frame = frame.f_back
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run(function: Callable[[T], R], items: Sequence[T], threads: int) -> list[R]:
    """Map ``function`` over ``items`` on at most ``threads`` threads."""
    if min(threads, len(items)) <= 1:
        return [function(item) for item in items]
    with ThreadPoolExecutor(min(threads, len(items))) as pool:
        return list(pool.map(function, items))


class once(Generic[R]):
    """A cached property that one thread computes while the others wait for it."""

    def __init__(self, compute: Callable[[Any], R]) -> None:
        self._compute = compute
        self._name = compute.__name__
        self.__doc__ = compute.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> R:
        if instance is None:
            return self  # type: ignore[return-value]
        state = vars(instance)
        with state.setdefault(f"_{self._name}_lock", threading.Lock()):
            if self._name not in state:
                state[self._name] = self._compute(instance)
        return state[self._name]
