"""Integrals of formulas in one variable: from a short table, from sympy, or left as a quadrature."""

from functools import lru_cache

import numpy as np
import sympy as sp

from liediscover.notation.opaque import Arbitrary, Primitive
from liediscover.notation.parse import is_written
from liediscover.symbolic.budget import within
from liediscover.symbolic.taylor import evaluate

INTEGRAL_SECONDS, POINTS = 2.0, 200


def tabulated(expr: sp.Expr, z: sp.Symbol) -> sp.Expr | None:
    """A primitive of a sum of powers, exponentials and sinusoids of a linear argument, and else None."""
    total = sp.S.Zero
    for term in filter(None, sp.Add.make_args(sp.expand(expr))):
        factor, own = sp.powsimp(term).as_independent(z, as_Add=False)
        base, power = own.as_base_exp()
        inner = z if own == 1 else own.args[0] if own.is_Function else base
        if (slope := inner.diff(z)).has(z) or (not own.is_Function and power.has(z)):
            return None
        if own.func in (sp.exp, sp.sin, sp.cos):
            total += factor * own.diff(z) / slope**2 * (1 if own.func is sp.exp else -1)
        elif isinstance(own, Arbitrary) and own.along and len(own.args) == 1:
            total += factor / slope * own.lowered()
        elif own.is_Function:
            return None
        else:
            total += factor / slope * (z if own == 1 else sp.log(base) if power == -1 else own * base / (power + 1))
    return total


@lru_cache(256)
def primitive(expr: sp.Expr, z: sp.Symbol, seconds: float = INTEGRAL_SECONDS) -> sp.Expr | None:
    """One for generic constants, if it is real and can be written in a result."""
    if (found := tabulated(expr, z)) is not None or expr.has(Arbitrary, Primitive) or _is_elliptic(expr, z):
        return found
    positive = {symbol: sp.Dummy(positive=True) for symbol in expr.free_symbols | {z}}
    try:
        found = within(seconds, lambda: sp.integrate(expr.xreplace(positive), positive[z], conds="none"))
    except (ArithmeticError, LookupError, NotImplementedError, TypeError, ValueError, sp.PolynomialError):
        return None
    if found is None or not is_written(found := found.rewrite([sp.asinh, sp.acosh, sp.atanh], sp.log)):
        return None
    found = found.xreplace({dummy: symbol for symbol, dummy in positive.items()})
    return found if _agree(found.diff(z), expr) else None


def _agree(one: sp.Expr, other: sp.Expr) -> bool:
    """Whether they are equal wherever both are real. With positive symbols, sympy may drop terms of an integral."""
    rng, names = np.random.default_rng(0), sorted(z.name for z in one.free_symbols | other.free_symbols)
    signs = np.where(np.arange(POINTS) % 2, 1, rng.choice([-1, 1], (len(names), POINTS)))
    points = dict(zip(names, signs * np.exp(rng.uniform(-1.5, 1.5, signs.shape)), strict=True))
    values = np.array([np.broadcast_to(evaluate(each, points), POINTS) for each in (one, other)])
    real = values[:, np.isfinite(values).all(axis=0)]
    return bool(real.size and np.allclose(real[0], real[1], rtol=1e-6, atol=1e-10))


def quadrature(expr: sp.Expr, z: sp.Symbol, seconds: float = INTEGRAL_SECONDS) -> sp.Expr:
    """A primitive in closed form, or else the integral itself."""
    if (found := primitive(expr, z, seconds)) is not None:
        return found
    factor, own = expr.as_independent(z, as_Add=False)
    return factor * Primitive(own, z)


def exponential_of_integral(expr: sp.Expr, z: sp.Symbol, seconds: float = INTEGRAL_SECONDS) -> sp.Expr:
    """exp ∫ `expr` dz, with logarithms turned into powers. A multiple of p′/p gives a power of p at once."""
    if expr != 0 and expr.is_rational_function(z):
        below = sp.denom(sp.cancel(expr)).as_independent(z, as_Add=False)[1]
        if below.has(z) and not (ratio := sp.cancel(expr * below / below.diff(z))).has(z):
            return sp.factor(below).as_independent(z, as_Add=False)[1] ** sp.factor(ratio)
        expr = sp.apart(expr, z)
    return exponential(quadrature(expr, z, seconds))


def exponential(power: sp.Expr) -> sp.Expr:
    """e to this `power`, in which each logarithm gives a power of its argument."""
    logs = sorted(power.atoms(sp.log), key=str)
    parts = sp.collect(sp.expand(power, log=False, power_base=False, multinomial=False), logs, evaluate=False)
    own = {key: sp.factor(c) for key, c in parts.items() if key.func is sp.log and not c.has(sp.log)}
    rest = sp.Add(*(key * c for key, c in parts.items() if key not in own))
    return sp.Mul(sp.exp(rest), *(key.args[0] ** c for key, c in own.items()))


def _is_elliptic(expr: sp.Expr, z: sp.Symbol) -> bool:
    """Whether it holds a root of a polynomial beyond the second degree, on which sympy would only spend its time."""
    roots = [p for p in expr.atoms(sp.Pow) if not p.exp.is_Integer and p.base.has(z) and p.base.is_polynomial(z)]
    shapes = [sp.Poly(p.base, z) for p in roots]
    several = sum(not p.exp.is_number for p in roots) > 1
    return several or any(each.degree() > 2 and each.length() > 2 - (expr in roots) for each in shapes)
