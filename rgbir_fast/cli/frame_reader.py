"""Read whole frames under the layout flags."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from rgbir_fast.cli.console import say

if TYPE_CHECKING:
    from rgbir_fast.arrays import Array


class FrameReader:
    """What had to be guessed is said once, however many files it holds for."""

    def __init__(
        self,
        packing: str | None,
        stride: int | None,
        byte_order: str | None,
        align: str | None,
        offset: int | None,
    ) -> None:
        from rgbir_fast.files.layout import Layout

        self._layout = Layout(None, None, packing, stride, byte_order, align, offset)
        self._said: set[str] = set()

    def frames(
        self, path: Path, size: tuple[int, int] | None, bits: int | None, most: int | None = None
    ) -> Array:
        from rgbir_fast.files.sources import open_frames

        return open_frames(path, size, bits, most, layout=self._layout, tell=self._tell)

    def flags_for(
        self, paths: list[Path], profile: str | None, flags: dict[str, Any]
    ) -> dict[str, Any]:
        """With no profile, what the first file says of its sensor lies under Camera's `flags`."""
        from rgbir_fast.files.sources import sensor_in

        return sensor_in(paths[0], flags, self._layout) if paths and profile is None else flags

    def _tell(self, note: str) -> None:
        if note not in self._said:
            self._said.add(note)
            say(note)
