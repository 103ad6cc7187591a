"""Fields that are nearly symmetries of a rough network, and fields that nearly repeat others."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

import numpy as np

from liediscover.algebra.echelon import echelon_basis
from liediscover.algebra.invariant_fields import rounded_generator
from liediscover.arrays import Array
from liediscover.criterion.columns import Criterion
from liediscover.criterion.library import Library, initial_library
from liediscover.criterion.spectrum import Bounds, Spectrum, System, singular_vectors
from liediscover.notation.numbers import percent
from liediscover.surrogate.law import Doubt
from liediscover.symbolic.generator import Generator, velocity
from liediscover.thresholds import APART, NEAR_NULL, ROUGHEST, SLIGHT

# A field within this angle of the listed ones is not listed again.
SAME_ANGLE = 1e-3


def nearly_null(judge: Criterion, doubt: Doubt) -> tuple[list[Generator], Spectrum]:
    """The linear fields that hold within the network's error, then those that are slightly broken; and the spectrum."""
    library, error = initial_library(judge.space, "linear"), judge.samples.error
    bounds = Bounds(error, *(min(factor * error, ROUGHEST) for factor in NEAR_NULL))
    system = replace(judge.system(library.terms), bounds=bounds).compressed()
    found, vectors = singular_vectors(system)
    values, listed = np.maximum(found.values, error), list[Generator]()
    further = range(found.dimension + 1, len(values))
    for count in (found.dimension, *(n for n in further if values[n - 1] <= min(SLIGHT, values[n] / APART))):
        if 0 < count < len(values):
            offered = _simple_basis(system, vectors[:, count:], values[count - 1] / values[count], library, judge)
            for each in beyond(listed, offered, judge.samples.points, ROUGHEST)[: count - len(listed)]:
                broken = f"broken by about {percent(each.residual)} for the fitted network"
                reason = doubt.reason if each.residual <= bounds.high else broken
                listed.append(replace(each, broken=max(each.residual, error), reason=reason))
    return [each for each in listed if each.residual <= max(bounds.high, APART * SLIGHT)], found


def _simple_basis(system: System, others: Array, gap: float, library: Library, judge: Criterion) -> Iterator[Generator]:
    """Of all that is orthogonal to the `others`. The ratio `gap` of two singular values is its error."""
    distances = System(system.metric @ others, system.metric, Bounds(min(gap, ROUGHEST / APART), ROUGHEST, ROUGHEST))
    return (rounded_generator(w, library, distances, judge) for w in echelon_basis(distances))


def beyond(
    listed: list[Generator], offered: Iterable[Generator], points: Mapping[str, Array], angle: float = SAME_ANGLE
) -> list[Generator]:
    """Those that are independent of the `listed` ones and of each other."""

    def direction(generator: Generator) -> Array:
        values = np.nan_to_num(velocity(generator.components, points).ravel(), posinf=0, neginf=0)
        return values / (np.linalg.norm(values) or 1)

    directions, new = list(map(direction, listed)), []
    for generator in offered:
        values = direction(generator)
        span = np.reshape(directions, (-1, len(values))).T
        if np.linalg.norm(values - span @ np.linalg.lstsq(span, values)[0]) > angle:
            directions.append(values)
            new.append(generator)
    return new
