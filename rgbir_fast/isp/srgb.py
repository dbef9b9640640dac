"""The sRGB transfer curve (IEC 61966-2-1), on a scale of 0 to 1."""

import numpy as np

from rgbir_fast.arrays import Array


def encode(linear: Array) -> Array:
    linear = np.clip(linear, 0, 1)
    return np.where(linear > 0.0031308, 1.055 * linear ** (1 / 2.4) - 0.055, 12.92 * linear)


def decode(encoded: Array) -> Array:
    encoded = np.maximum(encoded, 0)
    return np.where(encoded > 0.04045, ((encoded + 0.055) / 1.055) ** 2.4, encoded / 12.92)
