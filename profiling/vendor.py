"""The vendor's chain: Arducam's remosaic to Bayer, OpenCV's demosaic, then unmixing."""

from __future__ import annotations

from collections.abc import Callable
from importlib.util import find_spec

import numpy as np

from rgbir_fast import Camera
from rgbir_fast.arrays import Array

INSTALL = "pip install arducam-rgbir-remosaic opencv-python-headless"


def vendor_chain(camera: Camera) -> Callable[[Array], Array] | None:
    """On one thread, with a Restorer's output. None if it is not installed, or the pattern is not BGGI."""
    if camera.pattern != "BGGI" or not (find_spec("arducam_rgbir_remosaic") and find_spec("cv2")):
        return None
    import arducam_rgbir_remosaic as remosaic
    import cv2

    cv2.setNumThreads(1)
    assert camera.crosstalk is not None
    unmix = np.linalg.inv(camera.crosstalk) / (camera.white_level - camera.black_level)
    affine = np.hstack([unmix, unmix @ np.full((4, 1), -camera.black_level)])
    enlarge = np.array([[2.0, 0, 1], [0, 2, 1]])  # IR samples sit on odd rows and columns

    def restore(raw: Array) -> Array:
        bayer, quarter = remosaic.rgbir_remosaic(raw, remosaic.BGGI)
        colour = cv2.demosaicing(bayer, cv2.COLOR_BayerBGGR2RGB_EA)
        infrared = cv2.warpAffine(
            quarter, enlarge, raw.shape[::-1], borderMode=cv2.BORDER_REPLICATE
        )
        return np.asarray(cv2.transform(cv2.merge([colour, infrared]).astype(np.float32), affine))

    return restore
