"""What is found about a law, and what the pipeline asks of the ways to find it."""

from dataclasses import dataclass
from typing import Protocol

import sympy as sp

from liediscover.algebra.commutators import Commutator
from liediscover.algebra.families import Family
from liediscover.criterion.columns import Criterion
from liediscover.criterion.library import Library
from liediscover.criterion.rates import Rates
from liediscover.criterion.spectrum import Spectrum
from liediscover.surrogate.samples import Samples
from liediscover.symbolic.generator import Generator


@dataclass(frozen=True)
class Findings:
    """The certain `generators`, and the undecided and the approximate ones. `doubts` say why the count may be wrong.

    `unrounded` spans the null space of the library as it was before any rounding. `samples` confirmed the generators.
    `dimension` is that of the law's algebra, if it is known, and `whole` says whether these are all of it.
    """

    generators: list[Generator]
    uncertain: list[Generator]
    families: list[Family]
    commutators: list[Commutator]
    library: Library
    spectrum: Spectrum | None
    unrounded: list[dict[str, str]]
    doubts: list[str]
    samples: Samples
    approximate: tuple[Generator, ...] = ()
    dimension: float | None = None
    whole: bool | None = None


class Finder(Protocol):
    """The search works on `criterion` and `rates`, if it is `wanted`. Without it, the library is `start`.

    `lacking` generators are known to be missing, if that is known. The terms of those found so far are `known`.
    """

    start: Library
    known: list[sp.Expr]
    wanted: bool
    lacking: float | None

    @property
    def criterion(self) -> Criterion: ...

    @property
    def rates(self) -> Rates: ...

    def findings(self, searched: Library) -> Findings: ...
