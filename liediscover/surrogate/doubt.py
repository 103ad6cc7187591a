"""Reasons to refuse a fitted equation, or to trust only part of it. Each would otherwise end in false symmetries."""

from collections.abc import Iterator
from itertools import compress

import numpy as np
import sympy as sp

from liediscover.arrays import Array
from liediscover.surrogate.dictionary import carriers, centre
from liediscover.surrogate.law import RESIDUAL_FLOOR, FieldLaw
from liediscover.surrogate.regression import best_subsets, least_squares
from liediscover.surrogate.sparse import SparseFit, candidates
from liediscover.surrogate.weak import Term, WeakForm
from liediscover.symbolic.equation import Caveat, Equation
from liediscover.symbolic.pretty import pretty

# An equation may leave this relative residual where noise does not explain it, and this where noise does.
WORST_MISFIT = 1e-3
WORST_NOISY_MISFIT = 0.4
# A rival may have this many more terms, and this multiple of the residual. Under noise, any term has a stand-in
# made of several, so only the shortest laws face longer rivals.
RIVAL_TERMS = 2
RIVAL_RESIDUAL = 1.25
# Under noise it may add this much to χ², with this many neighbouring bumps on each axis counted as one.
CHANCE = 9.0
OVERLAP = 2.0
# A rival whose coefficients all agree to this share is the same equation, spelled differently.
SAME_COEFFICIENT = 0.05
# A coefficient is loose if its tolerance is this share of it, or moves the left side by this share.
LOOSE = 0.04
# A term is faint at this relative tolerance. Two such, or one unusual one, mark a law that the dictionary lacks.
FAINT = 0.2
MOST_NAMED = 4


def objection(fit: SparseFit) -> str | None:
    """Why the fitted equation cannot be relied on at all, if there is a reason."""
    for law in fit.laws:
        if not law.residual <= (WORST_NOISY_MISFIT if law.settled else WORST_MISFIT):
            cause = "noise drowns the law" if law.settled else "no short equation fits the data"
            return f"{cause} (held-out residual {law.residual:.1%})"
        faint = set(compress(law.terms, law.tolerances > FAINT * np.abs(law.coefficients)))
        if law.noisy and (len(faint) > 1 or faint - set(carriers(fit.weak.space, len(law.lhs.along)))):
            return "no short equation fits the data: the best is a patchwork of faint terms"
    space = fit.equation.space
    if _order(fit) == 0 and all(
        not term.inner.has(sp.Pow, sp.Mul, sp.Function) for law in fit.laws for term in law.terms
    ):
        return f"the solution is too plain: {fit.equation} is all that a single standing mode shows"
    for law in fit.laws:
        loose = _loose(fit.weak, law) if law.noisy else []
        firm = [term for term in law.terms if term not in loose]
        longest = max(len(law.terms), 1 + RIVAL_TERMS) if law.noisy else len(law.terms) + RIVAL_TERMS
        for _, rival in _rivals(fit.weak, law, firm, longest):
            cause = "too plain or too noisy" if law.noisy else "too plain"
            lhs = law.lhs.expression(space)
            return f"the solution is {cause} to tell {fit.equation} from {lhs} = {pretty(rival.evalf(3))}"
    return None


def caveat(fit: SparseFit) -> Caveat | None:
    """The equation with every loose coefficient moved and every hidden term added, each by an amount of its own."""
    space, solved = fit.equation.space, dict(fit.equation.solved)
    primes = sp.primerange(101, 10**6)
    named: dict[str, list[str]] = {"loose": [], "hidden": []}
    for law in fit.laws:
        loose = _loose(fit.weak, law)
        rivals = _rivals(fit.weak, law, loose, len(law.terms))
        instead = [term for rival, _ in rivals for term in rival if term not in law.terms and term.factor == 1]
        for kind, terms in (("loose", loose), ("hidden", [*_unseen(fit, law), *law.hidden, *instead])):
            for term in dict.fromkeys(terms):
                solved[str(law.lhs.expression(space))] += term.expression(space) / next(primes)
                named[kind].append(pretty(sp.expand(term.expression(space)).as_content_primitive()[1]))
    phrases = {"loose": "do not fix the coefficient of", "hidden": "cannot rule out a term in"}
    reasons = [f"{phrases[kind]} {_some(names)}" for kind, names in named.items() if names]
    return Caveat(Equation(space, solved), f"the data {' and '.join(reasons)}") if reasons else None


def _some(names: list[str]) -> str:
    names = list(dict.fromkeys(names))
    return ", ".join(names[:MOST_NAMED]) + f" or {len(names) - MOST_NAMED} others" * (len(names) > MOST_NAMED)


def _loose(weak: WeakForm, law: FieldLaw) -> list[Term]:
    shares = np.linalg.norm(weak.columns(law.terms), axis=0) / np.linalg.norm(weak.columns([law.lhs]))
    errors = law.tolerances * np.maximum(1 / np.abs(law.coefficients), shares)
    return [term for term, error in zip(law.terms, errors, strict=True) if error > LOOSE]


def _order(fit: SparseFit) -> int:
    """The equation's order in space."""
    return max(len(fit.equation.space.split(name)[1].replace("t", "")) for name in fit.equation.coordinates)


def _unseen(fit: SparseFit, law: FieldLaw) -> list[Term]:
    """What a law without diffusion may lack, unless it fits closely. However small, diffusion changes the algebra.

    One trajectory that only drifts may be a travelling wave of any law, however closely it fits.
    """
    u, alone = law.lhs.inner, len(fit.weak.data) == 1
    drifts = all(term == Term(u, term.along) and len(term.along) == 1 for term in law.terms)
    if _order(fit) > 1 or (_order(fit) == 1 and fit.residual <= WORST_MISFIT and not (alone and drifts)):
        return []
    diffusion = [Term(u, 2 * direction) for direction in fit.equation.space.independent[1:]]
    return diffusion + [Term(u**2), Term(u**2, "x"), Term(u, "xxx")] * alone


def _rivals(weak: WeakForm, law: FieldLaw, leaving: list[Term], longest: int) -> Iterator[tuple[list[Term], sp.Expr]]:
    """Other equations that fit as well without one of the `leaving` terms, and with at most `longest` terms."""
    # Far from t = 0, powers of t can spell a constant; that is no other equation.
    far = [sp.Symbol(name) for name in weak.space.independent if centre(weak.data, name)]
    terms = list(dict.fromkeys([term for term in candidates(weak, law.lhs) if not term.factor.has(*far)] + law.terms))
    columns, target = weak.columns(terms), weak.columns([law.lhs])[:, 0]
    own = _right_side(weak, law.terms, law.coefficients).as_coefficients_dict()
    allowed = max(RIVAL_RESIDUAL * law.residual, RESIDUAL_FLOOR)
    if law.noisy and not law.truncation:
        misfit = np.linalg.norm(target - weak.columns(law.terms) @ law.coefficients) / np.linalg.norm(target)
        allowed = float(
            misfit * np.sqrt(1 + CHANCE / np.count_nonzero(target) * OVERLAP ** len(weak.space.independent))
        )
    for term in leaving:
        for subset in best_subsets(columns, target, [terms.index(term)], longest):
            if subset.residual <= allowed:
                chosen = [terms[j] for j in subset.chosen]
                rival = _right_side(weak, chosen, least_squares(weak.columns(chosen), target))
                other = rival.as_coefficients_dict()
                if any(abs(other[key] - value) > SAME_COEFFICIENT * abs(value) for key, value in own.items()):
                    yield chosen, rival
                break


def _right_side(weak: WeakForm, terms: list[Term], coefficients: Array) -> sp.Expr:
    return sp.expand(sum(float(c) * term.expression(weak.space) for c, term in zip(coefficients, terms, strict=True)))
