"""A target as a product of powers times a ratio of polynomials, or times the root or the exponential of one.

With g for the transformed target, P - gQ = 0 is linear in the coefficients of P and Q, so they are a null vector
(linearised rational least squares). Rough tests only choose what to try; a formula is judged on all the rows.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations, islice

import numpy as np
import torch
from scipy import linalg, stats
from scipy.spatial import KDTree
from torch import Tensor

from liediscover.arrays import Array, rms, triangular
from liediscover.surrogate.tabular.closed_form import ClosedForm, errors_of, log_sizes
from liediscover.surrogate.tabular.scales import Monomial, sign_rule
from liediscover.thresholds import CONFIRMED, EXACT, SIGNIFICANT

MOST_TERMS, MOST_DEGREE, MOST_TRIES = 260, 8, 60
# A fit takes so many rows for each coefficient, and at least the second number. Its twin takes as many others.
ROWS_PER_TERM, FEWEST_ROWS = 2, 300
NEIGHBOUR_ROWS = 1500
# A column may be an angle if it stays within two turns and its median size is above this share of its largest.
TURNS, EVEN = 4 * np.pi, 0.25
# A term is dropped, on trial, if it is below this share of the largest.
NEGLIGIBLE = 1e-7
# A degree that leaves more than this share is not refined.
ROUGH = 1e-2


@dataclass(frozen=True)
class Ansatz:
    """The target over `factor`, to this `power` or with 0 its logarithm, is a ratio of polynomials in the `core`.

    The `angles` among those inputs enter by their harmonics, and with `roots` the other positive ones by their roots.
    With `laurent` there is no denominator, but negative powers and the logarithms of the inputs are terms.
    """

    factor: Monomial
    core: tuple[int, ...]
    power: int
    angles: tuple[int, ...] = ()
    roots: bool = False
    laurent: bool = False


class Terms:
    """The monomials of an ansatz up to a degree. For an angle, the exponent k means cos kθ, and -k means sin kθ."""

    def __init__(self, ansatz: Ansatz, x: Array, degree: int) -> None:
        self.ansatz, self.degree = ansatz, degree
        self.positive, self.logged = x.min(axis=0) > 0, [j for j in ansatz.core if ansatz.laurent and x[:, j].all()]
        # The powers of a column far from zero are nearly dependent.
        self.centre = np.where((np.ptp(x, axis=0) < np.abs(x).min(axis=0)) & (not ansatz.laurent), x.mean(axis=0), 0)
        self.unit = np.quantile(np.abs(x - self.centre), 0.7, axis=0)
        self.unit[self.unit == 0] = 1
        rows: list[tuple[int, ...]] = [()]
        for j in ansatz.core:
            high = min(degree, len(np.unique(x[:FEWEST_ROWS, j])) - 1)
            powers = range(-high if j in ansatz.angles or j in self.logged else 0, high + 1)
            rows = [(*row, k) for row in rows for k in powers if sum(map(abs, row)) + abs(k) <= degree]
        self.exponents = torch.tensor(rows, dtype=torch.long).reshape(len(rows), len(ansatz.core))

    def __len__(self) -> int:
        return len(self.exponents) + len(self.logged)

    def __call__(self, x: Tensor, chosen: Array) -> Tensor:
        """The `chosen` terms, with the shape (row, term). The logarithms come last."""
        exponents = self.exponents[chosen[: len(self.exponents)]]
        terms = x.new_ones(len(x), len(exponents))
        for j, column in zip(self.ansatz.core, exponents.T, strict=True):
            k, places = column.unique(return_inverse=True)
            z = x[:, j, None]
            if j in self.ansatz.angles:
                values = torch.where(k < 0, (k * z).sin(), (k * z).cos())
            elif self.ansatz.roots and self.positive[j]:
                values = (z / z.new_tensor(self.centre[j] + self.unit[j])).sqrt() ** k
            else:
                values = ((z - self.centre[j]) / self.unit[j]) ** k
            terms = terms * values[:, places]
        logs = (x[:, self.logged] / torch.tensor(self.unit[self.logged])).abs().log()
        return torch.cat([terms, logs[:, chosen[len(self.exponents) :]]], dim=1)


@dataclass(frozen=True)
class Ratio:
    """The formula. `weights` (2, term) are those of P and Q; the target is in `unit`s of the factor, from `origin`."""

    terms: Terms
    weights: Array
    unit: float
    origin: float

    def __call__(self, x: Tensor) -> Tensor:
        used, ansatz = np.abs(self.weights).max(axis=0) > 0, self.terms.ansatz
        above, below = (self.terms(x, used) @ torch.tensor(self.weights[:, used].T)).T
        g = above / below + self.origin
        return self.unit * ansatz.factor(x) * (g.exp() if ansatz.power == 0 else g if ansatz.power == 1 else g.sqrt())


def rational_form(x: Array, y: Array) -> ClosedForm | None:
    """The first formula that is exact, or else the best. `x` (row, input) must be in a random order."""
    best = None
    for ansatz in islice(_ansatzes(x, y), MOST_TRIES):
        for degree in range(MOST_DEGREE + 1 if ansatz.core else 1):
            terms = Terms(ansatz, x, degree)
            if len(terms) > min(MOST_TERMS, len(x) // (4 * ROWS_PER_TERM)):
                break
            found = _fitted(terms, x, y)
            if found and (best is None or CONFIRMED * found.error < best.error):
                best = found
            if best and best.error <= EXACT / 100:
                return best
    return best


def _fitted(terms: Terms, x: Array, y: Array) -> ClosedForm | None:
    count = min(max(2 * ROWS_PER_TERM * len(terms), FEWEST_ROWS), len(x) // 2)
    rows, others = slice(count), slice(count, 2 * count)
    allowed = np.ones((2, len(terms)), bool)
    if terms.ansatz.laurent:
        allowed[1] = [*(terms.exponents.abs().sum(1) == 0).tolist(), *[False] * len(terms.logged)]
    first = _null_ratio(terms, x[rows], y[rows], allowed)
    if first is None or np.median(errors_of(first, x[others][:FEWEST_ROWS], y[others][:FEWEST_ROWS])) > ROUGH:
        return None
    fewer = np.abs(first.weights) > NEGLIGIBLE * np.abs(first.weights).max(axis=1, keepdims=True)
    sparse = _null_ratio(terms, x[rows], y[rows], fewer) if (fewer != allowed).any() else None
    error = rms(errors_of(first, x, y))
    if sparse and (sparse_error := rms(errors_of(sparse, x, y))) <= CONFIRMED * error:
        first, error, allowed = sparse, sparse_error, fewer
    twin = _null_ratio(terms, x[others], y[others], allowed)
    name = ("the exponential of a ratio", "a ratio", "the root of a ratio")[terms.ansatz.power]
    return ClosedForm(f"a product of powers times {name} of polynomials", first, twin, error) if twin else None


def _null_ratio(terms: Terms, x: Array, y: Array, allowed: Array) -> Ratio | None:
    """The least singular vector of the `allowed` columns of [terms, -g terms], by inverse iteration."""
    ansatz, inputs = terms.ansatz, torch.tensor(x)
    with np.errstate(all="ignore"):
        g = y / ansatz.factor(inputs).numpy()
        unit = float(np.median(np.abs(g))) * (1 if ansatz.power == 1 else np.sign(g[0]))
        g = (g / unit) ** ansatz.power if ansatz.power else np.log(g / unit)
        origin = float(g.mean()) if 0 < np.ptp(g) < np.abs(g).min() and ansatz.core else 0.0
        design = np.hstack([terms(inputs, allowed[0]), (origin - g)[:, None] * terms(inputs, allowed[1]).numpy()])
        design /= np.linalg.norm(design, axis=1, keepdims=True)
        sizes = np.linalg.norm(design, axis=0)
        design /= sizes
    if not np.isfinite(design).all():
        return None
    upper = triangular(design)
    np.fill_diagonal(upper, np.where(np.abs(upper.diagonal()) < 1e-16, 1e-16, upper.diagonal()))
    vector = np.ones(len(upper))
    for transposed in "NTNTN":
        vector = linalg.solve_triangular(upper, vector, trans=transposed, check_finite=False)
        vector /= np.abs(vector).max()
    weights = np.zeros(allowed.shape)
    weights[allowed] = vector / sizes
    return Ratio(terms, weights, unit, origin) if np.isfinite(weights).all() and weights.any(axis=1).all() else None


def _ansatzes(x: Array, y: Array) -> Iterator[Ansatz]:
    """Plain polynomials first, then those with angles or roots; in each kind, the smallest core first."""
    plain, odd = [], sign_rule(x, y)
    for core, powers in reversed(list(_cores(x, y))):
        plain.append(Ansatz(Monomial.of(powers), core, 1))
        if odd is not None:
            plain.append(Ansatz(Monomial(powers, odd), core, 2))
    yield from plain
    if odd is not None:
        whole = Ansatz(Monomial(np.zeros(x.shape[1]), odd), tuple(range(x.shape[1])), 0)
        yield from (replace(whole, laurent=True), whole)
    largest = np.abs(x).max(axis=0)
    angular = (largest <= TURNS) & (np.median(np.abs(x), axis=0) > EVEN * largest) & (np.ptp(x, axis=0) > 1 / 2)
    for roots in (False, True):
        for ansatz in plain:
            candidates = sorted((j for j in ansatz.core if angular[j]), key=lambda j: -largest[j])[:3]
            for angles in (each for count in (1, 2, 0) for each in combinations(candidates, count)):
                if (ansatz.core and ansatz.power == 1) if roots else angles:
                    yield replace(ansatz, angles=angles, roots=roots)


def _cores(x: Array, y: Array) -> Iterator[tuple[tuple[int, ...], Array]]:
    """Ever fewer inputs, with the powers of those that are left out, which seem to be factors of the target.

    A factor's exponent is that of a regression of the logarithms, and must be near a multiple of a half. Of such
    inputs, the one is left out next without which nearest neighbours agree best on the residual.
    """
    core, powers = list(range(x.shape[1])), np.zeros(x.shape[1])
    yield tuple(core), powers
    x, y = x[y != 0], y[y != 0]
    logs, wanted = log_sizes(x), np.log(np.abs(y))
    logs, wanted = logs - logs.mean(axis=0), wanted - wanted.mean()
    slopes = (inverse := np.linalg.pinv(logs)) @ wanted
    residual, halves = wanted - logs @ slopes, np.round(2 * slopes) / 2
    errors = np.linalg.norm(inverse * residual, axis=1)
    factors = [j for j in core if abs(slopes[j] - halves[j]) <= SIGNIFICANT * errors[j] + 1e-6]
    ranks, residual = stats.rankdata(x[:NEIGHBOUR_ROWS], axis=0), residual[:NEIGHBOUR_ROWS]

    def disagreement(left_out: int) -> float:
        points = ranks[:, [j for j in core if j != left_out]]
        return float(np.abs(residual - residual[KDTree(points).query(points, 2)[1][:, 1]]).mean())

    while factors:
        j = min(factors, key=disagreement) if len(factors) > 1 else factors[0]
        factors.remove(j)
        core.remove(j)
        powers = np.where(np.arange(len(powers)) == j, halves, powers)
        yield tuple(core), powers
