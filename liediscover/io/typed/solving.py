"""Each equation solved for one of its derivatives."""

from collections.abc import Iterator, Sequence
from itertools import product

import sympy as sp

from liediscover.errors import InputError
from liediscover.notation.parse import is_written
from liediscover.notation.piecewise import sign
from liediscover.symbolic.equation import Equation
from liediscover.symbolic.jets import JetSpace
from liediscover.symbolic.kernels import real_point
from liediscover.symbolic.ring import vanishes

# The first of these that is free names a constant whose sign picks the branch of a square root.
BRANCH_LETTERS = "σκεη"


def solved(space: JetSpace, sides: Sequence[Sequence[sp.Expr]]) -> tuple[Equation, list[str]]:
    """With notes on the branches. In a system, each is solved for its own field, such that nothing further follows."""
    options, notes = [list(_linear(space, *pair)) for pair in sides], []
    for i, (lhs, rhs) in enumerate(sides):
        if not options[i] or (
            len(sides) == 1 and space.is_series and _order(space, lhs - rhs) > space.order(options[i][0][0])
        ):
            if found := _nonlinear(space, lhs - rhs):
                space, options[i], note = found
                notes.append(note)
            elif not options[i]:
                raise InputError(
                    f"'{lhs} = {rhs}' cannot be solved for any of its derivatives; solve it for one of them"
                )
    for choice in product(*options):
        equation = Equation(space, dict(choice))
        if len({space.split(lhs)[0] for lhs, _ in choice}) == len(sides) and equation.is_passive:
            return equation, notes
    raise InputError(
        "the system cannot be solved for one leading derivative of each field, so it may hide further conditions; "
        "eliminate a field, or the constraint"
    )


def _order(space: JetSpace, expr: sp.Expr) -> int:
    return max((space.order(z.name) for z in expr.free_symbols), default=0)


def _ranked(space: JetSpace, residual: sp.Expr, first: sp.Expr | None = None) -> list[sp.Symbol]:
    """The derivatives: the `first`, then those in time, and those of higher order."""
    jets = [symbol for symbol in residual.free_symbols if space.order(symbol.name)]
    in_time = {jet: space.split(jet.name)[1].count("t") for jet in jets}
    return sorted(jets, key=lambda z: (z != first, -in_time[z], -space.order(z.name), z.name))


def _linear(space: JetSpace, lhs: sp.Expr, rhs: sp.Expr) -> Iterator[tuple[str, sp.Expr]]:
    residual = lhs - rhs
    for jet in _ranked(space, residual, None if space.is_series and _order(space, rhs) > _order(space, lhs) else lhs):
        if jet == lhs and not rhs.has(jet):
            yield jet.name, rhs
        elif not (slope := residual.diff(jet)).has(jet) and not _jumps(residual, jet) and not vanishes(slope):
            yield jet.name, sp.Add(*(-term / slope for term in sp.Add.make_args(residual.subs(jet, 0))))


def _jumps(residual: sp.Expr, jet: sp.Symbol) -> bool:
    return any(each.has(jet) for each in residual.atoms(sign))


def _nonlinear(space: JetSpace, residual: sp.Expr) -> tuple[JetSpace, list[tuple[str, sp.Expr]], str] | None:
    """By the formula of a quadratic, or by inverting the one function that holds the derivative."""
    for jet in _ranked(space, residual)[: 1 if space.is_series else None]:
        top = sp.numer(sp.together(residual))
        factors = (
            [f for f, _ in sp.factor_list(top)[1] if f.has(jet)] if top.is_polynomial(jet) and _is_plain(top) else [top]
        )
        if len(factors) > 1:
            raise InputError(f"the equation is a product; pass one factor, such as '{factors[0]} = 0'")
        if factors and factors[0].is_polynomial(jet) and (polynomial := sp.Poly(factors[0], jet)).degree() <= 2:
            if polynomial.degree() == 2:
                return _quadratic(space, jet, *polynomial.all_coeffs())
            return space, [(jet.name, -polynomial.TC() / polynomial.LC())], f"a repeated factor in {jet} is taken once"
        if (value := _inverted(residual, jet)) is not None and is_written(value) and real_point([value]):
            return space, [(jet.name, value)], f"it is solved for {jet} on the principal branch"
    return None


def _is_plain(expr: sp.Expr) -> bool:
    return bool(expr.is_polynomial())


def _quadratic(
    space: JetSpace, jet: sp.Symbol, a: sp.Expr, b: sp.Expr, c: sp.Expr
) -> tuple[JetSpace, list[tuple[str, sp.Expr]], str] | None:
    """The root of a polynomial in derivatives is a kernel, on both of whose signs a generator holds alike.

    Any other root is multiplied by the sign of a new constant, so that the two branches are told apart.
    """
    content, factored = sp.factor(b**2 - 4 * a * c).as_coeff_Mul()
    square, rest = sp.sqrt(abs(content)), sp.sign(content)
    for factor in sp.Mul.make_args(factored):
        base, n = factor.as_base_exp()
        half = n // 2 if n.is_Integer else 0
        square, rest = square * base**half, rest * base ** (n - 2 * half)
    if not real_point([root := square * sp.sqrt(rest)]):
        return None
    note = f"it is solved for {jet}, and every generator holds for both signs of the root"
    if not (_order(space, rest) and _is_plain(rest)):
        letter = next(z for z in BRANCH_LETTERS if z not in (*space.variables, *space.constants))
        space = JetSpace(space.independent, space.dependent, (*space.constants, letter), space.functions)
        root, note = sign(sp.Symbol(letter)) * root * sp.sign(a.as_coeff_Mul()[0]), f"{note}, which is that of {letter}"
    return space, [(jet.name, -b / (2 * a) + root / (2 * a))], note


def _inverted(residual: sp.Expr, jet: sp.Symbol, value: sp.Expr = sp.S.Zero) -> sp.Expr | None:
    """`jet` where `residual` equals `value`, if it stands in one place."""
    if residual == jet:
        return value
    rest, own = sp.collect(residual, list(residual.atoms(sp.Pow, sp.Function))).as_independent(
        jet, as_Add=residual.is_Add
    )
    if own != residual:
        return _inverted(own, jet, value - rest if residual.is_Add else value / rest)
    if residual.is_Pow and not residual.exp.has(jet):
        return _inverted(residual.base, jet, value ** (1 / residual.exp))
    inverses = {sp.exp: sp.log, sp.log: sp.exp, sp.sin: sp.asin, sp.asin: sp.sin}
    inverses |= {sp.cos: lambda z: sp.pi / 2 - sp.asin(z), sp.atan: lambda z: sp.sin(z) / sp.cos(z)}
    return _inverted(residual.args[0], jet, inverses[residual.func](value)) if residual.func in inverses else None
