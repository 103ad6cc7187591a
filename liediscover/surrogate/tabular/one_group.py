"""A target as a product of powers times any smooth function of one other such product, its group.

In logarithms this is a partially linear model. For each candidate group, the rows are sorted along it, so that the
differences of neighbours are free of the unknown function and give the powers (the differencing estimator).
"""

from dataclasses import dataclass
from itertools import product
from math import gcd

import numpy as np
import torch
from scipy.interpolate import BSpline, make_lsq_spline
from torch import Tensor

from liediscover.arrays import Array
from liediscover.surrogate.tabular.closed_form import ClosedForm, Formula, errors_of, log_sizes
from liediscover.surrogate.tabular.scales import Monomial, sign_rule

# The exponents of a group reach 2 for up to so many inputs, and 1 for up to the second number.
MOST_SQUARED, MOST_INPUTS = 5, 8
SEARCH_ROWS, FINALISTS = 400, 3
DEGREE, ROWS_PER_KNOT = 5, 3
# A power within this distance of a multiple of a twelfth is that multiple.
NEAR = 5e-3
# The rows thin out at the ends of the group's range, so this share at each end is not judged.
ENDS = 0.02
# A spline is rough where its function turns fast. Its error is this quantile, unless a row is off by the second share.
RESOLVED, OUTLYING = 0.85, 0.03


@dataclass(frozen=True)
class Profile:
    """The formula: `factor` times a spline in log|`group`|, or its exponential. Each sign of the group has its own."""

    factor: Monomial
    group: Monomial
    splines: dict[float, BSpline]
    exponential: bool
    unit: float

    def __call__(self, x: Tensor) -> Tensor:
        group = self.group(x)
        along = group.abs().log()
        at, signs = along.detach().numpy(), group.detach().sign().numpy()
        value, slope = np.full((2, len(x)), np.nan)
        for sign, spline in self.splines.items():
            here = signs == sign
            value[here], slope[here] = spline(at[here]), spline(at[here], 1)
        # This has the spline's value and its derivative.
        g = torch.tensor(value) + torch.tensor(slope) * (along - along.detach())
        return self.unit * self.factor(x) * (g.exp() if self.exponential else g)


def one_group_form(x: Array, y: Array) -> ClosedForm | None:
    """The best such formula. `x` (row, input) must be in a random order."""
    if x.shape[1] > MOST_INPUTS or np.count_nonzero(y) < SEARCH_ROWS // 2:
        return None
    reach = 2 if x.shape[1] <= MOST_SQUARED else 1
    choices = product(*(range(-reach, reach + 1) if whole else [0] for whole in np.abs(x).min(axis=0) > 0))
    groups = [np.array(each, float) for each in choices if gcd(*each) == 1 and next(filter(None, each)) > 0]
    rows = x[y != 0], np.log(np.abs(y[y != 0]))
    groups.sort(key=lambda group: _powers(group, rows[0][:SEARCH_ROWS], rows[1][:SEARCH_ROWS], 1)[1])
    found, odd = [], sign_rule(x, y)
    for exponents in groups[:FINALISTS]:
        powers, group = _powers(exponents, *rows, 8)[0], Monomial.of(exponents)
        powers = np.where(np.abs(powers - np.round(12 * powers) / 12) < NEAR, np.round(12 * powers) / 12, powers)
        sizes = group(torch.tensor(x)).abs().numpy()
        inside = (np.quantile(sizes, ENDS) <= sizes) & (sizes <= np.quantile(sizes, 1 - ENDS))
        for exponential in (False, True)[: 1 + (odd is not None)]:
            factor = Monomial.of(powers) if odd is None else Monomial(powers, odd)
            first, twin = (_profile(factor, group, exponential, x[::step], y[::step]) for step in (1, 2))
            if first and twin:
                errors = errors_of(first, x, y)[inside]
                error = float(np.quantile(errors, RESOLVED) if errors.max() < OUTLYING else errors.max())
                found.append(ClosedForm("a product of powers times a function of one group", first, twin, error))
    return min(found, key=lambda form: form.error, default=None)


def _powers(group: Array, x: Array, wanted: Array, reweightings: int) -> tuple[Array, float]:
    """The factor's powers by a robust regression of differences, and the median of what that leaves.

    The factor is fixed only up to powers of the group, so one input of the group is given none.
    """
    logs = log_sizes(x)
    order = np.lexsort((logs @ group, np.sign(x[:, group % 2 == 1]).prod(axis=1)))
    steps, rises = np.diff(logs[order], axis=0), np.diff(wanted[order])
    pivot = int(np.argmin(np.where(group != 0, np.abs(group), np.inf)))
    steps[:, pivot] = steps @ group
    weights = np.ones(len(rises))
    for _ in range(1 + reweightings):
        powers = np.linalg.lstsq(steps * weights[:, None], rises * weights)[0]
        left = np.abs(rises - steps @ powers)
        weights = 1 / (left + np.median(left) + 1e-15)
    powers[pivot] = 0
    return powers, float(np.median(left))


def _profile(factor: Monomial, group: Monomial, exponential: bool, x: Array, y: Array) -> Formula | None:
    """Least-squares splines with knots at quantiles. None if a sign of the group has too few distinct rows."""
    with np.errstate(all="ignore"):
        along, g = group(torch.tensor(x)).numpy(), y / factor(torch.tensor(x)).numpy()
    if not (np.isfinite([along, g]).all() and along.all() and g.any()):
        return None
    unit, splines = float(g[np.abs(g).argmax()]), {}
    g = np.log(np.maximum(g / unit, 1e-300)) if exponential else g / unit
    for sign in np.unique(np.sign(along)):
        at, first = np.unique(np.log(sign * along[np.sign(along) == sign]).round(12), return_index=True)
        if len(at) < 4 * DEGREE:
            return None
        knots = np.r_[[at[0]] * (DEGREE + 1), at[DEGREE:-DEGREE:ROWS_PER_KNOT], [at[-1]] * (DEGREE + 1)]
        splines[float(sign)] = make_lsq_spline(at, g[np.sign(along) == sign][first], knots, DEGREE)
    return Profile(factor, group, splines, exponential, unit)
