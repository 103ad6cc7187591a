"""The bumps of the weak form on one block: a product of one bump for each axis."""

from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Any

import numpy as np
from scipy import fft, sparse

from liediscover.arrays import Array
from liediscover.data.trajectories import Axis, Block
from liediscover.surrogate.weak.quadrature import Rule

# A bump is (1 − s²)^power. Sharp ones keep out what the grid does not resolve. Blunt ones average more noise away,
# and are just smooth enough for the derivatives in time and in space.
SHARP_POWER = 9
SERIES_POWER = 4
BLUNT_POWER = {"t": 3, "x": 6, "y": 6, "z": 6}
# A sharp bump's half-width in grid points: the least that resolves it, and the most as a share of the axis.
NARROWEST = 7
WIDEST_SHARE = {"t": 1 / 8, "x": 1 / 12, "y": 1 / 12, "z": 1 / 12}
# Between those, it spans this many correlation lengths; a wider one would average the signal away.
CORRELATION_LENGTHS = 4
# Bumps stand a third of a half-width apart; closer ones would tell nothing new.
BUMPS_PER_HALF_WIDTH = 3
# A bump with more than this share of its weight on masked points is not used.
MASKED_SHARE = 1e-11
# Bumps are narrowed until this share of them is clear of the mask.
LEAST_CLEAR = 0.3


@dataclass(frozen=True)
class Bumps:
    """`table` (bump, node) holds the bumps of one axis times its rule's cells, and `ends` their supports."""

    table: Any
    ends: Array

    @property
    def centres(self) -> Array:
        return self.ends.mean(axis=1)

    @cached_property
    def independent(self) -> float:
        """How many bumps without overlap would tell as much as these."""
        unit = self.table / np.sqrt((self.table**2).sum(axis=1))[:, None]
        return len(self.ends) ** 2 / float(((unit @ unit.T) ** 2).sum())


def sharp_widths(block: Block) -> list[float]:
    """The half-widths for clean data, in grid points."""
    reaches = (
        min(CORRELATION_LENGTHS * _correlation_length(block.values[:4], i + 2), WIDEST_SHARE[axis.name] * len(axis))
        for i, axis in enumerate(block.axes)
    )
    return [min(max(reach, NARROWEST), (len(axis) - 1) / 3) for reach, axis in zip(reaches, block.axes, strict=True)]


def bumps(block: Block, rules: list[Rule], widths: list[float], sharp: bool, most: int) -> tuple[list[Bumps], Array]:
    """Up to `most` bumps of these half-widths in grid points, by axis; and which rows are clear of the mask."""
    while True:
        counts = [_count(axis, width, sharp) for axis, width in zip(block.axes, widths, strict=True)]
        while prod(counts) > most:
            counts[counts.index(max(counts))] = max(counts) * 9 // 10
        made = [_along(*each, sharp) for each in zip(block.axes, rules, widths, counts, strict=True)]
        if block.masked is None:
            return made, np.ones(len(block.values) * prod(counts), bool)
        covered = block.masked.astype(float)
        for each, axis in zip(made, block.axes, strict=True):
            covered = np.tensordot(covered, _shapes(axis.points, each.ends, SHARP_POWER), axes=(1, 1))
        clear = covered.ravel() <= MASKED_SHARE
        if clear.mean() >= LEAST_CLEAR or max(widths) <= NARROWEST:
            return made, clear
        widths = [max(width / 1.5, min(width, NARROWEST)) for width in widths]


def sparse_bumps(axis: Axis, rule: Rule, width: float, sharp: bool, most: int) -> Bumps:
    """The same for one long axis."""
    ends = _ends(axis, width, min(_count(axis, width, sharp), most), sharp)
    first, last = np.searchsorted(rule.nodes, ends.T)
    rows = np.repeat(np.arange(len(ends)), last - first)
    nodes = np.arange(len(rows)) + (last - np.cumsum(last - first))[rows]
    shapes = _shapes(rule.nodes[nodes, None], ends[rows], SHARP_POWER if sharp else SERIES_POWER)[:, 0]
    # Noise in a first derivative falls as the root of the width.
    weights = shapes * rule.cells[nodes] * np.sqrt(np.diff(ends)[rows, 0])
    table = sparse.csr_array((weights, (rows, nodes)), (len(ends), len(rule.nodes)))
    return Bumps(table / np.median(table.sum(axis=1)), ends)


def _count(axis: Axis, width: float, sharp: bool) -> int:
    return 1 + round(BUMPS_PER_HALF_WIDTH * max((len(axis) - 1) / width - 2 * _margin(axis, width, sharp), 0))


def _ends(axis: Axis, width: float, count: int, sharp: bool) -> Array:
    last, margin = len(axis) - 1, width * _margin(axis, width, sharp)
    centres = np.linspace(margin, last - margin, count)
    return np.interp(centres[:, None] + [-width, width], np.arange(len(axis)), axis.points)


def _margin(axis: Axis, width: float, sharp: bool) -> float:
    """How many half-widths from an end the first centre lies.

    Blunt bumps shrink towards the ends, so that those are used too: most in time, where a transient tells the most.
    """
    return 1.0 if sharp else -0.6 if axis.name == "t" and width > 2 * NARROWEST else 0.0


def _along(axis: Axis, rule: Rule, width: float, count: int, sharp: bool) -> Bumps:
    ends = _ends(axis, width, count, sharp)
    table = _shapes(rule.nodes, ends, SHARP_POWER if sharp else BLUNT_POWER[axis.name]) * rule.cells
    # Each bump gets the same share of the noise in the derivative that most laws lead with.
    gains = np.linalg.norm(rule.matrix(table, 1 if axis.name == "t" else 2), axis=1, keepdims=True)
    table = table / gains
    return Bumps(table / np.median(table.sum(axis=1)), ends)


def _shapes(points: Array, ends: Array, power: int) -> Array:
    s = (2 * points - ends.sum(axis=1, keepdims=True)) / np.diff(ends)
    return np.clip(1 - s**2, 0, None) ** power


def _correlation_length(values: Array, axis: int) -> int:
    """The lag, in grid points, at which the correlation along `axis` first falls to a half."""
    count = values.shape[axis]
    spreads = values.std(axis=(0, *range(2, values.ndim)), keepdims=True)
    centred = (values - values.mean(axis=axis, keepdims=True)) / np.where(spreads > 0, spreads, 1)
    lines = np.moveaxis(centred, axis, -1).reshape(-1, count)
    correlation = fft.irfft(np.sum(np.abs(fft.rfft(lines, 2 * count)) ** 2, axis=0))[1:count]
    return 1 + int(np.argmax(correlation <= correlation[0] / 2))
