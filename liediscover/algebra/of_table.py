"""The static task, from a function of a table's rows to its invariances."""

from collections.abc import Iterator
from dataclasses import replace

from liediscover.algebra.assemble import Algebra
from liediscover.algebra.commutators import commutators
from liediscover.algebra.invariances import WORST_EXACT, approximate_invariances, exact_invariances, without
from liediscover.algebra.multiples import is_whole
from liediscover.criterion.columns import Criterion
from liediscover.criterion.library import Library, atoms, initial_library
from liediscover.criterion.rates import MOST_POINTS, Rates
from liediscover.criterion.spectrum import spectrum
from liediscover.data import preview as glimpse
from liediscover.evidence import Evidence
from liediscover.result import Result
from liediscover.run.saving import Stopwatch, record, saved
from liediscover.run.search import Searched, search
from liediscover.run.training import Attempt
from liediscover.search.environment import Environment
from liediscover.surrogate.tabular.finite_test import finite_test
from liediscover.surrogate.tabular.gradients import Fitted
from liediscover.symbolic.generator import Generator
from liediscover.symbolic.jets import monomials

# The paper's horizon for its static task.
HORIZON = 4
# Nonlinear invariances are sought if the gradients are this accurate, and in libraries up to so many columns.
ACCURATE, MOST_COLUMNS = 1e-3, 250
MOST_SEARCHED_VARIABLES = 6
# A fit that leaves more than this share of the target unexplained could hide a term that breaks an invariance.
UNEXPLAINED = 1e-2


def run_static(attempt: Attempt, fitted: Fitted, watch: Stopwatch) -> Result:
    config, surrogate = attempt.config, fitted.surrogate
    criterion = Criterion(surrogate.samples, config.criterion)
    twin = Criterion(surrogate.held_out, config.criterion.whitened())
    linear = initial_library(criterion.space, "linear")
    found, searched = exact_invariances(linear, criterion, twin, []), Searched(linear)
    if surrogate.samples.error <= ACCURATE:
        found, searched = _with_nonlinear(attempt, criterion, twin, found)
    watch.lap("search")

    tests = [finite_test(generator, fitted, exact=True) for generator in found]
    generators, broken = ([generator for generator, holds in tests if holds == wanted] for wanted in (True, False))
    bare = criterion if surrogate.samples.error <= WORST_EXACT else Criterion(fitted.bare, config.criterion)
    near, unrounded = approximate_invariances(bare, found)
    approximate = broken + [finite_test(generator, fitted, exact=False)[0] for generator in near]
    table = commutators([g.components for g in generators], twin.samples.first(MOST_POINTS).points, twin.bounds.high)
    used = [term for g in generators for value in g.components.values() for term in atoms(value)]
    library = linear.extended(filter(searched.library.found_by.get, used), "search").extended(used, "product")
    doubts, values = list(_doubts(fitted)), spectrum(bare.system(linear.terms))
    algebra = Algebra(generators, [], [], table, library, values, unrounded, doubts, tuple(approximate))
    watch.lap("algebra")
    rows = fitted.rows
    shade = fitted.first(rows)[:, 0] if surrogate.kind == "model" else rows.targets
    evidence = Evidence((twin if bare is criterion else bare).samples, glimpse.of_table(rows, shade))
    result = record(attempt, surrogate, searched, algebra, evidence, watch)
    return saved(result, attempt, searched.outcome)


def _with_nonlinear(
    attempt: Attempt, criterion: Criterion, twin: Criterion, known: list[Generator]
) -> tuple[list[Generator], Searched]:
    """Among the variables on which the function depends: polynomials of rising degree, and then the search."""
    config = attempt.config
    idle = [name for g in known for name in g.components if g.components == {name: 1}]
    shifts = [g for g in known if set(g.components) <= set(idle)]
    found = [g for g in known if g not in shifts]
    if len(idle) == len(criterion.space.variables):
        return known, Searched(initial_library(criterion.space, "linear"))
    criterion, twin = (without(each, idle, MOST_POINTS) for each in (criterion, twin))
    symbols, searched = criterion.space.symbols, Searched(initial_library(criterion.space, "linear"))

    def incomplete() -> bool:
        return not is_whole([g.components for g in found], criterion.samples)

    def offer(library: Library) -> None:
        if len(library.terms) * len(symbols) <= min(MOST_COLUMNS, criterion.rows / 2) and incomplete():
            found.extend(exact_invariances(library.keeping(filter(twin.admits, library.terms)), criterion, twin, found))

    for degree in range(2, config.algebra.degree + 1) if config.algebra.completion else ():
        offer(searched.library.extended(monomials(symbols, degree), "product"))
    if len(symbols) <= MOST_SEARCHED_VARIABLES and incomplete():
        options = replace(config.search, horizon=config.search.horizon or HORIZON)
        searched = search(
            attempt, Environment(criterion, Rates(criterion, 1), options), criterion, config.iterations(0)
        )
        offer(searched.library)
        if config.algebra.completion:
            offer(searched.library.extended((z * term for term in searched.library.terms for z in symbols), "product"))
    return shifts + found, searched


def _doubts(fitted: Fitted) -> Iterator[str]:
    error, unexplained = fitted.surrogate.samples.error, fitted.surrogate.fit_error
    if error > WORST_EXACT:
        yield f"the gradients are known only to {error:.0%}, too roughly to call any invariance exact"
    elif error > ACCURATE:
        yield f"the gradients are known only to {error:.1%}, so only linear invariances are sought"
    if error <= WORST_EXACT and unexplained > UNEXPLAINED:
        yield f"{unexplained:.0%} of the target's spread is unexplained, which could hide a term that breaks one"
