"""Pictures of the user's data, and of what a generator's flow makes of them."""

from collections.abc import Mapping, Sequence
from math import ceil
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from liediscover.arrays import Array
from liediscover.data.preview import Preview
from liediscover.report.charts import involved, panel
from liediscover.symbolic.flow import integrated
from liediscover.symbolic.generator import Field
from liediscover.symbolic.jets import JetSpace
from liediscover.symbolic.taylor import evaluate

Points = dict[str, Array]
# A flow is followed until it has moved a coordinate, or else a field, by this share of its range.
COORDINATE_REACH, FIELD_REACH = 0.25, 0.5
# It is halved, at most so often, while it blows up or goes this many times further than that.
HALVINGS, STRAY = 8, 2.0
# So many rows of a table are followed, in so many steps each way.
PATHS, PATH_STEPS = 70, 4
# This share of a table's points may lie outside the picture, on each side.
OUTLIERS = 0.01
SIZE = (5.2, 2.35)
# From this many lines each way, cells of one colour look as smooth as shaded ones, and are drawn five times as fast.
FINE_GRID = 60
# Scattered points this near a plane are drawn on it: so many of them, or this share if that is more.
SLAB_POINTS, SLAB_SHARE = 40, 0.12
# The dots of scattered points cover about so many square points of a panel together, and one at most so many.
INK, LARGEST_DOT = 11_000, 30
# So many fields stand side by side.
COLUMNS = 3
# Among the points, the key of the gaps. No variable can have this name.
GAPS = "(gaps)"


def data_figure(preview: Preview, space: JetSpace) -> Figure:
    """Each recorded field, or the first two variables of a table."""
    space = space.recorded
    if space.is_static:
        return _scatter(preview, space.variables[:2])[0]
    plane = _plane({}, space)
    points, place = _slice(preview, space, plane)
    rows = ceil(len(space.dependent) / COLUMNS)
    figure = Figure((2.9 * min(len(space.dependent), COLUMNS), SIZE[1] * rows))
    for i, name in enumerate(space.dependent):
        left, bottom = 0.6 + 2.9 * (i % COLUMNS), 0.45 + SIZE[1] * (rows - 1 - i // COLUMNS)
        axes = panel(figure, left, bottom, 1.6, 1.6)
        _bar(figure, _mesh(axes, points, plane, name, Normalize(), name + place), left + 1.67)
        axes.set_ylabel(plane[1])
    return figure


def flow_figure(field: Field, preview: Preview, space: JetSpace) -> Figure | None:
    """None if the flow is not defined on the data, or leaves this part of them alone.

    Only the recorded variables are moved, which takes components that are free of the hidden fields.
    """
    field = {name: value for name, value in field.items() if name not in space.hidden}
    if not field or involved(field) & set(space.hidden):
        return None
    return (_moved_rows if space.is_static else _moved_field)(field, preview, space.recorded)


def _moved_field(field: Field, preview: Preview, space: JetSpace) -> Figure | None:
    """The graph of a trajectory is carried point by point, so the picture shows where its domain goes too."""
    plane = _plane(field, space)
    before, place = _slice(preview, space, plane)
    defined: Array = np.isfinite(sum(evaluate(value, before) for value in field.values()))
    if defined.ndim == 1:
        before = {name: values[defined] for name, values in before.items()}
    else:
        rows = defined.any(axis=1)
        before = {name: values[np.ix_(rows, defined[rows].all(axis=0))] for name, values in before.items()}
    shares = dict.fromkeys(space.independent, COORDINATE_REACH) | dict.fromkeys(space.dependent, FIELD_REACH)
    reach = {name: share * (np.ptp(preview.values[name]) or 1) for name, share in shares.items()}
    if min(before[plane[0]].shape) < 2 or (found := visible_step(field, before, reach)) is None:
        return None
    eps, after = found
    name = next((name for name in space.dependent if name in field), space.dependent[0])
    colours = Normalize(*_range(before[name], after[name]))
    figure = Figure(SIZE)
    left, right = (panel(figure, edge, 0.45, 1.85, 1.6) for edge in (0.6, 2.55))
    _mesh(left, before, plane, name, colours, name + place)
    _bar(figure, _mesh(right, after | {GAPS: before[GAPS]}, plane, name, colours, f"moved by ε = {eps:g}"), 4.48)
    (x0, x1), (y0, y1) = (_range(before[axis]) for axis in plane)
    right.plot([x0, x1, x1, x0, x0], [y0, y0, y1, y1, y0], "k--", linewidth=0.7)
    for axes in (left, right):
        axes.set(xlim=_range(before[plane[0]], after[plane[0]]), ylim=_range(before[plane[1]], after[plane[1]]))
    left.set_ylabel(plane[1])
    right.set_yticks([])
    return figure


def _moved_rows(field: Field, preview: Preview, space: JetSpace) -> Figure | None:
    """Paths of some rows. They keep to one colour, as far as two variables can show it."""
    ranked = sorted(space.variables, key=lambda name: (name not in field, name not in involved(field)))
    names = [name for name in space.variables if name in ranked[:2]]
    starts = {name: values[:PATHS] for name, values in preview.values.items()}
    reach = {name: COORDINATE_REACH * (np.ptp(values) or 1) for name, values in starts.items()}
    if len(names) < 2 or (found := visible_step(field, starts, reach)) is None:
        return None
    stops = [integrated(field, starts, eps) for eps in found[0] * np.linspace(-1, 1, 2 * PATH_STEPS + 1)]
    figure, axes = _scatter(preview, names)
    paths = np.array([[stop[name] for name in names] for stop in stops]).transpose(2, 0, 1)
    axes.add_collection(LineCollection(list(paths), colors="k", linewidths=0.6), autolim=False)
    axes.set_title(f"paths for ε from {-found[0]:g} to {found[0]:g}")
    return figure


def visible_step(field: Field, points: Points, reach: Mapping[str, float]) -> tuple[float, Points] | None:
    """A round ε that is easy to see, and the points there."""
    speed = np.max([np.abs(evaluate(value, points)).max() / reach[name] for name, value in field.items()])
    for halving in range(HALVINGS if 0 < speed < np.inf else 0):
        moved = integrated(field, points, eps := float(f"{1 / speed / 2**halving:.1g}"), rough=True)
        if all(np.abs(moved[name] - points[name]).max() <= STRAY * reach[name] for name in field):
            return eps, moved
    return None


def _plane(field: Field, space: JetSpace) -> list[str]:
    """The axes across and up: those that the field moves or depends on, and else those of space."""
    order = sorted(space.independent, key="t".__eq__)
    ranked = sorted(order, key=lambda name: (name not in field, name not in involved(field)))
    return [name for name in order if name in ranked[:2]]


def _slice(preview: Preview, space: JetSpace, plane: Sequence[str]) -> tuple[Points, str]:
    """Every variable on a plane, and where that lies. It is off the centre, where many generators vanish."""
    if preview.is_scattered(space.independent):
        return _slab(preview, space, plane)
    lines = [preview.values[name] for name in space.independent]
    grids = dict(zip(space.independent, np.meshgrid(*lines, indexing="ij"), strict=True))
    index = tuple(slice(None) if name in plane else len(preview.values[name]) // 3 for name in space.independent)
    points = {name: values[index] for name, values in (preview.values | grids).items()}
    points[GAPS] = np.zeros_like(points[plane[0]], bool) if preview.masked is None else preview.masked[index]
    fixed = [f"{name} = {points[name][0, 0]:.3g}" for name in space.independent if name not in plane]
    return points, " at " * bool(fixed) + ", ".join(fixed)


def _slab(preview: Preview, space: JetSpace, plane: Sequence[str]) -> tuple[Points, str]:
    """As `_slice`, for scattered points: every variable at those that lie near the plane, in one list."""
    values, fixed = dict(preview.values), []
    distance = np.zeros(len(values[space.directions[0]]))
    for name in (name for name in space.directions if name not in plane):
        fixed.append(f"{name} ≈ {(level := np.quantile(values[name], 1 / 3)):.3g}")
        distance = np.hypot(distance, (values[name] - level) / np.ptp(values[name]))
    near = distance <= np.quantile(distance, min(1, max(SLAB_SHARE, SLAB_POINTS / len(distance))))
    shown = np.broadcast_to(near, values[space.dependent[0]].shape)
    if "t" in values:
        times = values["t"] = values["t"][:, None]
        if "t" not in plane:
            fixed.insert(0, f"t = {times[len(times) // 3, 0]:.3g}")
            shown = shown & (times == times[len(times) // 3])
    values[GAPS] = np.zeros(shown.shape, bool) if preview.masked is None else preview.masked
    points = {name: np.broadcast_to(each, shown.shape)[shown] for name, each in values.items()}
    return points, " at " * bool(fixed) + ", ".join(fixed)


def _mesh(axes: Axes, points: Points, plane: Sequence[str], name: str, colours: Normalize, title: str) -> Any:
    """A field on a grid as a surface, and one at scattered points as dots, which leave the holes empty."""
    values = np.ma.masked_where(points[GAPS], points[name])
    across, up = (points[z] for z in plane)
    mesh: Any
    if values.ndim == 1:
        mesh = axes.scatter(across, up, min(INK / len(values), LARGEST_DOT), values, norm=colours, linewidths=0)
    else:
        if fine := min(values.shape) >= FINE_GRID:
            values = (values[:-1, :-1] + values[1:, :-1] + values[:-1, 1:] + values[1:, 1:]) / 4
        mesh = axes.pcolormesh(across, up, values, norm=colours, shading="flat" if fine else "gouraud")
    mesh.set_rasterized(True)
    axes.set_xlabel(plane[0], labelpad=1)
    axes.set_title(title, y=1)
    axes.xaxis.set_major_locator(MaxNLocator(4, prune="upper"))
    axes.yaxis.set_major_locator(MaxNLocator(3))
    return mesh


def _scatter(preview: Preview, names: Sequence[str]) -> tuple[Figure, Axes]:
    assert preview.shade is not None
    shown = {name: preview.values[name] for name in names} | ({" ": preview.shade} if len(names) < 2 else {})
    figure = Figure((SIZE[0], 3.0))
    axes = panel(figure, 0.8, 0.5, 3.55, 2.2)
    across, up = shown.values()
    _bar(figure, axes.scatter(across, up, s=7, c=preview.shade, linewidths=0, rasterized=True), 4.45)
    for (name, values), axis in zip(shown.items(), "xy", strict=True):
        low, high = np.quantile(values, [OUTLIERS, 1 - OUTLIERS])
        margin = 0.1 * (high - low) or 1
        axes.set(**{f"{axis}label": name, f"{axis}lim": (low - margin, high + margin)})
    axes.locator_params(nbins=5)
    return figure, axes


def _bar(figure: Figure, shown: Any, left: float) -> None:
    box, height = shown.axes.get_position(), figure.get_figheight()
    figure.colorbar(shown, panel(figure, left, box.y0 * height, 0.09, box.height * height), ticks=MaxNLocator(3))


def _range(*arrays: Array) -> tuple[float, float]:
    return min(float(a.min()) for a in arrays), max(float(a.max()) for a in arrays)
