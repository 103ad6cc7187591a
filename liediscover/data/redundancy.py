"""Columns of a time series that add nothing to the others: noise, one signal in two forms, and constant sums."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np
from numpy.polynomial import Chebyshev

from liediscover.arrays import Array, rms
from liediscover.data.noise import noise_levels, sample_of
from liediscover.data.smoothing import Smoother
from liediscover.data.trajectories import Block, Trajectories
from liediscover.thresholds import DROWNED, RECURS, SMALL, SOLVER_ERROR

# One column is fitted to another by a polynomial of this degree, on about so many samples.
DEGREE, SAMPLES = 9, 20_000
# Along one sweep of a column, any other is a function of it. A curve must be travelled so often to count as a
# relation, and more often if the points scatter about it.
SWEEPS = (3, 8)


@dataclass(frozen=True)
class Signal:
    """The samples of one state, run after run: as recorded, without their white `noise`, and the `steps` between."""

    name: str
    values: Array
    smooth: Array
    steps: Array
    noise: float

    @property
    def sweeps(self) -> float:
        """How many times it travels its own range."""
        return float(np.abs(self.steps).sum() / np.ptp(self.smooth))


def without_repeats(data: Trajectories) -> Trajectories:
    """A series without the states that are pure noise, or a function of another state. Notes name what is left out."""
    signals, notes = [each for each in signals_of(data) if each.values.std()], list[str]()
    if not all(noisy := [each.noise > np.sqrt(1 - SMALL) * each.values.std() for each in signals]):
        dropped = [each for each, is_noise in zip(signals, noisy, strict=True) if is_noise]
        notes += [f"'{data.keys[each.name]}' holds nothing but noise, and is left out" for each in dropped]
    else:
        dropped = []
    clear = [each for each in signals if each.noise < DROWNED * each.values.std()]
    relations = {(a.name, b.name): words for a, b in permutations(clear, 2) if (words := _relation(a, b))}
    gone = {each.name for each in dropped}

    def preference(signal: Signal) -> tuple[int, bool, bool]:
        """First what determines most, then an angle, then what is not in whole counts."""
        followers = [each for each in clear if (signal.name, each.name) in relations]
        return -len(followers), not any(_is_sinusoid(signal, each) for each in followers), not (signal.values % 1).any()

    kept: set[str] = set()
    for signal in (each for each in sorted(clear, key=preference) if each.name not in gone):
        kept.add(signal.name)
        for (source, name), words in relations.items():
            if source == signal.name and name not in gone | kept:
                gone.add(name)
                relation = words.replace("KEPT", f"'{data.keys[source]}'")
                notes.append(f"'{data.keys[name]}' is {relation}, and is left out; --field chooses the columns")
    if not gone:
        return data
    rest = data.selected([name for name in data.fields if name not in gone])
    return replace(rest, notes=rest.notes + tuple(notes))


def constant_sums(data: Trajectories) -> Iterator[str]:
    """A note for each weighted sum of three or more states that keeps one value throughout, to within the noise."""
    basis: list[Signal] = []
    for signal in (each for each in signals_of(data) if each.noise < DROWNED * each.values.std()):
        if len(basis) < 2 or not _is_affine(basis, signal):
            basis.append(signal)
            continue
        needed = list(basis)
        for each in basis:
            if _is_affine(fewer := [other for other in needed if other is not each], signal):
                needed = fewer
        weights = np.append(-_affine_fit(needed, signal)[0][1:], 1)
        weights = np.array([float(f"{w / np.abs(weights).min():.2g}") for w in weights * np.sign(weights[0])])
        members = [*needed, signal]
        terms = (
            f"{'−' if w < 0 else '+'} {f'{abs(w):g} × ' * int(abs(w) != 1)}'{data.keys[each.name]}'"
            for w, each in zip(weights, members, strict=True)
        )
        total = weights @ [each.values for each in members]
        value = total.mean() if abs(total.mean()) > total.std() else 0
        if len(needed) > 1:
            yield f"the sum {' '.join(terms)[2:]} stays at {value:.4g}, so the data say nothing of other values of it"


def signals_of(data: Trajectories) -> list[Signal]:
    count = sum(block.values[:, 0].size for block in data.blocks)
    parts = []
    for block in data.blocks:
        (axis,), kept = block.axes, slice(max(len(block.axes[0]) * SAMPLES // count, 100))
        start = Block(block.values[..., kept], (replace(axis, points=axis.points[kept]),))
        smooth = Smoother(start).of_all(start.values)
        layers = (start.values, smooth, np.gradient(smooth, axis=-1))
        parts.append([each.swapaxes(0, 1).reshape(len(data.fields), -1) for each in layers])
    values, smooth, steps = (np.hstack(each) for each in zip(*parts, strict=True))
    rows = zip(data.fields, values, smooth, steps, noise_levels(sample_of(data.blocks[0])), strict=True)
    return [Signal(*row) for row in rows if row[0] not in data.inputs]


def _relation(source: Signal, other: Signal) -> str | None:
    """How `other` follows from `source`, in words in which KEPT stands for that. None if it does not."""
    if _is_affine([source], other):
        offset, slope = _affine_fit([source], other)[0]
        if abs(slope + 1) < SMALL / 10:
            return f"{offset:.4g} − KEPT, so that their sum is constant"
        return "KEPT in other units" if abs(slope - 1) > SMALL / 10 else "a copy of KEPT"
    if source.sweeps < SWEEPS[0] or len(np.unique(source.values)) <= 2 * DEGREE:
        return None
    curve = Chebyshev.fit(source.smooth, other.values, DEGREE)
    misses = other.values - curve(source.smooth)
    noise = np.hypot(other.noise, source.noise * rms(curve.deriv()(source.smooth)))
    scatters = source.sweeps > SWEEPS[1] and misses.std() < 2 * SMALL * other.values.std()
    follows = _is_white(misses, noise, other) or (scatters and _is_unpredictable(misses, source))
    return "a function of KEPT" if follows else None


def _affine_fit(sources: list[Signal], other: Signal) -> tuple[Array, Array]:
    """The offset and the slopes of least squares, and the residual."""
    smooth = np.reshape([each.smooth for each in sources], (-1, len(other.values))).T
    means, sizes = smooth.mean(axis=0), smooth.std(axis=0)
    slopes = np.linalg.lstsq((smooth - means) / sizes, other.values - other.values.mean())[0] / sizes
    misses = other.values - sum(slope * each.values for slope, each in zip(slopes, sources, strict=True))
    return np.append(misses.mean(), slopes), misses - misses.mean()


def _is_affine(sources: list[Signal], other: Signal) -> bool:
    weights, misses = _affine_fit(sources, other)
    noise = np.linalg.norm([other.noise, *(weights[1:] * [each.noise for each in sources])])
    return _is_white(misses, float(noise), other)


def _is_white(misses: Array, noise: float, of: Signal) -> bool:
    """Whether a residual is negligible, or so little of it is shared between neighbours that it is white `noise`."""
    shared = np.mean(misses[1:] * misses[:-1])
    allowed = min(noise**2 * (SMALL + 3 / np.sqrt(len(misses))), (SMALL / 2 * of.values.std()) ** 2)
    return bool(
        shared <= allowed + (SOLVER_ERROR / 10 * of.values.std()) ** 2 and misses.std() < DROWNED * of.values.std()
    )


def _is_unpredictable(misses: Array, source: Signal) -> bool:
    """Whether neither the motion of `source` nor the residual a swing earlier predicts it, as for a further state."""
    lag = max(round(len(misses) / source.sweeps / 2), 1)
    place, speed = ((each - each.mean()) / each.std() for each in (source.smooth, source.steps))
    columns = [speed**i * place**j for i in (1, 2) for j in range(3)]
    columns += [np.roll(misses, k * lag // 2) / misses.std() for k in range(2, 10)]
    matrix = np.column_stack(columns)
    return bool(np.var(misses - matrix @ np.linalg.lstsq(matrix, misses)[0]) > RECURS * misses.var())


def _is_sinusoid(angle: Signal, other: Signal) -> bool:
    """Whether `other` is a sinusoid of an `angle` in radians or degrees, and fits that better than a parabola."""

    def left(*columns: Array) -> float:
        matrix = np.column_stack([np.ones(len(other.values)), *columns])
        return rms(other.values - matrix @ np.linalg.lstsq(matrix, other.values)[0])

    centred = angle.values - angle.values.mean()
    return min(left(np.sin(a), np.cos(a)) for a in (centred, np.radians(centred))) < left(centred, centred**2) / 1.5
