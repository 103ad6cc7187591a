"""Checkpoints: written atomically, stamped with their kind and config, and read without unpickling objects."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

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


class StampedIO(TorchCheckpointIO):
    """`kind` is the command whose module is saved, and `fingerprint` that of its data."""

    def __init__(self, kind: str, config: Config, fingerprint: list[float]) -> None:
        super().__init__()
        self.stamp = {"format": FORMAT, "kind": kind, "config": asdict(config), "data": fingerprint}

    def save_checkpoint(self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None) -> None:
        with replacing(Path(path)) as file:
            torch.save(checkpoint | {STAMP: self.stamp}, file)


def read_checkpoint(path: str | Path, kind: str) -> dict[str, Any]:
    if not Path(path).is_file():
        raise InputError(f"no such checkpoint: '{path}'; pass a last.ckpt that '{kind} fit' wrote")
    try:
        checkpoint = torch.load(path, map_location="cpu", weights_only=True)
        version, found = checkpoint[STAMP]["format"], checkpoint[STAMP]["kind"]
    except Exception as error:  # A damaged file can fail anywhere inside torch.
        raise InputError(
            f"'{path}' is no checkpoint of liediscover; pass a last.ckpt that '{kind} fit' wrote"
        ) from error
    if version != FORMAT:
        raise InputError(f"'{path}' has format {version}, not {FORMAT}; upgrade liediscover to read it")
    if found != kind:
        remedy = (
            "pass it as --surrogate.checkpoint" if found == "surrogate" else f"pass it to {found} fit as --ckpt_path"
        )
        raise InputError(f"'{path}' is a checkpoint of {found} fit, not of {kind} fit; {remedy}")
    return checkpoint


def saved_config(path: str | Path, kind: str) -> Config:
    return load_config(read_checkpoint(path, kind)[STAMP]["config"])


def check_resumable(path: Path, kind: str, config: Config, fingerprint: list[float]) -> None:
    """A run goes on only as the same run, on the same data."""
    now, stamp = dict(flatten(asdict(config))), read_checkpoint(path, kind)[STAMP]
    for key, value in flatten(asdict(load_config(stamp["config"]))):
        if now[key] != value and (key == "data.names" or not key.startswith(FREE_KEYS[kind])):
            raise InputError(f"'{path}' was trained with {key} = {value}, not {now[key]}; drop that or --ckpt_path")
    if not same_data(stamp["data"], fingerprint):
        raise InputError(f"'{path}' was trained on other data; pass the same --data.source, or drop --ckpt_path")
