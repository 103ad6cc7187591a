"""Seeds over the ranks of Lightning's DDP launcher.

Stock DDP shares weights and gradients, which would make two seeds one. Here the launcher only starts the ranks and
gathers their reports. Each seed trains in a child process of its rank, so even one that is killed harms no other.
"""

import multiprocessing
import os
import signal
import sys
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, suppress
from dataclasses import replace
from datetime import timedelta
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

import torch
from lightning.fabric import Fabric
from lightning.fabric.plugins.environments import LightningEnvironment, SLURMEnvironment, TorchElasticEnvironment
from lightning.fabric.strategies import DDPStrategy
from lightning.fabric.utilities.rank_zero import rank_zero_only

from liediscover.attempt import Attempt
from liediscover.config import Config
from liediscover.errors import InconclusiveError, InputError
from liediscover.pipeline import run_search
from liediscover.source import read_data
from liediscover.training.trainer import Setup, quiet

# Ranks meet only at the end, and one may have had far more to do.
LONGEST_WAIT = timedelta(days=7)
# Forking saves each process the seconds that Lightning takes to load. Only Linux does it safely.
START: Any = "fork" if sys.platform == "linux" else "spawn"
LOG = "log.txt"


class Report(NamedTuple):
    """`outcome` is done, inconclusive, refused, failed or interrupted; `message` says why it is not done."""

    seed: int
    outcome: str
    message: str = ""


def run_seeds(config: Config, seeds: Sequence[int], devices: int, out: Path) -> list[Report] | None:
    """Run each seed into `out/<seed>`. Where a cluster starts the ranks, all but rank 0 get None."""
    start: Any
    cluster = next((kind() for kind in (TorchElasticEnvironment, SLURMEnvironment) if kind.detect()), None)
    if cluster is not None and cluster.world_size() > 1:
        if cluster.world_size() % devices:
            raise InputError(f"{cluster.world_size()} processes were started; pass their number a node as --devices")
        nodes, start = cluster.world_size() // devices, "popen"
    else:
        nodes, start, devices = 1, START, min(devices, len(seeds))
    if config.trainer.accelerator in ("gpu", "cuda") and torch.cuda.device_count() < devices:
        raise InputError(
            f"there are {torch.cuda.device_count()} GPUs; lower --devices or use --trainer.accelerator cpu"
        )
    environment = cluster if start == "popen" else LightningEnvironment()
    strategy = DDPStrategy(
        cluster_environment=environment, process_group_backend="gloo", timeout=LONGEST_WAIT, start_method=start
    )
    with quiet(), _passing_on_interrupts():
        fabric = Fabric(accelerator="cpu", strategy=strategy, devices=devices, num_nodes=nodes)
        return fabric.launch(partial(_rank, config=config, seeds=seeds, out=out))


@contextmanager
def _passing_on_interrupts() -> Iterator[list[int]]:
    """Send Ctrl-C on to the children, and stay to hear from them. The list holds the signals received."""
    received: list[int] = []

    def pass_on(number: int, _: Any) -> None:
        received.append(number)
        for child in multiprocessing.active_children():
            if child.pid is not None:
                with suppress(ProcessLookupError):
                    os.kill(child.pid, number)

    before = signal.signal(signal.SIGINT, pass_on)
    try:
        yield received
    finally:
        signal.signal(signal.SIGINT, before)


def _rank(fabric: Fabric, config: Config, seeds: Sequence[int], out: Path) -> list[Report] | None:
    reports = []
    with _passing_on_interrupts() as interrupts:
        for seed in seeds[fabric.global_rank :: fabric.world_size]:
            if interrupts:
                reports.append(Report(seed, "interrupted", "not started"))
                continue
            reports.append(_isolated(replace(config, seed=seed), fabric.local_rank, out / str(seed)))
            print(f"seed {seed} on rank {fabric.global_rank}: {reports[-1].outcome}", file=sys.stderr, flush=True)
        gathered: list[Any] = [None] * fabric.world_size
        torch.distributed.all_gather_object(gathered, reports)
    everyone = sorted((report for each in gathered for report in each), key=lambda report: seeds.index(report.seed))
    return everyone if fabric.is_global_zero else None


def _isolated(config: Config, device: int, folder: Path) -> Report:
    context: Any = multiprocessing.get_context(START)
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=_child, args=(config, device, folder, sender))
    child.start()
    sender.close()
    child.join()
    with suppress(EOFError):
        if receiver.poll():
            return receiver.recv()
    return Report(config.seed, "failed", f"its process ended with status {child.exitcode}")


def _child(config: Config, device: int, folder: Path, sender: Connection) -> None:
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # Lightning logs and saves only on rank 0, and every seed is rank 0 of its own run.
    rank_zero_only.rank = 0  # type: ignore[attr-defined]
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with (folder / LOG).open("a", encoding="utf-8", buffering=1) as log, redirect_stderr(log):
            report = _reported(config, device, folder)
    except OSError as error:
        report = Report(config.seed, "failed", f"cannot write in '{folder}': {error.strerror}")
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    sender.send(report._replace(message=report.message[:1000]))
    # A child process runs no exit handlers, and wandb's service would outlive it.
    if wandb := sys.modules.get("wandb"):
        wandb.teardown()


def _reported(config: Config, device: int, folder: Path) -> Report:
    try:
        data = read_data(config.data.source, config.data, config.seed)
        run_search(
            Attempt("search", data, config, Setup(True, config.trainer.accelerator, device), folder, wandb="online")
        )
    except KeyboardInterrupt as error:
        return Report(config.seed, "interrupted", str(error))
    except InconclusiveError as error:
        return Report(config.seed, "inconclusive", str(error))
    except InputError as error:
        return Report(config.seed, "refused", str(error))
    except Exception as error:
        traceback.print_exc()
        return Report(config.seed, "failed", f"{error!r}; see {folder / LOG}")
    return Report(config.seed, "done")
