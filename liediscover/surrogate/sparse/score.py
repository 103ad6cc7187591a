"""The score of a law: χ² under the noise model, plus the length of its description.

Noise is in the terms as well as in the left side, so this is a fit with errors in the variables. It is solved by the
Gauss–Helmert method. The data are moved by the least noise that makes them obey the current law, and about those
values χ² is a quadratic in the coefficients of all terms.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from operator import itemgetter
from typing import Any

import numpy as np

from liediscover.arrays import Array
from liediscover.surrogate.sparse.grammar import Grammar
from liediscover.surrogate.sparse.noise import MISFIT, PART_COST, Noise, fit_noise
from liediscover.surrogate.sparse.sources import DRIFT, KNEES, OFFSETS, PATTERN, SHARED, Measurement, Source
from liediscover.surrogate.sparse.subsets import least_squares
from liediscover.surrogate.weak.form import Design, Jacobian
from liediscover.surrogate.weak.terms import Blend, Column, Term, summands
from liediscover.thresholds import NO_LAW, RESIDUAL_FLOOR, SMALL, SOLVER_ERROR

# A misfit is smooth, so however many rows there are, it counts as so many independent ones: in general, and where it
# is small enough to be a solver's error.
MISFIT_ROWS = (16, 4)
# Noise that is shared further than by a Gaussian blur of so many samples cannot be told from a misfit.
WIDEST_BLUR = 3.4


@dataclass(frozen=True)
class Nuisance:
    """A part of the fit that is no part of the equation, and the length of its description.

    It is the variation of the coefficient of `term` `along` an axis or by run, or else the error of a solver's `scheme`.
    """

    blend: Blend
    cost: float
    scheme: str = ""
    term: Term | None = None
    along: str = ""


@dataclass(frozen=True, eq=False)
class Candidate:
    """lhs = Σ weights × columns, which are its `terms` and then its `nuisances`."""

    terms: tuple[Term, ...] = ()
    nuisances: tuple[Nuisance, ...] = ()
    weights: Array = field(default_factory=lambda: np.zeros(0))
    chi2: float = np.inf
    cost: float = 0.0
    score: float = np.inf

    @property
    def columns(self) -> tuple[Column, ...]:
        return (*self.terms, *(each.blend for each in self.nuisances))

    @property
    def coefficients(self) -> dict[Term, float]:
        return dict(zip(self.terms, map(float, self.weights), strict=False))

    @property
    def form(self) -> frozenset:
        """What makes it this law, whatever its numbers."""
        terms = (replace(term, constants=()) for term in self.terms)
        return frozenset(
            [*terms, *((each.scheme.partition(" at ")[0], each.term, each.along) for each in self.nuisances)]
        )


class Regression:
    """The linear problem about one law: `target` against the columns of `design`, whitened by `noise`."""

    def __init__(self, data: Measurement, grammar: Grammar, design: Design, target: Array, noise: Noise) -> None:
        self.grammar, self.design, self.noise, self.weak, self.lhs = grammar, design, noise, design.weak, grammar.lhs
        self.data = data
        self.raw, self.target = target, noise.whitened(target[:, None])[:, 0]
        self.signal = float(self.target @ self.target) + 1e-100
        self._known: dict[Column, Array] = {}

    def columns(self, columns: Sequence[Column], keep: bool = True) -> Array:
        """Whitened, with shape (row, column)."""
        new = [each for each in dict.fromkeys(columns) if each not in self._known]
        found = dict(zip(new, self.noise.whitened(self.design.columns(new, keep)).T, strict=True))
        self._known |= found if keep else {}
        rows = [found[each] if each in found else self._known[each] for each in columns]
        return np.array(rows).reshape(len(columns), len(self.target)).T

    def deviance(self, chi2: Array) -> Array:
        """χ² itself as far as noise can account for it. The rest is a misfit of unknown size, and enters by its log."""
        rough, fine = MISFIT_ROWS
        chi2 = chi2 + (RESIDUAL_FLOOR / 100) ** 2 * self.signal
        excess = np.maximum(chi2 - self._allowance, 0)
        gross = (rough - fine) * np.log1p(excess / (rough + SOLVER_ERROR**2 * self.signal))
        return chi2 - excess + fine * np.log1p(excess / rough) + gross

    def fit(self, terms: Sequence[Term], nuisances: Sequence[Nuisance] = ()) -> Candidate:
        law = Candidate(tuple(terms), tuple(nuisances))
        weights = least_squares(columns := self.columns(law.columns), self.target)
        chi2 = float(np.sum((self.target - columns @ weights) ** 2))
        cost = self.grammar.length(terms) + sum(each.cost for each in nuisances)
        return replace(law, weights=weights, chi2=chi2, cost=cost, score=float(self.deviance(np.array(chi2))) + cost)

    def misses(self, law: Candidate) -> Array:
        """The whitened residual."""
        return self.target - self.columns(law.columns) @ law.weights

    def residual(self, law: Candidate) -> float:
        """The size of the whitened residual, as a share of the left side's."""
        return float(np.sqrt(law.chi2 / self.signal))

    def temperature(self, law: Candidate) -> float:
        """The change of χ² that moves the score of `law` by 1. It is 1 unless there is a misfit."""
        step = 1e-6 * (law.chi2 + (RESIDUAL_FLOOR / 100) ** 2 * self.signal)
        return float(step / np.diff(self.deviance(law.chi2 + np.array([0, step])))[0])

    def shares(self, columns: Sequence[Column], weights: Array | float = 1.0) -> Array:
        """The size of each of weights × columns, as a share of the left side."""
        sizes = self.data.sizes(self.design.columns([self.lhs, *columns]))
        return np.abs(weights) * sizes[1:] / (sizes[0] + 1e-100)

    def reweighted(self, law: Candidate) -> "Regression":
        """With the noise model fitted to what `law` leaves."""
        residual = self.raw - self.design.columns(law.columns) @ law.weights
        noise = fit_noise(self.weak, self.noise.parts, residual, self.noise.variances)
        return Regression(self.data, self.grammar, self.design, self.raw, noise)

    @cached_property
    def misfit(self) -> float:
        """The share of the left side that the noise model takes for a misfit."""
        if MISFIT not in self.noise.variances:
            return 0.0
        band, lhs = self.noise.parts[MISFIT].band, self.design.columns([self.lhs])
        return float(
            np.sqrt(self.noise.variances[MISFIT] * (2 * band.sum() - band[0].sum()) / (np.sum(lhs**2) + 1e-100))
        )

    @cached_property
    def _allowance(self) -> float:
        rows = self.noise.noise_rows
        # Noise this faint cannot be told from a solver's error.
        if rows < (SOLVER_ERROR / 30) ** 2 * self.signal:
            return 0.0
        return rows + 3 * np.sqrt(2 * rows) * (MISFIT not in self.noise.variances)


def pilot(data: Measurement, grammar: Grammar, smoothing: int) -> Regression:
    """The regression on the smoothed data, in which all that a law leaves counts as a misfit."""
    view, lhs = data.view(smoothing, len(grammar.lhs.along)), data.smooth.columns([grammar.lhs])
    # A variance far below any residual puts the score in its logarithmic range.
    variance = 1e-20 * float(np.sum(view.whitened(lhs) ** 2)) + 1e-200
    return Regression(data, grammar, data.smooth, lhs[:, 0], replace(view, variances={MISFIT: variance}))


def unexplained(regression: Regression, law: Candidate) -> float:
    """The share of the left side that `law` leaves in the data, under the width of bumps at which that is least.

    Unlike χ², it does not excuse a law for the noise that its own terms amplify.
    """
    data, lhs, noise = regression.data, regression.lhs, regression.noise
    blend = summands((lhs, *law.columns), [1.0, *-law.weights])
    both = np.column_stack([_residual(data, blend)[0], _residual(data, ((lhs, 1.0),))[0]])
    shares = [regression.residual(law) if not noise.noise_rows else 1.0]
    # The widest bumps could hide a misfit.
    for smoothing in range(len(KNEES) - (MISFIT in noise.variances)):
        if min(shares) > SOLVER_ERROR:
            left, whole = np.linalg.norm(data.view(smoothing, len(lhs.along)).whitened(both), axis=0)
            shares.append(float(left / (whole + 1e-100)))
    # Noise that a view cannot filter out may still be whitened, if the law's terms do not mostly cancel each other.
    modest = MISFIT not in noise.variances and max(regression.shares(law.columns, law.weights)) < 3
    return min(*shares, regression.residual(law) if modest and min(shares) > NO_LAW else 1)


def linearised(
    data: Measurement,
    grammar: Grammar,
    law: Candidate,
    sources: Sequence[Source],
    start: Mapping[str, float],
    strips: bool = False,
) -> Regression:
    """The regression about `law`, with the noise model of these `sources` fitted to its residual."""
    weak, smooth = data.weak, data.smooth
    blend = summands((grammar.lhs, *law.columns), [1.0, *-law.weights])
    (residual, jacobians), lhs = _residual(data, blend, bool(sources)), smooth.columns([grammar.lhs])[:, 0]
    parts = data.equation_errors(lhs) | (data.strips if strips else {})
    if not sources:
        return Regression(data, grammar, smooth, lhs, fit_noise(weak, parts, residual, start))
    parts = {source.name: source.part(weak, jacobians) for source in sources} | parts
    noise = fit_noise(weak, parts, residual, {source.name: 1.0 for source in data.sources} | dict(start))
    # Along one axis, shared noise is like white noise of this size.
    shared = (
        np.sqrt(noise.variances[SHARED] * (1 + 3 * min(s.blur))) * np.array(s.sizes[0])
        for s in sources
        if s.name == SHARED
    )
    further = np.vectorize(lambda size: float(f"{size:.1g}"))(next(shared)) if SHARED in noise.variances else 0.0
    design = data.smoothed(_adjusted(data, jacobians, sources, noise, residual), further)
    return Regression(data, grammar, design, residual + design.columns(law.columns) @ law.weights, noise)


def shared_sources(regression: Regression, law: Candidate) -> list[Source]:
    """Noise that neighbours share, with the blurs of greatest likelihood; and errors of each sensor, slow or fixed.

    Nothing in the data bounds the latter, so they do not count as noise.
    """
    data, noise, dimensions = regression.data, regression.noise, len(regression.grammar.directions)
    residual, jacobians = _residual(data, summands((regression.lhs, *law.columns), [1.0, *-law.weights]), True)
    parts, fits = {name: noise.parts[name] for name in noise.variances}, {}

    def deviance(blur: tuple[float, float]) -> float:
        if blur not in fits:
            more = {each.name: each.part(data.weak, jacobians) for each in data.shared(SHARED, *blur)}
            start = min(fits.values(), key=itemgetter(0), default=(0, noise.variances))[1]
            fit = fit_noise(data.weak, parts | more, residual, {SHARED: 0.3, **start}, prune=False) if more else noise
            fits[blur] = fit.deviance(residual) - PART_COST * (not more), fit.variances
        return fits[blur][0]

    here = min(((t, x * bool(dimensions)) for t, x in ((2.0, 2.0), (0.0, 1.6), (1.2, 1.2))), key=deviance)
    for step, axis, sign in product((0.8, 0.4, 0.2), range(1 + bool(dimensions)), (1, -1)):
        while True:
            t, x = np.clip(np.add(here, step * sign * np.eye(2)[axis]), 0, WIDEST_BLUR).round(1).tolist()
            if deviance((t, x)) > deviance(here) - 2:
                break
            here = t, x
        if SHARED not in fits[here][1] or deviance(here) > noise.deviance(residual) - 1:
            break
    sizes, slow = [data.spreads] * len(data.levels), (WIDEST_BLUR, *[1.0] * dimensions)
    drift = Source(DRIFT, sizes, 0, SMALL**2, slow, is_noise=False)
    pattern = Source(PATTERN, sizes, 0, SMALL**2, constant=(0,), is_noise=False)
    offsets = any(each.name == OFFSETS for each in data.sources)
    return data.shared(SHARED, *here) + [drift] * bool(dimensions) + [pattern] * offsets


def _residual(data: Measurement, blend: Blend, always: bool = False) -> tuple[Array, list[Jacobian]]:
    """The column of `blend` for the samples, and its Jacobians if the data were smoothed or `always`.

    It is expanded to first order about the smoothed data, so that noise does not bias its nonlinear terms.
    """
    column = data.smooth.columns([blend])[:, 0]
    jacobians = data.smooth.jacobians(blend) if always or np.any(data.levels) else []
    parts: list[Any] = []
    for operator, jacobian, smooth in zip(data.weak.operators, jacobians, data.smooth.values, strict=False):
        changes = zip((operator.block.values - smooth).swapaxes(0, 1), jacobian, strict=True)
        parts.append(sum(operator.apply(w * change, word) for change, each in changes for word, w in each.items()))
    return column + data.weak.joined(parts) if parts else column, jacobians


def _adjusted(
    data: Measurement, jacobians: Sequence[Jacobian], sources: Sequence[Source], noise: Noise, residual: Array
) -> list[Array]:
    """The samples less the noise that `residual` implies, Σ Jᵀ C⁻¹ r."""
    multipliers = data.weak.split(noise.whitened(noise.whitened(residual[:, None]), transposed=True)[:, 0])
    adjusted = []
    for n, (operator, jacobian, rows) in enumerate(zip(data.weak.operators, jacobians, multipliers, strict=True)):
        adjusted.append(values := operator.block.values.copy())
        for i, each in enumerate(jacobian):
            pulled = sum(w * operator.transposed(rows, word) for word, w in each.items())
            for source in (source for source in sources if source.name in noise.variances and each):
                values[:, i] -= noise.variances[source.name] * source.times(operator, source.sizes[n][i], pulled)  # type: ignore[arg-type]
    return adjusted
