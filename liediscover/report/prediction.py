"""A solver's rollout beside the truth."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from liediscover.arrays import Array
from liediscover.data.trajectories import Axis


def prediction_figure(prediction: Array, truth: Array, axes: Sequence[Axis], fields: Sequence[str]) -> Figure:
    """Both have the shape (field, t, x, ...). In 2D the last time is shown, and in 3D its middle plane."""
    plane = len(axes) > 2
    for _ in axes[3:]:
        prediction, truth = (each[..., each.shape[-1] // 2] for each in (prediction, truth))
    if plane:
        prediction, truth = prediction[:, -1], truth[:, -1]
    across, up = axes[1:3] if plane else axes[:2]
    figure = Figure(figsize=(12, 3.2 * len(fields)), layout="constrained")
    rows = figure.subplots(len(fields), 3, squeeze=False, sharex=True, sharey=True)
    for row, name, guess, true in zip(rows, fields, prediction, truth, strict=True):
        error = np.ma.masked_invalid(guess - true)
        worst = float(np.abs(error.filled(0)).max()) or 1.0
        same = ("viridis", true.min(), true.max())
        panels = {"truth": (true, *same), "prediction": (guess, *same), "error": (error, "RdBu_r", -worst, worst)}
        for panel, (title, (values, colours, low, high)) in zip(row, panels.items(), strict=True):
            mesh = panel.pcolormesh(across.points, up.points, values.T, cmap=colours, vmin=low, vmax=high)
            panel.set(title=f"{name}: {title}" + f" at t = {axes[0].points[-1]:.4g}" * plane, xlabel=across.name)
            figure.colorbar(mesh, ax=panel)
        row[0].set_ylabel(up.name)
    return figure
