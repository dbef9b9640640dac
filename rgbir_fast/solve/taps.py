"""Short filters whose taps follow the mosaic's phase."""

from __future__ import annotations

import math

import numpy as np

from rgbir_fast.arrays import Doubles, Floats
from rgbir_fast.camera.pattern import BANDS, Pattern
from rgbir_fast.solve.groups import lane_table
from rgbir_fast.solve.jit import kernel
from rgbir_fast.solve.lane_memory import load, store_complex
from rgbir_fast.solve.lanes import LANES, broadcast, join
from tiles.grid import Core


def spline_taps(pattern: Pattern) -> Doubles:
    """(phase row, phase column, filter, k, k) taps that interpolate each filter's own samples.

    Each is a linear polyharmonic spline through the samples in the window: it passes through
    them, and follows a ramp exactly.
    """
    radius = max(2, max(pattern.period) - 1)
    size = 2 * radius + 1
    taps = np.zeros((*pattern.period, len(BANDS), size, size))
    for top, left in np.ndindex(pattern.period):
        window = pattern.seen_from((top - radius, left - radius)).filters((size, size))
        for band in range(pattern.bands):
            points = np.argwhere(window == band) - radius
            ramps = np.column_stack([np.ones(len(points)), points])
            distances = np.linalg.norm(points[:, None] - points, axis=-1)
            system = np.block([[distances, ramps], [ramps.T, np.zeros((3, 3))]])
            target = np.concatenate([np.linalg.norm(points, axis=1), [1, 0, 0]])
            taps[top, left, band][window == band] = np.linalg.lstsq(system, target)[0][
                : len(points)
            ]
    return taps


def lay_out(taps: Doubles) -> Floats:
    """Taps as `apply_taps` reads them: (phase row, run, k, k, band, lane)."""
    period = taps.shape[1]
    across = taps[:, np.arange(math.lcm(period, LANES)) % period]
    runs = across.reshape(len(taps), -1, LANES, *taps.shape[2:])
    return lane_table(runs.transpose(0, 1, 4, 5, 3, 2))


@kernel
def apply_taps(mosaic: Floats, taps: Floats, core: Core, planes: Floats) -> None:
    """Filter the core of `mosaic[0]` into the planes R + iG and B + iIR.

    Whole runs of lanes are filtered: those beside the core read on into the next or last row.
    """
    size = taps.shape[2]
    radius = size // 2
    for y in range(core.top, core.top + core.height):
        phase = y % taps.shape[0]
        for run in range(core.left // LANES, (core.left + core.width + LANES - 1) // LANES):
            kind = run % taps.shape[1]
            red = green = blue = infrared = broadcast(0)
            for down in range(size):
                for across in range(size):
                    samples = load(mosaic, (0, y + down - radius, LANES * run + across - radius))
                    red += samples * load(taps, (phase, kind, down, across, 0, 0))
                    green += samples * load(taps, (phase, kind, down, across, 1, 0))
                    blue += samples * load(taps, (phase, kind, down, across, 2, 0))
                    infrared += samples * load(taps, (phase, kind, down, across, 3, 0))
            store_complex(planes, (0, y, 2 * LANES * run), join(red, green))
            store_complex(planes, (1, y, 2 * LANES * run), join(blue, infrared))
