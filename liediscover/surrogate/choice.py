"""The choice between the sparse equation and the network."""

from dataclasses import replace

import numpy as np

from liediscover.config import SurrogateConfig
from liediscover.data.spikes import without_spikes
from liediscover.data.trajectories import Trajectories
from liediscover.errors import InconclusiveError
from liediscover.notation.numbers import percent
from liediscover.surrogate.law import Law
from liediscover.surrogate.neural.fit import network_law
from liediscover.surrogate.neural.noisy_fit import noisy_network_law
from liediscover.surrogate.random_jets import equation_law
from liediscover.surrogate.sparse import flaws
from liediscover.surrogate.sparse.dictionary import dictionary
from liediscover.surrogate.sparse.doubts import leeway, uncertainty
from liediscover.surrogate.sparse.field_law import shares
from liediscover.surrogate.sparse.fit import SparseFit, fit_sparse
from liediscover.surrogate.sparse.significance import by_chance
from liediscover.surrogate.weak.integrand import Integrand
from liediscover.thresholds import CLEAN, CLEAR_GAP, NO_LAW
from liediscover.training.setup import Setup

# A term under this share of the left side only corrects the others.
CORRECTING = 0.5
REMEDY = "more trajectories, from more varied starts and on a finer grid with less noise, would help"


def field_law(data: Trajectories, config: SurrogateConfig, seed: int, setup: Setup) -> Law:
    """The surrogate that `config.kind` names. Raises `InconclusiveError` if the data hold no law that it can fit."""
    for i, name in enumerate(data.fields):
        for position, along in enumerate(data.independent, start=1):
            if not any(np.ptp(block.values[:, i], axis=position).any() for block in data.blocks):
                raise InconclusiveError(f"{name} is constant along {along}, which fits any law; {REMEDY}")
    data, spikes = without_spikes(data)
    try:
        if config.kind == "neural" or config.checkpoint:
            chosen = replace(_network(data, config, seed, setup)[0], reason="asked for")
        else:
            chosen = _equation_first(data, config, seed, setup)
    except InconclusiveError as error:
        others = "; if the law also involves keys that were ignored, add them with --field" * bool(data.ignored)
        raise InconclusiveError(f"{error}; {REMEDY}{others}") from error
    mended = (f"{percent(spikes)} of the values were spikes, and were replaced",) * bool(spikes)
    return replace(chosen, flaws=mended + chosen.flaws)


def _equation_first(data: Trajectories, config: SurrogateConfig, seed: int, setup: Setup) -> Law:
    """Keep an equation that leaves nothing to explain. Otherwise the network competes on held-out error."""
    sparse = fit_sparse(data)
    if config.kind == "sparse":
        return _from_equation(sparse, seed, "asked for")
    fits = "explains the data as far as their accuracy allows" if sparse.settled else "fits roughly"
    if sparse.settled and not _is_series(sparse):
        return _from_equation(sparse, seed, f"a short equation {fits}")
    if len(data) == 1:
        return _from_equation(sparse, seed, f"a short equation {fits}, and one trajectory cannot pin a network")
    try:
        network, better = _network(data, config, seed, setup, sparse)
    except InconclusiveError as error:
        return _from_equation(sparse, seed, f"a short equation {fits}, while {error}")
    if not better:
        return replace(
            _from_equation(sparse, seed, f"a short equation {fits}, and so does a network"), companion=network
        )
    return replace(network, reason="it fits better than the best short equation")


def _is_series(sparse: SparseFit) -> bool:
    """Whether rare terms with a slope are many or correct the others, as in the power series of some other function."""
    weak = sparse.weak
    for law in sparse.laws:
        rare = [term for term in dictionary(weak.data, law.lhs)[1] if term.order(weak.space) and not term.inner.is_Atom]
        sizes = [share for term, share in zip(law.terms, shares(weak, law), strict=True) if term in rare]
        if not law.exact and (min(sizes, default=1) < CORRECTING or len(sizes) > len(weak.space.variables) - 1):
            return True
    return False


def _network(
    data: Trajectories, config: SurrogateConfig, seed: int, setup: Setup, sparse: SparseFit | None = None
) -> tuple[Law, bool]:
    """The network on single points if the data are clean, and else that on averages; and whether it beats `sparse`."""
    if config.checkpoint:
        return network_law(data, config, seed, setup), True
    integrands = sparse.weak.integrands if sparse else [Integrand(block, data.space) for block in data.blocks]
    rival, failure = sparse.equation if sparse and sparse.residual <= NO_LAW else None, None
    if (integrands[0].levels <= CLEAN * integrands[0].spreads).all():
        try:
            network = network_law(data, config, seed, setup)
            if sparse is None or not sparse.settled or CLEAR_GAP * network.fit_error < sparse.residual:
                return network, True
        except InconclusiveError as error:
            failure = None if sparse else error
    try:
        return noisy_network_law(sparse.weak.data if sparse else data, integrands, config, seed, setup, rival)
    except InconclusiveError as error:
        raise failure or error from None


def _from_equation(sparse: SparseFit, seed: int, reason: str) -> Law:
    if not sparse.residual <= NO_LAW:
        raise InconclusiveError(
            f"no equation fits the data: the best leaves {min(sparse.residual, 1):.0%} of the signal"
        )
    if any(by_chance(sparse.weak, each.law, len(each.thresholds)) for each in sparse.selections):
        raise InconclusiveError("no equation fits the data better than one would fit pure noise")
    data, open_ = sparse.weak.data, uncertainty(sparse)
    law = equation_law(data, sparse.equation, sparse.residual, seed)
    law = replace(law, reason=reason, uncertainty=open_, leeway=leeway(sparse), flaws=tuple(flaws.notes(sparse)))
    return replace(law, core=equation_law(data, open_.core, 0.0, seed) if open_.core else None)
