"""A library Θ: the functions from which the components of generators are built."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from math import ceil
from typing import Any

import sympy as sp

from liediscover.arrays import Array
from liediscover.symbolic.generator import Field
from liediscover.symbolic.jets import JetSpace, monomials

INITIAL = "initial"


@dataclass(frozen=True)
class Library:
    """`found_by` maps each term to the step that first proposed it."""

    found_by: dict[sp.Expr, str]

    @property
    def terms(self) -> list[sp.Expr]:
        """Simplest first."""
        return sorted(self.found_by, key=complexity)

    def extended(self, terms: Iterable[sp.Expr], step: str) -> "Library":
        return Library(dict.fromkeys(terms, step) | self.found_by)

    def keeping(self, terms: Iterable[sp.Expr]) -> "Library":
        return Library({term: self.found_by[term] for term in terms})

    def field(self, space: JetSpace, coefficients: Iterable[sp.Expr | float] | Array) -> Field:
        """v = WΘ·∇, from one coefficient for each term and, within it, each variable."""
        field = {name: sp.Add(*(c * term for c, term in row)) for name, row in self._rows(space, coefficients)}
        return {name: value for name, value in field.items() if value != 0}

    def text(self, space: JetSpace, coefficients: Array) -> dict[str, str]:
        """The same as text. For a dense vector, sympy would take a hundred times as long."""
        rows = ((name, row) for name, row in self._rows(space, coefficients) if row)
        return {name: " + ".join(f"{c:.15g}*({complexity(term)[-1]})" for c, term in row) for name, row in rows}

    def _rows(self, space: JetSpace, coefficients: Iterable[Any]) -> Iterator[tuple[str, list[tuple[Any, sp.Expr]]]]:
        entries, terms, count = list(coefficients), self.terms, len(space.variables)
        for i, name in enumerate(space.variables):
            yield name, [(c, term) for c, term in zip(entries[i::count], terms, strict=True) if c]


def initial_library(space: JetSpace, kind: str) -> Library:
    """Θ₀: the linear terms, or the quadratic library of LieNLSD."""
    return Library(dict.fromkeys(monomials(space.symbols, 2 if kind == "quadratic" else 1), INITIAL))


def degree(term: sp.Expr) -> int:
    """The polynomial degree, in which any other factor counts once for each of its variables."""
    if term.is_Add:
        return max(map(degree, term.args))
    if term.is_Mul:
        return sum(map(degree, term.args))
    if term.is_Pow and term.exp.is_number:
        return ceil(abs(float(term.exp)) - 1e-3) * degree(term.base)
    return len(term.free_symbols)


@lru_cache(4096)
def complexity(term: sp.Expr) -> tuple[int, bool, int, str]:
    """A sorting key: by degree, polynomials first."""
    return degree(term), not term.is_polynomial(), len(term.free_symbols), str(term)


def atoms(expr: sp.Expr) -> list[sp.Expr]:
    """The products that `expr` is a sum of, without their numbers."""
    return [term for _, term in _summands(expr)]


def coefficients(field: Field) -> dict[tuple[str, sp.Expr], float]:
    """The entries of W in v = WΘ·∇ that are not zero, by variable and term."""
    entries: dict[tuple[str, sp.Expr], float] = defaultdict(float)
    for name, value in field.items():
        for number, term in _summands(value):
            entries[name, term] += float(number)
    return dict(entries)


def _summands(expr: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]]:
    return [
        each.as_independent(*each.free_symbols, as_Add=False) if each.free_symbols else (each, sp.S.One)
        for each in sp.Add.make_args(sp.expand(expr))
    ]
