"""Train networks on trajectories, and cache their Jacobians with a measured error."""

from collections.abc import Iterable
from itertools import count

import numpy as np

from liediscover.arrays import Array
from liediscover.config import SurrogateConfig
from liediscover.data.jets import Jets, sample_jets
from liediscover.data.samples import Samples
from liediscover.data.trajectories import Trajectories
from liediscover.errors import InconclusiveError
from liediscover.surrogate.base import SPACE_ORDER, Surrogate, free_variables
from liediscover.surrogate.neural import TRUSTED_SHARE, NeuralSurrogate, Signature, trimmed_rms
from liediscover.surrogate.signature import narrowest_fit, widest_fit
from liediscover.training import fit

# Beyond these, the held-out error and the error of the Jacobian leave no gap to tell a symmetry by.
WORST_FIT = 1e-2
WORST_JACOBIAN = 3e-3
# Networks with different inputs that fit equally well must agree this closely, or the data leave the law open.
WORST_DISAGREEMENT = 5e-2
# Twins share the errors of the data's derivatives, so their Jacobians are never trusted beyond this.
BEST_JACOBIAN = 1e-6
# With fewer trajectories, a network that sees t and x can learn them by heart.
FEWEST_FOR_COORDINATES = 3
FEWEST_JETS = 500


def resolved_jets(data: Trajectories, points: int, rng: np.random.Generator) -> Jets:
    """Jets of the data, without those whose derivatives the grid resolves worst."""
    jets = sample_jets(data, round(points / TRUSTED_SHARE), SPACE_ORDER, rng)
    if len(jets.held_out) < FEWEST_JETS:
        raise InconclusiveError(f"only {len(jets.held_out)} points lie clear of ends and gaps, too few for a network")
    low = [name for name in jets.errors if 0 < data.space.order(name) <= 2]
    doubt = np.sum([jets.errors[name] / (jets.values[name].std() or 1) for name in low], axis=0)
    return jets.take(doubt <= np.quantile(doubt, TRUSTED_SHARE))


def neural_surrogate(data: Trajectories, config: SurrogateConfig, seed: int, progress: bool) -> Surrogate:
    """Choose the inputs, then train twins: one supplies the Jacobian, and the other its error and its check."""
    rng = np.random.default_rng(seed)
    jets = resolved_jets(data, config.points, rng)
    number = count(1)

    def train(signature: Signature) -> NeuralSurrogate:
        model = NeuralSurrogate(jets, signature, config, int(rng.integers(2**31)))
        label = f"network {next(number)}: {', '.join(signature.outputs)} from {len(signature.inputs)} inputs"
        fit(model, label if progress else None)
        return model

    widest = widest_fit(data.space, config, train)
    if not widest.held_out_error() <= WORST_FIT:
        raise InconclusiveError(f"no network predicts the data (held-out error {widest.held_out_error():.0%})")
    narrowest = narrowest_fit(widest, train) if config.inputs is None else widest
    first, second = sorted([narrowest, train(narrowest.signature)], key=NeuralSurrogate.held_out_error)

    inputs = first.signature.inputs
    doubt = _disagreement(first, second, jets)
    error = max(trimmed_rms(doubt), first.held_out_error(), BEST_JACOBIAN)
    by_heart = len(data) < FEWEST_FOR_COORDINATES and any(name in data.space.independent for name in inputs)
    if by_heart or trimmed_rms(_disagreement(first, widest, jets)) > WORST_DISAGREEMENT:
        raise InconclusiveError("different networks fit equally well, so the data leave the law open")
    if error > WORST_JACOBIAN:
        raise InconclusiveError(f"two networks disagree about the law by {error:.1%}")

    trusted = doubt <= np.quantile(doubt, TRUSTED_SHARE)
    samples = _samples(first, data, jets.take(trusted & ~jets.held_out), error, rng)
    held_out = _samples(second, data, jets.take(trusted & jets.held_out), error, rng)
    return Surrogate("neural", samples, held_out, first.held_out_error())


def _disagreement(a: NeuralSurrogate, b: NeuralSurrogate, jets: Jets) -> Array:
    """‖∇F_a − ∇F_b‖ / ‖∇F_a‖ at each point."""
    one, other = a.jacobian(jets), b.jacobian(jets)

    def squares(columns: Iterable[Array]) -> Array:
        return np.sum([column**2 for column in columns], axis=(0, 2))

    difference = squares(one.get(name, 0 * shape) - other.get(name, 0 * shape) for name, shape in (one | other).items())
    return np.sqrt(difference / (len(a.signature.outputs) + squares(one.values())))


def _samples(model: NeuralSurrogate, data: Trajectories, jets: Jets, error: float, rng: np.random.Generator) -> Samples:
    """J_F = [J_f, −I] in the data's own units."""
    inputs, outputs = model.signature.inputs, model.signature.outputs
    spread = dict(zip(inputs + outputs, model.spread.tolist(), strict=True))
    scales = np.array([spread[name] for name in outputs])
    gradient = {name: column * scales / spread[name] for name, column in model.jacobian(jets).items()}
    points = len(jets.held_out)
    gradient |= {name: np.tile(-np.eye(len(outputs))[i], (points, 1)) for i, name in enumerate(outputs)}
    return Samples(data.space, jets.values | free_variables(data, inputs, points, rng), gradient, error)
