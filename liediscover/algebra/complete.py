"""Completion of a searched library.

The policy earns nothing until all the terms of a generator are present, so it rarely finds those with many.
Completion multiplies what is known by monomials, adds the rates of the pencils, and closes under brackets.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
import sympy as sp

from liediscover.algebra.echelon import echelon_basis, imitates
from liediscover.algebra.families import dimension_among
from liediscover.algebra.prune import prune
from liediscover.criterion.columns import Criterion
from liediscover.criterion.library import INITIAL, Library, atoms
from liediscover.criterion.rates import Rates, exponential_factors
from liediscover.criterion.spectrum import spectrum
from liediscover.notation.piecewise import Abs, sign
from liediscover.symbolic.equation import Equation
from liediscover.symbolic.generator import bracket
from liediscover.symbolic.jets import monomials
from liediscover.thresholds import EXACT

# At equal dimension, new terms are taken if they lower the product of the null values by this factor.
SHARPER = 3.0
BRACKET_ROUNDS = 2
# Columns that a second pencil may have; its cost grows with their cube.
LARGEST_PENCIL = 250


@dataclass(frozen=True)
class Standing:
    """A pruned library, with the null dimension, the part of it that is no superposition, and its Σ log σ."""

    library: Library
    dimension: int
    essential: int
    misfit: float
    clear: bool

    def beats(self, rival: "Standing", essential: bool) -> bool:
        more = self.essential > rival.essential if essential else self.dimension > rival.dimension
        sharper = self.dimension == rival.dimension and self.misfit < rival.misfit - np.log(SHARPER)
        return self.clear and (more or sharper)


class Completion:
    """The best library so far. Terms are offered in groups, and kept only if they bring a generator."""

    def __init__(self, searched: Library, criterion: Criterion, degree: int, arbitrary: bool) -> None:
        self.criterion = criterion
        self.polynomials = monomials(criterion.space.symbols, degree)
        # With arbitrary functions in the algebra, every product would bring more of them.
        self.multiplier_degree = 1 if arbitrary else degree
        self.provenance = searched.extended(self.polynomials, "product")
        self.base = {*self.polynomials, *(term for term, step in searched.found_by.items() if step == INITIAL)}
        self.best = _measured(prune(self.provenance.keeping(self.base), criterion), criterion)

    def offer(self, terms: Iterable[sp.Expr], step: str, essential: bool = False) -> bool:
        """Try `terms`. With `essential`, further superpositions do not count as a gain."""
        criterion, held = self.criterion, {*self.base, *self.best.library.terms}
        new = [term for term in terms if term not in held and criterion.admits(term)]
        if not new:
            return False
        trial = _measured(self.provenance.extended(new, step).keeping([*held, *new]), criterion)
        if not trial.beats(self.best, essential):
            return False
        pruned = prune(trial.library, criterion)
        if criterion.samples.error > EXACT:
            basis = echelon_basis(criterion.system(pruned.terms))
            if any(imitates(w, pruned, criterion) for w in basis):
                return False
        self.best, self.provenance = _measured(pruned, criterion), self.provenance.extended(pruned.terms, step)
        return True

    def multiply(
        self, factors: list[sp.Expr], step: str, extra: Sequence[sp.Expr] = (), essential: bool = False
    ) -> None:
        """Offer the factors times monomials. Low degrees go first: a large library may hold near-symmetries too."""
        lowest = 0 if self.criterion.samples.error > EXACT else 1
        for degree in sorted({lowest, 1, self.multiplier_degree}):
            multipliers = [*monomials(self.criterion.space.symbols, degree), *extra]
            self.offer([factor * g for g in multipliers for factor in factors], step, essential)


def complete(
    searched: Library, criterion: Criterion, rates: Rates, highest: int, equation: Equation | None, arbitrary: bool
) -> Library:
    """The pruned library of all that is found up to the `highest` degree, given whether functions are `arbitrary`."""
    symbols = criterion.space.symbols
    completion = Completion(searched, criterion, highest, arbitrary)
    for factors in _groups(equation.solved.values() if equation else (), symbols):
        completion.multiply(factors, "equation")
    for z in symbols:
        for rate in rates.exponents(z)[: 1 if arbitrary else None]:
            completion.multiply(exponential_factors(z, rate), "rate")
        for power in rates.powers(z):
            completion.multiply([f / z**k for f in exponential_factors(sp.log(z), power) for k in (0, 1)], "rate")
        if criterion.admits(sp.log(z)):
            completion.multiply([sp.log(z), 1 / z, 1 / z**2], "rate")

    functions = [term for term in completion.best.library.terms if not term.is_polynomial()]
    for z in symbols:
        extra = [term for term in functions if not term.has(z)]
        if extra and (len(extra) + len(completion.polynomials) // 2) * len(symbols) <= LARGEST_PENCIL:
            for rate in rates.exponents_times(z, extra)[: 1 if arbitrary else None]:
                completion.multiply(exponential_factors(z, rate), "rate", extra)
    if arbitrary:
        return completion.best.library

    # The search finds members of a family without end, so from here on only other gains count.
    completion.offer([atom for term in searched.terms for atom in atoms(term)], "product", essential=True)
    for factors in _groups(searched.terms, symbols):
        completion.multiply(factors, "product", essential=True)
    for _ in range(BRACKET_ROUNDS):
        if not completion.offer(bracket_terms(completion.best.library, criterion), "bracket", essential=True):
            break
    return completion.best.library


def clear_degree(criterion: Criterion, highest: int) -> int:
    """The highest degree at which the monomials still leave a clear gap; 1 if none does."""
    degrees = range(highest, 1, -1)
    return next((d for d in degrees if spectrum(criterion.system(monomials(criterion.space.symbols, d))).clear), 1)


def bracket_terms(library: Library, criterion: Criterion) -> list[sp.Expr]:
    """The terms of the brackets of the library's generators. A bracket of symmetries is a symmetry."""
    space = criterion.space
    fields = [library.field(space, w) for w in echelon_basis(criterion.system(library.terms))]
    moving = [field for field in fields if set(field) & set(space.independent)]
    values = (value for v, w in combinations(moving, 2) for value in bracket(v, w).values())
    return list(dict.fromkeys(atom for value in values for atom in atoms(value)))


def _measured(library: Library, criterion: Criterion) -> Standing:
    space = criterion.space
    fields = space.symbols[len(space.independent) :]
    found = spectrum(criterion.system(library.terms))
    added = dimension_among(criterion, library.terms, lambda g, name: name in space.dependent and not g.has(*fields))
    misfit = np.log(np.maximum(found.values[: found.dimension] / criterion.bounds.floor, 1)).sum()
    return Standing(library, found.dimension, found.dimension - added, float(misfit), found.clear)


def _groups(exprs: Iterable[sp.Expr], variables: tuple[sp.Symbol, ...]) -> Iterator[list[sp.Expr]]:
    """For each term of `exprs`, its part that is no polynomial, with every sine also as a cosine and the reverse."""
    seen = set()
    for term in (atom for expr in exprs for atom in atoms(expr)):
        factors = [f for f in sp.Mul.make_args(term) if not f.is_polynomial() and f.free_symbols <= set(variables)]
        factors = [f for f in factors if not f.has(Abs, sign)]
        swaps = [(sp.sin(*f.args), sp.cos(*f.args)) if f.func in (sp.sin, sp.cos) else (f,) for f in factors]
        group = tuple(sp.Mul(*choice) for choice in product(*swaps))
        if factors and group not in seen:
            seen.add(group)
            yield list(group)
