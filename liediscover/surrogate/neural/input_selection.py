"""Let the data choose the network's inputs: the order in time and space, and whether t or x enter."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from liediscover.config import SurrogateConfig
from liediscover.errors import InputError
from liediscover.surrogate.law import SPACE_ORDER, trimmed_rms
from liediscover.symbolic.jets import JetSpace, words

if TYPE_CHECKING:
    from liediscover.surrogate.neural.module import Surrogate


@dataclass(frozen=True)
class Signature:
    """The form of a law: `outputs` = f(`inputs`). Independent variables come first among the inputs."""

    inputs: tuple[str, ...]
    outputs: tuple[str, ...]


Train = Callable[[Signature], "Surrogate"]
# A held-out error that ends the search for more inputs.
GOOD_FIT = 1e-4
# More inputs must lower the held-out error by this factor.
INPUT_GAIN = 3.0
# An input is tried for removal if the output's sensitivity to it is under this many held-out errors.
SUSPECT = 100.0


def widest_fit(space: JetSpace, config: SurrogateConfig, train: Train) -> "Surrogate":
    """Try ever richer signatures until one fits."""
    fits: list[tuple[float, Surrogate]] = []
    for signature in signatures(space, config):
        model = train(signature)
        if not fits or INPUT_GAIN * model.held_out_error() < fits[-1][0]:
            fits.append((model.held_out_error(), model))
        if fits[-1][0] < GOOD_FIT:
            break
    return fits[-1][1]


def narrowest_fit(model: "Surrogate", train: Train) -> "Surrogate":
    """Drop the inputs without which a fresh network fits as well."""
    needed: set[str] = set()
    while True:
        error, jacobian = model.held_out_error(), model.jacobian(model.jets)
        effect = {name: trimmed_rms(np.linalg.norm(column, axis=1)) for name, column in jacobian.items()}
        limit = max(SUSPECT * error, GOOD_FIT)
        suspects = [name for name in sorted(effect, key=effect.__getitem__)[:-1] if effect[name] < limit]
        suspects = [name for name in suspects if name not in needed]
        if not suspects:
            return model
        while suspects:
            inputs = tuple(name for name in model.signature.inputs if name not in suspects)
            narrower = train(Signature(inputs, model.signature.outputs))
            if narrower.held_out_error() < max(INPUT_GAIN * error, GOOD_FIT / INPUT_GAIN):
                model = narrower
                break
            if len(suspects) == 1:
                return model
            # Keep those above the widest gap in effect: the gap most likely parts the needed from the idle.
            cut = 1 + int(np.argmax(np.diff(np.log([effect[name] + 1e-300 for name in suspects]))))
            needed.update(suspects[cut:])
            suspects = suspects[:cut]


def signatures(space: JetSpace, config: SurrogateConfig) -> Iterator[Signature]:
    time_orders = [config.time_order] if config.time_order else [1, 2]
    directions = space.independent[1:]
    # Fourth derivatives in several directions are many inputs, so there they are the last resort.
    space_orders = [SPACE_ORDER] if len(directions) <= 1 else [2, SPACE_ORDER]
    for space_order in space_orders:
        for coordinates in ((), space.independent):
            for time_order in time_orders:
                outputs = tuple(space.derivative(field, "t" * time_order) for field in space.dependent)
                alongs = words(directions, space_order) + ["t"] * (time_order - 1)
                jets = tuple(space.derivative(field, along) for along in alongs for field in space.dependent)
                if config.inputs is None:
                    yield Signature(coordinates + jets, outputs)
                elif coordinates and space_order == SPACE_ORDER:
                    if unknown := [name for name in config.inputs if name not in coordinates + jets]:
                        if time_order == time_orders[-1]:
                            choices = ", ".join(coordinates + jets)
                            raise InputError(f"surrogate.inputs cannot hold '{unknown[0]}'; choose from {choices}")
                    else:
                        yield Signature(tuple(name for name in coordinates + jets if name in config.inputs), outputs)
