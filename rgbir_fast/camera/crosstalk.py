"""The matrix that says how much of each band of light each filter passes."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from rgbir_fast.arrays import Doubles
from rgbir_fast.camera.pattern import BANDS, INFRARED, Pattern
from rgbir_fast.errors import RgbirError

WORST_CONDITION = 1e4

NOMINAL_LEAK = 1.0  # recent sensors pass IR through every colour filter alike
PLAUSIBLE_LEAK = 1.6  # a bound above this shows a scene with little IR, not the sensor
ENVELOPE_PERCENTILE = 1.0
ENVELOPE_SHARE = 0.9  # even the darkest foliage reflects some visible light
DARKEST_INFRARED = 0.01  # of full scale: below this, the black level's error rules the ratio
NEARLY_CLIPPED = 0.94


def check_crosstalk(matrix: ArrayLike, bands: int) -> Doubles:
    wanted = f"give {bands} rows of {bands} numbers, in the order {', '.join(BANDS[:bands])}"
    try:
        crosstalk = np.array(matrix, np.float64)
    except (TypeError, ValueError):
        raise RgbirError(f"the crosstalk is not a table of numbers; {wanted}") from None
    if crosstalk.shape != (bands, bands):
        raise RgbirError(f"the crosstalk has shape {crosstalk.shape}; for this pattern, {wanted}")
    if not np.isfinite(crosstalk).all():
        raise RgbirError(f"the crosstalk holds NaN or infinity; {wanted}")
    strengths = np.linalg.svd(crosstalk, compute_uv=False)
    if strengths[-1] * WORST_CONDITION <= strengths[0]:
        raise RgbirError(
            "the crosstalk is singular, so the bands cannot be told apart;"
            " look for a repeated or empty row, or leave it out to have it estimated"
        )
    crosstalk.flags.writeable = False
    return crosstalk


def estimate_crosstalk(blocks: Doubles, pattern: Pattern) -> Doubles:
    """The IR leak into each colour, from `sample_blocks` on a scale of 0 to 1.

    Colour is never negative, so no block's ratio of colour to IR can lie below the leak.
    """
    crosstalk = np.eye(pattern.bands)
    if pattern.bands <= INFRARED:
        return crosstalk
    phase_means = blocks.mean((3, 4))
    means = np.column_stack([phase_means[:, pattern.cell == n].mean(1) for n in range(len(BANDS))])
    usable = (means[:, INFRARED] > DARKEST_INFRARED) & (blocks.max((1, 2, 3, 4)) < NEARLY_CLIPPED)
    leak = np.full(INFRARED, NOMINAL_LEAK)
    if usable.any():
        ratios = means[usable, :INFRARED] / means[usable, INFRARED:]
        bound = ENVELOPE_SHARE * np.percentile(ratios, ENVELOPE_PERCENTILE, axis=0)
        leak = np.where(bound > PLAUSIBLE_LEAK, leak, np.maximum(bound, 0))
    crosstalk[:INFRARED, INFRARED] = leak.round(3)
    return crosstalk
