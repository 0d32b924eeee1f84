"""Results that are kept with the object that they were derived from."""

import threading
from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T")


class Memo:
    """Makes each result once, however many threads ask for it. A failure is not kept."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._results: dict[Hashable, Any] = {}

    def get(self, key: Hashable, make: Callable[[], T]) -> T:
        with self._lock:
            if key not in self._results:
                self._results[key] = make()
            result: T = self._results[key]
        return result


class TableMemo(Generic[T]):
    """A backend's own form of the last few lookup tables, found by their identity."""

    _KEPT = 8

    def __init__(self, convert: Callable[[NDArray[np.float64]], T]) -> None:
        self._convert = convert
        self._entries: tuple[tuple[NDArray[np.float64], T], ...] = ()

    def get(self, table: NDArray[np.float64]) -> T:
        for known, converted in self._entries:
            if known is table:
                return converted
        converted = self._convert(table)
        self._entries = ((table, converted), *self._entries[: self._KEPT - 1])
        return converted
