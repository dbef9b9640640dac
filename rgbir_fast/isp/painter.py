"""Apply a look to one tile at a time, straight into the 8-bit pictures that video takes."""

from __future__ import annotations

import numpy as np

from rgbir_fast.arrays import Array, Doubles, Floats
from rgbir_fast.camera.pattern import INFRARED
from rgbir_fast.isp.look import _STEPS, HEADROOM, Look, _tone_curve
from rgbir_fast.solve.jit import kernel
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
        rows = tuple(map(tuple, matrix.astype(np.float32)))
        self._rows = {3: rows[:INFRARED], 2: rows[INFRARED:]}  # by the picture's axes
        self._places = PerThread(lambda: np.empty(INFRARED * _RUN, np.uint16))

    def paint(self, image: Floats, core: Core, picture: Array) -> None:
        """From the first rows of `image` to the core's place in a colour or an IR picture."""
        flat, target = image.reshape(len(image), -1), picture.reshape(len(picture), -1)
        _paint(flat, core, self._rows[picture.ndim], self._table, self._places.get(), target)


@kernel
def _paint(
    image: Floats,
    core: Core,
    rows: tuple[tuple[np.float32, ...], ...],
    table: Array,
    places: Array,
    picture: Array,
) -> None:
    """The arithmetic has a loop of its own, which vectorises. Looking up cannot."""
    bands, channels = len(rows[0]), len(rows)
    last = np.float32(len(table) - 1)
    for y in range(core.height):
        for left in range(core.frame_left, core.frame_left + core.width, _RUN):
            count = min(_RUN, core.frame_left + core.width - left)
            source = image[y, bands * left : bands * (left + count)]
            target = picture[core.frame_top + y, channels * left : channels * (left + count)]
            for x in range(count):
                for channel in range(channels):
                    place = np.float32(0.5)
                    for band in range(bands):
                        place += rows[channel][band] * source[np.uint64(bands * x + band)]
                    place = place if place > 0 else np.float32(0)
                    places[np.uint64(channels * x + channel)] = np.int32(min(place, last))
            for n in range(channels * count):
                target[n] = table[places[n]]
