"""The steps of `rgbir restore`: open the inputs, settle the camera, then restore and write."""

from __future__ import annotations

import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rgbir_fast.arrays import Array, Floats, Shape
from rgbir_fast.camera.frame import as_frame
from rgbir_fast.camera.levels import check_levels, likely_scale
from rgbir_fast.camera.model import Camera
from rgbir_fast.camera.pattern import split_bit_depth
from rgbir_fast.cli import options
from rgbir_fast.cli.assumptions import assumptions
from rgbir_fast.cli.console import announcing_compilation, progress, say
from rgbir_fast.errors import RgbirError
from rgbir_fast.files.sinks import Sink, check_outputs
from rgbir_fast.files.sources import open_frames
from rgbir_fast.isp.look import Look
from rgbir_fast.restorer import Restorer


@dataclass(frozen=True)
class Request:
    files: list[Path]
    output: str
    kind: str
    profile: str | None
    flags: dict[str, Any]  # arguments of Camera
    method: str
    threads: int | None
    denoise: float


@dataclass(frozen=True)
class _Input:
    path: Path
    frames: int
    shape: Shape


def run(request: Request) -> None:
    stated = _stated_camera(request)
    inputs = [_describe(path, stated) for path in request.files]
    jobs = _jobs(request, inputs, stated.bands)
    written = [path for sink, _ in jobs for path in sink.files()]
    check_outputs(written, [*request.files, *options.profile_files(request.profile)])

    camera = stated.settle(next(_frames(inputs[0].path, stated)))
    restoration = _Restoration(request, camera, inputs[0].shape)
    for line in assumptions(request.profile, stated, camera, "estimated from the first frame"):
        say(line)

    start, total, done = time.perf_counter(), sum(item.frames for item in inputs), 0
    with announcing_compilation(), progress("Restoring", total) as report:
        for sink, items in jobs:
            with sink.open(restoration.render) as write:
                for item in items:
                    for raw in _frames(item.path, camera):
                        restorer = restoration.restorer(item.shape)
                        write(restorer(raw, progress=lambda n, of: report(done + n / of)))  # noqa: B023
                        done += 1
    names = ", ".join(map(str, written)) if len(written) < 3 else f"{written[0]} to {written[-1]}"
    say(f"Wrote {names}: {total} frame{'s' * (total > 1)} in {time.perf_counter() - start:.1f} s.")


class _Restoration:
    """What a sequence shares: its Restorer, and the look of its first frame."""

    def __init__(self, request: Request, camera: Camera, shape: Shape) -> None:
        self._request, self._camera = request, camera
        self._look: Look | None = None
        self._restorers: dict[Shape, Restorer] = {}
        self.restorer(shape)

    def restorer(self, shape: Shape) -> Restorer:
        if shape not in self._restorers:
            asked = self._request
            restorer = Restorer(
                self._camera,
                shape,
                method=asked.method,
                threads=asked.threads,
                denoise=asked.denoise,
            )
            self._restorers = {shape: restorer}
        return self._restorers[shape]

    def render(self, image: Floats) -> tuple[Array, Array | None]:
        self._look = self._look or Look.fitted_to(image)
        return self._look.render(image)


def _stated_camera(request: Request) -> Camera:
    flags = request.flags
    has_scale = {"bit_depth", "white_level"} & set(flags) or split_bit_depth(
        flags.get("pattern", "")
    )[1]
    if request.profile is not None or has_scale or "pattern" not in flags:
        return options.camera_from(request.profile, flags, {})
    scale = likely_scale(open_frames(request.files[0], flags.get("size"), None)[0])
    camera = options.camera_from(None, flags, scale)
    say(f"White level: assumed to be {camera.white_level:g}. If it is not, give --bits or --white.")
    return camera


def _describe(path: Path, camera: Camera) -> _Input:
    frames, height, width = open_frames(path, camera.size, camera.bit_depth).shape
    return _Input(path, frames, (height, width))


def _jobs(request: Request, inputs: list[_Input], bands: int) -> list[tuple[Sink, list[_Input]]]:
    """Each output with its inputs: one each in a folder, or else all of them as one sequence."""
    output = Path(request.output)
    if request.output.endswith(("/", os.sep)) or os.path.isdir(output):  # noqa: PTH112
        suffix = request.kind.lower().lstrip(".")
        if suffix not in ("png", "tif", "tiff", "npy"):
            raise RgbirError(f"--format is {request.kind!r}; use png, tif or npy")
        groups = [(output / f"{item.path.stem}.{suffix}", [item]) for item in inputs]
    else:
        groups = [(output, inputs)]
        if odd := next((item for item in inputs if item.shape != inputs[0].shape), None):
            raise RgbirError(f"{odd.path} and {inputs[0].path} differ in size; write to a folder/")
    return [
        (Sink(path, sum(item.frames for item in items), (*items[0].shape, bands)), items)
        for path, items in groups
    ]


def _frames(path: Path, camera: Camera) -> Iterator[Array]:
    for raw in open_frames(path, camera.size, camera.bit_depth):
        with _blaming(path):
            frame = as_frame(raw, camera._mosaic)
            check_levels(frame, camera)
        yield frame


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except RgbirError as error:
        raise RgbirError(f"{path}: {error}") from None
