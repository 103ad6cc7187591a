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
    override it. With `out`, the result is also written to `out/result.json`.

    Raises `InputError` for unusable input, and `InconclusiveError` if the data support no conclusion.
    """
    coordinates = {name: value for name, value in zip("txyz", (t, x, y, z), strict=True) if value is not None}
    keys = {name: coordinates.pop(name) for name in list(coordinates) if isinstance(coordinates[name], str)}
    reading = keys | {"dt": dt and float(dt), "dx": dx and float(dx), "field": field, "axes": axes}
    flags = {"seed": seed, "surrogate.kind": surrogate} | {f"data.{key}": value for key, value in reading.items()}
    settings = load_config(config or {}, {key: value for key, value in flags.items() if value is not None})
    if out is not None:
        check_writable(Path(out) / FILE_NAME)
    trajectories = read_source(data, settings.data, settings.seed, coordinates)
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
        algebra = assemble(
            searched, criterion, held_out, rates, surrogate.equation, config.algebra.completion, surrogate.caveat
        )
        watch.lap("algebra")
    return record(source, data, surrogate, searched, environment.judge.cache_info().misses, algebra, config, watch)


def search(environment: Environment, criterion: Criterion, config: Config, progress: bool) -> Library:
    """The best library that the policy finds, pruned."""
    pruning = SparsifyAndPrune(BestLibrary(environment), criterion)
    if config.search.iterations:
        fit(LibrarySearch(environment, config.seed), "search" if progress else None, [pruning.tracker, pruning])
    return pruning.library
