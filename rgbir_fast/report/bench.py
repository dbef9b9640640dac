"""An optics bench in software: the scenes that calibration asks a user to capture."""

from __future__ import annotations

import numpy as np

from rgbir_fast.arrays import Doubles, Shape
from rgbir_fast.calibrate.chart import RADIUS

INK = 0.08  # reflectance, where the paper's is 1
_SUBSAMPLES = 5


def dot_chart(shape: Shape, pitch: float, turn: float = 7.0, tilt: float = 0.2) -> Doubles:
    """(H, W) reflectance of the chart, turned by `turn` degrees, leaning back, and bent by the lens."""
    covered = np.zeros(shape, np.float32)
    for offset in np.ndindex(_SUBSAMPLES, _SUBSAMPLES):
        down, across = (
            (np.arange(side, dtype=np.float32) + (step + 0.5) / _SUBSAMPLES - side / 2) / max(shape)
            for side, step in zip(shape, offset, strict=True)
        )
        seen = across + 1j * down[:, None]
        seen *= 1 + 0.15 * np.abs(seen) ** 2
        paper = seen / (1 + tilt * (seen.real + seen.imag))
        paper *= complex(np.exp(1j * np.radians(turn))) * max(shape) / pitch
        covered += np.abs(paper - paper.round()) < RADIUS
    return np.asarray(1 - (1 - INK) * covered / _SUBSAMPLES**2, np.float64)


def patchwork(shape: Shape, seed: int = 0) -> Doubles:
    """(H, W, 4) reflectance of squares of many colours, whose IR has nothing to do with them."""
    squares = np.random.default_rng(seed).uniform(
        0.05, 1, (shape[0] // 50 + 1, shape[1] // 50 + 1, 4)
    )
    return squares.repeat(50, 0).repeat(50, 1)[: shape[0], : shape[1]]
