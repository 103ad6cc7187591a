"""The point symmetries of an equation that is known exactly."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import sympy as sp

from liediscover.algebra.driven import affine_columns
from liediscover.algebra.exact import round_rates
from liediscover.algebra.findings import Findings
from liediscover.algebra.first_order import is_first_order, simple_columns
from liediscover.algebra.solved import solved_findings
from liediscover.config import Config
from liediscover.criterion.columns import Criterion
from liediscover.criterion.library import INITIAL, Library, atoms, initial_library
from liediscover.criterion.rates import Rates
from liediscover.determining.solver import SOLVING_SECONDS, Solver
from liediscover.surrogate.law import Law
from liediscover.thresholds import SOLVER_ERROR


class ExactSymmetries:
    """The `Finder` that solves the determining equations. It wants the search only if generators are missing."""

    def __init__(self, law: Law, config: Config, seconds: float = SOLVING_SECONDS) -> None:
        assert law.equation is not None
        self.law, self.config, space = law, config, law.equation.space
        point = {name: float(np.quantile(values, 0.75)) for name, values in law.samples.values.items()}
        self.solver, self.start = (
            Solver(law.equation, point, law.kind == "typed"),
            initial_library(space, config.search.library),
        )
        # Whatever rests on the form of a slight term under noise would not be claimed.
        self.thorough = thorough = law.core is None or law.fit_error <= SOLVER_ERROR
        # Of these laws' many symmetries, only the simple ones are listed.
        self.simple = is_first_order(law.samples) or bool(space.inputs)
        if space.inputs:
            self.solver.offer_columns("product", affine_columns(space))
        elif is_first_order(law.samples):
            self.solver.offer_columns("product", simple_columns(space))
            # A linear system has one for each eigenvalue, and they say no more than the law does.
            if not law.equation.is_linear:
                self.solver.offer_modes()
        else:
            self._offer(self.start, INITIAL)
            if config.algebra.completion:
                self.solver.complete(config.algebra.degree, thorough, seconds)
        self.lacking: float | None = self.solver.lacking
        self.wanted = not space.is_generic and (bool(self.lacking) or bool(config.search.iterations))
        counted = (weights for weights in self.solver.found if config.algebra.completion and self.lacking)
        self.known = list(dict.fromkeys(column.term(space.symbols) for weights in counted for column in weights))

    @cached_property
    def _fitted(self) -> tuple[Criterion, Criterion, Rates]:
        from liediscover.criterion.rates import fitted_criterion

        return fitted_criterion(self.law.samples, self.law.held_out, self.config)

    @property
    def criterion(self) -> Criterion:
        return self._fitted[0]

    @property
    def rates(self) -> Rates:
        return self._fitted[2]

    def findings(self, searched: Library) -> Findings:
        if not self.simple and self.solver.lacking != 0 and set(searched.terms) - {*self.start.terms, *self.known}:
            self._offer(round_rates(searched, self.criterion), "search")
        found = solved_findings(self.solver.tangent(), self.start, self.config.algebra.degree, self.law.held_out)
        return found if self.thorough else replace(found, doubts=[])

    def _offer(self, library: Library, step: str) -> None:
        """With completion, the functions of its terms and their inverses are multiplied by monomials."""
        terms = [atom for term in library.terms for atom in atoms(term)]
        if not self.config.algebra.completion:
            self.solver.offer_terms(step, terms)
        elif step != INITIAL:
            functions = [sp.Mul(*(f for f in sp.Mul.make_args(term) if not f.is_polynomial())) for term in terms]
            inverses = (1 / f for f in functions if f.has(sp.exp))
            self.solver.offer(step, [sp.S.One, *functions, *inverses, *self.solver.used])
