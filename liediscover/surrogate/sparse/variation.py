"""The proposer of coefficients that differ from run to run, or vary along an axis in a way that no formula gives."""

from collections.abc import Iterator
from dataclasses import replace
from operator import itemgetter

import numpy as np
import sympy as sp

from liediscover.arrays import Array, triangular
from liediscover.surrogate.law import Curve
from liediscover.surrogate.sparse.grammar import Grammar
from liediscover.surrogate.sparse.score import Candidate, Nuisance, Regression
from liediscover.surrogate.sparse.subsets import SubsetSearch, beside, least_squares, normalised
from liediscover.surrogate.weak.terms import Term
from liediscover.symbolic.taylor import evaluate
from liediscover.thresholds import FEWEST_FOR_COORDINATES

RUN = "run"
MOST_MODES = 24


def varying_laws(regression: Regression, law: Candidate, earlier: Candidate) -> Iterator[Candidate]:
    """Laws in which up to three coefficients vary along one axis, or along that of an `earlier` law if it has one."""
    grammar = regression.grammar
    plain = grammar.steady(grammar.terms)
    plain = [term for term in plain if grammar.complexity(term) <= 3 or term in law.terms]
    plain += [term for term in law.terms if term.factor == 1 and term not in plain]
    carriers = list(dict.fromkeys([*grammar.carriers, *(term for term in law.terms if term in plain)]))
    for along in [each.along for each in earlier.nuisances if each.term][:1] or (RUN, *grammar.space.independent):
        modes = {term: list(_modes(regression, term, along)) for term in carriers}
        modes = {term: list(filter(grammar.resolves, each)) for term, each in modes.items()}
        if modes[carriers[0]]:
            yield from _along(regression, plain, modes, along)


def _along(regression: Regression, plain: list[Term], modes: dict[Term, list[Term]], along: str) -> Iterator[Candidate]:
    """The best law with one term that varies, then with one more, and so on while that lowers the score."""
    grammar, count = regression.grammar, len(next(iter(modes.values())))
    # A curve costs as much as two more terms, and Akaike's 2 for each of its modes.
    cost, costs = 4 * grammar.unit + 2 * count, np.array([grammar.cost(term) for term in plain])
    varying: list[Term] = []
    if count * (len(modes) + 4) > 2 * regression.weak.size or count * len(modes) > 600:
        modes = dict(list(modes.items())[: max(min(600, 2 * regression.weak.size) // count - 4, 0)])
    every = list(dict.fromkeys([*plain, *modes, *(mode for each in modes.values() for mode in each)]))
    matrix = triangular(np.column_stack([normalised(regression.columns(every, keep=False)), regression.target]))
    place, best = {term: j for j, term in enumerate(every)}, np.inf

    def tried(some: list[Term]) -> tuple[float, list[Term], list[Term]]:
        fixed = matrix[:, [place[mode] for term in some for mode in (term, *modes[term])]]
        rest = beside(fixed, matrix[:, [*range(len(plain)), -1]])
        search = SubsetSearch(rest[:, :-1], rest[:, -1], regression.deviance, costs)
        subset = search.refined(most=6)
        return search.score(subset) + grammar.length(some) + cost * len(some), some, [plain[j] for j in subset]

    while len(varying) < min(3, len(modes), regression.weak.size // (4 * count)):
        score, varying, steady = min((tried([*varying, t]) for t in modes if t not in varying), key=itemgetter(0))
        if score >= best:
            return
        best, terms = score, list(dict.fromkeys(steady + varying))
        columns = regression.columns([*terms, *(mode for term in varying for mode in modes[term])])
        weights = least_squares(columns, regression.target)[len(terms) :].reshape(len(varying), count)
        weights -= weights.mean(axis=1, keepdims=True) * (along == RUN)
        blends = {t: tuple(zip(modes[t], row, strict=True)) for t, row in zip(varying, weights.tolist(), strict=True)}
        yield regression.fit(terms, [Nuisance(blend, cost, term=t, along=along) for t, blend in blends.items()])


def _modes(regression: Regression, term: Term, along: str) -> Iterator[Term]:
    """They have the mean zero, except those of the runs."""
    data = regression.weak.data
    if along == RUN:
        yield from (replace(term, run=n) for n in range(len(data) * (len(data) > 1)))
    # Without space, any one record is a curve in time.
    elif len(data.independent) > 1 or len(data) >= FEWEST_FOR_COORDINATES:
        bumps, z = regression.weak.operators[0].counts[data.independent.index(along)], sp.Symbol(along)
        count, (low, high) = min(MOST_MODES, bumps - 1), data.extents[along]
        if periods := [axis.span + axis.step for axis in data.blocks[0].axes if axis.name == along and axis.periodic]:
            phases = (k * 2 * np.pi / periods[0] * (z - low) for k in range(1, 1 + count // 2))
            factors = [wave(phase) for phase in phases for wave in (sp.sin, sp.cos)]
        else:
            s = sp.Mul(2 / (high - low), z - (low + high) / 2, evaluate=False)
            factors = [sp.legendre_poly(k, z).xreplace({z: s}) for k in range(1, 1 + count)]
        yield from (replace(term, factor=term.factor * factor) for factor in factors)


def curve(grammar: Grammar, law: Candidate, variation: Nuisance) -> Curve:
    """The whole coefficient, in each run or at even steps of its axis."""
    assert variation.term is not None
    weight, along = law.weights[len(law.terms) + law.nuisances.index(variation)], variation.along
    values: Array
    if along == RUN:
        points, values = np.arange(1.0, 1 + len(variation.blend)), np.array([w for _, w in variation.blend])
    else:
        points = np.linspace(*grammar.data.extents[along], 65)
        values = np.sum([w * evaluate(mode.factor, {along: points}) for mode, w in variation.blend], axis=0)
    number, term = sp.expand(variation.term.expression(grammar.space)).as_content_primitive()
    values = float(number) * (law.coefficients[variation.term] + weight * values)
    return Curve(str(grammar.lhs.expression(grammar.space)), str(term), along, points.tolist(), values.tolist())
