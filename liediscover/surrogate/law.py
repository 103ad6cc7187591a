"""The law behind a study: what every kind of surrogate hands on, with what the data leave open about it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import sympy as sp

from liediscover.arrays import Array
from liediscover.data.preview import Preview
from liediscover.surrogate.samples import Samples
from liediscover.symbolic.equation import Equation
from liediscover.symbolic.generator import Generator
from liediscover.thresholds import SMALL, TRUSTED_SHARE

# Highest derivative in space under a function of the fields, and among a network's inputs.
SPACE_ORDER = 4
CERTAIN, APPROXIMATE, UNDECIDED = "certain", "approximate", "undecided"
# A left side such as u_t, and a term for its right side.
Addition = tuple[str, sp.Expr]


@dataclass(frozen=True)
class Doubt:
    """A way in which the true law may differ from an equation, by up to the `share` of its left side.

    Any multiple of each of the `terms` may be added, or of all `together`; without any, the form of the difference is
    unknown. A `rival` is another law altogether, and a difference that is `seen` is surely there. `reason` is said of
    each generator that does not survive the change.
    """

    terms: tuple[Addition, ...]
    share: float
    reason: str
    rival: bool = False
    seen: bool = False
    together: bool = False

    @property
    def changes(self) -> list[tuple[Addition, ...]]:
        return [self.terms] if self.together else [(term,) for term in self.terms]

    @property
    def grade(self) -> str | None:
        """Of what does not survive it. What a large variation surely breaks is no symmetry to any degree."""
        if self.seen and self.share > SMALL:
            return None
        return UNDECIDED if self.rival else APPROXIMATE


@dataclass(frozen=True)
class Coefficient:
    """That of `term` in the equation for `lhs`, before any rounding, with its standard error."""

    lhs: str
    term: str
    value: float
    error: float


@dataclass(frozen=True)
class Curve:
    """The `values` of a coefficient at some `points` `along` an axis, or in each run. The equation has its mean."""

    lhs: str
    term: str
    along: str
    points: list[float]
    values: list[float]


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
    curves: tuple[Curve, ...] = ()


@dataclass(frozen=True)
class Law:
    """A fitted law. Generators are found on `samples` and confirmed on `held_out`.

    `fit_error` is the relative residual of the law, for a network on held-out data. Each of `leeway` holds one term
    of the equation, times the error bar of its coefficient. `flaws` say what was found in the data, and done about it.
    The `companion` of an equation is a network that fits as well, and its `core` is the equation without small terms.
    `input_keys` are the file's names of the fields that the law takes as inputs, whether the user marked them or not.

    A function of a table's rows has a `finite_test`, and `bare` samples that do not demand that a motion keeps the
    relations among the inputs. Those relations would dictate the approximate invariances of a rough fit. In its samples
    and its preview, each `logarithmic` variable stands for its logarithm, and each `signed` one among those for
    that of its absolute value. The `functions` of a table are its fit and the twin, as torch modules that map the plain
    `values` and `fixed` columns to the target in its own units. `keeps_relations` says whether computed columns are
    still right at some images of the rows of the finite test.
    A model whose invariances are sought returns `output_count` numbers for each row.
    """

    kind: str
    samples: Samples
    held_out: Samples
    fit_error: float
    equation: Equation | None = None
    reason: str = ""
    uncertainty: Uncertainty = field(default_factory=Uncertainty)
    leeway: tuple[Equation, ...] = ()
    flaws: tuple[str, ...] = ()
    companion: "Law | None" = None
    core: "Law | None" = None
    input_keys: tuple[str, ...] = ()
    bare: Samples | None = None
    finite_test: Callable[[Generator, bool], tuple[Generator, bool]] | None = None
    preview: Preview | None = None
    logarithmic: tuple[str, ...] = ()
    signed: tuple[str, ...] = ()
    keeps_relations: Callable[[Array], bool] | None = None
    functions: tuple[Callable[..., Any], ...] = ()
    output_count: int = 1


def trimmed_rms(errors: Array) -> float:
    return float(np.sqrt(np.mean(np.sort(errors)[: max(1, int(TRUSTED_SHARE * len(errors)))] ** 2)))
