"""Derivatives of the data at random points."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from liediscover.arrays import Array
from liediscover.data.derivatives import END_REACH, Stencils, stencils
from liediscover.data.smoothing import Smoother
from liediscover.data.trajectories import Block, Trajectories
from liediscover.symbolic.jets import JetSpace

# Values gathered at once; bounds the memory whatever the size of the grid.
CHUNK = 4_000_000
HELD_OUT_SHARE = 0.25


@dataclass(frozen=True)
class Jets:
    """`values` holds every coordinate by name, and `errors` each derivative's estimated error; shape (point,).

    Noisy jets obey a law only on average. Each row of their sparse `pool` (row, point) is one such average.
    """

    space: JetSpace
    values: dict[str, Array]
    errors: dict[str, Array]
    held_out: Array
    pool: Any = None

    def take(self, chosen: Array) -> "Jets":
        values, errors = ({name: a[chosen] for name, a in table.items()} for table in (self.values, self.errors))
        pool = self.pool
        if pool is not None:
            part = pool[:, chosen]
            pool = part[np.diff(part.indptr) == np.diff(pool.indptr)]
        return Jets(self.space, values, errors, self.held_out[chosen], pool)

    def stack(self, names: list[str]) -> Array:
        """Shape (point, name)."""
        return np.stack([self.values[name] for name in names], axis=1)


def sample_jets(data: Trajectories, count: int, order: int, rng: np.random.Generator) -> Jets:
    """All derivatives up to `order` at up to `count` distinct points, away from bounded ends and masked points."""
    total = sum(block.values.size for block in data.blocks)
    parts = [_of_block(block, data.space, count * block.values.size // total, order, rng) for block in data.blocks]
    values, errors = (
        {name: np.concatenate([part[name] for part in each]) for name in each[0]} for each in zip(*parts, strict=True)
    )
    jets = Jets(data.space, values, errors, rng.random(len(values["t"])) < HELD_OUT_SHARE)
    return jets.take(rng.permutation(np.flatnonzero(np.isfinite(jets.stack(list(values))).all(axis=1))))


def _of_block(
    block: Block, space: JetSpace, count: int, order: int, rng: np.random.Generator
) -> tuple[dict[str, Array], dict[str, Array]]:
    margins = np.array([0] + [0 if axis.periodic else min(END_REACH, (len(axis) - 1) // 2) for axis in block.axes])
    box = np.array([len(block.values), *map(len, block.axes)]) - 2 * margins
    flat = rng.choice(box.prod(), min(count, box.prod()), replace=False)
    where = np.stack(np.unravel_index(flat, box), axis=1) + margins

    fields = np.array(list(map(Smoother(block), block.values)))
    if block.masked is not None:
        fields = np.where(block.masked[:, None], np.nan, fields)
    fine, coarse = (_derivatives(fields, where, [stencils(axis, order, s) for axis in block.axes]) for s in (0, 1))
    values = {axis.name: axis.points[where[:, i + 1]] for i, axis in enumerate(block.axes)}
    errors = {}
    for name in space.jets(order):
        field, letters = space.split(name)
        entry: tuple = (..., space.dependent.index(field), *map(letters.count, space.independent))
        values[name], errors[name] = fine[entry], np.abs(fine[entry] - coarse[entry])
    return values, errors


def _derivatives(values: Array, where: Array, tables: list[Stencils]) -> Array:
    """Shape (point, field, order in t, order in x, ...)."""
    fields = values.shape[1]
    window = fields * int(np.prod([table.index.shape[1] for table in tables]))
    parts = []
    for chunk in np.array_split(where, 1 + len(where) * window // CHUNK):
        index = [chunk[:, :1], np.arange(fields)[None]]
        index += [table.index[chunk[:, i + 1]] for i, table in enumerate(tables)]
        spread = [np.expand_dims(a, tuple(1 + j for j in range(len(index)) if j != i)) for i, a in enumerate(index)]
        block = values[tuple(spread)][:, 0]
        for i, table in enumerate(tables):
            block = np.einsum("pfj...,pjk->pf...k", block, table.weights[chunk[:, i + 1]], optimize=True)
        parts.append(block)
    return np.concatenate(parts)
