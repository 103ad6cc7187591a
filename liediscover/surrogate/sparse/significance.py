"""The evidence for the terms that a law lacks, and how large each of them could be unseen."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import sympy as sp
from scipy import stats

from liediscover.surrogate.sparse.field_law import MOST_LEVERAGE, FieldLaw, chance, purged, residuals
from liediscover.surrogate.weak.form import WeakForm
from liediscover.surrogate.weak.terms import Term
from liediscover.symbolic.jets import JetSpace
from liediscover.thresholds import BIAS_ERROR, BOUND, DROWNED, FALSE_ALARM, RESIDUAL_FLOOR, SMALL

# A column with less than this share outside the law's own columns is a combination of them on these data.
DEPENDENT = 1e-4


@dataclass(frozen=True)
class Weighed:
    """For each term outside a law, its score over the least that counts, and the most that it could contribute.

    That `reach` is a share of the left side.
    """

    scores: dict[Term, float]
    reach: dict[Term, float]

    @property
    def standing_out(self) -> list[Term]:
        """Clearest first."""
        return sorted((term for term, score in self.scores.items() if score > 1), key=lambda term: -self.scores[term])


def threshold(weak: WeakForm, tries: int) -> float:
    """The standard errors by which the best of so many terms must stand out."""
    return float(stats.t.isf(FALSE_ALARM / 2 / tries, weak.independent_rows))


def by_chance(weak: WeakForm, law: FieldLaw, candidates: int) -> bool:
    """Whether pure noise could be fitted as closely: because the rows are so few, or the data little but noise."""
    count, first = len(law.terms), weak.integrands[0]
    odds = (weak.independent_rows - count) * np.log(law.residual + 1e-300) + count * np.log(candidates)
    drowned = bool((first.scatter_levels > DROWNED * first.spreads).all())
    return bool(odds > np.log(FALSE_ALARM)) or (drowned and law.residual > SMALL)


def weigh(weak: WeakForm, law: FieldLaw, thresholds: Mapping[Term, float]) -> Weighed:
    """The evidence on each term that has a threshold."""
    others = [term for term in thresholds if term not in law.terms]
    misses, size = residuals(weak, law), np.linalg.norm(weak.columns([law.lhs]))
    both = weak.columns([*law.columns, *others]) if law.exact else purged(weak, law, [*law.columns, *others])
    own, outside = np.split(both, [len(law.columns)], axis=1)
    basis, triangle = np.linalg.qr(own)
    apart = outside - basis @ (basis.T @ outside)
    whole, part = np.linalg.norm(outside, axis=0), np.linalg.norm(apart, axis=0) + 1e-300
    probes = apart / part
    found = misses @ probes

    spread = np.full(len(others), RESIDUAL_FLOOR * size / BOUND)
    if not law.exact:
        pulls = probes * (misses[:, None] - found * probes)
        by_blocks = [
            np.linalg.norm(blocks @ pulls / np.sqrt(1 - np.minimum(blocks @ probes**2, MOST_LEVERAGE)), axis=0)
            for blocks in weak.partitions
        ]
        plain = weak.columns(others) - weak.columns(law.columns) @ np.linalg.solve(triangle, basis.T @ outside)
        bias = BIAS_ERROR * (found - misses @ plain / part)
        spread = np.sqrt(spread**2 + bias**2 + np.max([*by_blocks, chance(weak, law, probes)], axis=0) ** 2)
    # Of a coefficient that varies, only the variation counts.
    whole = np.where([term.factor == 1 for term in others], whole, np.maximum(part, DEPENDENT * whole))
    scores, reach = np.abs(found) / spread, (np.abs(found) + BOUND * spread) / size * whole / part
    # A term that the law's own terms spell, as u_x² + u u_xx spells (u²/2)_xx, is nothing new.
    new = [j for j, term in enumerate(others) if whole[j] and not spelled(term, tuple(law.terms), weak.space)]
    return Weighed(
        {others[j]: float(scores[j] / thresholds[others[j]] * (part[j] > DEPENDENT * whole[j])) for j in new},
        {others[j]: float(reach[j]) for j in new},
    )


def spelled(term: Term, terms: tuple[Term, ...], space: JetSpace) -> bool:
    """Whether `term` is a combination of `terms` for any field."""
    wanted, parts = _summands(term, space), [_summands(each, space) for each in terms]
    keys = list({key for part in parts for key in part})
    if not wanted.keys() <= set(keys):
        return False
    matrix = np.array([[part.get(key, 0.0) for part in (*parts, wanted)] for key in keys])
    matrix /= np.linalg.norm(matrix, axis=1, keepdims=True)
    return bool(np.linalg.matrix_rank(matrix) == np.linalg.matrix_rank(matrix[:, :-1]))


@lru_cache(4096)
def _summands(term: Term, space: JetSpace) -> dict[sp.Expr, float]:
    return {key: float(value) for key, value in sp.expand(term.expression(space)).as_coefficients_dict().items()}
