"""What a residual says about the cause of a misfit: a nonlocal term, a hidden state, an input or random forcing."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from scipy import fft, optimize, spatial

from liediscover.arrays import Array
from liediscover.data.cloud import cloud_of
from liediscover.data.trajectories import Block
from liediscover.surrogate.sparse.candidates import Selection
from liediscover.surrogate.sparse.equation_errors import UNRESOLVED
from liediscover.surrogate.sparse.noise import MISFIT
from liediscover.surrogate.sparse.score import Regression
from liediscover.surrogate.sparse.subsets import SubsetSearch, least_squares, orthonormal
from liediscover.surrogate.weak.terms import Term
from liediscover.thresholds import RECURS, SMALL, TIE


def cause(chosen: Selection) -> str:
    """The likeliest reason why the law leaves more than noise, with its remedy."""
    regression, law = chosen.regression, chosen.law
    misses, name = regression.misses(law), chosen.lhs.inner
    rows = regression.leaves(law)
    if is_too_sparse(chosen):
        return f"the points are too few for the detail of {name}; more of them, or a smoother field, would help"
    if regression.data.drowned or not (chosen.rough or nonlocal_share(chosen)):
        return f"the noise in {name} is as large as its changes; longer or more records would help"
    if nonlocal_share(chosen):
        return f"a nonlocal term, such as a mean of {name} or a fractional derivative, fits at least as well"
    if regression.weak.data.is_steady:
        return f"a source or a field that was not recorded, or a term that --terms could add, may act on {name}"
    first = regression.weak.split(misses)[0]
    white = abs(np.mean(first[:, 1:] * first[:, :-1])) < 2 * SMALL * np.mean(first**2)
    if white and np.mean(first**4) < 5 * np.mean(first**2) ** 2 and regression.noise.noise_rows < len(misses) / 2:
        return f"what is left of {name} is uncorrelated in time, as random forcing or unordered frames would leave it"
    if regression.grammar.directions:
        parts = regression.weak.split(rows / (regression.weak.volumes + 1e-100))[0]
        if np.mean(parts.mean(axis=tuple(range(2, parts.ndim))) ** 2) > np.mean(parts**2) / 2:
            return f"what is left of {name} is the same everywhere in space, as an unrecorded input would be"
        return f"a field that was not recorded, or a term that --terms could add, may act on {name}"
    if recurrence(regression, rows, near=np.inf) > RECURS:
        return f"what is left of {name} is a function of the state that no term spells; offer your own with --terms"
    # A law of higher order in the recorded states is what a hidden one leaves.
    order = len(chosen.lhs.along)
    higher = [Term(u, "t" * k) for u in regression.grammar.fields for k in range(order + 3) if (u, k) != (name, order)]
    columns = regression.columns([*law.columns, *higher])
    if np.sum((misses - columns @ least_squares(columns, misses)) ** 2) < law.chi2 / 3:
        return f"what is left of {name} follows higher derivatives, as a hidden state would; record more states"
    return f"what is left of {name} follows the time and not the state, as an unrecorded input would; record it too"


def is_too_sparse(chosen: Selection) -> bool:
    """Whether the quadrature among scattered points may err by a good part of what the law leaves."""
    regression = chosen.regression
    if not regression.weak.data.is_scattered or not {MISFIT, UNRESOLVED} & {*regression.noise.variances}:
        return False
    return regression.data.errors.unresolved_share > max(SMALL, chosen.unexplained / 2)


def recurrence(regression: Regression, rows: Array, near: float = 2 * SMALL) -> float:
    """The correlation of `rows` between passes of a series through like states. It is 1 if too few come `near`."""
    weak, order = regression.weak, len(regression.lhs.along)
    terms = [Term(u, "t" * k) for u in regression.grammar.fields for k in range(order)]
    columns = np.column_stack([regression.design.columns(terms), rows])[weak.clear] / weak.volumes[weak.clear, None]
    states, values = columns[:, :-1] / (columns[:, :-1].std(axis=0) + 1e-100), columns[:, -1]
    distances, others = spatial.KDTree(states).query(states, min(60, len(states)))
    # The nearest row of another pass: one that the path leaves the neighbourhood to reach.
    travelled = np.cumsum(np.linalg.norm(np.diff(states, axis=0, prepend=0), axis=1))
    apart = np.abs(travelled[others] - travelled[:, None]) > 1 + 3 * distances
    apart |= weak.runs[weak.clear][others] != weak.runs[weak.clear][:, None]
    at = np.arange(len(states)), apart.argmax(axis=1)
    twins = apart[at] & (distances[at] < near)
    if twins.mean() < SMALL / 2:
        return 1.0
    return float(1 - np.mean((values - values[others[at]])[twins] ** 2) / (2 * values.var() + 1e-100))


@lru_cache(1)
def nonlocal_share(chosen: Selection) -> float:
    """The share of a nonlocal term beyond the plain local ones, if a law with it scores as well; or else zero."""
    regression, law = chosen.regression, chosen.law
    if chosen.exact or not regression.grammar.directions:
        return 0.0
    terms = list(dict.fromkeys([*law.terms, *regression.grammar.carriers]))
    columns, local = regression.columns(terms), orthonormal(regression.columns(regression.grammar.carriers))
    costs = np.array([*(regression.grammar.length([term]) for term in terms), 3 * regression.grammar.unit])

    def scored(rows: Array) -> tuple[float, float]:
        both = np.column_stack([columns, probe := regression.noise.whitened(rows[:, None])])
        search = SubsetSearch(both, regression.target, regression.deviance, costs)
        ranked = search.run([[len(terms)], [*range(len(law.terms)), len(terms)]], len(law.terms) + 1).ranked()
        subset = next((each for each in ranked if len(terms) in each), ranked[-1])
        beyond = least_squares(both[:, subset], regression.target)[-1] * (probe - local @ (local.T @ probe))
        return search.score(subset), float(np.sum(beyond**2))

    score, chi2 = min(map(scored, _nonlocal_columns(regression, columns[:, : len(law.terms)], law.terms)))
    shows = score < law.score + TIE and chi2 > TIE * regression.temperature(law)
    return float(np.sqrt(chi2 / regression.signal)) if shows else 0.0


def _mean_in_space(values: Array, block: Block, axes: tuple[int, ...]) -> Array:
    """Each scattered point counts by the volume around it."""
    if block.points is None:
        return values.mean(axis=axes, keepdims=True)
    cloud = cloud_of(block.points)
    return np.average(values, axis=-1, weights=cloud.spacings**cloud.dimension, keepdims=True)


def _nonlocal_columns(regression: Regression, own: Array, terms: tuple[Term, ...]) -> Iterator[Array]:
    """The field's mean, its product with the field, and the best fractional derivative and Gaussian convolution."""
    weak, fields = regression.weak, regression.design.jets(regression.lhs.inner.name)
    axes = tuple(i + 1 for i, letters in enumerate(weak.operators[0].dimensions) if letters != "t")

    def column(values: Iterator[Array]) -> Array:
        return weak.joined(operator.apply(each) for operator, each in zip(weak.operators, values, strict=True))

    means = [_mean_in_space(u, each.block, axes) for u, each in zip(fields, weak.operators, strict=True)]
    yield column(iter(means))
    yield column(u * mean for u, mean in zip(fields, means, strict=True))
    grids = [[axis for axis in each.block.axes if axis.name != "t"] for each in weak.operators]
    if weak.data.is_scattered or not all(axis.periodic for grid in grids for axis in grid):
        return
    spectra = [fft.fftn(u, axes=axes) for u in fields]
    squares = [sum(np.ix_(*((2 * np.pi * fft.fftfreq(len(a), a.step)) ** 2 for a in grid))) for grid in grids]
    energy = np.sum(np.abs(spectra[0]) ** 2, axis=tuple(range(axes[0])))
    typical = float(np.average(squares[0], weights=energy * (squares[0] > 0)))
    rest = own[:, [not term.inner.is_Symbol or len(term.along) % 2 == 1 or not term.along for term in terms]]

    def filtered(a: float, fractional: bool) -> Array:
        symbols = ((k / typical) ** a if fractional else np.expm1(-k / typical * a**3) for k in squares)
        return column(fft.ifftn(symbol * s, axes=axes).real for symbol, s in zip(symbols, spectra, strict=True))

    def chi2(a: float, fractional: bool) -> float:
        both = np.column_stack([rest, regression.noise.whitened(filtered(a, fractional)[:, None])])
        return float(np.sum((regression.target - both @ least_squares(both, regression.target)) ** 2))

    for kind in (True, False):
        yield filtered(optimize.minimize_scalar(chi2, bounds=(0.1, 1.9), args=(kind,), options={"maxiter": 9}).x, kind)
