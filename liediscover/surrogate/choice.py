"""The choice between the sparse equation and the network."""

from dataclasses import replace
from typing import Any

import numpy as np

from liediscover.config import SurrogateConfig
from liediscover.data.missing import with_missing_filled
from liediscover.data.smoothed import SmoothedBlock
from liediscover.data.spikes import without_spikes
from liediscover.data.trajectories import Trajectories
from liediscover.errors import InconclusiveError, InputError
from liediscover.notation.numbers import percent
from liediscover.surrogate.law import Law
from liediscover.surrogate.random_jets import equation_law
from liediscover.surrogate.sparse import flaws
from liediscover.surrogate.sparse.candidates import Selection
from liediscover.surrogate.sparse.causes import cause, is_too_sparse
from liediscover.surrogate.sparse.doubts import leeway, uncertainty
from liediscover.surrogate.sparse.fit import SparseFit, fit_sparse
from liediscover.surrogate.sparse.limits import repeats_one_cycle
from liediscover.symbolic.user_terms import read_terms
from liediscover.thresholds import CLEAN, CLEAR_GAP, NO_LAW, SMALL, TIE
from liediscover.training.setup import Setup

# A term under this share of the left side only corrects the others.
CORRECTING = 0.5
REMEDY = "more trajectories, from more varied starts and on a finer grid with less noise, would help"


class NoLaw(InconclusiveError):
    """Its message names its own remedy."""


def field_law(data: Trajectories, config: SurrogateConfig, seed: int, setup: Setup, trained: Any = None) -> Law:
    """The law of the `trained` network, or of the surrogate that `config.kind` names.

    Raises `InconclusiveError` if the data hold no law that it can fit.
    """
    if data.inputs and (config.kind == "neural" or trained is not None):
        raise InputError("a network cannot take a measured input yet; drop --input, or let an equation be fitted")
    if (data.is_scattered or data.is_steady) and (config.kind == "neural" or trained is not None):
        what = "scattered points" if data.is_scattered else "a steady field"
        raise InputError(f"a network needs a grid in time and space, not {what}; drop --surrogate neural")
    for i, name in enumerate(data.space.states):
        dimensions = [axis.name for axis in data.blocks[0].axes] + ["the points"] * data.is_scattered
        for position, along in enumerate(dimensions, start=1):
            if not any(np.ptp(block.values[:, i], axis=position).any() for block in data.blocks):
                raise InconclusiveError(f"{name} is constant along {along}, which fits any law; {REMEDY}")
    data, spikes = without_spikes(with_missing_filled(data))
    try:
        if config.kind == "neural" or trained is not None:
            chosen = replace(_network(data, config, seed, setup, trained=trained)[0], reason="asked for")
        else:
            chosen = _equation_first(data, config, seed, setup)
    except InconclusiveError as error:
        others = "; if the law also involves keys that were ignored, add them with --field" * bool(data.ignored)
        if len(data.space.states) > 1:
            others += "; if a recorded quantity drives the rest, name it with --input KEY"
        raise InconclusiveError(f"{error}{'' if isinstance(error, NoLaw) else f'; {REMEDY}'}{others}") from error
    mended = (f"{percent(spikes)} of the values were spikes, and were replaced",) * bool(spikes)
    return replace(chosen, flaws=mended + chosen.flaws)


def _equation_first(data: Trajectories, config: SurrogateConfig, seed: int, setup: Setup) -> Law:
    """Keep an equation that leaves nothing to explain. Otherwise the network competes with it."""
    sparse = fit_sparse(data, () if config.terms is None else read_terms(config.terms, data.space))
    if config.kind == "sparse":
        return _from_equation(sparse, seed, "asked for")
    fits = "explains the data as far as their accuracy allows" if sparse.settled else "fits roughly"
    if sparse.flow or (sparse.settled and not _is_series(sparse)):
        return _from_equation(sparse, seed, f"a short equation {fits}")
    if sparse.data.inputs or any(len(each.lhs.along) > 2 for each in sparse.selections):
        return _from_equation(sparse, seed, f"a short equation {fits}, and a network takes no input or hidden state")
    if data.is_scattered or data.is_steady:
        return _from_equation(sparse, seed, f"a short equation {fits}, and a network needs a grid in time and space")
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
    space = sparse.data.space
    for chosen in sparse.selections:
        regression, law = chosen.regression, chosen.law
        rare = {t: c for t, c in law.coefficients.items() if t not in regression.grammar.common and t.function is None}
        rare = {t: c for t, c in rare.items() if t.order(space) and not t.inner.is_Atom and t.factor == 1}
        sizes = regression.shares(list(rare), np.array(list(rare.values())))
        if not chosen.exact and (min(sizes, default=1) < CORRECTING or len(sizes) > len(space.variables) - 1):
            return True
    return False


def _network(
    data: Trajectories,
    config: SurrogateConfig,
    seed: int,
    setup: Setup,
    sparse: SparseFit | None = None,
    trained: Any = None,
) -> tuple[Law, bool]:
    """The network on single points if the data are clean, and else that on averages; and whether it beats `sparse`."""
    # A sparse law does not wait for torch.
    from liediscover.surrogate.neural.fit import network_law
    from liediscover.surrogate.neural.module import Surrogate
    from liediscover.surrogate.neural.noisy_fit import noisy_network_law

    if trained is not None:
        return network_law(data, trained, seed, setup), True
    blocks = [SmoothedBlock(block, data.fields) for block in data.blocks]
    rival, failure = sparse.equation if sparse and sparse.residual <= NO_LAW else None, None
    if (blocks[0].levels <= CLEAN * blocks[0].spreads).all():
        try:
            network = network_law(data, Surrogate.of(config), seed, setup)
            if sparse is None or not sparse.settled or CLEAR_GAP * network.fit_error < sparse.residual:
                return network, True
        except InconclusiveError as error:
            failure = None if sparse else error
    try:
        return noisy_network_law(data, blocks, config, seed, setup, rival)
    except InconclusiveError as error:
        raise failure or error from None


def _from_equation(sparse: SparseFit, seed: int, reason: str) -> Law:
    for chosen in sparse.selections:
        if _is_chance(chosen.refines or chosen):
            raise NoLaw(f"no equation fits the data better than one would fit pure noise; {cause(chosen)}")
        if not chosen.unexplained <= NO_LAW:
            left = f"the best leaves {chosen.unexplained:.0%} of the signal"
            raise NoLaw(f"no equation fits the data: {left}; {cause(chosen)}")
        if chosen.unexplained > 2 * SMALL and is_too_sparse(chosen):
            raise NoLaw(f"no equation can be trusted, since {cause(chosen)}")
        # Along one cycle, functions of t and of the state together spell anything.
        varying = {term.factor != 1 for term in chosen.law.terms if term.function is not None}
        if (varying == {True, False} or chosen.unexplained > 2 * SMALL) and repeats_one_cycle(sparse):
            raise NoLaw(
                "no equation fits the data: the record repeats one cycle that no short law of its state explains, "
                "as under an unrecorded input; record that too, or runs from other starts"
            )
    data, open_ = sparse.with_hidden, uncertainty(sparse)
    found = tuple(dict.fromkeys(note for chosen in sparse.selections for note in flaws.notes(chosen)))
    law = equation_law(data, sparse.equation, sparse.residual, seed)
    inputs = tuple(data.keys[name] for name in data.inputs)
    law = replace(law, reason=reason, uncertainty=open_, leeway=leeway(sparse), flaws=found, input_keys=inputs)
    return replace(law, core=equation_law(data, open_.core, 0.0, seed) if open_.core else None)


def _is_chance(chosen: Selection) -> bool:
    """Whether the law scores no better than none, or may only relate the noise in one term to that in another."""
    drowned = chosen.regression.data.drowned and chosen.unexplained > SMALL
    return drowned or chosen.regression.fit([]).score < chosen.law.score + TIE
