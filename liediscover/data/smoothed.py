"""Derivatives of one block at single points, from its smoothed values."""

from collections.abc import Collection
from functools import cache, cached_property

import numpy as np

from liediscover.arrays import Array, along, rms
from liediscover.data.derivatives import stencils
from liediscover.data.smoothing import Smoother
from liediscover.data.trajectories import Block

HIGHEST_DERIVATIVE = 8


class SmoothedBlock:
    """`fields` are the names of the block's fields, and `spreads` their standard deviations."""

    def __init__(self, block: Block, fields: tuple[str, ...]) -> None:
        self.block, self.fields = block, fields
        self.spreads = np.array([float(field.std()) or 1.0 for field in block.values.swapaxes(0, 1)])
        self._derivative = cache(lambda i, order: stencils(block.axes[i], HIGHEST_DERIVATIVE).matrix(order))

    @cached_property
    def smoother(self) -> Smoother:
        return Smoother(self.block)

    def derivatives(self, trajectory: Array, names: Collection[str]) -> dict[str, Array]:
        """The smoothed fields of a trajectory (field, t, x, ...), and their derivatives with these `names`."""
        grids = dict(zip(self.fields, self.smoother(trajectory), strict=True))
        for name in (name for name in names if name not in self.fields):
            field, _, letters = name.rpartition("_")
            grids[name] = grids[field]
            for i, axis in enumerate(self.block.axes):
                if axis.name in letters:
                    grids[name] = along(self._derivative(i, letters.count(axis.name)), grids[name], i)
        return grids

    @cached_property
    def levels(self) -> Array:
        """The standard deviation of all that smoothing takes from each field."""
        removed = np.array([trajectory - self.smoother(trajectory) for trajectory in self.block.values[:4]])
        known = ... if self.block.masked is None else ~self.block.masked[:4]
        return np.array([rms(field[known]) for field in removed.swapaxes(0, 1)])
