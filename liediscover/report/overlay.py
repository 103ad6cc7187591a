"""The figure of a series' law over its data, with the residual."""

from math import ceil
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from liediscover.arrays import rms
from liediscover.errors import InputError
from liediscover.notation.numbers import percent
from liediscover.report.charts import BLUE, GREY, RED, panel
from liediscover.report.names import Names
from liediscover.report.reproduction import Reproduction, reproduce
from liediscover.result import Result
from liediscover.symbolic.integration import FirstOrderSystem

# Inches: the figure's width, and the heights of a state's panel, of its residual's, and of a cell with its margins.
WIDTH, STATE_HEIGHT, RESIDUAL_HEIGHT, CELL_HEIGHT = 9.0, 1.45, 0.55, 2.6
# Up to so many states stand in one column, and in two.
ONE_COLUMN, TWO_COLUMNS = 3, 6


def overlay_figure(result: Result, names: Names) -> Figure | None:
    """None unless the result has a series' equation and some of its data. The figure's label is its caption."""
    if not (result.space.is_series and result.equation and result.evidence):
        return None
    noise = {name: each["noise"] for name, each in result.details.get("data", {}).get("fields", {}).items()}
    try:
        found = reproduce(FirstOrderSystem(result.equation), result.evidence.preview, noise)
    except InputError:
        return None
    if found is None:
        return None
    states, inputs = result.space.states, result.space.inputs
    columns = 1 + (len(states) > ONE_COLUMN) + (len(states) > TWO_COLUMNS)
    below = ceil(len(inputs) / columns) * CELL_HEIGHT / 2
    figure = Figure((WIDTH, top := ceil(len(states) / columns) * CELL_HEIGHT + below + 0.3))

    def cell(i: int, bottom: float, height: float, label: str) -> Axes:
        axes = panel(figure, 0.85 + i % columns * WIDTH / columns, bottom, WIDTH / columns - 1.0, height)
        axes.set_ylabel(label, parse_math=False)
        axes.set_xlim(found.times[0], found.times[-1])
        axes.locator_params("x", nbins=9 // columns)
        axes.locator_params("y", nbins=3)
        return axes

    for i, name in enumerate(states):
        bottom = top - 0.3 - (1 + i // columns) * CELL_HEIGHT + 0.45
        upper = cell(i, bottom + RESIDUAL_HEIGHT + 0.08, STATE_HEIGHT, names.label(name))
        lower = cell(i, bottom, RESIDUAL_HEIGHT, "data − law")
        _draw_state(upper, lower, found, name)
        lower.set_xlabel(names.label("t"), parse_math=False)
    for i, name in enumerate(inputs):
        axes = cell(i, below - (1 + i // columns) * CELL_HEIGHT / 2 + 0.45, 0.8, f"input\n{names.label(name)}")
        axes.plot(found.times, found.recorded[name], color="k", linewidth=0.8, rasterized=True)
        axes.set_xlabel(names.label("t"), parse_math=False)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), frameon=False, ncols=3, loc="upper center")
    figure.set_label(_caption(found, result, names))
    return figure


def _draw_state(upper: Axes, lower: Axes, found: Reproduction, name: str) -> None:
    times, recorded, simulated = found.times, found.recorded[name], found.simulated[name]
    size = 4 if len(times) < 1000 else 2.5
    dots: dict[str, Any] = {"color": GREY, "markersize": size, "markeredgewidth": 0, "rasterized": True}
    upper.plot(times, recorded, ".", label="data", **dots)
    # A law that runs away must not shrink the data to a line.
    upper.set_ylim(recorded.min() - (margin := 0.1 * np.ptp(recorded) or 1), recorded.max() + margin)
    apart = (np.insert(each, found.starts[1:], np.nan) for each in (times, simulated))
    upper.plot(*apart, color=BLUE, linewidth=0.9, label="law", rasterized=True)
    upper.tick_params(labelbottom=False)
    upper.xaxis.get_offset_text().set_visible(False)
    lower.axhline(0, color=BLUE, linewidth=0.6)
    lower.plot(times, recorded - simulated, ".", **dots)
    for axes in (upper, lower) if found.starts[1:] else ():
        across = axes.get_xaxis_transform()
        axes.vlines(times[found.starts[1:]], 0, 1, RED, ":", label="restart", linewidths=0.8, transform=across)


def _caption(found: Reproduction, result: Result, names: Names) -> str:
    """What was integrated, how often it was restarted, and how near it stays."""
    data, times = result.details.get("data", {}), found.times
    runs, (first, last) = data.get("trajectories", 1), data["axes"]["t"]["range"] if data else times[[0, -1]]
    whole = "your record" if np.ptp(times) > 0.99 * (last - first) else "the first part of your record"
    text = f"The line is the law{', driven by the recorded input and' if result.space.inputs else ','} integrated "
    text += f"along {f'one of your {runs} runs' if runs > 1 else whole}. "
    if len(found.starts) == 1:
        text += "It is one integration, from a start that was fitted by least squares. "
    else:
        text += (
            f"One integration did not follow all of it, so the law is restarted at the dotted lines, in "
            f"{len(found.starts)} windows with a fitted start each. That is to be expected of a chaotic law or of a "
            "frequency that is slightly off, but it is a weaker test: the shorter the windows, the less it shows. "
        )
    shares = {
        name: rms(found.recorded[name] - values) / (found.recorded[name].std() or 1)
        for name, values in found.simulated.items()
    }
    if np.isfinite(list(shares.values())).all():
        worst = max(shares, key=shares.__getitem__)
        size = percent(shares[worst]) if shares[worst] >= 1e-4 else "under 0.01%"
        text += f"The residual is {size} of the spread of {names.text(worst)}"
        text += ", and less for the other states" * (len(shares) > 1)
        noise = data.get("fields", {}).get(worst, {}).get("noise", 0)
        text += f"; the noise is about {percent(noise)}." if noise >= 1e-4 else "."
    else:
        text += "Where the line is missing, the law's solution blows up or is not defined."
    if result.details.get("surrogate", {}).get("curves"):
        text += " A coefficient that varies is taken at its mean."
    return text + " The rest is left out, to keep the report quick." * (not found.finished)
