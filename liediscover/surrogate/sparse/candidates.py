"""The search for one equation, and the set of candidates that survives it. Proposers suggest; the score decides."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np
import sympy as sp

from liediscover.arrays import triangular
from liediscover.surrogate.law import Addition
from liediscover.surrogate.sparse.equation_errors import KNEES
from liediscover.surrogate.sparse.families import Family
from liediscover.surrogate.sparse.grammar import Grammar, is_mixed
from liediscover.surrogate.sparse.linearisation import linearised, pilot, unexplained, unmeasured_sources
from liediscover.surrogate.sparse.noise import MISFIT
from liediscover.surrogate.sparse.open_terms import OpenTerms
from liediscover.surrogate.sparse.quotients import quotient_laws
from liediscover.surrogate.sparse.schemes import scheme_laws
from liediscover.surrogate.sparse.score import Candidate, Regression
from liediscover.surrogate.sparse.sources import DRIFT, PATTERN, Measurement, Source
from liediscover.surrogate.sparse.subsets import MOST_TERMS, SubsetSearch, beside, normalised
from liediscover.surrogate.sparse.variation import varying_laws
from liediscover.surrogate.weak.terms import Group, Term
from liediscover.thresholds import NO_LAW, RESIDUAL_FLOOR, SLIGHT, SMALL, SOLVER_ERROR, TIE


@dataclass(frozen=True, eq=False)
class Selection:
    """The best `candidates`, best first. `regression` is linearised about the first, and has its noise model.

    A law that `refines` one of lower order was chosen for the terms of that law, and not by its own score.
    """

    regression: Regression
    candidates: list[Candidate]
    refines: "Selection | None" = None

    @property
    def law(self) -> Candidate:
        return self.candidates[0]

    @property
    def lhs(self) -> Term:
        return self.regression.lhs

    @property
    def side(self) -> str:
        return self.regression.weak.space.derivative(self.lhs.inner.name, self.lhs.along)

    def additions(self, term: Term, weight: sp.Expr | float = 1) -> tuple[Addition, ...]:
        """What a multiple of `term` adds to the equations."""
        return tuple((side, weight * each) for side, each in term.additions(self.regression.weak.space, self.side))

    @property
    def residual(self) -> float:
        return self.regression.residual(self.law)

    @cached_property
    def unexplained(self) -> float:
        """The share of the left side that the law leaves, noise included."""
        return self.residual if self.exact else unexplained(self.regression, self.law)

    @property
    def exact(self) -> bool:
        return self.residual <= RESIDUAL_FLOOR

    @property
    def strips(self) -> list[str]:
        """The ends of axes where the law does not hold."""
        return [name for name in self.regression.noise.variances if " " in name]

    @property
    def rough(self) -> bool:
        """Whether the law leaves more than noise and a solver's error, which is largest under narrow bumps."""
        noise, misfit = self.regression.noise, self.regression.error()
        if {DRIFT, PATTERN} & set(noise.variances):
            misfit = max(misfit, self.unexplained)
        return misfit > SOLVER_ERROR and not self.exact and max(self.unexplained, misfit / 10) > SOLVER_ERROR


class Sinusoids(OpenTerms):
    """A grammar of groups has no functions of the fields, and gets only the sinusoids that its residual shows."""

    def _offers_among(self, fields: frozenset[str]) -> list[tuple[Family, list[Term]]]:
        return []


class Search:
    """Alternates between the noise model, which depends on the law, and the law of best score under it.

    The first law is the best under a few weightings that need none. `view` is the one that gave it. In place of a
    left side with the user's `own` terms, it takes a whole grammar.
    """

    def __init__(self, data: Measurement, lhs: Term | Grammar, own: Sequence[sp.Expr] = ()) -> None:
        self.data = data
        self.grammar = lhs if isinstance(lhs, Grammar) else Grammar(data.weak.data, lhs, data.weak.size, own)
        self._further: list[Source] | None = None
        proposer = Sinusoids if isinstance(self.grammar.lhs, Group) else OpenTerms
        self.open_terms, pilots = proposer(self.grammar, data.smooth), list[Selection]()
        while len(pilots) < len(KNEES) and not (pilots and pilots[-1].residual < SLIGHT):
            regression = pilot(data, self.grammar, len(pilots))
            pilots.append(Selection(regression, self._round(regression, [Candidate()], False)))
        first = min(pilots, key=lambda each: each.law.score)
        self.view, self.chosen = first.regression.noise, self._about(first.candidates, {})

    def complete(self) -> Selection:
        """Go on with every proposer, and where a misfit is left, with every part of the noise model."""
        for _ in range(3):
            self._widen_noise()
            law, series = self.chosen.law, not self.grammar.directions
            # Without space, a few powers imitate a function even to the floor.
            if self.chosen.residual < RESIDUAL_FLOOR / (1000 if series and len(law.terms) > 3 else 10):
                break
            if self.settle(wide=True).law.form == law.form or all(t.function is None for t in self.chosen.law.terms):
                break
        self._widen_noise()
        if self.chosen.unexplained <= SOLVER_ERROR:
            self.chosen = replace(self.chosen, candidates=[*self.chosen.candidates, *_equivalents(self.chosen)])
        return self.chosen

    def restart(self) -> Selection:
        """Start again from the best law of all proposers under the lowest knee. A poor law can hide a function."""
        regression = pilot(self.data, self.grammar, len(KNEES) - 1)
        first = self._round(regression, [Candidate()], False)
        self.chosen = self._about(self._round(regression, first, True), {})
        return self.settle(wide=True)

    def adopt(self, sibling: Selection) -> Selection:
        """Take the terms of another state's law, with the two states swapped, if that wins with its functions free."""
        pair, regression = (self.grammar.lhs.inner, sibling.lhs.inner), self.chosen.regression
        swap = dict(zip(pair, pair[::-1], strict=True))
        if all(term.function is None or term.function == term.function.xreplace(swap) for term in sibling.law.terms):
            law = regression.fit([replace(term, inner=term.inner.xreplace(swap)) for term in sibling.law.terms])
            known = all(term.function in self.open_terms.families for term in law.terms if term.constants)
            if known and law.score - law.cost + sum(map(self.grammar.cost, law.terms)) < self.chosen.law.score:
                self.chosen = self._about([law], regression.noise.variances)
        return self.chosen

    def fitted(self, start: Candidate) -> Selection:
        """The law with the terms of `start`, fitted from its weights on, with the whole noise model."""
        chosen = self._about([start], {})
        self._further = unmeasured_sources(chosen.regression, chosen.law)
        return self._about(chosen.candidates, chosen.regression.noise.variances)

    def settle(self, wide: bool = False) -> Selection:
        """Iterate until the law keeps its form. A `wide` search starts with the suggestions of every proposer."""
        forms = []
        for turn in range(5):
            before, regression = self.chosen.law, self.chosen.regression
            candidates = self._round(regression, self.chosen.candidates, wide and not turn)
            # A misfit in the noise model would hide what a longer law gains, so it is that of the fullest one.
            exact = [each for each in candidates if regression.residual(each) < RESIDUAL_FLOOR / 10]
            fullest = min(exact or candidates, key=lambda each: each.chi2 + each.cost)
            hidden = MISFIT in regression.noise.variances and self.chosen.residual > RESIDUAL_FLOOR / 10
            if hidden and fullest.form != before.form:
                regression = regression.reweighted(fullest)
                candidates = self._round(regression, [*candidates[:8], fullest], False)
            forms.append(before.form)
            same = candidates[0].form == before.form and candidates[0].chi2 > before.chi2 - 10
            if same and regression is self.chosen.regression:
                self.chosen = Selection(regression, candidates)
                break
            self.chosen = self._about(candidates, regression.noise.variances)
            if self.chosen.law.form in forms:
                break
        return self.chosen

    def _about(self, candidates: Sequence[Candidate], variances: Mapping[str, float]) -> Selection:
        """Linearise about the first of `candidates` until its coefficients stay, and score them all there."""
        law = candidates[0]
        for _ in range(6):
            regression = linearised(self.data, self.grammar, law, self._further, variances)
            chi2, variances = np.sum(regression.misses(law) ** 2), regression.noise.variances
            terms = law.terms if law.nuisances else self.open_terms.polished(regression, law.terms)
            law = regression.fit(terms, law.nuisances)
            if chi2 - law.chi2 < 5 or regression.residual(law) < RESIDUAL_FLOOR / 100:
                break
        return Selection(regression, [law, *(regression.fit(each.terms, each.nuisances) for each in candidates[1:24])])

    def _widen_noise(self) -> None:
        """If a misfit is left, add the parts of the noise model that differences do not measure.

        Such noise in a term can hide that term from a poor law. So the fit then starts again from all common ones.
        """
        if self._further is not None or not self.chosen.rough:
            return
        regression, candidates = self.chosen.regression, self.chosen.candidates
        if self.chosen.unexplained > NO_LAW / 2 and self.grammar.directions:
            terms = list(dict.fromkeys([*self.grammar.carriers, *candidates[0].terms]))
            candidates = [pilot(self.data, self.grammar, 1).fit(terms), *candidates]
            regression = linearised(self.data, self.grammar, candidates[0], None, regression.noise.variances)
        self._further = unmeasured_sources(regression, candidates[0])
        self.chosen = self._about(candidates, regression.noise.variances)
        self.settle()

    def _round(self, regression: Regression, earlier: Sequence[Candidate], wide: bool) -> list[Candidate]:
        """The candidates under one regression, best first. The proposers start from the `earlier` ones."""
        polished, best = self.open_terms.polished, earlier[0]
        sets = [polished(regression, each.terms) for each in (*earlier[:2], earlier[-1]) if not each.nuisances]
        sets += [list(each.terms) for each in earlier[:8]]
        # A term may only make up for a constant that is slightly off.
        if any(term.constants for term in best.terms) and not best.nuisances:
            sets += [polished(regression, [t for t in best.terms if t != term]) for term in best.terms[:6]]
        if wide:
            sets += self.open_terms.proposed(regression, regression.fit(best.terms))
        quotients = quotient_laws(regression) if wide else []
        found = self._subsets(regression, sets + quotients)
        if wide and (shaped := [each for each in found if any(term.constants for term in each.terms)]):
            sets = [polished(regression, each.terms) for each in _distinct(shaped)[:4]]
            found = self._subsets(regression, sets + [list(each.terms) for each in (*found[:12], found[-1])])
        if wide or any(each.term for each in best.nuisances):
            found += varying_laws(regression, found[0], best)
        slight = found and min(regression.shares(found[0].columns, found[0].weights)) < SLIGHT and best.terms
        found = [each for each in found if all(map(self.grammar.varies, each.terms))]
        schemed = wide or slight or self.grammar.space.inputs or any(each.scheme for each in best.nuisances)
        if schemed and not isinstance(self.grammar.lhs, Group):
            found += scheme_laws(regression, [*found[:1], best])
        found += [regression.fit(each.terms, each.nuisances) for each in earlier[:4] if each.nuisances]
        found += map(regression.fit, quotients)
        found = [each for each in found if is_evolution(regression, each) and all(map(self.grammar.admits, each.terms))]
        return _distinct(found or [regression.fit(self.grammar.carriers[:1])])

    def _subsets(self, regression: Regression, sets: Sequence[Sequence[Term]]) -> list[Candidate]:
        """The best sums of the grammar's terms and those of `sets`, and last the one of least χ² plus cost."""
        grammar = self.grammar
        every = list(dict.fromkeys([*grammar.terms, *(t for each in sets for t in each if grammar.admits(t))]))
        # The second turn is for a best sum that is only a consequence of a law.
        for offered in (every, [term for term in every if not is_mixed(term, grammar.lhs)]):
            place = {term: j for j, term in enumerate(offered)}
            functions = {term.shared: grammar.function_cost(term) for term in offered}
            number = {key: i for i, key in enumerate(functions)}
            groups = np.array([number[term.shared] for term in offered])
            costs, shared = np.array([grammar.cost(term) for term in offered]), np.array(list(functions.values()))
            columns = regression.columns(offered)
            search = SubsetSearch(columns, regression.target, regression.deviance, costs, groups, shared)
            steady = [term for term in grammar.steady(offered) if term.function is None]
            full = [[term for term in steady if grammar.complexity(term) <= k] for k in (2, 3, 4)]
            starts = [*sets, *(each for each in full if len(each) <= regression.weak.size / 3)]
            most = int(np.clip(regression.weak.size // 5, 2, MOST_TERMS))
            ranked = search.run([[place[term] for term in each if term in place] for each in starts], most).ranked()
            laws = (regression.fit([offered[j] for j in subset]) for subset in ranked[:60])
            found = list(islice((law for law in laws if is_evolution(regression, law)), 24))
            if found and found[0].terms == tuple(offered[j] for j in ranked[not ranked[0]]):
                break
        fullest = min(search.seen, key=lambda subset: sum(search.seen[subset]))
        return [*found, regression.fit([offered[j] for j in fullest])]


def _distinct(found: Sequence[Candidate]) -> list[Candidate]:
    """The best of each form, best first."""
    first: dict[frozenset, Candidate] = {}
    for each in sorted(found, key=lambda each: (round(each.score, 6), each.chi2)):
        first.setdefault(each.form, each)
    return list(first.values())


def _equivalents(chosen: Selection) -> Iterator[Candidate]:
    """Laws that fit as closely with up to three other terms in place of one, scored as ties. Poor data obey many."""
    regression, law, grammar, count = chosen.regression, chosen.law, chosen.regression.grammar, len(chosen.law.columns)
    # Products of slopes would only spell the same law in another way.
    others = [t for t in grammar.terms if t.inner.free_symbols <= {*grammar.fields} and t not in law.terms]
    others = [term for term in others if term.factor == 1 and "t" not in term.along]
    # So would the members of a group.
    others = [term for term in others if not isinstance(term, Group) or term.name]
    both = triangular(np.column_stack([normalised(regression.columns([*law.columns, *others])), regression.target]))
    for j, term in enumerate(law.terms):
        rest = beside(np.delete(both[:, :count], j, axis=1), both[:, count:])
        search = SubsetSearch(rest[:, :-1], rest[:, -1], regression.deviance, np.ones(len(others)))
        added = [others[k] for k in search.run(most=3).ranked()[0]]
        rival = regression.fit([*(t for t in law.terms if t != term), *added], law.nuisances)
        # The integrals of higher derivatives are less accurate.
        exact = regression.residual(rival) < min(100 * chosen.residual, RESIDUAL_FLOOR)
        if added and (exact or rival.score - rival.cost < law.score - law.cost + TIE):
            yield replace(rival, score=law.score + TIE)


def is_evolution(regression: Regression, law: Candidate) -> bool:
    """Whether this can be the law itself, and not just a consequence of it.

    Derivatives of the left side may correct a law, but not carry it: any multiple of sin x has u_t = −u_txx. And
    u_tt = u_txx follows from u_t = u_xx + f(x), but has lost the source f. With a negative multiple of u_txx, a law
    says nothing about one wavelength.
    """
    lhs, terms, weights = regression.lhs, law.terms, law.weights[: len(law.terms)]
    if not (regression.grammar.directions and any("t" in term.along for term in terms)):
        return bool(terms)
    mixed, timeless = np.array([[is_mixed(term, lhs), "t" not in term.along] for term in terms]).T
    later = np.array([term.along.count("t") > len(lhs.along) for term in terms])
    inertial = mixed & [len(term.along.replace("t", "")) == 2 for term in terms]
    sizes = regression.shares(terms, weights)
    carried = regression.shares([tuple(zip(terms, weights * ~mixed, strict=True))])[0] >= 1 / 2
    sound = (weights[inertial] > 0).all() and sizes[later].sum() <= 2 * SMALL
    return bool(carried and sound and sizes[timeless].sum() > SMALL * sizes[~timeless].sum())
