"""The command line of a fit, with the config keys of its module respelled as LightningCLI's `model` arguments."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import yaml

from liediscover.config import flatten, named_configs, read_layer
from liediscover.modules.search import LibrarySearch
from liediscover.surrogate.neural.module import Surrogate
from liediscover.surrogate.tabular.classifier import Classifier
from liediscover.training.checkpoints import saved_config
from liediscover.training.folder import last_checkpoint
from liediscover.training.module import ConfiguredModule
from liediscover.uses.fno.module import FNO

MODULES: dict[str, type[ConfiguredModule]] = {"search": LibrarySearch, "surrogate": Surrogate, "fno": FNO}
STOCK_KEYS = ("optimizer", "lr_scheduler", "weights_only")
CONFIG_FLAGS = ("--config", "-c")
# An option with its value, if that is joined to it or it is a config; or any other word alone.
Word = tuple[str, str | None]


def respelled(kind: str, arguments: list[str]) -> tuple[type[ConfiguredModule], list[str]]:
    """The stock module of the command, and the arguments for LightningCLI.

    Each flag and each config keeps its place, so the later of two spellings wins. The config of a checkpoint goes
    first, so that it never silently beats a flag.
    """
    words = list(_words(arguments))
    if (given := _stated(words, "ckpt_path")) is not None and words[0][0] == "fit":
        root = Path(_stated(words, "trainer.default_root_dir") or f"runs/{kind}")
        path = last_checkpoint(root) if given == "last" else Path(given)
        saved = {key: value for key, value in asdict(saved_config(path, kind)).items() if key != "trainer"}
        words = [words[0], ("--config", json.dumps(saved)), *words[1:], ("--ckpt_path", str(path))]
    module = Classifier if kind == "surrogate" and _stated(words, "data.target") is not None else MODULES[kind]
    names = module.argument_names()
    aliases = {
        f"{section}.{name}": f"model.init_args.{name}" for section in (module.section, "model") for name in names
    }
    return module, [each for word in words for each in _spelled(*word, aliases)]


def _words(arguments: list[str]) -> Iterator[Word]:
    rest = iter(arguments)
    for word in rest:
        option, joined, value = word.partition("=") if word.startswith("--") else (word, "", "")
        yield option, value if joined else next(rest, None) if option in CONFIG_FLAGS else None


def _layer(source: str) -> dict[str, Any]:
    """The dotted keys of a config: a file, a named one, or JSON such as a sweep agent passes."""
    if source.lstrip().startswith("{"):
        for read in (json.loads, yaml.safe_load):
            try:
                return dict(read(source))
            except (ValueError, yaml.YAMLError):
                continue
    return read_layer(source)


def _stated(words: list[Word], key: str) -> str | None:
    """The last value that a flag or a config gives `key`."""
    found = None
    for (option, value), (following, _) in zip(words, [*words[1:], ("null", None)], strict=False):
        if option == f"--{key}":
            found = following if value is None else value
        elif option in CONFIG_FLAGS and value is not None:
            found = dict(flatten(_layer(value))).get(key, found)
    return None if found in (None, "null") else str(found)


def _spelled(option: str, value: str | None, aliases: Mapping[str, str]) -> list[str]:
    def references(text: str) -> str:
        return re.sub(r"(?<=\$\{)[\w.]+(?=\})", lambda key: aliases.get(key[0], key[0]), text)

    if option in CONFIG_FLAGS and value is not None:
        # A stock LightningCLI prints these keys, which the commands lack.
        whole = _layer(value)
        layer = {key: each for key, each in whole.items() if each is not None or key not in STOCK_KEYS}
        moved = {key.rpartition(".")[2]: each for key, each in flatten(layer) if key in aliases}
        rest = json.dumps(_without(layer, aliases), default=str)
        if not moved and references(rest) == rest and layer == whole:
            return [option, str(named_configs().get(value, value))]
        ours = [option, references(json.dumps({"model": {"init_args": moved}}, default=str))] * bool(moved)
        return [option, references(rest), *ours]
    if found := re.fullmatch(r"--([\w.]+)(\+?)", option):
        option = f"--{aliases.get(found[1], found[1])}{found[2]}"
    return [references(option if value is None else f"{option}={value}")]


def _without(layer: Mapping[str, Any], keys: Mapping[str, str], prefix: str = "") -> dict[str, Any]:
    """`layer` without the dotted `keys`, and without the section that they leave empty."""
    kept = {name: value for name, value in layer.items() if f"{prefix}{name}" not in keys}
    for name, value in list(kept.items()):
        if any(key.startswith(f"{prefix}{name}.") for key in keys) and isinstance(value, Mapping | None):
            kept[name] = _without(value or {}, keys, f"{prefix}{name}.")
            if not kept[name]:
                del kept[name]
    return kept
