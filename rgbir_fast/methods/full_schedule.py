"""The tuned constants of `full`."""

from __future__ import annotations

from typing import NamedTuple

from rgbir_fast.solve.colour_lines import ColourLines
from rgbir_fast.solve.edge_filter import EdgeStep
from rgbir_fast.solve.prior import JointPrior


class Round(NamedTuple):
    """A solve, then filters. Early rounds simplify boldly, since the next solve puts back whatever
    the samples insist on. The last only removes noise."""

    fit: float  # how much of the solve's correction is added
    lines: ColourLines
    edges: tuple[EdgeStep, ...]


# Looser between the bands than the prior of `direct`: the filters find the local correlation.
FIT_PRIOR = JointPrior(
    contrast=0.22, roll_off=8.5, knee=0.055, neighbours=0.84, red_blue=0.71, infrared=(0.53,) * 3
)

# fmt: off
ROUNDS = (
    Round(
        fit=1.0,
        lines=ColourLines(fine_gain=2.3, coarse_gain=2.0, fine_share=0.77, shading=97.0,
                          noise=0.39, aliasing=1.1, least_aliasing=3.9e-05),
        edges=(
            EdgeStep(4, own=5.9, floor=0.18, noise=21.0, texture=2.2e-05, keep=-0.15, shading=0.77),
            EdgeStep(2, own=0.5, floor=0.11, noise=13.0, texture=1.3e-05, keep=0.07, shading=0.35),
            EdgeStep(1, own=2.6, floor=1.2, noise=140.0, texture=0.00015, keep=0.15, shading=0.36),
        ),
    ),
    Round(
        fit=1.9,
        lines=ColourLines(fine_gain=1.4, coarse_gain=1.9, fine_share=0.09, shading=0.79,
                          noise=4.0, aliasing=0.92, least_aliasing=0.0011),
        edges=(
            EdgeStep(4, own=5.9, floor=0.058, noise=29.0, texture=4e-05, keep=-1.48, shading=1.6),
            EdgeStep(2, own=0.5, floor=0.022, noise=11.0, texture=1.5e-05, keep=0.07, shading=-0.2),
            EdgeStep(1, own=2.6, floor=0.12, noise=60.0, texture=8.3e-05, keep=0.02, shading=0.34),
        ),
    ),
    Round(
        fit=1.1,
        lines=ColourLines(fine_gain=0.98, coarse_gain=1.0, fine_share=0.27, shading=0.22,
                          noise=0.039, aliasing=0.32, least_aliasing=0.00012),
        edges=(
            EdgeStep(4, own=5.9, floor=0.00027, noise=8.9, texture=0.00087, keep=-0.29, shading=0.75),
            EdgeStep(2, own=0.5, floor=9.3e-05, noise=3.1, texture=0.0003, keep=-0.15, shading=0.47),
            EdgeStep(1, own=2.6, floor=0.00021, noise=7.0, texture=0.00068, keep=0.03, shading=0.29),
        ),
    ),
)
# fmt: on


def scaled(rounds: tuple[Round, ...], noise: float, denoise: float) -> tuple[Round, ...]:
    """For a solve that leaves a variance of `noise` in fine detail, and the user's `denoise`."""
    return tuple(
        each._replace(
            lines=each.lines._replace(noise=each.lines.noise * denoise**2),
            edges=tuple(
                step._replace(noise=step.noise * noise * denoise**2) for step in each.edges
            ),
        )
        for each in rounds
    )
