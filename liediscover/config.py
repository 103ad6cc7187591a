"""Settings: their types here, their defaults and meanings in `conf/default.yaml`."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from difflib import get_close_matches
from math import inf
from pathlib import Path
from typing import Any, cast

import yaml
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from liediscover.errors import InputError

FORMAT = 1
ITERATIONS = 10


@dataclass
class DataConfig:
    source: Any
    field: str | None
    t: str | None
    x: str | None
    y: str | None
    z: str | None
    dt: float | None
    dx: float | None
    dy: float | None
    dz: float | None
    axes: str | None
    names: list[str] | None
    target: str | None
    vectors: int | None
    rows: int
    symmetries: str | None
    validation: str | None
    test: str | None


@dataclass
class SurrogateConfig:
    kind: str
    checkpoint: str | None
    inputs: list[str] | None
    time_order: int | None
    hidden: list[int]
    activation: str
    products: int
    points: int
    optimizer: str
    steps: int
    learning_rate: float


@dataclass
class ClassifierConfig:
    hidden: list[int]
    products: bool
    epochs: int
    batch_size: int
    learning_rate: float
    weight_decay: float


@dataclass
class CriterionConfig:
    form: str
    gamma_min: float | None
    gamma_max: float | None
    kappa_max: float

    def whitened(self) -> "CriterionConfig":
        """The form in which generators are confirmed, whatever form they were found in."""
        return replace(self, form="whitened", gamma_min=None, gamma_max=None)


@dataclass
class SearchConfig:
    library: str
    iterations: int | None
    episodes: int
    horizon: int | None
    operators: list[str]
    constants: bool
    max_tokens: int
    points: int | None
    policy: str
    width: int
    alpha: float
    complexity_decay: float
    eta: float | None
    elite_share: float
    replay: int
    exploration: float
    redraws: int
    learning_rate: float
    critic_weight: float
    entropy_weight: float
    gradient_clip: float


@dataclass
class AlgebraConfig:
    completion: bool
    degree: int


@dataclass
class FnoConfig:
    history: int
    horizon: int
    width: int
    modes: int
    layers: int
    position: bool
    steps: int
    epoch_steps: int
    batch_size: int
    learning_rate: float
    p_orig: float
    copies: int
    strength: float
    approximate: bool


@dataclass
class TrainerConfig:
    accelerator: str


@dataclass
class WandbConfig:
    mode: str | None
    project: str


@dataclass
class Config:
    format: int
    seed: int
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


CHOICES: dict[str, tuple[Any, ...]] = {
    "format": (FORMAT,),
    "surrogate.kind": ("auto", "neural", "sparse"),
    "surrogate.time_order": (1, 2),
    "surrogate.activation": ("silu", "sigmoid", "tanh"),
    "surrogate.optimizer": ("lm", "adam"),
    "criterion.form": ("whitened", "paper"),
    "trainer.accelerator": ("cpu", "gpu", "cuda", "auto"),
    "wandb.mode": ("online", "offline", "disabled"),
    "search.library": ("linear", "quadratic"),
    "search.policy": ("learned", "uniform"),
    "search.operators": ("add", "sub", "mul", "div", "square", "cube", "pow", "sqrt", "exp", "log", "sin", "cos"),
}
# Any number that is not listed here may be zero or more.
RANGES = {
    "seed": (0, 2**32 - 1),
    **{f"data.d{name}": (1e-300, 1e300) for name in "txyz"},
    "surrogate.hidden": (1, inf),
    "surrogate.points": (1000, inf),
    "surrogate.steps": (1, inf),
    "data.rows": (1000, inf),
    **{f"classifier.{name}": (1, inf) for name in ("hidden", "epochs", "batch_size")},
    "criterion.kappa_max": (1, inf),
    "search.episodes": (1, inf),
    "search.horizon": (1, inf),
    "search.max_tokens": (1, inf),
    "search.points": (100, inf),
    "search.width": (2, inf),
    "search.eta": (0, 1),
    "search.exploration": (0, 1),
    "search.elite_share": (0, 1),
    "algebra.degree": (1, 5),
    **{f"fno.{name}": (1, inf) for name in ("history", "horizon", "width", "modes", "layers")},
    **{f"fno.{name}": (1, inf) for name in ("steps", "epoch_steps", "batch_size", "copies")},
    "fno.p_orig": (0, 1),
    "fno.strength": (1e-3, inf),
}


def load_config(*layers: str | Path | Mapping[str, Any]) -> Config:
    """The defaults under each layer in turn: a YAML file, a named config, or a mapping with nested or dotted keys."""
    defaults = _read("default")
    merged = OmegaConf.merge(OmegaConf.structured(Config), defaults)
    known = dict(flatten(defaults))
    key = ""
    try:
        for layer in layers:
            for key, value in flatten(layer if isinstance(layer, Mapping) else _read(layer)):
                if key in known:
                    OmegaConf.update(merged, key, value.tolist() if hasattr(value, "tolist") else value, merge=False)
                # A section whose lines are all commented out reads as None.
                elif value is not None or key not in defaults:
                    raise unknown_key(key, known)
        config = cast(Config, OmegaConf.to_object(merged))
    except OmegaConfBaseException as error:
        cause = str(error).splitlines()[0]
        raise InputError(f"config key '{error.full_key or key}' has an unusable value: {cause}") from error
    _check(config)
    return config


def unknown_key(key: str, known: Iterable[str]) -> InputError:
    hint = "".join(f"did you mean '{near}'? " for near in get_close_matches(key, list(known), n=1))
    return InputError(f"unknown config key '{key}'; {hint}docs/configuration.md lists the keys")


def _check(config: Config) -> None:
    for key, value in flatten(asdict(config)):
        for item in value if isinstance(value, list) else [] if value is None else [value]:
            if key in CHOICES and item not in CHOICES[key]:
                raise InputError(f"config key '{key}' cannot be {item!r}; use {', '.join(map(str, CHOICES[key]))}")
            low, high = RANGES.get(key, (0, inf))
            if isinstance(item, int | float) and not low <= item <= high:
                allowed = f"{low} or more" if high == inf else f"a value from {low} to {high}"
                raise InputError(f"config key '{key}' cannot be {item}; use {allowed}")
    sources = config.data.source if isinstance(config.data.source, list) else [config.data.source]
    if not all(isinstance(source, str | None) for source in sources):
        raise InputError(
            f"config key 'data.source' cannot be {config.data.source!r}; name a file or a built-in problem"
        )
    if config.surrogate.checkpoint and config.surrogate.kind == "sparse":
        raise InputError("config key 'surrogate.checkpoint' names a network, but 'surrogate.kind' is sparse; drop one")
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


def _read(source: str | Path) -> dict[str, Any]:
    named = named_configs()
    path = named.get(source, Path(source)) if isinstance(source, str) else source
    if not path.is_file():
        raise InputError(f"no config file '{source}'; pass a YAML file or one of {', '.join(sorted(named))}")
    try:
        contents = yaml.safe_load(path.read_text(encoding="utf-8")) or {}
    except (yaml.YAMLError, OSError, UnicodeDecodeError) as error:
        raise InputError(f"config file '{source}' is not readable YAML: {' '.join(str(error).split())}") from error
    if not isinstance(contents, dict):
        raise InputError(f"config file '{source}' must hold 'key: value' lines, as conf/default.yaml does")
    return contents
