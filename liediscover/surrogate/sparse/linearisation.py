"""The regression about a law, for errors in the variables, by the Gauss–Helmert method.

The data are moved by the least noise that makes them obey the current law. About those values, χ² is a quadratic in
the coefficients of all terms.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from operator import itemgetter
from typing import Any

import numpy as np

from liediscover.arrays import Array
from liediscover.surrogate.sparse.equation_errors import EDGES, KNEES
from liediscover.surrogate.sparse.grammar import Grammar
from liediscover.surrogate.sparse.noise import MISFIT, PART_COST, Noise, fit_noise
from liediscover.surrogate.sparse.score import Candidate, Regression
from liediscover.surrogate.sparse.sources import DRIFT, OFFSETS, PATTERN, SHARED, WIDEST_BLUR, Measurement, Source
from liediscover.surrogate.weak.form import Jacobian
from liediscover.surrogate.weak.terms import Term, summands
from liediscover.thresholds import CANCELLING, NO_LAW, SMALL, SOLVER_ERROR


def pilot(data: Measurement, grammar: Grammar, knee: int) -> Regression:
    """The regression on the smoothed data under one view, in which all that a law leaves counts as a misfit."""
    view, lhs = data.errors.view(knee, len(grammar.lhs.along)), data.smooth.columns([grammar.lhs])
    # A variance far below any residual puts the score in its logarithmic range.
    variance = 1e-20 * float(np.sum(view.whitened(lhs) ** 2)) + 1e-200
    return Regression(data, grammar, data.smooth, lhs[:, 0], replace(view, variances={MISFIT: variance}))


def linearised(
    data: Measurement, grammar: Grammar, law: Candidate, further: Sequence[Source] | None, start: Mapping[str, float]
) -> Regression:
    """The regression about `law`, with the noise model fitted to its residual from the variances at `start`.

    If `further` sources than the measured ones are offered, even none, the model may also leave out strips.
    """
    weak, sources, lhs = data.weak, [*data.sources, *(further or ())], data.smooth.columns([grammar.lhs])[:, 0]
    residual, jacobians = _residual(data, grammar.lhs, law, bool(sources))
    parts = {source.name: source.part(weak, jacobians) for source in sources} | data.errors.parts(lhs)
    parts |= {} if further is None else data.errors.strips
    noise = fit_noise(weak, parts, residual, {source.name: 1.0 for source in data.sources} | dict(start))
    if further is not None and {EDGES, MISFIT} <= set(noise.variances):
        # An error at an edge is no random one but follows the signal, so its likeliest variance would leave a bias.
        noise = replace(noise, variances={**noise.variances, EDGES: noise.variances[EDGES] / SOLVER_ERROR})
    if not sources:
        return Regression(data, grammar, data.smooth, lhs, noise)
    level: Any = 0.0
    for source in (each for each in sources if each.name == SHARED and SHARED in noise.variances):
        # Along one axis, shared noise is like white noise of this size.
        sizes = np.sqrt(noise.variances[SHARED] * (1 + 3 * min(source.blur))) * source.sizes[0]
        level = np.array([float(f"{size:.1g}") for size in sizes])
    design = data.smoothed(_adjusted(data, jacobians, sources, noise, residual), level)
    return Regression(data, grammar, design, residual + design.columns(law.columns) @ law.weights, noise)


def unmeasured_sources(regression: Regression, law: Candidate) -> list[Source]:
    """Noise that neighbours share, with the blurs of greatest likelihood; and slow or fixed errors of noisy sensors.

    Nothing in the data bounds the latter, so they do not count as noise.
    """
    data, noise, dimensions = regression.data, regression.noise, len(regression.grammar.directions)
    residual, jacobians = _residual(data, regression.lhs, law, True)
    parts = {name: noise.parts[name] for name in noise.variances}
    fits: dict[tuple[float, ...], tuple[float, Mapping[str, float]]] = {}

    def deviance(widths: tuple[float, float]) -> float:
        if (blur := data.blur(*widths)) not in fits:
            more = {each.name: each.part(data.weak, jacobians) for each in data.shared(blur)}
            start = min(fits.values(), key=itemgetter(0), default=(0, noise.variances))[1]
            fit = fit_noise(data.weak, parts | more, residual, {SHARED: 0.3, **start}, prune=False) if more else noise
            fits[blur] = fit.deviance(residual) - PART_COST * (not more), fit.variances
        return fits[blur][0]

    here = min(((t, x * bool(dimensions)) for t, x in ((2.0, 2.0), (0.0, 1.6), (1.2, 1.2))), key=deviance)
    for step, axis, sign in product((0.8, 0.4, 0.2), np.eye(2)[: 1 + bool(dimensions)], (1, -1)):
        move = step * sign * axis
        while deviance(moved := tuple(np.clip(here + move, 0, WIDEST_BLUR).round(1))) < deviance(here) - 2:
            here = moved
        if SHARED not in fits[data.blur(*here)][1] or deviance(here) > noise.deviance(residual) - 1:
            break
    drift = Source(DRIFT, [data.spreads] * len(data.levels), 0, SMALL**2, data.blur(WIDEST_BLUR, 1.0), (), False)
    pattern = [replace(drift, name=PATTERN, blur=(), constant=(0,)) for each in data.sources if each.name == OFFSETS]
    return (
        data.shared(data.blur(*here))
        + [drift] * bool(dimensions and data.sources and not data.weak.data.is_steady)
        + pattern
    )


def unexplained(regression: Regression, law: Candidate) -> float:
    """The share of the left side that `law` leaves in the data, under the view in which that is least.

    Unlike χ², it does not excuse a law for the noise that its own terms amplify.
    """
    data, lhs, noise = regression.data, regression.lhs, regression.noise
    both = np.column_stack([_residual(data, lhs, each)[0] for each in (law, Candidate())])
    share = 1.0 if noise.noise_rows else regression.residual(law)
    # The lowest knee could hide a misfit.
    for knee in range(len(KNEES) - (MISFIT in noise.variances)):
        if share > SOLVER_ERROR:
            left, whole = np.linalg.norm(data.errors.view(knee, len(lhs.along)).whitened(both), axis=0)
            share = min(share, float(left / (whole + 1e-100)))
    # Noise that no view filters out may still be whitened, if the law's terms do not mostly cancel each other.
    if (
        share > NO_LAW
        and MISFIT not in noise.variances
        and max(regression.shares(law.columns, law.weights)) < CANCELLING
    ):
        return min(share, regression.residual(law))
    return share


def _residual(data: Measurement, lhs: Term, law: Candidate, always: bool = False) -> tuple[Array, list[Jacobian]]:
    """What `law` leaves of the samples, and its Jacobians if the data were smoothed or `always`.

    It is expanded to first order about the smoothed data, so that noise does not bias its nonlinear terms.
    """
    blend = summands((lhs, *law.columns), [1.0, *-law.weights])
    jacobians = data.smooth.jacobians(blend) if always or data.levels.any() else []
    parts: list[Any] = []
    for grid, jacobian, smooth in zip(data.weak.operators, jacobians, data.smooth.values, strict=False):
        changes = zip((grid.block.values - smooth).swapaxes(0, 1), jacobian, strict=True)
        parts.append(sum(grid.apply(w * change, word) for change, each in changes for word, w in each.items()))
    return data.smooth.columns([blend])[:, 0] + (data.weak.joined(parts) if parts else 0), jacobians


def _adjusted(
    data: Measurement, jacobians: Sequence[Jacobian], sources: Sequence[Source], noise: Noise, residual: Array
) -> list[Array]:
    """The samples less the noise that `residual` implies, Σ Jᵀ C⁻¹ r."""
    multipliers = data.weak.split(noise.whitened(noise.whitened(residual[:, None]), transposed=True)[:, 0])
    adjusted = [grid.block.values.copy() for grid in data.weak.operators]
    for n, (grid, jacobian, rows) in enumerate(zip(data.weak.operators, jacobians, multipliers, strict=True)):
        for i, each in enumerate(jacobian):
            pulled = sum(w * grid.transposed(rows, word) for word, w in each.items())
            for source in (source for source in sources if source.name in noise.variances and each):
                size = source.sizes[n][i]
                summed = np.sum(size * pulled, axis=tuple(k + 1 for k in source.constant), keepdims=True)
                adjusted[n][:, i] -= noise.variances[source.name] * size * grid.correlated(summed, source.blur)
    return adjusted
