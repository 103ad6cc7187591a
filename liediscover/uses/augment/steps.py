"""How far each symmetry may carry these data, found by trying it on them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from liediscover.arrays import Array, rms
from liediscover.data.derivatives import stencils
from liediscover.symbolic.generator import Generator
from liediscover.symbolic.maps import Map
from liediscover.uses.augment.mirrors import QUARTERS, Mirror, free_axes, quarter_turns
from liediscover.uses.augment.moves import PointMap, Points, Track, moved

# Each step is tried on this many trajectories.
PROBES = 3
# A flow may move time by this share of the data's duration, and space by this share of the box.
TIME_REACH = 0.1
SPACE_REACH = 0.5
# From the first estimate, a step is doubled or halved at most so many times.
DOUBLINGS = 4
HALVINGS = 5
# The estimate comes from a move of about this share of the reach, which is nearly linear.
NUDGE = 1e-4
# A flow that differs between two periods, or moves an end, by this share of what it does overall breaks the domain.
MISMATCH = 1e-3
# A value or a slope at an end is prescribed if it varies by less than this share of its size elsewhere.
PRESCRIBED = 1e-2
# Flows composed in one sample. With more, their sum would stray too far from the data.
MOST_COMPOSED = 4
ATTEMPTS = 3
STRAYS = "it strays too far from the data"


class Symmetry(Protocol):
    """A `Generator`, or anything else that has a flow and can be printed."""

    def flow(self, eps: float) -> PointMap: ...


@dataclass(frozen=True)
class Step:
    """ε is drawn from `low` to `high`. A symmetry with a `fault` is left out."""

    symmetry: Symmetry | Mirror
    low: float = 0.0
    high: float = 0.0
    fault: str | None = None

    @property
    def is_turn(self) -> bool:
        return isinstance(self.symmetry, Mirror) and self.symmetry.order == QUARTERS

    def __str__(self) -> str:
        outcome = f"left out: {self.fault}" if self.fault else "used"
        outcome += f", ε from {self.low:.2g} to {self.high:.2g}" * bool(self.low or self.high)
        return f"{self.symmetry}: {outcome}"


def with_mirrors(generators: Sequence[Generator], maps: Sequence[Map]) -> list[Symmetry | Mirror]:
    return [*generators, *(Mirror(each, free_axes(generators)) for each in maps)]


def calibrated(
    symmetries: Sequence[Symmetry | Mirror], data: Sequence[Track], window: int, strength: float
) -> list[Step]:
    """The widest steps that keep `window` valid times and the moments of each field within `strength` spreads.

    No grid survives a small rotation, so the quarter turn of each is tried too. Those steps come last.
    """
    trial = Trial(data, window, strength)
    turns = quarter_turns([each for each in symmetries if isinstance(each, Generator)], trial.axes)
    return [trial.mirrored(each) if isinstance(each, Mirror) else trial.step(each) for each in (*symmetries, *turns)]


def augmented(track: Track, steps: Sequence[Step], window: int, rng: np.random.Generator) -> Array:
    """`track` after a random power of each mirror, and random flows. If that is invalid, smaller steps are drawn."""
    usable = [
        (step.symmetry, step.low, step.high) for step in steps if not (step.fault or isinstance(step.symmetry, Mirror))
    ]
    for mirror in (step.symmetry for step in steps if isinstance(step.symmetry, Mirror) and not step.fault):
        for _ in range(int(mirror.order * rng.random()), mirror.order - 1):
            if not isinstance(image := mirror.applied(track), str):
                track = replace(track, values=image)
    for attempt in range(ATTEMPTS if usable else 0):
        chosen = [usable[i] for i in rng.permutation(len(usable))[:MOST_COMPOSED]]
        flows = [symmetry.flow(rng.uniform(low, high) / 2**attempt) for symmetry, low, high in chosen]
        if not isinstance(values := moved(track, flows, window), str):
            return values
    return track.values


class Trial:
    """A few trajectories, and what a flow must keep on them."""

    def __init__(self, data: Sequence[Track], window: int, strength: float) -> None:
        self.probes = [data[i] for i in np.unique(np.linspace(0, len(data) - 1, PROBES).astype(int))]
        self.window, self.axes = window, data[0].axes
        fields = np.hstack([track.values.reshape(len(track.values), -1) for track in self.probes])
        self.reach = {a.name: a.span * (TIME_REACH if a.name == "t" else SPACE_REACH) for a in self.axes}
        self.reach |= {name: strength * (field.std() or 1) for name, field in zip(data[0].fields, fields, strict=True)}

    def step(self, symmetry: Symmetry) -> Step:
        if (estimate := self._estimate(symmetry)) is None:
            return Step(symmetry, fault="it does not move the data, or is not defined on them")
        if fault := self._domain_fault(symmetry.flow(NUDGE * estimate)):
            return Step(symmetry, fault=fault)
        (low, _), (high, fault) = (self._widest(symmetry, sign * estimate) for sign in (-1, 1))
        return Step(symmetry, low, high, None if low or high else fault)

    def mirrored(self, mirror: Mirror) -> Step:
        images = [mirror.applied(track) for track in self.probes]
        if fault := next((image for image in images if isinstance(image, str)), None):
            return Step(mirror, fault=fault)
        for track, image in zip(self.probes, map(np.asarray, images), strict=True):
            if name := _broken_end(track, image, PRESCRIBED):
                return Step(mirror, fault=f"it changes the boundary condition in {name}")
        for i, name in enumerate(self.probes[0].fields):
            before, after = (
                np.mean([each[i].mean() for each in part])
                for part in ([t.values for t in self.probes], list(map(np.asarray, images)))
            )
            if abs(after - before) > 2 * self.reach[name]:
                return Step(mirror, fault=STRAYS)
        return Step(mirror)

    def _estimate(self, symmetry: Symmetry) -> float | None:
        """The ε at which a variable would meet its reach if the flow were linear. Generators come in any unit."""
        eps = NUDGE
        for _ in range(60):
            flow = symmetry.flow(eps)
            size = np.max([self._size(track.points, flow(track.points)) for track in self.probes])
            if NUDGE / 10 < size < NUDGE * 10:
                return eps / float(size)
            eps *= np.clip(NUDGE / size, 1e-3, 1e3) if 0 < size < np.inf else 1e3 if size == 0 else 1e-3
        return None

    def _size(self, start: Points, end: Points, names: Sequence[str] = ()) -> float:
        """The largest move against its reach: of a variable at any point, and of a field on average."""
        variables = [axis.name for axis in self.axes]
        moves = {name: (end[name] - start[name]) / self.reach[name] for name in names or start}
        with np.errstate(all="ignore"):
            return float(
                np.max([np.abs(move).max() if name in variables else rms(move) for name, move in moves.items()])
            )

    def _domain_fault(self, flow: PointMap) -> str | None:
        """A periodic axis needs a flow that is the same one period on, and a bounded one needs its ends kept."""
        for track in self.probes:
            start = track.points
            end = flow(start)
            allowed = MISMATCH * self._size(start, end)
            for i, axis in enumerate(track.axes[1:], start=1):
                if axis.periodic:
                    period = len(axis) * axis.step
                    beyond = flow(start | {axis.name: start[axis.name] + period})
                    if not self._size(end, beyond | {axis.name: beyond[axis.name] - period}) <= allowed:
                        return f"it breaks the periodicity in {axis.name}"
                elif np.abs(end[axis.name] - start[axis.name]).take([0, -1], i).max() > allowed * self.reach[axis.name]:
                    return f"it moves the ends of {axis.name}, beyond which there are no data"
        return None

    def _widest(self, symmetry: Symmetry, eps: float) -> tuple[float, str | None]:
        if (fault := self._fault(symmetry.flow(eps))) is None:
            for _ in range(DOUBLINGS):
                if self._fault(symmetry.flow(2 * eps)):
                    break
                eps *= 2
            return eps, None
        for halving in range(1, HALVINGS + 1):
            if self._fault(symmetry.flow(eps / 2**halving), halving) is None:
                return eps / 2**halving, None
        return 0.0, fault

    def _fault(self, flow: PointMap, halvings: int = 0) -> str | None:
        for track in self.probes:
            if isinstance(values := moved(track, [flow], self.window), str):
                return values
            end = flow(track.points)
            moments = [
                abs(m(end[name]) - m(track.points[name])) / self.reach[name]
                for name in track.fields
                for m in (np.mean, np.std)
            ]
            if max(self._size(track.points, end, [axis.name for axis in self.axes]), *moments) > 1 + 10 * MISMATCH:
                return STRAYS
            if name := _broken_end(track, values, PRESCRIBED / 2**halvings):
                return f"it changes the boundary condition in {name}"
        return None


def _broken_end(track: Track, values: Array, tolerance: float) -> str | None:
    """The bounded axis, if any, at whose end `track` holds a value or a slope fixed that `values` do not."""
    for i, axis in enumerate(track.axes[1:], start=1):
        for order in () if axis.periodic else (0, 1):
            table = stencils(axis, order)
            for old, new in zip(track.values, values, strict=True):
                old, new = table.differentiate(old, i, order), table.differentiate(new, i, order)
                for end in (0, -1):
                    before, after = old.take(end, axis=i), new.take(end, axis=i)
                    change = rms(after - before.mean(axis=0))
                    wander = rms(before - before.mean(axis=0))
                    if wander <= PRESCRIBED * old.std() and change > max(10 * wander, tolerance * old.std()):
                        return axis.name
    return None
