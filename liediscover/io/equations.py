"""A typed equation: text as people write it, or sympy's, made into an `Equation`. Nothing is evaluated."""

import keyword
from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import comb
from typing import Any

import sympy as sp

from liediscover.data.study import Typed
from liediscover.errors import InputError
from liediscover.io.typed.formulas import Builder, real_and_imaginary
from liediscover.io.typed.roles import Roles, Sides, field_of, nodes, roles_of, with_derivatives_marked
from liediscover.io.typed.solving import solved
from liediscover.io.typed.syntax import EXAMPLE, Node, equations
from liediscover.notation.opaque import Arbitrary
from liediscover.notation.parse import as_text
from liediscover.notation.pretty import pretty
from liediscover.symbolic.budget import within
from liediscover.symbolic.equation import Equation
from liediscover.symbolic.jets import JetSpace
from liediscover.symbolic.kernels import assumed_positive, real_point

LONGEST, MOST_VARIABLES, MOST_CONSTANTS, MOST_TERMS = 2000, 8, 12, 5000
READING_SECONDS = 10
# The names for the real and the imaginary part of a complex field.
PARTS = [tuple(pair) for pair in ("uv", "pq", "fg", "mn", "ab", "UV", "PQ", "FG")]


def read_typed(source: Any) -> Typed:
    """`source` is text with `;` between its equations, a sympy equation, or a list of either."""
    text = as_typed(source)
    if len(text) > LONGEST:
        raise InputError(f"the equation has {len(text)} characters; write it in at most {LONGEST}")
    try:
        typed = within(READING_SECONDS, lambda: _read(text))
    except (RecursionError, OverflowError):
        typed = None
    if typed is None:
        raise InputError("the equation is too involved to be read; simplify it, or solve it for one derivative")
    return typed


def read_equation(source: Any) -> Equation:
    return read_typed(source).equation


def as_typed(source: Any) -> str:
    parts = source if isinstance(source, list | tuple) else [source]
    if all(isinstance(part, str) for part in parts):
        return "; ".join(parts)
    derivatives = (d for part in parts if isinstance(part, sp.Basic) for d in part.doit().atoms(sp.Derivative))
    widest = max((len(d.expr.args) for d in derivatives if all(z.is_Symbol for z in d.expr.args)), default=0)
    return "; ".join(part if isinstance(part, str) else _of_sympy(part, widest) for part in parts)


def _of_sympy(equation: sp.Basic, widest: int) -> str:
    """An expression stands for itself = 0. The fields have the `widest` list of variables, and lose it here."""
    sides = equation.args if isinstance(equation, sp.Eq) else (equation, sp.S.Zero)
    if not all(isinstance(side, sp.Expr) for side in sides):
        raise InputError(f"'{equation}' is no equation; pass a sympy.Eq, or text such as {EXAMPLE}")
    whole = sp.Tuple(*(side.doit() for side in sides))
    if whole.has(sp.Subs):
        raise InputError(f"the derivative of a function of a formula is read only from text; write it as in {EXAMPLE}")
    names = {sp.I: sp.Symbol("i"), sp.E: sp.Symbol("exp(1)")}
    for d in whole.atoms(sp.Derivative):
        if len(d.expr.args) == 1 and not d.expr.args[0].is_Symbol:
            names[d] = sp.Function(str(d.expr.func) + "'" * d.derivative_count)(*d.expr.args)
        elif len(d.expr.args) == widest:
            names[d] = sp.Symbol(f"{d.expr.func}_{{{' '.join(map(str, d.variables))}}}")
    return " = ".join(map(str, whole.xreplace(names)))


def _read(text: str) -> Typed:
    trees = with_derivatives_marked(equations(text))
    roles = roles_of(trees)
    for builder in _builders(trees, roles):
        sides = [[builder.formula(side) for side in pair] for pair in trees]
        if max(_terms(a - b) for a, b in sides) > MOST_TERMS:
            raise InputError(f"the equation has too many terms when multiplied out; the most is {MOST_TERMS}")
        if builder.unit:
            parts = (part for a, b in sides for part in real_and_imaginary(a - b))
            sides = [[part, sp.S.Zero] for part in parts if part != 0]
        if len(sides) == len(builder.space.dependent):
            break
    else:
        raise InputError("the real and imaginary parts are not one equation for each field; write them out")
    whole = sp.Tuple(*(side for pair in sides for side in pair))
    used = {z.name for z in whole.free_symbols} | {f.letter for f in whole.atoms(Arbitrary)}
    functions = tuple((name, tuple(map(str, of))) for name, of in builder.functions.items() if name in used)
    space = replace(builder.space, constants=tuple(sorted(builder.constants & used)), functions=functions)
    for what, size, most in (
        ("variables and fields", len(space.variables), MOST_VARIABLES),
        ("named constants", len(space.constants), MOST_CONSTANTS),
    ):
        if size > most:
            raise InputError(f"the equation has {size} {what}; the most is {most}")
    for name in (*space.variables, *space.constants, *dict(space.functions)):
        if keyword.iskeyword(name) or not name.isidentifier() or name in ("Integral", "Derivative"):
            raise InputError(f"'{name}' cannot be a name in an equation; choose another")
    if whole.has(sp.I, sp.zoo, sp.nan, sp.oo, -sp.oo) or real_point(whole) is None:
        raise InputError("the equation is nowhere real and finite; look for a division by zero or a negative root")
    equation, branches = solved(space, sides)
    if builder.unit:
        in_order = sorted(equation.solved.items(), key=lambda each: space.dependent.index(space.split(each[0])[0]))
        equation = replace(equation, solved=dict(in_order))
    if (point := real_point(equation.residuals)) is None:
        raise InputError("the equation has no real solution for its derivatives; check its signs")
    # What a result could not read back, such as a huge power, is refused here.
    Equation.from_text(equation.space, as_text(equation.solved))
    assumed = [f"{pretty(each)} > 0" for each in assumed_positive(equation.residuals, point)]
    return Typed(text, equation, (*builder.notes, *branches), tuple(assumed))


def _builders(trees: Sides, roles: Roles) -> Iterator[Builder]:
    """With an imaginary unit, first only the fields that need to be are complex, and then all."""
    if not (unit := _imaginary_unit(trees, roles)):
        values = {name: sp.Symbol(name) for name in roles.fields}
        yield Builder(trees, roles, JetSpace(roles.independent, roles.fields), values, "")
        return
    words = {letter for name in nodes(trees, "name") for letter in (name.text, name.text[0], name.text[-1])}
    own = [field for field, pair in zip(roles.fields, trees, strict=True) if _holds([pair], unit)]
    for chosen in (own, roles.fields):
        values, notes, taken = {}, [], words | set(roles.independent)
        for name in roles.fields:
            values[name] = sp.Symbol(name)
            if name in chosen:
                a, b = next((pair for pair in PARTS if not set(pair) & taken - {name}), (f"{name}r", f"{name}i"))
                values[name], taken = sp.Symbol(a) + sp.I * sp.Symbol(b), taken | {a, b}
                notes.append(f"the complex field {name} is written as {a} + i {b}, and every constant is real")
        real = tuple(z.name for value in values.values() for z in sorted(value.free_symbols, key=str))
        builder = Builder(trees, roles, JetSpace(roles.independent, real), values, unit)
        builder.notes |= dict.fromkeys(notes)
        yield builder


def _holds(trees: Sides, unit: str) -> bool:
    return any(_is_unit(name, unit) for name in nodes(trees, "name"))


def _is_unit(name: Node, unit: str) -> bool:
    """Alone, or as the first letter of a product such as `iu_t` or `ikx`."""
    short = len(name.text) <= 3 or name.text[1:] in ("psi", "phi", "hbar")
    return (name.text == unit and not name.subscripts) or (
        unit == "i" and name.text[0] == unit and len(name.text) > 1 and short and name.text != "inf"
    )


def _imaginary_unit(trees: Sides, roles: Roles) -> str:
    """`i`, unless it is a field. So is `I` where it multiplies a derivative in a PDE of first order in time."""
    if not {"i", *(field for field in roles.fields if field[0] == "i")} & {
        *roles.fields,
        *roles.independent,
    } and _holds(trees, "i"):
        return "i"
    names = [name for name in nodes(trees, "name") if field_of(name, roles.fields, roles.indexed)]
    orders = [each.count("t") for name in names for each in name.subscripts]
    orders += [node.text.count("t") for node in nodes(trees, "derivative")]
    if "I" in roles.fields or len(roles.independent) < 2 or max(orders, default=0) != 1:
        return ""
    for parts in (product.parts for product in nodes(trees, "product")):
        signless: Sequence[Node] = [part.parts[0] if part.kind == "negative" else part for part in parts]
        derived = any(
            each.kind == "derivative" or (each in names and each.subscripts) for p in parts for each in p.walk()
        )
        if derived and any(part.kind == "name" and _is_unit(part, "I") for part in signless):
            return "I"
    return ""


def _terms(expr: sp.Expr) -> int:
    """A bound on the number of terms of the largest sum that multiplying out would give."""
    counts = list(map(_terms, expr.args))
    if expr.is_Pow and expr.exp.is_Rational:
        return comb(counts[0] + (n := int(abs(expr.exp)) or 1) - 1, n)
    return sum(counts) if expr.is_Add else sp.prod(counts) if expr.is_Mul else max(counts, default=1)
