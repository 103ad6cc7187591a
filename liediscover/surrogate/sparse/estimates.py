"""The error bars of a law's numbers, and upper bounds on the terms that it lacks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp
from scipy import linalg

from liediscover.arrays import Array
from liediscover.notation.numbers import simplest, small_fraction
from liediscover.surrogate.sparse.candidates import Selection
from liediscover.surrogate.sparse.score import Candidate, Regression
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
    slopes = constant_slopes(regression, law)
    full = covariance(regression, law, list(slopes.values()))
    # Each constant in turn takes a simple value, and the others move as their correlation with it implies.
    values, left = np.array([constants[k] for _, constants, k in slopes]), full[len(law.columns) :, len(law.columns) :]
    exact = {}
    for i, key in enumerate(slopes):
        error = float(np.sqrt(max(left[i, i], 0))) + 1e-12 * abs(values[i])
        near_zero = abs(values[i]) < STANDARD_ERRORS * error and _may_vanish(regression, law, key)
        exact[key] = (
            0
            if near_zero
            else small_fraction(values[i], STANDARD_ERRORS * error)
            or simplest(values[i], min(BOUND * error, abs(values[i]) / 20))
        )
        gain = left[:, i] / (left[i, i] + 1e-300)
        values, left = values + gain * (float(exact[key]) - values[i]), left - np.outer(gain, left[i])
    terms = [
        replace(t, constants=tuple(exact[t.function, t.constants, k] for k in range(len(t.constants))))
        for t in law.terms
    ]
    rounded = regression.fit(terms, law.nuisances) if exact else law
    # Akaike weights: the variance between the candidates that hold a term adds to that within the best.
    near = [each for each in chosen.candidates if each.score < law.score + 2 * TIE and not chosen.exact] or [law]
    odds = np.exp(np.minimum(law.score - np.array([each.score for each in near]), 0) / 2)
    shifts = np.array([[c.coefficients.get(t, v) - v for t, v in law.coefficients.items()] for c in near])
    errors = np.sqrt(full.diagonal()[:count] + odds @ shifts**2 / odds.sum())
    inner = []
    for (function, constants, k), variance in zip(slopes, full.diagonal()[len(law.columns) :], strict=True):
        term = next(
            t for t, was in zip(terms, law.terms, strict=True) if (was.function, was.constants) == (function, constants)
        )
        slope = replace(term, constants=()).expression(regression.weak.space).diff(CONSTANTS[k])
        if slope := slope.xreplace(dict(zip(CONSTANTS, map(sp.S, term.constants), strict=False))) * term.constants[k]:
            inner.append((float(np.sqrt(variance)) / abs(constants[k]), slope))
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


def constant_slopes(regression: Regression, law: Candidate) -> dict[tuple, Blend]:
    """For each inner constant, by its function, its values and its place, the law's derivative with respect to it."""
    slopes = {}
    for function, constants in dict.fromkeys((term.function, term.constants) for term in law.terms):
        own = {t: c for t, c in law.coefficients.items() if (t.function, t.constants) == (function, constants)}
        for k, value in enumerate(constants):
            step = 1e-5 * abs(value) + 1e-9
            moved = (tuple(c + sign * step * (j == k) for j, c in enumerate(constants)) for sign in (1, -1))
            pairs = zip(moved, (1 / (2 * step), -1 / (2 * step)), strict=True)
            slopes[function, constants, k] = tuple(
                (replace(t, constants=at), w * c) for at, w in pairs for t, c in own.items()
            )
    return slopes


def upper_bounds(regression: Regression, law: Candidate, terms: Sequence[Term]) -> Array:
    """The most that each of `terms` could be beside `law`, at `BOUND` standard errors, as a share of the left side."""
    own = regression.columns(law.columns)
    basis, columns = linalg.orth(own / (np.linalg.norm(own, axis=0) + 1e-100)), regression.columns(terms)
    apart = columns - basis @ (basis.T @ columns)
    sizes = np.linalg.norm(apart, axis=0) + 1e-100
    found = np.abs(regression.misses(law) @ apart) / sizes
    return regression.shares(terms, (found + BOUND * np.sqrt(regression.temperature(law))) / sizes)


def _may_vanish(regression: Regression, law: Candidate, key: tuple) -> bool:
    """Whether the law's terms stay finite with this constant at zero, as 1/(t + c) does for t > 0."""
    function, constants, k = key
    zero = (*constants[:k], 0.0, *constants[k + 1 :])
    terms = [replace(t, constants=zero) for t in law.terms if (t.function, t.constants) == (function, constants)]
    return bool(regression.design.columns(terms).any(axis=0).all())
