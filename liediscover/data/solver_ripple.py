"""The fine ripple that some solvers leave, which is tiny in a field and large in its derivatives."""

from dataclasses import replace

import numpy as np
from scipy import fft

from liediscover.arrays import Array
from liediscover.data.trajectories import Block

BANDS = 16
# No more than this share of a field's spread is removed.
FAINT = 1e-3


def without_ripple(block: Block, order: int) -> Block:
    """Along each periodic axis, cut the spectrum where that of the derivative of `order` stops falling."""
    fields = list(block.values.swapaxes(0, 1))
    for position, axis in enumerate(block.axes, start=1):
        if axis.periodic and len(axis) >= 4 * BANDS:
            fields = [_cut(values, position, order) for values in fields]
    return replace(block, values=np.stack(fields, axis=1))


def _cut(values: Array, position: int, order: int) -> Array:
    spectrum = fft.rfft(np.moveaxis(values, position, -1))
    energy = np.mean(np.abs(spectrum.reshape(-1, spectrum.shape[-1])) ** 2, axis=0)
    bands = np.array_split(np.arange(len(energy)), BANDS)
    steepness = [np.mean(energy[k] * k.astype(float) ** (2 * order)) for k in bands]
    faint = [energy[k[-1] + 1 :].sum() <= FAINT**2 * energy[1:].sum() for k in bands]
    end = bands[np.argmin(np.where(faint, steepness, np.inf))][-1] + 1
    return np.moveaxis(fft.irfft(spectrum[..., :end], values.shape[position]), -1, position)
