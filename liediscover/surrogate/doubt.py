"""Reasons to refuse a fitted equation. Each would otherwise end in false symmetries."""

from collections.abc import Iterator

import sympy as sp

from liediscover.arrays import Array
from liediscover.surrogate.regression import best_subsets, least_squares
from liediscover.surrogate.sparse import RESIDUAL_FLOOR, FieldLaw, SparseFit, candidates
from liediscover.surrogate.weak import Term, WeakForm
from liediscover.symbolic.pretty import pretty

# An equation may leave this relative residual where noise does not explain it, and this where noise does.
WORST_MISFIT = 1e-3
WORST_NOISY_MISFIT = 0.1
# A rival may have this many more terms, and this multiple of the residual.
RIVAL_TERMS = 2
RIVAL_RESIDUAL = 1.25
# A rival whose coefficients all agree to this share is the same equation, spelled differently.
SAME_COEFFICIENT = 0.05


def objection(fit: SparseFit) -> str | None:
    """Why the fitted equation cannot be relied on, if there is a reason."""
    for law in fit.laws:
        if not law.residual <= (WORST_NOISY_MISFIT if law.settled else WORST_MISFIT):
            return f"no short equation fits the data (held-out residual {law.residual:.1%})"
    space = fit.equation.space
    order = max(len(space.split(name)[1].replace("t", "")) for name in fit.equation.coordinates)
    if order == 0 or (order == 1 and fit.residual > WORST_MISFIT):
        return f"the best equation, {fit.equation}, has no diffusion or dispersion, but its residual could hide some"
    for law in fit.laws:
        for rival in _rivals(fit.weak, law):
            lhs = law.lhs.expression(space)
            return f"the solution is too plain to tell {fit.equation} from {lhs} = {pretty(rival.evalf(3))}"
    return None


def _rivals(weak: WeakForm, law: FieldLaw) -> Iterator[sp.Expr]:
    """Other short equations that fit as well, found by forbidding each term in turn."""
    terms = list(dict.fromkeys(candidates(weak, law.lhs) + law.terms))
    columns, target = weak.columns(terms), weak.columns([law.lhs])[:, 0]
    own = _right_side(weak, law.terms, law.coefficients).as_coefficients_dict()
    for term in law.terms:
        for subset in best_subsets(columns, target, [terms.index(term)], len(law.terms) + RIVAL_TERMS):
            if subset.residual <= max(RIVAL_RESIDUAL * law.residual, RESIDUAL_FLOOR):
                chosen = list(subset.chosen)
                rival = _right_side(weak, [terms[j] for j in chosen], least_squares(columns[:, chosen], target))
                other = rival.as_coefficients_dict()
                if any(abs(other[key] - value) > SAME_COEFFICIENT * abs(value) for key, value in own.items()):
                    yield rival
                break


def _right_side(weak: WeakForm, terms: list[Term], coefficients: Array) -> sp.Expr:
    return sp.expand(sum(float(c) * term.expression(weak.space) for c, term in zip(coefficients, terms, strict=True)))
