"""Algorithm 5 from data to result. Every command that discovers or trains runs these functions."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import lightning as L
from numpy.typing import ArrayLike
from torch import nn

from liediscover.algebra.assemble import assemble
from liediscover.algebra.grades import graded, with_companion
from liediscover.algebra.of_table import run_static
from liediscover.callbacks.best_library import BestLibrary
from liediscover.callbacks.known_algebra import KnownAlgebra
from liediscover.config import Config, load_config
from liediscover.criterion.columns import Criterion
from liediscover.criterion.library import initial_library
from liediscover.criterion.rates import fitted_criterion
from liediscover.data import preview as glimpse
from liediscover.data.table import Table
from liediscover.data.trajectories import Trajectories
from liediscover.errors import Interrupted
from liediscover.evidence import Evidence
from liediscover.inputs import located, read_data
from liediscover.io.writing import check_writable
from liediscover.problems.catalog import PROBLEMS, Problem
from liediscover.result import FILE_NAME, Result
from liediscover.run.saving import Stopwatch, record, saved
from liediscover.run.search import search
from liediscover.run.training import Attempt, discovery
from liediscover.search.environment import Environment
from liediscover.surrogate.choice import fit_surrogate
from liediscover.surrogate.law import Surrogate
from liediscover.surrogate.neural.fit import Networks
from liediscover.surrogate.neural.module import NeuralSurrogate
from liediscover.surrogate.random_jets import equation_surrogate
from liediscover.surrogate.tabular.classifier import Classifier
from liediscover.surrogate.tabular.fit import fit_table
from liediscover.surrogate.tabular.predictor import split
from liediscover.surrogate.tabular.user_model import from_model
from liediscover.symbolic.generator import Generator
from liediscover.training.checkpoints import read_checkpoint
from liediscover.training.folder import CHECKPOINT, resuming
from liediscover.training.trainer import one_thread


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
    target: str | None = None,
    seed: int | None = None,
    surrogate: str | None = None,
    config: str | Path | Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    progress: bool = True,
) -> Result:
    """Find the symmetries of `data`: a file, a built-in name, an array, named arrays, an xarray object, or a list.

    `t`, `x`, `y` and `z` are coordinates, or their keys. They, `dt`, `dx`, `field` and `axes` are guessed if left out.
    With `target`, the data are a labelled table, and the result holds the invariances of that column.
    `config` is a YAML file, a named config or a mapping such as `{"search.iterations": 10}`. The other arguments
    override it. With `out`, that folder gets `result.json`, `report.html`, logs and a checkpoint.

    Raises `InputError` for unusable input, and `InconclusiveError` if the data support no conclusion.
    """
    coordinates = {name: value for name, value in zip("txyz", (t, x, y, z), strict=True) if value is not None}
    keys = {name: coordinates.pop(name) for name in list(coordinates) if isinstance(coordinates[name], str)}
    reading = keys | {"dt": dt, "dx": dx, "field": field, "axes": axes, "target": target}
    flags = {"seed": seed, "surrogate.kind": surrogate} | {f"data.{key}": value for key, value in reading.items()}
    settings = load_config(config or {}, {key: value for key, value in flags.items() if value is not None})
    if out is not None:
        check_writable(Path(out) / FILE_NAME)
    settings.data = located(settings.data, data)
    read = read_data(data, settings.data, settings.seed, coordinates)
    return run_search(discovery(read, settings, progress, out))


@one_thread()
def discover_invariances(
    model: nn.Module,
    samples: Any,
    *,
    names: Sequence[str] | None = None,
    seed: int | None = None,
    config: str | Path | Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    progress: bool = True,
) -> Result:
    """Find the motions of `samples` that leave the outputs of `model` alone. The model is neither trained nor changed.

    `samples` has shape (row, variable), or (row, vector, variable) for vectors that move alike, padded with zeros.
    `names` are those of the variables. The other arguments are those of `discover`.
    """
    settings, watch = load_config(config or {}, {} if seed is None else {"seed": seed}), Stopwatch()
    if out is not None:
        check_writable(Path(out) / FILE_NAME)
    table, fitted = from_model(model, samples, names, settings.seed)
    watch.lap("surrogate")
    return run_static(discovery(table, settings, progress, out), fitted, watch)


@one_thread()
def run_search(attempt: Attempt) -> Result:
    """Fit the surrogate, search for a library, and assemble its algebra. Ctrl-C saves the best result so far."""
    data, config, watch = attempt.data, attempt.config, Stopwatch()
    if isinstance(data, Table):
        fitted = fit_table(data, config, attempt.setup)
        watch.lap("surrogate")
        return run_static(attempt, fitted, watch)
    surrogate = fit_surrogate(data, config.surrogate, config.seed, attempt.setup)
    watch.lap("surrogate")
    criterion, held_out, rates = fitted_criterion(surrogate.samples, surrogate.held_out, config)
    watch.lap("rates")

    environment, iterations = Environment(criterion, rates, config.search), config.iterations(len(data.independent) - 1)
    searched = search(attempt, environment, criterion, iterations, partial(_known_algebra, config))
    watch.lap("search")

    algebra = assemble(searched.library, criterion, held_out, rates, surrogate.equation, config.algebra.completion)
    algebra = graded(algebra, surrogate.equation, surrogate.uncertainty, _of_core(surrogate, data, config), held_out)
    if network := surrogate.companion:
        judge = Criterion(network.samples, config.criterion.whitened())
        algebra = with_companion(algebra, network.uncertainty.doubts[0], judge)
    watch.lap("algebra")
    evidence = Evidence(held_out.samples, glimpse.of_trajectories(data), surrogate.uncertainty, surrogate.leeway)
    return saved(record(attempt, surrogate, searched, algebra, evidence, watch), attempt, searched.outcome)


@one_thread()
def run_surrogate(attempt: Attempt) -> tuple[Path, float]:
    """Choose the network's inputs and train it. Returns its checkpoint and its held-out error."""
    data, config, resume = attempt.data, attempt.config, attempt.setup.resume
    model: Classifier | NeuralSurrogate
    if isinstance(data, Table):
        train, held_out = split(data, config.seed)
        model = Classifier(train, held_out, train, config.classifier, config.seed)
        outcome = attempt.train(model, "an MLP", max_epochs=config.classifier.epochs)
    else:
        networks = Networks(data, config.surrogate, config.seed, attempt.setup)
        if resume is not None:
            signature = networks.signature_in(read_checkpoint(resume, "surrogate"))
        else:
            signature = networks.stated() or networks.chosen().signature
        model = networks.new(signature, config.seed)
        outcome = attempt.train(model, networks.label(signature), max_steps=config.surrogate.steps)
    checkpoint = (outcome.version or Path()) / CHECKPOINT
    if outcome.interrupted and outcome.version:
        raise Interrupted(f"go on with {resuming('surrogate', outcome.version)}")
    return checkpoint if checkpoint.exists() or resume is None else resume, model.held_out_error()


def _of_core(surrogate: Surrogate, data: Trajectories, config: Config) -> list[Generator]:
    """The generators of the law without its small terms, by completion alone."""
    if (core := surrogate.uncertainty.core) is None:
        return []
    exact = equation_surrogate(data, core, 0.0, config.seed)
    criterion, held_out, rates = fitted_criterion(exact.samples, exact.held_out, config)
    library = initial_library(data.space, config.search.library)
    return assemble(library, criterion, held_out, rates, core, config.algebra.completion).generators


def built_in(config: Config) -> Problem | None:
    """The built-in problem that a run is about, if its algebra can be compared. This reaches only the logs."""
    problem = PROBLEMS.get(config.data.source) if isinstance(config.data.source, str) else None
    return problem if problem and problem.algebra and config.data.names is None and config.data.field is None else None


def _known_algebra(config: Config, tracker: BestLibrary) -> list[L.Callback]:
    return [KnownAlgebra(tracker, problem.generators, problem.box)] if (problem := built_in(config)) else []
