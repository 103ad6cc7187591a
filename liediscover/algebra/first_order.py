"""A system of ODEs of first order has infinitely many symmetries, most of them useless. These are the useful ones."""

from collections.abc import Sequence

import numpy as np
import sympy as sp

from liediscover.algebra.families import Family
from liediscover.algebra.nearly_null import SAME_ANGLE
from liediscover.arrays import Array
from liediscover.criterion.library import degree
from liediscover.determining.ansatz import Column
from liediscover.surrogate.samples import Samples
from liediscover.symbolic.generator import Field, velocity
from liediscover.symbolic.jets import JetSpace, monomials

DEGREE = 2
THE_REST = Family(
    "first order",
    "any multiple of the flow is a symmetry, and infinitely many others exist; only the simple ones are listed",
    (),
)


def is_first_order(samples: Samples) -> bool:
    return samples.space.is_series and samples.order == 1 and not samples.space.inputs


def simple_columns(space: JetSpace) -> list[Column]:
    """Polynomials of low degree, with which time moves alike for all states."""
    symbols = space.symbols
    powers = [tuple(int(sp.degree(term, z)) for z in symbols) for term in monomials(symbols, DEGREE)]
    return [Column(i, sp.S.One, each) for i in range(len(symbols)) for each in powers if i or not any(each[1:])]


def beyond_the_flow(fields: Sequence[Field], samples: Samples, angle: float = SAME_ANGLE) -> list[int]:
    """The positions of the first field that moves states along their own paths, and of those that move them across.

    Two fields that differ by a multiple of the flow do the same to every trajectory. A single state has nowhere
    else to go, so there only constant multiples count as the same. A first integral times a field of lower degree
    is left out too.
    """
    space, points = samples.space, samples.points
    (time,), scales = space.independent, [[points[name].std() or 1] for name in space.dependent]
    flow = np.array([samples.values[space.derivative(name, time)] for name in space.dependent]) / scales
    kept, span, along = list[int](), np.zeros((flow.size, 0)), False
    simpler: list[tuple[int, Array]] = []
    for i, field in enumerate(fields):
        moves = np.nan_to_num(velocity(field, points), posinf=0, neginf=0)
        own, carried = moves[1:], moves[0] * (points[time].std() or 1) * flow
        shift, size = own - carried, np.linalg.norm(own) + np.linalg.norm(carried)
        axis = 0 if len(flow) > 1 else None
        rank = max(map(degree, field.values()))
        if _across(shift, flow, axis) <= angle * size:
            if not along and np.linalg.norm(shift) > angle * size:
                kept, along = [*kept, i], True
        elif any(lower < rank and _across(shift, other, axis) <= angle * size for lower, other in simpler):
            continue
        elif np.linalg.norm(shift.ravel() - span @ np.linalg.lstsq(span, shift.ravel())[0]) > angle * size:
            kept, span = [*kept, i], np.column_stack([span, shift.ravel() / size])
            simpler.append((rank, shift))
    return kept


def _across(moves: Array, direction: Array, axis: int | None) -> float:
    """The size of the part of `moves` that is perpendicular to `direction`, at each point or overall."""
    along = direction * (moves * direction).sum(axis=axis) / ((direction**2).sum(axis=axis) + 1e-300)
    return float(np.linalg.norm(moves - along))
