"""Coefficients that differ from run to run, or that vary along an axis in a way that no formula gives."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp
from scipy import linalg

from liediscover.arrays import Array, triangular
from liediscover.surrogate.law import Curve
from liediscover.surrogate.sparse.field_law import FieldLaw, least_squares_law
from liediscover.surrogate.sparse.regression import best_subsets, least_squares, score
from liediscover.surrogate.weak.form import WeakForm
from liediscover.surrogate.weak.terms import Blend, Term
from liediscover.symbolic.taylor import evaluate
from liediscover.thresholds import FEWEST_FOR_COORDINATES, VARYING_COST

RUN = "run"
MOST_VARYING, MOST_PLAIN = 3, 6
# A curve has at most so many modes, and leaves so many independent rows for each.
MOST_MODES, ROWS_PER_MODE = 24, 4
CURVE_POINTS = 65


@dataclass(frozen=True)
class Variation:
    """What the coefficient of `term` has beyond its mean. It varies `along` an axis, or by `RUN`."""

    term: Term
    along: str
    blend: Blend


def varying_law(
    weak: WeakForm, lhs: Term, offered: list[Term], carriers: list[Term], axes: Sequence[str]
) -> tuple[FieldLaw, list[Variation]] | None:
    """The best law in which a few `carriers` vary along one of `axes`. Their variation is its nuisance."""
    found = [each for along in axes if (each := _along(weak, lhs, offered, carriers, along))]
    if not found:
        return None
    _, along, varying, plain = min(found, key=lambda each: each[0])
    terms, modes = list(dict.fromkeys(plain + varying)), [list(_modes(weak, term, along)) for term in varying]
    every = [*terms, *(mode for each in modes for mode in each)]
    weights = iter(least_squares(weak.columns(every), weak.columns([lhs])[:, 0])[len(terms) :])
    blends = [tuple((mode, float(next(weights))) for mode in each) for each in modes]
    if along == RUN:
        blends = [tuple((mode, w - np.mean([w for _, w in blend])) for mode, w in blend) for blend in blends]
    variations = [Variation(term, along, blend) for term, blend in zip(varying, blends, strict=True)]
    return least_squares_law(weak, lhs, terms, sum(blends, ())), variations


def _along(
    weak: WeakForm, lhs: Term, offered: list[Term], carriers: list[Term], along: str
) -> tuple[float, str, list[Term], list[Term]] | None:
    """The score, the axis, the terms that vary and the others, by adding one that varies at a time."""
    groups = {term: [term, *_modes(weak, term, along)] for term in carriers}
    every = list(dict.fromkeys([lhs, *offered, *(mode for group in groups.values() for mode in group)]))
    matrix = weak.columns(every)
    columns = dict(zip(every, triangular(matrix / (np.linalg.norm(matrix, axis=0) + 1e-300)).T, strict=True))
    both = np.array([columns[term] for term in (*offered, lhs)]).T

    def tried(varying: list[Term]) -> tuple[float, str, list[Term], list[Term]]:
        basis = linalg.orth(np.array([columns[mode] for term in varying for mode in groups[term]]).T)
        rest = both - basis @ (basis.T @ both)
        rest[:, :-1] *= np.linalg.norm(rest[:, :-1], axis=0) > 1e-8
        left, cost = float(np.linalg.norm(rest[:, -1])), VARYING_COST * len(varying)
        subsets = [
            ((), 1.0),
            *((s.chosen, s.residual) for s in best_subsets(rest[:, :-1], rest[:, -1], most=MOST_PLAIN)),
        ]
        best, chosen = min((score(left * residual, cost + len(chosen)), chosen) for chosen, residual in subsets)
        return best, along, varying, [offered[j] for j in chosen]

    size = max(map(len, groups.values()), default=0)
    found, varying = [], list[Term]()
    while size > 1 and len(varying) < min(MOST_VARYING, len(groups), weak.independent_rows // (ROWS_PER_MODE * size)):
        found.append(min((tried([*varying, term]) for term in groups if term not in varying), key=lambda each: each[0]))
        varying = found[-1][2]
    return min(found, key=lambda each: each[0], default=None)


def _modes(weak: WeakForm, term: Term, along: str) -> Iterator[Term]:
    """They have the mean zero, except those of the runs."""
    data = weak.data
    if along == RUN:
        yield from (replace(term, run=n) for n in range(len(data) * (len(data) > 1)))
    # Any one record is a curve in time.
    elif not data.is_series or len(data) >= FEWEST_FOR_COORDINATES:
        i, z, (low, high) = data.independent.index(along), sp.Symbol(along), data.extents[along]
        axis, count = data.blocks[0].axes[i], min(MOST_MODES, round(1.5 * weak.blocks[0].bumps[i].independent))
        if axis.periodic:
            phases = (k * 2 * np.pi / (axis.span + axis.step) * z for k in range(1, 1 + count // 2))
            factors = [wave(phase) for phase in phases for wave in (sp.sin, sp.cos)]
        else:
            s = (2 * z - low - high) / (high - low)
            factors = [sp.legendre_poly(k, z).xreplace({z: s}) for k in range(1, 1 + count)]
        yield from (replace(term, factor=factor) for factor in factors)


def curve(weak: WeakForm, law: FieldLaw, variation: Variation) -> Curve:
    """The whole coefficient, at each run or at even steps of its axis."""
    mean, along = dict(zip(law.terms, law.coefficients, strict=True)).get(variation.term, 0.0), variation.along
    values: Array
    if along == RUN:
        points, values = np.arange(1.0, 1 + len(variation.blend)), np.array([w for _, w in variation.blend])
    else:
        points = np.linspace(*weak.data.extents[along], CURVE_POINTS)
        values = np.sum([w * evaluate(mode.factor, {along: points}) for mode, w in variation.blend], axis=0)
    number, term = sp.expand(variation.term.expression(weak.space)).as_content_primitive()
    values = float(number) * (mean + law.weights[-1] * values)
    return Curve(str(law.lhs.expression(weak.space)), str(term), along, points.tolist(), values.tolist())
