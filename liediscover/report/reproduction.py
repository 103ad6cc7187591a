"""A series' law, integrated along one of its runs from starts that are fitted to the data."""

from dataclasses import dataclass

import numpy as np
import sympy as sp
from numpy.polynomial import Polynomial

from liediscover.arrays import Array, rms
from liediscover.data.preview import Preview
from liediscover.symbolic.integration import Budget, FirstOrderSystem

# One integration follows the data while each quarter of it stays within this share of every state's spread, beyond
# twice the noise.
FOLLOWS = 0.05
# A run is cut into no more windows than this, since any law follows the data if it is restarted often enough. For the
# same reason a window has so many times for each number of its start. It is lengthened by this factor while it follows.
MOST_WINDOWS, FEWEST_TIMES, GROWTH = 24, 6, 3
# The tolerance of the integrator. An input with more than so many samples keeps the steps short by itself, and a tight
# tolerance would spend the work on tracing its noise.
TOLERANCE, DRIVEN_TOLERANCE, DENSE = 1e-5, 1e-3, 1000
# The change of a start that gives its derivatives, and the most integrations for one fit.
NUDGE, TRIALS = 1e-4, 8
# A fit has converged when a step would lower its residual by less than this share.
GAIN = 0.05
# The work for one figure, in arithmetic operations on short arrays. It takes about a second. An evaluation of the law
# costs its own operations, so many for the solver's step, and so many for each input.
WORK, STEP_WORK, INPUT_WORK = 1_100_000, 30, 15
# A residual counts as no more than so many spreads, also where the solution has blown up.
ASTRAY = 10.0


@dataclass(frozen=True)
class Reproduction:
    """The `recorded` states and inputs at some `times`, and the `simulated` states.

    An integration begins at each position in `starts`. Unless `finished`, the work ran out before the run's end.
    """

    times: Array
    recorded: dict[str, Array]
    simulated: dict[str, Array]
    starts: list[int]
    finished: bool


def reproduce(system: FirstOrderSystem, preview: Preview, noise: dict[str, float]) -> Reproduction | None:
    """Along the preview's longest run; `noise` is each state's, as a share of its spread. None if no window is done."""
    assert preview.masked is not None
    rows = max(np.split(np.arange(len(preview.masked)), np.flatnonzero(preview.masked)), key=len)
    space, times = system.space, preview.values[system.time][rows]
    record = _Record(system, times, {name: preview.values[name][rows] for name in space.dependent}, noise)
    windows, starts, done = list[Array](), list[int](), 0
    while done < len(times) and (window := record.longest_window(done)) is not None:
        windows.append(window)
        starts.append(done)
        done += window.shape[1]
    if not windows:
        return None
    recorded = {name: values[:done] for name, values in record.values.items()}
    simulated = dict(zip(space.states, np.hstack(windows), strict=True))
    return Reproduction(times[:done], recorded, simulated, starts, done == len(times))


class _Record:
    """One run, and the budget that all fits to it share."""

    def __init__(self, system: FirstOrderSystem, times: Array, values: dict[str, Array], noise: dict[str, float]):
        self.system, self.times, self.values, space = system, times, values, system.space
        self.states = np.array([values[name] for name in space.states])
        self.spreads = np.array([each.std() or rms(each) or 1.0 for each in self.states])
        self.noise = np.array([noise.get(name, 0.0) for name in space.states])
        self.rows = [system.coordinates.index(name) for name in space.states]
        self.orders = np.diff([*self.rows, len(system.coordinates)])
        self.shortest = max(len(times) // MOST_WINDOWS, FEWEST_TIMES * self.orders.max())
        self.longest = len(times)
        cost = STEP_WORK + INPUT_WORK * len(system.drives) + sum(map(sp.count_ops, system.rates)) + system.rates.rows
        self.budget = Budget(WORK / cost)

    def longest_window(self, first: int) -> Array | None:
        """The simulated states from the position `first`, while they follow the data; shape (state, time).

        Like a solver's step, the longest window to be tried shrinks after a failure and grows after a success.
        """
        start, sizes = self._rough_start(first)
        kept, wanted, rest = None, self.shortest, len(self.times) - first
        while True:
            length = rest if wanted + self.shortest > rest else wanted
            window = slice(first, first + length)
            start, simulated = self._fitted(start, sizes, window, needed=kept is None)
            if self.budget.evaluations <= 0:
                return kept
            if not self._follows(self._misses(simulated, window)):
                kept = simulated if kept is None else kept
                self.longest = kept.shape[1]
                return kept
            if length >= min(rest, self.longest):
                self.longest += self.longest // 2
                return simulated
            kept, wanted = simulated, min(GROWTH * length, self.longest)

    def _misses(self, simulated: Array, window: slice) -> Array:
        """The residuals in units of each state's spread; shape (..., state, time)."""
        scaled = (simulated - self.states[:, window]) / self.spreads[:, None]
        return np.clip(np.nan_to_num(scaled, nan=ASTRAY), -ASTRAY, ASTRAY)

    def _follows(self, misses: Array) -> bool:
        quarters = np.array([np.sqrt(np.mean(part**2, axis=1)) for part in np.array_split(misses, 4, axis=1)])
        return bool((quarters <= FOLLOWS + 2 * self.noise).all())

    def _rough_start(self, first: int) -> tuple[Array, Array]:
        """The coordinates at the position `first` by local polynomials, and the sizes by which they vary."""
        start, sizes = [], []
        elapsed = self.times[first:] - self.times[first]
        for values, spread, noise, order in zip(self.states, self.spreads, self.noise, self.orders, strict=True):
            # The stretch is doubled for as long as one polynomial fits it to within the noise.
            count, curve = min(order + 4, len(elapsed)), None
            while count <= len(elapsed):
                near = values[first : first + count]
                trial = Polynomial.fit(elapsed[:count], near, min(order + 2, count - 1))
                if curve is not None and rms(trial(elapsed[:count]) - near) > (1.5 * noise + 1e-3) * spread:
                    break
                curve, reach, count = trial, elapsed[count - 1], 2 * count
            assert curve is not None
            start += [curve.deriv(k)(0.0) for k in range(order)]
            sizes += [spread / reach**k for k in range(order)]
        return np.array(start), np.array(sizes)

    def _fitted(self, start: Array, sizes: Array, window: slice, needed: bool) -> tuple[Array, Array]:
        """The start whose solution is nearest to the data in least squares, by Gauss–Newton steps; and its states.

        A step is integrated only if it promises a gain and, unless the window is `needed`, a solution that follows.
        """
        inputs = {name: self.values[name][window] for name in self.system.space.inputs}
        nudges = NUDGE * sizes * np.vstack([np.zeros(len(start)), np.eye(len(start))])
        tolerance = DRIVEN_TOLERANCE if self.system.drives and len(self.times) > DENSE else TOLERANCE
        step, least, best = np.zeros(len(start)), np.inf, np.zeros(0)
        for _ in range(TRIALS):
            found = self.system.solutions(
                start + step + nudges, self.times[window], inputs, sizes, tolerance, self.budget
            )
            misses = self._misses(found[:, self.rows], window)
            if rms(misses[0]) >= least:
                step /= 2
                continue
            start, least, best = start + step, rms(misses[0]), found[0, self.rows]
            slopes = (misses[1:] - misses[0]).reshape(len(start), -1).T / NUDGE
            shift = np.linalg.lstsq(slopes, -misses[0].ravel())[0]
            promised, step = misses[0] + (slopes @ shift).reshape(misses[0].shape), sizes * shift
            if rms(promised) > (1 - GAIN) * least - NUDGE or not (needed or self._follows(promised)):
                break
        return start, best
