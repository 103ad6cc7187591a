"""The errors of the equation itself, whose covariances need no law; and the weightings of rows that they give."""

from collections.abc import Callable, Iterator
from functools import cache, cached_property
from typing import Any

import numpy as np

from liediscover.arrays import Array, rms
from liediscover.surrogate.sparse.noise import MISFIT, Noise, Part, stacked
from liediscover.surrogate.weak.form import WeakForm
from liediscover.surrogate.weak.operator import Adjoint, WeakOperator

EDGES, UNRESOLVED = "edges", "unresolved"
# A view of the rows is a low-pass filter, with its knee at one of these frequencies times a correlation length.
KNEES = (np.inf, 4.0, 1.6)
# Until a law has been fitted, the unresolved rows and the edges have these variances beside a misfit of variance 1.
DISTRUST = (1e-4, 1e8)
# A strip that follows no law is this share of an axis.
STRIP = 0.2


class EquationErrors:
    """`white[block][field]` is the size of the measured noise, and `offsets` says whether the sensors have any."""

    def __init__(self, weak: WeakForm, spreads: Array, white: Any, offsets: bool) -> None:
        self.weak, self._offsets = weak, offsets
        self._ones, self.view = np.ones([1] * len(weak.operators[0].shape)), cache(self._view)
        self._uniform, self._edges = self._band(lambda _: [{"": self._ones}]), self._band(lambda grid: grid.edges())
        pairs = zip(weak.operators, white, strict=True)
        self._unresolved = stacked(weak, [grid.unresolved(sizes, spreads) for grid, sizes in pairs])

    def parts(self, lhs: Array) -> dict[str, Part]:
        """A misfit anywhere, where the grid does not resolve the fields, and at the edges. `lhs` is a column."""
        size = rms(lhs[self.weak.clear] / self.weak.volumes[self.weak.clear]) ** 2
        parts = {MISFIT: Part(self._uniform), UNRESOLVED: Part(self._unresolved, 0, size), EDGES: Part(self._edges)}
        return {name: part for name, part in parts.items() if part.band[0].any()}

    @cached_property
    def unresolved_share(self) -> float:
        """The share of a law's left side by which the integrals may err in a typical row."""
        clear = self.weak.clear
        return float(np.median(np.sqrt(self._unresolved[0, clear]) / np.abs(self.weak.volumes[clear])))

    @cached_property
    def strips(self) -> dict[str, Part]:
        """A misfit that is confined to one end of an axis in space, by names such as "x below 0.2"."""
        parts, first = {}, self.weak.operators[0]
        periodic = {axis.name for axis in first.block.axes if axis.periodic}
        for i, (name, points) in enumerate(first.block.coordinates.items()):
            long = name != "t" and STRIP * first.samples[i] > 4 and name not in periodic
            for side, sign in (("below", -1), ("above", 1)) if long else ():
                bound = float(np.quantile(points, 1 / 2 + sign * (1 / 2 - STRIP)))
                bands = [g.covariance([{"": 1.0 * (sign * (g.lines[i] - bound) > 0)}]) for g in self.weak.operators]
                parts[f"{name} {side} {bound:.4g}"] = Part(stacked(self.weak, bands))
        return parts

    def sizes(self, columns: Array) -> Array:
        """The norm of each column, without the edges, the unresolved rows, and what is much finer than the fields."""
        trust = np.sqrt(self._uniform[0] / (self.view(0, 1).parts[MISFIT].band[0] + 1e-100))
        squares = np.zeros(columns.shape[1])
        for grid, rows in zip(self.weak.operators, self.weak.split(columns * trust[:, None]), strict=True):
            squares += np.sum(grid.low_passed(rows, 1 / KNEES[1]).reshape(-1, len(squares)) ** 2, axis=0)
        return np.sqrt(squares)

    def _view(self, knee: int, order: int) -> Noise:
        """The weighting with one of `KNEES`, for a left side of this `order` in time. A knee also ignores offsets."""

        def high_pass(grid: WeakOperator) -> Iterator[Adjoint]:
            for name, count, step, length in zip(grid.names, grid.samples, grid.steps, grid.lengths, strict=True):
                n = min(order + 2, grid.bumps[0].degree if order > 2 else 4) if name == "t" else 4
                # The knee leaves room for the first few modes that the ends allow.
                samples = min(length / KNEES[knee], count / np.pi / (n + 2 * (self._offsets and name == "t")))
                yield {name * n: self._ones * (samples * step) ** n}

        bands = [self._uniform, DISTRUST[0] * self._unresolved, DISTRUST[1] * self._edges]
        bands += [self._band(high_pass)] if knee else []
        if knee and self._offsets:
            steady = [grid.coherent_covariance([{"": 100 * self._ones}], (0,)) for grid in self.weak.operators]
            bands.append(stacked(self.weak, steady))
        band = sum(np.pad(each, [(0, max(map(len, bands)) - len(each)), (0, 0)]) for each in bands)
        return Noise(self.weak, {MISFIT: Part(np.asfortranarray(band))}, {MISFIT: 1.0})

    def _band(self, maps: Callable[[WeakOperator], Any]) -> Array:
        return stacked(self.weak, [grid.covariance(maps(grid)) for grid in self.weak.operators])
