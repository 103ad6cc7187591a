"""The noise in the data: a sample of it, and the size of its parts."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np
import scipy  # It loads each subpackage on first use, and a typed equation needs few.
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse

from liediscover.arrays import Array, along, rms
from liediscover.data.cloud import cloud_of
from liediscover.data.trajectories import Axis, Block

# Differences of this order cancel a resolved signal and keep white noise.
ORDER = 8
# Noise is white if differences of two orders less are no larger than this factor.
WHITE = 1.5
# The standard deviation of Gaussian noise, over the median of its size.
MAD = 1.4826
# What two halves of the data share is an error of the instrument if it is this many times what chance would give.
SHARED = 4.0


@lru_cache(8)
def differences(axis: Axis, order: int) -> Any:
    """The sparse matrix of divided differences at each point, scaled to leave white noise as large as it is."""
    nodes = np.clip(np.arange(len(axis)) - order // 2, 0, len(axis) - order - 1)[:, None] + np.arange(order + 1)
    points, weights = (axis.points[nodes] - axis.points[0]) / axis.step, np.ones(nodes.shape)
    for j in range(order + 1):
        weights /= points - points[:, [j]] + np.eye(order + 1)[j]
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    return sparse.csr_array((weights.ravel(), nodes.ravel(), np.arange(0, nodes.size + 1, order + 1)))


def noise_sample(block: Block) -> Array:
    """An array like `block.values` that is, point by point, as large as their noise."""
    positions = (_quietest(block, i) for i in range(block.values.shape[1]))
    return np.stack([_rough(block, i, position) for i, position in enumerate(positions)], axis=1)


def noise_levels(block: Block) -> Array:
    """The standard deviation of each field's white noise; zero where the finest scales are still signal."""
    levels = []
    for i in range(block.values.shape[1]):
        position, known = _quietest(block, i), ... if block.masked is None else _known(block)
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


def flicker_levels(block: Block, white: Array) -> Array:
    """Shape (field, 2): the standard deviations of a gain and of a baseline that change from frame to frame.

    Each is zero unless it is white in time, and well above what the fields' `white` noise would give.
    """
    levels = np.zeros((block.values.shape[1], 2))
    for i, field in enumerate(block.values.swapaxes(0, 1)):
        frames = field.reshape(*field.shape[:2], -1)
        rough, coarser = (_rough(block, i, 1, less).reshape(frames.shape) for less in (0, 2))
        # The mean of the neighbouring frames has none of a frame's own noise.
        around = (np.roll(frames, 1, axis=1) + np.roll(frames, -1, axis=1))[:, 1:-1] / 2
        for j, pattern in enumerate((around, np.ones_like(around))):
            sizes = np.sum(pattern**2, axis=2) + 1e-100
            fine, coarse = (np.sum(each[:, 1:-1] * pattern, axis=2) / np.sqrt(sizes) for each in (rough, coarser))
            # Neighbouring differences overlap, so only about a quarter of them are independent.
            chance = white[i] ** 2 * (1 + SHARED * np.sqrt(8 / fine.size))
            if np.mean(fine**2) > chance and np.median(np.abs(coarse)) <= WHITE * np.median(np.abs(fine)):
                levels[i, j] = np.sqrt((np.mean(fine**2) - white[i] ** 2) / sizes.mean())
    return levels


def gaussian_weights(width: float) -> Array:
    """A Gaussian of unit norm, cut at three standard deviations."""
    weights = np.exp(-((np.arange(-round(3 * width), round(3 * width) + 1) / (width or 1)) ** 2) / 2)
    return weights / np.linalg.norm(weights)


def sample_of(block: Block) -> Block:
    """As many trajectories as it takes to measure the noise."""
    count = 1 + 300_000 // block.values[0].size
    return replace(block, values=block.values[:count], masked=None if block.masked is None else block.masked[:count])


def strided_differences(block: Block, index: int) -> Iterator[tuple[int, Array, float]]:
    """For each axis and a few strides, the weights of a high difference of one field and its mean square."""
    field = block.values[:, index]
    if not block.axes:
        yield 0, np.ones(1), rms(_rough(block, index, 1)) ** 2
    for axis, stride in product(range(len(block.axes)), (1, 2, 3, 5)):
        order = min(ORDER, (field.shape[axis + 1] - 2) // stride)
        weights = np.zeros(order * stride + 1)
        weights[::stride] = (-1) ** np.arange(order + 1) * scipy.special.comb(order, np.arange(order + 1))
        weights /= np.linalg.norm(weights)
        yield axis, weights, float(np.mean((sliding_window_view(field, len(weights), axis + 1) @ weights) ** 2))


def most_shared(differences: Sequence[tuple[int, Array, float]], blur: tuple[float, ...], white: float) -> float:
    """The largest size of noise with this `blur` that the `differences` allow beside the `white` noise."""
    # The blur is known only roughly, and so is the white noise.
    passed = (np.sum(np.convolve(w, gaussian_weights(1.15 * blur[axis])) ** 2) for axis, w, _ in differences)
    room = (2 * max(seen - white**2, seen / 5) for _, _, seen in differences)
    return float(np.sqrt(min(a / b for a, b in zip(room, passed, strict=True))))


def white_sizes(block: Block, smooth: Array, levels: Array) -> list[Array | float]:
    """For each field, a standard deviation that is constant or grows with the value, whichever is likelier."""
    known = np.ones(smooth[:, 0].shape, bool) if block.masked is None else _known(block)
    sizes: list[Array | float] = []
    for sample, values, level in zip(noise_sample(block).swapaxes(0, 1), smooth.swapaxes(0, 1), levels, strict=True):
        step = 1 + known.sum() // 20_000 * 2
        squares, relative = sample[known][::step] ** 2, values**2 / np.mean(values**2)
        fits = []
        for share in (0, 0.5, 0.9, 0.99, 0.999, 0.9999) if level else ():
            shape = 1 - share + share * relative[known][::step]
            # Differences across a feature that the grid does not resolve are outliers, and are clipped.
            ratios = squares / shape
            variance = np.mean(np.minimum(ratios, 20 * max(MAD**2 * np.median(ratios), ratios.mean() / 50)))
            # Neighbouring differences overlap, so only about a quarter of them are independent.
            fits.append((np.log(variance * shape).sum() / 4 + 10 * bool(share), share, variance))
        _, share, variance = min(fits, default=(0, 0, 0.0))
        sizes.append(np.sqrt(variance * (1 - share + share * relative)) if share else float(np.sqrt(variance)))
    return sizes


def _known(block: Block) -> Array:
    """The samples that are not masked. Of a sensor's, also not those beside a gap, if that leaves a good part."""
    assert block.masked is not None
    if block.points is None or not block.axes:
        return ~block.masked
    apart = ~scipy.ndimage.maximum_filter1d(block.masked, ORDER - 1, axis=1)
    return apart if apart.mean() > 1 / 20 else ~block.masked


def _quietest(block: Block, field: int) -> int:
    """White noise is the same along every axis, so the smallest differences hold the least signal."""
    first = Block(block.values[:2], block.axes)
    return (
        1
        if len(block.axes) <= 1
        else min(range(1, 1 + len(block.axes)), key=lambda i: np.abs(_rough(first, field, i)).mean())
    )


def _rough(block: Block, field: int, position: int, less: int = 0) -> Array:
    """High differences along one dimension. Among scattered points, they are the residuals of local polynomials."""
    if block.points is not None and position > len(block.axes):
        cloud = cloud_of(block.points)
        # Without time, the noise has to be told from the signal in space alone.
        degree = cloud.supported(cloud.point_degree + 2 * (not block.axes))
        return along(cloud.differences(degree - less), block.values[:, field], position)
    axis = block.axes[position - 1]
    return along(differences(axis, min(ORDER, max(3, len(axis) // 2)) - less), block.values[:, field], position)
