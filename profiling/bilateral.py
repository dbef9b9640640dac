"""Time the lattice's bilateral filter beside OpenCV's, as the spatial sigma grows. One thread each."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from importlib.util import find_spec

import numpy as np
from harness import median_seconds

from rgbir_fast import BilateralFilter, bilateral
from rgbir_fast.arrays import Array
from rgbir_fast.isp import srgb
from rgbir_fast.report.demo_scene import draw_scene

SIGMA_RANGE = 0.1


def main() -> None:
    picture = np.tile(srgb.encode(draw_scene()[..., :3]), (2, 2, 1))
    picture = (picture + np.random.default_rng(0).normal(0, 0.02, picture.shape)).astype(np.float32)
    print(f"Milliseconds for {picture.shape[1]}x{picture.shape[0]} colour\n")
    print("| spatial sigma | build and apply | apply again | OpenCV |\n|---|---|---|---|")
    for sigma in (2, 4, 8, 16):
        sigmas = {"sigma_spatial": sigma, "sigma_range": SIGMA_RANGE}
        runs: dict[str, Callable[[Array], object]] = {
            "whole": partial(bilateral, **sigmas),
            "again": BilateralFilter(picture, **sigmas),
        }
        if find_spec("cv2"):
            import cv2

            cv2.setNumThreads(1)
            # With d = 0, OpenCV cuts its window off at 1.5 sigmas, which favours it.
            runs["OpenCV"] = partial(
                cv2.bilateralFilter, d=0, sigmaColor=SIGMA_RANGE, sigmaSpace=sigma
            )
        cells = [f"{1e3 * seconds:.0f}" for seconds in median_seconds(runs, [picture] * 4).values()]
        print(f"| {sigma} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
