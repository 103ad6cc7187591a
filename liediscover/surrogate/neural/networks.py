"""Networks that are trained side by side on one data set, to choose the inputs and to measure the error."""

from collections.abc import Iterable
from itertools import count
from typing import TYPE_CHECKING

import numpy as np

from liediscover.arrays import Array
from liediscover.data.jets import Jets, sample_jets
from liediscover.data.trajectories import Trajectories
from liediscover.errors import InconclusiveError, InputError
from liediscover.surrogate.law import SPACE_ORDER, trimmed_rms
from liediscover.surrogate.neural.input_selection import Signature, narrowest_fit, signatures, widest_fit
from liediscover.thresholds import LOOSEST, OPEN_JACOBIAN, TRUSTED_SHARE
from liediscover.training.setup import Setup
from liediscover.training.trainer import fit

if TYPE_CHECKING:
    from liediscover.surrogate.neural.module import Surrogate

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
    """Makes and trains networks like `template` on the jets of one data set, each with a seed of its own."""

    def __init__(self, data: Trajectories, template: "Surrogate", seed: int, setup: Setup) -> None:
        self.data, self.template, self.config, self.setup = data, template, template.settings.surrogate, setup
        self.rng = np.random.default_rng(seed)
        self.jets = resolved_jets(data, self.config.points, self.rng)
        self._number = count(1)

    def new(self, signature: Signature) -> "Surrogate":
        return self.template.sibling(self.jets, signature, int(self.rng.integers(2**31)))

    def trained(self, signature: Signature) -> "Surrogate":
        model = self.new(signature)
        stage = f"network {next(self._number)}: {', '.join(signature.outputs)} from {len(signature.inputs)} inputs"
        fit(model, stage, self.setup, max_steps=max(self.config.steps, self.template.steps_taken))
        return model

    def stated(self) -> Signature | None:
        """The signature, if the config leaves no choice."""
        possible = list(signatures(self.data.space, self.config))
        return possible[0] if len(possible) == 1 else None

    def chosen(self) -> "Surrogate":
        """The network with the fewest inputs that fits, if the data leave no doubt about those."""
        widest = widest_fit(self.data.space, self.config, self.trained)
        check_fit(widest)
        narrowest = narrowest_fit(widest, self.trained) if self.config.inputs is None else widest
        if trimmed_rms(disagreement(narrowest, widest, self.jets)) > OPEN_JACOBIAN:
            raise InconclusiveError(LAW_OPEN)
        return narrowest

    def checked(self, signature: Signature) -> Signature:
        """That of a network which was trained before, if these data have its variables."""
        fields = {self.data.space.split(name)[0] for name in signature.outputs}
        if fields != set(self.data.fields) or not set(signature.inputs) <= set(self.jets.values):
            raise InputError(
                f"the trained network maps {', '.join(signature.inputs)} to {', '.join(signature.outputs)}, "
                f"but the data have {', '.join(self.data.space.variables)}; train one on these data"
            )
        return signature


def check_fit(model: "Surrogate", failure: str = "no network predicts") -> None:
    if not model.held_out_error() <= LOOSEST:
        raise InconclusiveError(f"{failure} the data (held-out error {model.held_out_error():.0%})")


def disagreement(a: "Surrogate", b: "Surrogate", jets: Jets) -> Array:
    """‖∇F_a − ∇F_b‖ / ‖∇F_a‖ at each point."""
    one, other = a.jacobian(jets), b.jacobian(jets)

    def squares(columns: Iterable[Array]) -> Array:
        return np.sum([column**2 for column in columns], axis=(0, 2))

    difference = squares(one.get(name, 0 * shape) - other.get(name, 0 * shape) for name, shape in (one | other).items())
    return np.sqrt(difference / (len(a.signature.outputs) + squares(one.values())))
