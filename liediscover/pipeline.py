"""`discover`: Algorithm 5 from data to result."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from liediscover.algebra.assemble import assemble
from liediscover.callbacks.best_library import BestLibrary
from liediscover.callbacks.sparsify import SparsifyAndPrune
from liediscover.config import Config, load_config
from liediscover.criterion.columns import Criterion
from liediscover.criterion.library import Library
from liediscover.criterion.rates import fitted_criterion
from liediscover.data.trajectories import Trajectories
from liediscover.files import check_writable
from liediscover.record import Stopwatch, record
from liediscover.result import FILE_NAME, Result
from liediscover.search.environment import Environment
from liediscover.search.module import LibrarySearch
from liediscover.source import read_source
from liediscover.surrogate.choose import fit_surrogate
from liediscover.training import fit, small_matrices


def discover(
    data: Any,
    *,
    t: ArrayLike | None = None,
    x: ArrayLike | None = None,
    y: ArrayLike | None = None,
    z: ArrayLike | None = None,
    seed: int | None = None,
    surrogate: str | None = None,
    config: str | Path | Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    progress: bool = True,
) -> Result:
    """Find the symmetries of `data`: a file, a built-in name, one field with its coordinates, or named arrays.

    `config` is a YAML file, a named config or a mapping such as `{"search.iterations": 10}`. `seed` and `surrogate`
    override it. With `out`, the result is also written to `out/result.json`.

    Raises `InputError` for unusable input, and `InconclusiveError` if the data support no conclusion.
    """
    flags = {key: value for key, value in (("seed", seed), ("surrogate.kind", surrogate)) if value is not None}
    settings = load_config(config or {}, flags)
    if out is not None:
        check_writable(Path(out) / FILE_NAME)
    trajectories = read_source(data, {"t": t, "x": x, "y": y, "z": z}, settings.data, settings.seed)
    result = run(data, trajectories, settings, progress)
    if out is not None:
        result.save(out)
    return result


def run(source: Any, data: Trajectories, config: Config, progress: bool) -> Result:
    watch = Stopwatch()
    surrogate = fit_surrogate(data, config.surrogate, config.seed, progress)
    watch.lap("surrogate")
    with small_matrices():
        criterion, held_out, rates = fitted_criterion(surrogate.samples, surrogate.held_out, config)
        watch.lap("rates")
        environment = Environment(criterion, rates, config.search)
        searched = search(environment, criterion, config, progress)
        watch.lap("search")
        algebra = assemble(searched, criterion, held_out, rates, surrogate.equation, config.algebra.completion)
        watch.lap("algebra")
    return record(source, data, surrogate, searched, environment.judge.cache_info().misses, algebra, config, watch)


def search(environment: Environment, criterion: Criterion, config: Config, progress: bool) -> Library:
    """The best library that the policy finds, pruned."""
    pruning = SparsifyAndPrune(BestLibrary(environment), criterion)
    if config.search.iterations:
        fit(LibrarySearch(environment, config.seed), "search" if progress else None, [pruning.tracker, pruning])
    return pruning.library
