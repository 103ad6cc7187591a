"""The law behind a study: what every kind of surrogate hands on."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from liediscover.arrays import Array
from liediscover.data.preview import Preview
from liediscover.surrogate.samples import Samples
from liediscover.surrogate.uncertainty import Uncertainty
from liediscover.symbolic.equation import Equation
from liediscover.symbolic.generator import Generator

# Highest derivative in space under a function of the fields, and among a network's inputs.
SPACE_ORDER = 4
# A law that leaves more than this share of the left side, and so half of its square, is no law.
NO_LAW = 0.7
# A network's error sits in the tails of the data; errors are measured on this best share of the points.
TRUSTED_SHARE = 0.9
# Twins share the errors of the data's derivatives, so their Jacobians are never trusted beyond this.
BEST_JACOBIAN = 1e-6


@dataclass(frozen=True)
class Law:
    """A fitted law. Generators are found on `samples` and confirmed on `held_out`.

    `fit_error` is the relative residual of the law on data that it was not fitted to. Each of `leeway` holds one term
    of the equation, times the error bar of its coefficient. `flaws` say what was found in the data, and done about it.
    The `companion` of an equation is a network that fits as well, and its `core` is the equation without small terms.

    A function of a table's rows has a `finite_test`, and `bare` samples that do not demand that a motion keeps the
    relations among the inputs. Those relations would dictate the approximate invariances of a rough fit.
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
    bare: Samples | None = None
    finite_test: Callable[[Generator, bool], tuple[Generator, bool]] | None = None
    preview: Preview | None = None


def trimmed_rms(errors: Array) -> float:
    return float(np.sqrt(np.mean(np.sort(errors)[: max(1, int(TRUSTED_SHARE * len(errors)))] ** 2)))
