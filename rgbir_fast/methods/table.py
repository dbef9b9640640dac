"""Every method by name. Reading this table compiles and imports nothing."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

from rgbir_fast.errors import RgbirError, suggest

if TYPE_CHECKING:
    from rgbir_fast.methods.base import Method, Setup

DEFAULT_METHOD = "full"

METHODS = {
    "full": "full.Full",
    "direct": "direct.Direct",
    "fir": "fir.Fir",
    "sequential": "sequential.Sequential",
    "tang": "tang.Tang",
    "tang-direct": "tang_direct.TangDirect",
    "kwon": "kwon.Kwon",
    "kimmel": "kimmel.Kimmel",
    "kimmel-enhanced": "kimmel.KimmelEnhanced",
    "fourier": "fourier.Fourier",
    "fourier-luminance": "fourier.FourierLuminance",
}


def method_name(text: str) -> str:
    name = str(text).lower().replace("_", "-")
    if name not in METHODS:
        raise RgbirError(f"unknown method {text!r}; {suggest(name, METHODS)}")
    return name


def set_up(name: str, setup: Setup) -> Method:
    module, recipe = METHODS[name].split(".")
    method: Method = getattr(import_module(f"{__package__}.{module}"), recipe)(setup)
    return method
