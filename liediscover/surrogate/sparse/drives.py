"""Measured inputs that the user did not mark: fields that obey no law, and enter the laws of the others."""

from collections.abc import Sequence

import numpy as np

from liediscover.data.trajectories import Trajectories
from liediscover.surrogate.sparse.candidates import Selection
from liediscover.surrogate.sparse.causes import recurrence
from liediscover.thresholds import HIDDEN_GAIN, NO_LAW, RECURS, SLIGHT, SMALL

# A column must travel its own range so often in a run before its law can be ruled out.
FEWEST_SWEEPS = 3


def switched_fields(data: Trajectories) -> list[str]:
    """The states of a series that hold each value for a while and then jump, unless all do. No ODE moves them so."""

    def is_switched(name: str) -> bool:
        steps = np.abs(np.concatenate([np.diff(b.values[:, data.fields.index(name)]).ravel() for b in data.blocks]))
        # A sensor that counts in whole units also holds its values, but its jumps are small.
        return bool(np.mean(steps == 0) > 1 / 2 and np.sum(steps**2) > SMALL * np.ptp(data.extents[name]) * steps.sum())

    found = list(filter(is_switched, data.space.states)) if data.is_series else []
    return found if len(found) < len(data.space.states) else []


def driving_fields(selections: Sequence[Selection]) -> list[str]:
    """The names of the fields that are to be taken as inputs, given the best law of each."""
    lawless = list(filter(_is_lawless, selections))
    lawful = [each for each in selections if each not in lawless]
    return [each.lhs.inner.name for each in lawless if any(_drives(each, other) for other in lawful)]


def _is_lawless(chosen: Selection) -> bool:
    """Whether much is left that is neither noise nor a function of the state, as a missing term would be.

    Only a series that goes back and forth can show the second.
    """
    regression = chosen.regression
    if regression.grammar.directions:
        return chosen.unexplained > NO_LAW
    if chosen.unexplained < (SMALL if chosen.rough else NO_LAW):
        return False
    runs = [run for block in regression.design.jets(chosen.lhs.inner.name) for run in block]
    sweeps = np.mean([np.abs(np.diff(run)).sum() / (np.ptp(run) or 1) for run in runs])
    return bool(sweeps > FEWEST_SWEEPS) and recurrence(regression, regression.leaves(chosen.law), np.inf) < RECURS


def _drives(source: Selection, driven: Selection) -> bool:
    """Whether the field of `source` has a part in the law of `driven`, which fits much better than its own."""
    space, name = driven.regression.weak.space, source.lhs.inner.name
    weights = driven.law.coefficients.items()
    own = tuple((t, c) for t, c in weights if any(space.split(z.name)[0] == name for z in t.inner.free_symbols))
    better = not driven.rough or HIDDEN_GAIN * driven.unexplained < source.unexplained
    return bool(own) and better and driven.regression.shares([own])[0] > SLIGHT
