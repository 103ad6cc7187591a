"""The weak form of a library, for noisy data: its terms averaged under bumps, which take over their derivatives."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp

from liediscover.arrays import Array, rms
from liediscover.data.trajectories import Trajectories
from liediscover.errors import InconclusiveError
from liediscover.surrogate.sparse.candidates import Search
from liediscover.surrogate.sparse.fit import measurement_of
from liediscover.surrogate.sparse.noise import Noise
from liediscover.surrogate.weak.form import Design
from liediscover.surrogate.weak.terms import Blend, Term


@dataclass(frozen=True)
class Averages:
    """Some `rows` of a weak form, whitened by a `noise` model and multiplied by `scale`."""

    design: Design
    noise: Noise
    scale: float
    rows: Array

    @property
    def independent(self) -> float:
        return len(self.rows)

    def columns(self, formulas: Sequence[sp.Expr]) -> Array:
        """Shape (row, formula), for sums of products."""
        return (
            self.scale * self.noise.whitened(self.design.columns([self._blend(each) for each in formulas]))[self.rows]
        )

    def _blend(self, formula: sp.Expr) -> Blend:
        space, parts = self.design.weak.space, []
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


def averaged(data: Trajectories, lhs: str, count: int, rng: np.random.Generator) -> Averages | None:
    """The rows are weighted as in the first law that `discover` fits for `lhs`, and so without any symmetry."""
    try:
        measurement = measurement_of(data)
    except InconclusiveError:
        return None
    field, along = data.space.split(lhs)
    left = Term(sp.Symbol(field), along)
    noise, design = Search(measurement, left).view, measurement.smooth
    volumes, side = design.columns([Term(sp.S.One), left])[design.weak.clear].T
    scale = rms(side / volumes) / rms(noise.whitened(design.columns([left])))
    return Averages(design, noise, scale, rng.permutation(np.flatnonzero(design.weak.clear))[:count])
