"""The determining equations: pr v (F) = 0 split into linear PDEs for the components of v."""

from collections import defaultdict
from dataclasses import dataclass
from functools import reduce
from math import prod

import sympy as sp

from liediscover.determining.elimination import split
from liediscover.symbolic.equation import Equation
from liediscover.symbolic.jets import JetSpace
from liediscover.symbolic.prolongation import prolongation_form
from liediscover.symbolic.ring import Polynomial, Ring

# A component, and how often it is differentiated by each variable; both by position in the space.
Partial = tuple[int, tuple[int, ...]]


@dataclass(frozen=True)
class Determining:
    """Each of `equations` says Σ coefficient × partial = 0. The partials in `zero` vanish, and appear in none."""

    space: JetSpace
    equations: list[dict[Partial, sp.Expr]]
    zero: frozenset[Partial]

    @property
    def coefficients(self) -> list[sp.Expr]:
        return [value for equation in self.equations for value in equation.values()]

    def without(self, zero: frozenset[Partial]) -> "Determining":
        rest = ({p: c for p, c in each.items() if not follows(p, zero)} for each in self.equations)
        return Determining(self.space, list(filter(None, rest)), zero)


def follows(partial: Partial, zero: frozenset[Partial] | set[Partial]) -> bool:
    """Whether `partial` is one of those that are `zero`, or a derivative of one."""
    return any(i == partial[0] and all(a <= b for a, b in zip(lower, partial[1], strict=True)) for i, lower in zero)


def determining(equation: Equation) -> Determining:
    space, variables = equation.space, equation.space.variables
    forms = {name: prolongation_form(space, name) for name in equation.coordinates}
    named = {jet for form in forms.values() for summand in form for jet in summand.jets}
    jets = {name: equation.on_surface(sp.Symbol(name)) for name in sorted(named)}
    slopes = [{name: equation.on_surface(f.diff(sp.Symbol(name))) for name in forms} for f in equation.residuals]
    ring = Ring(exprs := [*jets.values(), *(slope for each in slopes for slope in each.values())])
    values, numbers = {name: ring.polynomial(value) for name, value in jets.items()}, dict[Partial, int]()
    blocks: list[dict[int, Polynomial]] = [defaultdict(int) for _ in slopes]
    for block, each in zip(blocks, slopes, strict=True):
        for name, slope in each.items():
            for (component, along, factors), count in forms[name].items() if slope else ():
                partial = variables.index(component), tuple(map(along.count, variables))
                term = prod((values[jet] for jet in factors), start=count * ring.polynomial(slope))
                block[numbers.setdefault(partial, len(numbers))] += term
    free = {symbol for expr in exprs for symbol in expr.free_symbols if space.order(symbol.name)}
    partials, zero = list(numbers), set[Partial]()
    rows = [{partials[j]: c for j, c in row.items()} for row in split(ring, blocks, ring.involving(free))]
    while single := {partial for row in rows if len(row) == 1 for partial in row}:
        zero |= {partial for partial in single if not follows(partial, single - {partial})}
        gone = {partial for partial in partials if follows(partial, zero)}
        rows = [rest for row in rows if (rest := {p: c for p, c in row.items() if p not in gone})]
    distinct = {str(row): row for row in map(_primitive, sorted(rows, key=len))}
    return Determining(
        space, [{p: ring.formula(c) for p, c in row.items()} for row in distinct.values()], frozenset(zero)
    )


def _primitive(row: dict[Partial, Polynomial]) -> dict[Partial, Polynomial]:
    common = reduce(lambda a, b: a.gcd(b), row.values()) * row[min(row)].leading_coefficient()
    return {partial: row[partial] / common for partial in sorted(row)}
