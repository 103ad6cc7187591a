"""Best-subset least squares under any score, by a beam search with stepwise refinement."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
from scipy import linalg
from scipy.linalg import blas, lapack

from liediscover.arrays import Array, triangular

Subset = tuple[int, ...]
# The width of the beam, and the most terms of one equation.
BEAM, MOST_TERMS = 8, 16
# A column with less than this share outside the span of the others is a copy of them.
INDEPENDENT = 1e-9


def least_squares(columns: Array, target: Array) -> Array:
    """Coefficients, computed with the columns scaled alike."""
    sizes = np.linalg.norm(columns, axis=0)
    sizes = np.where(sizes > 0, sizes, 1)
    return np.linalg.lstsq(columns / sizes, target)[0] / sizes


@np.errstate(over="ignore")
def normalised(columns: Array) -> Array:
    """With unit length. A column that is too large for that becomes zero."""
    return columns / (np.linalg.norm(columns, axis=0) + np.finfo(float).tiny)


def orthonormal(columns: Array) -> Array:
    return linalg.orth(normalised(columns), INDEPENDENT / 100) if columns.size else columns


def beside(fixed: Array, both: Array) -> Array:
    """What the `fixed` columns leave of some unit columns and a last one. Those in their span become zero."""
    rest = both - (basis := orthonormal(fixed)) @ (basis.T @ both)
    rest[:, :-1] *= np.linalg.norm(rest[:, :-1], axis=0) > 10 * INDEPENDENT
    return rest


class SubsetSearch:
    """Minimises deviance(χ²) + Σ costs. Columns with one number in `groups` pay its `group_costs` once.

    `seen` has the χ² and the cost of each subset that was met.
    """

    def __init__(
        self,
        columns: Array,
        target: Array,
        deviance: Callable[[Array], Array],
        costs: Array,
        groups: Array | None = None,
        group_costs: Array | None = None,
    ) -> None:
        both = triangular(np.column_stack([normalised(columns), target]))
        self._both, self._deviance, self._costs = np.asfortranarray(both), deviance, costs
        self._groups = np.zeros(len(costs), int) if groups is None else groups
        self._group_costs = np.zeros(1) if group_costs is None else group_costs
        self.seen: dict[Subset, tuple[float, float]] = {(): (float(target @ target), 0.0)}
        self._refined: set[Subset] = set()

    def score(self, subset: Subset) -> float:
        chi2, cost = self.seen[subset]
        return float(self._deviance(np.array(chi2))) + cost

    def _keen(self, subset: Subset) -> float:
        """A score that asks a third as much of each column, so that the search overshoots."""
        return self.score(subset) - self.seen[subset][1] * 2 / 3

    def ranked(self) -> list[Subset]:
        subsets, (chi2, cost) = list(self.seen), np.transpose(list(self.seen.values()))
        return [subsets[i] for i in np.lexsort((chi2, (self._deviance(chi2) + cost).round(6)))]

    def run(self, starts: Iterable[Sequence[int]] = (), most: int = MOST_TERMS) -> "SubsetSearch":
        """Grow subsets a column at a time, and refine the best of each size and each of `starts`."""
        level: list[Subset] = [()]
        leaders: list[Subset] = []
        least = list[float]()
        while level and len(level[0]) < most and (len(least) < 4 or least[-1] < least[-4]):
            longer = {each for subset in level for each in self._longer(subset)}
            level = sorted(sorted(longer), key=self.score)[:BEAM]
            leaders += level[:1]
            least += [min(map(self._keen, level))] if level else []
        for subset in (*leaders, *map(self._independent, starts)):
            self._refine(subset, most)
        for subset in self.ranked()[:BEAM]:
            self._refine(subset, most)
        self.seen = {subset: each for subset, each in self.seen.items() if len(subset) <= most}
        return self

    def refined(self, most: int) -> Subset:
        """The best subset that stepwise selection alone finds."""
        self._refine((), most)
        return self.ranked()[0]

    def _independent(self, columns: Sequence[int]) -> Subset:
        """Without those that are copies of cheaper ones."""
        basis, kept = self._both[:, :0], list[int]()
        for j in sorted(columns, key=self._costs.__getitem__):
            rest = self._both[:, j] - basis @ (basis.T @ self._both[:, j])
            rest -= basis @ (basis.T @ rest)
            if (size := np.linalg.norm(rest)) > 10 * INDEPENDENT:
                basis, kept = np.column_stack([basis, rest / size]), [*kept, int(j)]
        return tuple(sorted(kept))

    def _cost(self, subset: Sequence[int]) -> float:
        return float(self._costs[list(subset)].sum() + self._group_costs[list(set(self._groups[list(subset)]))].sum())

    def _joining_costs(self, subset: Sequence[int]) -> Array:
        """The cost of `subset` with each column."""
        unpaid = self._group_costs.copy()
        unpaid[self._groups[list(subset)]] = 0
        return self._cost(subset) + self._costs + unpaid[self._groups]

    def _projected(self, subset: Subset) -> tuple[Array, Array]:
        """What `subset` leaves of all columns, and their parts along what each of its own adds to the others."""
        if not subset:
            return self._both, self._both[:0]
        packed, reflectors, *_ = lapack.dgeqrf(self._both[:, subset])
        basis = lapack.dorgqr(packed, reflectors)[0]
        along = basis.T @ self._both
        own = blas.dtrsm(1.0, packed[: len(subset)], np.eye(len(subset)))
        return self._both - basis @ along, own / np.linalg.norm(own, axis=1, keepdims=True) @ along

    def _longer(self, subset: Subset) -> list[Subset]:
        rest = self._projected(subset)[0]
        squares, overlaps = np.einsum("ij,ij->j", rest, rest), rest[:, -1] @ rest
        return self._best_additions(subset, squares, overlaps)

    def _best_additions(self, subset: Subset, squares: Array, overlaps: Array, count: int = BEAM) -> list[Subset]:
        usable = squares[:-1] > INDEPENDENT**2
        usable[list(subset)] = False
        chi2 = (squares[-1] - overlaps[:-1] ** 2 / np.where(usable, squares[:-1], 1)).clip(1e-15 * squares[-1])
        costs = self._joining_costs(subset)
        scores = np.where(usable, self._deviance(chi2) + costs, np.inf)
        found = []
        for j in np.argsort(scores.round(6), kind="stable")[: min(count, usable.sum())]:
            found.append(longer := tuple(sorted((*subset, int(j)))))
            self.seen.setdefault(longer, (chi2[j], costs[j]))
        return found

    def _refine(self, subset: Subset, most: int) -> None:
        """Drop, exchange or add a column while that lowers the score."""
        while subset not in self._refined:
            self._refined.add(subset)
            rest, freed = self._projected(subset)
            squares, overlaps = np.einsum("ij,ij->j", rest, rest), rest[:, -1] @ rest
            self.seen[subset] = squares[-1], self._cost(subset)
            if len(subset) > most:
                weakest = int(np.argmin(self._deviance(squares[-1] + freed[:, -1] ** 2) - self._costs[list(subset)]))
                subset = subset[:weakest] + subset[weakest + 1 :]
                continue
            near = self._best_additions(subset, squares, overlaps) if len(subset) < most else []
            for i, row in enumerate(freed):
                shorter = subset[:i] + subset[i + 1 :]
                self.seen.setdefault(shorter, (squares[-1] + row[-1] ** 2, self._cost(shorter)))
                near += [shorter, *self._best_additions(shorter, squares + row**2, overlaps + row[-1] * row, 4)]
            subset = min([subset, *near], key=self.score)
