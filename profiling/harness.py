"""What the benchmarks share: a camera, its frames, the FFT floor, and fair timing."""

from __future__ import annotations

import statistics
import sys
import time
from collections.abc import Callable, Mapping
from typing import TypeVar

import numpy as np
import pyfftw

from rgbir_fast import Camera
from rgbir_fast.arrays import Array, Shape
from rgbir_fast.camera.forward import TYPICAL_EXPOSURE, capture, with_typical_sensor
from rgbir_fast.camera.lens import simple_kernels
from rgbir_fast.report.demo_scene import draw_scene

FULL_HD = (1080, 1920)
_FLOOR_TILE = 128

Input = TypeVar("Input")


def field_camera(pattern: str, defocus: float = 2.0) -> Camera:
    """A typical sensor behind a lens whose IR defocus grows towards the corners, on a 3×3 grid."""
    bands = Camera(pattern, bit_depth=10).bands
    grid = np.zeros((3, 3, bands, 21, 21))
    for row, column in np.ndindex(3, 3):
        field = np.hypot(row - 1, column - 1)
        kernels = simple_kernels(0.4 + 0.05 * field, defocus * (1 + 0.2 * field), bands)[0, 0]
        margin = (grid.shape[-1] - kernels.shape[-1]) // 2
        grid[row, column] = np.pad(kernels, [(0, 0), (margin, margin), (margin, margin)])
    return with_typical_sensor(Camera(pattern, bit_depth=10, black_level=64, kernels=grid))


def panning_frames(
    camera: Camera, shape: Shape, count: int, highlights: bool = False
) -> list[Array]:
    """The demo's scene, repeated to fill the frame and moving sideways."""
    scene = draw_scene()[..., : camera.bands]
    raw = capture(TYPICAL_EXPOSURE * (1.6 * scene if highlights else scene.clip(0, 1)), camera)
    return [
        np.pad(np.roll(raw, 12 * n, 1), [(0, shape[0]), (0, shape[1])], "wrap")[
            : shape[0], : shape[1]
        ].copy()
        for n in range(count)
    ]


def fft_floor(shape: Shape) -> Callable[[object], None]:
    """One floor: a real FFT and four inverse ones for each 128² of the frame, in cache, on one thread."""
    samples = pyfftw.zeros_aligned((4, _FLOOR_TILE, _FLOOR_TILE), np.float32)
    spectra = pyfftw.zeros_aligned((4, _FLOOR_TILE, _FLOOR_TILE // 2 + 1), np.complex64)
    plans = [
        pyfftw.FFTW(samples[0], spectra[0], (0, 1)),
        pyfftw.FFTW(spectra, samples, (1, 2), "FFTW_BACKWARD"),
    ] * round(shape[0] * shape[1] / _FLOOR_TILE**2)
    samples[:] = spectra[:] = 0

    def run(_: object) -> None:
        for plan in plans:
            plan.execute()

    return run


def median_seconds(
    runs: Mapping[str, Callable[[Input], object]], inputs: list[Input]
) -> dict[str, float]:
    """Take the runs in turn on each input, so that a busy moment hits them alike. The first is warm-up."""
    seconds: dict[str, list[float]] = {name: [] for name in runs}
    for item in inputs:
        for name, run in runs.items():
            start = time.perf_counter()
            run(item)
            seconds[name].append(time.perf_counter() - start)
    return {name: statistics.median(times[1:]) for name, times in seconds.items()}


def peak_megabytes() -> float:
    """This process's most resident memory so far."""
    if sys.platform == "linux":  # there, getrusage would count the parent's peak too
        with open("/proc/self/status") as status:  # noqa: PTH123
            return (
                next(int(line.split()[1]) for line in status if line.startswith("VmHWM"))
                * 1024
                / 1e6
            )
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
