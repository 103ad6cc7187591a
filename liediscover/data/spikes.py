"""Spikes: single values that are far from what their neighbours on every axis predict."""

from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from liediscover.arrays import Array, along
from liediscover.data.noise import MAD, differences
from liediscover.data.trajectories import Block, Trajectories

# Differences of this order predict a value from its neighbours.
ORDER = 4
# A spike is this many times the scatter around it, which Gaussian noise reaches once in 100,000 values.
OUTLYING = 4.5
# The scatter is measured up to this many points away on each axis.
NEARBY = 8
# Without a spike, the differences around it are no more than this share of its size.
LEFT_OVER = 0.05
# A spike can hide a smaller one beside it, which the next pass finds.
PASSES = 4
# Spikes below this share of a field's spread are left alone: they are rounding, or the corners of a smooth field.
FAINT = 1e-2


def without_spikes(data: Trajectories) -> tuple[Trajectories, float]:
    """The data with each spike replaced by its neighbours' prediction, and the share of values that were replaced.

    An input is left alone, since it may be a train of pulses. Scattered values are judged along time only.
    """
    if not data.blocks[0].axes:
        return data, 0.0
    states = len(data.fields) - len(data.inputs)
    blocks, counts = zip(*(_of_block(block, states) for block in data.blocks), strict=True)
    share = sum(counts) / sum(block.values.size for block in blocks)
    return replace(data, blocks=blocks) if share else data, share


def _of_block(block: Block, fields: int) -> tuple[Block, int]:
    operators = [differences(axis, min(ORDER, len(axis) // 2)) for axis in block.axes]
    values, count = block.values.copy(), 0
    for n, i in np.ndindex(len(values), fields):
        field, replaced = values[n, i], np.zeros(values.shape[2:], bool)
        for _ in range(PASSES):
            where, sizes = _found(field, operators, None if block.masked is None else block.masked[n])
            if not len(sizes):
                break
            field[where] -= sizes
            replaced[where] = True
        count += int(replaced.sum())
    return replace(block, values=values), count


def _found(field: Array, operators: list[Any], masked: Array | None) -> tuple[tuple[Array, ...], Array]:
    """The spikes of one field that stand out most in their surroundings, and their sizes."""
    rough = [along(operator, field, i) for i, operator in enumerate(operators)]
    # For each axis, the size of a spike at each point that would best explain the differences, and its precision.
    filters = [(gram := operator.T @ operator) / gram.diagonal()[:, None] for operator in operators]
    sizes = [along(each.tocsr(), field, i) for i, each in enumerate(filters)]
    gains = np.ix_(*(1 / (each * each).sum(axis=1) for each in filters))
    gains = tuple(gain.reshape(gain.shape + (1,) * (field.ndim - len(operators))) for gain in gains)
    # Values in whole counts may not scatter at all, but a count more or less is no spike.
    least = max(FAINT * field.std() / OUTLYING, np.median(np.diff(np.unique(field), prepend=field.min())), 1e-100)
    scatters = [MAD * np.median(np.abs(each)) + least for each in rough]
    weights = [gain / scatter**2 for gain, scatter in zip(gains, scatters, strict=True)]
    size = np.asarray(sum(w * s for w, s in zip(weights, sizes, strict=True)) / sum(weights))
    score = np.abs(size) * np.sqrt(sum(weights))
    where = np.nonzero((np.abs(size) > OUTLYING * min(scatters)) & (True if masked is None else ~masked))

    def around(values: Array, reach: int, step: int = 1) -> Array:
        """Shape (candidate, neighbour)."""
        steps = (range(-reach, reach + 1, step) if i < len(operators) else [0] for i in range(field.ndim))
        shifts = np.array(list(product(*steps))).T
        index = (
            np.clip(at[:, None] + shift, 0, n - 1) for at, shift, n in zip(where, shifts, field.shape, strict=True)
        )
        return values[tuple(index)]

    where = tuple(at[score[where] >= around(score, 2).max(axis=1)] for at in where)
    if not len(where[0]):
        return where, np.zeros(0)
    local = np.array([MAD * np.median(np.abs(around(each, NEARBY, len(operators))), axis=1) for each in rough])
    local = np.maximum(local, np.c_[scatters]) / np.sqrt(
        [gain.ravel()[at] for gain, at in zip(gains, where, strict=False)]
    )
    sizes_here = np.array([each[where] for each in sizes])
    # A front or a kink is sharp along one axis only, or sharp in its surroundings too, or stays so without one value.
    alike = np.abs(sizes_here - size[where]) <= np.abs(size[where]) / 2 + 3 * local
    left = [_left_over(each, operators[i], where, i, sizes_here[i]) for i, each in enumerate(rough)]
    alone = np.array(left) <= LEFT_OVER * np.abs(size[where]) + 3 * local
    spiked = alike.all(axis=0) & alone.any(axis=0) & (np.abs(size[where]) > OUTLYING * local.min(axis=0))
    return tuple(at[spiked] for at in where), size[where][spiked]


def _left_over(rough: Array, operator: Any, where: tuple[Array, ...], axis: int, sizes: Array) -> Array:
    """The largest difference along an axis that remains around each point, once a spike of that size is removed."""
    rows = np.clip(where[axis] + np.c_[-ORDER : ORDER + 1], 0, rough.shape[axis] - 1)
    effect = operator[rows.ravel(), np.broadcast_to(where[axis], rows.shape).ravel()].reshape(rows.shape)
    return np.abs(rough[(*where[:axis], rows, *where[axis + 1 :])] - effect * sizes).max(axis=0)
