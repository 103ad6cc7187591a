"""The sparse surrogate: a short equation, fitted in weak form."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import sympy as sp

from liediscover.data.trajectories import Trajectories
from liediscover.errors import InconclusiveError
from liediscover.surrogate.sparse import edges
from liediscover.surrogate.sparse.bump_widths import best_design, calibrated, guesses
from liediscover.surrogate.sparse.field_law import FieldLaw
from liediscover.surrogate.sparse.rounding import rounded_equation
from liediscover.surrogate.sparse.selection import Selection, candidates, select, short_laws
from liediscover.surrogate.weak.form import WeakForm
from liediscover.surrogate.weak.terms import Term
from liediscover.symbolic.equation import Equation
from liediscover.thresholds import SMALL, SOLVER_ERROR, TERM_GAIN

FEWEST_ROWS = 12
# The most terms of a first law, which only serves to design the weak form.
PILOT_TERMS = 8
# The form is designed again if the law then fits this many times more closely.
REDESIGN = 1.2


@dataclass(frozen=True)
class SparseFit:
    """One selection for each field, and the `strips` that were left out."""

    weak: WeakForm
    selections: list[Selection]
    strips: tuple[edges.Strip, ...] = ()

    @property
    def laws(self) -> list[FieldLaw]:
        return [each.law for each in self.selections]

    @cached_property
    def equation(self) -> Equation:
        return rounded_equation(self.weak.space, self.laws)

    @property
    def residual(self) -> float:
        return max(law.residual for law in self.laws)

    @property
    def settled(self) -> bool:
        return all(each.settled for each in self.selections)


def fit_sparse(data: Trajectories) -> SparseFit:
    """The best short equation for the data, or for their interior if strips at the edges spoil it."""
    fit = _fitted(data)
    if all(each.law.exact or (each.noisy and each.leading == each.fuller.terms) for each in fit.selections):
        return fit
    if not (margins := edges.margins(data)):
        return fit
    _, interior = pilot(WeakForm(edges.without(data, margins)))
    # A coefficient such as 1/x may have its pole at the edge.
    if any(term.factor.is_Pow and term.factor.exp < 0 for law in interior for term in law.terms):
        return fit
    if not (strips := edges.bad_strips(fit.weak, interior)):
        return fit
    cropped = replace(_fitted(edges.without(data, strips)), strips=tuple(strips))
    return cropped if cropped.settled > fit.settled or TERM_GAIN * _score(cropped.laws) < _score(fit.laws) else fit


def pilot(sharp: WeakForm) -> tuple[WeakForm, list[FieldLaw]]:
    """First laws, and the form that shows them best among a few."""
    tried = [(sharp, first_laws(sharp))] if sharp.weights.any() else []
    if not tried or not all(law.residual <= SOLVER_ERROR for law in tried[0][1]):
        tried += [(form, first_laws(form)) for form in guesses(sharp) if form.weights.any()]
    return min(tried, key=lambda each: _score(each[1]), default=(sharp, []))


def first_laws(weak: WeakForm) -> list[FieldLaw]:
    """For each field a short law of first order in time, or of second order if that is clearly better."""
    laws = []
    for field in weak.space.dependent:
        sides = (Term(sp.Symbol(field), along) for along in ("t", "tt"))
        tries = (short_laws(weak, lhs, candidates(weak, lhs), PILOT_TERMS)[0] for lhs in sides)
        law = next(tries)
        laws.append(law if law.exact else _lower_order(law, next(tries)))
    return laws


def _lower_order(first: FieldLaw, second: FieldLaw) -> FieldLaw:
    return second if second.score * TERM_GAIN < first.score else first


def _score(laws: list[FieldLaw]) -> float:
    return float(np.exp(np.mean([np.log(law.score) for law in laws])))


def _fitted(data: Trajectories) -> SparseFit:
    sharp = WeakForm(data)
    weak, laws = pilot(sharp)
    if laws and not all(law.exact for law in laws):
        weak = best_design(sharp, weak, laws)
        laws = first_laws(weak)
        weak = calibrated(weak, laws)
    if not laws or np.count_nonzero(weak.weights) < FEWEST_ROWS:
        sizes = "×".join(str(len(axis)) for axis in data.blocks[0].axes)
        gaps = ", with its gaps," * (not weak.weights.all())
        raise InconclusiveError(f"a grid of {sizes}{gaps} is too coarse to fit an equation")
    selections = [_of_either_order(weak, law.lhs) for law in laws]
    if any(REDESIGN * each.fuller.residual < law.residual for each, law in zip(selections, laws, strict=True)):
        # The design was made for a poorer law, whose misfit passed for noise.
        laws = [each.fuller for each in selections]
        if not all(law.exact for law in laws):
            weak = best_design(sharp, weak, laws)
            weak = calibrated(weak, laws)
            selections = [select(weak, law.lhs) for law in laws]
    return SparseFit(weak, selections)


def _of_either_order(weak: WeakForm, lhs: Term) -> Selection:
    """A law with a fitted constant may hide from the first laws, so the other order gets its turn too."""
    chosen = select(weak, lhs)
    # A rough law of second order may be the derivative of a better one.
    if chosen.law.residual <= SMALL and (chosen.settled or lhs.along == "t"):
        # Nearly round orbits roughly obey a law of first order too.
        if not chosen.settled and weak.data.is_series and (other := select(weak, replace(lhs, along="tt"))).settled:
            return other if _lower_order(chosen.law, other.law) is other.law else chosen
        return chosen
    both = {lhs.along: chosen, (along := "t" * (3 - len(lhs.along))): select(weak, replace(lhs, along=along))}
    return both[_lower_order(both["t"].law, both["tt"].law).lhs.along]
