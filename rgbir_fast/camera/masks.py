"""Periodic masks: one super-pixel, as (rows, columns, channels) transmissions."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from rgbir_fast.arrays import Doubles
from rgbir_fast.camera.crosstalk import WORST_CONDITION
from rgbir_fast.errors import RgbirError, suggest, whole_in_range

DESIGNS = ("primaries", "heterodyne")
MOST_CHANNELS = 1024


def multiplexing_mask(channels: int, *, design: str = "primaries") -> Doubles:
    """A mask of Wetzstein, Ihrke and Heidrich's section 4, for `demultiplex`.

    It is the smallest near-square one, with odd sides, that holds the channels. Each channel's
    transmission runs from 0 to 1.

    Parameters
    ----------
    channels
        How many it encodes.
    design
        "primaries" (their Eq. 3) gives each channel the cosine or the sine of one carrier.
        "heterodyne" (Eq. 1) gives each carrier one Fourier coefficient along the channels.

    Examples
    --------
    >>> multiplexing_mask(24).shape
    (5, 5, 24)
    """
    channels = whole_in_range("channels", channels, 1, MOST_CHANNELS)
    if design not in DESIGNS:
        raise RgbirError(f"unknown design {design!r}; {suggest(str(design), DESIGNS)}")
    copies = max(channels + (design == "primaries"), 2)  # there, the DC copy holds only their sum
    columns = math.ceil(math.sqrt(copies)) | 1
    rows = math.ceil(copies / columns) | 1
    # Every carrier in reading order, so that the second half mirrors the first.
    carriers = np.argwhere(np.ones((rows, columns))) - (rows // 2, columns // 2)
    places = np.moveaxis(np.indices((rows, columns)), 0, -1) / (rows, columns)
    angles = 2 * np.pi * places @ carriers.T
    if design == "primaries":
        farthest = np.argsort(-np.hypot(*carriers[: len(carriers) // 2].T), kind="stable")
        number = np.arange(channels)
        waves = np.cos(angles[..., farthest[number // 2]] - np.pi / 2 * (number % 2))
    else:
        order = np.arange(len(carriers)) - len(carriers) // 2
        wavelengths = np.arange(channels) * len(carriers) // channels / len(carriers)
        waves = np.cos(angles[..., None] + 2 * np.pi * np.outer(order, wavelengths)).sum(2)
    return np.asarray((waves - waves.min((0, 1))) / np.ptp(waves, (0, 1)))


def check_mask(values: ArrayLike) -> Doubles:
    """As (rows, columns, channels), if the channels can be told apart. Two axes mean one channel."""
    mask = np.asarray(values)
    if mask.dtype.kind not in "buif" or mask.ndim not in (2, 3) or not mask.size:
        raise RgbirError(
            f"the mask holds {mask.dtype} of shape {mask.shape};"
            " give transmissions, as (rows, columns, channels)"
        )
    mask = np.atleast_3d(mask).astype(np.float64)
    if not np.isfinite(mask).all():
        raise RgbirError("the mask holds NaN or infinity; give transmissions from 0 to 1")
    rows, columns, channels = mask.shape
    if rows * columns < channels:
        raise RgbirError(
            f"the mask cannot be inverted: it has {rows * columns} pixels for {channels} channels;"
            " give (rows, columns, channels), with at least a pixel for each channel"
        )
    if len(dark := np.flatnonzero(~mask.any((0, 1)))):
        raise RgbirError(
            f"the mask cannot be inverted: no pixel passes channel {dark[0]}; leave that channel out"
        )
    strengths = np.linalg.svd(mask.reshape(-1, channels), compute_uv=False)
    if (rank := np.count_nonzero(strengths * WORST_CONDITION > strengths[0])) < channels:
        raise RgbirError(
            f"the mask cannot be inverted: it tells only {rank} of its {channels} channels apart;"
            " look for a channel that repeats another, or is a mixture of others"
        )
    return mask
