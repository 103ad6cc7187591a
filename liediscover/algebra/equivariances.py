"""The equivariances of a function: the affine motions of its inputs that an affine motion of its outputs matches."""

from collections.abc import Iterator
from dataclasses import replace
from math import inf

import sympy as sp

from liediscover.algebra.commutators import commutators
from liediscover.algebra.findings import Findings
from liediscover.algebra.invariant_fields import (
    approximate_invariances,
    confirming_bound,
    exact_invariances,
    polynomials,
)
from liediscover.algebra.multiples import ROWS
from liediscover.config import Config
from liediscover.criterion.graph import GraphCriterion, local_defect
from liediscover.criterion.library import Library
from liediscover.criterion.rates import Rates
from liediscover.criterion.spectrum import spectrum
from liediscover.surrogate.law import Law
from liediscover.surrogate.samples import Samples
from liediscover.symbolic.generator import Generator
from liediscover.thresholds import LOOSEST, ROUGHEST, SLIGHT, SMALL, WORST_EXACT


class Equivariances:
    """The `Finder` for the graph of a function. It solves J(x)·(Ax + b) = Cy + d, and wants no search."""

    lacking: float | None

    def __init__(self, law: Law, config: Config) -> None:
        self.law, self.criterion = law, GraphCriterion(law.samples, config.criterion)
        self.twin = GraphCriterion(law.held_out, config.criterion.whitened())
        self.start, self.known = polynomials(law.samples, 1), list[sp.Expr]()
        self.wanted, self.lacking = False, inf

    @property
    def rates(self) -> Rates:
        return Rates(self.criterion, 1)

    def findings(self, searched: Library) -> Findings:
        law, criterion, twin = self.law, self.criterion, self.twin
        assert law.bare is not None and law.finite_test is not None
        found = exact_invariances(self.start, criterion, twin, [])
        exact, broken = list[Generator](), list[Generator]()
        for generator, holds in (law.finite_test(each, True) for each in found):
            confirmed = holds and local_defect(generator.components, twin.samples) <= confirming_bound(twin)
            (exact if confirmed else broken).append(generator)
        bare = criterion if law.samples.error <= WORST_EXACT else GraphCriterion(law.bare, criterion.config)
        low = approximate_invariances(bare, found)
        if near := low.generators:
            # The widest gap may lie between two kinds of near symmetry that a network has learnt unequally well.
            further = approximate_invariances(bare, found + near).generators
            near = near + [each for each in further if each.residual <= SLIGHT]
        tested = (*broken, *(law.finite_test(each, False)[0] for each in near))
        graded = (_with_degree(each, bare.samples) for each in tested)
        approximate = tuple(each for each in graded if each.residual <= (SMALL if bare is criterion else ROUGHEST))
        table = commutators([g.components for g in exact], twin.samples.first(ROWS).points, twin.bounds.high)
        values, samples = spectrum(bare.system(self.start.terms)), (twin if bare is criterion else bare).samples
        texts = [low.library.text(bare.space, w) for w in low.vectors]
        return Findings(exact, [], [], table, self.start, values, texts, list(_doubts(law)), samples, approximate)


def _with_degree(generator: Generator, samples: Samples) -> Generator:
    degree = max(generator.residual, local_defect(generator.components, samples))
    return replace(generator, residual=degree, broken=degree)


def _doubts(law: Law) -> Iterator[str]:
    if (error := law.samples.error) > WORST_EXACT:
        yield f"the gradients are known only to {error:.0%}, too roughly to call any equivariance exact"
    elif law.fit_error > LOOSEST:
        yield f"{law.fit_error:.0%} of a target's spread is unexplained, which could hide a term that breaks one"
