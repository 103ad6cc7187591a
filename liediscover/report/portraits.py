"""Pictures of a time series: its phase portrait, and what a generator's flow makes of it."""

import numpy as np
from matplotlib.figure import Figure

from liediscover.arrays import Array
from liediscover.data.preview import Preview
from liediscover.report.charts import BLUE, GREY, involved, panel
from liediscover.report.pictures import COORDINATE_REACH, SIZE, Points, visible_step
from liediscover.symbolic.generator import Field
from liediscover.symbolic.jets import JetSpace
from liediscover.symbolic.prolongation import prolong
from liediscover.symbolic.taylor import evaluate


def series_figure(preview: Preview, space: JetSpace) -> Figure:
    return _drawn(preview, _plane({}, space), [(preview.values, BLUE)], "")


def moved_series(field: Field, preview: Preview, space: JetSpace) -> Figure | None:
    """The data in grey, and their image. A rate moves by the prolonged field."""
    plane, before = _plane(field, space), preview.values
    reach = {name: COORDINATE_REACH * (np.ptp(values) or 1) for name, values in before.items()}
    # Time moves by no more than a part of one swing.
    first = space.dependent[0]
    reach["t"] = min(reach["t"], 2 * reach[first] / (np.abs(before[f"{first}_t"]).max() or 1))
    rates = {name: prolong(space, field, name) for name in plane if space.order(name)}
    defined = np.isfinite(sum(evaluate(value, before) for value in (field | rates).values()))
    if defined.mean() < 0.5 or not (found := visible_step(field | rates, _where(before, defined), reach)):
        return None
    after = {name: np.full(len(defined), np.nan) for name in before}
    for name, values in found[1].items():
        after[name][defined] = values
    return _drawn(preview, plane, [(before, GREY), (after, BLUE)], f"moved by ε = {found[0]:g}")


def _where(points: Points, chosen: Array) -> Points:
    return {name: values[chosen] for name, values in points.items()}


def _plane(field: Field, space: JetSpace) -> list[str]:
    """The two states that the field has most to do with, or a single one and its rate."""
    ranked = sorted(space.dependent, key=lambda name: (name not in field, name not in involved(field)))
    return [*(name for name in space.dependent if name in ranked[:2]), f"{ranked[0]}_t"][:2]


def _drawn(preview: Preview, plane: list[str], layers: list[tuple[Points, str]], title: str) -> Figure:
    assert preview.masked is not None
    figure, starts = Figure(SIZE), np.flatnonzero(preview.masked)
    for left, width, names in ((0.6, 2.1, ("t", plane[0])), (3.4, 1.7, plane)):
        axes = panel(figure, left, 0.45, width, 1.6)
        for points, colour in layers:
            across, up = (np.insert(points[name], starts, np.nan) for name in names)
            axes.plot(across, up, color=colour, linewidth=0.7, rasterized=True)
        axes.set(xlabel=names[0], ylabel=names[1], title=title if names is not plane else "phase portrait")
        axes.locator_params(nbins=4)
    return figure
