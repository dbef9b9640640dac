"""Name the outputs, keep them off the inputs, and pick the writer that each needs."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from rgbir_fast.errors import RgbirError, suggest

STANDARD_OUTPUT = Path("-")

# What each kind of file holds of a restored frame. "colour" and "ir" are 8-bit pictures.
FILE_PARTS = {
    "png": ("colour", "ir"),
    "mp4": ("colour", "ir"),
    "npy": ("linear",),
    "tif": ("linear",),
    "tiff": ("linear",),
    "raw": ("bayer",),
    "dng": ("bayer",),
}
STREAM_PARTS = {"rgb": ("colour",), "ir": ("ir",), "linear": ("linear",), "raw": ("bayer",)}
_ONE_FRAME_A_FILE = ("png", "dng")
_NUMBER = re.compile(r"%(0\d)?d")
_FOLDS_CASE = sys.platform == "darwin"  # on Windows, normcase sees to it


@dataclass(frozen=True)
class Sink:
    """Where a sequence of frames goes: into one file, or into numbered ones."""

    path: Path
    kind: str  # a key of FILE_PARTS, or "stream"
    parts: tuple[str, ...]
    several: bool  # frames
    template: bool = False  # the name has a %d for the frame's number

    @classmethod
    def at(cls, path: Path, kind: str | None, bands: int, several: bool) -> Sink:
        """`kind` is --format."""
        kind = None if kind is None else kind.lower().lstrip(".")
        if path == STANDARD_OUTPUT:
            if (kind or "rgb") not in STREAM_PARTS:
                raise RgbirError(f"--format is {kind!r}; for -o -, use {', '.join(STREAM_PARTS)}")
            if kind == "ir" and bands < 4:
                raise RgbirError("a Bayer frame has no IR; use --format rgb")
            return cls(path, "stream", STREAM_PARTS[kind or "rgb"], several)
        suffix = path.suffix.lower().lstrip(".")
        if suffix not in FILE_PARTS:
            raise RgbirError(
                f"cannot tell a format from {path}; end it in .png, .tif, .npy, .mp4, .raw or .dng,"
                " or in / for a folder"
            )
        if kind and kind[:3] != suffix[:3]:
            raise RgbirError(
                f"--format is {kind}, and {path} is a {suffix} file; leave --format out"
            )
        parts = tuple(part for part in FILE_PARTS[suffix] if part != "ir" or bands > 3)
        return cls(path, suffix, parts, several, bool(_NUMBER.search(path.stem)))

    @property
    def numbered(self) -> bool:
        return self.template or (self.several and self.kind in _ONE_FRAME_A_FILE)

    def files(self, number: int) -> list[Path]:
        """A file for each part, of the frame with that number."""
        if self.kind == "stream":
            return []
        stem = self.path.stem
        if self.template:
            stem = _NUMBER.sub(lambda field: field[0] % number, stem)
        elif self.numbered:
            stem += f"_{number:05}"
        return [self.path.with_stem(stem + "_ir" * (part == "ir")) for part in self.parts]


def folder_suffix(kind: str | None) -> str:
    suffix = (kind or "png").lower().lstrip(".")
    if suffix not in FILE_PARTS:
        raise RgbirError(f"--format is {kind!r}; {suggest(suffix, FILE_PARTS)}")
    return suffix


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
        # Many disks take A.png and a.png for one file.
        folded = identity.casefold() if isinstance(identity, str) and _FOLDS_CASE else identity
        if folded in written:
            raise RgbirError(
                f"two inputs would both be written to {path}; rename one, or run them apart"
            )
        if os.path.isdir(path):  # noqa: PTH112 (never raises)
            raise RgbirError(f"{path} is a folder; choose another name for the output")
        written.add(folded)


def _identity(path: Path) -> object:
    try:
        status = path.stat()
    except OSError:
        return os.path.normcase(os.path.realpath(path))
    return status.st_dev, status.st_ino
