"""Fitted laws as an equation with simple coefficients."""

import sympy as sp

from liediscover.surrogate.law import FieldLaw
from liediscover.surrogate.weak import WeakForm
from liediscover.symbolic.equation import Equation
from liediscover.symbolic.numbers import simplest, small_fraction

# Beyond this share of a coefficient, rounding may use only half its tolerance, lest it add to the error.
FREE_ROUNDING = 0.01
# A ratio p/q of two coefficients is kept exact if |p q| is at most this.
SIMPLE_RATIO = 6


def rounded_equation(weak: WeakForm, laws: list[FieldLaw]) -> Equation:
    """Round each coefficient within its tolerance, keeping simple ratios between coefficients exact.

    A rotation, for one, is a symmetry only while two coefficients are exactly equal.
    """
    entries = [(law, j) for law in laws for j in range(len(law.terms))]
    entries.sort(key=lambda entry: entry[0].tolerances[entry[1]] / abs(entry[0].coefficients[entry[1]]))
    anchors: list[tuple[float, float, sp.Rational]] = []
    solved = {str(law.lhs.expression(weak.space)): sp.S.Zero for law in laws}
    for law, j in entries:
        value, tolerance = float(law.coefficients[j]), float(law.tolerances[j])
        tolerance = min(tolerance, max(tolerance / 2, FREE_ROUNDING * abs(value)))
        for measured, slack, anchor in anchors:
            ratio = small_fraction(value / measured, (tolerance + abs(value / measured) * slack) / abs(measured))
            if ratio is not None and abs(ratio.p) * ratio.q <= SIMPLE_RATIO:
                exact = ratio * anchor
                break
        else:
            exact = simplest(value, min(tolerance, abs(value) / 2))
            anchors.append((value, tolerance, exact))
        solved[str(law.lhs.expression(weak.space))] += law.terms[j].expression(weak.space) * exact
    return Equation(weak.space, {lhs: sp.expand(rhs) for lhs, rhs in solved.items()})
