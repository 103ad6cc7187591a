"""The proposer of open-form terms: it scans each family coarsely, and fits the constants by variable projection."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache, partial, reduce

import numpy as np
import sympy as sp
from scipy import optimize

from liediscover.arrays import Array
from liediscover.surrogate.sparse.families import Family, families_of, waves
from liediscover.surrogate.sparse.grammar import Grammar
from liediscover.surrogate.sparse.score import Candidate, Regression
from liediscover.surrogate.sparse.subsets import least_squares, normalised, orthonormal
from liediscover.surrogate.weak.form import Design
from liediscover.surrogate.weak.operator import WeakOperator
from liediscover.surrogate.weak.terms import CONSTANTS, Term

# The scan of all functions of all fields grows as the cube of their number, and is made for up to so many.
MOST_SCANNED = 6


class OpenTerms:
    """Remembers the family of each function that it has proposed."""

    def __init__(self, grammar: Grammar, design: Design) -> None:
        self._grammar, self._design = grammar, design
        self.families: dict[sp.Expr, Family] = {}
        self._offers = cache(self._offers_among)

    def _offers_among(self, fields: frozenset[str]) -> list[tuple[Family, list[Term]]]:
        every = families_of(self._grammar, self._design, fields)
        offers = [(family, kept) for family, terms in every if (kept := list(filter(self._grammar.resolves, terms)))]
        self.families |= {family.functions[0]: family for family, _ in offers}
        return offers

    def proposed(self, regression: Regression, law: Candidate) -> list[list[Term]]:
        """Sets of terms that may hold a better law than `law`.

        Each family is tried beside `law`, beside the part of it that cannot be the family's power series, and beside
        all linear and all quadratic terms.
        """
        grammar = regression.grammar
        fields = _leading_fields(regression, law)
        plain = [term for term in grammar.steady(grammar.terms) if _fields_in(term, grammar) <= fields]
        linear, quadratic = ([term for term in plain if grammar.complexity(term) <= k] for k in (1, 2))
        bases: dict[tuple, Array] = {}
        scans: list[list[tuple[float, list[Term], list[Term]]]] = [[], [], [], []]
        # A fit of constants takes some dozens of passes over the data.
        count = int(np.clip(3e5 / sum(block.values[:, 0].size for block in grammar.data.blocks), 2, 10))
        count *= 3 if regression.temperature(law) > 10 and not grammar.directions else 1
        for family, terms in (*self._offers(fields), *self._peaks(regression, law)):
            trials = [[replace(term, constants=family.constants(each)) for term in terms] for each in family.trials]
            columns = normalised(regression.columns([term for trial in trials for term in trial], keep=False))
            rest = list(dict.fromkeys([Term(sp.S.One), *(t for t in law.terms if not _may_expand(t, family))]))
            for scan, base, most in zip(scans, (list(law.terms), rest, linear, quadratic), (2, 3, 2, 0), strict=True):
                if (key := tuple(base)) not in bases:
                    bases[key] = orthonormal(regression.columns(base))
                left, target = (a - bases[key] @ (bases[key].T @ a) for a in (columns, regression.target))
                alone = (base is not linear or {t.inner, t.factor} & {*family.functions} for t in terms)
                costs = np.array([grammar.cost(t) if fits else np.inf for t, fits in zip(terms, alone, strict=True)])
                fits = [_greedy(regression, each, target, costs, most) for each in np.split(left, len(trials), axis=1)]
                best = int(np.argmin([score for score, _ in fits]))
                if chosen := [trials[best][j] for j in fits[best][1]]:
                    score = fits[best][0] + grammar.length(base) + grammar.function_cost(chosen[0])
                    scan.append((score, base + chosen, trials[best]))
        found = []
        for scan in scans:
            fitted = []
            ranked = sorted(scan, key=lambda each: each[0])
            rough = [each for each in ranked[count:] if self.families[each[2][0].function].rough]
            for _, terms, offered in ranked[:count] + rough:
                terms = self.polished(regression, terms, only=offered[0])
                whole = [replace(term, constants=terms[-1].constants) for term in offered]
                fitted.append((regression.fit(terms).score, terms, whole))
            fitted.sort(key=lambda each: each[0])
            found += [terms for _, terms, _ in fitted[:6]] + [terms + whole for _, terms, whole in fitted[:2]]
        return found

    def polished(self, regression: Regression, terms: Sequence[Term], only: Term | None = None) -> list[Term]:
        """`terms` with the inner constants of least χ², or with `only` those of one term's function fitted."""
        keys = dict.fromkeys(term.shared for term in ([only] if only else terms) if term.constants)
        if not keys:
            return list(terms)
        families = [self.families[function] for function, _ in keys]
        scales = (scale for family in families for scale in family.scales)
        start = [scale.theta(c) for scale, c in zip(scales, (c for _, each in keys for c in each), strict=True)]
        moving = [term for term in terms if term.shared in keys]
        basis = orthonormal(regression.columns([term for term in terms if term not in moving]))
        target = regression.target - basis @ (basis.T @ regression.target)

        def moved(some: Sequence[Term], steps: Array) -> list[Term]:
            parts = np.split(start + steps - 1, np.cumsum([len(family.scales) for family in families]))
            values = {key: family.constants(part) for key, family, part in zip(keys, families, parts, strict=False)}
            return [replace(t, constants=values.get(t.shared, t.constants)) for t in some]

        def misses(steps: Array) -> Array:
            columns = normalised(regression.columns(moved(moving, steps), keep=False))
            columns -= basis @ (basis.T @ columns)
            return target - columns @ least_squares(columns, target)

        # The steps start from one, since MINPACK scales its differences and its first step by them.
        options = {"ftol": 1e-4, "xtol": 1e-11, "epsfcn": 1e-12, "factor": 0.5, "maxfev": 20 * (1 + len(start))}
        steps = optimize.leastsq(misses, np.ones(len(start)), full_output=True, diag=np.ones(len(start)), **options)[0]
        return moved(terms, steps)

    def _peaks(self, regression: Regression, law: Candidate) -> Iterator[tuple[Family, list[Term]]]:
        """The sinusoids in t and x at the peak of the periodogram of the residual times each carrier."""
        grammar, weak = regression.grammar, regression.weak
        steady = regression.misses(regression.fit([term for term in law.terms if term.factor == 1]))
        first = weak.operators[0]
        # Three frequencies for each independent one, up to the rows' own Nyquist frequency.
        counts = [min(3 * count // 2, 600) for count in first.counts]
        steps = [2 * np.pi / (3 * np.ptp(centres) or np.inf) for centres in first.centres]
        grids = [np.arange(-count, count + 1) * step for count, step in zip(counts, steps, strict=True)]
        phases = [_phases(each, [centres[0] for centres in first.centres], grids) for each in weak.operators]
        found: dict[tuple, list[Term]] = {}
        for misses, carrier in ((m, c) for m in (steady, regression.misses(law)) for c in grammar.carriers):
            spectrum = np.zeros([len(grid) for grid in grids], complex)
            for rows, each in zip(weak.split(misses * regression.design.columns([carrier])[:, 0]), phases, strict=True):
                spectrum += reduce(lambda part, matrix: np.tensordot(part, matrix, (0, 0)), each, rows.sum(axis=0))
            where = np.unravel_index(np.abs(spectrum).argmax(), spectrum.shape)
            peak = [(z, abs(g[i])) for z, g, i in zip(grammar.space.symbols, grids, where, strict=False) if g[i]]
            # The other terms absorb part of a slow wave, which can move the peak off an axis or onto it.
            for some in dict.fromkeys([tuple(peak[: len(CONSTANTS)]), *((each,) for each in peak)]):
                found.setdefault(some, []).append(carrier)
        for some, carriers in found.items():
            if some and all(grammar.resolves(Term(sp.S.One, factor=z)) for z, _ in some):
                family = waves([grammar.centred[z] for z, _ in some], [frequency for _, frequency in some])
                self.families.setdefault(family.functions[0], family)
                yield family, family.terms(list(dict.fromkeys(carriers)), inside=False)


def _phases(operator: WeakOperator, origin: Sequence[float], frequencies: Sequence[Array]) -> list[Array]:
    """For each dimension, exp(i k·x) at its bumps, with shape (bump, *frequencies of the variables along it)."""
    parts = zip(operator.names, operator.centres, origin, frequencies, strict=True)
    waves = {name: np.exp(1j * np.outer(centres - start, each)) for name, centres, start, each in parts}
    return [reduce(partial(np.einsum, "b...,bk->b...k"), map(waves.get, each)) for each in operator.dimensions]


def _leading_fields(regression: Regression, law: Candidate) -> frozenset[str]:
    """The fields whose functions are scanned. Of many, forward selection adds two or three to the law's own."""
    grammar, chosen = regression.grammar, {regression.lhs.inner.name}
    if len(grammar.fields) <= MOST_SCANNED:
        return frozenset(grammar.space.dependent)
    plain = [(term, _fields_in(term, grammar)) for term in grammar.steady(grammar.terms)]
    plain = [(term, held) for term, held in plain if len(held) == 1 or grammar.complexity(term) <= 2]

    def chi2(name: str) -> float:
        return regression.fit([term for term, held in plain if held <= {*chosen, name}]).chi2

    for _ in range(3 if regression.temperature(law) > 10 else 2):
        chosen.add(min((name for name in grammar.space.dependent if name not in chosen), key=chi2))
    return frozenset(chosen)


def _fields_in(term: Term, grammar: Grammar) -> set[str]:
    return {grammar.space.split(z.name)[0] for z in term.inner.free_symbols if grammar.space.is_jet(z.name)}


def _may_expand(term: Term, family: Family) -> bool:
    """Whether `term` could stand in for a member of `family`, as a power of its variable or another function of it."""
    if term.function is not None and term.function.free_symbols & family.variables:
        return True
    nonlinear = not term.inner.is_Atom and term.inner.free_symbols & family.variables
    return bool(term.factor != 1 and term.function is None) or bool(nonlinear and len(term.inner.free_symbols) == 1)


def _greedy(regression: Regression, columns: Array, target: Array, costs: Array, most: int) -> tuple[float, list[int]]:
    """The score and the columns of a forward selection of at least one of `columns`, which had unit length.

    It takes up to `most`, while the score falls. If that is zero, it takes all that are independent.
    """
    gram, overlaps, chi2 = columns.T @ columns, target @ columns, float(target @ target)
    chosen: list[int] = []
    score = np.inf
    while len(chosen) < (most or len(costs)) and (usable := gram.diagonal() > (1e-12 if chosen else 1e-14)).any():
        left = (chi2 - overlaps**2 / np.where(usable, gram.diagonal(), 1)).clip(0)
        scores = np.where(usable, regression.deviance(left) + costs[chosen].sum() + costs, np.inf)
        j = int(scores.argmin())
        if scores[j] >= score and most:
            break
        score, chi2, chosen, pivot = min(score, scores[j]), left[j], [*chosen, j], gram[j] / gram[j, j]
        gram, overlaps = gram - np.outer(pivot, gram[j]), overlaps - pivot * overlaps[j]
    return float(score), chosen
