"""The points that an equation is fitted to, and the data file that they come from."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from liediscover.arrays import Array, rms, same_data
from liediscover.config import load_config
from liediscover.data.jets import sample_jets
from liediscover.data.noise import noise_levels
from liediscover.data.trajectories import Trajectories
from liediscover.equations.ripple import without_ripple
from liediscover.errors import InputError
from liediscover.result import Result
from liediscover.source import as_list, read_source
from liediscover.symbolic.jets import JetSpace, words

# Space derivatives are offered up to this order at least.
LEAST_ORDER = 2
# So many times the points are drawn, and those with the least accurate derivatives are dropped.
SURPLUS = 1.25
# White noise above this share of a field, and not the error of a solver, is what limits a fit.
NOISY = 1e-3
AGAIN = 'as --data FILE or data={"u": u, "t": t, "x": x}'


@dataclass(frozen=True)
class Points:
    """Each of `outputs`, such as `u_t`, is sought as a function of `inputs`. `values` holds all jet coordinates."""

    space: JetSpace
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    values: dict[str, Array]
    noisy: bool

    def __len__(self) -> int:
        return len(self.values["t"])

    def part(self, chosen: slice) -> "Points":
        return replace(self, values={name: values[chosen] for name, values in self.values.items()})

    @property
    def sizes(self) -> Array:
        """Of each output."""
        return np.array([rms(self.values[name]) or 1 for name in self.outputs])

    @property
    def targets(self) -> Array:
        """The outputs over their sizes, shape (point, output)."""
        return np.stack([self.values[name] for name in self.outputs], axis=1) / self.sizes


def data_of(result: Result, source: Any = None) -> Trajectories:
    """The run's own data, checked against its record; or `source`, read with the run's options."""
    if "config" not in result.details or "surrogate" not in result.details:
        raise InputError("this result does not record its run; pass the --out folder of 'liediscover discover'")
    if not result.space.dependent:
        raise InputError("this run is about a table or a model, which has no equation in time; pass one about a field")
    config = load_config(result.details["config"])
    if source is not None:
        data = read_source(source, config.data, config.seed)
        if data.space != result.space:
            ours, theirs = (", ".join(space.variables) for space in (data.space, result.space))
            raise InputError(f"these data have the variables {ours}, but the run has {theirs}; pass data of its system")
        return data
    if (source := config.data.source) is None:
        raise InputError(f"the run was made from arrays in memory; pass the same data again, {AGAIN}")
    if gone := [name for name in as_list(source) if Path(name).is_absolute() and not Path(name).is_file()]:
        raise InputError(
            f"the run's data file '{gone[0]}' has been moved or deleted; pass its new place as --data FILE"
        )
    changed = f"the data in '{', '.join(as_list(source))}' have changed since the run"
    try:
        data = read_source(source, config.data, config.seed)
    except InputError as error:
        raise InputError(
            f"{changed}, or their coordinates came from memory ({error}); pass them whole, {AGAIN}"
        ) from error
    if not _recorded(data, result.details):
        raise InputError(f"{changed}; run discover again, or name the file with --data to use it as it is now")
    return data


def _recorded(data: Trajectories, details: dict[str, Any]) -> bool:
    """A result without a fingerprint still has the count of its trajectories and the range of each variable."""
    summary = details["data"]
    then = [end for entry in (summary["axes"] | summary["fields"]).values() for end in entry["range"]]
    now = [end for ends in data.extents.values() for end in ends]
    alike = len(now) == len(then) and np.allclose(now, then, 0, 1e-6 * np.ptp(np.reshape(now, (-1, 2)), 1).repeat(2))
    same = same_data(data.fingerprint, details.get("fingerprint", data.fingerprint))
    return alike and same and len(data) == summary["trajectories"]


def sampled(data: Trajectories, law: list[str], count: int, rng: np.random.Generator) -> Points:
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

    first, highest = data.blocks[0], max(map(space.order, inputs))
    noisy = any(level > NOISY * first.values[:, i].std() for i, level in enumerate(noise_levels(first)))
    if not noisy:
        data = replace(data, blocks=tuple(without_ripple(block, highest) for block in data.blocks))
    jets = sample_jets(data, round(SURPLUS * count) + len(data.blocks), highest, rng)
    derivatives = [name for name in (*inputs, *outputs) if space.order(name)]
    errors = sum(jets.errors[name] / (rms(jets.values[name]) or 1) for name in derivatives)
    return Points(space, tuple(inputs), outputs, jets.take(np.sort(np.argsort(errors)[:count])).values, noisy)
