"""Train networks on trajectories, and cache their Jacobians with a measured error."""

from collections.abc import Iterable
from itertools import count
from typing import Any

import numpy as np

from liediscover.arrays import Array
from liediscover.config import SurrogateConfig
from liediscover.data.jets import Jets, sample_jets
from liediscover.data.trajectories import Trajectories
from liediscover.errors import InconclusiveError, InputError
from liediscover.surrogate.law import SPACE_ORDER, Law, Uncertainty, trimmed_rms
from liediscover.surrogate.neural.input_selection import narrowest_fit, signatures, widest_fit
from liediscover.surrogate.neural.module import NeuralSurrogate, Signature
from liediscover.surrogate.random_jets import free_variables
from liediscover.surrogate.samples import Samples
from liediscover.thresholds import (
    BEST_JACOBIAN,
    CLEAR_GAP,
    FEWEST_FOR_COORDINATES,
    LOOSEST,
    OPEN_JACOBIAN,
    TRUSTED_SHARE,
    WORST_JACOBIAN,
)
from liediscover.training.checkpoints import read_checkpoint, saved_config
from liediscover.training.setup import Setup
from liediscover.training.trainer import fit

FEWEST_JETS = 500
LAW_OPEN = "different networks fit equally well, so the data leave the law open"


def resolved_jets(data: Trajectories, points: int, rng: np.random.Generator) -> Jets:
    """Jets of the data, without those whose derivatives the grid resolves worst."""
    jets = sample_jets(data, round(points / TRUSTED_SHARE), SPACE_ORDER, rng)
    if len(jets.held_out) < FEWEST_JETS:
        raise InconclusiveError(f"only {len(jets.held_out)} points lie clear of ends and gaps, too few for a network")
    low = [name for name in jets.errors if 0 < data.space.order(name) <= 2]
    doubt = np.sum([jets.errors[name] / (jets.values[name].std() or 1) for name in low], axis=0)
    return jets.take(doubt <= np.quantile(doubt, TRUSTED_SHARE))


class Networks:
    """Makes and trains networks on the jets of one data set, each with a seed of its own."""

    def __init__(self, data: Trajectories, config: SurrogateConfig, seed: int, setup: Setup) -> None:
        self.data, self.config, self.setup = data, config, setup.aside
        self.rng = np.random.default_rng(seed)
        self.jets = resolved_jets(data, config.points, self.rng)
        self._number = count(1)

    def new(self, signature: Signature, seed: int | None = None) -> NeuralSurrogate:
        return NeuralSurrogate(
            self.jets, signature, self.config, int(self.rng.integers(2**31)) if seed is None else seed
        )

    def trained(self, signature: Signature) -> NeuralSurrogate:
        model = self.new(signature)
        fit(model, self.label(signature), self.setup, max_steps=self.config.steps)
        return model

    def label(self, signature: Signature) -> str:
        return f"network {next(self._number)}: {', '.join(signature.outputs)} from {len(signature.inputs)} inputs"

    def stated(self) -> Signature | None:
        """The signature, if the config leaves no choice."""
        possible = list(signatures(self.data.space, self.config))
        return possible[0] if len(possible) == 1 else None

    def chosen(self) -> NeuralSurrogate:
        """The network with the fewest inputs that fits, if the data leave no doubt about those."""
        widest = widest_fit(self.data.space, self.config, self.trained)
        _check_fit(widest)
        narrowest = narrowest_fit(widest, self.trained) if self.config.inputs is None else widest
        if trimmed_rms(disagreement(narrowest, widest, self.jets)) > OPEN_JACOBIAN:
            raise InconclusiveError(LAW_OPEN)
        return narrowest

    def signature_in(self, checkpoint: dict[str, Any]) -> Signature:
        signature = Signature(**{key: tuple(names) for key, names in checkpoint["signature"].items()})
        fields = {self.data.space.split(name)[0] for name in signature.outputs}
        if fields != set(self.data.fields) or not set(signature.inputs) <= set(self.jets.values):
            raise InputError(
                f"the checkpoint maps {', '.join(signature.inputs)} to {', '.join(signature.outputs)}, "
                f"but the data have {', '.join(self.data.space.variables)}; train one on these data"
            )
        return signature


def network_law(data: Trajectories, config: SurrogateConfig, seed: int, setup: Setup) -> Law:
    """Choose or load a network, then train its twin. One supplies the Jacobian, and the other its error."""
    if config.checkpoint is None:
        networks = Networks(data, config, seed, setup)
        model = networks.chosen()
    else:
        checkpoint = read_checkpoint(config.checkpoint, "surrogate")
        networks = Networks(data, saved_config(config.checkpoint, "surrogate").surrogate, seed, setup)
        model = networks.new(networks.signature_in(checkpoint))
        model.load_state_dict(checkpoint["state_dict"])
        _check_fit(model, "the checkpoint's network does not predict")
    jets, twins = networks.jets, [model, networks.trained(model.signature)]
    first, second = twins if config.checkpoint else sorted(twins, key=NeuralSurrogate.held_out_error)

    if len(data) < FEWEST_FOR_COORDINATES and any(name in data.independent for name in model.signature.inputs):
        raise InconclusiveError(LAW_OPEN)
    doubt = disagreement(first, second, jets)
    error = max(trimmed_rms(doubt), first.held_out_error(), BEST_JACOBIAN)
    if error > WORST_JACOBIAN:
        raise InconclusiveError(f"two networks disagree about the law by {error:.1%}")

    trusted = doubt <= np.quantile(doubt, TRUSTED_SHARE)
    samples = network_samples(first, data, jets.take(trusted & ~jets.held_out), error, networks.rng)
    held_out = network_samples(second, data, jets.take(trusted & jets.held_out), error, networks.rng)
    limit = Uncertainty(missed=CLEAR_GAP * error)
    return Law("neural", samples, held_out, first.held_out_error(), uncertainty=limit)


def _check_fit(model: NeuralSurrogate, failure: str = "no network predicts") -> None:
    if not model.held_out_error() <= LOOSEST:
        raise InconclusiveError(f"{failure} the data (held-out error {model.held_out_error():.0%})")


def disagreement(a: NeuralSurrogate, b: NeuralSurrogate, jets: Jets) -> Array:
    """‖∇F_a − ∇F_b‖ / ‖∇F_a‖ at each point."""
    one, other = a.jacobian(jets), b.jacobian(jets)

    def squares(columns: Iterable[Array]) -> Array:
        return np.sum([column**2 for column in columns], axis=(0, 2))

    difference = squares(one.get(name, 0 * shape) - other.get(name, 0 * shape) for name, shape in (one | other).items())
    return np.sqrt(difference / (len(a.signature.outputs) + squares(one.values())))


def network_samples(
    model: NeuralSurrogate, data: Trajectories, jets: Jets, error: float, rng: np.random.Generator
) -> Samples:
    """J_F = [J_f, −I] in the data's own units."""
    inputs, outputs = model.signature.inputs, model.signature.outputs
    spread = dict(zip(inputs + outputs, model.spread.tolist(), strict=True))
    scales = np.array([spread[name] for name in outputs])
    gradient = {name: column * scales / spread[name] for name, column in model.jacobian(jets).items()}
    points = len(jets.held_out)
    gradient |= {name: np.tile(-np.eye(len(outputs))[i], (points, 1)) for i, name in enumerate(outputs)}
    return Samples(data.space, jets.values | free_variables(data, inputs, points, rng), gradient, error)
