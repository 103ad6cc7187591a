"""The determining equations: pr v (F) = 0 split into linear PDEs for the components of v."""

from collections import defaultdict
from dataclasses import dataclass
from functools import reduce
from math import prod

import sympy as sp

from liediscover.determining.elimination import split_by_product
from liediscover.notation.piecewise import sign
from liediscover.symbolic.equation import Equation
from liediscover.symbolic.jets import JetSpace
from liediscover.symbolic.prolongation import prolongation_form
from liediscover.symbolic.ring import Polynomial, Ring, is_high
from liediscover.symbolic.switches import is_finite, switches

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


def split_condition(equation: Equation) -> tuple[Ring, list[dict[Partial, Polynomial]], list[list[tuple[int, ...]]]]:
    """The coefficient of each product of derivatives in pr v (F), and for each F the exponents of those products.

    They are those of every branch, and of tangency to each switch that is solved for a derivative.
    A switch among the variables alone gives a condition on a surface, which is no PDE, and is left out.
    """
    space, variables = equation.space, equation.space.variables
    forms = {name: prolongation_form(space, name) for name in equation.coordinates}
    surfaces: list[tuple[sp.Expr, dict[sp.Symbol, sp.Expr]]] = [(f, {}) for f in equation.residuals]
    surfaces += [each for each in switches(equation.residuals, space) if each.fixes_derivative(space)]
    slopes = [
        {name: equation.on_surface(f.diff(sp.Symbol(name))).xreplace(root) for name in forms} for f, root in surfaces
    ]
    jets = [
        {name: equation.on_surface(sp.Symbol(name)).xreplace(root) for name in _jets(space, f)} for f, root in surfaces
    ]
    # Where the law is singular on a switch, the derivative that it is solved for may take any value there.
    jets = [{name: value if is_finite(value) else sp.Symbol(name) for name, value in each.items()} for each in jets]
    ring = Ring(exprs := [value for each in (*jets, *slopes) for value in each.values()])
    blocks: list[dict[int, Polynomial]] = [defaultdict(int) for _ in slopes]
    numbers: dict[Partial, int] = {}
    for block, each, at in zip(blocks, slopes, jets, strict=True):
        values = {name: ring.polynomial(value) for name, value in at.items()}
        for name, slope in each.items():
            for (component, along, factors), count in forms[name].items() if slope else ():
                partial = variables.index(component), tuple(map(along.count, variables))
                term = prod((values[jet] for jet in factors), start=count * ring.polynomial(slope))
                block[numbers.setdefault(partial, len(numbers))] += term
    free = {symbol for expr in exprs for symbol in expr.free_symbols if space.order(symbol.name)}
    partials = list(numbers)
    varying = [
        v or (each.func is sign) for v, each in zip(ring.involving(free), ring.meanings or [sp.S.One], strict=True)
    ]
    parts = list(split_by_product(ring, blocks, varying))
    rows = [{partials[j]: c for j, c in row.items()} for each in parts for row in each.values()]
    return ring, rows, list(map(list, parts))


def determining(equation: Equation) -> Determining:
    """For generic constants, without common factors, and with the partials that evidently vanish taken out."""
    space, zero = equation.space, set[Partial]()
    ring, rows, _ = split_condition(equation)
    partials = {partial for row in rows for partial in row}
    while single := {partial for row in rows if len(row) == 1 for partial in row}:
        zero |= {partial for partial in single if not follows(partial, single - {partial})}
        gone = {partial for partial in partials if follows(partial, zero)}
        rows = [rest for row in rows if (rest := {p: c for p, c in row.items() if p not in gone})]
    distinct = {str(row): row for row in map(_primitive, sorted(rows, key=len))}
    return Determining(
        space, [{p: ring.formula(c) for p, c in row.items()} for row in distinct.values()], frozenset(zero)
    )


def _jets(space: JetSpace, f: sp.Expr) -> list[str]:
    """Those that the prolongation to the coordinates of `f` holds."""
    forms = (prolongation_form(space, z.name) for z in f.free_symbols if z.name not in space.constants)
    return sorted({jet for form in forms for summand in form for jet in summand.jets})


def _primitive(row: dict[Partial, Polynomial]) -> dict[Partial, Polynomial]:
    parts = [each.term_content() for each in row.values()] if is_high(row.values()) else row.values()
    common = reduce(lambda a, b: a.gcd(b), parts) * row[min(row)].leading_coefficient()
    return {partial: row[partial] / common for partial in sorted(row)}
