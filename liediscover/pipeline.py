"""Algorithm 5, for every kind of study. Every command that discovers runs this."""

from liediscover.algebra.findings import Finder
from liediscover.algebra.invariances import Invariances
from liediscover.algebra.origins import recentred
from liediscover.algebra.symmetries import Symmetries
from liediscover.algebra.typed import ExactSymmetries
from liediscover.config import Config
from liediscover.consequences.find import consequences
from liediscover.data.trajectories import Trajectories
from liediscover.result import Result
from liediscover.run.run import Run, Searched
from liediscover.run.saving import Stopwatch, described, saved
from liediscover.surrogate.fit import fit_law
from liediscover.surrogate.law import Law
from liediscover.training.setup import one_thread


def run_pipeline(run: Run) -> Result:
    """Study → Law → Samples → Criterion ⇄ search → Findings → Result. Ctrl-C saves the best result so far."""
    watch = Stopwatch()
    law = fit_law(run.study, run.config, run.setup)
    watch.lap("surrogate")
    with one_thread():
        finder = _finder(law, run.config)
        watch.lap("rates")
        searched = _searched(run, finder, run.config.iterations(law.samples.space.dimensions))
        watch.lap("search")
        findings = finder.findings(searched.library)
        watch.lap("algebra")
        following = consequences(run.study, law, findings, run.config.algebra.seconds)
        findings = recentred(findings, law, run.study) if isinstance(run.study, Trajectories) else findings
        watch.lap("consequences")
    return saved(described(run, law, searched, findings, following, watch), run, searched.outcome)


def _finder(law: Law, config: Config) -> Finder:
    if not law.samples.order:
        return Invariances(law, config)
    return ExactSymmetries(law, config) if law.kind == "typed" else Symmetries(law, config)


def _searched(run: Run, finder: Finder, iterations: int) -> Searched:
    if not (finder.wanted and iterations):
        return Searched(finder.start)
    # Only a search needs torch.
    from liediscover.run.search import search

    return search(run, finder, iterations)
