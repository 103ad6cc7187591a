"""A total divergence, written as the derivatives of a density and its fluxes."""

from collections.abc import Iterator
from itertools import product

import sympy as sp

from liediscover.consequences.calculus import Calculus, order_of, terms_of
from liediscover.notation.piecewise import Abs, sign
from liediscover.symbolic.jets import JetSpace
from liediscover.symbolic.switches import is_continuous

# Each round integrates by parts once more. The first alone often gives a density of needless order.
ROUNDS = range(2, 5)
PARTNERS = {sp.sin: sp.cos, sp.cos: sp.sin}


def integrated(space: JetSpace, divergence: sp.Expr, time: str) -> dict[str, sp.Expr] | None:
    """For each axis, what is differentiated along it. That of `time` holds as little as it can, and of low order.

    None if none is found, or if it jumps along its axis, so that it would balance only between the switches.
    """
    offered: dict[tuple[str, sp.Expr], None] = {}
    seen, terms = set[sp.Expr](), terms_of(space, [divergence])
    for count in range(1, ROUNDS.stop):
        seen.update(terms)
        new = dict.fromkeys(pair for term in terms for pair in lowered(space, term) if pair not in offered)
        offered |= new
        if count in ROUNDS or space.is_series:
            pairs = sorted(
                offered, key=lambda pair: (pair[0] == time, order_of(space, pair[1:]), len(str(pair[1])), str(pair))
            )
            if found := _solved(space, divergence, pairs):
                return found if all(is_continuous(part, space, axis) for axis, part in found.items()) else None
        slopes = (space.total_derivative(part, along) for along, part in new)
        terms = [term for term in terms_of(space, slopes) if term not in seen]
    return None


def lowered(space: JetSpace, term: sp.Expr) -> Iterator[tuple[str, sp.Expr]]:
    """Axes, each with a formula whose derivative along it may hold `term`."""
    jets = sorted((z for z in term.free_symbols if space.is_jet(z.name)), key=str)
    for along in space.independent * (not jets):
        yield from ((along, each) for each in _primitives(term, sp.Symbol(along)))
    for jet in jets:
        field, letters = space.split(jet.name)
        for along in dict.fromkeys(letters if term.is_polynomial(jet) else ""):
            lower = sp.Symbol(space.derivative(field, letters.replace(along, "", 1)))
            yield from ((along, each) for each in _primitives(term / jet, lower))


def _primitives(term: sp.Expr, z: sp.Symbol) -> Iterator[sp.Expr]:
    """Formulas that the integral of `term` over `z` is likely to be a sum of."""
    rest, own = term.as_independent(z, as_Add=False)
    power = sp.Add(*(f.as_base_exp()[1] for f in sp.Mul.make_args(own) if f.as_base_exp()[0] == z))
    if (function := own / z**power) == 1:
        yield rest * (sp.log(z) if power == -1 else z ** (power + 1))
        return
    factors, functions = [z ** (power + k) for k in range(-2, 2) if (power + k).is_nonnegative is not False], [function]
    for part in sp.Mul.make_args(function):
        base, exponent = part.as_base_exp()
        if base.func is sign:
            functions[0] = function / part * Abs(*base.args)
        elif base.func is sp.tanh:
            functions += [function / base, function / base * sp.log(1 + sp.exp(2 * base.args[0]))]
        elif base.is_Add:
            functions += [function / part] * base.has(sp.exp)
            functions.append(function / part * sp.log(base) if exponent == -1 else function * base)
            others = base.free_symbols - {z}
            bare = rest.as_independent(*others, as_Add=False)[0] if others else rest
            yield from (bare * functions[-1] * each for each in (1, *sorted(base.free_symbols, key=str)))
        elif base.func in PARTNERS:
            functions.append(function / base * PARTNERS[base.func](*base.args))
        elif base.func is sp.log:
            functions.append(function / base)
    yield from (rest * a * b for a, b in product(factors, functions) if a * b != 1)


def _solved(space: JetSpace, divergence: sp.Expr, pairs: list[tuple[str, sp.Expr]]) -> dict[str, sp.Expr] | None:
    exprs = [divergence, *(part for _, part in pairs)]
    calculus = Calculus(space, exprs, 1 + order_of(space, exprs))
    columns = [calculus.total(calculus.ring.polynomial(part), along) for along, part in pairs]
    columns.append(-calculus.ring.polynomial(divergence))
    relations = calculus.relations([{j: value for j, value in enumerate(columns) if value}], len(columns))
    if len(pairs) not in relations.dependent:
        return None
    weights = relations.weights(len(pairs))
    return {
        axis: sp.Add(*(weights.get(j, 0) * part for j, (along, part) in enumerate(pairs) if along == axis))
        for axis in space.independent
    }
