"""Telling a solver's truncation error from the law.

Second-order differences leave terms such as h²/12 u_xxxx in the data, and Euler steps leave Δt/2 u_tt. A fit finds
them, and they break true symmetries. They are recognised by their form, and by being no larger than the grid allows.
"""

from dataclasses import replace

import numpy as np
import sympy as sp
from scipy import optimize

from liediscover.surrogate.law import RESIDUAL_FLOOR, FieldLaw, measured
from liediscover.surrogate.weak import Term, WeakForm

# No more of the left side than this is put down to a solver.
MOST_TRUNCATION = 0.05
# The solver's terms must cut the residual by this factor, and leave at most RIVAL times that of a longer law.
EXPLAINED = 8.0
RIVAL = 30.0
# Largest coefficient of a term's second derivative, in units of the step squared. Common stencils have 1/12 to 1/4.
SECOND_ORDER = 1 / 3
# Likewise for u_tt beside u_t, in units of the time step. Euler's method has 1/2.
FIRST_ORDER = 0.6
# The solver's error of the next order may be this share of the first, and shift the coefficients unseen.
NEXT_ORDER = 0.05


def without_truncation(weak: WeakForm, law: FieldLaw, shorter: list[list[Term]]) -> FieldLaw:
    """The first of the `shorter` laws whose residual is truncation error, or else `law`."""
    target = weak.columns([law.lhs])[:, 0]
    for terms in shorter:
        # Without diffusion or dispersion, a small real one looks just like a solver's.
        if max(len(term.along.replace("t", "")) for term in terms) < 2:
            continue
        plain = measured(weak, law.lhs, terms)
        if not RESIDUAL_FLOOR < plain.residual <= MOST_TRUNCATION or plain.noisy:
            continue
        limits = _error_terms(weak, plain)
        columns = weak.columns([*terms, *limits])
        sizes = (np.linalg.norm(columns, axis=0) + np.finfo(float).tiny) / np.linalg.norm(target)
        bounds = np.array([np.inf] * len(terms) + list(limits.values())) * sizes
        fit = optimize.lsq_linear(
            columns / sizes / np.linalg.norm(target), target / np.linalg.norm(target), (-bounds, bounds), "bvls"
        )
        error = (columns * fit.x / sizes)[:, len(terms) :].sum(axis=1)
        corrected = measured(weak, law.lhs, terms, error)
        if corrected.residual <= min(plain.residual / EXPLAINED, RIVAL * max(law.residual, RESIDUAL_FLOOR)):
            widening = max(1, NEXT_ORDER * plain.residual / max(corrected.residual, RESIDUAL_FLOOR))
            return replace(corrected, tolerances=widening * corrected.tolerances, truncation=plain.residual)
    return law


def _error_terms(weak: WeakForm, law: FieldLaw) -> dict[Term, float]:
    """The terms that a solver of second order may leave, each with its largest coefficient."""
    space = weak.space
    steps = {name: max(b.axes[i].step for b in weak.data.blocks) for i, name in enumerate(space.independent)}
    limits = {replace(law.lhs, along=law.lhs.along + "tt"): SECOND_ORDER * steps["t"] ** 2}
    if law.lhs.along == "t":
        limits[replace(law.lhs, along="tt")] = FIRST_ORDER * steps["t"]
    for term, coefficient in zip(law.terms, law.coefficients, strict=True):
        for direction in space.independent[1:]:
            limit = SECOND_ORDER * abs(coefficient) * steps[direction] ** 2
            if direction in term.along:
                limits[replace(term, along=term.along + 2 * direction)] = limit
            # A solver may difference u u_x as written, and not as (u²/2)_x.
            product = space.total_derivative(term.inner, term.along)
            for symbol in sorted(product.free_symbols, key=str) if term.inner.args else ():
                if direction in space.split(symbol.name)[1] and space.order(symbol.name) <= 2:
                    error = product.diff(symbol) * sp.Symbol(space.derivative(symbol.name, 2 * direction))
                    limits[Term(error, "", term.factor)] = limit
    return limits
