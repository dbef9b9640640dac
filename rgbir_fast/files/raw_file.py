"""A file of raw frames, ready to restore: unpacked, linear, cropped, and with its camera."""

from __future__ import annotations

import math
import operator
import os
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import chain, count, takewhile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rgbir_fast.arrays import Array
from rgbir_fast.camera.frame import LARGE_FRAME, as_strips, check_shape, excerpt
from rgbir_fast.camera.levels import check_levels, is_blank, likely_scale
from rgbir_fast.camera.likeness import likelier_pattern
from rgbir_fast.camera.model import Camera
from rgbir_fast.camera.pattern import Pattern
from rgbir_fast.camera.window import Crop, flipped_axes, mirrored, seen_through
from rgbir_fast.errors import RgbirError, whole_in_range
from rgbir_fast.files.clips import is_pipe
from rgbir_fast.files.companding import Curve
from rgbir_fast.files.evidence import PERIOD, without_foreign_rows
from rgbir_fast.files.layout import Layout, named_in
from rgbir_fast.files.pictures import decoding
from rgbir_fast.files.reading import LEVELS, Reading
from rgbir_fast.files.sources import open_clip, reader_for, words_of

_STRIP_PIXELS = 1 << 21
_FIRST_TRIED = (0, 1, 2, 4, 8)  # frames, for one that is not blank; a pipe must hold all of them


def open_raw(
    path: str | os.PathLike[str],
    camera: Camera | None = None,
    *,
    size: tuple[int, int] | None = None,
    pattern: str | None = None,
    bits: int | None = None,
    black: float | None = None,
    white: float | None = None,
    packing: str | None = None,
    stride: int | None = None,
    byte_order: str | None = None,
    align: str | None = None,
    offset: int | None = None,
    crop: tuple[int, int, int, int] | None = None,
    flip: str | None = None,
    decompand: ArrayLike | str | os.PathLike[str] | None = None,
) -> RawFile:
    """Open a dump, PGM, PNG, TIFF, DNG or .npy file of raw frames. "-" is standard input.

    The keywords are the flags of `rgbir restore` (docs/files.md), and override `camera`.
    `size` is (width, height), `crop` is (x, y, width, height), and `decompand` is pairs of
    (code, linear), or a file of them.

    The result is a sequence of (H, W) frames, each read when it is asked for. It also has:

    camera
        The camera of those frames, after the crop, the flip and the curve.
    settle()
        That camera, with what it leaves open estimated from frame 0, as the command does.
    shape
        (H, W).
    strips(number)
        A frame as strips of rows, for `Restorer.stream`.
    notes
        Lines that say what was worked out, and what looks wrong.
    """
    if camera is not None and not isinstance(camera, Camera):
        raise RgbirError(
            f"the camera is a {type(camera).__name__}; give Camera.load(profile or preset name)"
        )
    flags = {"pattern": pattern, "black_level": black, "white_level": white}
    reading = Reading(
        camera,
        {key: value for key, value in flags.items() if value is not None},
        Layout(size, bits, packing, stride, byte_order, align, offset),
        crop,
        flipped_axes(flip),
        None if decompand is None else Curve.of(decompand),
    )
    file = RawFile(Path(path), reading)
    file._check_pattern()
    return file


class RawFile:
    """See `open_raw`."""

    def __init__(self, path: Path, reading: Reading) -> None:
        self._path, self._reading, self._is_pipe = path, reading, is_pipe(path)
        named = reading.stated().get("pattern") or named_in(path).get("pattern")
        mosaic = Pattern.parse(named or "RGGB")
        period = math.lcm(2 * PERIOD, *mosaic.period) if "_" in mosaic.name else PERIOD
        layout = reading.layout_of(path, reader_for(path) is not None)
        self._clip = clip = open_clip(path, layout, period)
        self.notes = clip.notes
        with decoding(path):
            bits = reading.sensor(path, clip.stated, 0).get("bit_depth")
            self._words = words_of(clip, replace(layout, bits=bits))
            self._sensor = reading.sensor(path, clip.stated, self._words.shift)
            self._assumed = {} if bits or "white_level" in self._sensor else self._guess_scale()
            self._sensor |= self._assumed
            self._levels = Camera(**self._sensor)
            self._crop = Crop.of(reading.crop, clip.shape)
            self.shape = check_shape((self._crop.height, self._crop.width), self._levels._mosaic)

    @property
    def camera(self) -> Camera:
        return self._camera({})

    def settle(self) -> Camera:
        return self._camera(self._estimates())

    def strips(self, number: int = 0, rows: int | None = None) -> Iterator[Array]:
        """Frame `number` from the top, about `rows` at a time."""
        rows = -(-_STRIP_PIXELS // self.shape[1]) if rows is None else rows
        return self._strips(self._index(number), self._crop, whole_in_range("rows", rows, 1, 2**31))

    def __len__(self) -> int:
        if self._clip.count is None:
            raise TypeError("a pipe has no length until it has been read")
        return self._clip.count

    def __getitem__(self, number: int | slice) -> Array:
        if isinstance(number, slice):
            frames = [self[n] for n in range(len(self))[number]]
            return np.stack(frames) if frames else np.empty((0, *self.shape), np.uint16)
        return self._whole(number).copy()

    def __iter__(self) -> Iterator[Array]:
        return (self[number] for number in takewhile(self._advance, count()))

    def _whole(self, number: int) -> Array:
        """Read-only."""
        parts = list(self.strips(number, self.shape[0]))
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def _advance(self, number: int) -> bool:
        """Whether there is such a frame. A pipe forgets those before it."""
        with decoding(self._path):
            self._clip.release(number)
            return self._clip.has(number)

    def _index(self, number: int) -> int:
        index = operator.index(number)
        index += len(self) if index < 0 else 0
        if index < 0 or not self._clip.has(index):
            raise IndexError(f"{self._path} has no frame {number}")
        return index

    def _strips(self, number: int, part: Crop, step: int, check: bool = True) -> Iterator[Array]:
        curve = self._reading.curve
        with decoding(self._path):
            stored = self._clip.strips(number, part.top, part.top + part.height, step)
            cut = (
                self._words.samples(one[:, part.left : part.left + part.width]) for one in stored
            )
            for strip in as_strips(cut, (part.height, part.width)):
                if check and strip.size * 8 >= min(_STRIP_PIXELS, part.height * part.width):
                    check_levels(strip, self._levels, part.height * part.width)
                yield strip if curve is None else curve(strip)

    def _guess_scale(self) -> dict[str, Any]:
        if self._reading.assumed:
            return self._reading.assumed
        if self._reading.curve is not None:
            return {"white_level": float(self._reading.curve.codes[-1])}
        height, width = self._clip.shape
        strips = self._clip.strips(0, 0, height, -(-_STRIP_PIXELS // width))
        scale = likely_scale(np.array([self._words.samples(strip).max() for strip in strips]))
        white = Camera("RGGB", **scale).white_level
        self.notes.append(
            f"White level: assumed to be {white:.10g}. If it is not, give --bits or --white."
        )
        return scale

    def _linear_levels(self) -> Camera:
        """The pattern and the levels, after the curve."""
        curve, levels = self._reading.curve, self._levels
        if curve is None:
            return levels
        black, white = curve([levels.black_level, levels.white_level]).tolist()
        black = black if "black_level" in self._sensor else None
        return Camera(levels.pattern, black_level=black, white_level=white)

    def _sensor_camera(self) -> Camera:
        """The camera of the sensor's whole, unmirrored frame, in linear counts."""
        profile, levels = self._reading.profile, self._linear_levels()
        if profile is None:
            return levels
        return profile.replace(**{key: levels._arguments[key] for key in ("pattern", *LEVELS)})

    def _camera(self, estimates: dict[str, Any]) -> Camera:
        camera = self._sensor_camera().replace(**estimates)
        return seen_through(camera, self._clip.shape, self._reading.flipped, self._crop)

    def _view(self) -> tuple[object, ...]:
        """Equal for files of one reading that have the same camera."""
        return *sorted(self._sensor.items()), self._clip.shape

    @cached_property
    def _telling(self) -> int | None:
        """The frame to estimate from: 0, unless that is blank. None if all that were tried are."""
        later = [] if self._is_pipe else [len(self) // 2, len(self) - 1]
        numbers = takewhile(self._clip.has, _FIRST_TRIED)
        for number in chain(numbers, (n for n in later if n > _FIRST_TRIED[-1])):
            if not is_blank(self._sample_of(number), self._linear_levels()):
                return number
        return None

    def _sample(self) -> Array:
        return self._sample_of(self._telling or 0)

    def _sample_of(self, number: int) -> Array:
        """A frame as the sensor has it, so that no crop or flip changes what is estimated."""
        shape, axes, part = self._clip.shape, self._reading.flipped, self._crop
        pattern = self._levels._mosaic
        strips = self._strips(
            number, Crop.of(None, shape), -(-_STRIP_PIXELS // shape[1]), check=False
        )
        frame = excerpt(strips, shape, mirrored(pattern, shape, axes))
        if shape[0] * shape[1] <= LARGE_FRAME:
            frame = without_foreign_rows(frame, part.top, part.top + part.height, pattern.period[0])
            frame = without_foreign_rows(
                frame.T, part.left, part.left + part.width, pattern.period[1]
            ).T
        else:  # whole periods were taken, so the last pixel may have another phase than the frame's
            ends = [(frame.shape[n] - shape[n]) % pattern.period[n] * (n in axes) for n in (0, 1)]
            frame = frame[: frame.shape[0] - ends[0], : frame.shape[1] - ends[1]]
        return np.flip(frame, axes)

    def _estimates(self) -> dict[str, Any]:
        """The arguments of Camera that settling gives."""
        stated = self._sensor_camera()
        settled = stated.settle(self._sample())._arguments
        return {
            key: value
            for key, value in settled.items()
            if not np.array_equal(value, stated._arguments[key])
        }

    def _check_pattern(self) -> None:
        black = self._linear_levels().black_level
        if names := likelier_pattern(self._sample(), self._levels._mosaic, black):
            self.notes.append(
                f"warning: the samples look like pattern {' or '.join(names)}, not"
                f" {self._levels.pattern}; check --pattern and --flip."
            )
