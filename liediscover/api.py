"""The Python entry points: each reads its arguments into a study, and runs the pipeline."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from liediscover.config import Config, keys_of, load_config
from liediscover.data.table import ModelSamples
from liediscover.errors import InputError
from liediscover.inputs import located, read_study, without_arrays
from liediscover.io.to_table import model_samples
from liediscover.io.writing import check_writable
from liediscover.result import FILE_NAME, Result
from liediscover.run.run import Run, run_discovery
from liediscover.training.setup import Setup


def discover(
    data: Any,
    *,
    t: ArrayLike | str | None = None,
    x: ArrayLike | str | None = None,
    y: ArrayLike | str | None = None,
    z: ArrayLike | str | None = None,
    dt: float | None = None,
    dx: float | None = None,
    dy: float | None = None,
    dz: float | None = None,
    t0: float | None = None,
    x0: float | None = None,
    y0: float | None = None,
    z0: float | None = None,
    field: str | None = None,
    input: str | None = None,
    axes: str | None = None,
    sheet: str | None = None,
    runs: str | None = None,
    dates: str | None = None,
    names: Sequence[str] | None = None,
    target: str | None = None,
    seed: int | None = None,
    surrogate: str | None = None,
    terms: str | Sequence[str] | None = None,
    config: str | Path | Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    progress: bool = True,
) -> Result:
    """Find the symmetries of `data`: a file, a built-in name, an array, named arrays, an xarray object, or a list.

    It may also be an equation, as text such as `"u_t = u_xx - u*u_x"` or from sympy.

    `t`, `x`, `y` and `z` are coordinates, or their keys. These and the arguments up to `names` are the options
    of the command, and are guessed if left out.
    With `target`, the data are a labelled table, and the result holds the invariances of that column. With several,
    as in `"fx,fy,fz"`, it holds their equivariances.
    `terms` are further terms that the fitted law may hold, as in `"sign(u_t), u*exp(-v)"` or a list of such formulas.
    `config` is a YAML file, a named config or a mapping such as `{"search.iterations": 10}`. The other arguments
    override it. With `out`, that folder gets `result.json`, `report.html`, logs and a checkpoint.

    Raises `InputError` for unusable input, and `InconclusiveError` if the data support no conclusion.
    """
    reading, coordinates = without_arrays({key: value for key, value in locals().items() if key in keys_of("data")})
    if isinstance(terms, Sequence) and not isinstance(terms, str):
        terms = ", ".join(map(str, terms)) if terms else None
    flags: dict[str, Any] = {"seed": seed, "surrogate.kind": surrogate, "surrogate.terms": terms}
    flags |= {f"data.{key}": value for key, value in reading.items()}
    settings = load_config(config or {}, {key: value for key, value in flags.items() if value is not None})
    settings.data, run = located(settings.data, data), _run(settings, progress, out)
    return run_discovery(read_study(data, settings.data, settings.seed, coordinates), run)


def discover_invariances(
    model: Callable[..., Any],
    samples: Any,
    *,
    names: Sequence[str] | None = None,
    args: Sequence[Any] = (),
    kwargs: Mapping[str, Any] | None = None,
    seed: int | None = None,
    config: str | Path | Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    progress: bool = True,
) -> Result:
    """Find the motions of `samples` that leave the outputs of `model` alone. The model is neither trained nor changed.

    `samples` has shape (row, variable), or (row, vector, variable) for vectors that move alike, padded with zeros.
    `names` are those of the variables. `model` is a torch module or a function of tensors, and is called as
    `model(samples, *args, **kwargs)`. The other arguments are those of `discover`.
    """
    settings = load_config(config or {}, {} if seed is None else {"seed": seed})
    run = _run(settings, progress, out)
    return run_discovery(_samples(model, samples, names, args, kwargs), run)


def discover_equivariances(
    model: Callable[..., Any],
    samples: Any,
    *,
    names: Sequence[str] | None = None,
    outputs: Sequence[str] | None = None,
    args: Sequence[Any] = (),
    kwargs: Mapping[str, Any] | None = None,
    seed: int | None = None,
    config: str | Path | Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    progress: bool = True,
) -> Result:
    """Find the affine motions of `samples` that an affine motion of the outputs of `model` matches.

    The generators are over `names` and `outputs`, which are x0, x1, ... and y0, y1, ... by default. They include the
    affine invariances. For samples of shape (row, vector, variable), the model may return (row, vector, output), and a
    generator then acts alike on all of those vectors. The other arguments are those of `discover_invariances`.
    """
    from liediscover.surrogate.tabular.user_model import model_graph

    settings = load_config(config or {}, {} if seed is None else {"seed": seed})
    run = _run(settings, progress, out)
    return run_discovery(model_graph(_samples(model, samples, names, args, kwargs), outputs), run)


def _samples(
    model: Any, samples: Any, names: Sequence[str] | None, args: Sequence[Any], kwargs: Mapping[str, Any] | None
) -> ModelSamples:
    if not isinstance(args, tuple | list):
        raise InputError(f"args is a {type(args).__name__}; pass a tuple, as in args=(value,)")
    if not isinstance(kwargs, Mapping | None):
        raise InputError(f"kwargs is a {type(kwargs).__name__}; pass a mapping, as in kwargs={{'name': value}}")
    table = model_samples(model, samples, names)
    return replace(table, args=args, kwargs=kwargs or {}, account=table.account | {"moving": table.moving.tolist()})


def _run(config: Config, progress: bool, out: str | Path | None) -> Run:
    if out is not None:
        check_writable(Path(out) / FILE_NAME)
    return Run(config, Setup(progress, config.trainer.accelerator), None if out is None else Path(out))
