"""What the data leave open about a law, and the grade that this gives to a symmetry of it."""

from dataclasses import dataclass

import sympy as sp

from liediscover.symbolic.equation import Equation

CERTAIN, APPROXIMATE, UNDECIDED = "certain", "approximate", "undecided"
# A left side such as u_t, and a term for its right side.
Addition = tuple[str, sp.Expr]


@dataclass(frozen=True)
class Doubt:
    """A way in which the true law may differ from an equation, by up to the `share` of its left side.

    Any multiple of each of the `terms` may be added; without any, the form of the difference is unknown. A `rival`
    is another law altogether. `reason` is said of each generator that does not survive the change.
    """

    terms: tuple[Addition, ...]
    share: float
    reason: str
    rival: bool = False


@dataclass(frozen=True)
class Coefficient:
    """That of `term` in the equation for `lhs`, before any rounding, with its standard error."""

    lhs: str
    term: str
    value: float
    error: float


@dataclass(frozen=True)
class Uncertainty:
    """What the data leave open about a law.

    `doubts` are the ways in which the true law may differ, largest first. The equation without its `small` terms is
    its `core`. A term under the share `missed` of the left side could have gone unseen.
    """

    doubts: tuple[Doubt, ...] = ()
    small: tuple[Doubt, ...] = ()
    core: Equation | None = None
    coefficients: tuple[Coefficient, ...] = ()
    missed: float | None = None
