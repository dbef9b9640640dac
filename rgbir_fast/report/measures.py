"""How close a restoration is to the truth."""

from __future__ import annotations

import numpy as np

from rgbir_fast.arrays import Array
from rgbir_fast.camera.pattern import INFRARED
from rgbir_fast.isp import srgb


def psnr(restored: Array, truth: Array) -> tuple[float, float]:
    """Colour and IR, in dB, between linear (H, W, 4) pictures once they are sRGB-encoded."""
    error = (srgb.encode(restored) - srgb.encode(truth)) ** 2
    colour, infrared = (max(float(part.mean()), 1e-20) for part in np.split(error, [INFRARED], -1))
    return float(-10 * np.log10(colour)), float(-10 * np.log10(infrared))
