"""Fitted laws as an equation with simple coefficients."""

import sympy as sp

from liediscover.notation.numbers import simplest, small_fraction
from liediscover.surrogate.sparse.field_law import FieldLaw
from liediscover.surrogate.weak.terms import Term
from liediscover.symbolic.equation import Equation, expanded
from liediscover.symbolic.jets import JetSpace
from liediscover.thresholds import PRECISE, STANDARD_ERRORS

# A ratio p/q of two coefficients is kept exact if |p q| is at most this.
SIMPLE_RATIO = 6


def rounded_equation(space: JetSpace, laws: list[FieldLaw]) -> Equation:
    solved = {
        str(law.lhs.expression(space)): sum(c * term.expression(space) for c, term in zip(row, law.terms, strict=True))
        for law, row in zip(laws, rounded_coefficients(laws), strict=True)
    }
    return Equation(space, {lhs: expanded(rhs) for lhs, rhs in solved.items()})


def rounded_coefficients(laws: list[FieldLaw]) -> list[list[sp.Rational]]:
    """Round each coefficient within its tolerance, keeping simple ratios between coefficients exact.

    A rotation, for one, is a symmetry only while two coefficients are exactly equal.
    """
    entries = [(law, j) for law in laws for j in range(len(law.terms))]
    entries.sort(key=lambda entry: entry[0].errors[entry[1]] / abs(entry[0].coefficients[entry[1]]))
    anchors: list[tuple[tuple[Term, Term], float, float, sp.Rational]] = []
    rounded = {}
    for law, j in entries:
        value, tolerance = float(law.coefficients[j]), STANDARD_ERRORS * float(law.errors[j])
        for term, measured, slack, anchor in anchors:
            ratio = small_fraction(value / measured, (tolerance + abs(value / measured) * slack) / abs(measured))
            if alike(term, (law.lhs, law.terms[j])) and abs(abs(value) - abs(measured)) <= tolerance + slack:
                ratio = sp.Integer(1 if value * measured > 0 else -1)
            if ratio is not None and abs(ratio.p) * ratio.q <= SIMPLE_RATIO:
                exact = ratio * anchor
                break
        else:
            moved = min(tolerance, max(tolerance / STANDARD_ERRORS, PRECISE * abs(value)), abs(value) / 2)
            exact = simplest(value, moved)
            anchors.append(((law.lhs, law.terms[j]), value, tolerance, exact))
        rounded[law.lhs, j] = exact
    return [[rounded[law.lhs, j] for j in range(len(law.terms))] for law in laws]


def alike(first: tuple[Term, Term], second: tuple[Term, Term]) -> bool:
    """Whether two terms, each with its left side, differ only in direction or by a swap of those sides' fields.

    Equal coefficients are then no surprise, as for u_xx and u_yy.
    """
    (lhs, one), (side, other) = first, second
    orders = [(sorted(map(term.along.count, set(term.along))), term.along.count("t")) for term in (one, other)]
    swapped = one.inner.xreplace({lhs.inner: side.inner, side.inner: lhs.inner})
    return first != second and (swapped, one.factor) == (other.inner, other.factor) and orders[0] == orders[1]
