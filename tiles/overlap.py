"""Overlap the stages of a stream, through bounded queues."""

from __future__ import annotations

import queue
import threading
from collections.abc import Generator, Iterable
from typing import TypeVar

Item = TypeVar("Item")

_PATIENCE_SECONDS = 1.0  # a stage that waits on a pipe cannot be stopped, so it is left behind


def ahead(items: Iterable[Item], depth: int = 1) -> Generator[Item, None, None]:
    """The same items, made on another thread while the caller works on earlier ones.

    At most `depth` wait, and one more is being made. An error arrives in its turn. Closing the
    generator stops the thread.
    """
    waiting: queue.Queue[tuple[Item] | BaseException | None] = queue.Queue(depth)
    stopped = threading.Event()

    def make() -> None:
        source = iter(items)
        try:
            for item in source:
                waiting.put((item,))
                del item
                if stopped.is_set():
                    return
            waiting.put(None)
        except BaseException as error:
            waiting.put(error)
        finally:
            if isinstance(source, Generator):
                source.close()

    thread = threading.Thread(target=make, name="stage", daemon=True)
    thread.start()
    try:
        while (message := waiting.get()) is not None:
            if isinstance(message, BaseException):
                raise message
            yield message[0]
    finally:
        stopped.set()
        while not waiting.empty():
            waiting.get()
        thread.join(_PATIENCE_SECONDS)
