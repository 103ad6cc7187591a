"""Vector fields on the space of variables and fields."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Real

import numpy as np
import sympy as sp

from liediscover.arrays import Array
from liediscover.notation.latex import latex_field
from liediscover.notation.parse import parse_freely
from liediscover.notation.pretty import combination
from liediscover.notation.typed import WRITTEN, read_field
from liediscover.symbolic.flow import Flow
from liediscover.symbolic.taylor import Taylor, evaluate

# A vector field: variable name to component, in the order of the variables, without zeros.
Field = dict[str, sp.Expr]


@dataclass(frozen=True)
class FiniteTest:
    """The flow for ±`eps` changes predictions by the share `change` of their spread, and `flipped` of the classes."""

    eps: float
    change: float
    flipped: float | None


@dataclass(frozen=True, repr=False)
class Generator:
    """An infinitesimal symmetry Σ components[z] ∂z.

    `residual` is its relative defect on held-out points. `proved` says that sympy reduced its defect
    to zero for the *fitted* equation. An invariance of a table or a model has a `finite` test. One that is not certain
    has the `reason` for that, and is `broken` by about that share of the law's left side.

    Generators add, scale and `bracket`, into ones without evidence. Two with the same components are equal.
    """

    components: Field
    name: str = field(default="", compare=False)
    residual: float = field(default=0.0, compare=False)
    proved: bool = field(default=False, compare=False)
    finite: FiniteTest | None = field(default=None, compare=False)
    broken: float | None = field(default=None, compare=False)
    reason: str | None = field(default=None, compare=False)
    # A NumPy number leaves its product with a generator to `__rmul__`.
    __array_ufunc__ = None

    def __post_init__(self) -> None:
        given = _of_text(self.components) if isinstance(self.components, str) else self.components
        object.__setattr__(self, "components", {name: _expression(value) for name, value in given.items()})

    def __hash__(self) -> int:
        return hash(frozenset(self.components.items()))

    def __repr__(self) -> str:
        return field_text(self.components)

    def __add__(self, other: "Generator") -> "Generator":
        if not isinstance(other, Generator):
            return NotImplemented
        return _ordered(weighted_sum((1, 1), (self.components, other.components), self.components | other.components))

    def __radd__(self, other: int) -> "Generator":
        """For `sum`, which starts from 0."""
        return self * 1 if other == 0 else NotImplemented

    def __mul__(self, factor: float | sp.Expr) -> "Generator":
        if not isinstance(factor, Real | sp.Expr):
            return NotImplemented
        return Generator(weighted_sum([_exact(factor)], [self.components], self.components))

    __rmul__ = __mul__

    def __neg__(self) -> "Generator":
        return self * -1

    def __sub__(self, other: "Generator") -> "Generator":
        return self + -other if isinstance(other, Generator) else NotImplemented

    def __truediv__(self, divisor: float | sp.Expr) -> "Generator":
        if not isinstance(divisor, Real | sp.Expr):
            return NotImplemented
        if divisor == 0:
            raise ZeroDivisionError("a generator cannot be divided by zero")
        return self * (1 / _exact(divisor))

    def bracket(self, other: "Generator") -> "Generator":
        """The Lie bracket [self, other]."""
        return _ordered(bracket(self.components, other.components))

    def flow(self, eps: float | sp.Expr) -> Flow:
        """The finite transformation exp(εv). Call it on points, or read its `formulas`."""
        return Flow(self.components, eps)

    def _repr_latex_(self) -> str:
        return f"${' '.join(latex_field(self.components))}$"


def _of_text(text: str) -> Field:
    """Such as `t*d_x + d_u`, in which every name is a variable."""
    words = (re.sub(r"^(?:d_|∂)", "", word) for word in re.findall(r"∂?[^\W\d]\w*", text))
    return read_field(text, [word for word in dict.fromkeys(words) if word not in (*WRITTEN, "e", "pi")] or ["x"])


def _exact(factor: float | sp.Expr) -> sp.Expr:
    """A float is taken as the decimal that it prints as."""
    return _expression(factor) if isinstance(factor, sp.Expr) else sp.Rational(str(factor))


def _ordered(components: Field) -> Generator:
    """With t, x, y and z first, and the others in the alphabet's order."""
    order = sorted(components, key=lambda name: (name not in tuple("txyz"), name))
    return Generator({name: components[name] for name in order})


def confidence(generator: Generator) -> str:
    """What speaks for a generator, in a few words."""
    text = generator.reason or ("proved" if generator.proved else f"residual {generator.residual:.0e}")
    if test := generator.finite:
        text += f"; its flow changes predictions by {test.change:.0e}"
        text += f", and {test.flipped:.1%} of classes" if test.flipped is not None else ""
    return text


def _expression(value: sp.Expr | float | str) -> sp.Expr:
    """Variables are known by name alone."""
    if isinstance(value, str):
        return parse_freely(value)
    expr = sp.sympify(value, strict=True)
    return expr.xreplace({symbol: sp.Symbol(symbol.name) for symbol in expr.free_symbols})


def field_text(field: Mapping[str, sp.Expr]) -> str:
    return combination((value, f"∂{name}") for name, value in field.items())


def bracket(v: Field, w: Field) -> Field:
    """The Lie bracket [v, w] = v(w) − w(v)."""

    def apply(field: Field, expr: sp.Expr) -> sp.Expr:
        return sp.Add(*(value * expr.diff(sp.Symbol(name)) for name, value in field.items()))

    parts = {name: sp.expand(apply(v, w.get(name, sp.S.Zero)) - apply(w, v.get(name, sp.S.Zero))) for name in v | w}
    return {name: value for name, value in parts.items() if value != 0}


def field_series(field: Field, taylor: Taylor) -> Array:
    """Shape (component, partial, point), with one component for each variable of `taylor`."""
    return np.stack([taylor.series(field.get(name, sp.S.Zero)) for name in taylor.points])


def weighted_sum(weights: Iterable[sp.Expr], fields: Iterable[Field], variables: Iterable[str]) -> Field:
    parts = list(zip(weights, fields, strict=True))
    sums = {name: sp.expand(sum(w * field.get(name, 0) for w, field in parts)) for name in variables}
    return {name: value for name, value in sums.items() if value != 0}


def velocity(field: Field, points: Mapping[str, Array]) -> Array:
    """Shape (variable, point), with each component in units of its variable's spread."""
    return np.array([evaluate(field.get(name, sp.S.Zero), points) / (z.std() or 1) for name, z in points.items()])
