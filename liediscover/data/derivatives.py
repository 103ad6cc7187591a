"""High-order finite differences on periodic, bounded and uneven axes."""

from dataclasses import dataclass
from math import factorial

import numpy as np
from scipy import sparse

from liediscover.arrays import Array, along
from liediscover.data.trajectories import Axis

# A centred stencil reaches this far each way: order 16, close to spectral on resolved data, yet local at a shock.
REACH = 8
# Wide one-sided stencils amplify noise, so near an end a stencil shrinks to this reach.
END_REACH = 4


@dataclass(frozen=True)
class Stencils:
    """Derivative k at point i is Σ_j weights[i, j, k] × values[index[i, j]]."""

    index: Array
    weights: Array

    def matrix(self, order: int) -> sparse.csr_array:
        rows = np.repeat(np.arange(len(self.index)), self.index.shape[1])
        return sparse.csr_array((self.weights[..., order].ravel(), (rows, self.index.ravel())))

    def differentiate(self, values: Array, axis: int, order: int = 1) -> Array:
        return along(self.matrix(order), values, axis)


def stencils(axis: Axis, highest: int, shrink: int = 0) -> Stencils:
    """Stencils for derivatives up to `highest`. Those shrunk by a point each way serve to estimate the error."""
    count = len(axis)
    here = np.arange(count)
    widest = min(REACH, (count - 1) // 2)
    to_end = np.minimum(here, count - 1 - here)
    reaches = (np.full(count, widest) if axis.periodic else np.clip(to_end, END_REACH, widest)) - shrink
    index = np.repeat(here[:, None], 2 * widest + 1, axis=1)
    weights = np.zeros((*index.shape, highest + 1))
    for reach in np.unique(reaches):
        rows = here[reaches == reach]
        centres = rows if axis.periodic else np.clip(rows, reach, count - 1 - reach)
        nodes = centres[:, None] + np.arange(-reach, reach + 1)
        offsets = (nodes - rows[:, None]) * axis.step if axis.periodic else axis.points[nodes] - axis.points[rows, None]
        index[rows, : 2 * reach + 1] = nodes % count
        weights[rows, : 2 * reach + 1] = lagrange_derivatives(offsets, highest)
    return Stencils(index, weights)


def lagrange_derivatives(offsets: Array, highest: int) -> Array:
    """Derivatives at zero of the Lagrange polynomials through `offsets` (stencil, node)."""
    series = np.zeros((*offsets.shape, highest + 1))
    series[..., 0] = 1
    for m in range(offsets.shape[1]):
        others = np.arange(offsets.shape[1]) != m
        root, part = offsets[:, m, None, None], series[:, others]
        times_z = np.concatenate([np.zeros_like(part[..., :1]), part[..., :-1]], axis=-1)
        series[:, others] = (times_z - root * part) / (offsets[:, others, None] - root)
    return series * [factorial(k) for k in range(highest + 1)]
