"""A thread pool for work that releases the GIL."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Pool:
    """`threads` workers, of which the caller is one. Several callers may share a pool."""

    def __init__(self, threads: int) -> None:
        self._helpers = threads - 1
        self._executor = ThreadPoolExecutor(max(self._helpers, 1), thread_name_prefix="tiles")

    def run(self, work: Callable[[Item], object], items: Iterable[Item]) -> None:
        """Call `work` on every item. After an error or Ctrl-C, no work outlives this call."""
        waiting = deque(items)

        def drain() -> None:
            try:
                while True:
                    try:
                        item = waiting.popleft()
                    except IndexError:
                        return
                    work(item)
            finally:
                waiting.clear()

        helpers = [
            self._executor.submit(drain) for _ in range(min(self._helpers, len(waiting) - 1))
        ]
        try:
            drain()
        finally:
            # A helper that never started is busy with another caller, or was lost in a fork.
            errors = [helper.exception() for helper in helpers if not helper.cancel()]
        for error in errors:
            if error is not None:
                raise error
