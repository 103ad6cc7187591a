"""What is found about a law, and what the pipeline asks of the two ways to find it."""

from dataclasses import dataclass
from typing import Protocol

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
    """

    generators: list[Generator]
    uncertain: list[Generator]
    families: list[Family]
    commutators: list[Commutator]
    library: Library
    spectrum: Spectrum
    unrounded: list[dict[str, str]]
    doubts: list[str]
    samples: Samples
    approximate: tuple[Generator, ...] = ()


class Finder(Protocol):
    """The search works on `criterion` and `rates` while more may be `missing`; else the library is `start`."""

    criterion: Criterion
    rates: Rates
    start: Library
    missing: bool

    def findings(self, searched: Library) -> Findings: ...
