"""Deblur a picture towards given gradients. Cosine transforms make blur and gradients diagonal."""

from __future__ import annotations

import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator, cg

from rgbir_fast.arrays import Array, Floats, Shape

BORDER_STEPS = 8


def resized(planes: Array, shape: Shape) -> Floats:
    """(..., H, W) at another size, by cutting or extending its cosine spectrum."""
    if planes.shape[-2:] == shape:
        return planes
    spectrum = fft.dctn(planes, axes=(-2, -1), norm="forward")
    return np.asarray(fft.idctn(spectrum, s=shape, axes=(-2, -1), norm="forward"))


def blurred(planes: Array, sigma: float) -> Floats:
    return _inverse(_forward(planes) * _gaussian(planes.shape[-2:], sigma))


def fit_gradients(
    picture: Floats, seen: Array, sigma: float, weight: float, slopes: Floats
) -> Floats:
    """The N that minimises weight ‖seen (picture − k * N)‖² + ‖∇N − slopes‖²: Eq. 4 of the paper.

    Were all of it seen, one division would do. A few conjugate gradient steps from there free
    the margin that is not, from which light has spread into the picture.
    """
    blur = _gaussian(picture.shape, sigma)
    down, across = _frequencies(picture.shape)
    roughness = 4 * (np.sin(down / 2) ** 2 + np.sin(across / 2) ** 2)
    diagonal = weight * blur**2 + roughness
    zero = np.float32(0)
    pull = -_forward(np.diff(slopes[0], axis=0, prepend=zero) + np.diff(slopes[1], prepend=zero))
    start = (weight * blur * _forward(picture) + pull) / diagonal

    def normal(flat: Array) -> Array:
        spectrum = flat.reshape(picture.shape)
        return weight * blur * _forward(seen * _inverse(blur * spectrum)) + roughness * spectrum

    # Solving for the correction keeps float32 from cancelling.
    residual = weight * blur * _forward(~seen * (_inverse(blur * start) - picture))
    square = (picture.size, picture.size)
    correction, _ = cg(
        LinearOperator(square, normal, dtype=np.float32),
        residual.ravel(),
        M=LinearOperator(square, lambda flat: flat / diagonal.ravel(), dtype=np.float32),
        maxiter=BORDER_STEPS,
        atol=1e-9,
    )
    return _inverse(start + correction.reshape(picture.shape))


def _frequencies(shape: tuple[int, ...]) -> tuple[Array, ...]:
    return np.ix_(*(np.linspace(0, np.pi, side, False, dtype=np.float32) for side in shape))


def _gaussian(shape: tuple[int, ...], sigma: float) -> Floats:
    down, across = _frequencies(shape)
    exponent = np.minimum(sigma**2 / 2 * (down**2 + across**2), 20)  # denormal numbers are slow
    return np.asarray(np.exp(-exponent), np.float32)


def _forward(planes: Array) -> Floats:
    return np.asarray(fft.dctn(planes, axes=(-2, -1), norm="ortho"))


def _inverse(spectra: Array) -> Floats:
    return np.asarray(fft.idctn(spectra, axes=(-2, -1), norm="ortho"))
