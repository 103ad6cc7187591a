"""Read a formula against an allow-list. Unlike `sympify`, this never runs the text."""

import ast
import operator
import re
from collections.abc import Callable, Collection, Mapping
from typing import Any

import sympy as sp

from liediscover.errors import InputError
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


def parse(text: str, names: Collection[str], functions: Mapping[str, Callable[..., Any]] = OF_LAWS) -> sp.Expr:
    """The expression in `text`, which may use numbers, `names`, pi, E, arithmetic and `functions`."""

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
                if isinstance(op, ast.Pow) and b.is_number and not (b.is_real and abs(b) <= LARGEST_EXPONENT):
                    raise refuse(f"an exponent is above {LARGEST_EXPONENT}")
                if isinstance(op, ast.Pow) and _too_large(a):
                    raise refuse("a power is too large")
                return OPERATORS[type(op)](a, b)
            case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name in functions:
                return functions[name](build(argument))
        raise refuse(f"{ast.unparse(node)!r} is not allowed")

    try:
        return build(ast.parse(text.strip(), mode="eval").body)
    except (SyntaxError, RecursionError) as error:
        raise refuse("it is not well formed") from error


def _too_large(base: sp.Expr) -> bool:
    """Whether `base` already holds a huge number or exponent, which nested powers would multiply."""
    exponents = (power.exp for power in base.atoms(sp.Pow) if power.exp.is_Number)
    bits = (max(abs(number.p), number.q).bit_length() for number in base.atoms(sp.Rational))
    return any(abs(exponent) > LARGEST_EXPONENT for exponent in exponents) or any(n > MOST_BITS for n in bits)


def as_text(exprs: Mapping[str, sp.Expr]) -> dict[str, str]:
    """Each as text that `parse` reads."""
    return {name: str(expr) for name, expr in exprs.items()}


def parse_freely(text: str) -> sp.Expr:
    """Every name in `text` that is no function or constant is a variable."""
    return parse(text, set(re.findall(r"[^\W\d]\w*", text)) - {"pi", *FUNCTIONS})
