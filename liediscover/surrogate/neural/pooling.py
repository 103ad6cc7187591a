"""Jets of noisy data for the network, with the bumps under which its residual is averaged: its own weak form."""

from collections.abc import Sequence
from functools import reduce
from math import prod

import numpy as np
from scipy import sparse

from liediscover.arrays import Array
from liediscover.data.jets import Jets
from liediscover.data.smoothed import SmoothedBlock
from liediscover.symbolic.jets import JetSpace

# A bump reaches this many of the kept points each way, and bumps stand this many apart.
REACH, APART = 4, 2
# An axis keeps at least this many points, if it has them.
FEWEST_KEPT = 12
PARTS = 4


def pooled_jets(
    space: JetSpace, blocks: Sequence[SmoothedBlock], names: Sequence[str], count: int
) -> tuple[Jets, Array]:
    """The smoothed derivatives `names` at about `count` points of thinned grids, and the part that each lies in.

    The parts share no noise: they are groups of trajectories or, with few of those, stretches of the last axis.
    """
    total = sum(len(each.block.values) for each in blocks)
    tables, pools, parts = [], [], list[Array]()
    for each in blocks:
        block, kept = each.block, np.ix_(*_kept(each, count // total))
        lines = (axis.points[index] for axis, index in zip(block.axes, kept, strict=True))
        points = dict(zip(space.independent, np.broadcast_arrays(*lines), strict=True))
        stretches = np.broadcast_to(kept[-1] * PARTS // len(block.axes[-1]), points["t"].shape).ravel()
        pool = sparse.csr_array(reduce(sparse.kron, (_bumps(index.size) for index in kept)))
        pool.eliminate_zeros()
        for n, trajectory in enumerate(block.values):
            tables.append(points | {name: grid[kept] for name, grid in each.derivatives(trajectory, names).items()})
            pools.append(pool if block.masked is None else pool[pool @ block.masked[n][kept].ravel() == 0])
            parts.append(stretches if total < PARTS else np.full_like(stretches, len(parts) % PARTS))
    values = {name: np.concatenate([table[name].ravel() for table in tables]) for name in tables[0]}
    part = np.concatenate(parts)
    return Jets(space, values, {}, part == PARTS - 1, sparse.csr_array(sparse.block_diag(pools))), part


def _kept(smoothed: SmoothedBlock, points: int) -> list[Array]:
    """The indices on each axis, as many as are in proportion to the modes that the smoothing keeps there."""
    axes, bases = smoothed.block.axes, smoothed.smoother.bases[0]
    modes = [bases[i].shape[1] if i in bases else len(axis) for i, axis in enumerate(axes)]
    density = (points / prod(modes)) ** (1 / len(axes))
    return [
        np.linspace(0, len(axis) - 1, min(max(round(density * n), FEWEST_KEPT), len(axis))).round().astype(int)
        for n, axis in zip(modes, axes, strict=True)
    ]


def _bumps(count: int) -> sparse.csr_array:
    """Shape (bump, point). They vanish at the ends, where smoothing leaves the most noise."""
    centres = np.linspace(REACH / 2, count - 1 - REACH / 2, max(count // APART - 1, 1))
    low, high = np.maximum(centres - REACH, 0)[:, None], np.minimum(centres + REACH, count - 1)[:, None]
    table = np.clip((np.arange(count) - low) * (high - np.arange(count)), 0, None) ** 2
    return sparse.csr_array(table / table.max(axis=1, keepdims=True) * (high - low) / 2 / REACH**2)
