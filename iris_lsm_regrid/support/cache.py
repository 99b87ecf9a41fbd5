"""The memory cache: least recently used, bounded in bytes and safe under threads."""

import os
import threading
from collections import OrderedDict
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

T = TypeVar("T")

_OVERHEAD = 2048  # Bytes charged to every entry, so that tiny ones cannot pile up.


class CacheInfo(NamedTuple):
    """The state of the memory cache.

    Attributes
    ----------
    hits, misses
        How often weights were, and were not, found in memory.
    nbytes, max_bytes
        The memory held, and its limit.
    """

    hits: int
    misses: int
    nbytes: int
    max_bytes: int


class Cache:
    """Values by key. Threads that want the same missing value share one build."""

    def __init__(self, max_bytes: int) -> None:
        self.max_bytes = max_bytes
        self._entries: OrderedDict[str, tuple[Any, int]] = OrderedDict()
        self._hits = self._misses = self._nbytes = 0
        self.renew_locks()

    def renew_locks(self) -> None:
        """Forget the locks, whose holders do not survive a fork."""
        self._lock = threading.Lock()
        self._building: dict[str, threading.Lock] = {}

    def get(self, key: str, build: Callable[[], T], counted: bool = False) -> T:
        """Give the value for ``key``, building it if need be."""
        with self._lock:
            turn = self._building.setdefault(key, threading.Lock())
        try:
            with turn:
                with self._lock:
                    if key in self._entries:
                        self._hits += counted
                        self._entries.move_to_end(key)
                        return self._entries[key][0]
                    self._misses += counted
                value = build()
                self._store(key, value)
                return value
        finally:
            with self._lock:
                if self._building.get(key) is turn:
                    del self._building[key]

    def _store(self, key: str, value: Any) -> None:
        size = getattr(value, "nbytes", 0) + _OVERHEAD
        with self._lock:
            if size <= self.max_bytes and key not in self._entries:
                self._entries[key] = value, size
                self._nbytes += size
            while self._nbytes > self.max_bytes:
                self._nbytes -= self._entries.popitem(last=False)[1][1]

    def info(self) -> CacheInfo:
        """Give the counts and the size."""
        with self._lock:
            return CacheInfo(self._hits, self._misses, self._nbytes, self.max_bytes)

    def clear(self) -> None:
        """Drop every value, and zero the counts."""
        with self._lock:
            self._entries.clear()
            self._hits = self._misses = self._nbytes = 0


MEMORY = Cache(max_bytes=2**30)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=MEMORY.renew_locks)


def cache_info() -> CacheInfo:
    """Report on this process's memory cache of weights.

    Returns
    -------
    CacheInfo
        A named tuple of ``hits``, ``misses``, ``nbytes`` and ``max_bytes``.
    """
    return MEMORY.info()


def clear_cache() -> None:
    """Empty the memory cache and zero its counts. Regridders keep their own weights."""
    MEMORY.clear()
