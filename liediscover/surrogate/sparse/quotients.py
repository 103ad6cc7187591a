"""The proposer of laws that are divided by their own state, as eliminating a hidden state leaves them.

Multiplied through by its denominator, such a law is linear in its coefficients, and has no pole.
"""

import numpy as np
import sympy as sp

from liediscover.surrogate.sparse.score import Regression
from liediscover.surrogate.sparse.subsets import SubsetSearch
from liediscover.surrogate.weak.terms import Term
from liediscover.symbolic.jets import monomials
from liediscover.thresholds import RESIDUAL_FLOOR

# What a law leaves counts as so many independent rows. That is more than the score allows, so no term is lacking.
ROWS = 64


def quotient_laws(regression: Regression) -> list[list[Term]]:
    """The terms of the best few laws u^(n) = polynomial + (quadratic in the other states) / u, for a series."""
    grammar, u = regression.grammar, regression.lhs.inner
    if grammar.directions or len(regression.lhs.along) == 1 or len(grammar.space.states) > 1:
        return []
    numerators = monomials(tuple(z for z in grammar.states if z != u), 2)
    terms = [term for term in grammar.steady(grammar.terms) if term.function is None]
    terms += [Term(each / u, function=1 / u) for each in numerators]
    cleared = [Term(sp.cancel(u * term.expression(grammar.space))) for term in (*terms, regression.lhs)]
    both = regression.columns(cleared, keep=False)
    floor, costs = (RESIDUAL_FLOOR * np.linalg.norm(both[:, -1])) ** 2, np.array(list(map(grammar.cost, terms)))
    search = SubsetSearch(both[:, :-1], both[:, -1], lambda chi2: ROWS * np.log(chi2 + floor + 1e-300), costs)
    search.run([range(len(terms))] * (len(terms) < regression.weak.size / 3))
    best = search.ranked()[:3]
    return [[terms[j] for j in subset] for subset in best if any(terms[j].function is not None for j in subset)]
