"""The functions that a term may hold beside a monomial, each with the ranges and the first guesses of its constants."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, product

import numpy as np
import sympy as sp

from liediscover.notation.piecewise import Abs, sign
from liediscover.surrogate.sparse.grammar import Grammar
from liediscover.surrogate.weak.form import Design
from liediscover.surrogate.weak.terms import CONSTANTS, Term
from liediscover.symbolic.jets import monomials

A, B, C = CONSTANTS


@dataclass(frozen=True)
class Scale:
    """A constant as a function of a free parameter θ: origin + unit × θ, or with `log` origin + unit × e^θ."""

    unit: float = 1.0
    origin: float = 0.0
    log: bool = False

    def value(self, theta: float) -> float:
        bounded = np.exp(np.clip(theta, -12, 12)) if self.log else np.clip(theta, -60, 60)
        return float(self.origin + self.unit * bounded)

    def theta(self, value: float) -> float:
        share = (value - self.origin) / self.unit
        return float(np.log(max(share, 1e-300))) if self.log else share


@dataclass(frozen=True)
class Family:
    """`functions` share their constants. Each of `trials` has a θ for each of `scales`.

    If those are `rough`, the best one is fitted however badly it scores.
    """

    functions: tuple[sp.Expr, ...]
    scales: tuple[Scale, ...] = ()
    trials: tuple[tuple[float, ...], ...] = ((),)
    rough: bool = False

    @property
    def variables(self) -> set[sp.Symbol]:
        return self.functions[0].free_symbols - set(CONSTANTS)

    def constants(self, thetas: Iterable[float]) -> tuple[float, ...]:
        return tuple(scale.value(theta) for scale, theta in zip(self.scales, thetas, strict=True))

    def terms(self, carriers: Sequence[Term], inside: bool) -> list[Term]:
        """Each function times each carrier, `inside` its derivative or as its coefficient."""
        pairs = product(carriers, self.functions)
        changes = ((term, {"inner": f * term.inner} if inside else {"factor": f}) for term, f in pairs)
        return [replace(term, function=self.functions[0], **change) for term, change in changes]


def families_of(grammar: Grammar, design: Design, among: Collection[str]) -> Iterator[tuple[Family, list[Term]]]:
    """Each family with its terms, simplest first.

    The fields that are not `among` the given ones enter only through the sinusoid of an angle.
    """
    directions, jets = grammar.directions, {z: design.jets(z.name) for z in grammar.states}
    states = [z for z in grammar.states if grammar.space.split(z.name)[0] in among]
    ranges = {z: (min(map(np.min, values)), max(map(np.max, values))) for z, values in jets.items()}
    ranges |= {z: grammar.data.extents[z.name] for z in grammar.space.symbols}
    carriers = [term for term in grammar.carriers if {z.name for z in term.inner.free_symbols} <= set(among)]
    for z in grammar.space.symbols[: len(grammar.space.independent)]:
        for family in _of_any(z, grammar.centred[z], *ranges[z]):
            yield family, family.terms(carriers, inside=False)
    if len(directions) > 1 and (grammar.data.is_steady or grammar.data.is_scattered):
        for family in _sources([sp.Symbol(name) for name in directions], grammar.centred, ranges):
            yield family, family.terms([Term(sp.S.One)], inside=False)
    # The highest degree of a monomial beside a function.
    degree = 1 if directions or len(states) > 4 else 2
    multipliers = [m.xreplace(grammar.centred) for m in monomials(tuple(states), degree)]
    inverses = [1 / z for z in states if np.prod(ranges[z]) > 0 and not directions]
    alongs = ("", *directions, *(2 * d for d in directions))
    for z in states:
        for family in (*_of_any(z, grammar.centred.get(z, z), *ranges[z]), *_of_state(z, *ranges[z])):
            others = [each for each in inverses if not (family.scales or each.has(z))]
            carriers = [Term(m, along) for m in multipliers + others for along in alongs if m == 1 or not along]
            yield family, family.terms(carriers, inside=True)
    if directions:
        return
    fields, linear = [u for u in grammar.fields if u in states], list(map(Term, multipliers[: 1 + len(states)]))
    yield from ((family, family.terms(linear, inside=True)) for family in _of_several(fields, grammar.centred, ranges))
    own, angles = grammar.lhs.inner, [u for u in grammar.fields if u not in states and _is_angle(*ranges[u])]
    for family in (Family((sp.sin(angle), sp.cos(angle))) for u in angles for angle in (u, own - u)):
        yield family, family.terms(linear[:1], inside=True)


def waves(arguments: Sequence[sp.Expr], frequencies: Sequence[float]) -> Family:
    """Products of a sinusoid in each of `arguments`, near these frequencies."""
    phases = (c * z for c, z in zip(CONSTANTS, arguments, strict=False))
    functions = tuple(sp.Mul(*each) for each in product(*((sp.sin(phase), sp.cos(phase)) for phase in phases)))
    return Family(functions, tuple(Scale(each, log=True) for each in frequencies), ((0.0,) * len(frequencies),))


def _grid(*values: Sequence[float]) -> tuple[tuple[float, ...], ...]:
    return tuple(product(*values))


def _of_any(z: sp.Symbol, centred: sp.Expr, low: float, high: float) -> Iterator[Family]:
    span, distances = high - low, _grid((-3.5, -1.2, 0.7))
    yield replace(waves([centred], [1 / span]), trials=_grid((0.3, 1.0, 1.5, 2.0, 2.4)))
    yield Family((sp.exp(A * centred),), (Scale(1 / span),), _grid((-6, -1.5, 1.5, 6)))
    # The singular point of each lies below or above the range.
    for form, shift in ((z + A, Scale(span, -low, log=True)), (A - z, Scale(span, high, log=True))):
        yield Family((1 / form,), (shift,), distances)
        yield Family((form**B,), (shift, Scale()), _grid((-2.0,), (-1.5, -0.5, 0.5, 1.4)))
    yield Family((sp.log(z + A),), (Scale(span, -low, log=True),), distances[1:])
    if low > 0 and centred == z:
        yield Family((z**A,), (Scale(),), _grid((-1.5, -0.5, 0.5, 1.5, 2.5)))
        yield Family((sp.log(z),))


def _sources(
    axes: Sequence[sp.Symbol], centred: dict[sp.Symbol, sp.Expr], ranges: dict[sp.Symbol, tuple[float, float]]
) -> Iterator[Family]:
    """Sources that vary along several axes, and have too few waves for a periodogram of few bumps to show them."""
    spans = [float(np.ptp(ranges[z])) for z in axes]
    cycles = np.log((3, 6, 9.5, 13) if len(axes) == 2 else (3, 7)).tolist()
    yield replace(waves([centred[z] for z in axes], [1 / span for span in spans]), trials=_grid(*[cycles] * len(axes)))
    yield from (Family((centred[a] * centred[b],)) for a, b in combinations(axes, 2))
    if len(axes) == 2:
        middles = (Scale(span, float(np.mean(ranges[z]))) for z, span in zip(axes, spans, strict=True))
        bell, places = sp.exp(-A * ((axes[0] - B) ** 2 + (axes[1] - C) ** 2)), (-0.25, 0, 0.25)
        scales = Scale(1 / spans[0] / spans[1], log=True), *middles
        yield Family((bell,), scales, _grid((3.4,), places, places), rough=True)


def _of_state(z: sp.Symbol, low: float, high: float) -> Iterator[Family]:
    span, size, middle = high - low, max(-low, high), Scale(high - low, (low + high) / 2)
    if _is_angle(low, high):
        yield from (Family((sp.sin(k * z), sp.cos(k * z))) for k in (1, 2))
    yield Family((1 / (z**2 + A),), (Scale(size**2, log=True),), _grid((-5, -2.5, 0)))
    logistic = 1 / (1 + sp.exp(A * (z - B)))
    yield Family((logistic,), (Scale(1 / span, log=True), middle), _grid((1.4, 2.8), (-0.3, 0, 0.3)))
    yield Family((Abs(z - A),), (middle,), _grid((-0.3, -0.1, 0.1, 0.3)))
    if low * high > 0:
        yield Family((1 / z,))
    if low > 0:
        yield Family((1 / (1 + (z / A) ** B),), (Scale(high, log=True), Scale()), _grid((-1.6, -0.9, -0.3), (2.5, 5)))
    elif high > 0:
        yield from (Family((Abs(z),)), Family((sign(z),)))
        yield Family((sp.tanh(A * z),), (Scale(1 / size, log=True),), _grid((0.5, 2, 3.5)))


def _of_several(
    fields: Sequence[sp.Symbol], centred: dict[sp.Symbol, sp.Expr], ranges: dict[sp.Symbol, tuple[float, float]]
) -> Iterator[Family]:
    for u, v in combinations(fields, 2):
        if _is_angle(*ranges[u]) and _is_angle(*ranges[v]):
            yield from (Family((sp.sin(angle), sp.cos(angle))) for angle in (u - v, u + v))
        form, slopes = A * centred[u] + B * centred[v], tuple(Scale(1 / np.ptp(ranges[z])) for z in (u, v))
        yield Family((sp.exp(form),), slopes, _grid((-1.5, 1.5), (-1.5, 1.5)))
        yield Family((1 / (1 + sp.exp(form + C)),), (*slopes, Scale()), _grid((2,), (-2, 2), (-2, 0)))
        if min(ranges[u][0], ranges[v][0]) >= 0:
            yield Family((1 / (1 + A * u + B * v),), tuple(replace(s, log=True) for s in slopes), _grid((0, 2), (0, 2)))
    for some in (*combinations(fields, 2), *combinations(fields, 3)):
        yield Family((square := sp.Add(*(u**2 for u in some)),))
        yield Family((square**A,), (Scale(),), _grid((-1.4, -0.6, 0.5)))


def _is_angle(low: float, high: float) -> bool:
    """Over a smaller range a sine is a straight line, and a larger one is unlikely to be an angle's."""
    return 0.5 < high - low < 300
