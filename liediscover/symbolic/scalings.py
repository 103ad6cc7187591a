"""Scalings: the logarithms in which they are translations, and the products of powers that they leave unchanged."""

from collections.abc import Collection, Sequence

import sympy as sp

from liediscover.symbolic.generator import Field


def from_logarithms(field: Field, logarithmic: Collection[str]) -> Field:
    """`field` acts on variables that stand for the logarithms of those in `logarithmic`; the result acts on those.

    A variable that may be scaled alone does not count at all, which is said more simply by a translation.
    """
    if list(field.values()) == [1]:
        return field
    logs = {sp.Symbol(name): sp.log(sp.Symbol(name)) for name in logarithmic}
    return {
        name: sp.sympify(value).xreplace(logs) * (sp.Symbol(name) if name in logarithmic else 1)
        for name, value in field.items()
    }


def in_logarithms(field: Field, logarithmic: Collection[str]) -> Field:
    """The inverse of `from_logarithms`."""
    if list(field.values()) == [1]:
        return field
    real = {sp.Symbol(name): sp.Dummy(name, real=True) for name in logarithmic}
    powers, back = {z: sp.exp(s) for z, s in real.items()}, {s: z for z, s in real.items()}
    return {
        name: sp.expand(value / (sp.Symbol(name) if name in logarithmic else 1)).xreplace(powers).xreplace(back)
        for name, value in field.items()
    }


def groups(fields: Sequence[Field], names: Sequence[str]) -> list[sp.Expr]:
    """A basis of the products of powers that the scalings among `fields` leave unchanged. None without a scaling."""
    idle = {name for field in fields if len(field) == 1 for name in field}
    symbols = [sp.Symbol(name) for name in names if name not in idle]
    rates = [[sp.sympify(field.get(z.name, 0)) / z for z in symbols] for field in fields if not idle & set(field)]
    if not (rates := [[sp.nsimplify(r, rational=True) for r in row] for row in rates if all(r.is_number for r in row)]):
        return []
    rows = sp.Matrix([list(each) for each in sp.Matrix(rates).nullspace()]).rref()[0].tolist()
    return [sp.Mul(*(z**power for z, power in zip(symbols, row, strict=True))) for row in rows]
