"""The sparse surrogate: a short equation, fitted in weak form."""

from dataclasses import dataclass

import numpy as np
import sympy as sp

from liediscover.arrays import Array, rms
from liediscover.data.trajectories import Trajectories
from liediscover.errors import InconclusiveError
from liediscover.surrogate.dictionary import carriers, dictionary
from liediscover.surrogate.regression import Subset, best_subsets, least_squares
from liediscover.surrogate.shapes import fitted_terms
from liediscover.surrogate.weak import Term, WeakForm
from liediscover.symbolic.equation import Equation
from liediscover.symbolic.numbers import simplest, small_fraction

# A solver's error is smooth, and any term explains a little of it: a term must cut the residual by this factor.
TERM_GAIN = 1.6
# No term is added for a relative residual below this.
RESIDUAL_FLOOR = 1e-5
# A residual under this, or within NOISE_MARGIN of the measured noise, leaves nothing to explain.
SETTLED = 1e-4
NOISE_MARGIN = 2.0
# Standard errors within which a coefficient may be rounded.
CONFIDENCE = 4.0
FEWEST_ROWS = 40
FOLDS = 4
SHAPE_ROUNDS = 2


@dataclass(frozen=True)
class FieldLaw:
    """lhs = Σ coefficients × terms. `residual` (held out) and `noise` are relative to the left side."""

    lhs: Term
    terms: list[Term]
    coefficients: Array
    tolerances: Array
    residual: float
    noise: float

    @property
    def settled(self) -> bool:
        return self.residual <= max(SETTLED, NOISE_MARGIN * self.noise)

    @property
    def score(self) -> float:
        return max(self.residual, RESIDUAL_FLOOR) * TERM_GAIN ** len(self.terms)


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


def fit_sparse(data: Trajectories) -> SparseFit:
    """The best short equation of first order in time, or of second order if that is clearly better."""
    weak = WeakForm(data)
    if len(weak.weights) < FEWEST_ROWS:
        sizes = "×".join(str(len(axis)) for axis in data.axes)
        raise InconclusiveError(f"a grid of {sizes} is too coarse to fit an equation; record more times and positions")
    laws = []
    for field in data.space.dependent:
        law = _fit_field(weak, Term(sp.Symbol(field), "t"))
        if not law.settled:
            second = _fit_field(weak, Term(sp.Symbol(field), "tt"))
            law = second if second.score * TERM_GAIN**2 < law.score else law
        laws.append(law)
    return SparseFit(weak, laws, _rounded(weak, laws))


def candidates(weak: WeakForm, lhs: Term) -> list[Term]:
    """The dictionary, without terms that vanish on these data."""
    terms = dictionary(weak.data, len(lhs.along))
    return [term for term, column in zip(terms, weak.columns(terms).T, strict=True) if column.any()]


def shortest(subsets: list[Subset]) -> Subset:
    """The subset beyond which further terms no longer earn their place."""
    return min(subsets, key=lambda subset: max(subset.residual, RESIDUAL_FLOOR) * TERM_GAIN ** len(subset.chosen))


def _fit_field(weak: WeakForm, lhs: Term) -> FieldLaw:
    target = weak.columns([lhs])[:, 0]
    terms = candidates(weak, lhs)
    subsets = best_subsets(weak.columns(terms), target)
    law = _measured(weak, lhs, [terms[j] for j in shortest(subsets).chosen])
    for _ in range(SHAPE_ROUNDS):
        # A power series of sin(u) also fits well, and gives itself away by its many terms.
        if law.settled and sum(term.along == "" for term in law.terms) < 3:
            break
        longest = [terms[j] for j in subsets[min(len(law.terms) + 3, len(subsets) - 1)].chosen]
        for kept in ([term for term in longest if term.factor == 1], [term for term in law.terms if term.along]):
            if kept:
                new = fitted_terms(weak, kept, target, carriers(weak.space, len(lhs.along)))
                terms = list(dict.fromkeys(terms + new))
        subsets = best_subsets(weak.columns(terms), target)
        better = _measured(weak, lhs, [terms[j] for j in shortest(subsets).chosen])
        if better.score * TERM_GAIN > law.score:
            break
        law = better
    return law


def _measured(weak: WeakForm, lhs: Term, terms: list[Term]) -> FieldLaw:
    """Fit the coefficients, and cross-validate them over blocks of rows."""
    columns, target = weak.columns(terms), weak.columns([lhs])[:, 0]
    coefficients = least_squares(columns, target)
    folds = np.arange(len(target)) * FOLDS // len(target)
    misses = [target[out] - columns[out] @ least_squares(columns[~out], target[~out]) for out in folds == np.c_[:FOLDS]]
    residual = rms(np.concatenate(misses)) / rms(target)
    noise = rms(weak.noise([lhs, *terms]) @ np.append(-1, coefficients)) / rms(target)

    # A smooth error may lie wholly along one column; noise averages out over the rows.
    sizes = np.linalg.norm(columns, axis=0)
    worst = np.linalg.norm(np.linalg.pinv(columns / sizes), axis=1) / sizes * np.linalg.norm(target)
    share = min(1.0, CONFIDENCE * np.sqrt(2 ** len(weak.data.axes) / len(target)))
    error = residual * share if residual <= NOISE_MARGIN * noise else residual
    return FieldLaw(lhs, terms, coefficients, worst * max(error, RESIDUAL_FLOOR), residual, noise)


def _rounded(weak: WeakForm, laws: list[FieldLaw]) -> Equation:
    """Round each coefficient within its tolerance, keeping simple ratios between coefficients exact.

    A rotation, for one, is a symmetry only while two coefficients are exactly equal.
    """
    entries = [(law, j) for law in laws for j in range(len(law.terms))]
    entries.sort(key=lambda entry: entry[0].tolerances[entry[1]] / abs(entry[0].coefficients[entry[1]]))
    anchors: list[tuple[float, float, sp.Rational]] = []
    solved = {str(law.lhs.expression(weak.space)): sp.S.Zero for law in laws}
    for law, j in entries:
        value, tolerance = float(law.coefficients[j]), float(law.tolerances[j])
        for measured, slack, anchor in anchors:
            ratio = small_fraction(value / measured, (tolerance + abs(value / measured) * slack) / abs(measured))
            if ratio is not None and abs(ratio.p) * ratio.q <= 6:
                exact = ratio * anchor
                break
        else:
            exact = simplest(value, min(tolerance, abs(value) / 2))
            anchors.append((value, tolerance, exact))
        solved[str(law.lhs.expression(weak.space))] += law.terms[j].expression(weak.space) * exact
    return Equation(weak.space, {lhs: sp.expand(rhs) for lhs, rhs in solved.items()})
