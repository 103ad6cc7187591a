"""The solution of dz/dε = v(z) as formulas, for the kinds of field that sympy solves at once and without branches."""

from dataclasses import dataclass
from functools import lru_cache

import sympy as sp

# No variable's name starts like this one.
EPS = sp.Symbol("_eps", real=True)
# The exponential of a larger symbolic matrix can take minutes.
LARGEST_BLOCK = 2


@dataclass(frozen=True)
class ClosedForm:
    """Each moved variable in terms of the unmoved ones and `EPS`. It holds where all of `positive` are above zero."""

    formulas: dict[str, sp.Expr]
    positive: tuple[sp.Expr, ...]


class NoClosedForm(Exception):
    pass


@lru_cache(256)
def closed_form(components: tuple[tuple[str, sp.Expr], ...]) -> ClosedForm | None:
    """Solve first the variables that depend on no other unsolved one, and put them into the rest."""
    pending = {sp.Symbol(name): value for name, value in components}
    solved: dict[sp.Symbol, sp.Expr] = {}
    positive: list[sp.Expr] = []
    try:
        while pending:
            block = min((_coupled(z, pending) for z in pending), key=len)
            now = {z: sp.Dummy() for z in block}
            rates = sp.Matrix([pending.pop(z).xreplace(solved | now) for z in block])
            slopes = rates.jacobian(list(now.values()))
            if not slopes.has(*now.values()):
                values = _linear(slopes, rates.xreplace(dict.fromkeys(now.values(), sp.S.Zero)), sp.Matrix(block))
            elif len(block) == 1:
                value, condition = _separable(rates[0], now[block[0]], block[0])
                values, positive = [value], [*positive, condition]
            else:
                raise NoClosedForm
            solved |= dict(zip(block, values, strict=True))
    except NoClosedForm:
        return None
    return ClosedForm({name: solved[sp.Symbol(name)] for name, _ in components}, tuple(positive))


def _coupled(z: sp.Symbol, pending: dict[sp.Symbol, sp.Expr]) -> list[sp.Symbol]:
    """`z` and every unsolved variable that it depends on, however indirectly."""
    block = [z]
    for member in block:
        block += [other for other in pending if other not in block and pending[member].has(other)]
    return block


def _linear(slopes: sp.Matrix, forcing: sp.Matrix, start: sp.Matrix) -> list[sp.Expr]:
    """y′ = Ay + b has the solution e^{∫A} (y₀ + ∫ e^{−∫A} b)."""
    if len(start) == 1:
        growth = sp.exp(sp.expand(_integral(slopes[0])))
        return [growth * (start[0] + _integral(forcing[0] / growth))]
    if len(start) > LARGEST_BLOCK or slopes.free_symbols:
        raise NoClosedForm
    growth = (slopes * EPS).exp().applyfunc(lambda entry: sp.simplify(sp.re(entry)))
    return list(growth * (start + (growth.subs(EPS, -EPS) * forcing).applyfunc(_integral)))


def _separable(rate: sp.Expr, y: sp.Symbol, start: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """y′ = k(ε) yⁿ or k(ε) e^{cy}: the solution, and the quantity whose zero is its blow-up."""
    speed, shape = sp.expand(rate).as_independent(y, as_Add=False)
    if shape.func is sp.exp and (c := shape.args[0] / y).is_number:
        base = sp.exp(-c * start) - c * _integral(speed)
        return -sp.log(base) / c, base
    if shape.is_Pow and shape.base == y and (n := shape.exp).is_number:
        base = 1 - (n - 1) * _integral(speed) * start ** (n - 1)
        return start * base ** (1 / (1 - n)), base
    raise NoClosedForm


def _integral(expr: sp.Expr) -> sp.Expr:
    """From 0 to `EPS`. Only rational functions, and polynomials times functions of a constant rate, are tried."""
    total = sp.S.Zero
    for term in sp.Add.make_args(sp.expand(expr)):
        factor, rest = term.as_independent(EPS, as_Add=False)
        functions = [f for f in rest.atoms(sp.Function) if f.has(EPS)]
        plain = rest.xreplace(dict.fromkeys(functions, sp.Dummy()))
        if functions:
            easy = plain.is_polynomial(EPS) and all(f.args[0].diff(EPS).is_number for f in functions)
        else:
            easy = rest.is_rational_function(EPS) and all(
                sp.degree(f, EPS) <= 1 for f, _ in sp.factor_list(sp.denom(sp.together(rest)))[1]
            )
        # The primitive of log(ε + z) is real only on a branch that sympy does not keep to.
        if not easy or rest.has(sp.log) or (primitive := sp.integrate(rest, EPS)).has(sp.Integral, sp.Piecewise, sp.I):
            raise NoClosedForm
        # With this constant of integration, a logarithm is real from ε = 0 up to the pole.
        primitive = primitive.replace(sp.log, lambda a: sp.log(sp.expand(a / a.subs(EPS, 0))))
        total += factor * (primitive - primitive.subs(EPS, 0))
    return sp.factor(total) if total.is_rational_function() or total.has(sp.log) else total
