"""What instruments do to a field of shape (trajectory, t, x). A `size` is a share of the field's spread."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy import ndimage

from liediscover.arrays import Array


def white_noise(u: Array, size: float, rng: Generator) -> Array:
    return rng.normal(u, size * u.std())


def shared_noise(u: Array, size: float, rng: Generator) -> Array:
    """Blurred over one to two steps of space, and up to two of time."""
    blurred = ndimage.gaussian_filter(rng.standard_normal(u.shape), (0, rng.uniform(0, 2), rng.uniform(1, 2)))
    return u + blurred * (size * u.std() / blurred.std())


def lingering_noise(u: Array, size: float, rng: Generator) -> Array:
    """In a series, blurred over one to two steps."""
    blurred = ndimage.gaussian_filter1d(rng.standard_normal(u.shape), rng.uniform(1, 2))
    return u + blurred * (size * u.std() / blurred.std())


def relative_noise(u: Array, size: float, rng: Generator) -> Array:
    return u * rng.normal(1, size * u.std() / np.sqrt(np.mean(u**2)), u.shape)


def offsets(u: Array, size: float, rng: Generator) -> Array:
    return u + rng.normal(0, size * u.std(), u.shape[2:])


def flicker(u: Array, size: float, rng: Generator) -> Array:
    return u * rng.normal(1, size * u.std() / np.sqrt(np.mean(u**2)), u.shape[:2])[..., None]


def spikes(u: Array, share: float, rng: Generator) -> Array:
    """That `share` of the values is off by several spreads."""
    hit = rng.choice(u.size, round(share * u.size), replace=False)
    return u + np.bincount(hit, rng.normal(0, 4 * u.std(), len(hit)), u.size).reshape(u.shape)


NOISES: dict[str, Callable[[Array, float, Generator], Array]] = {
    each.__name__: each for each in (white_noise, shared_noise, offsets, flicker)
}
SERIES_NOISES: dict[str, Callable[[Array, float, Generator], Array]] = {
    each.__name__: each for each in (white_noise, lingering_noise, relative_noise)
}
