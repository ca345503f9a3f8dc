"""A cache of weights, tables and spectra, bounded in bytes. It never holds results."""

import os
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

LIMIT_BYTES = 48 << 20
_ENTRY_BYTES = 2048  # a generous charge for the Python objects around the arrays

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

    def get(self, key: Hashable, build: Callable[..., Entry], *arguments: Any) -> Entry:
        """Return the value under `key`, calling `build(*arguments)` if there is none."""
        with self._lock:
            value = self._entries.get(key)
            if value is not None:
                self._entries.move_to_end(key)
                return value
        value = build(*arguments)
        size = value.nbytes + _ENTRY_BYTES
        with self._lock:
            if size <= self.limit and key not in self._entries:
                self._entries[key] = value
                self.nbytes += size
                while self.nbytes > self.limit:
                    self.nbytes -= self._entries.popitem(last=False)[1].nbytes + _ENTRY_BYTES
        return value


tables = ByteCache(LIMIT_BYTES)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=tables.clear)  # another thread may have held the lock
