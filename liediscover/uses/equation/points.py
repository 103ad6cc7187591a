"""The points that an equation is fitted to."""

from dataclasses import dataclass, replace

import numpy as np

from liediscover.arrays import Array, rms
from liediscover.data.jets import sample_jets
from liediscover.data.noise import noise_levels
from liediscover.data.smoothing import without_ripple
from liediscover.data.trajectories import Trajectories
from liediscover.symbolic.jets import JetSpace, words
from liediscover.thresholds import CLEAN
from liediscover.uses.equation.averages import Averages, averaged

# Space derivatives are offered up to this order at least.
LEAST_ORDER = 2
# So many times the points are drawn, and those with the least accurate derivatives are dropped.
SURPLUS = 1.25


@dataclass(frozen=True)
class Points:
    """Each of `outputs`, such as `u_t`, is sought as a function of `inputs`. `values` holds all jet coordinates.

    Under noise, a linear fit takes the `averages` in place of the points.
    """

    space: JetSpace
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    values: dict[str, Array]
    noisy: bool
    averages: Averages | None = None

    def __len__(self) -> int:
        return len(self.values["t"])

    def part(self, chosen: slice) -> "Points":
        values, averages = {name: values[chosen] for name, values in self.values.items()}, self.averages
        if averages:
            start, stop, _ = chosen.indices(len(self))
            rows = averages.rows[start * len(averages.rows) // len(self) : stop * len(averages.rows) // len(self)]
            averages = replace(averages, rows=rows)
        return replace(self, values=values, averages=averages)

    @property
    def independent(self) -> float:
        """How many rows a linear fit has that share no noise."""
        return self.averages.independent if self.averages else len(self)

    @property
    def sizes(self) -> Array:
        """Of each output."""
        return np.array([rms(self.values[name]) or 1 for name in self.outputs])

    @property
    def targets(self) -> Array:
        """The outputs over their sizes, shape (point, output)."""
        return np.stack([self.values[name] for name in self.outputs], axis=1) / self.sizes


def sampled(data: Trajectories, law: list[str], count: int, rng: np.random.Generator, weak: bool = False) -> Points:
    """`law` lists what the run's surrogate relates. It gives the orders in time and space, and whether t or x enter."""
    space = data.space
    letters = [(field, along) for field, along in map(space.split, law) if field in space.dependent]
    rates = {name: max(along.count("t") for field, along in letters if field == name) for name in space.dependent}
    outputs = tuple(space.derivative(field, "t" * order) for field, order in rates.items())
    order = max([LEAST_ORDER, *(len(along) for _, along in letters if "t" not in along)])
    inputs = [name for name in space.independent if name in law]
    inputs += [space.derivative(field, along) for along in words(space.independent[1:], order) for field in rates]
    inputs += [space.derivative(field, "t") for field, highest in rates.items() if highest > 1]
    inputs += [name for name in law if name not in (*inputs, *outputs)]

    first, highest = data.blocks[0], max(map(space.order, (*inputs, *outputs)))
    noisy = any(level > CLEAN * first.values[:, i].std() for i, level in enumerate(noise_levels(first)))
    if not noisy:
        data = replace(data, blocks=tuple(without_ripple(block, highest) for block in data.blocks))
    jets = sample_jets(data, round(SURPLUS * count) + len(data.blocks), highest, rng)
    derivatives = [name for name in (*inputs, *outputs) if space.order(name)]
    errors = sum(jets.errors[name] / (rms(jets.values[name]) or 1) for name in derivatives)
    values = jets.take(np.sort(np.argsort(errors)[:count])).values
    return Points(
        space, tuple(inputs), outputs, values, noisy, averaged(data, outputs[0], count, rng) if noisy and weak else None
    )
