"""Algorithm 5, for every kind of study. Every command that discovers runs this."""

from liediscover.algebra.findings import Finder
from liediscover.algebra.invariances import Invariances
from liediscover.algebra.symmetries import Symmetries
from liediscover.result import Result
from liediscover.run.saving import Stopwatch, described, saved
from liediscover.run.search import search
from liediscover.run.training import Run
from liediscover.surrogate.fit import fit_law
from liediscover.training.trainer import one_thread


@one_thread()
def run_pipeline(run: Run) -> Result:
    """Study → Law → Samples → Criterion ⇄ search → Findings → Result. Ctrl-C saves the best result so far."""
    watch = Stopwatch()

    law = fit_law(run.study, run.config, run.setup)
    watch.lap("surrogate")

    finder: Finder = (Symmetries if law.samples.order else Invariances)(law, run.config)
    watch.lap("rates")

    searched = search(run, finder)
    watch.lap("search")

    findings = finder.findings(searched.library)
    watch.lap("algebra")

    return saved(described(run, law, searched, findings, watch), run, searched.outcome)
