"""Fitted coefficients as simple numbers."""

from collections.abc import Sequence

import numpy as np
import sympy as sp

from liediscover.notation.numbers import simplest, small_fraction
from liediscover.surrogate.sparse.estimates import Estimate
from liediscover.surrogate.weak.terms import Group, Term
from liediscover.thresholds import PRECISE, STANDARD_ERRORS


def rounded_coefficients(laws: Sequence[Estimate]) -> list[list[sp.Rational]]:
    """Round each coefficient within its error, the best known first, keeping ratios such as 1, 2 and 2/3 exact.

    A rotation, for one, is a symmetry only while two coefficients are exactly equal. After each rounding, the other
    coefficients of that equation take their conditional means.
    """
    values, covariances = [law.values for law in laws], [law.covariance for law in laws]
    errors = [np.sqrt(law.covariance.diagonal()) for law in laws]
    entries = [(i, j) for i, law in enumerate(laws) for j in range(len(law.terms))]
    entries.sort(key=lambda at: errors[at[0]][at[1]] / (abs(values[at[0]][at[1]]) + 1e-100))
    anchors: list[tuple[tuple[Term, Term], float, float, sp.Rational]] = []
    rounded = {}
    for i, j in entries:
        key, value, tolerance = (laws[i].lhs, laws[i].terms[j]), float(values[i][j]), STANDARD_ERRORS * errors[i][j]
        for other, measured, slack, anchor in anchors:
            ratio = small_fraction(value / measured, (tolerance + abs(value / measured) * slack) / abs(measured))
            if alike(other, key) and abs(abs(value) - abs(measured)) <= tolerance + slack:
                ratio = sp.Integer(1 if value * measured > 0 else -1)
            if ratio is not None and abs(ratio.p) * ratio.q <= 6:
                exact = ratio * anchor
                break
        else:
            error = max(float(np.sqrt(abs(covariances[i][j, j]))), errors[i][j] / 10)
            exact = simplest(value, min(STANDARD_ERRORS * error, max(error, PRECISE * abs(value)), abs(value) / 2))
            anchors += [(key, value, tolerance, exact)] * bool(value)
        rounded[i, j] = exact
        gain = covariances[i][:, j] / (covariances[i][j, j] + errors[i][j] ** 2 / 100)
        values[i] = values[i] + gain * (float(exact) - value)
        covariances[i] = covariances[i] - np.outer(gain, covariances[i][j])
    return [[rounded[i, j] for j in range(len(law.terms))] for i, law in enumerate(laws)]


def alike(first: tuple[Term, Term], second: tuple[Term, Term]) -> bool:
    """Whether two terms, each with its left side, differ only in direction or by a swap of those sides' fields.

    Equal coefficients are then no surprise, as for u_xx and u_yy.
    """
    (lhs, one), (side, other) = first, second
    if isinstance(one, Group) and isinstance(other, Group):
        return first != second and bool(one.name) and (one.name, one.coefficient) == (other.name, other.coefficient)
    orders = [(sorted(map(term.along.count, set(term.along))), term.along.count("t")) for term in (one, other)]
    swapped = one.inner.xreplace({lhs.inner: side.inner, side.inner: lhs.inner})
    same = (swapped, one.factor, one.constants) == (other.inner, other.factor, other.constants)
    return first != second and same and orders[0] == orders[1]
