"""The data without their noise, where a function or a derivative is needed at single points."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from math import prod
from typing import Any

import numpy as np
import scipy  # It loads each subpackage on first use, and a typed equation needs few.
from scipy import linalg

from liediscover.arrays import Array, along
from liediscover.data.cloud import Cloud, cloud_of
from liediscover.data.noise import differences, noise_levels
from liediscover.data.trajectories import Axis, Block

# Noise below this share of the field harms no derivative.
HARMLESS = 1e-9
MOST_MODES = 400
# A smooth field keeps this many times the modes that stand out from the noise, if that leaves out a good part.
GENEROSITY = 1.25
WORTHWHILE = 0.8
# A series is smoothed by a penalty on its differences of this order, with one of these weights.
STIFF_ORDER, STIFFNESSES = 4, 10.0 ** np.arange(-1, 13)
# The weight is judged on so many samples.
JUDGED = 20_000
# A solver's ripple is sought in so many bands of the spectrum, and is no more than this share of a field's spread.
BANDS, RIPPLE = 16, 1e-3


class Smoother:
    """Projects each field, axis by axis, onto the smooth modes that stand out from its noise.

    That is white, and of the size that differences show unless each field's `levels` are given. Scattered values
    are smoothed along time, or by local polynomials if they have none.
    """

    def __init__(self, block: Block, levels: Array | None = None) -> None:
        white = noise_levels(block) if levels is None else levels
        self.bases: list[dict[int, Array]] = [{} for _ in white]
        noisy = [i for i, level in enumerate(white) if level > HARMLESS * block.values[:, i].std()]
        self._filters = {i: _filter(block, i, white[i]) for i in noisy if len(block.axes) <= 1}
        for position, axis in enumerate(block.axes if noisy and len(block.axes) > 1 else ()):
            modes = _modes(axis)
            for i in noisy:
                amplitudes = np.tensordot(block.values[:, i], modes, axes=(position + 1, 0))
                energy = np.mean(amplitudes.reshape(prod(amplitudes.shape[:-1]), -1) ** 2, axis=0)
                count = round(GENEROSITY * np.argmax(np.cumsum(energy - GENEROSITY * white[i] ** 2))) + 4
                if count < WORTHWHILE * len(energy):
                    self.bases[i][position] = modes[:, :count]

    def __call__(self, trajectory: Array) -> Array:
        """`trajectory` has shape (field, t, x, ...)."""
        fields = []
        for i, (values, bases) in enumerate(zip(trajectory, self.bases, strict=True)):
            values = self._filters[i](values) if i in self._filters else values
            for position, basis in bases.items():
                values = along(basis, along(basis.T, values, position), position)
            fields.append(values)
        return np.array(fields)

    def of_all(self, trajectories: Array) -> Array:
        """`trajectories` has shape (trajectory, field, t, x, ...)."""
        return np.moveaxis(self(np.moveaxis(trajectories, 0, -1)), -1, 0)


def _filter(block: Block, field: int, noise: float) -> Callable[[Array], Array]:
    """Whittaker's smoother, as stiff as Stein's estimate of its error allows. A series may hold too many modes."""
    if block.points is not None and not block.axes:
        return _local_polynomials(cloud_of(block.points), block.values[:, field].T, noise)
    (axis,) = block.axes
    records = np.moveaxis(block.values[:, field, :JUDGED], 1, -1).reshape(-1, min(len(axis), JUDGED))
    count = 1 + JUDGED // len(axis)
    values = (records[:count] if block.points is None else records[:: 1 + len(records) // count]).T
    probe = np.random.default_rng(0).choice([-1.0, 1.0], values.shape)
    start = _penalty(replace(axis, points=axis.points[:JUDGED]))

    def solver(stiffness: float, band: Array) -> Callable[[Array], Array]:
        factor = linalg.cholesky_banded(stiffness * band + np.eye(len(band), 1), lower=True)
        solve = partial(linalg.cho_solve_banded, (factor, True), check_finite=False)
        return lambda values: solve(values.reshape(len(values), -1)).reshape(values.shape)

    def risk(stiffness: float) -> float:
        solve = solver(stiffness, start)
        return float(np.sum((values - solve(values)) ** 2) + 2 * noise**2 * np.sum(probe * solve(probe)))

    return solver(min(STIFFNESSES, key=risk), _penalty(axis))


def _local_polynomials(cloud: Cloud, values: Array, noise: float) -> Callable[[Array], Array]:
    """Moving least squares, of the degree with the least error by Stein's estimate. `values` is (point, run)."""

    def risk(matrix: Any) -> float:
        return float(np.sum((values - matrix @ values) ** 2) + 2 * noise**2 * values.shape[1] * matrix.trace())

    degrees = range(2, cloud.point_degree + 1, 2)
    return partial(along, min((cloud.derivative((0,) * cloud.dimension, each) for each in degrees), key=risk), axis=0)


def _penalty(axis: Axis) -> Array:
    """The matrix of the sum of squared differences, in lower band storage."""
    rough = differences(axis, STIFF_ORDER)
    square = rough.T @ rough
    return np.array([np.pad(square.diagonal(-k), (0, k)) for k in range(STIFF_ORDER + 1)])


def _modes(axis: Axis) -> Array:
    """Orthonormal columns, smoothest first: sinusoids on a periodic axis, and else polynomials."""
    count = min(len(axis), MOST_MODES)
    if axis.periodic:
        k = np.arange(count)
        phases = np.outer(np.arange(len(axis)), 2 * np.pi * ((k + 1) // 2) / len(axis))
        modes = np.where(k % 2 | (k == 0), np.cos(phases), np.sin(phases))
        return modes / np.linalg.norm(modes, axis=0)
    s = (axis.points - axis.points.mean()) / axis.span
    modes = np.full((count, len(axis)), len(axis) ** -0.5)
    for n in range(1, count):
        mode = s * modes[n - 1]
        # Once is not enough in floating point.
        for _ in range(2):
            mode -= modes[:n] @ mode @ modes[:n]
        modes[n] = mode / np.linalg.norm(mode)
    return modes.T


def without_ripple(block: Block, order: int) -> Block:
    """Some solvers leave a fine ripple, which is tiny in a field and large in its derivatives.

    Along each periodic axis, the spectrum is cut where that of the derivative of `order` stops falling.
    """
    fields = list(block.values.swapaxes(0, 1))
    for position, axis in enumerate(block.axes, start=1):
        if axis.periodic and len(axis) >= 4 * BANDS:
            fields = [_cut(values, position, order) for values in fields]
    return replace(block, values=np.stack(fields, axis=1))


def _cut(values: Array, position: int, order: int) -> Array:
    spectrum = scipy.fft.rfft(np.moveaxis(values, position, -1))
    energy = np.mean(np.abs(spectrum.reshape(-1, spectrum.shape[-1])) ** 2, axis=0)
    bands = np.array_split(np.arange(len(energy)), BANDS)
    steepness = [np.mean(energy[k] * k.astype(float) ** (2 * order)) for k in bands]
    faint = [energy[k[-1] + 1 :].sum() <= RIPPLE**2 * energy[1:].sum() for k in bands]
    end = bands[np.argmin(np.where(faint, steepness, np.inf))][-1] + 1
    return np.moveaxis(scipy.fft.irfft(spectrum[..., :end], values.shape[position]), -1, position)
