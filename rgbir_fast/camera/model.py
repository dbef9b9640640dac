"""The Camera: all that restoration needs to know of a sensor and its lens."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rgbir_fast.arrays import Array, Doubles
from rgbir_fast.camera import lens
from rgbir_fast.camera.crosstalk import check_crosstalk, estimate_crosstalk
from rgbir_fast.camera.frame import as_frame, sample_blocks
from rgbir_fast.camera.noise import estimate_noise
from rgbir_fast.camera.pattern import Pattern, split_bit_depth
from rgbir_fast.camera.presets import PRESETS
from rgbir_fast.camera.profile import read_profile, write_profile
from rgbir_fast.errors import RgbirError, in_range, suggest, whole_in_range

_BLOCK_SIDE = 8  # samples of one phase
_SAMPLED_PIXELS = 1 << 19


class Camera:
    """A sensor and its lens. It cannot be changed: `replace` makes another.

    A raw frame is modelled as `S (C ⊗ I) K h + noise`: the lens blurs each band of the scene
    `h` by `K`, the crosstalk `C` mixes the bands, and the mosaic `S` keeps one filter a pixel.

    Parameters
    ----------
    pattern
        The top left 2×2 ("BGGI", "BGIR", "RGGB") or whole rows ("BGRG_GIGI_RGBG_GIGI").
        A suffix ("bggi10") gives the bit depth.
    bit_depth, black_level, white_level
        In sensor counts. The white level defaults to 2^bit_depth − 1.
    crosstalk
        (bands, bands). Rows are the filters R, G, B, I, and columns the bands of light.
        Left out, it is estimated from each frame; for Bayer it is the identity.
    shot, read
        Noise variance is shot × signal + read, full scale being 1. Left out, they are estimated.
    kernels
        (rows, columns, bands, k, k) blur kernels over the frame, with k odd.
    blur, defocus
        In place of `kernels`: the sigma of a Gaussian in all bands, and the radius of a disc in
        IR, in pixels. Left out, the blur is mild and there is no defocus.
    defects
        (x, y) of each stuck or hot pixel. `full` and `tang` treat them as missing samples.
    size
        (width, height) of the sensor's frames, for reading files that have no header.

    Each is also an attribute, which is None where the value is left open.

    Examples
    --------
    >>> camera = Camera("bggi10", black_level=64, defocus=2.0)
    >>> camera.pattern, camera.white_level, camera.bands
    ('BGGI', 1023.0, 4)
    """

    pattern: str
    bit_depth: int | None
    black_level: float
    white_level: float
    crosstalk: Doubles | None
    shot: float | None
    read: float | None
    kernels: Doubles | None
    blur: float | None
    defocus: float | None
    defects: Array | None
    size: tuple[int, int] | None

    _mosaic: Pattern
    _arguments: dict[str, Any]

    def __init__(
        self,
        pattern: str,
        *,
        bit_depth: int | None = None,
        black_level: float | None = None,
        white_level: float | None = None,
        crosstalk: ArrayLike | None = None,
        shot: float | None = None,
        read: float | None = None,
        kernels: ArrayLike | None = None,
        blur: float | None = None,
        defocus: float | None = None,
        defects: ArrayLike | None = None,
        size: tuple[int, int] | None = None,
    ) -> None:
        mosaic = Pattern.parse(pattern)
        if bit_depth is None:
            bit_depth = split_bit_depth(pattern)[1]
        if kernels is not None and (blur is not None or defocus is not None):
            raise RgbirError("the lens has kernels and also blur or defocus; keep one or the other")
        arguments: dict[str, Any] = {
            "pattern": mosaic.name,
            "bit_depth": None
            if bit_depth is None
            else whole_in_range("bit_depth", bit_depth, 1, 32),
            "black_level": _optional("black_level", black_level, -(2**32), 2**32),
            "white_level": _optional("white_level", white_level, -(2**32), 2**32),
            "crosstalk": None if crosstalk is None else check_crosstalk(crosstalk, mosaic.bands),
            "shot": _optional("shot", shot, 0, 1),
            "read": _optional("read", read, 0, 1),
            "kernels": None if kernels is None else lens.check_kernels(kernels, mosaic.bands),
            "blur": _optional("blur", blur, 0, lens.MOST_BLUR),
            "defocus": _optional("defocus", defocus, 0, lens.MOST_DEFOCUS),
            "defects": None if defects is None else _check_defects(defects),
            "size": None if size is None else _check_size(size),
        }
        black, white = _levels(
            *(arguments[key] for key in ("bit_depth", "black_level", "white_level"))
        )
        vars(self).update(
            arguments, black_level=black, white_level=white, _mosaic=mosaic, _arguments=arguments
        )

    @property
    def bands(self) -> int:
        """4 for R, G, B and IR, or 3 for a pattern with no IR filter."""
        return self._mosaic.bands

    @classmethod
    def load(cls, source: str | os.PathLike[str]) -> Camera:
        """Read a profile, or take the preset of that name. Presets are not calibrated."""
        if preset := preset_name(source):
            return cls(**PRESETS[preset])
        path = Path(source)
        if not path.suffix and not os.path.exists(path):  # noqa: PTH110 (never raises)
            raise RgbirError(
                f"no profile or preset is named {str(source)!r}; {suggest(path.name, PRESETS)}"
            )
        try:
            return cls(**read_profile(path))
        except RgbirError as error:
            raise RgbirError(f"{path}: {error}") from None

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a profile. Any kernels go beside it, in NAME.kernels.npy."""
        write_profile(Path(path), self._arguments)

    def replace(self, **changes: Any) -> Camera:
        """A copy with some arguments changed. None leaves a value open again."""
        if isinstance(changes.get("pattern"), str) and split_bit_depth(changes["pattern"])[1]:
            changes.setdefault("bit_depth", None)
        return Camera(**self._arguments | changes)

    def settle(self, raw: ArrayLike) -> Camera:
        """A copy with the crosstalk and noise that this one leaves open estimated from `raw`.

        Settle a camera once for a video, so that its colour does not flicker.
        """
        frame = as_frame(raw, self._mosaic)
        if self.crosstalk is not None and self.shot is not None and self.read is not None:
            return self
        most = _SAMPLED_PIXELS // (_BLOCK_SIDE**2 * self._mosaic.cell.size)
        blocks = sample_blocks(frame, self._mosaic, _BLOCK_SIDE, most)
        blocks = (blocks - self.black_level) / (self.white_level - self.black_level)
        found: dict[str, Any] = {}
        if self.crosstalk is None:
            found["crosstalk"] = estimate_crosstalk(blocks, self._mosaic)
        if self.shot is None or self.read is None:
            shot, read = estimate_noise(blocks)
            found["shot"] = min(shot, 1) if self.shot is None else self.shot
            found["read"] = min(read, 1) if self.read is None else self.read
        return self.replace(**found)

    def _kernel_grid(self) -> Doubles:
        """The lens as a grid of kernels that each sum to one, however it was given."""
        if self.kernels is not None:
            return lens.normalised(self.kernels)
        blur = lens.MILD_BLUR if self.blur is None else self.blur
        return lens.simple_kernels(blur, self.defocus or 0, self.bands)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a Camera cannot be changed; use camera.replace({name}=...)")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Camera) and all(
            np.array_equal(getattr(self, key), getattr(other, key)) for key in self._arguments
        )

    def __hash__(self) -> int:
        return hash((self.pattern, self.black_level, self.white_level))

    def __repr__(self) -> str:
        shown = {key: repr(value) for key, value in self._arguments.items() if value is not None}
        if self.crosstalk is not None:
            shown["crosstalk"] = repr(self.crosstalk.tolist())
        if self.kernels is not None:
            shown["kernels"] = f"<array of shape {self.kernels.shape}>"
        return f"Camera({', '.join(f'{key}={value}' for key, value in shown.items())})"


def preset_name(source: str | os.PathLike[str]) -> str | None:
    """The preset that `source` names. A file of the same name comes first."""
    name = os.fspath(source).upper()
    return name if name in PRESETS and not Path(source).is_file() else None


def _optional(name: str, value: float | None, low: float, high: float) -> float | None:
    return None if value is None else in_range(name, value, low, high)


def _check_size(size: tuple[int, int]) -> tuple[int, int]:
    if np.shape(size) != (2,):
        raise RgbirError(f"size is {size!r}; give (width, height)")
    width, height = (whole_in_range("a side in size", side, 1, 1 << 20) for side in size)
    return width, height


def _check_defects(defects: ArrayLike) -> Array:
    try:
        places = np.array(defects, np.float64)
    except (TypeError, ValueError):
        places = np.array(np.nan)
    places = places if places.size else places.reshape(0, 2)
    if places.shape[1:] != (2,) or not (places == np.clip(places.round(), 0, 1 << 20)).all():
        raise RgbirError(
            "the defects are not pixels; give [x, y] for each, as whole numbers from 0"
        )
    pixels = places.astype(np.int64)
    pixels.flags.writeable = False
    return pixels


def _levels(bits: int | None, black: float | None, white: float | None) -> tuple[float, float]:
    if white is None:
        if bits is None:
            raise RgbirError("the camera has no full scale; give its bit_depth or its white_level")
        white = 2.0**bits - 1
    elif bits is not None and white > 2**bits:
        raise RgbirError(
            f"white level {white:g} does not fit in {bits} bits; correct one of the two"
        )
    black = black or 0.0
    if black >= white:
        raise RgbirError(f"black level {black:g} is not below white level {white:g}; lower it")
    return black, white
