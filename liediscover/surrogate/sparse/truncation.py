"""Telling a solver's truncation error from the law.

A scheme with the step h replaces each derivative ∂ⁿ by a series ∂ⁿ (1 + a h∂ + b h²∂² + …). A fit finds the further
terms, and they break true symmetries. They are left out only if one scheme, with one step, gives them all.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
import sympy as sp
from scipy import optimize

from liediscover.arrays import Array, triangular
from liediscover.surrogate.sparse.field_law import FieldLaw, least_squares_law
from liediscover.surrogate.sparse.regression import least_squares, score
from liediscover.surrogate.weak.form import WeakForm
from liediscover.surrogate.weak.quadrature import HIGHEST_DERIVATIVE
from liediscover.surrogate.weak.terms import Blend, Term
from liediscover.thresholds import CLEARLY, SAME_STEP

# For each order n of a derivative, the coefficient of (h∂)^k in its series, by k.
Series = dict[int, dict[int, float]]
CENTRAL = {1: {2: 1 / 6, 4: 1 / 120}, 2: {2: 1 / 12, 4: 1 / 360}, 3: {2: 1 / 4, 4: 1 / 40}, 4: {2: 1 / 6, 4: 1 / 80}}
CENTRAL_FOURTH = {1: {4: -1 / 30, 6: -1 / 252}, 2: {4: -1 / 90, 6: -1 / 1008}, 3: {4: -7 / 120}, 4: {4: -7 / 240}}
# Each with the share of u u_x that is differenced as (u²/2)_x, and not as written.
IN_SPACE: list[tuple[str, Series, float]] = [
    ("", {}, 1),
    *(("central differences", CENTRAL, share) for share in (1, 0, 2 / 3)),
    *(("central differences of fourth order", CENTRAL_FOURTH, share) for share in (1, 0)),
]
IN_TIME: list[tuple[str, Series]] = [
    ("", {}),
    ("forward Euler steps", {1: {1: 1 / 2, 2: 1 / 6}}),
    ("backward Euler steps", {1: {1: -1 / 2, 2: 1 / 6}}),
    ("Crank–Nicolson steps", {1: {2: -1 / 12, 4: 1 / 120}}),
    ("leapfrog steps", CENTRAL),
]


@dataclass(frozen=True)
class Scheme:
    """`steps` are shares of the saved ones, in time and in space; zero where the scheme has no error."""

    names: tuple[str, str]
    steps: tuple[float, float]
    error: Blend
    residual: float

    def __str__(self) -> str:
        parts = zip(self.names, self.steps, strict=True)
        return " and ".join(f"{name} at {min(step, 1):.2g} of the saved step" for name, step in parts if name)

    @property
    def divides_the_saved_steps(self) -> bool:
        return all(abs(1 / step - round(1 / step)) <= SAME_STEP for step in self.steps if step)


def truncation(weak: WeakForm, plain: FieldLaw, physical: float) -> Scheme | None:
    """The scheme that explains what `plain` leaves over, given the residual of the best law with one more term.

    Where that term does as well as the scheme, only a step that could have been saved from speaks for the scheme.
    """
    schemes = list(_fitted_schemes(weak, plain))
    best = min(schemes, key=_cost, default=None)
    if best is None or best.residual > CLEARLY * physical:
        return None
    return best if CLEARLY * best.residual < physical or best.divides_the_saved_steps else None


def _cost(scheme: Scheme) -> tuple[float, float]:
    """Each step that is fitted must earn its place, as a term must."""
    return score(scheme.residual, int(np.count_nonzero(scheme.steps))), scheme.residual


def _fitted_schemes(weak: WeakForm, law: FieldLaw) -> Iterator[Scheme]:
    steps = [[np.diff(axis.points).min() for axis in block.axes] for block in weak.data.blocks]
    spacing = dict(zip(weak.space.independent, np.max(steps, axis=0).tolist(), strict=True))
    in_time = [(name, [_as_a_whole(law.lhs, series, {"t": spacing["t"]})]) for name, series in IN_TIME]
    del spacing["t"]
    in_space = [
        (name, [_of_term(weak, term, series, share, spacing) for term in law.terms]) for name, series, share in IN_SPACE
    ]
    distinct = [{str(errors): (name, errors) for name, errors in each[::-1]}.values() for each in (in_time, in_space)]
    for (timing, left), (spatial, right) in product(*distinct):
        if timing or spatial:
            fitted, error = _fitted_steps(weak, law, left + right, np.array([bool(timing), bool(spatial)]))
            residual = least_squares_law(weak, law.lhs, law.terms, error).residual
            # With the wrong sign, the best step is none.
            if (fitted > SAME_STEP / 5).sum() == bool(timing) + bool(spatial):
                yield Scheme((timing, spatial), (fitted[0], fitted[1]), error, residual)


# The terms of one term's error, each with the power of the step that it carries, and their coefficients.
Error = dict[tuple[Term, int], float]


def _fitted_steps(weak: WeakForm, law: FieldLaw, errors: list[Error], used: Array) -> tuple[Array, Blend]:
    """The steps, no larger than those saved, with which the differenced law fits best; and the error that they give."""
    owners = [law.lhs, *law.terms]
    parts = [(i, term, power, c) for i, error in enumerate(errors) for (term, power), c in error.items()]
    columns = triangular(weak.columns([*owners, *(term for _, term, _, _ in parts)]))
    columns /= np.linalg.norm(columns[:, 0])

    def fitted(logs: Array) -> tuple[Array, Array, Array]:
        steps, mix = np.zeros(2), np.eye(len(owners) + len(parts), len(owners))
        steps[used] = np.exp(logs)
        for row, (i, _, power, c) in enumerate(parts, start=len(owners)):
            mix[row, i] = c * steps[min(i, 1)] ** power
        differenced = columns @ mix
        weights = np.append(-1, least_squares(differenced[:, 1:], differenced[:, 0]))
        return differenced @ weights, steps, (mix @ weights)[len(owners) :]

    unit = np.linalg.norm(fitted(np.full(used.sum(), -9.0))[0])
    fit = optimize.least_squares(lambda logs: fitted(logs)[0] / unit, np.full(used.sum(), -0.5), bounds=(-9, SAME_STEP))
    _, steps, weights = fitted(fit.x)
    return steps, tuple((term, float(weight)) for (_, term, _, _), weight in zip(parts, weights, strict=True))


def _of_term(weak: WeakForm, term: Term, series: Series, share: float, spacing: dict[str, float]) -> Error:
    if term.inner.is_Symbol:
        return _as_a_whole(term, series, spacing)
    space, error = weak.space, defaultdict[tuple[Term, int], float](float)
    # A product of slopes can only be differenced as written.
    share = share if all(symbol.name in space.dependent for symbol in term.inner.free_symbols) else 0
    for key, c in _as_a_whole(term, series, spacing).items() if share else ():
        error[key] += share * c
    written = space.total_derivative(term.inner, term.along)
    for symbol in sorted(written.free_symbols, key=str) if share < 1 else ():
        field, letters = space.split(symbol.name)
        for (each, power), c in _as_a_whole(Term(sp.Symbol(field), letters), series, spacing).items():
            inner = written.diff(symbol) * sp.Symbol(space.derivative(field, each.along))
            error[Term(inner, "", term.factor), power] += (1 - share) * c
    return dict(error)


def _as_a_whole(term: Term, series: Series, spacing: dict[str, float]) -> Error:
    return {
        (Term(term.inner, term.along + name * power, term.factor), power): c * step**power
        for name, step in spacing.items()
        for power, c in series.get(term.along.count(name), {}).items()
        if term.along.count(name) + power <= HIGHEST_DERIVATIVE
    }
