"""Run work on threads. The work is split into the same items whatever the number of threads."""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from types import FrameType
from typing import Any, Generic, TypeVar

from .progress import counting

T = TypeVar("T")
R = TypeVar("R")

_DASK_RUNNERS = ("dask.local", "distributed.worker")


def _forget_dasks_threads() -> None:
    """Have Dask start a new pool in a forked process, which lacks the threads of the old one."""
    if threaded := sys.modules.get("dask.threaded"):
        vars(threaded).update(default_pool=None, pools_lock=threading.Lock())
        getattr(threaded, "pools", {}).clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_dasks_threads)


def thread_count(requested: int | None) -> int:
    """Return how many threads to use: by default, one for each CPU, or one in a Dask task."""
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
    """Map ``function`` over ``items`` on at most ``threads`` threads, this one included.

    Each thread works through its own run of consecutive items, and then takes items from the far
    end of the others' runs. That keeps threads apart: neighbouring items write to the same newly
    allocated pages of memory, for which threads would have to queue.
    """
    with counting(len(items)) as done:

        def counted(item: T) -> R:
            result = function(item)
            done.append(None)
            return result

        return _run(counted, items, min(threads, len(items)))


def _run(function: Callable[[T], R], items: Sequence[T], threads: int) -> list[R]:
    if threads <= 1:
        return [function(item) for item in items]
    bounds = [len(items) * n // threads for n in range(threads + 1)]
    queues = [deque(range(*pair)) for pair in pairwise(bounds)]
    results: list[Any] = [None] * len(items)

    def work(own: int) -> None:
        try:
            for take in (queues[own].popleft, *(queue.pop for queue in queues)):
                while (index := _next(take)) is not None:
                    results[index] = function(items[index])
        finally:
            for queue in queues:
                queue.clear()  # After an error, the others stop too.

    with ThreadPoolExecutor(threads - 1) as pool:
        helpers = [pool.submit(work, own) for own in range(1, threads)]
        work(0)
        for helper in helpers:
            helper.result()
    return results


def _next(take: Callable[[], int]) -> int | None:
    try:
        return take()
    except IndexError:
        return None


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
