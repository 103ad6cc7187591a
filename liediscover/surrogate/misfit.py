"""Whether what a law leaves over is noise, or a part of the signal that it misses."""

import numpy as np

from liediscover.arrays import rms
from liediscover.data.noise import MAD
from liediscover.surrogate.law import FieldLaw, draws, noise_multiple, residuals, simulated
from liediscover.surrogate.weak import WeakForm
from liediscover.surrogate.widths import limits

# Doubling the bumps leaves noise as large as it is against white noise, but raises a smooth misfit fourfold or more.
GROWTH = 2.5
# Noise is spread over the rows as the simulated noise is, while a misfit gathers where the signal is strong.
GATHERING = 1.6


def is_noise(weak: WeakForm, law: FieldLaw) -> bool:
    return GATHERING**-2 <= _gathering(weak, law) <= GATHERING and _growth(weak, law) <= GROWTH


def _gathering(weak: WeakForm, law: FieldLaw) -> float:
    """The residual's root mean square, over that of Gaussian noise with the same median."""
    expected = np.sqrt(np.mean(simulated(weak, law, draws(weak)) ** 2, axis=0))[weak.weights > 0]
    misses = residuals(weak, law)[weak.weights > 0]
    return rms(misses) / (MAD * float(np.median(np.abs(misses) / (expected + 1e-300))) * rms(expected) + 1e-300)


def _growth(weak: WeakForm, law: FieldLaw) -> float:
    """The most by which doubling the bumps raises the residual against white noise, up to these bumps or from them."""
    least, greatest = limits(weak)
    widths = np.array(weak.design.widths or np.ones(len(least)))
    forms = [weak.redesigned(widths=tuple(np.clip(k * widths, least / 2, greatest))) for k in (0.5, 1, 2)]
    multiples = np.array([noise_multiple(form, law) for form in forms if form.weights.any()])
    return float(np.max(multiples[1:] / multiples[:-1], initial=1))
