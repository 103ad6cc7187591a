"""The sparse surrogate: for each state, the equation of best score."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from liediscover.data.trajectories import STATE, Trajectories
from liediscover.errors import InconclusiveError
from liediscover.surrogate.sparse.candidates import Selection
from liediscover.surrogate.sparse.drives import driving_fields, switched_fields
from liediscover.surrogate.sparse.estimates import Estimate, estimate
from liediscover.surrogate.sparse.flows import Flow, incompressible_flow
from liediscover.surrogate.sparse.order import as_forces, of_best_order
from liediscover.surrogate.sparse.rounding import rounded_coefficients
from liediscover.surrogate.sparse.sources import Measurement
from liediscover.surrogate.weak.form import WeakForm
from liediscover.surrogate.weak.terms import Term
from liediscover.symbolic.equation import Equation, expanded
from liediscover.thresholds import FEWEST_ROWS


@dataclass(frozen=True)
class SparseFit:
    """One selection for each state of the `measurement`, or those of an incompressible `flow`."""

    measurement: Measurement
    selections: list[Selection]
    flow: Flow | None = None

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

    @property
    def with_hidden(self) -> Trajectories:
        """The data, with a stand-in for each hidden field."""
        return self.flow.data if self.flow else self.data

    @cached_property
    def stated(self) -> dict[tuple[Selection, Term], sp.Rational]:
        """The terms of the `equation`, with their coefficients. A group that several selections share counts once."""
        found: dict[tuple, tuple[tuple[Selection, Term], sp.Rational]] = {}
        for chosen, law, row in zip(self.selections, self.estimates, self.rounded, strict=True):
            for term, c in zip(law.terms, row, strict=True):
                found.setdefault(chosen.additions(term), ((chosen, term), c))
        return dict(found.values())

    @cached_property
    def equation(self) -> Equation:
        given = self.flow.given if self.flow else {each.side: sp.S.Zero for each in self.selections}
        additions = (each for (chosen, term), c in self.stated.items() for each in chosen.additions(term, c))
        equation = Equation(self.with_hidden.space, given).plus(additions)
        return Equation(equation.space, {side: expanded(value) for side, value in equation.solved.items()})

    @property
    def residual(self) -> float:
        return max(each.unexplained for each in self.selections)

    @property
    def settled(self) -> bool:
        """Whether nothing is left but noise and the errors of solvers."""
        return not any(each.rough for each in self.selections)


def fit_sparse(data: Trajectories, own: Sequence[sp.Expr] = ()) -> SparseFit:
    """The best short equations, which may hold the user's `own` terms. Raises `InconclusiveError` on too few samples.

    If some fields turn out to be inputs, the fit's own `data` have them marked as such.
    """
    if not (inputs := switched_fields(data)):
        measurement = measurement_of(data)
        if flow := incompressible_flow(measurement, own):
            return SparseFit(flow.selections[0].regression.data, flow.selections, flow)
        states = (sp.Symbol(each.name) for each in data.variables if each.role == STATE)
        selections = [of_best_order(measurement, state, own) for state in states]
        if not (inputs := driving_fields(selections)):
            return SparseFit(measurement, as_forces(measurement, selections, own))
    driven = data.with_inputs([data.keys[name] for name in inputs])
    letters = {key: name for name, key in driven.keys.items()}
    jets = {z for term in own for z in term.free_symbols if data.space.is_jet(z.name)}
    parts = {z: data.space.split(z.name) for z in jets}
    renamed = {z: sp.Symbol(driven.space.derivative(letters[data.keys[u]], along)) for z, (u, along) in parts.items()}
    return fit_sparse(driven, [term.xreplace(renamed) for term in own])


def measurement_of(data: Trajectories) -> Measurement:
    weak = WeakForm(data)
    if weak.size < FEWEST_ROWS:
        if (points := data.blocks[0].points) is not None:
            raise InconclusiveError(f"{len(points)} scattered points are too few to fit an equation")
        sizes = "×".join(str(len(axis)) for axis in data.blocks[0].axes)
        gaps = ", with its gaps," * (not weak.clear.all())
        raise InconclusiveError(f"a grid of {sizes}{gaps} is too coarse to fit an equation")
    return Measurement(weak)
