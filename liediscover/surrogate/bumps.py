"""The bumps of the weak form on one block: a product of one bump for each axis."""

import numpy as np
from scipy import fft

from liediscover.arrays import Array, triangular
from liediscover.data.derivatives import stencils
from liediscover.data.grids import is_even
from liediscover.data.trajectories import Axis, Block
from liediscover.surrogate.base import SPACE_ORDER

# A bump is (1 − s²)^BUMP_POWER.
BUMP_POWER = 9
# Its half-width in grid points: the least that resolves it, and the most as a share of the axis.
NARROWEST = 7
WIDEST_SHARE = {"t": 1 / 8, "x": 1 / 12, "y": 1 / 12, "z": 1 / 12}
# Between those, it spans this many correlation lengths; a wider one would average the signal away.
CORRELATION_LENGTHS = 4
# Bumps stand a third of a half-width apart, which leaves their integrals nearly independent.
BUMPS_PER_HALF_WIDTH = 3
# A bump with more than this share of its weight on masked points is not used.
MASKED_SHARE = 1e-11
# Bumps are narrowed until this share of them is clear of the mask.
LEAST_CLEAR = 0.3
# The highest wavenumber in a bump, times its half-width.
BANDWIDTH = 10.0


def bumps(block: Block, most: int) -> tuple[list[Array], Array]:
    """For each axis, quadrature weights times bumps (bump, grid point); and which rows are clear of the mask."""
    reaches = [
        min(CORRELATION_LENGTHS * _correlation_length(block.values[:4], i + 2), WIDEST_SHARE[axis.name] * len(axis))
        for i, axis in enumerate(block.axes)
    ]
    while True:
        each = round(most ** (1 / len(block.axes)))
        tables = [_along(axis, reach, each) for axis, reach in zip(block.axes, reaches, strict=True)]
        if block.masked is None:
            return tables, np.ones(len(block.values) * int(np.prod([len(table) for table in tables])), bool)
        covered = block.masked.astype(float)
        for table in tables:
            covered = np.tensordot(covered, np.abs(table) / table.sum(axis=1, keepdims=True), axes=(1, 1))
        clear = covered.ravel() <= MASKED_SHARE
        if clear.mean() >= LEAST_CLEAR or max(reaches) <= NARROWEST:
            return tables, clear
        reaches = [reach / 1.5 for reach in reaches]


def _along(axis: Axis, reach: float, most: int) -> Array:
    half_width = min(max(reach, NARROWEST) * axis.step, axis.span / 3)
    count = min(1 + round(BUMPS_PER_HALF_WIDTH * (axis.span / half_width - 2)), most)
    centres = np.linspace(axis.points[0] + half_width, axis.points[-1] - half_width, count)
    s = (axis.points - centres[:, None]) / half_width
    # Beside a gap in the coordinates, a point stands for no more than its own surroundings.
    steps = np.diff(axis.points)
    cells = np.minimum(np.gradient(axis.points), 2 * np.minimum(np.r_[steps, np.inf], np.r_[np.inf, steps]))
    table = np.clip(1 - s**2, 0, None) ** BUMP_POWER * cells / half_width
    table = table[table.sum(axis=1) > 0.1 * table.sum(axis=1).max()]
    return table if is_even(axis.points) else _quietened(table, axis, half_width)


def _quietened(table: Array, axis: Axis, half_width: float) -> Array:
    """On an uneven axis, the nearest weights whose differences do not amplify noise.

    Any weights give a valid row, as both sides of the equation share them. Minimise ‖w − bump‖² + Σ ‖w Dᵏ / κᵏ‖².
    """
    differences = stencils(axis, SPACE_ORDER)
    orders = range(1, 1 + (2 if axis.name == "t" else SPACE_ORDER))
    penalties = [differences.matrix(k) * (half_width / BANDWIDTH) ** k for k in orders]
    quiet = np.zeros_like(table)
    for bump, row in zip(table, quiet, strict=True):
        support = np.flatnonzero(bump)
        rough = np.hstack([penalty[support].toarray() for penalty in penalties])
        vectors, values, _ = np.linalg.svd(triangular(rough[:, rough.any(axis=0)].T).T)
        row[support] = vectors @ (bump[support] @ vectors / (1 + values**2))
    return quiet


def _correlation_length(values: Array, axis: int) -> int:
    """The lag, in grid points, at which the correlation along `axis` first falls to a half."""
    count = values.shape[axis]
    spreads = values.std(axis=(0, *range(2, values.ndim)), keepdims=True)
    centred = (values - values.mean(axis=axis, keepdims=True)) / np.where(spreads > 0, spreads, 1)
    lines = np.moveaxis(centred, axis, -1).reshape(-1, count)
    correlation = fft.irfft(np.sum(np.abs(fft.rfft(lines, 2 * count)) ** 2, axis=0))[1:count]
    return 1 + int(np.argmax(correlation <= correlation[0] / 2))
