"""Restore raw frames from RGB-IR sensors: demosaic, unmix and deblur at once.

The names in `__all__` are the public interface. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rgbir_fast.camera.model import Camera
    from rgbir_fast.errors import RgbirError
    from rgbir_fast.restorer import Restorer, restore
    from rgbir_fast.smoothing import BilateralFilter, bilateral

__all__ = ["BilateralFilter", "Camera", "Restorer", "RgbirError", "bilateral", "restore"]

# Imported on first use, so that `rgbir --help` does not wait for NumPy and Numba.
_HOMES = {
    "BilateralFilter": "smoothing",
    "Camera": "camera.model",
    "Restorer": "restorer",
    "RgbirError": "errors",
    "bilateral": "smoothing",
    "restore": "restorer",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__]
