"""White balance, exposure and tone: from a linear restoration to 8-bit pictures."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from rgbir_fast.arrays import Array, Floats
from rgbir_fast.camera.pattern import INFRARED
from rgbir_fast.isp import srgb
from rgbir_fast.solve.jit import kernel

BRIGHT_PERCENTILE = 99.0  # is shown as white, unless that puts the average outside this range:
AVERAGES = (0.12, 0.25)  # a lamp in view must not black out the rest, nor a dull day turn white
MOST_GAIN = 256.0
MOST_BALANCE = 8.0  # between any colour and their mean
KNEE = 0.6  # above this, highlights are compressed in place of clipping
HEADROOM = 4
_STEPS = 1 << 14


@dataclass(frozen=True)
class Look:
    """A gain for each band. One look serves a whole sequence, so that it does not flicker."""

    gains: tuple[float, ...]

    @classmethod
    def fitted_to(cls, image: Floats) -> Look:
        """Balance the colours so that the scene averages to grey, then expose colour and IR apart."""
        pixels = _thumbnail(image)
        colour = pixels[:, :INFRARED]
        means = np.maximum(colour.mean(0), 1e-6)
        balance = np.clip(means.mean() / means, 1 / MOST_BALANCE, MOST_BALANCE)
        gains = [*(balance * _exposure((colour * balance).mean(1)))]
        gains += [_exposure(band) for band in pixels.T[INFRARED:]]
        return cls(tuple(float(gain) for gain in gains))

    def render(self, image: Floats) -> tuple[Array, Array | None]:
        """sRGB (H, W, 3) and IR (H, W), as uint8. A Bayer frame has no IR."""
        scales = np.array(self.gains, np.float32) * np.float32((_STEPS - 1) / HEADROOM)
        colour = np.empty((*image.shape[:2], INFRARED), np.uint8)
        infrared = np.empty((*image.shape[:2], image.shape[2] - INFRARED), np.uint8)
        _look_up(image, scales, _tone_curve(), colour, infrared)
        return colour, infrared[..., 0] if infrared.size else None


def _thumbnail(image: Floats) -> Array:
    """(pixels, bands), from an odd stride so that no one phase of the mosaic is picked."""
    stride = int((image.shape[0] * image.shape[1] / 65536) ** 0.5) | 1
    return image[::stride, ::stride].reshape(-1, image.shape[2]).astype(np.float64)


def _exposure(luminance: Array) -> float:
    bright = np.percentile(luminance, BRIGHT_PERCENTILE)
    average = np.sqrt(np.maximum(luminance, 0)).mean() ** 2
    white = np.clip(bright, average / AVERAGES[1], average / AVERAGES[0])
    return 1 / max(float(white), 1 / MOST_GAIN)


@cache
def _tone_curve() -> Array:
    linear = np.linspace(0, HEADROOM, _STEPS)
    shoulder = KNEE + (1 - KNEE) * np.tanh((linear - KNEE) / (1 - KNEE))
    curve: Array = np.rint(255 * srgb.encode(np.where(linear > KNEE, shoulder, linear)))
    return curve.astype(np.uint8)


@kernel
def _look_up(image: Floats, scales: Floats, curve: Array, colour: Array, infrared: Array) -> None:
    last = np.float32(len(curve) - 1)
    for y in range(image.shape[0]):
        for x in range(image.shape[1]):
            for band in range(image.shape[2]):
                step = image[y, x, band] * scales[band] + np.float32(0.5)
                value = curve[int(min(step, last)) if step > 0 else 0]
                if band < 3:
                    colour[y, x, band] = value
                else:
                    infrared[y, x, 0] = value
