"""The proposer of a solver's truncation error.

A scheme with the step h replaces each derivative ∂ⁿ by a series ∂ⁿ (1 + a h∂ + b h²∂² + …). A fit would find the
further terms, and they break true symmetries. One scheme with one step gives them all for the price of one term.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np
import sympy as sp
from scipy import optimize

from liediscover.arrays import Array, triangular
from liediscover.surrogate.sparse.grammar import is_mixed
from liediscover.surrogate.sparse.score import Candidate, Nuisance, Regression
from liediscover.surrogate.sparse.subsets import least_squares
from liediscover.surrogate.weak.bumps import HIGHEST_DERIVATIVE
from liediscover.surrogate.weak.terms import Blend, Term
from liediscover.symbolic.jets import JetSpace
from liediscover.thresholds import SLIGHT, SMALL

# For each order n of a derivative, the coefficient of (h∂)^k in its series, by k.
Series = dict[int, dict[int, float]]
# The terms of one term's error, each with the power of the step that it carries, and their coefficients.
Error = dict[tuple[Term, int], float]
CENTRAL = {1: {2: 1 / 6, 4: 1 / 120}, 2: {2: 1 / 12, 4: 1 / 360}, 3: {2: 1 / 4, 4: 1 / 40}, 4: {2: 1 / 6, 4: 1 / 80}}
CENTRAL_FOURTH = {1: {4: -1 / 30, 6: -1 / 252}, 2: {4: -1 / 90, 6: -1 / 1008}, 3: {4: -7 / 120}, 4: {4: -7 / 240}}
HELD = "an input that is held between samples"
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


def scheme_laws(regression: Regression, laws: Sequence[Candidate]) -> Iterator[Candidate]:
    """The leading terms of the first and the last of `laws`, each with the error of the scheme that suits them best.

    Without space only an input's timing is offered: the error of a time step cannot be told from a real damping.
    Scattered points tell nothing of a solver's steps in space, so there only those in time are offered.
    """
    if not regression.grammar.directions:
        yield from _with_held_inputs(regression, laws[0])
        return
    bases: dict[frozenset, list[Term]] = {}
    for law in (laws[0], laws[-1]):
        sizes = regression.shares(law.terms, law.weights[: len(law.terms)])
        terms = [law.terms[j] for j in np.argsort(-sizes) if not is_mixed(law.terms[j], regression.lhs)]
        counts = range(max(int(np.sum(sizes > SMALL)), 1), len(terms) + 1)
        bases |= {frozenset(terms[:count]): terms[:count] for count in (*counts[:3], *counts[-1:])}
    for terms in bases.values():
        yield from sorted(_fitted_schemes(regression, terms), key=lambda each: each.score)[:2]


def _with_held_inputs(regression: Regression, law: Candidate) -> Iterator[Candidate]:
    """`law` with the rates of its inputs left out, if they only shift the inputs by less than a step.

    An input that is held from one sample to the next acts half a step late, and a switch is timed no better.
    """
    inputs = set(map(sp.Symbol, regression.weak.space.inputs))
    rates = [term for term in law.terms if term in regression.grammar.input_rates]
    terms = [term for term in law.terms if term not in rates]
    drives = [t for t in terms if t.inner.free_symbols and t.inner.free_symbols <= inputs]
    if not (rates and drives):
        return
    step = max(block.axes[0].step for block in regression.weak.data.blocks)
    shifts = [((replace(term, along="t"), law.coefficients[term] * step),) for term in drives]
    held = regression.fit(terms, [Nuisance(each, regression.grammar.unit, HELD) for each in shifts])
    if np.abs(held.weights[len(terms) :]).max() <= 1:
        yield held


def _fitted_schemes(regression: Regression, terms: list[Term]) -> Iterator[Candidate]:
    space, unit, blocks = regression.weak.space, regression.grammar.unit, regression.weak.data.blocks
    steps = [[np.diff(axis.points).min() for axis in block.axes] for block in blocks]
    spacing = dict(zip(space.independent, np.max(steps, axis=0).tolist(), strict=False))
    pace = {"t": spacing.pop("t")} if "t" in spacing else {}
    in_time = [(name, [_as_a_whole(regression.lhs, series, pace)]) for name, series in IN_TIME]
    in_space = [
        (name, [_of_term(space, term, series, share, spacing) for term in (regression.lhs, *terms)])
        for name, series, share in IN_SPACE
    ]
    distinct = [{str(errors): (name, errors) for name, errors in each[::-1]}.values() for each in (in_time, in_space)]
    for (timing, left), (spatial, right) in product(*distinct):
        if timing or spatial:
            # The left side of a steady law is differenced in space, like its other terms.
            errors = [*(left if pace else right[:1]), *right[1:]]
            fitted, error = _fitted_steps(regression, terms, errors, np.array([bool(timing), bool(spatial)]))
            used = [(name, step) for name, step in zip((timing, spatial), fitted, strict=True) if name]
            # With the wrong sign, the best step is none.
            if all(step > SLIGHT / 5 for _, step in used):
                name = " and ".join(f"{name} at {min(step, 1):.2g} of the saved step" for name, step in used)
                # A whole fraction of the saved step is a short description. Any other costs more than a rare term.
                whole = [abs(1 / step - round(1 / step)) <= SLIGHT and step > 1 / 8.5 for _, step in used]
                law = regression.fit(terms, [Nuisance(error, sum(unit + (2 if each else 12) for each in whole), name)])
                if abs(law.weights[-1] - 1) < 1 / 2 and regression.shares([error])[0] < SMALL:
                    yield law


def _fitted_steps(regression: Regression, terms: list[Term], errors: list[Error], used: Array) -> tuple[Array, Blend]:
    """The steps, no larger than those saved, with which the differenced law fits best; and the error that they give."""
    parts = [(i, term, power, c) for i, error in enumerate(errors) for (term, power), c in error.items()]
    columns = regression.columns([*terms, *(term for _, term, _, _ in parts)])
    columns, count = triangular(np.column_stack([regression.target, columns])), 1 + len(terms)
    steady = regression.weak.data.is_steady

    def fitted(logs: Array) -> tuple[Array, Array, Array]:
        steps, mix = np.zeros(2), np.eye(count + len(parts), count)
        steps[used] = np.exp(np.clip(logs, -9, SLIGHT))
        for row, (i, _, power, c) in enumerate(parts, start=count):
            mix[row, i] = c * steps[int(i > 0 or steady)] ** power
        differenced = columns @ mix
        weights = np.append(-1, least_squares(differenced[:, 1:], differenced[:, 0]))
        return differenced @ weights, steps, (mix @ weights)[count:]

    size = np.linalg.norm(fitted(np.full(used.sum(), -9.0))[0]) + 1e-100
    start = np.full(used.sum(), -0.5)
    fit = optimize.least_squares(lambda at: fitted(at)[0] / size, start, bounds=(-9, SLIGHT), ftol=1e-5, max_nfev=20)
    _, steps, weights = fitted(fit.x)
    return steps, tuple((term, float(weight)) for (_, term, _, _), weight in zip(parts, weights, strict=True))


def _of_term(space: JetSpace, term: Term, series: Series, share: float, spacing: dict[str, float]) -> Error:
    if term.inner.is_Symbol:
        return _as_a_whole(term, series, spacing)
    error = defaultdict[tuple[Term, int], float](float)
    jets = sorted((z for z in term.inner.free_symbols if space.is_jet(z.name)), key=str)
    # A product of slopes can only be differenced as written.
    share = share if all(z.name in space.dependent for z in jets) else 0
    for key, c in _as_a_whole(term, series, spacing).items() if share else ():
        error[key] += share * c
    written = space.total_derivative(term.inner, term.along)
    for z in sorted((z for z in written.free_symbols if space.is_jet(z.name)), key=str) if share < 1 else ():
        field, letters = space.split(z.name)
        for (each, power), c in _as_a_whole(Term(sp.Symbol(field), letters), series, spacing).items():
            inner = written.diff(z) * sp.Symbol(space.derivative(field, each.along))
            error[Term(inner, "", term.factor, constants=term.constants), power] += (1 - share) * c
    return dict(error)


def _as_a_whole(term: Term, series: Series, spacing: dict[str, float]) -> Error:
    return {
        (Term(term.inner, term.along + name * power, term.factor, constants=term.constants), power): c * step**power
        for name, step in spacing.items()
        for power, c in series.get(term.along.count(name), {}).items()
        if term.along.count(name) + power <= HIGHEST_DERIVATIVE
    }
