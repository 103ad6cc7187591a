"""What the way of a series through its states tells: whether it explores them, and whether a residual follows them."""

import numpy as np
import sympy as sp
from scipy.spatial import KDTree

from liediscover.arrays import rms
from liediscover.surrogate.sparse.field_law import FieldLaw, residuals
from liediscover.surrogate.weak.form import WeakForm
from liediscover.surrogate.weak.terms import Term
from liediscover.symbolic.jets import monomials
from liediscover.symbolic.taylor import evaluate
from liediscover.thresholds import FOLLOWS, THIN

MOST_POINTS = 4000
# Of so many nearest rows, the first that shares no data is a row's twin.
NEIGHBOURS = 40


def is_thin(weak: WeakForm, states: list[str]) -> bool:
    """Whether a linear or quadratic relation nearly holds among the smoothed `states`, as on one closed orbit."""
    parts = [each.derivatives(np.moveaxis(each.block.values, 0, -1), states) for each in weak.integrands]
    values = {name: np.concatenate([part[name].ravel() for part in parts]) for name in states}
    step = 1 + len(values[states[0]]) // MOST_POINTS
    points = {name: (each[::step] - each.mean()) / (each.std() or 1) for name, each in values.items()}
    symbols = tuple(map(sp.Symbol, states))
    terms = monomials(symbols, 2)[1:]
    columns = np.array([evaluate(term, points) for term in terms])
    weights = np.linalg.eigh(np.atleast_2d(np.cov(columns)))[1][:, 0]
    slopes = [weights @ [evaluate(term.diff(z), points) for term in terms] for z in symbols]
    return bool((weights @ columns).std() < THIN * np.sqrt(len(states)) * rms(np.array(slopes)))


def follows_the_state(weak: WeakForm, law: FieldLaw) -> bool:
    """Whether the residual is alike wherever the state is, as that of a missing term is and noise is not."""
    terms = [Term(u, "t" * k) for u in weak.space.symbols[1:] for k in range(len(law.lhs.along))]
    rows = weak.columns([Term(sp.S.One), *terms])
    states, misses = rows[:, 1:] / rows[:, :1], residuals(weak, law) / rows[:, 0]
    starts, ends = np.concatenate([np.tile(each.bumps[0].ends, (each.shape[0], 1)) for each in weak.blocks]).T
    states /= states.std(axis=0) + 1e-300
    near = KDTree(states).query(states, min(NEIGHBOURS, len(states)))[1]
    apart = (weak.runs[near] != weak.runs[:, None]) | (starts[near] > ends[:, None]) | (ends[near] < starts[:, None])
    twins = misses[near[np.arange(len(near)), apart.argmax(axis=1)]] * apart.any(axis=1)
    weights = rows[:, 0] ** 2
    return bool(weights @ (misses * twins) > FOLLOWS * weights @ misses**2)
