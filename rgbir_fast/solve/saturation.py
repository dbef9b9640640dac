"""Wetzstein's section 7: choose the saturated samples so that the copies in the spectrum agree."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator, cg

from rgbir_fast.arrays import Array, Doubles, Floats
from rgbir_fast.solve.copies import crop_window
from rgbir_fast.solve.routes import tiled

SMOOTHNESS = 0.03  # α of Eq. 12, for curvature measured between super-pixels
MOST_STEPS = 300
TOLERANCE = 1e-6


def recover_saturated(
    frame: Floats, mask: Doubles, level: float, progress: Callable[[float], None]
) -> Floats:
    """The frame, with its samples at `level` or above replaced by the solution of Eq. 13.

    The copies agree when the frame is the mask times band-limited channels, so their
    disagreement is what is left of the frame once it is projected onto such frames.
    """
    lost = frame >= level
    if not lost.any():
        return frame
    (height, width), (rows, columns, channels) = frame.shape, mask.shape
    down, across = 2 * np.pi * fft.fftfreq(height)[:, None], 2 * np.pi * fft.rfftfreq(width)
    window = np.outer(crop_window(height, rows), crop_window(width, columns)[: len(across)])
    curvature = ((down * rows) ** 2 + (across * columns) ** 2) ** 2 / np.pi**4
    response = (window / (1 + SMOOTHNESS * curvature)).astype(np.float32)
    basis = np.linalg.qr(mask.reshape(-1, channels))[0] * np.sqrt(rows * columns)
    carriers = [tiled(cell.reshape(rows, columns), frame.shape) for cell in basis.T]

    def disagreement(samples: Array) -> Array:
        fitted = (c * fft.irfft2(response * fft.rfft2(c * samples), frame.shape) for c in carriers)
        return np.asarray((samples - sum(fitted))[lost])

    def laid_out(values: Array) -> Floats:
        samples = np.zeros_like(frame)
        samples[lost] = values
        return samples

    unknowns, steps = int(lost.sum()), iter(range(1, MOST_STEPS + 1))
    excess, _ = cg(
        LinearOperator((unknowns,) * 2, lambda x: disagreement(laid_out(x)), dtype=np.float32),
        -disagreement(frame),
        rtol=TOLERANCE,
        maxiter=MOST_STEPS,
        callback=lambda _: progress(next(steps) / MOST_STEPS),
    )
    return frame + laid_out(np.maximum(excess, 0))  # no saturated sample was darker than it reads
