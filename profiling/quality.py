"""Mean PSNR of methods on simulated captures of a folder of NAME_rgb.* and NAME_nir.* pairs."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from harness import field_camera
from vendor import vendor_chain

from rgbir_fast import Camera, restore
from rgbir_fast.arrays import Array
from rgbir_fast.camera.forward import capture
from rgbir_fast.report.measures import psnr
from rgbir_fast.report.scenes import read_scene


def conditions(pattern: str) -> dict[str, tuple[Camera, float]]:
    """Each camera, with the share of full scale that white gives in every band."""
    return {
        "IR in focus": (field_camera(pattern, 0.0), 0.45),
        "IR defocused": (field_camera(pattern), 0.45),
        "noisy": (field_camera(pattern).replace(shot=2e-3, read=3e-5), 0.45),
        "overexposed": (field_camera(pattern), 0.9),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("methods", nargs="*", default=["sequential", "tang-direct", "direct"])
    parser.add_argument("--pattern", default="BGGI")
    arguments = parser.parse_args()

    scenes = []
    for path in sorted(arguments.folder.glob("*_rgb.*")):
        scene = read_scene(path, path.with_name(path.name.replace("_rgb.", "_nir.")))
        scenes.append(
            scene[: len(scene) // 4 * 4, : scene.shape[1] // 4 * 4]
        )  # as the vendor needs
    if not scenes:
        raise SystemExit(f"{arguments.folder} has no NAME_rgb.* pictures")

    rows: dict[str, list[str]] = {}
    for camera, exposure in conditions(arguments.pattern).values():
        raws = [capture(scene * exposure, camera, seed) for seed, scene in enumerate(scenes)]
        runs: dict[str, Callable[[Array], Array] | None] = {"vendor": vendor_chain(camera)}
        runs |= {name: partial(restore, camera=camera, method=name) for name in arguments.methods}
        for method, run in runs.items():
            if run is None:
                continue
            scores = [
                psnr(run(raw) / exposure, scene) for raw, scene in zip(raws, scenes, strict=True)
            ]
            rows.setdefault(method, []).append("{:.1f} / {:.1f}".format(*np.mean(scores, 0)))

    names = list(conditions(arguments.pattern))
    print(f"Colour / IR in dB, over {len(scenes)} scenes\n")
    print(f"| method | {' | '.join(names)} |\n|---|{'---|' * len(names)}")
    for method, cells in rows.items():
        print(f"| {method} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
