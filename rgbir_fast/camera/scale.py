"""Black and white levels for a frame that has no Camera."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from rgbir_fast.arrays import Array, Floats
from rgbir_fast.camera.levels import likely_scale
from rgbir_fast.errors import RgbirError, in_range, whole_in_range


class Scale(NamedTuple):
    black: float
    white: float
    assumed: bool  # whether the white level was guessed from the samples

    @classmethod
    def of(cls, raw: Array, bits: int | None, black: float | None, white: float | None) -> Scale:
        """With no white level given, integers get the likeliest, and floats keep their units."""
        black = in_range("the black level", black or 0, -(2**32), 2**32)
        assumed = bits is None and white is None and raw.dtype.kind in "ui"
        if assumed:
            bits = likely_scale(raw)["bit_depth"]
        if white is None:
            white = black + 1 if bits is None else 2 ** whole_in_range("bits", bits, 1, 32) - 1
        if in_range("the white level", white, -(2**32), 2**33) <= black:
            raise RgbirError(f"black level {black:g} is not below white level {white:g}; lower it")
        return cls(black, white, assumed)

    def light(self, counts: ArrayLike) -> Floats:
        """On a scale where black is 0 and white is 1."""
        if (values := np.asarray(counts)).dtype.kind not in "uif":
            raise RgbirError(f"the frame holds {values.dtype} values; give integers or floats")
        return np.asarray((values.astype(np.float32) - self.black) / (self.white - self.black))
