"""Aligned arrays, and working storage that belongs to one thread."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

CACHE_LINE = 64

Value = TypeVar("Value")


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike = np.float32) -> NDArray[Any]:
    """Zeros that start on a cache line, so that no vector load straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    memory = np.zeros(size + CACHE_LINE, np.uint8)
    skip = -memory.ctypes.data % CACHE_LINE
    return memory[skip : skip + size].view(dtype).reshape(shape)


class PerThread(Generic[Value]):
    """Gives each thread a value of its own, made when that thread first asks."""

    def __init__(self, make: Callable[[], Value]) -> None:
        self._make = make
        self._local = threading.local()

    def get(self) -> Value:
        try:
            value: Value = self._local.value
        except AttributeError:
            value = self._local.value = self._make()
        return value
