"""An ODE of second order with eight symmetries is linear in other variables (Lie). These give all its symmetries."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import sympy as sp

from liediscover.determining.ansatz import RATE
from liediscover.determining.seeds import Seeds
from liediscover.notation.opaque import Primitive
from liediscover.symbolic.equation import Equation
from liediscover.symbolic.generator import Field
from liediscover.symbolic.kernels import factors
from liediscover.symbolic.primitives import exponential_of_integral, primitive, quadrature
from liediscover.symbolic.rectification import canonical, lowered
from liediscover.symbolic.ring import vanishes

SECONDS = 1.0
X, Y, SLOPE = sp.symbols("_x _y _p")


@dataclass(frozen=True)
class Linearised:
    """Along every solution, `z` is a combination of the two functions of `x` in `basis`.

    Those, their `slopes` by x and their `wronskian` are written in the old variables, as `x` and `z` are.
    """

    x: sp.Expr
    z: sp.Expr
    basis: tuple[sp.Expr, ...]
    slopes: tuple[sp.Expr, ...]
    wronskian: sp.Expr

    def generators(self, variables: Sequence[sp.Symbol]) -> list[Field]:
        """Those of z″ = p z′ + q z, carried back by the Jacobian of (x, z)."""
        z, (a, b), (da, db) = self.z, self.basis, self.slopes
        pairs = [(0, a), (0, b), (0, z)]
        moving = [(a * a, a * da * z), (a * b, a * db * z), (b * b, b * db * z), (a * z, da * z**2), (b * z, db * z**2)]
        pairs += [(along / self.wronskian, up / self.wronskian) for along, up in moving]
        (xt, xu), (zt, zu) = ([each.diff(v) for v in variables] for each in (self.x, z))
        determinant = sp.factor_terms(xt * zu - xu * zt)
        carried = (((zu * along - xu * up) / determinant, (xt * up - zt * along) / determinant) for along, up in pairs)
        return [{v.name: sp.powsimp(c) for v, c in zip(variables, each, strict=True) if c != 0} for each in carried]


def linearised(equation: Equation, known: Sequence[Field], point: Mapping[str, float]) -> Linearised | None:
    """By a change of the dependent variable alone, in the equation's own coordinates or those of a `known` symmetry."""
    for x, y, rhs in _charts(equation, known):
        # With its axes swapped, y″ = f(x, y, y′) is x″ = −x′³ f(x, y, 1/x′).
        swapped = -(SLOPE**3) * rhs.xreplace({X: Y, Y: X, SLOPE: 1 / SLOPE})
        for old, form in (({X: x, Y: y}, rhs), ({X: y, Y: x}, swapped)):
            found = _by_dependent_variable(form, equation, point)
            if found and all(old[each.args[1]].is_Symbol for each in sp.Tuple(*found).atoms(Primitive)):
                z, wronskian, *basis = found
                basis, slopes = (tuple(f.diff(X, k).xreplace(old) for f in basis) for k in (0, 1))  # type: ignore[assignment]
                return Linearised(old[X], z.xreplace(old), tuple(basis), slopes, wronskian.xreplace(old))
    return None


def _charts(equation: Equation, known: Sequence[Field]) -> Iterator[tuple[sp.Expr, sp.Expr, sp.Expr]]:
    """Coordinates x and y, and y″ in X, Y and SLOPE."""
    space = equation.space
    (t, u), ((lhs, rhs),) = space.symbols, equation.solved.items()
    if space.order(lhs) != 2:
        return
    yield t, u, rhs.xreplace({t: X, u: Y, sp.Symbol(space.derivative(u.name, t.name)): SLOPE})
    for field in known:
        if (chart := canonical(field, space)) and (lower := lowered(equation, chart, ("ʀ", "ᴡ"))):
            (value,) = lower.equation.solved.values()
            yield chart.r, chart.s, value.xreplace(dict(zip(lower.equation.space.symbols, (X, SLOPE), strict=True)))


def _by_dependent_variable(rhs: sp.Expr, equation: Equation, point: Mapping[str, float]) -> list[sp.Expr] | None:
    """z(X, Y), the Wronskian and the basis. With y″ = A y′² + B y′ + C, the change z_y = exp(−∫A dy) removes A."""
    if not vanishes(rhs.diff(SLOPE, 3)):
        return None
    rhs = sp.expand(rhs, power_base=False, power_exp=False, log=False) if rhs.is_polynomial(SLOPE) else sp.cancel(rhs)
    if not rhs.is_polynomial(SLOPE):
        return None
    c, b, a = (sp.factor(rhs.diff(SLOPE, k).xreplace({SLOPE: sp.S.Zero}) / max(k, 1)) for k in range(3))
    stretch = exponential_of_integral(-a, Y, SECONDS).as_independent(Y, as_Add=False)[1]
    z = quadrature(stretch, Y, SECONDS)
    if any(each.has(X) for each in z.atoms(Primitive)):
        return None
    p = sp.factor(b + 2 * sp.powsimp(stretch.diff(X) / stretch))
    rest = z.diff(X, 2) + c * stretch - p * z.diff(X)
    q = sp.factor(sp.powsimp(sp.expand(rest.diff(Y) / stretch), force=True))
    p, q = _free_of_y(p), _free_of_y(q)
    if p is None or q is None or (source := _free_of_y(rest - q * z)) is None:
        return None
    wronskian = exponential_of_integral(p, X, SECONDS)
    if (basis := fundamental_system(p, q, X, Seeds(equation, {**point, X.name: 1.0}))) is None:
        return None
    first, second = basis
    if source != 0:
        own = first * second.diff(X) - second * first.diff(X)
        own = wronskian * sp.simplify(own / wronskian)
        parts = (quadrature(sp.powsimp(sp.expand(f * source / own)), X, SECONDS) for f in basis)
        z -= sum(f * part for f, part in zip((second, -first), parts, strict=True))
    return [z, wronskian, first, second]


def _free_of_y(expr: sp.Expr) -> sp.Expr | None:
    """`expr` without Y, if it does not depend on that."""
    if not expr.has(Y):
        return expr
    if not vanishes(expr.diff(Y)):
        return None
    values = (expr.subs(Y, start) for start in (0, 1, 2) if not expr.has(Primitive))
    return next((sp.factor(v) for v in values if not v.has(sp.zoo, sp.nan, sp.I, sp.oo, -sp.oo)), None)


def fundamental_system(p: sp.Expr, q: sp.Expr, x: sp.Symbol, seeds: Seeds) -> tuple[sp.Expr, sp.Expr] | None:
    """Two solutions of y″ = p y′ + q y, if y = g e^{λs} makes its coefficients constant for a likely g and s."""
    wronskian = exponential_of_integral(p, x, SECONDS)
    for first, s in _likely(p, q, x):
        # The equation for y / first, as a function of s.
        rate, pace = first.diff(x) / first, s.diff(x)
        own = sp.factor(sp.powsimp(sp.expand(q + p * rate - first.diff(x, 2) / first)))
        if vanishes(own):
            return first, first * quadrature(sp.powsimp(wronskian / first**2), x, SECONDS)
        b, c = (sp.factor(each) for each in ((p - 2 * rate - pace.diff(x) / pace) / pace, own / pace**2))
        if not (b.has(x) or c.has(x)):
            if vanishes(b**2 + 4 * c):
                return first * sp.exp(b * s / 2), first * s * sp.exp(b * s / 2)
            one, other = seeds.spanned(RATE**2 - b * RATE - c, s)
            return first * one, first * other
    return None


def _likely(p: sp.Expr, q: sp.Expr, x: sp.Symbol) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    """Constant coefficients, Euler's equation, Liouville's normal form, and his change of the variable."""
    yield sp.S.One, x
    if q != 0 and not (root := sp.cancel(x + p / q)).has(x):
        yield x - root, x
    half = exponential_of_integral(p / 2, x, SECONDS)
    for first, coefficient in ((sp.S.One, q), (half, sp.factor(q + p**2 / 4 - p.diff(x) / 2))):
        yield first, x
        if coefficient.has(x) and not first.has(Primitive):
            shape = coefficient.as_independent(x, as_Add=False)[1]
            pace = sp.Mul(*(f ** (n / 2) for f, n in factors(shape, {x.name: 0.5})))
            if (s := primitive(pace, x, SECONDS)) is not None:
                yield first * (1 if first == 1 and coefficient is q else pace**-sp.S.Half), s
