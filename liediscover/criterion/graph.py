"""The criterion on the graph of a function, for motions in which the inputs and the outputs each move by themselves."""

import numpy as np
import sympy as sp

from liediscover.arrays import Array
from liediscover.config import CriterionConfig
from liediscover.criterion.columns import Criterion
from liediscover.criterion.spectrum import DEPENDENT
from liediscover.surrogate.samples import Samples
from liediscover.symbolic.generator import Field, velocity
from liediscover.thresholds import CONFIRMED, LOOSEST


class GraphCriterion(Criterion):
    """J(x)·ξ(x) = η(y) on y = f(x). A column that would move one side by a function of the other is zero.

    So is that of an output that is an affine function of the earlier ones, as the last of a softmax is. With it, a
    motion of the outputs alone could vanish on the function's range.
    """

    def __init__(self, samples: Samples, config: CriterionConfig) -> None:
        super().__init__(samples, config)
        self._is_output = np.isin(self.space.variables, self.space.outputs)
        self._free_outputs = _independent_outputs(samples)

    def _columns(self, term: sp.Expr) -> Array:
        names = set(map(str, term.free_symbols))
        allowed = np.where(self._is_output, names <= self._free_outputs, names.isdisjoint(self.space.outputs))
        return super()._columns(term) * allowed[:, None]


def local_defect(field: Field, samples: Samples) -> float:
    """The median of |J·ξ − η| / (‖J‖ ‖ξ‖ + |η|) over the rows.

    Unlike the criterion it is free of the outputs' spreads, which a few rows near a pole may set.
    """
    points = samples.points
    moves, is_output = velocity(field, points), np.isin(list(points), samples.space.outputs)
    slopes = np.array([samples.gradient[name][:, 0] * (z.std() or 1) for name, z in points.items()])
    sizes = np.linalg.norm(moves[~is_output], axis=0) * np.linalg.norm(slopes[~is_output], axis=0)
    sizes = samples.summed(sizes + np.abs(moves * slopes)[is_output].sum(axis=0))
    defects = np.abs(samples.summed((moves * slopes).sum(axis=0)))
    return float(np.median(defects / np.maximum(sizes, 1e-300)))


def _independent_outputs(samples: Samples) -> set[str]:
    """Those that are no affine function of the earlier ones, to within the error of the samples."""
    tolerance = max(DEPENDENT, min(CONFIRMED * samples.error, LOOSEST))
    kept, basis = set(), np.ones((len(samples), 1))
    for name in samples.space.outputs:
        if np.ptp(values := samples.values[name]) > 0:
            standard = (values - values.mean()) / values.std()
            if (standard - basis @ np.linalg.lstsq(basis, standard)[0]).std() > tolerance:
                kept.add(name)
                basis = np.column_stack([basis, standard])
    return kept
