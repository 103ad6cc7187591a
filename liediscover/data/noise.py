"""The noise in the data: a sample of it, its level, and the data without it."""

from functools import reduce
from math import prod

import numpy as np

from liediscover.arrays import Array, rms
from liediscover.data.trajectories import Axis, Block

# Differences of this order cancel a resolved signal and keep white noise.
ORDER = 8
# Noise is white if differences of two orders less are no larger than this factor.
WHITE = 1.5
# Noise below this share of the field harms no derivative.
HARMLESS = 1e-9
MOST_MODES = 400
# A smooth field keeps this many times the modes that stand out from the noise, if that leaves out a good part.
GENEROSITY = 1.25
WORTHWHILE = 0.8


def noise_sample(block: Block) -> Array:
    """An array like `block.values` that is, point by point, as large as their noise."""
    return np.stack([_quietest(block, i)[0] for i in range(block.values.shape[1])], axis=1)


def noise_levels(block: Block) -> Array:
    """The standard deviation of each field's white noise; zero where the finest scales are still signal."""
    levels = []
    for i in range(block.values.shape[1]):
        sample, position = _quietest(block, i)
        coarser = _differences(block.values[:, i], block.axes[position - 1], position, ORDER - 2)
        known = ... if block.masked is None else ~block.masked
        levels.append(rms(sample[known]) if np.abs(coarser).mean() <= WHITE * np.abs(sample).mean() else 0.0)
    return np.array(levels)


def _quietest(block: Block, field: int) -> tuple[Array, int]:
    """White noise is the same along every axis, so the smallest differences hold the least signal."""
    values = block.values[:, field]
    positions = [i for i, axis in enumerate(block.axes, start=1) if len(axis) > ORDER]
    position = min(positions, key=lambda i: np.abs(_differences(values[:2], block.axes[i - 1], i, ORDER)).mean())
    return _differences(values, block.axes[position - 1], position, ORDER), position


def _differences(values: Array, axis: Axis, position: int, order: int) -> Array:
    """Divided differences, scaled to leave white noise as large as it is."""
    nodes = np.clip(np.arange(len(axis)) - order // 2, 0, len(axis) - order - 1)[:, None] + np.arange(order + 1)
    points = axis.points[nodes] / axis.step
    weights = 1 / (points[:, :, None] - points[:, None] + np.eye(order + 1)).prod(axis=2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    rows = np.moveaxis(values, position, -1)
    return np.moveaxis(reduce(np.add, (weights[:, j] * rows[..., nodes[:, j]] for j in range(order + 1))), -1, position)


class Smoother:
    """Projects each field, axis by axis, onto the smooth modes that stand out from its noise.

    Derivatives that cannot move onto the bumps of the weak form are taken from this projection.
    """

    def __init__(self, block: Block) -> None:
        self.levels = noise_levels(block)
        self.bases: list[dict[int, Array]] = [{} for _ in self.levels]
        noisy = [i for i, level in enumerate(self.levels) if level > HARMLESS * block.values[:, i].std()]
        for position, axis in enumerate(block.axes if noisy else ()):
            modes = _modes(axis)
            for i in noisy:
                amplitudes = np.tensordot(block.values[:, i], modes, axes=(position + 1, 0))
                energy = np.mean(amplitudes.reshape(prod(amplitudes.shape[:-1]), -1) ** 2, axis=0)
                count = round(GENEROSITY * np.argmax(np.cumsum(energy - GENEROSITY * self.levels[i] ** 2))) + 4
                if count < WORTHWHILE * len(energy):
                    self.bases[i][position] = modes[:, :count]

    def __call__(self, trajectory: Array) -> Array:
        """`trajectory` has shape (field, t, x, ...)."""
        fields = []
        for values, bases in zip(trajectory, self.bases, strict=True):
            for position, basis in bases.items():
                values = np.moveaxis(np.moveaxis(values, position, -1) @ basis @ basis.T, -1, position)
            fields.append(values)
        return np.array(fields)


def _modes(axis: Axis) -> Array:
    """Orthonormal columns, smoothest first: sinusoids on a periodic axis, and else polynomials."""
    count = min(len(axis), MOST_MODES)
    if axis.periodic:
        k = np.arange(count)
        phases = np.outer(np.arange(len(axis)), 2 * np.pi * ((k + 1) // 2) / len(axis))
        modes = np.where(k % 2 | (k == 0), np.cos(phases), np.sin(phases))
        return modes / np.linalg.norm(modes, axis=0)
    s = (axis.points - axis.points.mean()) / axis.span
    modes = np.full((count, len(axis)), len(axis) ** -0.5)
    for n in range(1, count):
        mode = s * modes[n - 1]
        # Once is not enough in floating point.
        for _ in range(2):
            mode -= modes[:n] @ mode @ modes[:n]
        modes[n] = mode / np.linalg.norm(mode)
    return modes.T
