"""How close a restoration is to the truth. All but `psnr` take encoded pictures, from 0 to 1."""

from __future__ import annotations

import numpy as np

from rgbir_fast.arrays import Array, Doubles
from rgbir_fast.camera.pattern import INFRARED
from rgbir_fast.isp import srgb

SSIM_RADIUS = 5


def psnr(restored: Array, truth: Array) -> tuple[float, float]:
    """Colour and IR, in dB, between linear (H, W, 4) pictures once they are sRGB-encoded."""
    error = srgb.encode(restored) - srgb.encode(truth)
    return decibels(error[..., :INFRARED]), decibels(error[..., INFRARED:])


def decibels(error: Array) -> float:
    """The PSNR of a difference. Over all four bands, it is Kwon, Park and Kang's CPSNR (Eq. 22)."""
    return float(-10 * np.log10(max(float(np.mean(np.square(error), dtype=np.float64)), 1e-20)))


def ssim(picture: Array, truth: Array) -> Doubles:
    """Each band's mean structural similarity (Wang et al. 2004), in an 11×11 Gaussian window."""
    from scipy import ndimage

    def local_mean(values: Array) -> Array:
        smooth: Array = ndimage.gaussian_filter(values, 1.5, radius=SSIM_RADIUS)
        return smooth[SSIM_RADIUS:-SSIM_RADIUS, SSIM_RADIUS:-SSIM_RADIUS]

    def of_band(band: int) -> float:
        a, b = (values[..., band].astype(np.float64) for values in (picture, truth))
        mean_a, mean_b = local_mean(a), local_mean(b)
        product, squares = mean_a * mean_b, mean_a**2 + mean_b**2
        covariance, variances = local_mean(a * b) - product, local_mean(a * a + b * b) - squares
        brightness = (2 * product + 0.01**2) / (squares + 0.01**2)
        return float(np.mean(brightness * (2 * covariance + 0.03**2) / (variances + 0.03**2)))

    return np.array([of_band(band) for band in range(picture.shape[2])])


def high_frequency_energy(picture: Array) -> Doubles:
    """Each band's HFE (Kwon, Park and Kang, Eq. 21): its mean second difference, in 8-bit counts."""
    down, across = (np.abs(np.diff(picture, 2, axis)).mean((0, 1), np.float64) for axis in (0, 1))
    return np.asarray(255 * (down + across) / 2)
