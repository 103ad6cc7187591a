"""The test that tells time from space where a file does not."""

import numpy as np
import sympy as sp

from liediscover.data.trajectories import Trajectories
from liediscover.surrogate.law import measured, shortest
from liediscover.surrogate.regression import best_subsets
from liediscover.surrogate.sparse import FEWEST_ROWS, candidates
from liediscover.surrogate.weak import Term, WeakForm

# The fit need only be good enough to tell the right order of axes from a wrong one.
ROUGH_FIT = 1e-2
WORST_NOISY_FIT = 0.2
MOST_TERMS = 6


def evolves(data: Trajectories) -> bool:
    """Whether each field obeys a short equation of first order in time.

    With t and x exchanged, u_t = u_xx is of second order in time, and so fails.
    """
    weak = WeakForm(data)
    for field in data.fields:
        lhs = Term(sp.Symbol(field), "t")
        target = weak.columns([lhs])[:, 0]
        if np.count_nonzero(target) < FEWEST_ROWS:
            return False
        terms = candidates(weak, lhs)
        subset = shortest(best_subsets(weak.columns(terms), target, most=MOST_TERMS))
        law = measured(weak, lhs, [terms[j] for j in subset.chosen])
        if not law.residual <= (WORST_NOISY_FIT if law.noisy else ROUGH_FIT):
            return False
    return True
