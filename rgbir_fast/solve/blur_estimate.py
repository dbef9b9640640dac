"""Find a picture's Gaussian blur and its noise, given a sharp picture of the same view."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import fft, optimize

from rgbir_fast.arrays import Array, Doubles

RINGS = np.geomspace(0.04, np.pi, 49)  # radians a pixel
TAPER = 1 / 8  # of each side is faded out, so that the borders add no false detail
FAINTEST_POWER = 1e-14
MOST_SIGMA = 40.0


class Blur(NamedTuple):
    sigma: float  # pixels
    noise: float  # standard deviation
    contrast: float  # of the sharp original, against the guide's


def estimate_blur(blurred: Array, guide: Array, sigma: float | None = None) -> Blur:
    """Fit power(blurred) = contrast² exp(−σ² f²) power(guide) + noise², over rings of frequency.

    Eq. 2 of Sadeghipoor et al. matches gradients pixel by pixel, and so takes every edge that
    the bands do not share for more blur. Powers need only the same amount of detail in each.
    """
    frequency = np.hypot(*np.ix_(*(np.pi * np.arange(side) / side for side in blurred.shape)))
    ring = np.digitize(frequency, RINGS).ravel()
    counts = np.bincount(ring, minlength=len(RINGS) + 1)
    used = np.flatnonzero(counts[1:-1]) + 1
    window = np.outer(*map(_taper, blurred.shape)).astype(np.float32)

    def ring_means(values: Array) -> Doubles:
        return np.asarray(np.bincount(ring, values.ravel())[used] / counts[used])

    def log_power(picture: Array) -> Doubles:
        spectrum = fft.dctn((picture - picture.mean()) * window, norm="ortho")
        return np.log(ring_means(spectrum**2) / np.mean(window**2) + FAINTEST_POWER)

    seen, sharp, squares = log_power(blurred), log_power(guide), ring_means(frequency**2)
    trust = counts[used] ** 0.25  # between equal weight for each ring and for each frequency

    def misfit(values: Doubles) -> Doubles:
        width, log_noise, log_contrast = values
        signal = sharp + 2 * log_contrast - (width if sigma is None else sigma) ** 2 * squares
        return np.asarray(trust * (np.logaddexp(signal, 2 * log_noise) - seen))

    bounds = ([0, -30, -30], [MOST_SIGMA, 30, 30])
    starts = ([width, seen[-1] / 2, (seen[0] - sharp[0]) / 2] for width in (1, 4, 12))
    fits = [optimize.least_squares(misfit, start, bounds=bounds) for start in starts]
    width, log_noise, log_contrast = min(fits, key=lambda fit: fit.cost).x
    return Blur(
        float(width if sigma is None else sigma), *np.exp([log_noise, log_contrast]).tolist()
    )


def _taper(length: int) -> Doubles:
    centres = np.arange(length) + 0.5
    inside = np.minimum(centres, length - centres) / (TAPER * length)
    return np.asarray(np.sin(np.pi / 2 * np.minimum(inside, 1)) ** 2)
