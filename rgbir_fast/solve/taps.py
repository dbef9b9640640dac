"""Run short filters whose taps follow the mosaic's phase.

Lanes are sixteen pixels of a row: a *run*. Several runs are filtered at once, so that a tap is
loaded once for all of them and a sample once for all the bands, and only multiply-adds wait.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from rgbir_fast.arrays import Array, Doubles, Floats, Shape
from rgbir_fast.solve.groups import lane_table
from rgbir_fast.solve.jit import inlined, kernel
from rgbir_fast.solve.lane_memory import load, prefetch
from rgbir_fast.solve.lanes import LANES, broadcast
from rgbir_fast.solve.tap_lanes import load_repeated, real_locals, runs_at_once, store_pixels
from rgbir_fast.solve.transport import Source, gather
from rgbir_fast.solve.window import Window
from tiles.buffers import PerThread, aligned_zeros
from tiles.grid import Core, Span, Tile, mirror

MOST_RUNS = 4
_SHORT_CYCLE = 4  # the usual patterns repeat within this many pixels, and need no more taps stored


class _Work(NamedTuple):
    """One thread's buffers, and the lengths that the kernel is compiled for."""

    mosaic: Floats  # (1, rows, columns): a tile with its halo
    spare: Floats  # (LANES, bands): for a run that the tile's edge cuts short
    places: Array  # of each tap in `mosaic`, in floats from the pixel
    step: int
    runs: tuple[int, ...]
    bands: tuple[int, ...]
    cycle: tuple[int, ...]


class TapFilter:
    """Cuts a frame into tiles of about `size` pixels, and filters any of them."""

    def __init__(self, window: Window, shape: Shape, size: Shape) -> None:
        self.window = window
        down, across = window.pattern.period
        step = LANES - LANES % across  # runs overlap if need be, so that all start at one phase
        block = MOST_RUNS * step
        self.size = -(-size[0] // down) * down, max(size[1] // block, 1) * block
        radius = window.radius
        self.rows = _spans(shape[0], self.size[0], radius, down, 1)
        self.columns = _spans(shape[1], self.size[1], radius, across, LANES)
        self.tiles = [
            Tile(
                len(self.columns) * m + n,
                rows,
                columns,
                Core(
                    *(radius, radius, rows.core_start, columns.core_start),
                    rows.core_stop - rows.core_start,
                    columns.core_stop - columns.core_start,
                ),
            )
            for m, rows in enumerate(self.rows)
            for n, columns in enumerate(self.columns)
        ]

        self._cycle = LANES if _SHORT_CYCLE % across else _SHORT_CYCLE
        pitch = (
            (self.size[1] + 2 * radius) // LANES + 2 | 1
        ) * LANES  # odd, to spread over cache sets
        bands = window.pattern.bands
        self._work = PerThread(
            lambda: _Work(
                aligned_zeros((1, self.size[0] + 2 * radius, pitch)),
                aligned_zeros((LANES, bands)),
                window.offsets @ np.array([pitch, 1]),
                step,
                *(tuple(range(length)) for length in (runs_at_once(), bands, self._cycle)),
            )
        )

    def lay_out(self, taps: Doubles | Floats) -> Floats:
        """(..., phases, bands, taps) as `run` reads them: (..., row of the cell, taps, bands, cycle)."""
        phase_of = self.window.phase_of
        phases = phase_of[:, np.arange(self._cycle) % phase_of.shape[1]]
        return lane_table(taps[..., phases, :, :].swapaxes(-1, -3))

    def run(self, source: Source, tile: Tile, taps: Floats, out: Floats) -> None:
        _filter_tile(source, tile, taps, self._work.get(), out)


def _spans(length: int, size: int, radius: int, period: int, multiple: int) -> list[Span]:
    """Unlike an FFT's, these need no fade, and all but the last have a core of just `size`."""
    spans = []
    for first in range(0, length, size):
        stop = min(first + size, length)
        count = -(-(stop - first + 2 * radius) // multiple) * multiple
        sources = mirror(first - radius + np.arange(count), length, period)
        spans.append(Span(first - radius, first, stop, sources, np.ones(count, np.float32)))
    return spans


@kernel
def _filter_tile(source: Source, tile: Tile, taps: Floats, work: _Work, out: Floats) -> None:
    core = tile.core
    gather(source, tile, work.mosaic.shape[2], work.mosaic)
    sums = real_locals(work.runs, work.bands)
    block = len(work.runs) * work.step
    for y in range(core.height):
        phase = y % taps.shape[0]
        for x in range(0, core.width, block):
            for line in range(len(work.runs) * len(work.bands)):
                prefetch(out, (core.frame_top + y + 1, core.frame_left + x, LANES * line))
            _sum_taps(work, taps, phase, core.top + y, core.left + x, sums)
            for run in range(len(work.runs)):
                _store_run(work, sums, run, core, y, x + run * work.step, out)


@inlined
def _sum_taps(work: _Work, taps: Floats, phase: int, y: int, x: int, sums: Any) -> None:
    runs, bands = len(work.runs), len(work.bands)
    step = LANES if len(work.cycle) == _SHORT_CYCLE else work.step
    for entry in range(runs * bands):
        sums[entry] = broadcast(0)
    for tap in range(len(work.places)):
        for run in range(runs):
            samples = load(work.mosaic, (0, y, x + work.places[tap] + run * step))
            for band in range(bands):
                weights = load_repeated(taps, (phase, tap, band, 0), work.cycle)
                sums[bands * run + band] += samples * weights


@inlined
def _store_run(work: _Work, sums: Any, run: int, core: Core, y: int, x: int, out: Floats) -> None:
    bands = len(work.bands)
    row, column = core.frame_top + y, core.frame_left + x
    if x + LANES <= core.width:
        store_pixels(out, (row, column, 0), sums, bands * run, work.bands)
    else:
        store_pixels(work.spare, (0, 0), sums, bands * run, work.bands)
        _copy_spare(work.spare, core.width - x, out, row, column)


@kernel
def _copy_spare(spare: Floats, count: int, out: Floats, row: int, column: int) -> None:
    for pixel in range(count):
        for band in range(spare.shape[1]):
            out[row, column + pixel, band] = spare[pixel, band]
