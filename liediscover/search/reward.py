"""The reward of a step that is accepted: the paper's, and a dense part where generators are known to be missing."""

from math import exp

import numpy as np

from liediscover.config import SearchConfig
from liediscover.criterion.spectrum import Spectrum
from liediscover.errors import InputError
from liediscover.search.gram import GRAM_FLOOR


def reward(gain: int, waited: int, tokens: int, eta: float, config: SearchConfig) -> float:
    """α·exp(−λ·tokens) + Δd·η^(steps since the last gain)."""
    return config.alpha * exp(-config.complexity_decay * tokens) + gain * eta**waited


def discount(config: SearchConfig, variables: int, horizon: int) -> float:
    """η: that of the config, or halfway between its bound and 1."""
    bound = eta_bound(variables, horizon)
    if config.eta is not None and config.eta <= bound:
        raise InputError(f"search.eta must be above {bound:.3f} for a horizon of {horizon}, or left null")
    return (1 + bound) / 2 if config.eta is None else config.eta


def eta_bound(variables: int, horizon: int) -> float:
    """Theorem 2: above ((d̄ − 1)/d̄)^(1/(T − 1)), with d̄ = p + q, a larger gain in dimension always earns more."""
    return ((variables - 1) / variables) ** (1 / (horizon - 1)) if horizon > 1 else 0.0


def nearness(spectrum: Spectrum, target: int) -> float:
    """How near a library is to `target` generators: each counts from 0 at a singular value of 1, to 1 when it is null.

    Those values are the distances, in the criterion's norm, from the library's span to the missing generators.
    """
    values = np.clip(spectrum.values[spectrum.dimension : target], GRAM_FLOOR, 1)
    return min(spectrum.dimension, target) + float(np.log(values).sum() / np.log(GRAM_FLOOR))
