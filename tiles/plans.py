"""pyFFTW plans, cached by tile size and thread, with their wisdom kept on disk."""

from __future__ import annotations

import contextlib
import os
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
import platformdirs
import pyfftw
from numpy.typing import NDArray

from tiles.buffers import PerThread, aligned_zeros

# Rows a power of two apart evict each other from the cache. One more cache line a row ends that.
ROW_PADDING = 8

_planning = threading.Lock()


class Transform:
    """An unnormalised 2-D FFT of a stack of complex planes, in place, in a buffer of its own.

    `floats` is that buffer, as (planes, height, 2 × (width + ROW_PADDING)) real and imaginary
    parts in turn. The padding is the caller's to use.
    """

    def __init__(self, shape: tuple[int, int, int], inverse: bool) -> None:
        planes, height, width = shape
        padded = aligned_zeros((planes, height, width + ROW_PADDING), np.complex64)
        self.floats = padded.view(np.float32)
        self._values = padded[..., :width]
        self._direction = "FFTW_BACKWARD" if inverse else "FFTW_FORWARD"
        self._down = self._plan(self._values, axis=1)
        self._across: dict[tuple[int, int], Callable[[], None]] = {}

    def execute(self, top: int = 0, rows: int | None = None) -> None:
        """Transform the buffer. Given `rows`, only that many from `top` on are finished."""
        wanted = (top, self._values.shape[1] if rows is None else rows)
        if wanted not in self._across:
            self._across[wanted] = self._plan(self._values[:, top : top + wanted[1]], axis=2)
        self._down()
        self._across[wanted]()

    def _plan(self, values: NDArray[np.complex64], axis: int) -> Callable[[], None]:
        kept = self.floats.copy()  # planning writes over the buffer
        with _planning:
            _load_wisdom()
            known = _wisdom()
            plan = pyfftw.FFTW(
                values, values, (axis,), self._direction, ["FFTW_MEASURE"], threads=1
            )
            if _wisdom() != known:
                _save_wisdom()
        self.floats[:] = kept
        execute: Callable[[], None] = plan.execute
        return execute


_transforms: PerThread[dict[tuple[tuple[int, int, int], bool], Transform]] = PerThread(dict)


def transform(shape: tuple[int, int, int], *, inverse: bool = False) -> Transform:
    """The calling thread's plan for (planes, height, width)."""
    plans = _transforms.get()
    if (shape, inverse) not in plans:
        plans[shape, inverse] = Transform(shape, inverse)
    return plans[shape, inverse]


def wisdom_path() -> Path:
    folder = os.environ.get("RGBIR_CACHE_DIR") or platformdirs.user_cache_dir("rgbir-fast")
    return Path(folder) / f"fftw-{pyfftw.__version__}.wisdom"


def _wisdom() -> bytes:
    _, single_precision, _ = pyfftw.export_wisdom()
    return bytes(single_precision)


@cache
def _load_wisdom() -> None:
    # FFTW turns down a damaged file, and then plans afresh.
    with contextlib.suppress(OSError, RuntimeError):
        pyfftw.import_wisdom((b"", wisdom_path().read_bytes(), b""))


def _save_wisdom() -> None:
    with contextlib.suppress(OSError, RuntimeError):  # with nowhere to write, run uncached
        path = wisdom_path()
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(f".{os.getpid()}")
        draft.write_bytes(_wisdom())
        draft.replace(path)
