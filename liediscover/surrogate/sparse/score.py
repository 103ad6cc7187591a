"""The score of a law: χ² under the noise model, plus the length of its description."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from liediscover.arrays import Array
from liediscover.surrogate.sparse.grammar import Grammar
from liediscover.surrogate.sparse.noise import MISFIT, Noise, fit_noise
from liediscover.surrogate.sparse.sources import Measurement
from liediscover.surrogate.sparse.subsets import least_squares
from liediscover.surrogate.weak.form import Design
from liediscover.surrogate.weak.terms import Blend, Column, Term
from liediscover.thresholds import RESIDUAL_FLOOR, SOLVER_ERROR

# A misfit is smooth, so however many rows there are, it counts as so many independent ones: in general, and where it
# is small enough to be a solver's error. It counts as fewer if the data themselves have fewer.
MISFIT_ROWS = (16, 4)


@dataclass(frozen=True)
class Nuisance:
    """A part of the fit that is no part of the equation, and the length of its description.

    It is the variation of the coefficient of `term` `along` an axis or by run, or the error of a solver's `scheme`.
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
        return frozenset([*terms, *((n.scheme.partition(" at ")[0], n.term, n.along) for n in self.nuisances)])


class Regression:
    """The linear problem about one law: `target` against the columns of `design`, whitened by `noise`.

    `raw` is the target before whitening, and `signal` the squared norm of the target.
    """

    def __init__(self, data: Measurement, grammar: Grammar, design: Design, target: Array, noise: Noise) -> None:
        self.grammar, self.design, self.noise, self.weak, self.lhs = grammar, design, noise, design.weak, grammar.lhs
        self.data, self.raw, self.target = data, target, noise.whitened(target[:, None])[:, 0]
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
        rough, fine = np.clip(self.data.independent_rows, *MISFIT_ROWS[::-1]), MISFIT_ROWS[1]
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

    def leaves(self, law: Candidate) -> Array:
        """The residual before whitening."""
        return self.raw - self.design.columns(law.columns) @ law.weights

    def residual(self, law: Candidate) -> float:
        """The size of the whitened residual, as a share of the left side's."""
        return float(np.sqrt(law.chi2 / self.signal))

    def temperature(self, law: Candidate) -> float:
        """The change of χ² that moves the score of `law` by 1. It is 1 unless there is a misfit."""
        step = 1e-6 * (law.chi2 + (RESIDUAL_FLOOR / 100) ** 2 * self.signal)
        return float(step / np.diff(self.deviance(law.chi2 + np.array([0, step])))[0])

    def shares(self, columns: Sequence[Column], weights: Array | float = 1.0) -> Array:
        """The size of each of weights × columns, as a share of the left side."""
        sizes = self.data.errors.sizes(self.design.columns([self.lhs, *columns]))
        return np.abs(weights) * sizes[1:] / (sizes[0] + 1e-100)

    def reweighted(self, law: Candidate) -> "Regression":
        """With the noise model fitted to what `law` leaves."""
        noise = fit_noise(self.weak, self.noise.parts, self.leaves(law), self.noise.variances)
        return Regression(self.data, self.grammar, self.design, self.raw, noise)

    def error(self, part: str = MISFIT) -> float:
        """The share of the left side that the noise model gives to one of its errors of the equation."""
        band = self.noise.variances[part] * self.noise.parts[part].band if part in self.noise.variances else np.zeros(1)
        energy = abs(2 * band.sum() - band[0].sum())
        return float(np.sqrt(energy / (np.sum(self.design.columns([self.lhs]) ** 2) + 1e-100)))

    @cached_property
    def _allowance(self) -> float:
        """The χ² that noise accounts for: its mean, and three standard deviations more if there is no misfit."""
        rows = self.noise.noise_rows
        # Noise this faint cannot be told from a solver's error.
        if rows < (SOLVER_ERROR / 30) ** 2 * self.signal:
            return 0.0
        return rows + 3 * np.sqrt(2 * rows) * (MISFIT not in self.noise.variances)
