"""How well the first trajectory keeps a conservation law, allowing for what flows through the ends."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.integrate import cumulative_simpson, simpson

from liediscover.arrays import Array
from liediscover.consequences.grading import Entry
from liediscover.data.smoothed import HIGHEST_DERIVATIVE, SmoothedBlock
from liediscover.data.trajectories import Trajectories
from liediscover.notation.parse import parse_freely
from liediscover.symbolic.taylor import evaluate

STORED_TIMES = 80


def drifts(laws: Sequence[Entry], data: Trajectories) -> Iterator[tuple[Entry, Entry]]:
    """Each law that can be measured, with `times` and its `drift` at those, as a share of the size of its terms.

    A steady field has no drift, and scattered points do not show what flows through their boundary.
    """
    if data.is_steady or data.is_scattered:
        return
    space, block = data.space, data.blocks[0]
    formulas = [{along: parse_freely(text) for along, text in {"t": e["density"], **e["flux"]}.items()} for e in laws]
    jets = {z.name for parts in formulas for part in parts.values() for z in part.free_symbols} - {*space.variables}
    first = replace(block, values=block.values[:1], masked=None if block.masked is None else block.masked[:1])
    grids = SmoothedBlock(first, data.fields).derivatives(
        first.values[0], [z for z in jets if space.order(z) <= HIGHEST_DERIVATIVE]
    )
    # A periodic axis is closed, since a density may hold x itself.
    lines = [np.append(a.points, a.points[-1] + a.step) if a.periodic else a.points for a in block.axes]
    grids = {name: np.pad(a, [(0, int(axis.periodic)) for axis in block.axes], "wrap") for name, a in grids.items()}
    grids |= dict(zip(space.independent, np.ix_(*lines), strict=True))

    def over_space(values: Array, without: int = 0) -> Array:
        for i in reversed(range(1, len(lines))):
            values = values.take(-1, i) - values.take(0, i) if i == without else simpson(values, x=lines[i], axis=i)
        return values

    kept = np.unique(np.linspace(0, len(lines[0]) - 1, STORED_TIMES).round().astype(int))
    for law, parts in zip(laws, formulas, strict=True):
        if all(z.name in grids for part in parts.values() for z in part.free_symbols):
            terms = [evaluate(term, grids) for term in parts["t"].as_ordered_terms()]
            out = sum(
                (over_space(evaluate(parts[z], grids), i) for i, z in enumerate(space.independent) if i), 0 * lines[0]
            )
            held = over_space(np.sum(terms, axis=0)) + cumulative_simpson(out, x=lines[0], initial=0)
            drift = (held - np.median(held[: 1 + len(held) // 10])) / (over_space(np.abs(terms).sum(axis=0)).max() or 1)
            if np.isfinite(drift).all():
                yield law, {"times": lines[0][kept].tolist(), "drift": drift[kept].tolist()}
