"""What every kind of surrogate hands on."""

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from liediscover.arrays import Array, rms
from liediscover.data.trajectories import Trajectories
from liediscover.surrogate.samples import Samples
from liediscover.surrogate.uncertainty import Uncertainty
from liediscover.symbolic.equation import Equation

# Highest derivative in space that a law may hold.
SPACE_ORDER = 4
# A law that leaves more than this share of the left side, and so half of its square, is no law.
NO_LAW = 0.7
# The number of lengths in the reach of `free_variables`.
LENGTHS = 3
# A network's error sits in the tails of the data; errors are measured on this best share of the points.
TRUSTED_SHARE = 0.9
# Twins share the errors of the data's derivatives, so their Jacobians are never trusted beyond this.
BEST_JACOBIAN = 1e-6


@dataclass(frozen=True)
class Surrogate:
    """A fitted law. Generators are found on `samples` and confirmed on `held_out`.

    `fit_error` is the relative residual of the law on data that it was not fitted to. Each of `leeway` holds one term
    of the equation, times the error bar of its coefficient. `flaws` say what was found in the data, and done about it.
    The `companion` of an equation is a network that fits as well.
    """

    kind: str
    samples: Samples
    held_out: Samples
    fit_error: float
    equation: Equation | None = None
    reason: str = ""
    uncertainty: Uncertainty = field(default_factory=Uncertainty)
    leeway: tuple[Equation, ...] = ()
    flaws: tuple[str, ...] = ()
    companion: "Surrogate | None" = None


def trimmed_rms(errors: Array) -> float:
    return float(np.sqrt(np.mean(np.sort(errors)[: max(1, int(TRUSTED_SHARE * len(errors)))] ** 2)))


def derivative_sizes(data: Trajectories) -> dict[str, float]:
    """The size of each field and of its first derivatives; a derivative is at least size / span."""
    sizes, block = {}, data.blocks[0]
    for i, name in enumerate(data.fields):
        values = block.values[:4, i]
        sizes[name] = float(values.std()) or 1.0
        for position, axis in enumerate(block.axes, start=1):
            slope = rms(np.diff(values, axis=position)) / axis.step
            sizes[data.space.derivative(name, axis.name)] = max(slope, sizes[name] / axis.span)
    return sizes


def free_variables(data: Trajectories, used: Collection[str], count: int, rng: np.random.Generator) -> dict[str, Array]:
    """Random values for the variables that a law does not use.

    The law holds at any value of these, so they are drawn around zero, where monomials are well conditioned.
    Their reach lies between the data's span, which shows slow rates, and a few of the lengths over which
    the fields change; far beyond those, any slowly varying multiple of a symmetry is nearly one.
    """
    reach = {name: high - low for name, (low, high) in data.extents.items()}
    sizes, space = derivative_sizes(data), data.space
    for name in space.independent:
        length = min(sizes[each] / sizes[space.derivative(each, name)] for each in space.dependent)
        reach[name] = float(np.sqrt(reach[name] * LENGTHS * length))
    return {name: rng.uniform(-size, size, count) for name, size in reach.items() if name not in used}
