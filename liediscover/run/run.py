"""A discovery from its study to its folder, as `discover` and `seeds` run it."""

from dataclasses import dataclass
from pathlib import Path

from liediscover.config import Config
from liediscover.data.study import Study
from liediscover.errors import Interrupted
from liediscover.pipeline import Pipeline
from liediscover.result import FILE_NAME, Result
from liediscover.run.forked_fit import fit_law_beside_imports, pays
from liediscover.surrogate.fit import fit_law
from liediscover.training.folder import new_version, resuming
from liediscover.training.setup import Setup


@dataclass(frozen=True)
class Run:
    """Without `out` nothing is written. `wandb` is the mode if nothing sets one."""

    config: Config
    setup: Setup
    out: Path | None = None
    wandb: str = "disabled"


def run_discovery(study: Study, run: Run, may_fork: bool = False) -> Result:
    """Ctrl-C during the search saves the best result so far. Torch is loaded only if something trains.

    A caller that owns its process may let the law be fitted in a child of that.
    """
    fit = fit_law_beside_imports if may_fork and pays(study, run.config) else fit_law
    pipeline = Pipeline(study, run.config, run.setup, fit)
    if not pipeline.searches:
        return saved(pipeline.result(), run)
    from liediscover.run.training import search_and_save

    return search_and_save(pipeline, run)


def saved(result: Result, run: Run, version: Path | None = None, interrupted: bool = False) -> Result:
    """Into `version`, which is new by default, and into the run's folder. An interrupted one replaces none there."""
    if (out := run.out) is None:
        return result
    from liediscover.report.files import write_beside

    path = result.save(version := version or new_version(out, run.config))
    if not (interrupted and (out / FILE_NAME).exists()):
        path = result.save(out)
    write_beside(result, path.parent)
    if interrupted:
        resume = f"; go on with {resuming('search', version)}" * (run.config.data.source is not None)
        raise Interrupted(f"the best result so far is in {path}{resume}")
    return result
