"""How the true law may differ from the fitted one, by the candidates that score about as well."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import sympy as sp

from liediscover.notation.numbers import percent, rounded
from liediscover.notation.pretty import pretty
from liediscover.surrogate.law import Coefficient, Doubt, Uncertainty
from liediscover.surrogate.sparse.candidates import Selection
from liediscover.surrogate.sparse.estimates import Estimate, upper_bounds
from liediscover.surrogate.sparse.fit import SparseFit
from liediscover.surrogate.sparse.grammar import curved_along
from liediscover.surrogate.sparse.limits import doubt, limits, named, rests_on_time
from liediscover.surrogate.sparse.rounding import alike
from liediscover.surrogate.sparse.variation import RUN, curve
from liediscover.surrogate.weak.terms import Term
from liediscover.symbolic.equation import Equation, expanded
from liediscover.symbolic.jets import JetSpace
from liediscover.thresholds import SLIGHT, SMALL, SOLVER_ERROR, STANDARD_ERRORS, TIE, UNSEEN


def uncertainty(fit: SparseFit) -> Uncertainty:
    doubts, small = list(fit.flow.doubts if fit.flow else ()), list[Doubt]()
    coefficients, missed = list[Coefficient](), 0.0
    for chosen, law, exact in zip(fit.selections, fit.estimates, fit.rounded, strict=True):
        bounds, shares = _bounds(chosen), chosen.regression.shares(law.terms, law.values)
        misfit = chosen.unexplained if chosen.rough else min(chosen.regression.error(), SOLVER_ERROR)
        missed = max(missed, *bounds.values(), misfit)
        if chosen.rough:
            reason = f"holds for the fitted law, which explains {percent(misfit, rest=True)} of the signal"
            doubts.append(Doubt((), misfit, reason))
        others = [*_of_rivals(chosen, min(missed, UNSEEN)), *_of_unseen(chosen, bounds)]
        doubts += [*others, *_of_loose(fit, chosen, law), *_of_variations(chosen), *limits(fit, chosen, others)]
        for term, value, error, c, share in zip(law.terms, law.values, law.errors, exact, shares, strict=True):
            if (chosen, term) not in fit.stated:
                continue
            side, whole = chosen.additions(term)[0]
            number, rest = (expanded(whole) if term.along else whole).as_content_primitive()
            coefficients.append(Coefficient(side, str(rest), float(number * value), float(abs(number) * error)))
            added = tuple((side, expanded(each)) for side, each in chosen.additions(term, c))
            shown = pretty(rounded(added[0][1].evalf(), 3))
            part = Doubt(added, float(share), f"broken by {percent(share)}, by the term {shown}", together=True)
            if _is_small(chosen, law, term, share):
                small.append(part)
            elif term.factor.has(*chosen.regression.grammar.clocks) and rests_on_time(chosen):
                reason = f"one run cannot tell the term {shown} from an unknown function of the state"
                small.append(replace(part, reason=reason, rival=True))
    core = fit.equation.plus((lhs, -value) for each in small for lhs, value in each.terms) if small else None
    doubts.sort(key=lambda each: -each.share)
    curves = (curve(c.regression.grammar, c.law, n) for c in fit.selections for n in c.law.nuisances if n.term)
    return Uncertainty(tuple(doubts), tuple(small), core, tuple(coefficients), min(missed, 1.0), tuple(curves))


def leeway(fit: SparseFit) -> tuple[Equation, ...]:
    """Each term of the equation, times the most by which its coefficient may be off."""
    return tuple(
        Equation(fit.equation.space, dict(chosen.additions(term, float(STANDARD_ERRORS * error))))
        for chosen, law in zip(fit.selections, fit.estimates, strict=True)
        for term, error in zip(law.terms, law.errors, strict=True)
    )


def _is_small(chosen: Selection, law: Estimate, term: Term, share: float) -> bool:
    """Whether `term` only corrects the others. A law's only diffusion or dispersion along an axis never does."""
    space, rest = chosen.regression.weak.space, [each for each in law.terms if each != term]
    limit = SLIGHT if chosen.exact else SMALL + min(chosen.unexplained, SMALL)
    return bool(rest) and share < limit and not curved_along(space, [term]) - curved_along(space, rest)


def _bounds(chosen: Selection) -> dict[Term, float]:
    """On each common term up to two orders above the law's own, and on a steady drift of the law's coefficients."""
    grammar, law = chosen.regression.grammar, chosen.law
    highest = 2 + max(term.order(grammar.space) for term in (*law.terms, chosen.lhs))
    terms = [term for term in grammar.common if term.order(grammar.space) <= highest and term not in law.terms]
    varied = {(each.term, each.along) for each in law.nuisances}
    varied |= {(Term(t.inner, t.along), z.name) for t in law.terms for z in t.factor.free_symbols}
    for name in grammar.space.independent:
        drift = sp.Symbol(name) - sp.Rational(f"{np.mean(grammar.data.extents[name]):.12g}")
        steady = (term for term in grammar.carriers if term in law.terms or term.inner == 1)
        terms += [replace(term, factor=drift) for term in steady if (term, name) not in varied]
    # The part of a term that the mean of a field gives it is a term of lower degree, which has a bound of its own.
    free = (u for u in grammar.fields if grammar.centred[u] == u)
    means = {u: u - np.mean([each.mean() for each in chosen.regression.design.jets(u.name)]) for u in free}
    centred = [replace(t, inner=t.inner.xreplace(means)) if t.inner.free_symbols <= {*means} else t for t in terms]
    bounds = np.minimum(*(upper_bounds(chosen.regression, law, each) for each in (terms, centred)))
    return dict(zip(terms, map(float, bounds), strict=True))


def _of_rivals(chosen: Selection, unseen: float) -> Iterator[Doubt]:
    """Each candidate within `TIE` of the best score that has a term which the law lacks.

    Under noise, a rare term that nearly equals a common one is that term with a coefficient that varies a little. If
    that variation is under the share `unseen`, it is one more of the terms that nobody could see.
    """
    regression, law, space = chosen.regression, chosen.law, chosen.regression.weak.space
    own, common = {each for t in law.terms for each in _monomials(t, space)}, set(regression.grammar.common)
    for rival in (each for each in chosen.candidates[1:] if each.score <= law.score + TIE):
        changes = {t: rival.coefficients.get(t, 0) - law.coefficients.get(t, 0) for t in (*law.terms, *rival.terms)}
        sizes = dict(zip(changes, regression.shares(list(changes), np.array([*changes.values()])), strict=True))
        moved = [t for t, c in changes.items() if abs(c) > UNSEEN * abs(law.coefficients.get(t, 0))]
        moved = [term for term in moved if sizes[term] > SOLVER_ERROR / 10]
        new, gone = [t for t in moved if not _monomials(t, space) <= own], set(law.terms) - set(rival.terms)
        rarer = gone and chosen.unexplained > SOLVER_ERROR and rival.cost > law.cost and not set(new) <= common
        share = float(regression.shares([tuple(changes.items())])[0] if rarer else max([0, *(sizes[t] for t in moved)]))
        if not new or share <= (unseen if rarer else SOLVER_ERROR):
            continue
        words = f"may be broken by {percent(share)}, by a"
        if not gone:
            yield doubt(chosen, new, share, f"{words} faint {named(space, new)}")
        elif rarer or share < SMALL + chosen.unexplained * chosen.rough:
            yield doubt(chosen, moved, share, f"{words} {named(space, new)} that fits as well")
        else:
            right = expanded(sum(c * term.expression(space) for term, c in rival.coefficients.items()))
            reason = f"the data do not tell the fitted law from {chosen.side} = {pretty(rounded(right.evalf(), 3))}"
            yield doubt(chosen, moved, share, reason, rival=True)


def _monomials(term: Term, space: JetSpace) -> set[sp.Expr]:
    """Those of `term` multiplied out, by which (u²)_xx is no other term than u u_xx and u_x²."""
    return set(expanded(replace(term, constants=()).expression(space)).as_coefficients_dict())


def _of_unseen(chosen: Selection, bounds: dict[Term, float]) -> Iterator[Doubt]:
    """The few states of a series are so alike in their powers that a term need only be bounded as a correction."""
    grammar = chosen.regression.grammar
    for term, share in bounds.items():
        name = named(grammar.space, [replace(term, factor=sp.Mul(*term.factor.free_symbols))])
        if share >= 1:
            yield doubt(chosen, [term], 1.0, f"the data say nothing about a {name}", rival=chosen.exact)
        elif share > (UNSEEN if grammar.directions else SMALL):
            yield doubt(chosen, [term], share, f"may be broken by up to {percent(share)}, by an unseen {name}")


def _of_loose(fit: SparseFit, chosen: Selection, law: Estimate) -> Iterator[Doubt]:
    """A number with a wide error bar. Its equals in other equations move with it, if that is too little to see."""
    space, rows = fit.data.space, zip(fit.estimates, fit.rounded, strict=True)
    selections = {each.lhs: each for each in fit.selections}
    exact = {(each.lhs, term): c for each, row in rows for term, c in zip(each.terms, row, strict=True)}
    errors = np.sqrt(law.covariance.diagonal())
    sizes = chosen.regression.shares(law.terms, STANDARD_ERRORS * errors)
    for error, slope in law.inner:
        if STANDARD_ERRORS * error > UNSEEN:
            reason = f"rests on a constant inside a term, known to ±{percent(error)}"
            yield Doubt(((chosen.side, slope),), min(error, SMALL), reason)
    for term, value, error, size in zip(law.terms, np.abs(law.values), errors, sizes, strict=True):
        if STANDARD_ERRORS * error > UNSEEN * value:
            own = (law.lhs, term)
            tied = [k for k in exact if alike(own, k) and abs(exact[k]) == abs(exact[own]) and k[0] != law.lhs]
            moved = [own, *(tied if size <= UNSEEN else ())]
            terms = tuple(
                dict.fromkeys(each for lhs, t in moved for each in selections[lhs].additions(t, exact[lhs, t]))
            )
            reason = f"rests on the size of the {named(space, [term])}, known to ±{percent(error / value)}"
            yield Doubt(terms, float(size), reason, together=True)


def _of_variations(chosen: Selection) -> Iterator[Doubt]:
    """A generator must hold whatever the coefficient is."""
    clocks = set(map(str, chosen.regression.grammar.clocks))
    for each in chosen.law.nuisances:
        if each.term:
            share, space = float(chosen.regression.shares([each.blend])[0]), chosen.regression.weak.space
            powers = [] if each.along == RUN else [sp.Symbol(each.along) ** k for k in (1, 2, 3)]
            terms = [each.term, *(replace(each.term, factor=power) for power in powers)]
            how = "by run" if each.along == RUN else f"with {each.along}"
            reason = f"broken by up to {percent(share)}, as the {named(space, [each.term])} varies {how}"
            yield replace(
                doubt(chosen, terms, share, reason), seen=not (each.along in clocks and rests_on_time(chosen))
            )
