"""The point symmetries of a differential law: from a searched library to graded generators."""

from dataclasses import replace
from math import inf

from liediscover.algebra import exact, families
from liediscover.algebra.commutators import commutators
from liediscover.algebra.complete import clear_degree, complete
from liediscover.algebra.echelon import echelon_basis, imitates
from liediscover.algebra.findings import Findings
from liediscover.algebra.first_order import THE_REST, beyond_the_flow, is_first_order
from liediscover.algebra.grades import graded, with_companion
from liediscover.algebra.names import name_of
from liediscover.algebra.prune import sparse_basis
from liediscover.algebra.typed import ExactSymmetries
from liediscover.arrays import Array
from liediscover.config import Config
from liediscover.criterion.columns import Criterion
from liediscover.criterion.library import INITIAL, Library, initial_library
from liediscover.criterion.rates import Rates, fitted_criterion
from liediscover.criterion.spectrum import System, spectrum
from liediscover.surrogate.law import Law
from liediscover.symbolic.equation import Equation
from liediscover.symbolic.generator import Generator
from liediscover.thresholds import CLEAR_GAP, COARSE, LOOSEST

UNCONFIRMED = "some candidates are near the threshold or fail on held-out points, and are not claimed"
# With more variables even one iteration of the search is slow, so it runs only if it could add something.
MOST_SEARCHED = 5
ONLY_PROVED = "the law has branches and is beyond the exact solver, so generators may be missing"


class Symmetries:
    """The `Finder` for a law that was fitted to data.

    An equation whose generators can be counted goes to the exact solver. Any other law has only the criterion.
    """

    def __init__(self, law: Law, config: Config) -> None:
        self.law, self.config, space = law, config, law.samples.space
        self.start = initial_library(space, config.search.library)
        self.exact = ExactSymmetries(law, config) if law.equation and law.equation.is_passive else None
        self.lacking, self.known = (self.exact.lacking, self.exact.known) if self.exact else (None, [])
        simple = is_first_order(law.samples) or bool(space.inputs)
        if simple or (self.exact and not self.exact.thorough):
            # Nothing that the search could add would be listed.
            self.lacking = 0
        # A flow's algebra holds arbitrary functions. It cannot be counted, but the exact solver spells its families.
        endless = self.exact and self.exact.solver.certificate.dimension == inf and self.exact.lacking is None
        self._endless = bool(endless and config.algebra.completion and len(space.directions) > 1)
        settled = simple or self._endless or (config.algebra.completion and self.lacking == 0)
        small = len(space.variables) <= MOST_SEARCHED and not self._endless
        self.wanted = small or not settled or bool(config.search.iterations)
        stretch = not settled or (small and not simple)
        self.criterion, self.held_out, self.rates = fitted_criterion(law.samples, law.held_out, config, stretch)

    def findings(self, searched: Library) -> Findings:
        law, core = self.law, self.law.core and Symmetries(self.law.core, self.config)
        of_core = core.findings(core.start).generators if core else []
        ungraded = self._ungraded(searched)
        found = graded(ungraded, law, of_core, self.held_out)
        found = with_companion(found, law.companion, self.held_out.config) if law.companion else found
        # The certificate speaks of the fitted law. If the data leave any other, it does not speak of the true one.
        sure = found.generators == ungraded.generators and not (found.approximate or found.uncertain or found.doubts)
        found = found if sure or not found.whole else replace(found, whole=None)
        return replace(found, dimension=None, whole=None) if law.uncertainty.curves else found

    def _ungraded(self, searched: Library) -> Findings:
        exact, completion = self.exact, self.config.algebra.completion
        # The criterion sees only the branches, and not where they meet.
        piecewise = exact and exact.solver.equation.is_piecewise and exact.solver.system is not None
        if exact and (piecewise or exact.simple or self._endless or (completion and exact.lacking is not None)):
            return self._measured(exact.findings(searched))
        found = assemble(searched, self.criterion, self.held_out, self.rates, self.law.equation, completion)
        dimension = exact.solver.certificate.dimension if exact else None
        whole = None if dimension in (None, inf) else sum(g.proved for g in found.generators) == dimension
        return replace(found, dimension=dimension, whole=whole)

    def _measured(self, found: Findings) -> Findings:
        """With the spectrum of their library, and each one's residual."""
        library = found.library.keeping(filter(self.criterion.admits, found.library.terms))
        system = self.criterion.system(library.terms).compressed()
        generators = [replace(g, residual=self.held_out.residual(g.components)) for g in found.generators]
        unrounded = [library.text(self.criterion.space, w) for w in sparse_basis(system).T]
        return replace(
            found, generators=generators, spectrum=spectrum(system), unrounded=unrounded, samples=self.held_out.samples
        )


def assemble(
    searched: Library,
    criterion: Criterion,
    held_out: Criterion,
    rates: Rates,
    equation: Equation | None,
    completion: bool,
) -> Findings:
    """Complete the library, then round, confirm and name its generators."""
    space = criterion.space
    first_order = is_first_order(criterion.samples)
    if first_order:
        searched, completion = initial_library(space, "linear"), False
    arbitrary = not first_order and families.has_arbitrary_functions(criterion)
    degree = clear_degree(criterion, rates.degree) if completion else rates.degree
    library = complete(searched, criterion, rates, degree, equation, arbitrary) if completion else searched
    unrounded = [library.text(space, w) for w in sparse_basis(criterion.system(library.terms)).T]
    library = exact.round_rates(library, criterion)
    system = criterion.system(library.terms).compressed()
    found = spectrum(system)

    basis = echelon_basis(system)
    fields = [library.field(space, w) for w in basis]
    piecewise = equation is not None and equation.is_piecewise
    shapes = [] if space.is_series or piecewise else families.superposition_shapes(fields, criterion, equation)
    if first_order:
        basis = [basis[i] for i in beyond_the_flow(fields, criterion.samples, LOOSEST)]
    elif completion:
        basis = [basis[i] for i in families.listed(fields, space, shapes, arbitrary, rates.degree)]

    generators: list[Generator] = []
    uncertain: list[Generator] = []
    for w in basis:
        generator = _generator(w, library, system, held_out, equation)
        measured = generator.residual <= held_out.bounds.high and CLEAR_GAP * system.ratio(w) <= found.next_value
        if piecewise and not generator.proved:
            continue
        confirmed = generator.proved or (measured and (equation is not None or not imitates(w, library, criterion)))
        (generators if confirmed else uncertain).append(generator)

    doubts = [UNCONFIRMED] * bool(uncertain) + [ONLY_PROVED] * piecewise
    fields = [generator.components for generator in generators]
    described = (
        families.describe(fields, space, shapes, arbitrary and not piecewise, equation) + [THE_REST] * first_order
    )
    for i in (i for family in described for i in family.members):
        generators[i] = replace(generators[i], name=families.SUPERPOSITION)

    if not found.clear:
        doubts.append(f"the gap in the spectrum is only a factor {found.gap:.1f}, too weak to count generators by")
    if degree < rates.degree:
        doubts.append(f"the law is not known precisely enough to judge generators above degree {degree}")
    if (error := criterion.samples.error) > COARSE:
        doubts.append(f"the law is known only to {error:.0e}, so generators that are no polynomials can be missed")

    used = {j // len(space.variables) for w in basis for j in w.nonzero()[0]}
    terms = [term for j, term in enumerate(library.terms) if j in used or library.found_by[term] == INITIAL]
    table = commutators(fields, held_out.samples.points, held_out.bounds.high)
    library = library.keeping(terms)
    return Findings(generators, uncertain, described, table, library, found, unrounded, doubts, held_out.samples)


def _generator(w: Array, library: Library, system: System, held_out: Criterion, equation: Equation | None) -> Generator:
    coefficients = (exact.solved(equation, library, w) if equation else None) or exact.rounded(system, w)
    field = exact.tidied(library.field(held_out.space, exact.rescaled(coefficients)))
    proved = equation is not None and bool(exact.proves(equation, field))
    return Generator(field, name_of(field, held_out.space), held_out.residual(field), proved)
