"""How far a user's field is from a symmetry, and how finely the data can tell."""

import numpy as np

from liediscover.arrays import rms
from liediscover.criterion.columns import Criterion
from liediscover.criterion.spectrum import CLEAR_GAP
from liediscover.evidence import Evidence
from liediscover.symbolic.generator import Field
from liediscover.symbolic.taylor import evaluate

# All but this share of the points must have a defect within CLEAR_GAP tolerances.
TAIL = 0.1
# A law that may lack a term, but has no rival, misses a true symmetry by no more than this.
OPEN_LAW = 0.1


def residual_of(field: Field, criterion: Criterion) -> float:
    """The criterion's residual, unless a symmetry that is huge at most points hides a defect at the others."""
    defects, size = criterion.defects(field)
    ratios = np.sqrt((defects**2).sum(axis=0) / np.maximum(size, 1e-300))
    return max(criterion.residual(field), float(np.quantile(ratios, 1 - TAIL)) / CLEAR_GAP)


def blur(evidence: Evidence) -> float:
    """The defect that a true symmetry could owe to a term that the fitted equation lacks.

    A term far smaller than the error bars of the others would never have been noticed.
    """
    doubts = [each.share if each.rival else min(each.share, OPEN_LAW) for each in evidence.uncertainty.doubts]
    values = evidence.samples.values
    bars = [
        rms(evaluate(bar, values)) / rms(values[lhs]) for each in evidence.leeway for lhs, bar in each.solved.items()
    ]
    return max([*doubts, max(bars, default=0.0) / CLEAR_GAP])
