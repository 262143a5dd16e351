"""A least-recently-used cache for factorizations, with a limit on its memory."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np

Value = TypeVar("Value")

_BUDGET = 220e6  # bytes that the entries may take together
_USES_BETWEEN_MEASUREMENTS = 200  # measuring the entries at every use would slow each frame


def bytes_of(item: Any) -> int:
    """Return an object's `nbytes` if it has one, or else the size of the arrays that it holds."""
    if hasattr(item, "nbytes"):
        return int(item.nbytes)
    parts = item.values() if isinstance(item, dict) else vars(item).values()
    return sum(bytes_of(part) for part in parts if isinstance(part, np.ndarray | dict))


class Cache:
    """Drops the least recently used entries when all entries exceed the `budget`, in bytes.

    Entries may grow with use, so the recently used ones are measured again at intervals, and
    whenever an entry is added. The budget is raised to `min_entries` times the largest entry if
    that is more. All plates share one cache, so a key must name its owner.

    An entry may have a method `release`, which is called when it is dropped.
    """

    def __init__(self, budget: float = _BUDGET, min_entries: int = 3) -> None:
        self._budget, self.min_entries = budget, min_entries
        self._entries: OrderedDict[Hashable, Any] = OrderedDict()
        self._sizes: dict[Hashable, int] = {}
        self._recent_keys: list[Hashable] = []

    @property
    def nbytes(self) -> int:
        return sum(self._sizes.values())

    def get(self, key: Hashable, make: Callable[[], Value]) -> Value:
        """Return the entry for `key`, and create it with `make` if it is missing."""
        is_cached = key in self._entries
        value: Value = self._entries[key] if is_cached else make()
        self._entries[key] = value
        self._entries.move_to_end(key)
        self._recent_keys.append(key)
        if not is_cached or len(self._recent_keys) >= _USES_BETWEEN_MEASUREMENTS:
            self._sizes |= {used: bytes_of(self._entries[used]) for used in set(self._recent_keys)}
            self._recent_keys = [key]  # the caller may still enlarge this entry
            while self.nbytes > max(self._budget, self.min_entries * max(self._sizes.values())):
                oldest, entry = self._entries.popitem(last=False)
                del self._sizes[oldest]
                if hasattr(entry, "release"):
                    entry.release()
        return value
