"""Algorithm 5 from data to result. Every command that discovers or trains runs these functions."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import lightning as L
from numpy.typing import ArrayLike

from liediscover.algebra.assemble import assemble
from liediscover.attempt import Attempt, Outcome
from liediscover.callbacks.best_library import BestLibrary
from liediscover.callbacks.known_algebra import KnownAlgebra
from liediscover.callbacks.sparsify import SparsifyAndPrune
from liediscover.config import Config, load_config
from liediscover.criterion.rates import fitted_criterion
from liediscover.errors import Interrupted
from liediscover.files import check_writable
from liediscover.problems.catalog import PROBLEMS, Problem
from liediscover.record import Stopwatch, record
from liediscover.result import FILE_NAME, Result
from liediscover.search.environment import Environment
from liediscover.search.module import LibrarySearch
from liediscover.source import located, read_source
from liediscover.surrogate.choose import fit_surrogate
from liediscover.surrogate.from_network import Networks
from liediscover.training.checkpoints import read_checkpoint
from liediscover.training.folder import CHECKPOINT, resuming
from liediscover.training.trainer import Setup, one_thread

CUT_SHORT = "the search was interrupted, so generators may be missing"


def discover(
    data: Any,
    *,
    t: ArrayLike | str | None = None,
    x: ArrayLike | str | None = None,
    y: ArrayLike | str | None = None,
    z: ArrayLike | str | None = None,
    dt: float | None = None,
    dx: float | None = None,
    field: str | None = None,
    axes: str | None = None,
    seed: int | None = None,
    surrogate: str | None = None,
    config: str | Path | Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    progress: bool = True,
) -> Result:
    """Find the symmetries of `data`: a file, a built-in name, an array, named arrays, an xarray object, or a list.

    `t`, `x`, `y` and `z` are coordinates, or their keys. They, `dt`, `dx`, `field` and `axes` are guessed if left out.
    `config` is a YAML file, a named config or a mapping such as `{"search.iterations": 10}`. The other arguments
    override it. With `out`, that folder gets `result.json`, logs and a checkpoint.

    Raises `InputError` for unusable input, and `InconclusiveError` if the data support no conclusion.
    """
    coordinates = {name: value for name, value in zip("txyz", (t, x, y, z), strict=True) if value is not None}
    keys = {name: coordinates.pop(name) for name in list(coordinates) if isinstance(coordinates[name], str)}
    reading = keys | {"dt": dt and float(dt), "dx": dx and float(dx), "field": field, "axes": axes}
    flags = {"seed": seed, "surrogate.kind": surrogate} | {f"data.{key}": value for key, value in reading.items()}
    settings = load_config(config or {}, {key: value for key, value in flags.items() if value is not None})
    if out is not None:
        check_writable(Path(out) / FILE_NAME)
    settings.data = located(settings.data, data)
    trajectories = read_source(data, settings.data, settings.seed, coordinates)
    setup = Setup(progress, settings.trainer.accelerator)
    return run_search(Attempt("search", trajectories, settings, setup, None if out is None else Path(out)))


@one_thread()
def run_search(attempt: Attempt) -> Result:
    """Fit the surrogate, search for a library, and assemble its algebra. Ctrl-C saves the best result so far."""
    data, config, watch = attempt.data, attempt.config, Stopwatch()
    surrogate = fit_surrogate(data, config.surrogate, config.seed, attempt.setup)
    watch.lap("surrogate")
    criterion, held_out, rates = fitted_criterion(surrogate.samples, surrogate.held_out, config)
    watch.lap("rates")

    environment = Environment(criterion, rates, config.search)
    module, tracker = LibrarySearch(environment, config.seed), BestLibrary(environment)
    pruning, outcome = SparsifyAndPrune(tracker, criterion), Outcome()
    if iterations := config.iterations(len(data.independent) - 1):
        callbacks = [tracker, pruning, *_known_algebra(config, tracker)]
        outcome = attempt.train(module, "search", callbacks, max_epochs=iterations)
    watch.lap("search")

    completion = config.algebra.completion
    algebra = assemble(pruning.library, criterion, held_out, rates, surrogate.equation, completion, surrogate.caveat)
    algebra = replace(algebra, doubts=algebra.doubts + [CUT_SHORT] * outcome.interrupted)
    watch.lap("algebra")
    result = record(data, surrogate, pruning.library, algebra, config, watch.seconds | module.throughput)
    if attempt.out is not None:
        _save(result, attempt.out, outcome, resumable=config.data.source is not None)
    return result


@one_thread()
def run_surrogate(attempt: Attempt) -> tuple[Path, float]:
    """Choose the network's inputs and train it. Returns its checkpoint and its held-out error."""
    config, resume = attempt.config.surrogate, attempt.setup.resume
    networks = Networks(attempt.data, config, attempt.config.seed, attempt.setup)
    if resume is not None:
        signature = networks.signature_in(read_checkpoint(resume, "surrogate"))
    else:
        signature = networks.stated() or networks.chosen().signature
    model = networks.new(signature, attempt.config.seed)
    outcome = attempt.train(model, networks.label(signature), max_steps=config.steps)
    checkpoint = (outcome.version or Path()) / CHECKPOINT
    if outcome.interrupted and outcome.version:
        raise Interrupted(f"go on with {resuming('surrogate', outcome.version)}")
    return checkpoint if checkpoint.exists() or resume is None else resume, model.held_out_error()


def built_in(config: Config) -> Problem | None:
    """The built-in problem that a run is about, if its algebra can be compared. This reaches only the logs."""
    problem = PROBLEMS.get(config.data.source) if isinstance(config.data.source, str) else None
    return problem if problem and problem.algebra and config.data.names is None and config.data.field is None else None


def _known_algebra(config: Config, tracker: BestLibrary) -> list[L.Callback]:
    return [KnownAlgebra(tracker, problem.generators, problem.box)] if (problem := built_in(config)) else []


def _save(result: Result, out: Path, outcome: Outcome, resumable: bool) -> None:
    """The result of an interrupted search never replaces an earlier one."""
    path = result.save(outcome.version or out)
    if outcome.version and not (outcome.interrupted and (out / FILE_NAME).exists()):
        path = result.save(out)
    if outcome.version and outcome.interrupted:
        resume = f"; go on with {resuming('search', outcome.version)}"
        raise Interrupted(f"the best result so far is in {path}{resume * resumable}")
