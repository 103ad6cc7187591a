"""The network where derivatives at single points are too noisy to fit. Its generators can only be approximate."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count

import numpy as np

from liediscover.arrays import rms
from liediscover.config import SurrogateConfig
from liediscover.data.jets import Jets
from liediscover.data.smoothed import SmoothedBlock
from liediscover.data.trajectories import Trajectories
from liediscover.errors import InconclusiveError
from liediscover.notation.numbers import percent
from liediscover.surrogate.law import SPACE_ORDER, Doubt, Law, Uncertainty, trimmed_rms
from liediscover.surrogate.neural.fit import network_samples
from liediscover.surrogate.neural.input_selection import Signature, signatures
from liediscover.surrogate.neural.module import Surrogate
from liediscover.surrogate.neural.networks import LAW_OPEN, disagreement
from liediscover.surrogate.neural.pooling import PARTS, pooled_jets
from liediscover.symbolic.equation import Equation
from liediscover.symbolic.taylor import evaluate
from liediscover.thresholds import FEWEST_FOR_COORDINATES, NO_LAW, OPEN_JACOBIAN, TRUSTED_SHARE
from liediscover.training.setup import Setup, one_thread
from liediscover.training.trainer import fit

# An average takes several points, so this many times `surrogate.points` are used.
MORE_POINTS = 4
FEWEST_AVERAGES = 50
# Noise sets a floor under the held-out error, so a better law can lower it only a little: by this factor.
GAIN = 1.07
# A network is trained up to so many times while it misses its aim by less than this factor.
TRIES, NARROWLY = 3, 2.5
_error = Surrogate.held_out_error


@one_thread()
def noisy_network_law(
    data: Trajectories,
    blocks: Sequence[SmoothedBlock],
    config: SurrogateConfig,
    seed: int,
    setup: Setup,
    rival: Equation | None = None,
) -> tuple[Law, bool]:
    """The network, and whether it fits better than the `rival`. Raises `InconclusiveError` if none fits as well."""
    space, rng, number = data.space, np.random.default_rng(seed), count(1)
    names = space.jets(max([SPACE_ORDER, *map(space.order, rival.coordinates if rival else ())]))
    jets, parts = pooled_jets(space, blocks, names, MORE_POINTS * config.points)
    if jets.take(jets.held_out).pool.shape[0] < FEWEST_AVERAGES:
        raise InconclusiveError("the data are too few for a network")
    # Half the units of the first layer are all that noisy data can pin.
    config = replace(config, hidden=[max(config.hidden[0] // 2, 1)], products=(config.products + 1) // 2)
    template = Surrogate.of(config)

    def trained(signature: Signature, aim: float, on: Jets = jets) -> Surrogate:
        """Training can stall on a plateau, so a network that misses its `aim` narrowly is started again."""
        models: list[Surrogate] = []
        while len(models) < TRIES and (not models or aim < min(map(_error, models)) < NARROWLY * aim):
            models.append(template.sibling(on, signature, int(rng.integers(2**31))))
            fit(models[-1], f"network {next(number)}, on averages", setup, max_steps=config.steps)
            models[-1].jets = jets
        return min(models, key=_error)

    theirs = _held_out_error(rival, jets) if rival else np.inf
    models = [trained(each, theirs if i == 0 else np.inf) for i, each in enumerate(_possible(data, config, rival))]
    model = min(models, key=lambda each: _error(each) * GAIN ** len(each.signature.inputs), default=None)
    if model is None or not (least := _error(model)) <= NO_LAW:
        raise InconclusiveError("no network predicts the data")
    if least > GAIN * theirs:
        raise InconclusiveError("no network fits as well")
    effect = {name: trimmed_rms(np.linalg.norm(column, axis=1)) for name, column in model.jacobian(jets).items()}
    for name in sorted(effect, key=effect.__getitem__)[:-1] if config.inputs is None else ():
        inputs = tuple(each for each in model.signature.inputs if each != name)
        if _error(narrower := trained(replace(model.signature, inputs=inputs), GAIN * least)) <= GAIN * least:
            model = narrower

    # Two networks that share no noise differ by twice the error of one that has seen all the data.
    sides = (replace(jets, held_out=(parts < PARTS / 2) == side) for side in (True, False))
    one, other = (trained(model.signature, GAIN**3 * least, side) for side in sides)
    doubt = disagreement(one, other, jets) / 2
    if (error := max(trimmed_rms(doubt), _error(model) / 2)) > OPEN_JACOBIAN:
        raise InconclusiveError(LAW_OPEN)
    points = rng.permutation(np.flatnonzero(doubt <= np.quantile(doubt, TRUSTED_SHARE)))[: config.points]
    samples, held_out = (
        network_samples(model, data, model.on_the_law(replace(jets, pool=None).take(half)), error, rng)
        for half in np.array_split(points, 2)
    )
    reason = f"holds for the fitted network, which explains {percent(_error(model), rest=True)} of the signal"
    uncertainty = Uncertainty((Doubt((), error, reason),), missed=_error(model))
    return Law("neural", samples, held_out, _error(model), uncertainty=uncertainty), GAIN * least < theirs


def _possible(data: Trajectories, config: SurrogateConfig, rival: Equation | None) -> list[Signature]:
    """Noise drowns high derivatives, so they are offered last, and never together with t and x."""
    possible = [
        each
        for each in signatures(data.space, config)
        if (len(data) >= FEWEST_FOR_COORDINATES or "t" not in each.inputs)
        and (rival is None or set(each.outputs) == set(rival.solved))
    ]
    if config.inputs is not None:
        return possible
    low = (replace(each, inputs=tuple(z for z in each.inputs if data.space.order(z) <= 2)) for each in possible)
    return list(dict.fromkeys([*low, *(each for each in possible if "t" not in each.inputs)]))


def _held_out_error(equation: Equation, jets: Jets) -> float:
    """That of an equation, measured as a network's is."""
    held_out, misses, sizes = jets.take(jets.held_out), [], []
    for lhs, rhs in equation.solved.items():
        side = jets.values[lhs]
        misses.append(held_out.pool @ (evaluate(rhs, held_out.values) - held_out.values[lhs]) / side.std())
        sizes.append(held_out.pool @ (held_out.values[lhs] - side.mean()) / side.std())
    return rms(np.array(misses)) / rms(np.array(sizes))
