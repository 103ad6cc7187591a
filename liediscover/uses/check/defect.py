"""How far a user's field is from a symmetry, how finely the data can tell, and whether the error bars mend it."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import lsq_linear

from liediscover.arrays import Array, rms
from liediscover.criterion.columns import Criterion
from liediscover.evidence import Evidence
from liediscover.surrogate.samples import samples_on
from liediscover.symbolic.equation import Equation
from liediscover.symbolic.generator import Field
from liediscover.symbolic.taylor import evaluate
from liediscover.thresholds import CLEAR_GAP, SMALL, TRUSTED_SHARE

# The defect is nearly linear in the coefficients, so each step with the first slopes gains a digit or more.
STEPS = 10


def residual_of(field: Field, criterion: Criterion) -> float:
    """The criterion's residual, unless a symmetry that is huge at most points hides a defect at the others."""
    defects, size = criterion.defects(field)
    ratios = np.sqrt((defects**2).sum(axis=0) / np.maximum(size, 1e-300))
    return max(criterion.residual(field), float(np.quantile(ratios, TRUSTED_SHARE)) / CLEAR_GAP)


def blur(evidence: Evidence) -> float:
    """The defect that a true symmetry could owe to a term that the fitted equation lacks.

    A term far smaller than the error bars of the others would never have been noticed.
    """
    doubts = [each.share if each.rival else min(each.share, SMALL) for each in evidence.uncertainty.doubts]
    values = evidence.samples.values
    bars = [
        rms(evaluate(bar, values)) / rms(values[lhs]) for each in evidence.leeway for lhs, bar in each.solved.items()
    ]
    return max([*doubts, max(bars, default=0.0) / CLEAR_GAP])


def suited(
    field: Field, equation: Equation, leeway: Sequence[Equation], criterion: Criterion, tolerance: float
) -> Equation | None:
    """An equation + Σ aⱼ leewayⱼ with all |aⱼ| ≤ 1 of which `field` is a symmetry, if there is one."""

    def moved(amounts: Array) -> tuple[Equation, Criterion]:
        steps = zip(amounts.tolist(), leeway, strict=True)
        other = equation.plus((lhs, a * term) for a, each in steps for lhs, term in each.solved.items())
        return other, Criterion(samples_on(criterion.samples.values, other), criterion.config)

    def defect(judge: Criterion) -> Array:
        return judge.defects(field)[0].ravel() / np.sqrt(size)

    amounts, size = np.zeros(len(leeway)), criterion.defects(field)[1].sum()
    now = defect(criterion)
    slopes = np.array([defect(moved(step)[1]) - now for step in np.eye(len(leeway))]).T
    for _ in range(STEPS):
        unit = np.linalg.norm(now)
        # Of all amounts that do, the smallest are taken.
        damping = np.eye(len(leeway)) * np.abs(slopes).max() * 1e-6
        system = np.vstack([slopes, damping]) / unit, np.append(-now, 0 * amounts) / unit
        amounts = amounts + lsq_linear(*system, bounds=(-1 - amounts, 1 - amounts), method="bvls").x
        other, judge = moved(amounts)
        if residual_of(field, judge) <= tolerance:
            return other
        if not np.linalg.norm(now := defect(judge)) < unit / 2:
            break
    return None
