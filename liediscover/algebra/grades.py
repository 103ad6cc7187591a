"""The grade of each generator, from what the data leave open about the law.

A generator is certain if it survives every doubt, undecided if a rival law lacks it or it may be mostly broken, and
approximate otherwise.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import sympy as sp

from liediscover.algebra import exact
from liediscover.algebra.commutators import commutators
from liediscover.algebra.driven import DRIVEN
from liediscover.algebra.families import ARBITRARY, SUPERPOSITION
from liediscover.algebra.findings import Findings
from liediscover.algebra.first_order import THE_REST
from liediscover.algebra.nearly_null import beyond, nearly_null
from liediscover.algebra.survival import Survival
from liediscover.config import CriterionConfig
from liediscover.criterion.columns import Criterion
from liediscover.notation.numbers import percent
from liediscover.surrogate.law import APPROXIMATE, UNDECIDED, Doubt, Law, Uncertainty
from liediscover.symbolic.equation import Equation
from liediscover.symbolic.generator import Field, Generator
from liediscover.thresholds import NO_LAW, ROUGHEST

MORE_DATA = "more trajectories from varied starts, less noise or a finer grid would settle it"
RICHER_DATA = "trajectories from other starts, with more wavelengths and amplitudes in them, would settle it"
UNPROVED = Doubt((), 0.0, "holds for the fitted law, but was not confirmed with its others")


def graded(found: Findings, law: Law, of_core: list[Generator], judge: Criterion) -> Findings:
    """`found` holds the generators of the fitted `law`, and `of_core` those of its core."""
    equation, uncertainty = law.equation, law.uncertainty
    if not (uncertainty.doubts or uncertainty.small):
        return found
    if equation is None:
        return _of_rough_network(found, uncertainty.doubts[0], judge)
    points, rivals = judge.samples.points, [doubt for doubt in map(_weighed, uncertainty.doubts) if doubt.rival]
    survival = Survival(judge)

    def shared(generators: list[Generator], law: Equation, doubts: Sequence[Doubt]) -> list[Generator]:
        known = all(doubt.terms for doubt in doubts)
        return survival.shared(generators, law, (each for doubt in doubts for each in doubt.changes)) if known else []

    certain = shared(found.generators, equation, uncertainty.doubts)
    broken = [doubt for doubt in uncertainty.doubts if doubt.grade is None]
    candidates, of_core = (
        shared(found.generators, equation, broken),
        shared(of_core, uncertainty.core or equation, broken),
    )
    unrivalled = shared(of_core, uncertainty.core or equation, rivals) + shared(candidates, equation, rivals)
    offered = beyond(certain, filter(_worth_listing, unrivalled), points)
    offered += beyond(certain + unrivalled, filter(_worth_listing, candidates + of_core), points)

    # The doubt that `check` would name gives the grade, so the two agree.
    by_grade: dict[str | None, list[Generator]] = defaultdict(list)
    for generator in offered:
        doubt = objection(generator.components, equation, uncertainty, survival) or UNPROVED
        residual = judge.residual(generator.components)
        explained = replace(generator, residual=residual, proved=False, broken=doubt.share, reason=doubt.reason)
        by_grade[doubt.grade if generator in unrivalled else doubt.grade and UNDECIDED].append(explained)
    approximate, undecided = by_grade[APPROXIMATE], by_grade[UNDECIDED]

    notes = list(found.doubts)
    if rival := next((doubt for doubt in uncertainty.doubts if doubt.rival), None):
        notes.append(f"{rival.reason}; {RICHER_DATA}")
    elif undecided:
        notes.append(f"the data leave open terms that could break the undecided generators altogether; {MORE_DATA}")
    elif any(exact.proves(equation, generator.components) for generator in approximate):
        notes.append(f"the data are too rough to confirm the approximate generators; {MORE_DATA}")
    if certain != found.generators:
        table = commutators([g.components for g in certain], points, judge.bounds.high)
        members = tuple(i for i, generator in enumerate(certain) if generator.name == SUPERPOSITION)
        linear = bool(members) and equation.plus(term for doubt in uncertainty.doubts for term in doubt.terms).is_linear
        whole = [f for f in found.families if all(found.generators[i] in certain for i in f.members) and linear]
        families = [replace(family, members=members) for family in whole if family.name != ARBITRARY]
        families = [each for each in found.families if each in (THE_REST, DRIVEN)] or families
        found = replace(found, generators=certain, commutators=table, families=families)
    return replace(found, approximate=tuple(approximate), uncertain=found.uncertain + undecided, doubts=notes)


def with_companion(found: Findings, network: Law, config: CriterionConfig) -> Findings:
    """With the further generators of a rough `network` that fits as well as the equation."""
    judge, doubt = Criterion(network.samples, config), network.uncertainty.doubts[0]
    points, offered = judge.samples.points, filter(_worth_listing, nearly_null(judge, doubt)[0])
    further = beyond(found.generators, offered, points, ROUGHEST)
    others = beyond(found.generators + further, found.approximate, points)
    return replace(found, approximate=(*further, *others))


def _of_rough_network(found: Findings, doubt: Doubt, judge: Criterion) -> Findings:
    (linear, values), error = nearly_null(judge, doubt), judge.samples.error
    others = beyond(linear, filter(_worth_listing, found.generators), judge.samples.points, ROUGHEST)
    approximate = (*linear, *(replace(each, broken=max(each.residual, error), reason=doubt.reason) for each in others))
    note = f"the law is known only to {percent(error)}, so no generator is certain, and some may be missed; {MORE_DATA}"
    nothing: dict[str, Any] = {key: [] for key in ("generators", "uncertain", "families", "commutators")}
    return replace(found, approximate=approximate, spectrum=values, doubts=[note], **nothing)


def objection(field: Field, equation: Equation, uncertainty: Uncertainty, survival: Survival) -> Doubt | None:
    """What most keeps a symmetry of the fitted equation, or of its core, from being certain."""
    base, small = equation, tuple[Doubt, ...]()
    if uncertainty.core is not None and not exact.proves(equation, field):
        base, small = uncertainty.core, uncertainty.small
    return weightiest(uncertainty.doubts, small, lambda doubt: survival.holds(field, base, doubt.changes))


def weightiest(doubts: Sequence[Doubt], small: Sequence[Doubt], survives: Callable[[Doubt], bool]) -> Doubt | None:
    """Of those that something does not survive, the one that says most; or else the largest of the `small`."""
    small = list(map(_weighed, small))
    ranked = sorted(
        (*small, *map(_weighed, doubts)),
        key=lambda each: (
            each.grade is not None,
            not each.rival,
            not each.seen,
            each not in small,
            bool(each.terms),
            -each.share,
        ),
    )
    breaking = (each for each in ranked if not (each.terms and survives(each)))
    return next(breaking, max(small, key=lambda each: each.share, default=None))


def _weighed(doubt: Doubt) -> Doubt:
    """A law that differs from the fitted one by more than it agrees with it is another law."""
    return replace(doubt, rival=True) if doubt.share > NO_LAW and not doubt.seen else doubt


def _worth_listing(generator: Generator) -> bool:
    """A family that is not certain is shown by its simplest member."""
    return generator.name != SUPERPOSITION or not any(
        value.free_symbols & set(sp.symbols("t x y z")) for value in generator.components.values()
    )
