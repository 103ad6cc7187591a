"""PySINDy's thresholded least squares, as a check on the package's own plain SINDy."""

import warnings
from collections.abc import Iterator

import numpy as np
import sympy as sp
from pysindy import STLSQ

from liediscover.uses.equation.find import plain_terms
from liediscover.uses.equation.points import Points

THRESHOLDS = (0.003, 0.01, 0.03, 0.05, 0.1, 0.3)
# PySINDy's default ridge, and none.
RIDGES = (0.05, 0.0)


def candidates(points: Points) -> Iterator[dict[str, sp.Expr]]:
    """The equation that each setting gives, on the same points and with the same library."""
    terms = plain_terms(points)
    columns, targets = terms.rows(points)
    for ridge in RIDGES:
        for threshold in THRESHOLDS:
            with warnings.catch_warnings(action="ignore"):
                model = STLSQ(threshold=threshold, alpha=ridge).fit(columns, targets * points.sizes)
            yield dict(zip(points.outputs, map(terms.total, np.asarray(model.coef_)), strict=True))
