"""One account of how the true law may differ from the fitted one. The grade of every generator follows from it."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import sympy as sp

from liediscover.data.curvature import AZIMUTH, RADIUS, curved_axes
from liediscover.notation.numbers import percent, rounded
from liediscover.notation.pretty import pretty
from liediscover.surrogate.law import Coefficient, Doubt, Uncertainty
from liediscover.surrogate.sparse.dictionary import carriers, dictionary
from liediscover.surrogate.sparse.field_law import FieldLaw, least_squares_law, shares
from liediscover.surrogate.sparse.fit import SparseFit
from liediscover.surrogate.sparse.misfit import unexplained
from liediscover.surrogate.sparse.orbits import is_thin
from liediscover.surrogate.sparse.rivals import rivals
from liediscover.surrogate.sparse.rounding import alike, rounded_coefficients
from liediscover.surrogate.sparse.selection import Selection
from liediscover.surrogate.sparse.variation import RUN, curve
from liediscover.surrogate.weak.form import WeakForm
from liediscover.surrogate.weak.terms import Term
from liediscover.symbolic.equation import Equation, expanded
from liediscover.symbolic.jets import JetSpace, monomials
from liediscover.thresholds import (
    FURTHER_ORDERS,
    PRECISE,
    SLIGHT,
    SMALL,
    SOLVER_ERROR,
    STANDARD_ERRORS,
    SUSPECTED,
    UNSEEN,
    UNSEEN_IN_SERIES,
)


def uncertainty(fit: SparseFit) -> Uncertainty:
    weak, space, equation = fit.weak, fit.weak.space, fit.equation
    doubts, small, coefficients, missed = [*_of_strips(fit)], [], list[Coefficient](), 0.0
    for chosen, exact in zip(fit.selections, rounded_coefficients(fit.laws), strict=True):
        law, reach = chosen.law, _reach(weak, chosen)
        missed = max(missed, *reach.values(), law.residual * (not chosen.noisy))
        others = [*_of_rivals(weak, chosen, min(missed, UNSEEN)), *_of_unseen(weak, chosen, reach)]
        doubts += [*_of_misfit(weak, chosen), *others, *_of_poor_data(space, law, others), *_of_loose(fit, law)]
        doubts += [*_of_faint(weak, chosen), *_of_variations(weak, chosen), *_of_curvature(weak, law)]
        doubts += (_of_one_orbit if space.is_series else _of_plain_data)(fit, law)
        coefficients += _coefficients(weak, chosen)
        for term, value, share in zip(law.terms, exact, shares(weak, law), strict=True):
            if _is_small(space, chosen, term, share):
                added = expanded(value * term.expression(space))
                reason = f"broken by {percent(share)}, by the term {pretty(rounded(added.evalf(), 3))}"
                small.append(Doubt(((_side(space, law), added),), float(share), reason))
    core = equation.plus((lhs, -value) for each in small for lhs, value in each.terms) if small else None
    doubts.sort(key=lambda each: -each.share)
    curves = tuple(curve(weak, chosen.law, each) for chosen in fit.selections for each in chosen.variations)
    return Uncertainty(tuple(doubts), tuple(small), core, tuple(coefficients), min(missed, 1.0), curves)


def leeway(fit: SparseFit) -> tuple[Equation, ...]:
    """Each term of the equation, times the most by which its coefficient may be off."""
    space = fit.weak.space
    return tuple(
        Equation(space, {_side(space, law): float(STANDARD_ERRORS * error) * term.expression(space)})
        for law in fit.laws
        for term, error in zip(law.terms, law.errors, strict=True)
    )


def _is_small(space: JetSpace, chosen: Selection, term: Term, share: float) -> bool:
    """A law's only diffusion or dispersion along an axis is no correction: without it the law is of another kind."""
    rest = [each for each in chosen.leading if each != term]
    singular = bool(_curved_along(space, [term]) - _curved_along(space, rest))
    return (
        bool(rest) and not singular and (share < (SLIGHT if chosen.law.exact else SMALL) or term not in chosen.leading)
    )


def _curved_along(space: JetSpace, terms: list[Term]) -> set[str]:
    """The directions in which some term has more than a first derivative."""
    words = [space.split(symbol.name)[1] for term in terms for symbol in term.expression(space).free_symbols]
    return {name for name in space.independent[1:] if any(word.count(name) > 1 for word in words)}


def _reach(weak: WeakForm, chosen: Selection) -> dict[Term, float]:
    """Of the common terms, and of a steady drift in their coefficients."""
    space, law = weak.space, chosen.law
    highest = FURTHER_ORDERS + max(term.order(space) for term in law.terms)
    common = [term for term in dictionary(weak.data, law.lhs)[0] if term.order(space) <= highest]
    varying = [term for term in carriers(space, len(law.lhs.along)) if term in law.terms or term.inner == 1]
    common += [replace(term, factor=sp.Symbol(name)) for term in varying for name in space.independent]
    common = [term for term in common if term in chosen.weighed.reach]
    # A steady term is no smaller for the little weight that the fit gives it.
    whole = weak if weak.design.steady == 1 else weak.redesigned(steady=1)
    sizes = [np.linalg.norm(form.columns([law.lhs, *common]), axis=0) for form in (whole, weak)]
    ratios = sizes[0] / sizes[1]
    return {term: float(chosen.weighed.reach[term] * r / ratios[0]) for term, r in zip(common, ratios[1:], strict=True)}


def _of_misfit(weak: WeakForm, chosen: Selection) -> Iterator[Doubt]:
    law = chosen.law
    if not chosen.settled or (law.residual > SMALL and unexplained(weak, law) > SMALL):
        explained = percent(law.residual, rest=True)
        yield Doubt((), law.residual, f"holds for the fitted law, which explains {explained} of the signal")


def _of_strips(fit: SparseFit) -> Iterator[Doubt]:
    if lively := [strip.axis for strip in fit.strips if strip.lively]:
        yield Doubt((), fit.residual, f"holds for the quieter part of the data, but not at the ends of {lively[0]}")


def _of_faint(weak: WeakForm, chosen: Selection) -> Iterator[Doubt]:
    faint = {term: chosen.weighed.reach[term] for term in chosen.weighed.standing_out if chosen.noisy}
    for term, share in (faint | dict(zip(chosen.fuller.terms, shares(weak, chosen.fuller), strict=True))).items():
        if term not in chosen.law.terms:
            reason = f"may be broken by {percent(share)}, by a faint {_named(weak.space, [term])}"
            yield _doubt(weak.space, chosen.law, [term], float(share), reason)


def _of_rivals(weak: WeakForm, chosen: Selection, unseen: float) -> Iterator[Doubt]:
    """Under noise, a rare term that nearly equals a common one is that term with a coefficient that varies a little.

    In a series or a main term, a variation under the share `unseen` is one more of the terms that nobody could see.
    """
    space, law = weak.space, chosen.law
    common = dictionary(weak.data, law.lhs)[0]
    sizes = zip(law.terms, shares(weak, law), strict=True)
    main = [term for term, share in sizes if not _is_small(space, chosen, term, share)]
    for rival in rivals(weak, chosen):
        own, other = (dict(zip(each.terms, each.coefficients, strict=True)) for each in (rival.as_, rival.law))
        moved = [
            term for term in own | other if abs(other.get(term, 0) - own.get(term, 0)) > UNSEEN * abs(own.get(term, 0))
        ]
        changes = weak.columns(moved) * [other.get(term, 0) - own.get(term, 0) for term in moved]
        changes /= np.linalg.norm(weak.columns([law.lhs]))
        new = [term for term in other if term not in own]
        rarer = law.residual > SOLVER_ERROR and rival.instead_of in common and not set(new) <= set(common)
        share = float(np.linalg.norm(changes.sum(axis=1)) if rarer else np.linalg.norm(changes, axis=0).max())
        if rarer and share <= unseen and (space.is_series or rival.instead_of in set(main) & set(chosen.leading)):
            continue
        if rarer or share < SMALL or rival.instead_of not in chosen.leading:
            reason = f"may be broken by {percent(share)}, by a {_named(space, new)} that fits as well"
            yield _doubt(space, law, moved, share, reason)
        else:
            right = sum(float(c) * term.expression(space) for term, c in other.items())
            reason = (
                f"the data do not tell the fitted law from {_side(space, law)} = {pretty(rounded(expanded(right), 3))}"
            )
            yield _doubt(space, law, moved, share, reason, rival=True)


def _of_unseen(weak: WeakForm, chosen: Selection, reach: dict[Term, float]) -> Iterator[Doubt]:
    law, unseen = chosen.law, UNSEEN_IN_SERIES if weak.data.is_series else UNSEEN
    for term, share in reach.items():
        if share >= 1:
            reason = f"the data say nothing about a {_named(weak.space, [term])}"
            yield _doubt(weak.space, law, [term], 1.0, reason, rival=law.exact)
        elif share > (PRECISE if chosen.weighed.scores[term] > SUSPECTED else unseen):
            reason = f"may be broken by up to {percent(share)}, by an unseen {_named(weak.space, [term])}"
            yield _doubt(weak.space, law, [term], share, reason)


def _of_loose(fit: SparseFit, law: FieldLaw) -> Iterator[Doubt]:
    """Coefficients that are equal in several equations move together, if too little could part them to be seen."""
    weak, rows = fit.weak, zip(fit.laws, rounded_coefficients(fit.laws), strict=True)
    exact = {(each.lhs, term): c for each, row in rows for term, c in zip(each.terms, row, strict=True)}
    for term, value, error, share in zip(law.terms, law.coefficients, law.errors, shares(weak, law), strict=True):
        if (relative := STANDARD_ERRORS * error / abs(value)) > UNSEEN:
            reason = f"rests on the size of the {_named(weak.space, [term])}, known to ±{percent(error / abs(value))}"
            own, size = (law.lhs, term), float(relative * share)
            tied = [own, *(key for key in exact if alike(own, key) and abs(exact[key]) == abs(exact[own]))]
            tied = [own] if size > UNSEEN else [key for key in tied if key == own or key[0] != law.lhs]
            terms = (
                (str(lhs.expression(weak.space)), exact[lhs, each] * each.expression(weak.space)) for lhs, each in tied
            )
            yield Doubt(tuple(terms), size, reason, together=True)


def _of_poor_data(space: JetSpace, law: FieldLaw, others: list[Doubt]) -> Iterator[Doubt]:
    """Data that fit a second law exactly, such as a few modes, fit many beyond the dictionary too.

    Those have other coefficients, and any linear terms.
    """
    if law.residual <= SOLVER_ERROR and (rival := next((each for each in others if each.rival), None)):
        linear = [Term(law.lhs.inner, order * d) for d in space.independent[1:] for order in range(4)]
        yield _doubt(space, law, law.terms + linear, rival.share, rival.reason, rival=True)


def _of_plain_data(fit: SparseFit, law: FieldLaw) -> Iterator[Doubt]:
    """What a law without diffusion may lack. However small, diffusion changes the algebra.

    One trajectory that only drifts or fades may be a travelling wave or a mode of any law, however closely it fits.
    """
    space, u = fit.weak.space, law.lhs.inner
    if any(term.order(space) > 1 for each in fit.laws for term in each.terms):
        return
    diffusion = [Term(u, 2 * direction) for direction in space.independent[1:]]
    linear = all(term.inner.is_Atom and term.factor == 1 for each in fit.laws for term in each.terms)
    still = all(term.order(space) == 0 for each in fit.laws for term in each.terms)
    if linear and (still or len(fit.weak.data) == 1):
        reason = "a single travelling wave or mode solves many laws"
        yield _doubt(space, law, [*diffusion, Term(u**2), Term(u**2, "x"), Term(u, "xxx")], 1.0, reason, rival=True)
    elif still or law.residual > SOLVER_ERROR:
        reason = "the data cannot rule out a slight diffusion, which only less noise or sharper starts would show"
        yield _doubt(space, law, diffusion, max(law.residual, SOLVER_ERROR), reason, rival=still)


def _of_one_orbit(fit: SparseFit, law: FieldLaw) -> Iterator[Doubt]:
    space = fit.weak.space
    states = [space.derivative(each.lhs.inner.name, "t" * k) for each in fit.laws for k in range(len(each.lhs.along))]
    if is_thin(fit.weak, states):
        terms = list(map(Term, monomials(tuple(map(sp.Symbol, states)), 2)))
        yield _doubt(space, law, terms, 1.0, "the states keep to one orbit or surface, and many laws agree there", True)


def _of_curvature(weak: WeakForm, law: FieldLaw) -> Iterator[Doubt]:
    """On a curved grid, the terms that its metric adds to a Laplacian are to be expected, however small they look."""
    curved, u = curved_axes(weak.data), law.lhs.inner
    for name, kind in curved.items():
        if kind != AZIMUTH and not law.exact:
            z = sp.Symbol(name)
            slope, bend = (1 / z, z**-2) if kind == RADIUS else (z, z**2)
            terms = [Term(u, name, slope)]
            terms += [Term(u, 2 * other, bend) for other in curved if other != name and curved[other] != RADIUS]
            reason = f"holds only as far as the grid is flat, and '{weak.data.keys[name]}' is {kind}"
            yield _doubt(weak.space, law, terms, SLIGHT, reason)


def _of_variations(weak: WeakForm, chosen: Selection) -> Iterator[Doubt]:
    """A generator must hold whatever the coefficient is."""
    for each in chosen.variations:
        share = float(np.linalg.norm(weak.columns([each.blend])) / np.linalg.norm(weak.columns([chosen.law.lhs])))
        powers = [] if each.along == RUN else [sp.Symbol(each.along) ** k for k in (1, 2, 3)]
        terms = [each.term, *(replace(each.term, factor=power) for power in powers)]
        reason = f"broken by up to {percent(share)}, as the {_named(weak.space, [each.term])} varies with {each.along}"
        yield replace(_doubt(weak.space, chosen.law, terms, share, reason.replace("with run", "by run")), seen=True)


def _doubt(space: JetSpace, law: FieldLaw, terms: list[Term], share: float, reason: str, rival: bool = False) -> Doubt:
    return Doubt(tuple((_side(space, law), term.expression(space)) for term in terms), share, reason, rival)


def _coefficients(weak: WeakForm, chosen: Selection) -> Iterator[Coefficient]:
    """A term that is missing biases the others, so each error allows for what the likeliest one would change."""
    law, scores, errors = chosen.law, chosen.weighed.scores, chosen.law.errors
    if scores and not law.exact:
        plain, longer = (
            least_squares_law(weak, law.lhs, terms, law.nuisance).coefficients[: len(errors)]
            for terms in (law.terms, [*law.terms, max(scores, key=scores.__getitem__)])
        )
        errors = np.hypot(errors, longer - plain)
    for term, value, error in zip(law.terms, law.coefficients, errors, strict=True):
        number, rest = expanded(term.expression(weak.space)).as_content_primitive()
        yield Coefficient(_side(weak.space, law), str(rest), float(number * value), float(abs(number) * error))


def _side(space: JetSpace, law: FieldLaw) -> str:
    return str(law.lhs.expression(space))


def _named(space: JetSpace, terms: Iterable[Term]) -> str:
    names = " and ".join(pretty(expanded(term.expression(space)).as_content_primitive()[1]) for term in terms)
    return "constant term" if names == "1" else f"term in {names}"
