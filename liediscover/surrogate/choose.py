"""The choice between the sparse equation and the network."""

from dataclasses import replace

import numpy as np

from liediscover.config import SurrogateConfig
from liediscover.data.trajectories import Trajectories
from liediscover.errors import InconclusiveError
from liediscover.surrogate.base import Surrogate
from liediscover.surrogate.doubt import caveat, objection
from liediscover.surrogate.from_equation import equation_surrogate
from liediscover.surrogate.from_network import neural_surrogate
from liediscover.surrogate.sparse import fit_sparse
from liediscover.training.trainer import Setup

# The network replaces a reliable equation only if its held-out error is this many times lower.
CLEARLY_BETTER = 10.0
REMEDY = "more trajectories, from more varied starts and on a finer grid with less noise, would help"


def fit_surrogate(data: Trajectories, config: SurrogateConfig, seed: int, setup: Setup) -> Surrogate:
    """The surrogate that `config.kind` names. Raises `InconclusiveError` if it cannot be relied on."""
    for i, name in enumerate(data.fields):
        for position, along in enumerate(data.independent, start=1):
            if not any(np.ptp(block.values[:, i], axis=position).any() for block in data.blocks):
                raise InconclusiveError(f"{name} is constant along {along}, which fits any law; {REMEDY}")
    try:
        if config.kind == "neural" or config.checkpoint:
            return replace(neural_surrogate(data, config, seed, setup), reason="asked for")
        return _equation_first(data, config, seed, setup)
    except InconclusiveError as error:
        others = "; if the law also involves keys that were ignored, add them with --field" * bool(data.ignored)
        raise InconclusiveError(f"{error}; {REMEDY}{others}") from error


def _equation_first(data: Trajectories, config: SurrogateConfig, seed: int, setup: Setup) -> Surrogate:
    """Keep an equation that leaves nothing to explain. Otherwise the network competes on held-out error."""
    sparse = fit_sparse(data)
    doubt = objection(sparse)

    def from_equation(reason: str) -> Surrogate:
        if doubt is not None:
            raise InconclusiveError(doubt)
        if truncation := max(law.truncation for law in sparse.laws):
            reason += f"; {truncation:.1e} of the signal has the form of a solver's truncation error, and is left out"
        fitted = equation_surrogate(data, sparse.equation, sparse.residual, seed)
        return replace(fitted, reason=reason, caveat=caveat(sparse), leeway=sparse.leeway)

    if config.kind == "sparse":
        return from_equation("asked for")
    if sparse.settled or (doubt is None and any(law.truncation for law in sparse.laws)):
        return from_equation("a short equation explains the data as far as their accuracy allows")
    if doubt is None and len(data) == 1:
        return from_equation("a short equation fits, and one trajectory cannot pin a network")
    try:
        network = neural_surrogate(data, config, seed, setup)
    except InconclusiveError as error:
        if doubt is not None:
            raise InconclusiveError(f"{doubt}, and {error}") from error
        return from_equation(f"a short equation fits, while {error}")
    if doubt is None and sparse.residual <= CLEARLY_BETTER * network.fit_error:
        return from_equation(f"the network fits little or no better (held-out error {network.fit_error:.1e})")
    return replace(network, reason=doubt or f"the best short equation fits worse (residual {sparse.residual:.1e})")
