"""Which terms one field's law holds, in a given weak form."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import accumulate, islice

import numpy as np
import sympy as sp

from liediscover.surrogate.sparse.admissible import is_admissible, is_mixed
from liediscover.surrogate.sparse.bump_widths import halved
from liediscover.surrogate.sparse.dictionary import carriers, dictionary
from liediscover.surrogate.sparse.field_law import FieldLaw, least_squares_law, measured, residuals, shares
from liediscover.surrogate.sparse.fitted_constants import fitted_laws
from liediscover.surrogate.sparse.misfit import is_as_measured, is_noise
from liediscover.surrogate.sparse.regression import MOST_TERMS, best_subsets, score
from liediscover.surrogate.sparse.shapes import wave_terms
from liediscover.surrogate.sparse.significance import Weighed, threshold, weigh
from liediscover.surrogate.sparse.truncation import Scheme, truncation
from liediscover.surrogate.sparse.variation import RUN, Variation, varying_law
from liediscover.surrogate.weak.form import WeakForm
from liediscover.surrogate.weak.terms import Term
from liediscover.thresholds import (
    CLEAN,
    CLEAR_GAP,
    RARITY,
    RESIDUAL_FLOOR,
    SMALL,
    SOLVER_ERROR,
    STANDS_CLEAR,
    TERM_GAIN,
    VARYING_COST,
)

# A term with a fitted frequency is the best of about so many.
WAVES = 2000
# Terms that may join a law on their significance alone.
MOST_JOINING = 4


@dataclass(frozen=True)
class Selection:
    """A law, and the evidence on the terms that it lacks.

    `thresholds` holds every candidate, with the standard errors by which it must stand out. The `leading` terms are
    those that each explain more than is left over. The `fuller` law also has the terms that barely stand out, and
    `noisy` says that what it leaves over is noise.
    """

    law: FieldLaw
    fuller: FieldLaw
    leading: list[Term]
    thresholds: dict[Term, float]
    weighed: Weighed
    noisy: bool
    scheme: Scheme | None = None
    variations: tuple[Variation, ...] = ()

    @property
    def settled(self) -> bool:
        """Whether nothing is left to explain, beyond what solvers and integrals get wrong."""
        return self.noisy or self.law.residual <= max(SOLVER_ERROR, min(2 * self.law.floor, SMALL))


def candidates(weak: WeakForm, lhs: Term) -> list[list[Term]]:
    """The groups of the dictionary, without terms that vanish on these data."""
    return [
        [term for term, column in zip(group, weak.columns(group).T, strict=True) if column.any()]
        for group in dictionary(weak.data, lhs)
    ]


def short_laws(
    weak: WeakForm, lhs: Term, groups: Sequence[list[Term]], most: int = MOST_TERMS, further: Sequence[list[Term]] = ()
) -> list[FieldLaw]:
    """The closest laws of each length from the first group, the first two, …, and each of `further`; best first."""
    target, rarity = weak.columns([lhs])[:, 0], {term: i for i, group in enumerate(groups) for term in group}
    most = int(np.clip(weak.independent_rows / 4, 2, most))
    *offers, everything = accumulate(groups)
    offers += [everything, [term for term in everything if not is_mixed(term, lhs)], *further]
    found = {}
    for offered in offers:
        for subset in best_subsets(weak.columns(offered), target, most=most):
            found[tuple(offered[j] for j in subset.chosen)] = subset.residual
    closest = sorted(found, key=lambda terms: score(found[terms], len(terms)))
    fits = (least_squares_law(weak, lhs, terms) for terms in closest)
    laws = list(islice((law for law in fits if is_admissible(weak, law)), 2 * MOST_TERMS))
    laws = laws or [least_squares_law(weak, lhs, offers[0][:1] or [Term(sp.S.One)])]
    floor = min(law.floor for law in laws)

    def cost(law: FieldLaw) -> tuple[float, float]:
        rare = RARITY ** sum(rarity[term] for term in law.terms) if law.residual > floor else 1
        return score(max(law.residual, floor), len(law.terms)) * rare, max(law.residual, RESIDUAL_FLOOR / 100)

    return sorted(laws, key=cost)


def select(weak: WeakForm, lhs: Term) -> Selection:
    """The shortest law that fits, with the terms that stand out from its noise, and without a solver's error."""
    groups = candidates(weak, lhs)
    laws = short_laws(weak, lhs, groups)
    laws = _down_to_the_noise(weak, laws, sum(map(len, groups))) if weak.data.is_series else laws
    shaped, first = cache(partial(_with_shapes, weak, laws, groups)), weak.integrands[0]
    # Weighing a poor law is costly, and on clean data a shape often makes it needless.
    if laws[0].residual > SOLVER_ERROR and (first.levels <= CLEAN * first.spreads).all() and shaped()[1][0].exact:
        groups, laws = shaped()
    chosen = _with_variation(weak, _settled(weak, laws[0], groups), groups, [RUN])
    if _wants_shapes(weak, chosen):
        groups, laws = shaped()
        chosen = _with_variation(weak, _settled(weak, laws[0], groups), groups, weak.space.independent)
    # In a series, the error of a time step is one more damping, and nothing tells it from a real one.
    if not (weak.data.is_series or chosen.variations):
        chosen = _without_truncation(weak, chosen, laws, groups)
    return _looked_at_closely(weak, chosen, groups) if chosen.noisy else chosen


def _down_to_the_noise(weak: WeakForm, laws: list[FieldLaw], candidates: int) -> list[FieldLaw]:
    """Where only the measured noise is left, a term need gain no more than chance would. That law then comes first.

    The terms of a series are so alike that several may count only together, and no one of them stands out.
    """
    gain = min(np.exp(threshold(weak, candidates) ** 2 / 2 / weak.independent_rows), TERM_GAIN)
    best = min(laws, key=lambda law: law.residual * gain ** len(law.terms) * RARITY ** sum(map(_is_odd, law.terms)))
    return [best, *laws] if best.residual > SOLVER_ERROR and is_as_measured(weak, best) else laws


def _is_odd(term: Term) -> bool:
    return term.factor != 1 or not term.inner.is_polynomial()


def _with_variation(weak: WeakForm, chosen: Selection, groups: list[list[Term]], axes: Sequence[str]) -> Selection:
    """Only a law that then leaves nothing to explain may have coefficients without a formula."""
    law = chosen.law
    if _explained(weak, chosen):
        return chosen
    plain = [term for term in dict.fromkeys([*groups[0], *groups[1]]) if not is_mixed(term, law.lhs)]
    own = (term for term in law.terms if term in plain)
    found = varying_law(
        weak, law.lhs, plain, list(dict.fromkeys([*carriers(weak.space, len(law.lhs.along)), *own])), axes
    )
    if found is None or found[0].score * TERM_GAIN ** ((VARYING_COST - 1) * len(found[1])) > law.score:
        return chosen
    varying = replace(_settled(weak, found[0], groups), variations=tuple(found[1]))
    return varying if varying.settled and varying.law.residual <= SMALL else chosen


def _explained(weak: WeakForm, chosen: Selection) -> bool:
    """Settled, and if by noise, then by noise that is slight or was measured."""
    law = chosen.fuller
    return chosen.settled and (law.residual <= SOLVER_ERROR or not chosen.noisy or is_as_measured(weak, law))


def _looked_at_closely(weak: WeakForm, chosen: Selection, groups: list[list[Term]]) -> Selection:
    """Wide bumps suit the leading terms, but average away much of a finer one. So narrower ones weigh those too."""
    if not (narrow := halved(weak)).weights.any():
        return chosen
    law, (scores, reach) = chosen.law, (chosen.weighed.scores, chosen.weighed.reach)
    thresholds = {term: chosen.thresholds[term] for term in (*groups[0], *groups[1]) if term in scores}
    closer = measured(narrow, law.lhs, law.terms, law.nuisance)
    if weak.data.is_series:
        waves = wave_terms(narrow, residuals(narrow, closer), carriers(weak.space, len(law.lhs.along)))
        thresholds = dict.fromkeys(waves, threshold(narrow, WAVES)) | thresholds
    close = weigh(narrow, closer, thresholds)
    clearer = [term for term in close.standing_out if scores.get(term, 0) <= 1]
    scores, reach = (
        wide | {term: each[term] for term in clearer} for wide, each in ((scores, close.scores), (reach, close.reach))
    )
    if weak.data.is_series:
        # Its widest bumps fit best, but are so few that narrower ones may bound a term more tightly.
        reach |= {term: min(reach[term], each) for term, each in close.reach.items() if scores.get(term, 2) <= 1}
    return replace(chosen, weighed=Weighed(scores, reach))


def _settled(weak: WeakForm, start: FieldLaw, groups: list[list[Term]], scheme: Scheme | None = None) -> Selection:
    """Add each term that stands out and drop each that does not."""
    tries = [*map(len, groups[:3]), WAVES]
    thresholds = {term: threshold(weak, count) for group, count in zip(groups, tries, strict=False) for term in group}
    if start.exact:
        return Selection(start, start, start.terms, thresholds, weigh(weak, start, thresholds), False, scheme)
    waves = wave_terms(weak, residuals(weak, start), carriers(weak.space, len(start.lhs.along)))
    thresholds = dict.fromkeys(waves + start.terms, threshold(weak, WAVES)) | thresholds

    def pruned(terms: list[Term]) -> FieldLaw:
        law = measured(weak, start.lhs, terms, start.nuisance)
        scores = np.abs(law.coefficients) / law.errors / [thresholds[term] for term in terms]
        rest = [term for j, term in enumerate(terms) if j != scores.argmin()]
        if not rest or scores.min() > 1:
            return law
        needed = least_squares_law(weak, start.lhs, rest, start.nuisance).residual > TERM_GAIN * law.residual
        return law if needed else pruned(rest)

    def grown(law: FieldLaw) -> FieldLaw | None:
        for term in weigh(weak, law, thresholds).standing_out[:2]:
            longer = pruned([*law.terms, term])
            if longer.residual < law.residual and set(longer.terms) - set(law.terms) and is_admissible(weak, longer):
                return longer
        return None

    fuller = pruned(start.terms)
    for _ in range(MOST_JOINING):
        if (longer := grown(fuller)) is None:
            break
        fuller = longer
    noisy = longer is None and is_noise(weak, fuller)
    if not noisy and fuller.residual <= SOLVER_ERROR:
        # Terms that patch a solver's error stand out too.
        fuller = measured(weak, start.lhs, start.terms, start.nuisance)
    leading = [term for term in fuller.terms if term in start.terms] or fuller.terms
    law = _clear_part(weak, fuller, leading, thresholds)
    if not noisy:
        # A misfit may lie wholly along one column, and biases no fit as noise does.
        plain = least_squares_law(weak, law.lhs, law.terms, law.nuisance)
        law = replace(plain, spreads=np.maximum(plain.spreads, law.spreads))
    return Selection(law, fuller, leading, thresholds, weigh(weak, law, thresholds), noisy, scheme)


def _clear_part(weak: WeakForm, fuller: FieldLaw, leading: list[Term], thresholds: dict[Term, float]) -> FieldLaw:
    """The law without its faint terms. What leaving them out does to the other coefficients counts as an error."""
    scores = np.abs(fuller.coefficients) / fuller.errors
    kept = [j for j, term in enumerate(fuller.terms) if term in leading or scores[j] > STANDS_CLEAR * thresholds[term]]
    if len(kept) == len(fuller.terms):
        return fuller
    law = measured(weak, fuller.lhs, [fuller.terms[j] for j in kept], fuller.nuisance)
    kept += [len(fuller.terms)] * bool(fuller.nuisance)
    return replace(
        law, spreads=np.hypot(np.maximum(law.spreads, fuller.spreads[kept]), law.weights - fuller.weights[kept])
    )


def _wants_shapes(weak: WeakForm, chosen: Selection) -> bool:
    """A power series of sin u, or of sin x, also fits well, and gives itself away by its many terms."""
    law = chosen.law
    several = len(weak.space.dependent) > 1
    alongs = Counter((term.along, *sorted(map(str, term.inner.free_symbols)) * several) for term in chosen.fuller.terms)
    series = max(alongs.values()) >= 3 and law.residual > RESIDUAL_FLOOR / 100
    varying = any(term.factor != 1 for term in (*chosen.fuller.terms, *chosen.weighed.standing_out[:1]))
    settled = _explained(weak, chosen) if weak.data.is_series else chosen.settled
    return not chosen.variations and (series or not (law.exact or (settled and not varying)))


def _with_shapes(
    weak: WeakForm, laws: list[FieldLaw], groups: list[list[Term]]
) -> tuple[list[list[Term]], list[FieldLaw]]:
    """With a fourth group, of terms with a fitted constant; and the laws with those, if they are clearly better."""
    best = laws[0]
    longest = min((law for law in laws if len(law.terms) <= len(best.terms) + 4), key=lambda law: law.residual)
    starts = [[term for term in law.terms if term.factor == 1] for law in (best, longest)]
    starts.append([term for term in best.terms if term.along])
    # Without the terms that may be the first of a power series.
    ((usual, _),) = Counter(term.along for term in best.terms).most_common(1)
    starts.insert(0, [Term(sp.S.One), *(term for term in starts[0] if term.along != usual and term.inner != 1)])
    common = [term for term in groups[0] if not is_mixed(term, best.lhs)]
    shaped = fitted_laws(weak, best.lhs, list(map(list, dict.fromkeys(map(tuple, starts)))), common)
    known, good = (
        {term for group in groups for term in group},
        [terms for worth, terms in shaped if RARITY * worth < best.score],
    )

    def offered(laws: Iterable[list[Term]]) -> list[list[Term]]:
        return [*groups, list(dict.fromkeys(term for terms in laws for term in terms if term not in known))]

    better = short_laws(weak, best.lhs, offered(good), further=good) if good else laws
    return offered(terms for _, terms in shaped), better if better[0].score * np.sqrt(TERM_GAIN) <= best.score else laws


def _without_truncation(weak: WeakForm, chosen: Selection, laws: list[FieldLaw], groups: list[list[Term]]) -> Selection:
    """The law without its smallest terms, if a solver's scheme explains those and what is left over."""
    law = chosen.fuller
    by_size = [law.terms[j] for j in np.argsort(-shares(weak, law))]
    shorter = [by_size[:count] for count in range(1, len(by_size) + (not law.exact and not chosen.noisy))]
    shorter += [each.terms for each in laws if len(each.terms) < len(law.terms)]
    for count in sorted(set(map(len, shorter))):
        fits = [least_squares_law(weak, law.lhs, terms) for terms in shorter if len(terms) == count]
        plain = min(fits, key=lambda each: each.residual)
        if plain.residual > SMALL or any(is_mixed(term, law.lhs) for term in plain.terms):
            continue
        physical = min(each.residual for each in (plain, law, *laws) if len(each.terms) <= count + 1)
        scheme = truncation(weak, plain, physical)
        if scheme and scheme.residual <= CLEAR_GAP * max(law.residual, RESIDUAL_FLOOR):
            solved = _settled(weak, least_squares_law(weak, law.lhs, plain.terms, scheme.error), groups, scheme)
            explained = TERM_GAIN ** (1 if solved.noisy else 2) * scheme.residual <= plain.residual
            if explained and len(solved.fuller.terms) <= count:
                return solved
    return chosen
