"""Whether what a law leaves over is noise, or a part of the signal that it misses."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from liediscover.arrays import rms
from liediscover.data.noise import MAD
from liediscover.surrogate.sparse.bump_widths import limits
from liediscover.surrogate.sparse.field_law import FieldLaw, draws, noise_multiple, residuals, simulated
from liediscover.surrogate.sparse.orbits import follows_the_state
from liediscover.surrogate.weak.form import WeakForm
from liediscover.surrogate.weak.integrand import Strength
from liediscover.thresholds import (
    AS_MEASURED,
    BOUND,
    GATHERING,
    NARROW_GROWTH,
    NOISE_GROWTH,
    SHOWING,
    SMALL,
)


def is_as_measured(weak: WeakForm, law: FieldLaw) -> bool:
    """Whether the noise that differences show in the data leaves this residual."""
    first, field = weak.integrands[0], weak.space.dependent.index(law.lhs.inner.name)
    measured = first.coherent or first.levels[field] >= first.scatter_levels[field] / AS_MEASURED
    return bool(measured and noise_multiple(weak.redesigned(strength=Strength()), law) <= AS_MEASURED)


def unexplained(weak: WeakForm, law: FieldLaw) -> float:
    """The most of the residual that could be something other than white noise of the measured size."""
    if weak.integrands[0].coherent or not is_as_measured(weak, law):
        return law.residual
    most = noise_multiple(weak.redesigned(strength=Strength()), law) * (1 + BOUND / np.sqrt(weak.independent_rows))
    return law.residual * float(np.sqrt(max(1 - most**-2, 0)))


def is_noise(weak: WeakForm, law: FieldLaw) -> bool:
    """More than the measured noise is noise too if it behaves as noise that neighbours share.

    That also grows with the bumps, until they are wider than its reach. If the data show it, it need only stop.
    """
    if is_as_measured(weak, law):
        return True
    first, field = weak.integrands[0], weak.space.dependent.index(law.lhs.inner.name)
    if _gathering(weak, law) > GATHERING:
        return False
    if weak.data.is_series:
        # In a series, a misfit swings with the signal, and wider bumps average it away as they do noise.
        return bool(first.is_rough[field] and law.residual <= SMALL and not follows_the_state(weak, law))
    implied = noise_multiple(weak, law) * weak.design.strength.scattered * first.scatter_levels[field]
    shows = first.levels[field] >= SHOWING * implied
    up_to, *beyond = _growths(weak, law)
    return min(beyond) <= NOISE_GROWTH if shows else max(up_to / NARROW_GROWTH, *beyond) <= NOISE_GROWTH


def _gathering(weak: WeakForm, law: FieldLaw) -> float:
    """The residual's root mean square, over that of Gaussian noise with the same median."""
    expected = np.sqrt(np.mean(simulated(weak, law, draws(weak)) ** 2, axis=0))[weak.weights > 0]
    misses = residuals(weak, law)[weak.weights > 0]
    return rms(misses) / (MAD * float(np.median(np.abs(misses) / (expected + 1e-300))) * rms(expected) + 1e-300)


def _growths(weak: WeakForm, law: FieldLaw) -> list[float]:
    """How the residual grows against white noise as the bumps double: up to their width, and twice beyond it."""
    (least, greatest), strength = limits(weak), weak.design.strength
    white = replace(strength, blur=strength.blur and 0.0)
    ladder = (np.clip(factor * weak.widths, least / 2, greatest) for factor in (0.5, 1, 2, 4))
    forms = (weak.redesigned(widths=tuple(each), strength=white) for each in ladder)
    multiples = [noise_multiple(form, law) if form.weights.any() else np.nan for form in forms]
    return [float(np.nan_to_num(wider / narrower, nan=1)) for narrower, wider in pairwise(multiples)]
