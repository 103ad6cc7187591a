"""The invariances of a function: a law of prolongation order 0, where any multiple of a symmetry is another."""

from collections.abc import Iterator
from dataclasses import replace
from math import inf

import sympy as sp

from liediscover.algebra.commutators import commutators
from liediscover.algebra.findings import Findings
from liediscover.algebra.invariant_fields import (
    approximate_invariances,
    exact_invariances,
    only_fits,
    polynomials,
    without,
)
from liediscover.algebra.multiples import is_new, is_whole, order
from liediscover.algebra.names import name_of
from liediscover.config import Config
from liediscover.criterion.columns import Criterion
from liediscover.criterion.library import Library, atoms
from liediscover.criterion.rates import MOST_POINTS, Rates
from liediscover.criterion.spectrum import spectrum
from liediscover.notation.parse import as_text
from liediscover.surrogate.law import Law
from liediscover.symbolic.generator import Generator
from liediscover.symbolic.scalings import from_logarithms
from liediscover.thresholds import ACCURATE, LOOSEST, WORST_EXACT

# Nonlinear invariances are sought in libraries of up to so many columns.
MOST_COLUMNS = 250
MOST_SEARCHED_VARIABLES = 6


class Invariances:
    """The `Finder` for a function. It takes the linear invariances, then polynomials of rising degree, then the search.

    Nonlinear ones are sought among the variables on which the function depends, and only while any could be new.
    """

    lacking: float | None

    def __init__(self, law: Law, config: Config) -> None:
        self.law, self.config = law, config
        self.whole = Criterion(law.samples, config.criterion), Criterion(law.held_out, config.criterion.whitened())
        self.criterion, self.twin = self.whole
        self.linear = polynomials(law.samples, 1)
        # In logarithms, only translations are sought, which are the scalings of the columns themselves.
        self.linear = self.linear.keeping([sp.S.One]) if law.logarithmic else self.linear
        self.shifts, self.found = [], exact_invariances(self.linear, *self.whole, [])
        self.fitting: list[Generator] = []
        idle = [name for g in self.found for name in g.components if g.components == {name: 1}]
        accurate = law.samples.error <= ACCURATE and not law.logarithmic
        if nonlinear := accurate and len(idle) < len(law.samples.space.variables):
            self.shifts = [g for g in self.found if set(g.components) <= set(idle)]
            self.found = [g for g in self.found if g not in self.shifts]
            self.criterion, self.twin = (without(each, idle, MOST_POINTS) for each in self.whole)
        space, self.known, self.lacking = self.criterion.space, list[sp.Expr](), inf
        self.start, self.rates = polynomials(self.criterion.samples, 1), Rates(self.criterion, 1)
        for degree in range(2, config.algebra.degree + 1) if nonlinear and config.algebra.completion else ():
            self._offer(self.start.extended(polynomials(self.criterion.samples, degree).found_by, "product"))
        self.wanted = nonlinear and len(space.symbols) <= MOST_SEARCHED_VARIABLES and self._incomplete()

    def findings(self, searched: Library) -> Findings:
        law, (criterion, twin) = self.law, self.whole
        assert law.bare is not None and law.finite_test is not None
        if self.wanted:
            self._offer(searched)
        if self.wanted and self.config.algebra.completion:
            products = (z * term for term in searched.terms for z in self.criterion.space.symbols)
            self._offer(searched.extended(products, "product"))
        found = self.shifts + self.found
        tests = [law.finite_test(generator, True) for generator in found]
        exact, broken = ([generator for generator, holds in tests if holds == wanted] for wanted in (True, False))
        bare = criterion if law.samples.error <= WORST_EXACT else Criterion(law.bare, criterion.config)
        low = approximate_invariances(bare, found)
        unrounded = [low.library.field(bare.space, w) for w in low.vectors]
        near = [generator for generator in low.generators if not (law.logarithmic and order(generator.components))]
        # Beside a whole set of exact ones, a field is small only where the rows are few.
        near = [] if found and is_whole([g.components for g in found], criterion.samples) else near
        for generator in self.fitting:
            if is_new(generator.components, [g.components for g in (*found, *near)], criterion.samples, LOOSEST):
                near.append(generator)
        approximate = (*broken, *(law.finite_test(generator, False)[0] for generator in near))
        table = commutators([g.components for g in exact], twin.samples.first(MOST_POINTS).points, twin.bounds.high)
        used = [term for g in exact for value in g.components.values() for term in atoms(value)]
        library = self.linear.extended(filter(searched.found_by.get, used), "search").extended(used, "product")
        values, samples = spectrum(bare.system(self.linear.terms)), (twin if bare is criterion else bare).samples
        texts = [as_text(from_logarithms(field, law.logarithmic)) for field in unrounded]
        exact, approximate = list(map(self._plain, exact)), tuple(map(self._plain, approximate))
        return Findings(
            exact, [], [], table, library, values, texts, list(_doubts(law, len(exact))), samples, approximate
        )

    def _plain(self, generator: Generator) -> Generator:
        field = from_logarithms(generator.components, self.law.logarithmic)
        return replace(generator, components=field, name=name_of(field, self.law.samples.space))

    def _incomplete(self) -> bool:
        return not is_whole([g.components for g in self.found], self.criterion.samples)

    def _offer(self, library: Library) -> None:
        columns = len(library.terms) * len(self.criterion.space.symbols)
        if columns <= min(MOST_COLUMNS, self.criterion.rows / 2) and self._incomplete():
            usable = library.keeping(filter(self.twin.admits, library.terms))
            for generator in exact_invariances(usable, self.criterion, self.twin, self.found):
                (self.fitting if only_fits(generator) else self.found).append(generator)


def _doubts(law: Law, found: int) -> Iterator[str]:
    error, unexplained = law.samples.error, law.fit_error
    if law.output_count > 1 and not found:
        yield (
            f"the model has {law.output_count} outputs, and equivariances, which move those too, were not sought; "
            "liediscover.discover_equivariances finds them"
        )
    if error > WORST_EXACT:
        yield f"the gradients are known only to {error:.0%}, too roughly to call any invariance exact"
    elif law.logarithmic:
        if found < len(law.samples.space.variables) - 1:
            yield "the fit is one of logarithms, so only scalings are sought"
    elif error > ACCURATE:
        yield f"the gradients are known only to {error:.1%}, so only linear invariances are sought"
    if error <= WORST_EXACT and unexplained > LOOSEST:
        yield f"{unexplained:.0%} of the target's spread is unexplained, which could hide a term that breaks one"
