"""Canonical coordinates of a symmetry of one ODE, and the equation of lower order that its invariants obey."""

from dataclasses import dataclass

import sympy as sp

from liediscover.notation.opaque import Primitive
from liediscover.notation.piecewise import Abs, sign
from liediscover.symbolic.equation import Equation
from liediscover.symbolic.generator import Field
from liediscover.symbolic.jets import JetSpace
from liediscover.symbolic.primitives import exponential_of_integral, primitive
from liediscover.symbolic.prolongation import prolong

# Integrals that take longer give coordinates that nobody would want.
SECONDS = 0.5
R = sp.Symbol("_r")


@dataclass(frozen=True)
class Canonical:
    """The field is ∂s in the coordinates (`r`, `s`). Each orbit crosses the `section`, which is given in R."""

    r: sp.Expr
    s: sp.Expr
    section: dict[sp.Symbol, sp.Expr]


def canonical(field: Field, space: JetSpace) -> Canonical | None:
    """None unless one variable obeys a linear equation along the orbits, and the integrals have closed forms."""
    for lead, other in (space.symbols, space.symbols[::-1]):
        if (speed := field.get(lead.name, sp.S.Zero)) == 0:
            continue
        rate = sp.cancel(field.get(other.name, sp.S.Zero) / speed)
        if (slope := sp.cancel(rate.diff(other))).has(other):
            continue
        growth = exponential_of_integral(slope, lead, SECONDS)
        shift = primitive(sp.cancel(rate - slope * other) / growth, lead, SECONDS)
        if shift is None or growth.has(Primitive):
            continue
        r, back = other / growth - shift, growth * (R + shift)
        if (s := primitive(1 / speed.xreplace({other: back}), lead, SECONDS)) is None:
            continue
        for start in map(sp.Integer, (0, 1, 2)):
            there = sp.Tuple(back, 1 / growth, 1 / speed.xreplace({other: back}), speed.xreplace({other: back}), s)
            if not (there := there.subs(lead, start)).has(sp.zoo, sp.nan, sp.I, sp.oo, -sp.oo):
                return Canonical(r, s.xreplace({R: r}), {lead: start, other: there[0]})
    return None


@dataclass(frozen=True)
class Lowered:
    """`equation` is for the invariant `w` as a function of the invariant r. `jets` has the old jets on the section."""

    equation: Equation
    w: sp.Expr
    jets: dict[sp.Symbol, sp.Expr]

    def inherited(self, field: Field, space: JetSpace, r: sp.Expr) -> Field:
        """What a symmetry that normalises the one used does to the invariants."""

        def applied(invariant: sp.Expr) -> sp.Expr:
            moving = (z for z in invariant.free_symbols if z.name not in space.constants)
            value = sp.Add(*(invariant.diff(z) * prolong(space, field, z.name) for z in moving))
            return sp.factor(value.xreplace(self.jets))

        pairs = zip(self.equation.space.variables, map(applied, (r, self.w)), strict=True)
        return {name: value for name, value in pairs if value != 0}


def lowered(equation: Equation, chart: Canonical, names: tuple[str, str], inverse: bool = False) -> Lowered | None:
    """For w = ds/dr, or if `inverse` dr/ds, under the `names` of r and w. First order leaves w = f(r)."""
    # The section lies on one side of a kink.
    if any(kink.has(*chart.section) for each in equation.residuals for kink in each.atoms(Abs, sign)):
        return None
    space, inner = equation.space, JetSpace(names[:1], names[1:], equation.space.constants, equation.space.functions)
    (time,), (field,), order = space.independent, space.dependent, equation.order
    pace = space.total_derivative(chart.r, time)
    values = [sp.together(space.total_derivative(chart.s, time) / pace) ** (-1 if inverse else 1)]
    while len(values) < order:
        values.append(space.total_derivative(values[-1], time) / pace)
    jets = {z: value.xreplace({R: sp.Symbol(names[0])}) for z, value in chart.section.items()}
    for k, value in enumerate(values[:-1]):
        old, new = (
            sp.Symbol(space.derivative(field, time * (k + 1))),
            sp.Symbol(inner.derivative(names[1], names[0] * k)),
        )
        top = sp.expand(sp.numer(sp.together(value.xreplace(jets | {old: (own := sp.Dummy())}) - new)))
        if (slope := top.diff(own)) == 0 or slope.has(own):
            return None
        jets[old] = sp.cancel(-top.xreplace({own: sp.S.Zero}) / slope)
    rhs = sp.factor(equation.on_solutions(values[-1]).xreplace(jets))
    if rhs.has(sp.zoo, sp.nan, sp.I):
        return None
    return Lowered(Equation(inner, {inner.derivative(names[1], names[0] * (order - 1)): rhs}), values[0], jets)
