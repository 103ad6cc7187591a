"""The weak operator of a grid. A time series is the grid with one axis, and a steady field one without t."""

from collections.abc import Iterator, Sequence
from math import prod
from typing import Any

import numpy as np
from scipy import ndimage

from liediscover.arrays import Array
from liediscover.data.trajectories import Block
from liediscover.surrogate.weak.bumps import SPACING, Bumps, correlation_length, most_bumps
from liediscover.surrogate.weak.operator import Adjoint, WeakOperator, mapped
from liediscover.thresholds import FEWEST_ROWS


class GridOperator(WeakOperator):
    """Has about `rows` rows for each trajectory, or as many as the grid resolves."""

    def __init__(self, block: Block, rows: float) -> None:
        super().__init__(block, [axis.name for axis in block.axes])
        self.samples, self.steps = [len(axis) for axis in block.axes], [axis.step for axis in block.axes]
        self.lengths = [correlation_length(block.values[:4], i + 2) for i in range(len(block.axes))]
        spacings = [max(SPACING[0], SPACING[1] * length) for length in self.lengths]
        counts = list(map(most_bumps, block.axes))
        # A short series has no other axis to give it rows.
        counts = counts if len(counts) > 1 else [max(counts[0], min(len(block.axes[0]) - 4, FEWEST_ROWS))]
        while prod(counts) > rows and max(counts) > 4:
            # An axis keeps more bumps the more detail the fields have along it.
            spare = [(n > 4) * n * (s / len(a)) ** 0.5 for n, s, a in zip(counts, spacings, block.axes, strict=True)]
            counts[int(np.argmax(spare))] -= 1 + counts[int(np.argmax(spare))] // 50
        while True:
            self.bumps = [Bumps(*each) for each in zip(block.axes, counts, spacings, strict=True)]
            self.shape = (len(block.values), *counts)
            self.clear = self._clear_rows()
            if self.clear.mean() > 1 / 3 or max(spacings) <= SPACING[0] / 2:
                break
            # Narrower bumps fit between the masked regions.
            spacings = [min(s, len(a) / n) / 1.5 for s, a, n in zip(spacings, block.axes, counts, strict=True)]
        self.counts, self.centres = counts, [each.centres for each in self.bumps]

    def low_passed(self, rows: Array, share: float) -> Array:
        widths = np.multiply(self.lengths, self.shape[1:]) / self.grid[1:] * share
        return ndimage.gaussian_filter(rows, (0, *widths, 0))

    def unresolved(self, white: Sequence[Any], spreads: Array) -> Array:
        """The error of interpolation, as far as it could move a third derivative."""
        return self._interpolation_covariance(white, spreads, 3)

    def edges(self) -> Iterator[Adjoint]:
        """There a boundary condition may hold in place of the law."""
        for axis, line in zip(self.block.axes, self.lines, strict=True):
            if axis.name != "t":
                steps = np.arange(line.size).reshape(line.shape)
                yield {2 * axis.name: axis.step**2 / (1.0 + np.minimum(steps, steps.max() - steps)) ** 3}

    def _clear_rows(self) -> Array:
        """Whether each row is free of masked samples."""
        if self.block.masked is None:
            return np.ones(prod(self.shape), bool)
        covered = self.block.masked.astype(float)
        for i, bumps in enumerate(self.bumps):
            reach = sum(abs(each) / abs(each).max() for each in map(bumps.matrix, range(3)))
            covered = mapped(reach, covered, i + 1)
        return covered.ravel() < 1e-9
