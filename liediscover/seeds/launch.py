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
from lightning.fabric.plugins.environments import (
    ClusterEnvironment,
    LightningEnvironment,
    SLURMEnvironment,
    TorchElasticEnvironment,
)
from lightning.fabric.strategies import DDPStrategy

from liediscover.config import Config
from liediscover.errors import InconclusiveError, InputError, spelling
from liediscover.inputs import read_study
from liediscover.run.run import Run, run_discovery
from liediscover.training.setup import Setup
from liediscover.training.trainer import quiet

# The ranks meet at their start, and again at the end, when one may have had far more to do.
START_WAIT, LONGEST_WAIT = timedelta(minutes=10), timedelta(days=7)
# SLURM numbers a batch script and an interactive shell, which are no launches, from here up.
FIRST_SPECIAL_STEP = 0xFFFFFFF0
LOG = "log.txt"
# Characters in all messages. The launcher reads its pipe only after the ranks have ended, so they must fit into it.
MOST_TEXT = 8000


class Ending(NamedTuple):
    """`outcome` is done, inconclusive, refused, failed or interrupted; `message` says why it is not done."""

    seed: int
    outcome: str
    message: str = ""


class OneNode(LightningEnvironment):
    """Ranks that start here meet here, whatever node and address an outer job has left in the environment."""

    @property
    def main_address(self) -> str:
        return "127.0.0.1"

    def node_rank(self) -> int:
        return 0


def run_seeds(config: Config, seeds: Sequence[int], devices: int, out: Path) -> list[Ending] | None:
    """Run each seed into `out/<seed>`. Where a cluster starts the ranks, all but rank 0 get None."""
    start: Any
    if (cluster := _cluster(devices)) is not None:
        nodes, start = cluster.world_size() // devices, "popen"
    else:
        nodes, start, devices = 1, start_method(config), min(devices, len(seeds))
    if config.trainer.accelerator in ("gpu", "cuda") and torch.cuda.device_count() < devices:
        raise InputError(
            f"there are {torch.cuda.device_count()} GPUs; lower --devices or use --trainer.accelerator cpu"
        )
    strategy = DDPStrategy(
        cluster_environment=cluster or OneNode(), process_group_backend="gloo", timeout=START_WAIT, start_method=start
    )
    with quiet(), _passing_on_interrupts():
        fabric = Fabric(accelerator="cpu", strategy=strategy, devices=devices, num_nodes=nodes)
        if cluster is not None:
            print(
                f"rank {cluster.global_rank()} waits for all {cluster.world_size()} to start",
                file=sys.stderr,
                flush=True,
            )
        try:
            return fabric.launch(partial(_rank, config=config, seeds=seeds, out=out))
        except torch.distributed.DistError as error:
            cause = str(error).splitlines()[0]
            raise InputError(f"the ranks did not meet ({cause}); start them with srun or torchrun") from error


def start_method(config: Config) -> str:
    """Forking saves the seconds that Lightning takes to load. It is safe only on Linux, and never with CUDA."""
    safe = sys.platform == "linux" and config.trainer.accelerator == "cpu" and not torch.cuda.is_initialized()
    return "fork" if safe else "spawn"


def _cluster(devices: int) -> ClusterEnvironment | None:
    """The launcher that has started several ranks, if one has."""
    try:
        cluster = TorchElasticEnvironment() if TorchElasticEnvironment.detect() else _under_srun()
        if cluster is None or cluster.world_size() == 1:
            return None
        cluster.validate_settings(devices, cluster.world_size() // devices)
    except (RuntimeError, ValueError) as error:
        cause = " ".join(str(error).split())
        raise InputError(f"the launch is unusable ({cause}); pass its processes on each node as --devices") from error
    if cluster.world_size() % devices:
        raise InputError(f"{cluster.world_size()} processes were started; pass their number a node as --devices")
    return cluster


def _under_srun() -> SLURMEnvironment | None:
    """A batch script has the job's variables too, but only srun starts ranks, and gives them the number of a step."""
    step = os.environ.get("SLURM_STEP_ID") or os.environ.get("SLURM_STEPID", "")
    launched = int(step) < FIRST_SPECIAL_STEP if step.isdigit() else not step and "SLURM_STEP_NUM_TASKS" in os.environ
    return SLURMEnvironment() if launched and "SLURM_NTASKS" in os.environ else None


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


def _rank(fabric: Fabric, config: Config, seeds: Sequence[int], out: Path) -> list[Ending] | None:
    reports, patient = [], torch.distributed.new_group(timeout=LONGEST_WAIT)
    with _passing_on_interrupts() as interrupts:
        for seed in seeds[fabric.global_rank :: fabric.world_size]:
            if interrupts:
                reports.append(Ending(seed, "interrupted", "not started"))
                continue
            reports.append(_isolated(replace(config, seed=seed), fabric.local_rank, out / str(seed)))
            print(f"seed {seed} on rank {fabric.global_rank}: {reports[-1].outcome}", file=sys.stderr, flush=True)
        gathered: list[Any] = [None] * fabric.world_size
        torch.distributed.all_gather_object(gathered, reports, patient)
    everyone = sorted((report for each in gathered for report in each), key=lambda report: seeds.index(report.seed))
    short = [report._replace(message=report.message[: MOST_TEXT // len(seeds)]) for report in everyone]
    return short if fabric.is_global_zero else None


def _isolated(config: Config, device: int, folder: Path) -> Ending:
    context: Any = multiprocessing.get_context(start_method(config))
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=_child, args=(config, device, folder, sender))
    child.start()
    sender.close()
    child.join()
    with suppress(EOFError):
        if receiver.poll():
            return receiver.recv()
    return Ending(config.seed, "failed", f"its process ended with status {child.exitcode}")


def _child(config: Config, device: int, folder: Path, sender: Connection) -> None:
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with (folder / LOG).open("a", encoding="utf-8", buffering=1) as log, redirect_stderr(log), spelling():
            report = _reported(config, device, folder)
    except OSError as error:
        report = Ending(config.seed, "failed", f"cannot write in '{folder}': {error.strerror}")
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    sender.send(report._replace(message=report.message[:MOST_TEXT]))
    # A child process runs no exit handlers, and wandb's service would outlive it.
    if wandb := sys.modules.get("wandb"):
        wandb.teardown()


def _reported(config: Config, device: int, folder: Path) -> Ending:
    try:
        data = read_study(config.data.source, config.data, config.seed)
        run_discovery(data, Run(config, Setup(True, config.trainer.accelerator, device), folder, wandb="online"))
    except KeyboardInterrupt as error:
        return Ending(config.seed, "interrupted", str(error))
    except InconclusiveError as error:
        return Ending(config.seed, "inconclusive", str(error))
    except InputError as error:
        return Ending(config.seed, "refused", str(error))
    except Exception as error:
        traceback.print_exc()
        return Ending(config.seed, "failed", f"{error!r}; see {folder / LOG}")
    return Ending(config.seed, "done")
