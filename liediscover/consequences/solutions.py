"""Exact solutions: those of the reduced equations of a PDE, and the general one of an ODE. Each is substituted back."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence

import sympy as sp

from liediscover.consequences.grading import Entry
from liediscover.consequences.quadratures import Integration, first_integral, isolated, superposed
from liediscover.consequences.reductions import Reduction
from liediscover.consequences.substitution import solves
from liediscover.consequences.trial_functions import trial_solutions
from liediscover.notation.parse import as_text
from liediscover.symbolic.equation import Equation
from liediscover.symbolic.generator import Field
from liediscover.symbolic.jets import JetSpace

MOST_EACH = 4
Values = dict[sp.Symbol, sp.Expr]


def invariant_solutions(equation: Equation, reductions: Iterable[Reduction]) -> Iterator[Entry]:
    """Those that are not constant, each once."""
    space, seen = equation.space, set[str]()
    for reduction in (each for each in reductions if len(each.inner.independent) == 1):
        (s,), count = reduction.inner.independent, 0
        for unknowns, values in _candidates(reduction, space):
            place = {sp.Symbol(s): reduction.chart.invariants[s]}
            fields = {
                name: form.xreplace(unknowns).xreplace(place).xreplace(values)
                for name, form in reduction.chart.solution.items()
            }
            fields = {name: _shortest(value) for name, value in with_constants_named(fields, space).items()}
            varies = any(value.has(*map(sp.Symbol, space.independent)) for value in fields.values())
            if varies and str(fields) not in seen and solves(equation, fields):
                seen.update(_with_special_ones(fields, space))
                field = {z: at for z, c in reduction.field.items() if (at := c.xreplace(values)) != 0}
                yield {"fields": as_text(fields), "generator": as_text(field)}
                if (count := count + 1) == MOST_EACH:
                    break


def _shortest(value: sp.Expr) -> sp.Expr:
    """A constant that is added in an exponent becomes a factor."""
    for power in value.atoms(sp.exp):
        if alone := [
            z for z in sp.Add.make_args(power.args[0]) if re.fullmatch(r"C\d+", str(z)) and value.count(z) == 1
        ]:
            value = value.xreplace({power: alone[0] * sp.exp(power.args[0] - alone[0])})
    return min((value, sp.expand_mul(value, deep=False)), key=sp.count_ops)


def _with_special_ones(fields: Mapping[str, sp.Expr], space: JetSpace) -> Iterator[str]:
    """The text of a solution, and of what it becomes when one of its own constants is zero."""
    own = (z for z in sp.Tuple(*fields.values()).free_symbols if z.name not in (*space.variables, *space.constants))
    for rules in ({}, *({z: sp.S.Zero} for z in own)):
        yield str({name: _shortest(value.xreplace(rules)) for name, value in fields.items()})


def _candidates(reduction: Reduction, space: JetSpace) -> Iterator[tuple[Values, Values]]:
    """The general solution of a single equation of first order, or of a linear one. Else those of trial functions."""
    inner, (residual, *others) = reduction.inner, reduction.equations
    top = max(
        (z for z in residual.free_symbols if inner.is_jet(z.name)), key=lambda z: inner.order(z.name), default=None
    )
    free = sorted(
        (
            z
            for z in sp.Tuple(*reduction.field.values()).free_symbols
            if z.name not in (*space.variables, *space.constants)
        ),
        key=str,
    )
    if not others and top is not None and 0 < inner.order(top.name) <= 2 and not (slope := residual.diff(top)).has(top):
        constants = (*space.constants, *map(str, free))
        solved = Equation(
            JetSpace(inner.independent, inner.dependent, constants), {top.name: -residual.xreplace({top: 0}) / slope}
        )
        relation = (
            first_integral(solved)
            if solved.order == 1
            else superposed(solved, [], dict.fromkeys(constants, 1.0))
            if solved.is_linear
            else None
        )
        if relation is not None and (branches := isolated(relation, inner.symbols[1])):
            yield from (({inner.symbols[1]: branch}, {}) for branch in branches)
            return
    yield from trial_solutions([f for f in reduction.equations if f != 0], inner, free)


def general_solution(
    equation: Equation, fields: Sequence[Field], point: Mapping[str, float], found: Integration
) -> Iterator[Entry]:
    """Of a single ODE, from its linear form if it has one, and else from the quadratures in `found`."""
    space, branches = equation.space, found.explicit
    if (len(fields) == 8 or equation.is_linear) and (relation := superposed(equation, fields, point)) is not None:
        found.relations, found.reaches_quadratures = [relation], True
        branches = isolated(relation, space.symbols[1]) or branches
    u = space.symbols[1]
    parts = [field[u.name] for field in fields if list(field) == [u.name] and not field[u.name].has(u)]
    if not branches and equation.is_linear and len(parts) == equation.order:
        branches = [sp.Add(*(sp.Symbol(f"_c{i}") * part for i, part in enumerate(parts)))]
    for branch in branches:
        if solves(equation, solution := with_constants_named({space.dependent[0]: branch}, space)):
            yield {"fields": as_text(solution)}


def with_constants_named(formulas: Mapping[str, sp.Expr], space: JetSpace) -> dict[str, sp.Expr]:
    """The constants of integration, which begin with an underscore, as C1, C2 and so on."""
    new = sorted((z for z in sp.Tuple(*formulas.values()).free_symbols if z.name.startswith("_")), key=str)
    taken = (*space.variables, *space.constants)
    names = (name for i in range(1, len(new) + len(taken) + 1) if (name := f"C{i}") not in taken)
    rules = dict(zip(new, map(sp.Symbol, names), strict=False))
    return {name: value.xreplace(rules) for name, value in formulas.items()}
