"""Apply a look to one tile at a time, straight into the 8-bit pictures that video takes."""

from __future__ import annotations

import numpy as np

from rgbir_fast.arrays import Array, Doubles, Floats
from rgbir_fast.camera.pattern import INFRARED
from rgbir_fast.isp.look import _STEPS, HEADROOM, Look, _tone_curve
from rgbir_fast.solve.jit import inlined, kernel
from tiles.buffers import PerThread
from tiles.grid import Core

_RUN = 256  # pixels whose places in the tone table are worked out together


def _look_as_table(look: Look) -> tuple[Doubles, Array]:
    """A matrix from the bands to places in a table of tones, and that table."""
    return np.diag(look.gains) * (_STEPS - 1) / HEADROOM, _tone_curve()


class Painter:
    """Gives what `Look.render` does. Any number of threads may paint with it."""

    def __init__(self, look: Look) -> None:
        matrix, self._table = _look_as_table(look)
        # Flat, as Numba looks at every item's type on each call.
        colour, infrared = (tuple(rows.ravel().tolist()) for rows in np.split(matrix, [INFRARED]))
        self._weights = {3: (colour, (0,) * INFRARED), 2: (infrared, (0,))}  # by a picture's axes
        self._places = PerThread(lambda: np.empty(INFRARED * _RUN, np.uint16))

    def paint(self, image: Floats, core: Core, picture: Array) -> None:
        """From the first rows of `image` to the core's place in a colour or an IR picture."""
        flat, target = image.reshape(len(image), -1), picture.reshape(len(picture), -1)
        weights, channels = self._weights[picture.ndim]
        _paint(flat, core[2:], weights, channels, self._table, self._places.get(), target)


@kernel
def _paint(
    image: Floats,
    place: tuple[int, ...],
    weights: tuple[float, ...],
    each_channel: tuple[int, ...],
    table: Array,
    steps: Array,
    picture: Array,
) -> None:
    """The tuples' lengths are constants, so the arithmetic vectorises. Looking up cannot."""
    top, first, height, width = place
    channels = len(each_channel)
    bands = len(weights) // channels
    last = np.float32(len(table) - 1)
    for y in range(height):
        for left in range(first, first + width, _RUN):
            count = min(_RUN, first + width - left)
            source = image[y, bands * left : bands * (left + count)]
            for x in range(count):
                for channel in range(channels):
                    step = np.float32(0.5)
                    for band in range(bands):
                        weight = np.float32(weights[bands * channel + band])
                        step += weight * source[np.uint64(bands * x + band)]
                    step = step if step > 0 else np.float32(0)
                    steps[np.uint64(channels * x + channel)] = np.int32(min(step, last))
            _look_up(steps, table, picture[top + y, channels * left : channels * (left + count)])


@inlined
def _look_up(steps: Array, table: Array, tones: Array) -> None:
    runs = len(tones) // 8
    for run in range(runs):
        for n in range(8):
            tones[np.uint64(8 * run + n)] = table[steps[np.uint64(8 * run + n)]]
    for n in range(8 * runs, len(tones)):
        tones[n] = table[steps[n]]
