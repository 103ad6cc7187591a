"""Strips at the edges of a record that follow another law than its interior, or none."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from liediscover.arrays import Array
from liediscover.data.trajectories import Axis, Block, Trajectories
from liediscover.surrogate.sparse.bump_widths import limits
from liediscover.surrogate.sparse.field_law import FieldLaw, residuals
from liediscover.surrogate.weak.form import WeakForm

# A strip is at most this share of an axis, and an axis with fewer points keeps its edges.
WIDEST_STRIP = 0.22
FEWEST_POINTS = 24
# The bumps that look for strips have this half-width, as a share of the axis.
NARROW = 0.04
# A strip's residual is this many times the interior's, both by itself and against its signal.
WORSE = 4.0
# With this many times the interior's signal, a strip may show a term that the interior is too quiet for.
LIVELIER = 2.0


@dataclass(frozen=True)
class Strip:
    """The part of an axis below `start` or above `end` is left out."""

    axis: str
    start: float
    end: float
    lively: bool = False

    def __str__(self) -> str:
        sides = [f"below {self.start:.4g}"] * (self.start > -np.inf) + [f"above {self.end:.4g}"] * (self.end < np.inf)
        return f"the law does not hold for {self.axis} {' or '.join(sides)}, and that part was left out"


def margins(data: Trajectories) -> list[Strip]:
    """The widest strips that there could be."""
    long = [axis for axis in data.blocks[0].axes if len(axis) >= FEWEST_POINTS and not axis.periodic]
    return [Strip(axis.name, *np.quantile(axis.points, [WIDEST_STRIP, 1 - WIDEST_STRIP])) for axis in long]


def without(data: Trajectories, strips: Sequence[Strip]) -> Trajectories:
    blocks = list(data.blocks)
    for strip in strips:
        blocks = [_cut(block, data.independent.index(strip.axis), strip) for block in blocks]
    return replace(data, blocks=tuple(blocks))


def bad_strips(weak: WeakForm, laws: Sequence[FieldLaw]) -> list[Strip]:
    """Where the `laws` of the interior fail. The first grid stands for all."""
    least, greatest = limits(weak)
    strips = []
    for margin in margins(weak.data):
        i = weak.space.independent.index(margin.axis)
        widths = weak.widths
        widths[i] = max(least[i], 2 * NARROW * greatest[i])
        form = weak.redesigned(widths=tuple(widths), even=True)
        ends = form.blocks[0].bumps[i].ends
        below, above = ends.mean(axis=1) < margin.start, ends.mean(axis=1) > margin.end
        inside, bad, lively = ~below & ~above, np.zeros(len(ends), bool), np.zeros(len(ends), bool)
        for law in laws:
            miss, signal = (_profile(form, rows, i) for rows in (residuals(form, law), form.columns([law.lhs])))
            bad |= (miss > WORSE * np.median(miss[inside])) & (
                miss / signal > WORSE * np.median((miss / signal)[inside])
            )
            lively |= signal > LIVELIER * signal[inside].max()
        if bad.any() and not bad[inside].any():
            start = max(ends[bad & below].mean(axis=1), default=-np.inf)
            end = min(ends[bad & above].mean(axis=1), default=np.inf)
            strips.append(Strip(margin.axis, float(start), float(end), bool((bad & lively).any())))
    return strips


def _profile(form: WeakForm, rows: Array, i: int) -> Array:
    """The root mean square of the first grid's rows, for each bump along an axis."""
    shape = form.blocks[0].shape
    squares = np.moveaxis(rows[: np.prod(shape)].reshape(shape) ** 2, i + 1, 0)
    return np.sqrt(squares.reshape(len(squares), -1).mean(axis=1)) + 1e-100


def _cut(block: Block, i: int, strip: Strip) -> Block:
    points = block.axes[i].points
    kept = (strip.start <= points) & (points <= strip.end)
    if kept.mean() < 1 - 3 * WIDEST_STRIP or len(points) < FEWEST_POINTS:
        return block
    axes = (*block.axes[:i], Axis(strip.axis, points[kept]), *block.axes[i + 1 :])
    masked = None if block.masked is None else block.masked.compress(kept, axis=i + 1)
    return Block(block.values.compress(kept, axis=i + 2), axes, masked)
