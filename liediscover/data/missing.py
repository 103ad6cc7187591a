"""Missing readings at scattered points. Nearly every bump covers some, so they are filled in and not avoided."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy  # It loads each subpackage on first use, and a typed equation needs few.

from liediscover.arrays import Array, along
from liediscover.data.cloud import LOWEST_DEGREE, cloud_of
from liediscover.data.noise import differences
from liediscover.data.trajectories import Block, Trajectories

# The order of the differences in time that the filled values keep small.
ORDER = 4
# The weights of time and space are measured so many times, and each is followed by so many steps of LSQR.
ROUNDS, STEPS = 3, 40


def with_missing_filled(data: Trajectories) -> Trajectories:
    """Without the points that have no reading, and with the smoothest values at the others' gaps, which stay masked."""
    return replace(data, blocks=tuple(map(_of_block, data.blocks))) if data.is_scattered else data


def _of_block(block: Block) -> Block:
    if block.masked is None or block.points is None:
        return block
    kept = ~block.masked.reshape(-1, len(block.points)).all(axis=0)
    values, masked, points = block.values[..., kept], block.masked[..., kept], block.points[kept]
    if not masked.any():
        return Block(values, block.axes, None, points)
    matrices = [differences(axis, min(ORDER, len(axis) // 2)) for axis in block.axes]
    matrices.append(cloud_of(points).differences(LOWEST_DEGREE))
    for field in values.swapaxes(0, 1):
        for _ in range(ROUNDS):
            field[masked] += _smoothing_step(field, masked, matrices)
    return Block(values, block.axes, masked, points)


def _smoothing_step(field: Array, masked: Array, matrices: list[Any]) -> Array:
    """The change of the `masked` values that minimises the squared differences, each over its typical size."""
    sizes = [
        np.quantile(np.abs(along(each, field, i + 1)), 0.4) + 1e-9 * field.std() for i, each in enumerate(matrices)
    ]
    scaled = [matrix * (min(sizes) / size) for matrix, size in zip(matrices, sizes, strict=True)]

    def rough(values: Array) -> Array:
        return np.ravel([along(matrix, values, i + 1) for i, matrix in enumerate(scaled)])

    def forward(change: Array) -> Array:
        values = np.zeros(field.shape)
        values[masked] = change
        return rough(values)

    def backward(rows: Array) -> Array:
        parts = zip(scaled, rows.reshape(-1, *field.shape), strict=True)
        return np.sum([along(matrix.T, part, i + 1)[masked] for i, (matrix, part) in enumerate(parts)], axis=0)

    shape = len(scaled) * field.size, int(masked.sum())
    operator = scipy.sparse.linalg.LinearOperator(shape, forward, backward, dtype=float)
    return scipy.sparse.linalg.lsqr(operator, -rough(field), atol=1e-10, btol=1e-10, iter_lim=STEPS)[0]
