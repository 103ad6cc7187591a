"""Checkpoints: written atomically, stamped with their kind and config, and read without unpickling objects."""

from dataclasses import asdict
from pathlib import Path
from typing import Any, cast

import torch
from lightning.pytorch.plugins import TorchCheckpointIO

from liediscover.arrays import same_data
from liediscover.config import Config, flatten, load_config
from liediscover.errors import InputError
from liediscover.io.writing import replacing

FORMAT = 1
STAMP = "liediscover"
# Keys that may change when a run is resumed: they set its length, its place or what follows it.
# The data are compared by their fingerprint, not by the options that read them.
ALWAYS_FREE = ("data.", "trainer.", "wandb.")
FREE_KEYS = {
    "search": ("search.iterations", "algebra.completion", "algebra.seconds", "fno.", *ALWAYS_FREE),
    "surrogate": ("surrogate.steps", "classifier.epochs", "search.", "criterion.", "algebra.", "fno.", *ALWAYS_FREE),
    "fno": ("fno.steps", "surrogate.", "classifier.", "search.", "criterion.", "algebra.", *ALWAYS_FREE),
}


class AtomicIO(TorchCheckpointIO):
    """Lightning's own writes to a temporary folder first, from where the move may be a copy."""

    def save_checkpoint(self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None) -> None:
        with replacing(Path(path)) as file:
            torch.save(checkpoint, file)


def stamp(kind: str, config: Config, fingerprint: list[float], module: str) -> dict[str, Any]:
    """`kind` is the fit command, `fingerprint` that of the data, and `module` the class that is saved."""
    return {"format": FORMAT, "kind": kind, "config": asdict(config), "data": fingerprint, "class": module}


def read_checkpoint(path: str | Path, kind: str) -> dict[str, Any]:
    if not Path(path).is_file():
        raise InputError(f"no such checkpoint: '{path}'; pass a last.ckpt that '{kind} fit' wrote")
    try:
        checkpoint = torch.load(path, map_location="cpu", weights_only=True)
    except Exception:  # A damaged file can fail anywhere inside torch.
        checkpoint = None
    stamped_config(checkpoint, kind, f"'{path}'")
    return cast(dict[str, Any], checkpoint)


def stamped_config(checkpoint: Any, kind: str, name: str = "the file") -> Config:
    """The config in the stamp. Raises `InputError` unless `checkpoint` is one of this `kind`."""
    try:
        version, found, config = (checkpoint[STAMP][key] for key in ("format", "kind", "config"))
    except (KeyError, TypeError, IndexError) as error:
        raise InputError(f"{name} is no checkpoint of liediscover; pass a last.ckpt that '{kind} fit' wrote") from error
    if version != FORMAT:
        raise InputError(f"{name} has format {version}, not {FORMAT}; upgrade liediscover to read it")
    if found != kind:
        remedy = (
            "a search takes it as --surrogate.checkpoint" if found == "surrogate" else f"resume it with {found} fit"
        )
        raise InputError(f"{name} is a checkpoint of {found} fit, not of {kind} fit; {remedy}")
    return load_config(config)


def saved_config(path: str | Path, kind: str) -> Config:
    return stamped_config(read_checkpoint(path, kind), kind)


def check_resumable(path: Path, now: dict[str, Any]) -> None:
    """A run goes on only as the same run, on the same data. `now` is the stamp that it would write."""
    kind, keys = now["kind"], dict(flatten(now["config"]))
    then = (checkpoint := read_checkpoint(path, kind))[STAMP]
    if "optimizer_states" not in checkpoint:
        raise InputError(f"'{path}' holds only weights, so its training cannot go on; pass a whole checkpoint")
    if then.get("class", now["class"]) != now["class"]:
        raise InputError(f"'{path}' was trained by {then['class']}; pass --config with the fit.yaml of its run too")
    for key, value in flatten(asdict(load_config(then["config"]))):
        if keys[key] != value and (key == "data.names" or not key.startswith(FREE_KEYS[kind])):
            raise InputError(f"'{path}' was trained with {key} = {value}, not {keys[key]}; drop that or --ckpt_path")
    if not same_data(then["data"], now["data"]):
        raise InputError(f"'{path}' was trained on other data; pass the same --data.source, or drop --ckpt_path")
