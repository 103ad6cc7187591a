"""The errors of a trained solver, as `metrics.json` and a figure."""

from collections.abc import Sequence
from math import isfinite
from pathlib import Path
from typing import Any

import torch

from liediscover.io.writing import replacing, write_json
from liediscover.report.prediction import prediction_figure
from liediscover.training.metrics import RolloutNMSE
from liediscover.training.setup import one_thread
from liediscover.uses.augment.moves import Track
from liediscover.uses.fno.module import FNO, rollouts

FORMAT = 1
METRICS, PLOT = "metrics.json", "prediction.png"


@one_thread()
def evaluated(solver: FNO, folders: Sequence[Path]) -> dict[str, Any]:
    """Roll out once on the held-out trajectories. Writes into each folder, and returns `metrics.json`."""
    plan, history = solver.plan, solver.forecaster.history
    metrics = {
        "format": FORMAT,
        "test_nmse": _nmse(solver, plan.splits.test),
        "validation_nmse": _nmse(solver, plan.splits.validation),
        "standstill_nmse": _standstill_nmse(plan.splits.test, history),
        "optimiser_steps": solver.global_step,
        "split": plan.splits.account,
        "symmetries": [
            {"generator": str(s.symmetry), "used": not s.fault, "eps": [s.low, s.high], "reason": s.fault}
            for s in plan.steps
        ],
        "notes": list(plan.notes),
    }
    shown = plan.splits.test[0]
    prediction, truth = (each[0].numpy() for each in solver.rollout(next(iter(rollouts([shown])))))
    figure = prediction_figure(prediction, truth, shown.between(history, len(shown)).axes, shown.fields)
    for folder in folders:
        write_json(folder / METRICS, metrics)
        with replacing(folder / PLOT) as file:
            figure.savefig(file, format="png")
    return metrics


def _nmse(solver: FNO, data: Sequence[Track]) -> float | None:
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
