"""Write restored frames, in the form that the output's suffix names."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import tifffile

from rgbir_fast.arrays import Array, Floats
from rgbir_fast.atomic import whole_file
from rgbir_fast.errors import RgbirError
from rgbir_fast.files.pictures import ARRAY_SUFFIXES, write_array

Write = Callable[[Floats], None]
Render = Callable[[Floats], tuple[Array, Array | None]]

_CLASSIC_TIFF_BYTES = 4_000_000_000


@dataclass(frozen=True)
class Sink:
    """Where `frames` restored frames of one (H, W, bands) shape go."""

    path: Path
    frames: int
    shape: tuple[int, int, int]

    def __post_init__(self) -> None:
        if self.path.suffix.lower() not in ARRAY_SUFFIXES:
            raise RgbirError(
                f"cannot tell a format from {self.path}; end it in .png, .tif or .npy, or in / for a folder"
            )

    def files(self) -> list[Path]:
        if self.path.suffix.lower() != ".png":
            return [self.path]
        return [path for number in range(self.frames) for path in self._pictures(number)]

    def open(self, render: Render) -> AbstractContextManager[Write]:
        suffix = self.path.suffix.lower()
        return (
            self._png(render)
            if suffix == ".png"
            else self._npy()
            if suffix == ".npy"
            else self._tiff()
        )

    def _pictures(self, number: int) -> list[Path]:
        stem = self.path.stem + (f"_{number:05}" if self.frames > 1 else "")
        endings = ("", "_ir")[: self.shape[2] - 2]
        return [self.path.with_stem(stem + ending) for ending in endings]

    @contextmanager
    def _png(self, render: Render) -> Iterator[Write]:
        numbers = iter(range(self.frames))

        def write(image: Floats) -> None:
            for path, picture in zip(self._pictures(next(numbers)), render(image), strict=False):
                assert picture is not None
                write_array(path, picture)

        yield write

    @contextmanager
    def _npy(self) -> Iterator[Write]:
        shape = (self.frames, *self.shape) if self.frames > 1 else self.shape
        header = {"descr": np.dtype(np.float32).str, "fortran_order": False, "shape": shape}
        with whole_file(self.path) as draft, draft.open("wb") as file:
            np.lib.format.write_array_header_1_0(file, header)

            def write(image: Floats) -> None:
                file.write(image.data)

            yield write

    @contextmanager
    def _tiff(self) -> Iterator[Write]:
        big = 4 * self.frames * np.prod(self.shape) > _CLASSIC_TIFF_BYTES
        # Unless told, readers would take IR for transparency.
        extra = ["unspecified"] * (self.shape[2] - 3)
        with whole_file(self.path) as draft, tifffile.TiffWriter(draft, bigtiff=bool(big)) as file:

            def write(image: Floats) -> None:
                file.write(image, photometric="rgb", extrasamples=extra, contiguous=True)

            yield write


def check_outputs(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Refuse outputs that would replace an input, or each other."""
    read = {_identity(path): path for path in inputs}
    written: set[object] = set()
    for path in outputs:
        identity = _identity(path)
        if identity in read:
            raise RgbirError(
                f"{path} would replace the input {read[identity]}; choose another output"
            )
        if identity in written:
            raise RgbirError(
                f"two inputs would both be written to {path}; rename one, or run them apart"
            )
        if os.path.isdir(path):  # noqa: PTH112 (never raises)
            raise RgbirError(f"{path} is a folder; choose another name for the output")
        written.add(identity)


def _identity(path: Path) -> object:
    try:
        status = path.stat()
    except OSError:
        return os.path.normcase(os.path.realpath(path))
    return status.st_dev, status.st_ino
