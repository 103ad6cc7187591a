"""The constants inside a law's terms: which shapes explain what the dictionary leaves over, and with which values."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy as sp
from scipy import optimize

from liediscover.arrays import Array
from liediscover.notation.numbers import simplest, small_fraction
from liediscover.surrogate.sparse.dictionary import carriers
from liediscover.surrogate.sparse.field_law import measured
from liediscover.surrogate.sparse.regression import INDEPENDENT, best_subsets, least_squares, score
from liediscover.surrogate.sparse.shapes import CONSTANTS, Constant, shapes
from liediscover.surrogate.weak.form import WeakForm
from liediscover.surrogate.weak.terms import Term
from liediscover.thresholds import CONSTANT_COST, PRECISE, RESIDUAL_FLOOR, STANDARD_ERRORS, TERM_GAIN

# A law may hold so many shapes. For each start, only the best few are refined, and the best of those are offered.
MOST_SHAPES, REFINED, OFFERED = 2, 2, 3
# The terms are chosen anew after their constants are refined, up to so many times.
CHOICES = 4
# A shape brings at most so many terms.
MOST_NEW = 4
# An exact law's constants are not known to less than this share of its error bars.
FINEST = 1e-3


@dataclass(frozen=True)
class Shaped:
    """A law whose `templates` hold `constants` as symbols, and the residual that it leaves."""

    templates: list[Term]
    constants: dict[sp.Symbol, Constant]
    residual: float = 1.0

    @property
    def terms(self) -> list[Term]:
        return _filled(self.templates, {symbol: sp.Float(each.value) for symbol, each in self.constants.items()})

    @property
    def score(self) -> float:
        return score(self.residual, len(self.templates) + CONSTANT_COST * len(self.constants))


def fitted_laws(
    weak: WeakForm, lhs: Term, starts: Sequence[list[Term]], common: list[Term]
) -> list[tuple[float, list[Term]]]:
    """The scores and terms of laws with shapes, from some `starts` without any. They may also take `common` terms."""
    bases, found = [Shaped(start, {}) for start in starts], list[Shaped]()
    most = MOST_NEW + max(map(len, starts))
    for count in range(1, MOST_SHAPES + 1):
        for guess in (each for base in bases for each in _guesses(weak, lhs, base, count, base is bases[0])):
            found.append(_refined(weak, lhs, guess, common, most))
            if found[-1].residual <= FINEST * RESIDUAL_FLOOR:
                break
        bases = [best := min(found, key=lambda each: each.score)]
        if best.residual <= RESIDUAL_FLOOR or set(best.templates) <= set(common).union(*starts):
            break
    distinct = {str(each.templates): each for each in sorted(found, key=lambda each: -each.score)}
    ranked = sorted(distinct.values(), key=lambda each: each.score)[:OFFERED]
    return [(each.score, _rounded(weak, lhs, each)) for each in ranked]


def _filled(templates: Sequence[Term], values: Mapping[sp.Symbol, sp.Expr]) -> list[Term]:
    return [Term(term.inner.xreplace(values), term.along, term.factor.xreplace(values)) for term in templates]


def _guesses(weak: WeakForm, lhs: Term, base: Shaped, number: int, kin: bool) -> Iterator[Shaped]:
    """`base` with each of the few shapes that explain the most beyond it, at their best trials.

    Rough constants cannot tell the shapes of one variable apart, so with `kin` all of the best one's are given.
    """
    columns = weak.columns(base.terms)
    basis = np.linalg.qr(columns)[0]

    def beyond(terms: list[Term]) -> Array:
        columns = np.nan_to_num(weak.columns(terms), posinf=0, neginf=0)
        rest = columns - basis @ (basis.T @ columns)
        return rest * (np.linalg.norm(rest, axis=0) > INDEPENDENT * np.linalg.norm(columns, axis=0))

    misfit, best = beyond([lhs])[:, 0], []
    own = {symbol: sp.Symbol(f"{symbol}{number}") for symbol in CONSTANTS}
    for shape in shapes(weak, misfit, carriers(weak.space, len(lhs.along))):
        templates = _filled(shape.terms, own)
        trials = [Shaped(templates, dict(zip(own.values(), trial, strict=False))) for trial in shape.trials]
        fits = [(_greedy(beyond(trial.terms), misfit), trial) for trial in trials]
        best.append(min(fits, key=lambda each: each[0]))
    distinct = {str(each[1].templates): each for each in sorted(best, key=lambda each: -each[0])}
    ranked = [each for _, each in sorted(distinct.values(), key=lambda each: each[0])]
    for i, each in enumerate(ranked):
        if i < REFINED or (kin and number == 1 and _variables(each) == _variables(ranked[0])):
            yield Shaped(base.templates + each.templates, base.constants | each.constants)


def _variables(law: Shaped) -> set[sp.Symbol]:
    """Those of its first shape."""
    first = law.templates[0]
    return (first.inner if first.factor == 1 else first.factor).free_symbols - set(law.constants)


def _greedy(columns: Array, target: Array) -> float:
    """The best score that taking one column after another reaches. A rough constant makes a term worth less."""
    gram = np.column_stack([columns, target])
    gram = gram.T @ gram
    sizes, scores = gram.diagonal()[:-1].copy(), []
    for count in range(MOST_NEW):
        usable = gram.diagonal()[:-1] > INDEPENDENT * sizes
        j = int(np.argmax(usable * gram[-1, :-1] ** 2 / np.where(usable, gram.diagonal()[:-1], 1)))
        gram = gram - np.outer(gram[j], gram[j]) / gram[j, j] if usable[j] else gram
        scores.append(max(gram[-1, -1], 0) * TERM_GAIN**count)
    return float(min(scores))


def _misfit(columns: Array, target: Array) -> Array:
    return target - columns @ least_squares(columns, target)


def _refined(weak: WeakForm, lhs: Term, guess: Shaped, plain: list[Term], most: int) -> Shaped:
    """Choose among the terms and fit the constants, in turn. At first many are kept, as a missing one biases them."""
    pool, law = replace(guess, templates=list(dict.fromkeys(plain + guess.templates))), guess
    for turn in range(CHOICES):
        subsets = best_subsets(np.nan_to_num(weak.columns(pool.terms)), weak.columns([lhs])[:, 0], most=most)
        best = min(subsets, key=lambda each: score(each.residual, len(each.chosen), TERM_GAIN if turn else 1))
        templates = [pool.templates[j] for j in best.chosen]
        if templates == law.templates and turn:
            break
        law = _tuned(weak, lhs, Shaped(templates, pool.constants))
        pool = replace(pool, constants=pool.constants | law.constants)
    return law


def _tuned(weak: WeakForm, lhs: Term, law: Shaped) -> Shaped:
    """With the constants that leave the least."""
    held = {symbol for term in law.templates for symbol in (term.inner * term.factor).free_symbols}
    law, target = (
        replace(law, constants={s: c for s, c in law.constants.items() if s in held}),
        weak.columns([lhs])[:, 0],
    )

    def moved(places: Array) -> Shaped:
        pairs = zip(law.constants.items(), places, strict=True)
        return replace(law, constants={s: replace(c, value=c.low + p * (c.high - c.low)) for (s, c), p in pairs})

    def misfit(places: Array) -> Array:
        return _misfit(np.nan_to_num(weak.columns(moved(places).terms)), target) / np.linalg.norm(target)

    places = np.clip([(c.value - c.low) / (c.high - c.low) for c in law.constants.values()], 0, 1)
    if law.constants:
        places = optimize.least_squares(misfit, places, bounds=(0, 1), xtol=1e-12, ftol=1e-4, gtol=1e-15, max_nfev=15).x
    return replace(moved(places), residual=float(np.linalg.norm(misfit(places))))


def _rounded(weak: WeakForm, lhs: Term, law: Shaped) -> list[Term]:
    """Each constant as the simplest number within its error bar, exponents first. The others are then fitted again."""
    if not law.constants:
        return law.terms
    values, terms = {symbol: sp.Float(each.value) for symbol, each in law.constants.items()}, law.terms
    weights = least_squares(weak.columns(terms), weak.columns([lhs])[:, 0])
    pairs = list(zip(law.templates, weights, strict=True))
    slopes: list[Any] = [tuple((d, w) for t, w in pairs for d in _filled(list(_by(t, s)), values)) for s in values]
    fit, symbol = measured(weak, lhs, terms + slopes), list(values)[-1]
    error = fit.errors[-1] * np.clip(fit.residual / RESIDUAL_FLOOR * STANDARD_ERRORS, FINEST, 1)
    constant = law.constants[symbol]
    value = float(np.clip(constant.value + np.clip(fit.coefficients[-1], -error, error), constant.low, constant.high))
    exact = _simple(value, min(STANDARD_ERRORS * error, max(error, PRECISE * abs(value))))
    exact = exact if constant.low <= exact <= constant.high else sp.Rational(f"{value:.6g}")
    return _rounded(weak, lhs, _tuned(weak, lhs, replace(law, templates=_filled(law.templates, {symbol: exact}))))


def _by(term: Term, symbol: sp.Symbol) -> Iterator[Term]:
    """The derivative of a term by a constant."""
    if term.inner.has(symbol):
        yield replace(term, inner=term.inner.diff(symbol))
    if term.factor.has(symbol):
        yield replace(term, factor=term.factor.diff(symbol))


def _simple(value: float, tolerance: float) -> sp.Expr:
    turns = small_fraction(value / np.pi, tolerance / np.pi)
    exact = simplest(value, tolerance)
    return turns * sp.pi if turns is not None and exact.q > 1000 else exact
