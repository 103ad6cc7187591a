"""The sparse surrogate: a short equation, fitted in weak form."""

from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from liediscover.data.trajectories import Trajectories
from liediscover.errors import InconclusiveError
from liediscover.surrogate.dictionary import carriers, dictionary
from liediscover.surrogate.law import NOISE_MARGIN, TERM_GAIN, FieldLaw, measured, shortest
from liediscover.surrogate.regression import Subset, best_subsets
from liediscover.surrogate.rounding import rounded_equation
from liediscover.surrogate.shapes import fitted_terms
from liediscover.surrogate.significance import weigh
from liediscover.surrogate.truncation import without_truncation
from liediscover.surrogate.weak import Term, WeakForm
from liediscover.symbolic.equation import Equation

FEWEST_ROWS = 40
SHAPE_ROUNDS = 2
# A law that leaves this residual has failed.
FAILED = 0.3
# Under noise, a term with this score joins the law; among hundreds, chance reaches about 3.
SIGNIFICANT = 5.0
# One with this score is suspected, and so is a common term that could carry this share of the left side unseen.
SUSPECTED = 4.0
UNSEEN_SHARE = 0.1
# A term with a fitted constant is the best of a thousand, which adds this much to its score by chance.
FITTED_HANDICAP = 1.0


@dataclass(frozen=True)
class SparseFit:
    """One law for each field, and the equation that they make once rounded."""

    weak: WeakForm
    laws: list[FieldLaw]
    equation: Equation

    @property
    def residual(self) -> float:
        return max(law.residual for law in self.laws)

    @property
    def settled(self) -> bool:
        return all(law.settled for law in self.laws)

    @property
    def leeway(self) -> tuple[Equation, ...]:
        space = self.equation.space
        return tuple(
            Equation(space, {str(law.lhs.expression(space)): float(tolerance) * term.expression(space)})
            for law in self.laws
            for term, tolerance in zip(law.terms, law.tolerances, strict=True)
        )


def fit_sparse(data: Trajectories) -> SparseFit:
    """The best short equation of first order in time, or of second order if that is clearly better."""
    weak = WeakForm(data)
    if np.count_nonzero(weak.weights) < FEWEST_ROWS:
        sizes = "×".join(str(len(axis)) for axis in data.blocks[0].axes)
        gaps = ", with its gaps," * (not weak.weights.all())
        raise InconclusiveError(f"a grid of {sizes}{gaps} is too coarse to fit an equation")
    laws = []
    for field in data.fields:
        law = _fit_field(weak, Term(sp.Symbol(field), "t"))
        if not law.settled:
            second = _fit_field(weak, Term(sp.Symbol(field), "tt"))
            law = (
                second if second.score * TERM_GAIN**2 < law.score or (second.settled and law.residual > FAILED) else law
            )
        laws.append(law)
    weak.forget_noise()
    return SparseFit(weak, laws, rounded_equation(weak, laws))


def candidates(weak: WeakForm, lhs: Term) -> list[Term]:
    """The dictionary, without terms that vanish on these data."""
    terms = dictionary(weak.data, len(lhs.along))
    return [term for term, column in zip(terms, weak.columns(terms).T, strict=True) if column.any()]


def _fit_field(weak: WeakForm, lhs: Term) -> FieldLaw:
    terms = fixed = candidates(weak, lhs)
    subsets, law = _selected(weak, lhs, terms)
    for _ in range(SHAPE_ROUNDS):
        # A power series of sin(u) also fits well, and gives itself away by its many terms.
        if law.settled and not law.noisy and sum(term.along == "" for term in law.terms) < 3:
            break
        longest = [terms[j] for j in subsets[min(len(law.terms) + 3, len(subsets) - 1)].chosen]
        bases = [law.terms] if law.noisy else [[term for term in longest if term.factor == 1]]
        for kept in filter(None, [*bases, [term for term in law.terms if term.along]]):
            new = fitted_terms(weak, kept, weak.columns([lhs])[:, 0], carriers(weak.space, len(lhs.along)))
            terms = list(dict.fromkeys(terms + new))
        subsets, better = _selected(weak, lhs, terms)
        if better.score * TERM_GAIN > law.score:
            break
        law = better
    noisy = law.noisy or (not law.settled and subsets[-1].residual <= NOISE_MARGIN * law.noise)
    return _under_noise(weak, law, terms, fixed) if noisy and not law.truncation else law


def _selected(weak: WeakForm, lhs: Term, terms: list[Term]) -> tuple[list[Subset], FieldLaw]:
    subsets = best_subsets(weak.columns(terms), weak.columns([lhs])[:, 0])
    law = measured(weak, lhs, [terms[j] for j in shortest(subsets).chosen])
    shorter = [[terms[j] for j in subset.chosen] for subset in subsets[: len(law.terms)]]
    return subsets, without_truncation(weak, law, shorter)


def _under_noise(weak: WeakForm, law: FieldLaw, terms: list[Term], fixed: list[Term]) -> FieldLaw:
    """The first law beside which no term stands out from the noise, with the terms that could hide in it.

    Chance favours the many terms with t, x or a fitted constant, so those are offered only if plain ones fail.
    """
    target = weak.columns([law.lhs])[:, 0]
    trials = [
        [offered[j] for j in subset.chosen]
        for offered in ([term for term in fixed if term.factor == 1], fixed, terms)
        for subset in best_subsets(weak.columns(offered), target)
        if len(subset.chosen) >= len(law.terms) or subset.residual <= NOISE_MARGIN * law.noise
    ]
    for trial in sorted(trials, key=len):
        weighed = weigh(weak, measured(weak, law.lhs, trial), terms)
        scores = {term: score - FITTED_HANDICAP * (term not in fixed) for term, score in weighed.scores.items()}
        if max(scores.values()) < SIGNIFICANT:
            break
    else:
        # Noise does not explain the residual after all.
        return replace(law, noise=0.0)
    common = carriers(weak.space, len(law.lhs.along))
    hidden = [
        term
        for term in sorted(scores, key=scores.__getitem__, reverse=True)
        if scores[term] >= SUSPECTED or (term in common and weighed.reach[term] > UNSEEN_SHARE)
    ]
    return replace(weighed.law, hidden=tuple(hidden))
