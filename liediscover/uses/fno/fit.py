"""`fno fit`, from the data and a discovery run to a trained solver and `metrics.json`."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import isfinite
from pathlib import Path
from typing import Any

import numpy as np
import torch

from liediscover.arrays import same_data
from liediscover.config import Config
from liediscover.data.trajectories import Trajectories
from liediscover.errors import InputError, Interrupted
from liediscover.inputs import read_source
from liediscover.io.writing import replacing, write_json
from liediscover.report.prediction import prediction_figure
from liediscover.result import load, no_generators
from liediscover.run.run import Run
from liediscover.run.training import train
from liediscover.training.checkpoints import STAMP, read_checkpoint
from liediscover.training.folder import resuming
from liediscover.training.metrics import RolloutNMSE
from liediscover.training.setup import one_thread
from liediscover.uses.augment.mirrors import Mirror
from liediscover.uses.augment.moves import Track
from liediscover.uses.augment.steps import Step, Symmetry, calibrated, with_mirrors
from liediscover.uses.fno.module import Solver, rollouts
from liediscover.uses.fno.splits import HELD_OUT, Splits, split
from liediscover.uses.fno.windows import Windows

FORMAT = 1
METRICS, PLOT = "metrics.json", "prediction.png"
# A solver gains from more data than discovery needs: this many times the usual limits are read.
BUDGET = 10.0
# A built-in problem that is named for validation or test is simulated with a seed far from those of training.
SEED_GAP = 1000
FAINT = 1e-4


@dataclass(frozen=True)
class Plan:
    """What a solver is trained on."""

    splits: Splits
    steps: list[Step]
    notes: tuple[str, ...] = ()

    @property
    def signature(self) -> dict[str, list]:
        """The symmetries that are used, and a few numbers that tell each part of the data from other data."""

        def numbers(part: Sequence[Track]) -> list[float]:
            values = np.concatenate([track.values.ravel() for track in part])
            weights = np.random.default_rng(0).random(len(values))
            return [
                len(values),
                *(float(weights @ each) for each in (values - values.min(), values**2, np.abs(values + values.std()))),
            ]

        parts = {"training": self.splits.train, "validation": self.splits.validation, "test": self.splits.test}
        used = sorted(str(step.symmetry) for step in self.steps if not step.fault)
        return {"symmetries": used} | {name: numbers(part) for name, part in parts.items()}

    def __str__(self) -> str:
        lines = [f"Data        {self.splits.account}", *(f"Note        {note}" for note in self.notes)]
        used = sum(not step.fault for step in self.steps)
        lines.append(f"Symmetries  {used} of {len(self.steps)} used" if self.steps else "Symmetries  none")
        return "\n".join([*lines, *(f"  {step}" for step in self.steps)])


@one_thread()
def planned(data: Trajectories, config: Config, symmetries: Sequence[Symmetry | Mirror] | None = None) -> Plan:
    """Without `symmetries`, they come from the run that the config names."""
    if data.is_series:
        raise InputError(
            "an FNO needs a field in space, and these data are a time series; pass trajectories of a field"
        )
    notes = list(data.notes)
    if symmetries is None:
        symmetries, more = _discovered(data, config)
        notes += more
    notes += [
        f"{name} varies by under {FAINT:g} of its mean, which float32 hardly resolves; subtract the mean"
        for name, (low, high) in data.extents.items()
        if name in data.fields and high - low < FAINT * abs(high)
    ]
    given = {
        name: read_source(source, config.data, config.seed + offset * SEED_GAP, budget=BUDGET)
        for offset, name in enumerate(HELD_OUT, start=1)
        if (source := getattr(config.data, name)) is not None
    }
    splits, fno = split(data, given, config.fno), config.fno
    return Plan(splits, calibrated(symmetries, splits.train, fno.history + fno.horizon, fno.strength), tuple(notes))


@one_thread()
def run_solver(run: Run, plan: Plan) -> dict[str, Any]:
    """Train, and then roll out once on the test trajectories. Returns the contents of `metrics.json`."""
    config, splits = run.config, plan.splits
    if run.setup.resume is not None:
        _check_unchanged(run.setup.resume, plan, config)
    windows = Windows(splits.train, plan.steps, config.fno, config.seed)
    solver = Solver(windows, splits.validation, config.fno, config.seed, plan.signature)
    outcome = train(run, solver, "FNO", max_steps=config.fno.steps)
    if outcome.interrupted and outcome.version:
        raise Interrupted(f"go on with {resuming('fno', outcome.version)}")
    metrics = {
        "format": FORMAT,
        "test_nmse": _nmse(solver, splits.test),
        "validation_nmse": _nmse(solver, splits.validation),
        "standstill_nmse": _standstill_nmse(splits.test, config.fno.history),
        "optimiser_steps": solver.global_step,
        "split": splits.account,
        "symmetries": [
            {"generator": str(s.symmetry), "used": not s.fault, "eps": [s.low, s.high], "reason": s.fault}
            for s in plan.steps
        ],
        "notes": list(plan.notes),
    }
    if run.out is not None and outcome.version is not None:
        _save(metrics, solver, splits.test[0], [outcome.version, run.out])
    return metrics


def _check_unchanged(path: Path, plan: Plan, config: Config) -> None:
    """A checkpoint without a signature tells only whether it had any symmetries."""
    checkpoint, now = read_checkpoint(path, "fno"), plan.signature
    had, then = checkpoint[STAMP]["config"]["data"]["symmetries"], checkpoint.get("signature", {})
    if then.get("symmetries", now["symmetries"]) != now["symmetries"] or (
        not then and bool(had) != bool(config.data.symmetries)
    ):
        before, after = (
            "; ".join(each) or "none" for each in (then.get("symmetries", [had] * bool(had)), now["symmetries"])
        )
        raise InputError(
            f"'{path}' was trained with the symmetries {before}, not {after}; restore them, or drop --ckpt_path"
        )
    if changed := [name for name in then if name != "symmetries" and not same_data(then[name], now[name])]:
        raise InputError(
            f"the {' and '.join(changed)} data of '{path}' have changed; restore them, or drop --ckpt_path"
        )


def _discovered(data: Trajectories, config: Config) -> tuple[Sequence[Symmetry | Mirror], list[str]]:
    if (folder := config.data.symmetries) is None:
        return [], []
    result = load(folder)
    if result.space != data.space:
        theirs, ours = (", ".join(space.variables) for space in (result.space, data.space))
        raise InputError(
            f"the run in '{folder}' has the variables {theirs}, but the data have {ours}; "
            "pass a run of the same system, and its --data.field and --data.names"
        )
    elsewhere = result.details.get("config", {}).get("data", {}).get("source") != config.data.source
    then, now = (
        [keys.get(name) for name in data.fields] for keys in (result.details.get("data", {}).get("keys", {}), data.keys)
    )
    if then != now and None not in then and (not elsewhere or set(then) <= {*now, *data.ignored}):
        raise InputError(f"the run in '{folder}' is about {then}, but the data are {now}; pass the run's --data.field")
    notes = ["the generators come from other data, and are trusted to hold for these"] * elsewhere
    generators = with_mirrors(
        result.generators + result.approximate * config.fno.approximate, result.discrete * config.fno.discrete
    )
    nothing = f"{no_generators(result, '--fno.approximate true')}, so nothing is augmented"
    return generators, notes if generators else [nothing]


def _nmse(solver: Solver, data: Sequence[Track]) -> float | None:
    """None if a rollout blows up."""
    metric = RolloutNMSE()
    for batch in rollouts(data):
        metric.update(*solver.rollout(batch))
    return value if isfinite(value := float(metric.compute())) else None


def _standstill_nmse(data: Sequence[Track], history: int) -> float:
    """That of predicting no change. A field far from zero has a small NMSE whatever is predicted."""
    metric = RolloutNMSE()
    for track in data:
        past, future = torch.tensor(track.values[None]).tensor_split([history], dim=2)
        metric.update(past[:, :, -1:].expand_as(future), future)
    return float(metric.compute())


def _save(metrics: dict[str, Any], solver: Solver, shown: Track, folders: list[Path]) -> None:
    prediction, truth = (each[0].numpy() for each in solver.rollout(next(iter(rollouts([shown])))))
    axes = shown.between(solver.config.history, len(shown)).axes
    figure = prediction_figure(prediction, truth, axes, shown.fields)
    for folder in folders:
        write_json(folder / METRICS, metrics)
        with replacing(folder / PLOT) as file:
            figure.savefig(file, format="png")
