"""The error bars of a law's numbers, and upper bounds on the terms that it lacks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from liediscover.arrays import Array
from liediscover.notation.numbers import simplest, small_fraction
from liediscover.surrogate.sparse.candidates import Selection
from liediscover.surrogate.sparse.score import Candidate, Regression
from liediscover.surrogate.sparse.subsets import orthonormal
from liediscover.surrogate.weak.terms import CONSTANTS, Blend, Column, Term
from liediscover.thresholds import BOUND, RESIDUAL_FLOOR, STANDARD_ERRORS, TIE


@dataclass(frozen=True)
class Estimate:
    """A law whose inner constants are rounded. `covariance` is that of `values`, given those constants.

    `errors` also allow for the constants' own errors, and for the choice among candidates. For each inner constant,
    `inner` has its relative error, and the derivative of the law with respect to its logarithm.
    """

    lhs: Term
    terms: tuple[Term, ...]
    values: Array
    covariance: Array
    errors: Array
    inner: list[tuple[float, sp.Expr]]


def estimate(chosen: Selection) -> Estimate:
    regression, law, count = chosen.regression, chosen.law, len(chosen.law.terms)
    slopes = _constant_slopes(law)
    full = covariance(regression, law, list(slopes.values()))
    inside = full[len(law.columns) :, len(law.columns) :]
    exact = _rounded_constants(regression, law, list(slopes), inside)
    terms = {t: replace(t, constants=tuple(exact[t.shared, k] for k in range(len(t.constants)))) for t in law.terms}
    rounded = regression.fit(list(terms.values()), law.nuisances) if exact else law
    # Akaike weights: the variance between the candidates that hold a term adds to that within the best.
    near = [each for each in chosen.candidates if each.score < law.score + 2 * TIE and not chosen.exact] or [law]
    odds = np.exp(np.minimum(law.score - np.array([each.score for each in near]), 0) / 2)
    shifts = np.array([[c.coefficients.get(t, v) - v for t, v in law.coefficients.items()] for c in near])
    # A further function has a constant part, which moves the constant term but not the law.
    held = {term.function for term in law.terms} | {None}
    further = [any(term.function not in held for term in each.terms) for each in near]
    shifts[np.outer(further, [term == Term(sp.S.One) for term in law.terms])] = 0
    errors, inner = np.sqrt(full.diagonal()[:count] + odds @ shifts**2 / odds.sum()), []
    for (shared, k), variance in zip(slopes, inside.diagonal(), strict=True):
        term = next(terms[each] for each in law.terms if each.shared == shared)
        slope = replace(term, constants=()).expression(regression.weak.space).diff(CONSTANTS[k])
        if slope := slope.xreplace(dict(zip(CONSTANTS, map(sp.S, term.constants), strict=False))) * term.constants[k]:
            inner.append((float(np.sqrt(variance)) / abs(shared[1][k]), slope))
    conditional = covariance(regression, rounded)[:count, :count]
    return Estimate(chosen.lhs, rounded.terms, rounded.weights[:count], conditional, errors, inner)


def covariance(regression: Regression, law: Candidate, further: Sequence[Column] = ()) -> Array:
    """Of the weights of `law` and of `further` columns: the larger of the model's and a block jackknife's."""
    columns = regression.columns([*law.columns, *further])
    sizes = np.linalg.norm(columns, axis=0) + 1e-100
    basis, values, right = np.linalg.svd(columns / sizes, full_matrices=False)
    inverse = right.T / np.maximum(values, 1e-13) / sizes[:, None]
    variance = regression.temperature(law) + (RESIDUAL_FLOOR / 30) ** 2 * regression.signal
    blocks = zip(*(np.array_split(a, 24) for a in (basis, regression.misses(law))), strict=True)
    shifts = np.array([np.linalg.lstsq(np.eye(len(values)) - 0.9 * b.T @ b, r @ b)[0] for b, r in blocks]) @ inverse.T
    model = variance * inverse @ inverse.T
    # The jackknife is itself noisy, so it counts only beyond its own scatter.
    factors = np.sqrt(np.maximum(np.sum(shifts**2, axis=0) / model.diagonal() / 2, 1))
    return model * np.outer(factors, factors)


def upper_bounds(regression: Regression, law: Candidate, terms: Sequence[Term]) -> Array:
    """The most that each of `terms` could be beside `law`, at `BOUND` standard errors, as a share of the left side."""
    basis, columns = orthonormal(regression.columns(law.columns)), regression.columns(terms)
    apart = columns - basis @ (basis.T @ columns)
    sizes = np.linalg.norm(apart, axis=0) + 1e-100
    found = np.abs(regression.misses(law) @ apart) / sizes
    return regression.shares(terms, (found + BOUND * np.sqrt(regression.temperature(law))) / sizes)


def _constant_slopes(law: Candidate) -> dict[tuple, Blend]:
    """For each inner constant, by its function and its place, the central difference of the law with respect to it."""
    slopes = {}
    for shared in dict.fromkeys(term.shared for term in law.terms):
        own = [(term, c) for term, c in law.coefficients.items() if term.shared == shared]
        for k, value in enumerate(shared[1]):
            steps = (sign * (1e-5 * abs(value) + 1e-9) for sign in (1, -1))
            slopes[shared, k] = tuple((_with_constant(t, k, value + h), c / (2 * h)) for h in steps for t, c in own)
    return slopes


def _rounded_constants(regression: Regression, law: Candidate, keys: list[tuple], left: Array) -> dict[tuple, sp.Expr]:
    """Each takes a simple value in turn, and the others their conditional means under the covariance `left`."""
    values, exact = np.array([shared[1][k] for shared, k in keys]), {}
    for i, (shared, k) in enumerate(keys):
        value, error = float(values[i]), float(np.sqrt(max(left[i, i], 0)) + 1e-12 * abs(values[i]))
        near = small_fraction(value, STANDARD_ERRORS * error) or simplest(value, min(BOUND * error, abs(value) / 20))
        # A constant may be zero only if the terms then stay finite, as 1/(t + c) does for t > 0.
        at_zero = regression.design.columns([_with_constant(t, k, 0.0) for t in law.terms if t.shared == shared])
        exact[shared, k] = sp.S.Zero if abs(value) < STANDARD_ERRORS * error and at_zero.any(axis=0).all() else near
        gain = left[:, i] / (left[i, i] + 1e-300)
        values, left = values + gain * (float(exact[shared, k]) - value), left - np.outer(gain, left[i])
    return exact


def _with_constant(term: Term, place: int, value: float) -> Term:
    return replace(term, constants=(*term.constants[:place], value, *term.constants[place + 1 :]))
