"""Restore raw frames from RGB-IR sensors: demosaic, unmix and deblur at once.

The names in `__all__` are the public interface. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rgbir_fast.camera.model import Camera
    from rgbir_fast.errors import RgbirError
    from rgbir_fast.restorer import Restorer, restore

__all__ = ["Camera", "Restorer", "RgbirError", "restore"]

# Imported on first use, so that `rgbir --help` does not wait for NumPy and Numba.
_HOMES = {
    "Camera": "camera.model",
    "Restorer": "restorer",
    "RgbirError": "errors",
    "restore": "restorer",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__]
