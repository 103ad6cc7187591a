"""Best-subset least squares: the fewest columns that explain a target."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from liediscover.arrays import Array, triangular
from liediscover.thresholds import RESIDUAL_FLOOR, SOLVER_DISCOUNT, SOLVER_ERROR, TERM_GAIN

MOST_TERMS = 12
# A column with less than this share outside the span of the chosen ones is a copy of them.
INDEPENDENT = 1e-9
# Among columns that help equally, to this relative difference, the first is taken.
TIE = 1e-6
# A subset replaces another only if its residual is below this share of the other's.
GAIN = 0.99


@dataclass(frozen=True)
class Subset:
    """Column indices, and the relative residual that they leave."""

    chosen: tuple[int, ...]
    residual: float


def least_squares(columns: Array, target: Array) -> Array:
    """Coefficients, computed with the columns scaled alike."""
    sizes = np.linalg.norm(columns, axis=0) + np.finfo(float).tiny
    return np.linalg.lstsq(columns / sizes, target)[0] / sizes


def best_subsets(columns: Array, target: Array, forbidden: Sequence[int] = (), most: int = MOST_TERMS) -> list[Subset]:
    """The best subset found of each size up to `most`, by forward and backward passes with exchanges.

    The forward pass overshoots, so that the backward pass can undo its early mistakes.
    """
    both = np.column_stack([columns, target])
    sizes = np.linalg.norm(both, axis=0)
    both = triangular(both / np.where(sizes > 0, sizes, 1))
    both[:, list(forbidden)] = 0
    best: dict[int, Subset] = {}

    def settle(chosen: list[int]) -> list[int]:
        residual = _residual(both, chosen)
        while len(chosen) <= most and (lower := _residual(both, trial := _exchanged(both, chosen))) < GAIN * residual:
            chosen, residual = trial, lower
        if len(chosen) not in best or residual < GAIN * best[len(chosen)].residual:
            best[len(chosen)] = Subset(tuple(sorted(chosen)), residual)
        return chosen

    chosen: list[int] = []
    while len(chosen) < min(2 * most, len(columns) // 2):
        longer = _extended(both, chosen)
        if len(longer) == len(chosen):
            break
        chosen = settle(longer)
    while len(chosen) > 1:
        weakest = chosen[int(np.abs(both[:, -1] @ _own_directions(both, chosen)).argmin())]
        chosen = settle([j for j in chosen if j != weakest])
    return [best[size] for size in sorted(best) if size <= most]


def _remainder(both: Array, chosen: list[int], of: Array) -> Array:
    """On matrices this small, `numpy.linalg.qr` is mostly overhead."""
    basis = lapack.dorgqr(*lapack.dgeqrf(both[:, chosen])[:2])[0] if chosen else both[:, :0]
    return of - basis @ (basis.T @ of)


def _residual(both: Array, chosen: list[int]) -> float:
    return float(np.linalg.norm(_remainder(both, chosen, both[:, -1])))


def _extended(both: Array, chosen: list[int]) -> list[int]:
    """`chosen` with the column that lowers the residual most, if an independent one is left."""
    rest = _remainder(both, chosen, both)
    sizes = np.linalg.norm(rest[:, :-1], axis=0)
    gains = np.where(sizes > INDEPENDENT, np.abs(rest[:, -1] @ rest[:, :-1]) / np.maximum(sizes, INDEPENDENT), 0)
    return [*chosen, int(np.argmax(gains >= (1 - TIE) * gains.max()))] if gains.any() else chosen


def _own_directions(both: Array, chosen: list[int]) -> Array:
    """For each chosen column, the unit vector along its part outside the others."""
    packed, reflectors, *_ = lapack.dgeqrf(both[:, chosen])
    directions = blas.dtrsm(1.0, packed[: len(chosen)], lapack.dorgqr(packed, reflectors)[0], side=1, trans_a=1)
    return directions / np.linalg.norm(directions, axis=0)


def _exchanged(both: Array, chosen: list[int]) -> list[int]:
    """`chosen` after the best exchange of one column for another."""
    rest, freed = _remainder(both, chosen, both), _own_directions(both, chosen).T @ both
    own, target, squares = freed[:, :-1], freed[:, -1:], np.sum(rest[:, :-1] ** 2, axis=0)
    overlaps, sizes = rest[:, -1] @ rest[:, :-1], squares + own**2
    # The change of the squared residual, written so that its large parts cancel by themselves.
    changes = (target**2 * squares - overlaps * (overlaps + 2 * target * own)) / np.maximum(sizes, INDEPENDENT**2)
    changes[sizes <= INDEPENDENT**2] = changes[:, chosen] = 0
    leaving, joining = np.unravel_index(np.argmax(changes <= (1 - TIE) * changes.min()), changes.shape)
    return [*(j for j in chosen if j != chosen[leaving]), int(joining)] if changes.min() < 0 else chosen


def score(residual: float, terms: float, gain: float = TERM_GAIN) -> float:
    """Lower is better."""
    residual = max(residual, RESIDUAL_FLOOR)
    return max(residual, SOLVER_ERROR * (residual / SOLVER_ERROR) ** SOLVER_DISCOUNT) * gain**terms


def fewest_terms(columns: Array, target: Array, gain: float, most: int = MOST_TERMS) -> Array:
    """The coefficients of the subset in which each term cuts the norm of the residual by the factor `gain`."""
    size, weights = float(np.linalg.norm(target)), np.zeros(columns.shape[1])
    subsets = [Subset((), 1.0), *(best_subsets(columns, target, most=most) if columns.size else ())]
    chosen = list(min(subsets, key=lambda each: score(size * each.residual, len(each.chosen), gain)).chosen)
    weights[chosen] = least_squares(columns[:, chosen], target)
    return weights
