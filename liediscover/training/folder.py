"""A run's folder. Each attempt has a numbered version inside it, so that none overwrites another's logs."""

from dataclasses import asdict
from itertools import count
from pathlib import Path

import yaml

from liediscover.config import Config
from liediscover.errors import InputError
from liediscover.io.writing import replacing

LOGS = "lightning_logs"
CHECKPOINT = Path("checkpoints/last.ckpt")


def new_version(out: Path, config: Config) -> Path:
    """Make `out/lightning_logs/version_N` with the config in it. Runs that start together get different numbers."""
    for number in count(max(_numbers(out), default=-1) + 1):
        version = out / LOGS / f"version_{number}"
        try:
            version.mkdir(parents=True)
            break
        except FileExistsError:
            continue
        except OSError as error:
            raise InputError(f"cannot write '{version}': {error.strerror}; choose another folder") from error
    with replacing(version / "config.yaml") as file:
        file.write(yaml.safe_dump(asdict(config), sort_keys=False).encode())
    return version


def last_checkpoint(out: Path) -> Path:
    paths = (out / LOGS / f"version_{number}" / CHECKPOINT for number in sorted(_numbers(out), reverse=True))
    if (path := next(filter(Path.is_file, paths), None)) is None:
        raise InputError(f"no checkpoint under '{out}'; name the checkpoint file itself")
    return path


def resuming(kind: str, version: Path) -> str:
    """The command that goes on with an attempt, in quotes."""
    return (
        f"'liediscover {kind} fit --ckpt_path {version / CHECKPOINT} --trainer.default_root_dir {version.parents[1]}'"
    )


def _numbers(out: Path) -> list[int]:
    endings = (path.name.removeprefix("version_") for path in (out / LOGS).glob("version_*"))
    return [int(ending) for ending in endings if ending.isdigit()]
