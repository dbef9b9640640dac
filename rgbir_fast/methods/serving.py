"""Which methods can serve which patterns."""

from __future__ import annotations

from rgbir_fast.camera.pattern import Pattern
from rgbir_fast.methods.table import METHODS

BAYER = ("RGGB", "GRBG", "GBRG", "BGGR")
BAYER_ONLY = ("kimmel", "kimmel-enhanced")


def serves(method: str, pattern: Pattern) -> bool:
    return method not in BAYER_ONLY or pattern.name in BAYER


def methods_for(pattern: Pattern) -> list[str]:
    return [method for method in METHODS if serves(method, pattern)]
