"""The grade of a map or a conservation law. It follows from the same doubts as a generator's."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from liediscover.algebra.grades import by_weight
from liediscover.algebra.survival import Change
from liediscover.surrogate.law import APPROXIMATE, UNDECIDED, Doubt, Law
from liediscover.symbolic.equation import Equation
from liediscover.thresholds import SMALL

# One item of a section of `result.json`. One that is not certain has a `grade` and a `reason`.
Entry = dict[str, Any]


@dataclass(frozen=True)
class Basis:
    """An equation on which something may hold, and the `doubts` that it must then survive. All of `small` break it."""

    equation: Equation
    doubts: tuple[Doubt, ...]
    small: tuple[Doubt, ...] = ()

    def marks(self, survives: Callable[[Change], bool]) -> Entry | None:
        """Nothing for what is certain, and None for what a large variation surely breaks."""
        ranked = by_weight(self.doubts, self.small)
        breaking = (each for each in ranked if not (each.terms and all(map(survives, each.changes))))
        if (doubt := next(breaking, max(self.small, key=lambda each: each.share, default=None))) is None:
            return {}
        if doubt.seen and doubt.share > SMALL:
            return None
        return {"grade": UNDECIDED if doubt.rival else APPROXIMATE, "reason": doubt.reason}


def bases(law: Law) -> Iterator[Basis]:
    """The equation, and then its core."""
    open_ = law.uncertainty
    if law.equation is not None:
        yield Basis(law.equation, open_.doubts)
        if open_.core is not None:
            yield Basis(open_.core, open_.doubts, open_.small)
