"""Read a formula against an allow-list. Unlike `sympify`, this never runs the text."""

import ast
import operator
import re
from collections.abc import Callable, Collection, Mapping
from typing import Any

import sympy as sp

from liediscover.errors import InputError
from liediscover.notation.opaque import Arbitrary, Primitive, may_name_a_function, named
from liediscover.notation.piecewise import Abs, sign

FUNCTIONS = {f.__name__: f for f in (sp.sqrt, sp.exp, sp.log, sp.sin, sp.cos, sp.atan, sp.asin, sp.erf, sp.erfi)}
# A fitted law, and what follows from it, may also hold these.
OF_LAWS = FUNCTIONS | {f.__name__: f for f in (sp.tanh, Abs, sign)}
OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
# sympy works out integer powers at once, so 9**9**9 would never return.
LARGEST_EXPONENT, MOST_BITS = 64, 1024


def parse(
    text: str, names: Collection[str], functions: Mapping[str, Any] = OF_LAWS, arbitrary: Collection[str] = ()
) -> sp.Expr:
    """The expression in `text`, which may use numbers, `names`, pi, E, arithmetic and `functions`.

    It may also hold integrals, and the functions that are named in `arbitrary` with their derivatives.
    """

    def refuse(what: str) -> InputError:
        allowed = ", ".join([*names, "pi", *functions])
        return InputError(f"cannot read the formula {text!r}: {what}; use numbers, + - * / ** and {allowed}")

    def build(node: ast.expr) -> sp.Expr:
        match node:
            case ast.Constant(value=int(value)) if not isinstance(value, bool):
                return sp.Integer(value)
            case ast.Constant(value=float(value)):
                return sp.Float(value)
            case ast.Name(id=name) if name in names:
                return sp.Symbol(name)
            case ast.Name(id="pi" | "E" as name):
                return sp.pi if name == "pi" else sp.E
            case ast.UnaryOp(op=op, operand=operand) if type(op) in OPERATORS:
                return OPERATORS[type(op)](build(operand))
            case ast.BinOp(left=left, op=op, right=right) if type(op) in OPERATORS:
                a, b = build(left), build(right)
                if isinstance(op, ast.Pow) and (fault := power_fault(a, b)):
                    raise refuse(fault)
                return OPERATORS[type(op)](a, b)
            case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name in functions:
                return functions[name](build(argument))
            case ast.Call(func=ast.Name(id="Integral"), args=[inner, ast.Name() as z], keywords=[]) if z.id in names:
                return Primitive(build(inner), build(z))
            case ast.Call(func=ast.Name(id="Derivative"), args=[inner, *along], keywords=[]) if 0 < len(along) < 20:
                if isinstance(function := build(inner), Arbitrary) and all(build(z).is_Symbol for z in along):
                    return function.diff(*map(build, along))
            case ast.Call(func=ast.Name(id=name), args=[_, *_] as of, keywords=[]) if named(name).letter in arbitrary:
                if max(named(name).along, default=0) < len(of):
                    return named(name)(*map(build, of))
        raise refuse(f"{ast.unparse(node)!r} is not allowed")

    try:
        return build(ast.parse(text.strip(), mode="eval").body)
    except (SyntaxError, RecursionError) as error:
        raise refuse("it is not well formed") from error


def power_fault(base: sp.Expr, exponent: sp.Expr) -> str | None:
    """Why this power must not be formed, if it must not."""
    if exponent.is_number and not (exponent.is_real and abs(exponent) <= LARGEST_EXPONENT):
        return f"an exponent is above {LARGEST_EXPONENT}"
    return "a power is too large" if _too_large(base) else None


def is_written(expr: sp.Expr) -> bool:
    """Whether `expr` is real, finite and made only of what `parse` reads."""
    known = all(f.func.__name__ in OF_LAWS or isinstance(f, Arbitrary | Primitive) for f in expr.atoms(sp.Function))
    return known and not expr.has(sp.I, sp.Integral, sp.RootSum, sp.Lambda, sp.zoo, sp.nan, sp.oo, -sp.oo)


def _too_large(base: sp.Expr) -> bool:
    """Whether `base` already holds a huge number or exponent, which nested powers would multiply."""
    exponents = (power.exp for power in base.atoms(sp.Pow) if power.exp.is_Number)
    bits = (max(abs(number.p), number.q).bit_length() for number in base.atoms(sp.Rational))
    return any(abs(exponent) > LARGEST_EXPONENT for exponent in exponents) or any(n > MOST_BITS for n in bits)


def as_text(exprs: Mapping[str, sp.Expr]) -> dict[str, str]:
    """Each as text that `parse` reads."""
    return {name: str(expr) for name, expr in exprs.items()}


def parse_freely(text: str) -> sp.Expr:
    """Every name in `text` that is no function or constant is a variable, or if it is called an arbitrary function."""
    names = set(re.findall(r"[^\W\d]\w*", text)) - {"pi", *FUNCTIONS}
    return parse(
        text,
        names,
        OF_LAWS | {"cosh": sp.cosh},
        arbitrary={named(name).letter for name in names if may_name_a_function(name)},
    )
