"""The schema of all settings, and their parser. Their defaults and meanings are in `conf/default.yaml`."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, astuple, dataclass, is_dataclass, replace
from difflib import get_close_matches
from functools import cache
from math import inf
from os import PathLike, fspath
from pathlib import Path
from typing import Annotated, Any, cast, get_args, get_origin, get_type_hints

import yaml
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from liediscover.errors import InputError

FORMAT = 1
ITERATIONS = 10
OPERATORS = ("add", "sub", "mul", "div", "square", "cube", "pow", "sqrt", "exp", "log", "sin", "cos")


@dataclass(frozen=True)
class Range:
    """A key is annotated with its range, or with a tuple of its choices. Any other number may be zero or more."""

    low: float = 0
    high: float = inf


SEEDS, STEPS = Range(0, 2**32 - 1), Range(1e-300, 1e300)
Count = Annotated[int, Range(1)]
Origin = Annotated[float | None, Range(-1e300, 1e300)]
Share = Annotated[float, Range(0, 1)]


@dataclass
class DataConfig:
    source: Any
    field: str | None
    input: str | None
    t: str | None
    x: str | None
    y: str | None
    z: str | None
    dt: Annotated[float | None, STEPS]
    dx: Annotated[float | None, STEPS]
    dy: Annotated[float | None, STEPS]
    dz: Annotated[float | None, STEPS]
    t0: Origin
    x0: Origin
    y0: Origin
    z0: Origin
    sheet: str | None
    runs: str | None
    dates: Annotated[str | None, ("dmy", "mdy", "ymd")]
    axes: str | None
    names: list[str] | None
    target: str | None
    vectors: int | None
    rows: Annotated[int, Range(1000)]
    symmetries: str | None
    validation: str | None
    test: str | None


@dataclass
class SurrogateConfig:
    kind: Annotated[str, ("auto", "neural", "sparse")]
    terms: str | None
    checkpoint: str | None
    inputs: list[str] | None
    time_order: Annotated[int | None, (1, 2)]
    hidden: Annotated[list[int], Range(1)]
    activation: Annotated[str, ("silu", "sigmoid", "tanh")]
    products: int
    points: Annotated[int, Range(1000)]
    optimizer: Annotated[str, ("lm", "adam")]
    steps: Count
    learning_rate: float


@dataclass
class ClassifierConfig:
    hidden: Annotated[list[int], Range(1)]
    products: bool
    epochs: Count
    batch_size: Count
    learning_rate: float
    weight_decay: float


@dataclass
class CriterionConfig:
    form: Annotated[str, ("whitened", "paper")]
    gamma_min: float | None
    gamma_max: float | None
    kappa_max: Annotated[float, Range(1)]

    def whitened(self) -> "CriterionConfig":
        """The form in which generators are confirmed, whatever form they were found in."""
        return replace(self, form="whitened", gamma_min=None, gamma_max=None)


@dataclass
class SearchConfig:
    library: Annotated[str, ("linear", "quadratic")]
    iterations: int | None
    episodes: Count
    horizon: Annotated[int | None, Range(1)]
    operators: Annotated[list[str], OPERATORS]
    constants: bool
    max_tokens: Count
    points: Annotated[int | None, Range(100)]
    policy: Annotated[str, ("learned", "uniform")]
    width: Annotated[int, Range(2)]
    reward: Annotated[str, ("dense", "paper")]
    alpha: float
    complexity_decay: float
    eta: Annotated[float | None, Range(0, 1)]
    elite_share: Share
    replay: int
    exploration: Share
    redraws: int
    learning_rate: float
    critic_weight: float
    entropy_weight: float
    gradient_clip: float


@dataclass
class AlgebraConfig:
    completion: bool
    degree: Annotated[int, Range(1, 5)]
    seconds: float | None


@dataclass
class FnoConfig:
    history: Count
    horizon: Count
    width: Count
    modes: Count
    layers: Count
    position: bool
    steps: Count
    epoch_steps: Count
    batch_size: Count
    learning_rate: float
    p_orig: Share
    copies: Count
    strength: Annotated[float, Range(1e-3)]
    approximate: bool
    discrete: bool


@dataclass
class TrainerConfig:
    accelerator: Annotated[str, ("cpu", "gpu", "cuda", "auto")]


@dataclass
class WandbConfig:
    mode: Annotated[str | None, ("online", "offline", "disabled")]
    project: str


@dataclass
class Config:
    format: Annotated[int, (FORMAT,)]
    seed: Annotated[int, SEEDS]
    data: DataConfig
    surrogate: SurrogateConfig
    classifier: ClassifierConfig
    criterion: CriterionConfig
    search: SearchConfig
    algebra: AlgebraConfig
    fno: FnoConfig
    trainer: TrainerConfig
    wandb: WandbConfig

    def iterations(self, dimensions: int) -> int:
        """Completion finds what a longer search would. Without it, each space dimension needs more."""
        usual = ITERATIONS * (1 if self.algebra.completion else 1 + dimensions)
        return usual if self.search.iterations is None else self.search.iterations


def load_config(*layers: str | PathLike | Mapping[str, Any]) -> Config:
    """The defaults under each layer in turn: a YAML file, a named config, or a mapping with nested or dotted keys."""
    merged, known, key = OmegaConf.structured(_defaults()), [name for name, *_ in schema()], ""
    try:
        for layer in layers:
            for key, value in flatten(layer if isinstance(layer, Mapping) else read_layer(layer)):
                if key in known:
                    OmegaConf.update(merged, key, plain(value), merge=False)
                # A section whose lines are all commented out reads as None.
                elif value is not None or key not in vars(_defaults()):
                    raise unknown_key(key, known)
        config = cast(Config, OmegaConf.to_object(merged))
    except OmegaConfBaseException as error:
        cause = str(error).splitlines()[0]
        raise InputError(f"config key '{error.full_key or key}' has an unusable value: {cause}") from error
    _check(config)
    return config


def plain(value: Any) -> Any:
    """`value` in the types that YAML and a checkpoint hold: no arrays, tuples or paths."""
    if isinstance(value, Mapping):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return list(map(plain, value))
    return value.tolist() if hasattr(value, "tolist") else fspath(value) if isinstance(value, PathLike) else value


def keys_of(section: str) -> list[str]:
    return list(vars(getattr(_defaults(), section)))


@cache
def _defaults() -> Any:
    return OmegaConf.to_object(OmegaConf.merge(OmegaConf.structured(Config), read_layer("default")))


def unknown_key(key: str, known: Iterable[str]) -> InputError:
    hint = "".join(f"did you mean '{near}'? " for near in get_close_matches(key, list(known), n=1))
    return InputError(f"unknown config key '{key}'; {hint}docs/configuration.md lists the keys")


def schema(section: Any = Config, prefix: str = "") -> Iterator[tuple[str, Any, Any]]:
    """Each dotted key, with its type and what it allows."""
    for name, hint in get_type_hints(section, include_extras=True).items():
        if is_dataclass(hint):
            yield from schema(hint, f"{name}.")
        else:
            kind, allowed = get_args(hint) if get_origin(hint) is Annotated else (hint, Range())
            yield prefix + name, kind, allowed


def _check(config: Config) -> None:
    for (key, _, allowed), (_, value) in zip(schema(), flatten(asdict(config)), strict=True):
        for item in value if isinstance(value, list) else [] if value is None else [value]:
            if isinstance(allowed, tuple) and item not in allowed:
                raise InputError(f"config key '{key}' cannot be {item!r}; use {', '.join(map(str, allowed))}")
            low, high = astuple(allowed if isinstance(allowed, Range) else Range())
            if isinstance(item, int | float) and not low <= item <= high:
                words = f"{low} or more" if high == inf else f"a value from {low} to {high}"
                raise InputError(f"config key '{key}' cannot be {item}; use {words}")
    sources = config.data.source if isinstance(config.data.source, list) else [config.data.source]
    if not all(isinstance(source, str | None) for source in sources):
        raise InputError(
            f"config key 'data.source' cannot be {config.data.source!r}; name a file or a built-in problem"
        )
    if config.surrogate.checkpoint and config.surrogate.kind == "sparse":
        raise InputError("config key 'surrogate.checkpoint' names a network, but 'surrogate.kind' is sparse; drop one")
    if config.surrogate.terms is not None and (config.surrogate.kind == "neural" or config.surrogate.checkpoint):
        network = "surrogate.checkpoint" if config.surrogate.checkpoint else "--surrogate neural"
        raise InputError(f"--terms adds to a fitted equation, but {network} asks for a network; drop one")
    if (config.criterion.gamma_min or 0) > (config.criterion.gamma_max or inf):
        raise InputError("config key 'criterion.gamma_min' is above 'criterion.gamma_max'; swap them")


def flatten(layer: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in layer.items():
        if isinstance(value, Mapping):
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _conf_folder() -> Path:
    """A wheel carries `conf` inside the package; a checkout has it beside the package."""
    inside = Path(__file__).parent / "conf"
    return inside if inside.is_dir() else Path(__file__).parents[1] / "conf"


def named_configs() -> dict[str, Path]:
    """The configs that come with the package. Sweep files are wandb's to read."""
    paths = (path for path in _conf_folder().rglob("*.yaml") if path.parent.name != "sweeps")
    return {path.relative_to(_conf_folder()).with_suffix("").as_posix(): path for path in paths}


def read_layer(source: str | PathLike) -> dict[str, Any]:
    """The contents of a YAML file or a named config."""
    named = named_configs()
    path = named.get(source, Path(source)) if isinstance(source, str) else Path(source)
    if not path.is_file():
        raise InputError(f"no config file '{source}'; pass a YAML file or one of {', '.join(sorted(named))}")
    try:
        contents = yaml.safe_load(path.read_text(encoding="utf-8")) or {}
    except (yaml.YAMLError, OSError, UnicodeDecodeError) as error:
        raise InputError(f"config file '{source}' is not readable YAML: {' '.join(str(error).split())}") from error
    if not isinstance(contents, dict):
        raise InputError(f"config file '{source}' must hold 'key: value' lines, as conf/default.yaml does")
    return contents
