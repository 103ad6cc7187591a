"""The errors of the equation itself, whose covariances need no law; and the weightings of rows that they give."""

from collections.abc import Callable, Iterator
from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy import ndimage

from liediscover.arrays import Array, rms
from liediscover.surrogate.sparse.noise import MISFIT, Noise, Part, stacked
from liediscover.surrogate.weak.form import WeakForm
from liediscover.surrogate.weak.grid import Adjoint, GridOperator, mapped

EDGES = "edges"
# A view of the rows is a low-pass filter, with its knee at one of these frequencies times a correlation length.
KNEES = (np.inf, 4.0, 1.6)
# Until a law has been fitted, the unresolved rows and the edges have these variances beside a misfit of variance 1.
DISTRUST = (1e-4, 1e8)
# A strip that follows no law is this share of an axis.
STRIP = 0.2


class EquationErrors:
    """`white[block][field]` is the size of the measured noise, and `offsets` says whether the sensors have any."""

    def __init__(self, weak: WeakForm, spreads: Array, white: Any, offsets: bool) -> None:
        self.weak, self._spreads, self._offsets = weak, spreads, offsets
        self._ones, self.view = np.ones([1] * len(weak.operators[0].shape)), cache(self._view)
        self._uniform, self._edges = self._band(lambda _: [{"": self._ones}]), self._band(_near_the_edges)
        self._unresolved = self._band(lambda grid: [{"": self._roughness(grid, white[weak.operators.index(grid)])}])

    def parts(self, lhs: Array) -> dict[str, Part]:
        """A misfit anywhere, where the grid does not resolve the fields, and at the edges. `lhs` is a column."""
        size = rms(lhs[self.weak.clear] / self.weak.volumes[self.weak.clear]) ** 2
        parts = {MISFIT: Part(self._uniform), "unresolved": Part(self._unresolved, 0, size), EDGES: Part(self._edges)}
        return {name: part for name, part in parts.items() if part.band[0].any()}

    @cached_property
    def strips(self) -> dict[str, Part]:
        """A misfit that is confined to one end of an axis in space, by names such as "x below 0.2"."""
        parts = {}
        for i, axis in enumerate(self.weak.data.blocks[0].axes):
            long = i and STRIP * len(axis) > 4 and not axis.periodic
            for side, sign in (("below", -1), ("above", 1)) if long else ():
                bound = float(np.quantile(axis.points, 1 / 2 + sign * (1 / 2 - STRIP)))
                bands = [g.covariance([{"": 1.0 * (sign * (g.lines[i] - bound) > 0)}]) for g in self.weak.operators]
                parts[f"{axis.name} {side} {bound:.4g}"] = Part(stacked(self.weak, bands))
        return parts

    def sizes(self, columns: Array) -> Array:
        """The norm of each column, without the edges, the unresolved rows, and what is much finer than the fields."""
        trust = np.sqrt(self._uniform[0] / (self.view(0, 1).parts[MISFIT].band[0] + 1e-100))
        squares = np.zeros(columns.shape[1])
        for grid, rows in zip(self.weak.operators, self.weak.split(columns * trust[:, None]), strict=True):
            widths = np.multiply(grid.lengths, grid.shape[1:]) / grid.grid[1:] / KNEES[1]
            squares += np.sum(ndimage.gaussian_filter(rows, (0, *widths, 0)).reshape(-1, len(squares)) ** 2, axis=0)
        return np.sqrt(squares)

    def _view(self, knee: int, order: int) -> Noise:
        """The weighting with one of `KNEES`, for a left side of this `order` in time. A knee also ignores offsets."""

        def high_pass(grid: GridOperator) -> Iterator[Adjoint]:
            for i, (axis, length) in enumerate(zip(grid.block.axes, grid.lengths, strict=True)):
                n = 4 if i else min(order + 2, grid.bumps[0].degree if order > 2 else 4)
                # The knee leaves room for the first few modes that the ends allow.
                samples = min(length / KNEES[knee], len(axis) / np.pi / (n + 2 * (self._offsets and not i)))
                yield {axis.name * n: self._ones * (samples * axis.step) ** n}

        bands = [self._uniform, DISTRUST[0] * self._unresolved, DISTRUST[1] * self._edges]
        bands += [self._band(high_pass)] if knee else []
        if knee and self._offsets:
            steady = [grid.coherent_covariance([{"": 100 * self._ones}], (0,)) for grid in self.weak.operators]
            bands.append(stacked(self.weak, steady))
        band = sum(np.pad(each, [(0, max(map(len, bands)) - len(each)), (0, 0)]) for each in bands)
        return Noise(self.weak, {MISFIT: Part(np.asfortranarray(band))}, {MISFIT: 1.0})

    def _band(self, maps: Callable[[GridOperator], Any]) -> Array:
        return stacked(self.weak, [grid.covariance(list(maps(grid))) for grid in self.weak.operators])

    def _roughness(self, grid: GridOperator, white: Any) -> Array:
        """The error of interpolation beyond the noise, as the share by which it could move a third derivative."""
        squares = np.zeros(grid.grid)
        for field, size, spread in zip(grid.block.values.swapaxes(0, 1), white, self._spreads, strict=True):
            for i, matrix in enumerate((bumps.interpolation_error for bumps in grid.bumps), start=1):
                errors = mapped(matrix.toarray() if matrix.shape[0] < 300 else matrix, field, i) ** 2
                if np.any(size):
                    expected = mapped(matrix**2, np.broadcast_to(np.square(size), field.shape), i)
                    errors = ndimage.uniform_filter1d(errors - 9 * expected, 5, i).clip(0)
                samples = np.clip(spread / (rms(np.diff(field[:2], axis=i)) + 1e-100), 1, 30)
                squares += errors * (10 * samples**3 / spread) ** 2
        return np.sqrt(squares)


def _near_the_edges(grid: GridOperator) -> Iterator[Adjoint]:
    """Errors of the outermost samples in space, where a boundary condition may hold in place of the law."""
    for axis, line in zip(grid.block.axes[1:], grid.lines[1:], strict=True):
        steps = np.arange(line.size).reshape(line.shape)
        yield {2 * axis.name: axis.step**2 / (1.0 + np.minimum(steps, steps.max() - steps)) ** 3}
