"""`rgbir calibrate`"""

from rgbir_fast.cli.calibrate.commands import app

__all__ = ["app"]
