"""Raw files as cameras write them, made in plain NumPy."""

import numpy as np

PACKINGS = [("mipi", 10), ("mipi", 12), ("mipi", 14), ("genicam", 10), ("genicam", 12)]
PACKINGS += [("genicam", 14), ("gige", 12), ("ipu3", 10)]


def pack(frame, name, bits):
    """(rows, bytes) for (rows, width) samples, with no padding but to a whole group."""
    if name == "none":
        return frame.astype("u1" if bits <= 8 else "<u2").view(np.uint8)
    if name == "genicam":
        return _bit_stream(frame, bits)
    pixels = 25 if name == "ipu3" else 2 if bits == 12 else 4
    groups = np.pad(frame, [(0, 0), (0, -frame.shape[1] % pixels)]).reshape(len(frame), -1, pixels)
    if name == "ipu3":
        return _bit_stream(groups, bits).reshape(len(frame), -1)
    data = np.dstack([groups >> (bits - 8), _bit_stream(groups, bits - 8)]).astype(np.uint8)
    return (data[..., [0, 2, 1]] if name == "gige" else data).reshape(len(frame), -1)


def _bit_stream(samples, bits):
    digits = (samples[..., None] >> np.arange(bits) & 1).astype(np.uint8)
    return np.packbits(digits.reshape(*samples.shape[:-1], -1), -1, "little")


def dump(frames, name="none", bits=10, stride=None, junk=False):
    """The bytes of one or more frames, with rows padded to `stride` by zeros or by junk."""
    rows = pack(np.reshape(frames, (-1, np.shape(frames)[-1])), name, bits)
    shape = len(rows), (stride or rows.shape[1]) - rows.shape[1]
    padding = np.random.default_rng(1).integers(0, 256 if junk else 1, shape, np.uint8)
    return np.hstack([rows, padding]).tobytes()
