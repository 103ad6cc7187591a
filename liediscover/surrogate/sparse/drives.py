"""Measured inputs that the user did not mark: fields that obey no law, and enter the laws of the others."""

from collections.abc import Sequence

from liediscover.surrogate.sparse.candidates import Selection
from liediscover.surrogate.sparse.causes import recurrence
from liediscover.thresholds import HIDDEN_GAIN, NO_LAW, RECURS, SLIGHT, SMALL


def driving_fields(selections: Sequence[Selection]) -> list[str]:
    """The names of the fields that are to be taken as inputs, given the best law of each."""
    lawless = list(filter(_is_lawless, selections))
    lawful = [each for each in selections if each not in lawless]
    return [each.lhs.inner.name for each in lawless if any(_drives(each, other) for other in lawful)]


def _is_lawless(chosen: Selection) -> bool:
    """Whether much is left that is neither noise nor a function of the state, as a missing term would be."""
    if chosen.unexplained > NO_LAW:
        return True
    if not chosen.rough or chosen.unexplained < SMALL or chosen.regression.grammar.directions:
        return False
    return recurrence(chosen.regression, chosen.regression.leaves(chosen.law), near=float("inf")) < RECURS


def _drives(source: Selection, driven: Selection) -> bool:
    """Whether the field of `source` has a part in the law of `driven`, which fits much better than its own."""
    space, name = driven.regression.weak.space, source.lhs.inner.name
    weights = driven.law.coefficients.items()
    own = tuple((t, c) for t, c in weights if any(space.split(z.name)[0] == name for z in t.inner.free_symbols))
    better = not driven.rough or HIDDEN_GAIN * driven.unexplained < source.unexplained
    return bool(own) and better and driven.regression.shares([own])[0] > SLIGHT
