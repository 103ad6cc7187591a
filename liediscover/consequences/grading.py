"""The grade of a map or a conservation law. It follows from the same doubts as a generator's."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from liediscover.algebra.grades import weightiest
from liediscover.algebra.survival import Change
from liediscover.surrogate.law import Doubt, Uncertainty
from liediscover.symbolic.equation import Equation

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
        if (doubt := weightiest(self.doubts, self.small, lambda each: all(map(survives, each.changes)))) is None:
            return {}
        return None if doubt.grade is None else {"grade": doubt.grade, "reason": doubt.reason}


def bases(equation: Equation, uncertainty: Uncertainty) -> list[Basis]:
    """The equation, and then its core."""
    cores = [] if uncertainty.core is None else [Basis(uncertainty.core, uncertainty.doubts, uncertainty.small)]
    return [Basis(equation, uncertainty.doubts), *cores]
