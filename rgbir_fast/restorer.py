"""Check the input, then run a method over the tiles of a frame."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from rgbir_fast.arrays import Array, Floats
from rgbir_fast.camera.frame import as_frame, check_shape
from rgbir_fast.camera.model import Camera
from rgbir_fast.errors import RgbirError, in_range, whole_in_range
from rgbir_fast.methods.base import Frame, Method, Setup
from rgbir_fast.methods.table import DEFAULT_METHOD, method_name, set_up
from rgbir_fast.solve.exposure import Exposure, band_means
from rgbir_fast.solve.transport import Source
from tiles.grid import Tile
from tiles.pool import Pool, usable_cores
from tiles.store import Recent

MOST_THREADS = 1024
MOST_DENOISE = 4.0


class Restorer:
    """Restores frames of one size from one camera. Set it up once, then call it on each frame.

    A result depends on its frame and the camera alone. Several threads may call one Restorer.

    Parameters
    ----------
    camera
        What it leaves open is estimated for each frame. For video, see `Camera.settle`.
    shape
        (height, width) of the frames.
    method
        One of those in docs/methods.md.
    threads
        How many work on a frame. By default, one for each core.
    denoise
        From 0 to 4: how strongly `full` removes noise. 1 follows the camera's noise model.
    cache_mb
        The most memory to spend on kernels and factorisations that later frames can reuse.
        It changes the speed, never the result.

    Examples
    --------
    >>> camera = Camera("BGGI", bit_depth=10, crosstalk=np.eye(4))
    >>> restorer = Restorer(camera, (48, 64), method="direct")
    >>> image = restorer(np.full((48, 64), 1023, np.uint16))
    >>> image.shape, round(float(image.mean()), 3)
    ((48, 64, 4), 1.0)
    """

    def __init__(
        self,
        camera: Camera,
        shape: tuple[int, ...],
        *,
        method: str = DEFAULT_METHOD,
        threads: int | None = None,
        denoise: float = 1.0,
        cache_mb: float = 256,
    ) -> None:
        self._camera = _checked(camera)
        shape = tuple(shape) if np.iterable(shape) else (shape,)
        self._shape = check_shape(shape[:2] if shape[2:] == (1,) else shape, camera._mosaic)
        threads = min(usable_cores(), MOST_THREADS) if threads is None else threads
        self._pool = Pool(whole_in_range("threads", threads, 1, MOST_THREADS))
        cache_bytes = int(in_range("cache_mb", cache_mb, 0, 1e6) * 1e6)
        self._method_name = method_name(method)
        self._setup = Setup(
            camera, self._shape, cache_bytes, in_range("denoise", denoise, 0, MOST_DENOISE)
        )
        self._methods: Recent[bytes, Method] = Recent(1)
        self._stated_method = self._method_for(camera)

    def __call__(
        self,
        raw: ArrayLike,
        *,
        out: Floats | None = None,
        progress: Callable[[int, int], None] | None = None,
    ) -> Floats:
        """Restore an (H, W) frame of sensor counts.

        The result is float32 (H, W, bands): R, G, B and, unless the pattern is Bayer, IR. It is
        linear, unclipped and not white balanced, and 1.0 is the white level less the black.
        It goes into `out` if that is given. `progress(done, total)` is called after each tile,
        from the thread that restored it.
        """
        out, work, tiles = self._begin(raw, out)
        self._pool.run(work if progress is None else _reporting(work, progress, len(tiles)), tiles)
        return out

    def _begin(
        self, raw: ArrayLike, out: Floats | None
    ) -> tuple[Floats, Callable[[Tile], None], list[Tile]]:
        """All that is done once for a frame: gives the output, the work for a tile, and the tiles."""
        samples = as_frame(raw, self._camera._mosaic)
        if samples.shape != self._shape:
            raise RgbirError(
                f"the frame has shape {samples.shape} and this Restorer was set up for"
                f" {self._shape}; make another Restorer for it"
            )
        out = self._output(out, samples)
        camera = self._camera.settle(samples)
        method = self._stated_method if camera is self._camera else self._method_for(camera)
        exposure = Exposure.of(camera, band_means(samples, camera))
        source = Source(samples, camera.black_level, 1 / (camera.white_level - camera.black_level))
        return out, method.begin(Frame(source, exposure, out)), method.tiles

    def _method_for(self, camera: Camera) -> Method:
        """A method is set up for a lens, so it is set up again if settling changed that."""
        return self._methods.get(
            camera._kernel_grid().tobytes(),
            lambda _: set_up(self._method_name, replace(self._setup, camera=camera)),
        )

    def _output(self, out: Floats | None, samples: Array) -> Floats:
        shape = (*self._shape, self._camera.bands)
        if out is None:
            return np.empty(shape, np.float32)
        if not isinstance(out, np.ndarray):
            fault = f"is a {type(out).__name__}"
        elif out.shape != shape or out.dtype != np.float32:
            fault = f"is {out.dtype} with shape {out.shape}"
        elif not out.flags.writeable:
            fault = "is read-only"
        elif not (out.flags.c_contiguous and out.flags.aligned):
            fault = "is not C-contiguous"
        elif np.may_share_memory(out, samples):
            fault = "shares memory with the frame"
        else:
            return out
        raise RgbirError(f"out {fault}; give numpy.empty({shape}, numpy.float32)")


def restore(
    raw: ArrayLike,
    camera: Camera,
    *,
    method: str = DEFAULT_METHOD,
    threads: int | None = None,
    denoise: float = 1.0,
    out: Floats | None = None,
) -> Floats:
    """Restore one (H, W) frame of sensor counts to float32 (H, W, bands). See `Restorer`."""
    samples = as_frame(raw, _checked(camera)._mosaic)
    restorer = Restorer(
        camera, samples.shape, method=method, threads=threads, denoise=denoise, cache_mb=32
    )
    return restorer(samples, out=out)


def _checked(camera: Camera) -> Camera:
    if not isinstance(camera, Camera):
        raise RgbirError(
            f"the camera is a {type(camera).__name__}; give Camera.load(profile or preset name)"
        )
    return camera


def _reporting(
    work: Callable[[Tile], None], progress: Callable[[int, int], None], total: int
) -> Callable[[Tile], None]:
    finished: list[Tile] = []

    def work_and_report(tile: Tile) -> None:
        work(tile)
        finished.append(tile)
        progress(len(finished), total)

    return work_and_report
