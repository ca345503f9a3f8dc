"""A cache of weights, tables and spectra, bounded in bytes. It never holds results."""

import os
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np

LIMIT_BYTES = 48 << 20
MOST_ENTRIES = 64  # a sweep over orders then reuses warm memory, and faults in no new pages

Entry = TypeVar("Entry")


class ByteCache:
    """Keeps the most recently used values, each with an `nbytes`, up to a total size."""

    def __init__(self, limit: int) -> None:
        self.limit = limit
        self.clear()

    def clear(self) -> None:
        self._lock = threading.Lock()
        self._entries: OrderedDict[Hashable, Any] = OrderedDict()
        self.nbytes = 0

    def __contains__(self, key: Hashable) -> bool:
        with self._lock:
            return key in self._entries

    def get(self, key: Hashable, build: Callable[..., Entry], *arguments: Any) -> Entry:
        """Return the value under `key`, calling `build(*arguments)` if there is none."""
        with self._lock:
            found = self._entries.get(key)
            if found is not None:
                self._entries.move_to_end(key)
                return found
        with np.errstate(all="ignore"):  # fast modes underflow by design
            value: Any = build(*arguments)
        with self._lock:
            if value.nbytes <= self.limit and key not in self._entries:
                self._entries[key] = value
                self.nbytes += value.nbytes
                while self.nbytes > self.limit or len(self._entries) > MOST_ENTRIES:
                    self.nbytes -= self._entries.popitem(last=False)[1].nbytes
        return value


tables = ByteCache(LIMIT_BYTES)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=tables.clear)  # another thread may have held the lock
