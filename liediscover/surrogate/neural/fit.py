"""Train networks on trajectories, and cache their Jacobians with a measured error."""

import numpy as np

from liediscover.data.jets import Jets
from liediscover.data.trajectories import Trajectories
from liediscover.errors import InconclusiveError
from liediscover.surrogate.law import Law, Uncertainty, trimmed_rms
from liediscover.surrogate.neural.module import Surrogate
from liediscover.surrogate.neural.networks import LAW_OPEN, Networks, check_fit, disagreement
from liediscover.surrogate.random_jets import free_variables
from liediscover.surrogate.samples import Samples
from liediscover.thresholds import BEST_JACOBIAN, CLEAR_GAP, FEWEST_FOR_COORDINATES, TRUSTED_SHARE, WORST_JACOBIAN
from liediscover.training.setup import Setup, one_thread


@one_thread()
def network_law(data: Trajectories, given: Surrogate, seed: int, setup: Setup) -> Law:
    """Take the `given` network or, if it is untrained, choose one like it. Then train its twin.

    One supplies the Jacobian, and the other its error. `given` is left as it is.
    """
    networks = Networks(data, given, seed, setup)
    if trained := hasattr(given, "signature"):
        model = networks.new(networks.checked(given.signature))
        model.load_state_dict(given.state_dict())
        check_fit(model, "the trained network does not predict")
    else:
        model = networks.chosen()
    jets, twins = networks.jets, [model, networks.trained(model.signature)]
    first, second = twins if trained else sorted(twins, key=Surrogate.held_out_error)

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


def network_samples(
    model: Surrogate, data: Trajectories, jets: Jets, error: float, rng: np.random.Generator
) -> Samples:
    """J_F = [J_f, −I] in the data's own units."""
    inputs, outputs = model.signature.inputs, model.signature.outputs
    spread = dict(zip(inputs + outputs, model.spread.tolist(), strict=True))
    scales = np.array([spread[name] for name in outputs])
    gradient = {name: column * scales / spread[name] for name, column in model.jacobian(jets).items()}
    points = len(jets.held_out)
    gradient |= {name: np.tile(-np.eye(len(outputs))[i], (points, 1)) for i, name in enumerate(outputs)}
    return Samples(data.space, jets.values | free_variables(data, inputs, points, rng), gradient, error)
