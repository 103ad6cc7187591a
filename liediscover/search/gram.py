"""The criterion as the search needs it: thousands of spectra a second, from Gram matrices on the Trainer's device."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
import sympy as sp
import torch
from torch import Tensor

from liediscover.criterion.columns import Criterion
from liediscover.criterion.spectrum import DEPENDENT, Spectrum, null_dimension, spectrum

# The least singular value that Gram matrices resolve, unless their columns are nearly dependent.
GRAM_FLOOR = 1e-6
# Rounding lifts a null value to at most this, times the dependence of the columns.
GRAM_ROUNDING = 1e-7


class GramCriterion:
    """Keeps each term's columns on `device`, in float64."""

    def __init__(self, criterion: Criterion, device: torch.device) -> None:
        self.criterion, self.device = criterion, device
        self._columns = lru_cache(criterion.columns.cache_parameters()["maxsize"])(self._moved)

    def _moved(self, term: sp.Expr) -> Tensor:
        return torch.from_numpy(self.criterion.apply(self.criterion.taylor.series(term))).to(self.device)

    def spectrum(self, terms: Sequence[sp.Expr]) -> Spectrum | None:
        """None if the columns are dependent. Where rounding could hide a null value, the SVD decides."""
        criterion = self.criterion
        columns = torch.cat([self._columns(term) for term in terms])
        rows, sizes = columns[:, : criterion.rows], columns[:, criterion.rows :]
        gram, dependence = rows @ rows.T, 1.0
        if criterion.whitened:
            metric = sizes @ sizes.T
            factor, failed = torch.linalg.cholesky_ex(metric)
            dependence = np.inf if failed else float((metric.diagonal() / factor.diagonal() ** 2).max()) ** 0.5
            if not dependence < 1 / DEPENDENT:
                return None
            half = torch.linalg.solve_triangular(factor, gram, upper=False)
            gram = torch.linalg.solve_triangular(factor, half.T, upper=False)
        try:
            values = np.sqrt(np.maximum(torch.linalg.eigvalsh(gram).cpu().numpy(), 0))
        except torch.linalg.LinAlgError:
            return None
        if np.any((values > criterion.bounds.high) & (values < GRAM_ROUNDING * dependence)):
            return spectrum(criterion.system(terms))
        return null_dimension(values, criterion.bounds, dependence)
