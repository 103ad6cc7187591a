"""What noise allows one to say about a law: errors of its coefficients, and evidence for the terms that it lacks.

Noise enters every column, and overlapping bumps share it, so no textbook formula applies. Instead, noise like the
data's own is added again and again, and each statistic is measured against its scatter.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

from liediscover.arrays import Array
from liediscover.surrogate.law import CONFIDENCE, RESIDUAL_FLOOR, FieldLaw
from liediscover.surrogate.regression import INDEPENDENT
from liediscover.surrogate.weak import Term, WeakForm

# Draws of noise: as many as this many values allow, within these bounds.
DRAWN_VALUES = 2e7
DRAWS = (16, 64)
# Standard errors by which a term's true coefficient may exceed its estimate.
UPPER_BOUND = 2.5


@dataclass(frozen=True)
class Weighed:
    """For each term outside a law: its score in standard normal units, and the most that it could contribute.

    That `reach` is a share of the left side.
    """

    law: FieldLaw
    scores: dict[Term, float]
    reach: dict[Term, float]


def weigh(weak: WeakForm, law: FieldLaw, candidates: list[Term]) -> Weighed:
    """`law` with unbiased coefficients and tolerances from the noise, and the evidence on the other `candidates`."""
    others = [term for term in candidates if term not in law.terms]
    columns, target, outside = weak.columns(law.terms), weak.columns([law.lhs])[:, 0], weak.columns(others)
    sizes = np.linalg.norm(columns, axis=0)
    inverse = np.linalg.pinv(columns / sizes) / sizes[:, None]
    mix = inverse @ outside
    apart, misfit = outside - columns @ mix, target - columns @ law.coefficients

    size = sum(block.values.size for block in weak.data.blocks)
    shifts, biases, scatter, offsets, levels = [], [], [], [], []
    for draw in range(count := int(np.clip(DRAWN_VALUES / size, *DRAWS))):
        change, inside, beside = np.split(weak.noise([law.lhs, *law.terms, *others], draw), [1, 1 + len(sizes)], axis=1)
        error = change[:, 0] - inside @ law.coefficients
        shifts.append(inverse @ error)
        scatter.append(error @ apart)
        levels.append(error @ error)
        # Noise that a column shares with the error pulls every estimate one way.
        biases.append(error @ inside)
        offsets.append(error @ beside - biases[-1] @ mix)
    excess = max(1.0, float(np.sqrt(misfit @ misfit / np.mean(levels))))

    bias = inverse @ inverse.T @ np.mean(biases, axis=0)
    errors = excess * np.hypot(_rms(shifts), bias / CONFIDENCE)
    least = RESIDUAL_FLOOR * np.linalg.norm(target) * np.linalg.norm(inverse, axis=1)
    law = replace(law, coefficients=law.coefficients - bias, tolerances=np.maximum(CONFIDENCE * errors, least))

    statistic = np.abs(misfit @ apart - np.mean(offsets, axis=0))
    spread = excess * np.hypot(_rms(scatter), np.std(offsets, axis=0)) + np.finfo(float).tiny
    scores = stats.norm.isf(np.maximum(stats.t.sf(statistic / spread, count), 1e-300))
    whole, part = np.linalg.norm(outside, axis=0), np.linalg.norm(apart, axis=0)
    # A term that the law's own terms spell, as u_x² + u u_xx spells (u²/2)_xx, is nothing new.
    new = np.flatnonzero(part > np.sqrt(INDEPENDENT) * whole)
    reach = (statistic + UPPER_BOUND * spread)[new] / part[new] ** 2 * whole[new] / np.linalg.norm(target)
    terms = [others[j] for j in new]
    return Weighed(law, dict(zip(terms, scores[new], strict=True)), dict(zip(terms, reach, strict=True)))


def _rms(draws: list[Array]) -> Array:
    return np.sqrt(np.mean(np.square(draws), axis=0))
