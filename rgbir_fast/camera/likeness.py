"""Tell from a frame's samples which of its pixels share a filter."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rgbir_fast.arrays import Array, Doubles
from rgbir_fast.camera.frame import sample_blocks
from rgbir_fast.camera.pattern import Pattern

# Within a family, red and blue trade places, and no statistic can tell which is which.
FAMILIES = (
    ("RGGB", "BGGR"),
    ("GRBG", "GBRG"),
    ("BGGI", "RGGI"),
    ("GRIG", "GBIG"),
    ("GIRG", "GIBG"),
    ("IGGB", "IGGR"),
)
CLEARLY = 3.0  # times the misfit of the best family, before another is ruled out
NEGLIGIBLE = 0.005  # of the signal: pixels under one filter may differ by this much
GREEN_IMBALANCE = 0.015  # and a Bayer sensor's two greens, by this

_CELL = Pattern.parse("BGGI")  # any pattern of 4×4
_SIDE = 8
_MOST_BLOCKS = 512
_FEWEST_BLOCKS = 2


class Likeness(NamedTuple):
    """The patterns that a frame's samples suggest, and how many times worse the next family fits."""

    names: tuple[str, ...]
    lead: float


def likeliest_pattern(frame: Array) -> Likeness | None:
    """None for a frame that is too small, or whose filters all see the same."""
    means = _phase_means(frame)
    if means is None or _misfit(means, np.zeros((4, 4))) < 2 * NEGLIGIBLE:
        return None
    return _likeliest(means)


def likelier_pattern(frame: Array, stated: Pattern) -> tuple[str, ...]:
    """The patterns that fit a frame clearly better than the stated one, if any do."""
    means = _phase_means(frame)
    if means is None or any(4 % side for side in stated.period):
        return ()
    names = _likeliest(means).names
    best, own = (_misfit(means, one.filters((4, 4))) for one in (Pattern.parse(names[0]), stated))
    return names if own > CLEARLY * max(best, NEGLIGIBLE) else ()


def _likeliest(means: Doubles) -> Likeness:
    misfits = {names: _misfit(means, Pattern.parse(names[0]).filters((4, 4))) for names in FAMILIES}
    four_filters = _four_filters(means)
    plain = _misfit(means, Pattern.parse(four_filters[0]).filters((4, 4)))
    # Four filters in a 2×2 fit any Bayer frame too, so they count only where Bayer fails.
    if min(misfits[names] for names in FAMILIES[:2]) > max(CLEARLY * plain, GREEN_IMBALANCE):
        misfits[four_filters] = plain
    best, second = sorted(misfits, key=misfits.__getitem__)[:2]
    return Likeness(best, misfits[second] / max(misfits[best], NEGLIGIBLE / CLEARLY))


def _four_filters(means: Doubles) -> tuple[str, ...]:
    """IR passes every filter, so its own pixel is the darkest. Green usually lies opposite."""
    darkest = int(means.reshape(-1, 2, 2, 2, 2).mean((0, 1, 3)).argmin())
    return (("IRBG", "IBRG"), ("BIGR", "RIGB"), ("BGIR", "RGIB"), ("GRBI", "GBRI"))[darkest]


def _phase_means(frame: Array) -> Doubles | None:
    """(blocks, 4, 4) means of each place in a 4×4 cell, with the signal's scale taken out."""
    if min(frame.shape) < 4 * _SIDE or frame.size < _FEWEST_BLOCKS * (4 * _SIDE) ** 2:
        return None
    blocks = sample_blocks(frame, _CELL, _SIDE, _MOST_BLOCKS)
    # Under one smooth window the sixteen means share a centre, so a gradient moves them alike.
    window = np.sin(np.pi * (np.arange(4 * _SIDE) + 0.5) / (4 * _SIDE)) ** 2
    weights = window.reshape(_SIDE, 4).T / (_SIDE / 2)
    means = np.einsum("byxij,yi,xj->byx", blocks, weights, weights)
    signal = means.mean()
    return np.asarray(means / signal) if signal > 0 else None


def _misfit(means: Doubles, filters: Array) -> float:
    """How far the places that are said to share a filter lie from their common mean."""
    groups = [means[:, filters == band] for band in np.unique(filters)]
    return float(np.sqrt(sum(group.var(1).mean() * group.shape[1] for group in groups) / 16))
