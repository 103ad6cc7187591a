"""The noise in the data: a sample of it, and the size of its parts."""

from typing import Any

import numpy as np
from scipy import sparse

from liediscover.arrays import Array, along, rms
from liediscover.data.trajectories import Axis, Block

# Differences of this order cancel a resolved signal and keep white noise.
ORDER = 8
# Noise is white if differences of two orders less are no larger than this factor.
WHITE = 1.5
# The standard deviation of Gaussian noise, over the median of its size.
MAD = 1.4826
# What two halves of the data share is an error of the instrument if it is this many times what chance would give.
SHARED = 4.0


def differences(axis: Axis, order: int) -> Any:
    """The sparse matrix of divided differences at each point, scaled to leave white noise as large as it is."""
    nodes = np.clip(np.arange(len(axis)) - order // 2, 0, len(axis) - order - 1)[:, None] + np.arange(order + 1)
    points = axis.points[nodes] / axis.step
    weights = 1 / (points[:, :, None] - points[:, None] + np.eye(order + 1)).prod(axis=2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    return sparse.csr_array((weights.ravel(), (np.arange(len(axis)).repeat(order + 1), nodes.ravel())))


def noise_sample(block: Block) -> Array:
    """An array like `block.values` that is, point by point, as large as their noise."""
    positions = (_quietest(block, i) for i in range(block.values.shape[1]))
    return np.stack([_rough(block, i, position) for i, position in enumerate(positions)], axis=1)


def noise_levels(block: Block) -> Array:
    """The standard deviation of each field's white noise; zero where the finest scales are still signal."""
    levels = []
    for i in range(block.values.shape[1]):
        position, known = _quietest(block, i), ... if block.masked is None else ~block.masked
        sample, coarser = _rough(block, i, position), _rough(block, i, position, less=2)
        sample, coarser = np.abs(sample[known]), np.abs(coarser[known])
        # Noise is everywhere, unlike the differences across a shock or a singular edge.
        spread_out = np.quantile(sample, 0.75) > sample.mean() / 10
        levels.append(rms(sample) if spread_out and coarser.mean() <= WHITE * sample.mean() else 0.0)
    return np.array(levels)


def offset_levels(block: Block) -> Array:
    """For each field, the standard deviation of offsets that differ from sensor to sensor and stay fixed in time."""
    levels = []
    for i in range(block.values.shape[1]):
        halves = [
            [half.mean(axis=1) for half in np.array_split(_rough(block, i, block.values.ndim - 2, less), 2, axis=1)]
            for less in (0, 2)
        ]
        steady, coarser = (np.median(np.abs(early + late)) / 2 for early, late in halves)
        chance = np.median(np.abs(halves[0][0] - halves[0][1])) / 2
        levels.append(MAD * steady if steady > SHARED / 2 * chance and coarser <= WHITE * steady else 0.0)
    return np.array(levels)


def flicker_levels(block: Block) -> Array:
    """Shape (field, 2): the standard deviations of a gain and of a baseline that change from frame to frame."""
    levels = np.zeros((block.values.shape[1], 2))
    for i, field in enumerate(block.values.swapaxes(0, 1)):
        rough, coarser = (_rough(block, i, 1, less) for less in (0, 2))
        patterns = (field, np.ones_like(field))
        found = [_shared_by_frames(rough, coarser, pattern) for pattern in patterns]
        best = int(np.argmax([level * rms(pattern) for level, pattern in zip(found, patterns, strict=True)]))
        levels[i, best] = found[best]
    return levels


def _shared_by_frames(rough: Array, coarser: Array, pattern: Array) -> float:
    """The size of the multiple of `pattern` that the two halves of a frame share, if it is white in time."""

    def multiples(values: Array) -> list[Array]:
        halves = (np.array_split(each.reshape(*each.shape[:2], -1), 2, axis=2) for each in (values, pattern))
        fitted = ((v * p).sum(axis=2) / ((p**2).sum(axis=2) + 1e-100) for v, p in zip(*halves, strict=True))
        # The pattern holds the same noise as the values, which adds the same to each frame.
        return [each - np.median(each, axis=1, keepdims=True) for each in fitted]

    (left, right), (coarse_left, coarse_right) = multiples(rough), multiples(coarser)
    # Neighbouring differences overlap, so only about a quarter of them are independent.
    agree = np.mean(np.sign(left * right)) * np.sqrt(left.size / 4) > SHARED
    white = np.median(np.abs(coarse_left + coarse_right)) <= WHITE * np.median(np.abs(left + right))
    return float(np.sqrt(max(np.mean(left * right), 0))) if agree and white else 0.0


def _quietest(block: Block, field: int) -> int:
    """White noise is the same along every axis, so the smallest differences hold the least signal."""
    first = Block(block.values[:2], block.axes)
    return min(range(1, 1 + len(block.axes)), key=lambda i: np.abs(_rough(first, field, i)).mean())


def _rough(block: Block, field: int, position: int, less: int = 0) -> Array:
    axis = block.axes[position - 1]
    return along(differences(axis, min(ORDER, max(3, len(axis) // 2)) - less), block.values[:, field], position)
