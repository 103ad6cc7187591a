"""The weak form of a library, for noisy data: its terms averaged under bumps, which take over their derivatives."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp

from liediscover.arrays import Array
from liediscover.data.trajectories import Trajectories
from liediscover.surrogate.sparse.bump_widths import best_design
from liediscover.surrogate.sparse.fit import pilot
from liediscover.surrogate.weak.form import WeakForm
from liediscover.surrogate.weak.terms import Blend, Term


@dataclass(frozen=True)
class Averages:
    """Some `rows` of a weak form."""

    weak: WeakForm
    rows: Array

    @property
    def independent(self) -> float:
        return min(len(self.rows), self.weak.independent_rows)

    def columns(self, formulas: Sequence[sp.Expr]) -> Array:
        """Shape (row, formula), for sums of products."""
        return self.weak.columns([self._blend(each) for each in formulas])[self.rows]

    def _blend(self, formula: sp.Expr) -> Blend:
        space, parts = self.weak.space, []
        for summand in sp.Add.make_args(formula):
            number, product = summand.as_coeff_Mul()
            inner = sp.Mul(*(f for f in sp.Mul.make_args(product) if any(space.is_jet(z.name) for z in f.free_symbols)))
            factor = product / inner
            along, slopes = "", [z for z in inner.free_symbols if space.order(z.name)]
            if len(slopes) == 1:
                field, letters = space.split(slopes[0].name)
                base, power = (inner / slopes[0]).as_base_exp()
                if base == 1:
                    inner, along = sp.Symbol(field), letters
                elif base == sp.Symbol(field) and len(letters) == 1 and power.is_positive:
                    inner, along, number = base ** (power + 1), letters, number / (power + 1)
            parts.append((Term(inner, along, factor), float(number)))
        return tuple(parts)


def averaged(data: Trajectories, count: int, rng: np.random.Generator) -> Averages | None:
    """The widths of the bumps are chosen as for `discover`, and so without any symmetry."""
    sharp = WeakForm(data)
    weak, laws = pilot(sharp)
    if not laws:
        return None
    weak = best_design(sharp, weak, laws)
    return Averages(weak, rng.permutation(np.flatnonzero(weak.weights))[:count])
