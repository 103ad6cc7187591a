"""The sparse surrogate: for each state, the equation of best score among those of first and of second order."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp

from liediscover.data.trajectories import STATE, Trajectories
from liediscover.errors import InconclusiveError
from liediscover.surrogate.sparse.candidates import Search, Selection
from liediscover.surrogate.sparse.estimates import Estimate, estimate
from liediscover.surrogate.sparse.rounding import rounded_coefficients
from liediscover.surrogate.sparse.score import MISFIT_ROWS
from liediscover.surrogate.sparse.sources import Measurement
from liediscover.surrogate.weak.form import WeakForm
from liediscover.surrogate.weak.terms import Term
from liediscover.symbolic.equation import Equation, expanded
from liediscover.thresholds import CANCELLING, FEWEST_ROWS, NO_LAW, SMALL, SOLVER_ERROR


@dataclass(frozen=True)
class SparseFit:
    """One selection for each state of the `measurement`."""

    measurement: Measurement
    selections: list[Selection]

    @property
    def data(self) -> Trajectories:
        return self.measurement.weak.data

    @cached_property
    def estimates(self) -> list[Estimate]:
        return list(map(estimate, self.selections))

    @cached_property
    def rounded(self) -> list[list[sp.Rational]]:
        """The coefficients of `estimates` as they stand in the `equation`."""
        return rounded_coefficients(self.estimates)

    @cached_property
    def equation(self) -> Equation:
        space, solved = self.data.space, {}
        for each, row in zip(self.estimates, self.rounded, strict=True):
            summands = (c * term.expression(space) for c, term in zip(row, each.terms, strict=True))
            solved[str(each.lhs.expression(space))] = expanded(sp.Add(*summands))
        return Equation(space, solved)

    @property
    def residual(self) -> float:
        return max(each.unexplained for each in self.selections)

    @property
    def settled(self) -> bool:
        """Whether nothing is left but noise and the errors of solvers."""
        return not any(each.rough for each in self.selections)


def fit_sparse(data: Trajectories, own: Sequence[sp.Expr] = ()) -> SparseFit:
    """The best short equation, which may hold the user's `own` terms. Raises `InconclusiveError` on too few samples."""
    measurement = measurement_of(data)
    states = (sp.Symbol(each.name) for each in data.variables if each.role == STATE)
    return SparseFit(measurement, [_of_best_order(measurement, state, own) for state in states])


def measurement_of(data: Trajectories) -> Measurement:
    weak = WeakForm(data)
    if weak.size < FEWEST_ROWS:
        sizes = "×".join(str(len(axis)) for axis in data.blocks[0].axes)
        gaps = ", with its gaps," * (not weak.clear.all())
        raise InconclusiveError(f"a grid of {sizes}{gaps} is too coarse to fit an equation")
    return Measurement(weak)


def _of_best_order(measurement: Measurement, state: sp.Symbol, own: Sequence[sp.Expr]) -> Selection:
    """The derivative of a law fits as well as the law. So the order rises only if the lower one leaves a misfit."""
    first, second = Search(measurement, Term(state, "t"), own), None
    if first.settle().rough and first.chosen.unexplained > NO_LAW / 2:
        second = Search(measurement, Term(state, "tt"), own)
        # Where only the second order fits at all, the costly proposers are spared for the first.
        if second.settle().unexplained < SOLVER_ERROR and first.chosen.unexplained > NO_LAW:
            return second.complete()
    laws = [first.complete()]
    if laws[0].rough and len(measurement.spreads) > 1 and not first.grammar.directions:
        laws = [min(laws[0], first.restart(), key=_score_across_orders)]
    if _suffices(laws[0]):
        return laws[0]
    second = second or Search(measurement, Term(state, "tt"), own)
    if second.chosen.unexplained <= NO_LAW or laws[0].unexplained >= NO_LAW:
        second.settle()
        chosen = second.complete()
        # A rough law whose terms mostly cancel is a relation among those, and says little of its left side.
        cancels = max(chosen.regression.shares(chosen.law.columns, chosen.law.weights)) > CANCELLING
        laws += [chosen] * bool(chosen.unexplained <= NO_LAW / (1 + cancels))
    return min(laws, key=_score_across_orders)


def _suffices(chosen: Selection) -> bool:
    """Without space, a law with terms in t may only spell out the solution of one of higher order."""
    if chosen.regression.grammar.directions and chosen.unexplained < SMALL:
        return True
    timed = any(term.factor.has(sp.Symbol("t")) for term in chosen.law.terms)
    return not (chosen.rough or timed) and chosen.unexplained < NO_LAW


def _score_across_orders(chosen: Selection) -> float:
    """The two left sides have no noise model in common, so all that each law leaves counts as a misfit."""
    return float(MISFIT_ROWS[0] * np.log(chosen.unexplained**2 + SOLVER_ERROR**2) + chosen.law.cost)
