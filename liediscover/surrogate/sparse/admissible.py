"""Which fits can be a law of evolution at all."""

from itertools import compress

import numpy as np

from liediscover.surrogate.sparse.field_law import FieldLaw, shares
from liediscover.surrogate.weak.form import WeakForm
from liediscover.surrogate.weak.terms import Term
from liediscover.thresholds import SMALL


def is_mixed(term: Term, lhs: Term) -> bool:
    return term.along.startswith(lhs.along)


def is_evolution(weak: WeakForm, law: FieldLaw) -> bool:
    """Whether this can be the law itself, and not just a consequence of it.

    Derivatives of the left side may correct a law, but not carry it: any multiple of sin x has u_t = −u_txx. And
    u_tt = u_txx follows from u_t = u_xx + f(x), but has lost the source f.
    """
    if weak.data.is_series:
        return True
    mixed = np.array([is_mixed(term, law.lhs) for term in law.terms])
    later = np.array([term.along.count("t") > len(law.lhs.along) for term in law.terms])
    rest = weak.columns(law.terms)[:, ~mixed] @ law.coefficients[~mixed]
    carried = not mixed.any() or np.linalg.norm(rest) >= np.linalg.norm(weak.columns([law.lhs])) / 2
    sizes, timeless = shares(weak, law), np.array(["t" not in term.along for term in law.terms])
    return bool(carried and sizes[later].sum() <= 2 * SMALL and sizes[timeless].sum() > SMALL * sizes[~timeless].sum())


def is_admissible(weak: WeakForm, law: FieldLaw) -> bool:
    """With a negative multiple of u_txx, a law says nothing about one wavelength, and hides any source of it."""
    inertial = (is_mixed(term, law.lhs) and len(term.along.replace("t", "")) == 2 for term in law.terms)
    return is_evolution(weak, law) and all(value > 0 for value in compress(law.coefficients, inertial))
