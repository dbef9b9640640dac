"""`full`: Woodbury solves that fit the samples, in turn with filters that know what scenes are like."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rgbir_fast.arrays import Floats, Shape
from rgbir_fast.camera.pattern import BANDS
from rgbir_fast.methods.base import Frame, Setup
from rgbir_fast.methods.full_schedule import FIT_PRIOR, GRAIN, ROUNDS, Round, scaled
from rgbir_fast.methods.robust import Screener
from rgbir_fast.solve import colour_lines, edge_filter, fringes, highlights
from rgbir_fast.solve.colour_lines import follow_colour_lines
from rgbir_fast.solve.edge_filter import avoid_edges
from rgbir_fast.solve.exposure import Exposure
from rgbir_fast.solve.fitting import Transforms, predict, solve_for, transforms_for
from rgbir_fast.solve.fringes import calm_fringes
from rgbir_fast.solve.jit import kernel
from rgbir_fast.solve.planes import new_stack, pack, unpack
from rgbir_fast.solve.prior import JointPrior
from rgbir_fast.solve.solver import Solver
from rgbir_fast.solve.transport import scatter
from rgbir_fast.solve.uncertainty import fine_errors, map_noise
from rgbir_fast.solve.woodbury import Factors
from tiles.buffers import PerThread
from tiles.grid import Tile
from tiles.store import Recent

_UNSCALED = np.ones(len(BANDS), np.float32)


class _Recipe(NamedTuple):
    """For one exposure. Filters see each band divided by its mean."""

    rounds: tuple[Round, ...]
    errors: Floats
    means: Floats
    steps: Floats  # (rounds, bands): from a solve's result to what is added to the estimate
    blend: Floats  # (2, bands): from the last solve, and from its filtered form, to the result
    shot: float  # these two as shares of the variance that `errors` is for
    read: float


class _Scratch(NamedTuple):
    bands: Floats
    spare: Floats
    noise: Floats
    tolerance: Floats
    line: Floats
    edges: edge_filter.Scratch
    lines: colour_lines.Scratch


class Full:
    def __init__(self, setup: Setup) -> None:
        self._screener = Screener(setup)
        self._optics = optics = self._screener.optics
        self.tiles = optics.tiles
        self._denoise, self._white_balance = setup.denoise, setup.camera.white_balance
        self._solver = Solver(optics, FIT_PRIOR, setup.cache_bytes * 3 // 4)
        kernels = setup.camera._kernel_grid().mean((0, 1))
        self._mean_kernels = kernels[np.arange(len(BANDS)) % len(kernels)]
        self._recipes: Recent[Exposure, _Recipe] = Recent()
        self._cell = cell = highlights.cell_filters(optics.pattern)
        self._scratch = PerThread(lambda: _new_scratch(optics.size))
        self._highlight_scratch = PerThread(lambda: highlights.new_scratch(optics.size, cell.shape))
        self._fringe_scratch = PerThread(lambda: fringes.new_scratch(optics.size))

    def begin(self, frame: Frame) -> Callable[[Tile], None]:
        factorisation = self._solver.factorisation(frame.exposure)
        recipe = self._recipes.get(frame.exposure, self._recipe)
        palette = highlights.palette_of(self._cell, frame.exposure, self._white_balance)

        def restore_tile(tile: Tile) -> None:
            samples, trust, clipped = self._screener.read(frame, tile)
            if clipped:
                highlights.fill_highlights(
                    samples, trust, tile, palette, self._highlight_scratch.get()
                )
            transforms, scratch = transforms_for(self._optics.size), self._scratch.get()
            planes = transforms.bands.floats
            _refine(samples, trust, recipe, factorisation.of(tile), transforms, scratch)
            if clipped:
                unpack(planes, _UNSCALED, False, scratch.bands)
                calm_fringes(
                    scratch.bands, trust, frame.exposure.brightness, self._fringe_scratch.get()
                )
                pack(scratch.bands, _UNSCALED, False, planes)
            scatter(planes, tile.core, frame.out)

        return restore_tile

    def _recipe(self, exposure: Exposure) -> _Recipe:
        prior = JointPrior()
        errors = fine_errors(self._optics.groups, self._mean_kernels, prior, exposure)
        rounds = scaled(ROUNDS, float(np.trace(errors[0])) / len(BANDS), self._denoise)
        means = np.array(exposure.band_means, np.float32)
        steps = np.outer([each.fit for each in rounds], 1 / means).astype(np.float32)
        grain = GRAIN**self._denoise
        blend = np.outer([grain, 1 - grain], means).astype(np.float32)
        variance = prior.noise(exposure.variance, exposure.brightness)
        shot, read = exposure.shot / variance, exposure.read / variance
        return _Recipe(rounds, errors, means, steps, blend, shot, read)


def _new_scratch(size: Shape) -> _Scratch:
    height, width = size
    shapes = (height, 4), (height, 4), (height, 1), (height, 1), (1, 1)
    stacks = [new_stack(*shape, width) for shape in shapes]
    return _Scratch._make(
        [*stacks, edge_filter.new_scratch(width), colour_lines.new_scratch(width)]
    )


@kernel
def _refine(
    samples: Floats,
    trust: Floats,
    recipe: _Recipe,
    factors: Factors,
    transforms: Transforms,
    scratch: _Scratch,
) -> None:
    """Leaves the result in `transforms.bands`."""
    bands, spare, noise, tolerance = scratch.bands, scratch.spare, scratch.noise, scratch.tolerance
    planes = transforms.bands.floats
    map_noise(samples, recipe.shot, recipe.read, scratch.line, tolerance, noise)
    for number in range(len(recipe.rounds)):
        lines, edges, again = recipe.rounds[number].lines, recipe.rounds[number].edges, number > 0
        if again:
            predict(bands, recipe.means, factors, transforms)
        solve_for(samples, trust, again, factors, transforms)
        unpack(planes, recipe.steps[number], again, bands)
        if number == len(recipe.rounds) - 1:
            pack(bands, recipe.blend[0], False, planes)

        follow_colour_lines(bands, noise, recipe.errors, lines, scratch.lines, spare, tolerance)
        bands, spare = spare, bands
        for step in edges:
            avoid_edges(bands, tolerance, step, scratch.edges, spare)
            bands, spare = spare, bands
    pack(bands, recipe.blend[1], True, planes)
