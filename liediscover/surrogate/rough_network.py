"""The network where derivatives at single points are too noisy to fit. Its generators can only be approximate."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count

import numpy as np

from liediscover.arrays import rms
from liediscover.config import SurrogateConfig
from liediscover.data.jets import Jets
from liediscover.data.trajectories import Trajectories
from liediscover.errors import InconclusiveError
from liediscover.surrogate.base import NO_LAW, SPACE_ORDER, TRUSTED_SHARE, Surrogate, trimmed_rms
from liediscover.surrogate.from_network import FEWEST_FOR_COORDINATES, LAW_OPEN, disagreement, network_samples
from liediscover.surrogate.integrand import Integrand
from liediscover.surrogate.neural import NeuralSurrogate, Signature
from liediscover.surrogate.pooling import PARTS, pooled_jets
from liediscover.surrogate.signature import signatures
from liediscover.symbolic.equation import Equation
from liediscover.symbolic.numbers import percent
from liediscover.symbolic.taylor import evaluate
from liediscover.symbolic.uncertainty import Doubt, Uncertainty
from liediscover.training.trainer import Setup, fit

# An average takes several points, so this many times `surrogate.points` are used.
MORE_POINTS = 4
FEWEST_AVERAGES = 50
# Noise sets a floor under the held-out error, so a better law can lower it only a little: by this factor.
GAIN = 1.07
# Beyond this error of the Jacobian, any field is nearly a symmetry.
WORST_JACOBIAN = 0.05


def rough_surrogate(
    data: Trajectories,
    integrands: Sequence[Integrand],
    config: SurrogateConfig,
    seed: int,
    setup: Setup,
    rival: Equation | None = None,
) -> tuple[Surrogate, bool]:
    """The network, and whether it fits better than the `rival`. Raises `InconclusiveError` if none fits as well."""
    space, rng, number = data.space, np.random.default_rng(seed), count(1)
    names = space.jets(max([SPACE_ORDER, *map(space.order, rival.coordinates if rival else ())]))
    jets, parts = pooled_jets(integrands, names, MORE_POINTS * config.points)
    if jets.take(jets.held_out).pool.shape[0] < FEWEST_AVERAGES:
        raise InconclusiveError("the data are too few for a network")
    # Half the units of the first layer are all that noisy data can pin.
    config = replace(config, hidden=[max(config.hidden[0] // 2, 1)], products=(config.products + 1) // 2)

    def trained(signature: Signature, on: Jets = jets) -> NeuralSurrogate:
        model = NeuralSurrogate(on, signature, config, int(rng.integers(2**31)))
        fit(model, f"network {next(number)}, on averages", setup.aside, max_steps=config.steps)
        return model

    possible = [
        each
        for each in signatures(space, config)
        if (len(data) >= FEWEST_FOR_COORDINATES or "t" not in each.inputs)
        and (rival is None or set(each.outputs) == set(rival.solved))
    ]
    if config.inputs is None:
        low = (replace(each, inputs=tuple(name for name in each.inputs if space.order(name) <= 2)) for each in possible)
        possible = list(dict.fromkeys([*low, *possible]))
    models = list(map(trained, possible))
    model = min(models, key=lambda each: each.held_out_error() * GAIN ** len(each.signature.inputs), default=None)
    if model is None or not (least := model.held_out_error()) <= NO_LAW:
        raise InconclusiveError("no network predicts the data")
    if least > GAIN * (theirs := _held_out_error(rival, model) if rival else np.inf):
        raise InconclusiveError("no network fits as well")
    effect = {name: trimmed_rms(np.linalg.norm(column, axis=1)) for name, column in model.jacobian(jets).items()}
    for name in sorted(effect, key=effect.__getitem__)[:-1] if config.inputs is None else ():
        inputs = tuple(each for each in model.signature.inputs if each != name)
        if (narrower := trained(replace(model.signature, inputs=inputs))).held_out_error() <= GAIN * least:
            model = narrower

    # Two networks that share no noise differ by twice the error of one that has seen all the data.
    halves = [trained(model.signature, replace(jets, held_out=(parts < PARTS / 2) == side)) for side in (True, False)]
    doubt = disagreement(halves[0], halves[1], jets) / 2
    if (error := max(trimmed_rms(doubt), model.held_out_error() / 2)) > WORST_JACOBIAN:
        raise InconclusiveError(LAW_OPEN)
    points = rng.permutation(np.flatnonzero(doubt <= np.quantile(doubt, TRUSTED_SHARE)))[: config.points]
    samples, held_out = (
        network_samples(model, data, model.on_the_law(replace(jets, pool=None).take(half)), error, rng)
        for half in np.array_split(points, 2)
    )
    reason = f"holds for the fitted network, which explains {percent(model.held_out_error(), rest=True)} of the signal"
    uncertainty = Uncertainty((Doubt((), error, reason),), missed=model.held_out_error())
    return Surrogate(
        "neural", samples, held_out, model.held_out_error(), uncertainty=uncertainty
    ), GAIN * least < theirs


def _held_out_error(equation: Equation, model: NeuralSurrogate) -> float:
    """That of an equation, measured as the network's own is."""
    jets = model.jets.take(model.jets.held_out)
    misses, sizes = [], []
    for lhs, rhs in equation.solved.items():
        side = model.jets.values[lhs]
        misses.append(jets.pool @ (evaluate(rhs, jets.values) - jets.values[lhs]) / side.std())
        sizes.append(jets.pool @ (jets.values[lhs] - side.mean()) / side.std())
    return rms(np.array(misses)) / rms(np.array(sizes))
