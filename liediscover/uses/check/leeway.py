"""The fitted equation, moved within the error bars of its coefficients to suit a generator."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import lsq_linear

from liediscover.arrays import Array
from liediscover.criterion.columns import Criterion
from liediscover.surrogate.samples import samples_on
from liediscover.symbolic.equation import Equation
from liediscover.symbolic.generator import Field
from liediscover.uses.check.defect import residual_of

# The defect is nearly linear in the coefficients, so each step with the first slopes gains a digit or more.
STEPS = 10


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
