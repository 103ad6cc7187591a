"""The order in time of one state's law. The derivative of a law fits as well as the law, so the lowest is preferred."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
import sympy as sp

from liediscover.surrogate.sparse.candidates import Search, Selection
from liediscover.surrogate.sparse.grammar import Grammar
from liediscover.surrogate.sparse.orbits import nearest_quadric
from liediscover.surrogate.sparse.score import MISFIT_ROWS, Candidate
from liediscover.surrogate.sparse.sources import SHARED, Measurement
from liediscover.surrogate.weak.terms import CONSTANTS, Term
from liediscover.thresholds import CANCELLING, HIDDEN_GAIN, NO_LAW, SLIGHT, SMALL, SOLVER_ERROR

# The orders that hidden states may give the law of a series, and the most fields for which they are tried.
HIGHER_ORDERS, MOST_FIELDS = (3, 4), 3


def of_best_order(measurement: Measurement, state: sp.Symbol, own: Sequence[sp.Expr]) -> Selection:
    """The law of the lowest order that leaves only noise, or else the best one. It may hold the user's `own` terms."""
    chosen, space = _up_to_second_order(measurement, state, own), measurement.weak.space
    if not space.is_series or len(space.dependent) > MOST_FIELDS or not (chosen.rough or chosen.unexplained > NO_LAW):
        return chosen
    searches = [Search(measurement, Term(state, "t" * order), own) for order in HIGHER_ORDERS]
    gains = [_is_own(each.settle()) and each.chosen.unexplained < chosen.unexplained / 2 for each in searches]
    # The proposers of functions are costly. They need a gain without them at this order or a higher, or a poor law.
    gains[0] = any(gains) or (len(space.states) == 1 and chosen.unexplained > SMALL)
    for search in compress(searches, gains):
        if _shows_hidden_state(higher := search.complete(), chosen) and not (chosen := higher).rough:
            break
    return chosen


def as_forces(measurement: Measurement, laws: list[Selection], own: Sequence[sp.Expr]) -> list[Selection]:
    """Laws u_tt = f(u, v, …) in place of `laws`, if the data are one orbit that those explain in fewer words.

    Along one orbit the velocity is a function of the position, so a law of first order fits, but only there.
    """
    data, fields = measurement.weak.data, laws[0].regression.grammar.fields
    if not data.is_series or len(data) > 1 or data.inputs or len(laws) not in (2, 3):
        return laws
    plain = all(len(each.law.terms) <= 3 and all(t.function is None for t in each.law.terms) for each in laws)
    if plain or all(map(_is_force, laws)) or nearest_quadric(measurement.smooth, fields).distance > SLIGHT:
        return laws
    grammars = (Grammar(data, Term(law.lhs.inner, "tt"), measurement.weak.size, own, rates=False) for law in laws)
    searches = [Search(measurement, grammar) for grammar in grammars]
    for search in searches:
        search.settle()
        if search.complete().unexplained > SMALL:
            return laws
    best = min((search.chosen for search in searches), key=lambda each: each.unexplained)
    forces = [search.chosen if search.chosen is best else search.adopt(best) for search in searches]
    fits = all(map(_is_force, forces)) and not (best.rough and best.unexplained > SLIGHT / 5)
    return min(laws, forces, key=_length) if fits else laws


def _is_force(chosen: Selection) -> bool:
    """Whether a law is of second order, and holds no time and no rate."""
    fields, terms = set(chosen.regression.grammar.fields), chosen.law.terms
    return chosen.lhs.along == "tt" and all(
        t.along == "" and t.factor == 1 and t.inner.free_symbols <= {*fields, *CONSTANTS} for t in terms
    )


def _length(laws: Sequence[Selection]) -> float:
    """The description length of a system, whose equations pay once for a function that they share."""
    terms = [(each.regression.grammar, term) for each in laws for term in each.law.terms]
    functions = {term.function: grammar.function_cost(term) for grammar, term in terms}
    return sum(grammar.cost(term) for grammar, term in terms) + sum(functions.values())


def _shows_hidden_state(higher: Selection, lower: Selection) -> bool:
    """Whether a law of higher order explains what a lower one leaves. Terms in t do not count: they spell anything."""
    steady = all(term.factor == 1 for term in higher.law.terms) and not any(each.term for each in higher.law.nuisances)
    gain = HIDDEN_GAIN**2 if higher.rough else HIDDEN_GAIN
    return _is_own(higher) and steady and higher.unexplained < min(lower.unexplained / gain, 2 * SMALL)


def _is_own(chosen: Selection) -> bool:
    """Whether a law is more than the derivative of another. Under a drifting sensor, that derivative fits better."""
    return any(not term.along and term.inner.free_symbols for term in chosen.law.terms)


def _up_to_second_order(measurement: Measurement, state: sp.Symbol, own: Sequence[sp.Expr]) -> Selection:
    """The order rises only if the first leaves a misfit. A steady law is solved for a derivative along x."""
    along = measurement.weak.space.independent[0]
    first, second = Search(measurement, Term(state, along), own), None
    if first.settle().rough and first.chosen.unexplained > NO_LAW / 2:
        second = Search(measurement, Term(state, 2 * along), own)
        # Where only the second order fits at all, the costly proposers are spared for the first.
        if _is_clear(second.settle()) and first.chosen.unexplained > NO_LAW:
            return second.complete()
    laws = [first.complete()]
    if laws[0].rough and len(measurement.spreads) > 1 and not first.grammar.directions:
        laws = [min(laws[0], first.restart(), key=_score_across_orders)]
    if _suffices(laws[0]):
        return laws[0]
    second = second or Search(measurement, Term(state, 2 * along), own)
    # A source may be all of a steady law's right side, and only the costly proposers find one.
    if second.chosen.unexplained <= NO_LAW or laws[0].unexplained >= NO_LAW or measurement.weak.data.is_steady:
        second.settle()
        chosen = second.complete()
        # A rough law whose terms mostly cancel is a relation among those, and says little of its left side.
        cancels = max(chosen.regression.shares(chosen.law.columns, chosen.law.weights)) > CANCELLING
        laws += [chosen] * bool(chosen.unexplained <= NO_LAW / (1 + cancels))
    best = min(laws, key=_score_across_orders)
    return (best is laws[0] and _with_lag(best, own)) or best


def _with_lag(first: Selection, own: Sequence[sp.Expr]) -> Selection | None:
    """τ u_tt + u_t = f, if that leaves only noise where a `first` law u_t = f needs an input's rate against the input.

    Such a rate imitates a lag. The score of the second order misses it, since u_tt is then small beside the noise.
    """
    data, grammar, terms = first.regression.data, first.regression.grammar, first.law.coefficients
    lags = (-terms[rate] / terms.get(Term(rate.inner), np.inf) for rate in grammar.input_rates if rate in terms)
    if (lag := max(lags, default=0)) <= 0:
        return None
    start = {Term(sp.S.One): 0.0} | {term: c for term, c in terms.items() if not term.along} | {first.lhs: -1.0}
    if any(term.constants for term in start):
        return None
    search = Search(data, Term(first.lhs.inner, "tt"), own)
    second = search.fitted(Candidate(tuple(start), weights=np.array(list(start.values())) / lag))
    fits = second.law.coefficients[first.lhs] < 0 and not second.rough and second.unexplained < NO_LAW
    return replace(second, refines=first) if fits else None


def _is_clear(chosen: Selection) -> bool:
    """Whether a law is as good as exact, or leaves a little noise and nothing else."""
    return chosen.unexplained < (SOLVER_ERROR if chosen.rough else SLIGHT)


def _suffices(chosen: Selection) -> bool:
    """Without space, terms in t may spell out the solution of a law of higher order, and shared noise may hide one."""
    grammar = chosen.regression.grammar
    if grammar.directions and not grammar.data.is_steady and chosen.unexplained < SMALL:
        return True
    timed = any(term.factor.has(*grammar.clocks) for term in chosen.law.terms) or (
        grammar.data.is_steady and any(each.term for each in chosen.law.nuisances)
    )
    return not (chosen.rough or timed or _needs_shared_noise(chosen)) and chosen.unexplained < NO_LAW


def _needs_shared_noise(chosen: Selection) -> bool:
    return SHARED in chosen.regression.noise.variances and chosen.unexplained > SLIGHT


def _score_across_orders(chosen: Selection) -> float:
    """The two left sides have no noise model in common, so all that each law leaves counts as a misfit."""
    return float(MISFIT_ROWS[0] * np.log(chosen.unexplained**2 + SOLVER_ERROR**2) + chosen.law.cost)
