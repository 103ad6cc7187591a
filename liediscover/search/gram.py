"""The criterion as the search needs it: thousands of spectra a second, from Gram matrices on the Trainer's device."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import groupby

import numpy as np
import sympy as sp
import torch
from torch import Tensor
from torch.nn.functional import pad

from liediscover.arrays import Array
from liediscover.criterion.columns import Criterion
from liediscover.criterion.spectrum import DEPENDENT, Spectrum, null_dimension, spectrum

# The least singular value that Gram matrices resolve, unless their columns are nearly dependent.
GRAM_FLOOR = 1e-6
# Rounding lifts a null value to at most this, times the dependence of the columns.
GRAM_ROUNDING = 1e-7
BLOCKS = 50_000
Terms = tuple[sp.Expr, ...]


class GramCriterion:
    """Keeps each term's columns on `device`, in float64, and the Gram matrices of the latest libraries."""

    def __init__(self, criterion: Criterion, device: torch.device, remembered: int) -> None:
        self.criterion, self.device = criterion, device
        self._columns = lru_cache(criterion.columns.cache_parameters()["maxsize"])(self._moved)
        self._block, self._grams = lru_cache(BLOCKS)(self._products), lru_cache(remembered)(self._bordered)

    def _moved(self, term: sp.Expr) -> Tensor:
        return torch.from_numpy(self.criterion.apply(self.criterion.taylor.series(term))).to(self.device)

    def _products(self, one: sp.Expr, other: sp.Expr) -> Tensor:
        """Of two terms' columns: the block of CᵀC, and that of the metric."""
        parts = (self._columns(term).tensor_split([self.criterion.rows], dim=1) for term in (one, other))
        return torch.stack([a @ b.T for a, b in zip(*parts, strict=True)])

    def _bordered(self, terms: Terms) -> Tensor:
        """The lower triangles of both matrices. Only the rows of the last term are new."""
        border = torch.cat([self._block(terms[-1], term) for term in terms], dim=2)
        return torch.cat([pad(self._grams(terms[:-1]), (0, border.shape[1])), border], dim=1) if terms[1:] else border

    def spectra(self, libraries: Sequence[Terms]) -> list[Spectrum | None]:
        """None where the columns are dependent. Libraries of one size are judged together."""
        found: dict[Terms, Spectrum | None] = {}
        for _, group in groupby(sorted(libraries, key=len), key=len):
            alike = list(group)
            rows = self._values(torch.stack(list(map(self._grams, alike)))).cpu().numpy()
            found |= {terms: self._decided(terms, row[1:], row[0]) for terms, row in zip(alike, rows, strict=True)}
        return [found[terms] for terms in libraries]

    def _values(self, grams: Tensor) -> Tensor:
        """For each library, the dependence of its columns and then its singular values."""
        gram, metric = (grams.tril() + grams.tril(-1).mT).unbind(dim=1)
        dependence = gram.new_ones(len(gram))
        if self.criterion.whitened:
            factor, failed = torch.linalg.cholesky_ex(metric)
            ratios = metric.diagonal(dim1=1, dim2=2) / factor.diagonal(dim1=1, dim2=2) ** 2
            dependence = ratios.amax(dim=1).sqrt().masked_fill(failed != 0, torch.inf)
            half = torch.linalg.solve_triangular(factor, gram, upper=False)
            gram = torch.linalg.solve_triangular(factor, half.mT, upper=False)
        usable = (dependence < 1 / DEPENDENT) & gram.sum(dim=(1, 2)).isfinite()
        values = torch.linalg.eigvalsh(gram.where(usable[:, None, None], 0)).clamp(min=0).sqrt()
        return torch.cat([dependence.where(usable, torch.inf)[:, None], values], dim=1)

    def _decided(self, terms: Terms, values: Array, dependence: float) -> Spectrum | None:
        """Where rounding could hide a null value, the SVD decides."""
        criterion = self.criterion
        if dependence == np.inf:
            return None
        if np.any((values > criterion.bounds.high) & (values < GRAM_ROUNDING * dependence)):
            return spectrum(criterion.system(terms))
        return null_dimension(values, criterion.bounds, dependence)
