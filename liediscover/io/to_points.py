"""From a `Mesh` to `Trajectories`: at scattered points, or on the grid that the points form."""

from dataclasses import replace
from functools import partial
from math import ceil, prod

import numpy as np

from liediscover.arrays import Array
from liediscover.data import grids
from liediscover.data.geometry import distinct_points, even_sample, grid_lines, group_means, is_thin
from liediscover.data.trajectories import AXIS_NAMES, STATE_NAMES, Trajectories
from liediscover.errors import InputError
from liediscover.io.axis_order import Component, Layout
from liediscover.io.contents import POINT, TRAJECTORY, Contents, Index, View
from liediscover.io.long_format import check_agreement
from liediscover.io.meshes import Mesh
from liediscover.io.roles import Coordinate
from liediscover.io.subsampling import SHORTEST, allowance, read_window, visiting_order
from liediscover.io.to_trajectories import assembled, check_count, load, points_of, real_fields

# Fewer points cannot show the derivatives of a law in two dimensions.
FEWEST_NODES = 50
# Coordinates within this share of the domain's size are the same, as mesh files often have single precision.
SAME_NODE = 1e-6
# Times are read together until they have so many points.
READ_AT_ONCE = 20_000


def load_mesh(contents: Contents, mesh: Mesh, share: float) -> Trajectories:
    """Read the fields, or a sample of them that takes `share` of the memory allowed."""
    check_count([each.label for each in mesh.layout.components], len(STATE_NAMES))
    if not np.isfinite(mesh.points).all():
        raise InputError(f"some positions in '{mesh.keys[0]}' or beside it are not finite; give each point its place")
    spans = np.ptp(mesh.points, axis=0)
    varying = spans > SAME_NODE * np.minimum(spans.max(), np.abs(mesh.points).max(axis=0) + 1e-3 * spans.max())
    if not varying.any():
        raise _too_few(1)
    keys = [key for key, varies in zip(mesh.keys, varying, strict=True) if varies]
    first, groups = distinct_points(mesh.points[:, varying], SAME_NODE / 10)
    points = mesh.points[first][:, varying]
    notes = [f"'{key}' is constant, and is no coordinate" for key in mesh.keys if key not in keys]
    notes += [f"{len(groups) - len(first)} duplicate points are merged"] * (len(first) < len(groups))
    components = _along_axes(mesh.layout.components, varying)
    layout = replace(mesh.layout, components=components, notes=(*mesh.layout.notes, *notes))
    contents = replace(contents, arrays={k: a for k, a in contents.arrays.items() if k not in mesh.used})
    lines, places = zip(*(grid_lines(column, SAME_NODE) for column in points.T), strict=True)
    if len(keys) == 1 or prod(map(len, lines)) == len(points):
        if len(keys) == 1 and "t" not in layout.coordinates:
            raise InputError("the points lie on a line, and there is no time; save a field over time or over a region")
        nodes = np.zeros(tuple(map(len, lines)), int)
        nodes[places] = np.arange(len(points))
        axes = {z: Coordinate(key, line) for z, key, line in zip("xyz", keys, lines, strict=False)}
        on_grid = _on_grid(layout, groups, nodes, axes)
        return load(replace(contents, orders={each.key: each.order for each in on_grid.components}), on_grid, share)
    if len(points) < FEWEST_NODES:
        raise _too_few(len(points))
    if is_thin(points):
        shape = "a curved surface or a tilted plane in 3D" if len(keys) == 3 else "a curve in the plane"
        raise InputError(
            f"the points lie on {shape}, across which no derivative can be taken; "
            "save the field with coordinates of its own within it, or on points that fill a region"
        )
    return _scattered(contents, layout, groups, points, keys, share)


def _too_few(count: int) -> InputError:
    return InputError(f"too few points: {count} have values; record the field at {FEWEST_NODES} or more, or on a grid")


def _along_axes(components: tuple[Component, ...], varying: Array) -> tuple[Component, ...]:
    """With each vector's component along a constant coordinate after its others."""
    keys = [each.key for each in components]

    def place(each: Component) -> tuple[int, bool]:
        return keys.index(each.key), keys.count(each.key) == len(varying) and not varying[each.index]

    return tuple(sorted(components, key=place))


def _read(layout: Layout, groups: Array, run: int, times: range, nodes: Array) -> Array:
    """Shape (field, time, node). `groups` gives the node of each stored point, and a node has their mean."""
    count, step, parts = int(groups.max()) + 1, max(1, READ_AT_ONCE // len(groups)), []
    for start in range(0, len(times), step):
        window = (times[start : start + step], range(len(groups)))[-len(layout.coordinates) :]
        values = read_window(layout, run, window).reshape(len(layout.components), -1, len(groups))
        if count < len(groups):
            means = np.array([[group_means(frame, groups, count) for frame in field] for field in values])
            if "t" not in layout.coordinates:
                for component, own, mean in zip(layout.components, values, means, strict=True):
                    check_agreement(component.label, own, mean[:, groups], timed=False)
            values = means
        parts.append(values[..., nodes])
    return np.concatenate(parts, axis=1)


def _on_grid(layout: Layout, groups: Array, nodes: Array, axes: dict[str, Coordinate]) -> Layout:
    """The layout of the same fields on the grid whose points are these `nodes`."""
    runs, times = (layout.components[0].length(letter) for letter in (TRAJECTORY, "t"))

    def read(component: Component, index: Index) -> Array:
        chosen, own = nodes[index[2:]], range(times)[index[1]] if isinstance(index[1], slice) else range(1)
        values = _read(replace(layout, components=(component,)), groups, index[0], own, chosen)  # type: ignore[arg-type]
        return values[0] if isinstance(index[1], slice) else values[0, 0]

    def gridded(component: Component) -> Component:
        array = View((runs, times, *nodes.shape), component.array.dtype, partial(read, component))
        return replace(component, array=array, order=TRAJECTORY * (runs > 1) + "t" * (times > 1) + "".join(axes))

    coordinates = {name: each for name, each in layout.coordinates.items() if name != POINT} | axes
    return replace(layout, components=tuple(map(gridded, layout.components)), coordinates=coordinates)


def _scattered(
    contents: Contents, layout: Layout, groups: Array, points: Array, keys: list[str], share: float
) -> Trajectories:
    """The times are thinned first, and then the points."""
    runs, count = (layout.components[0].length(letter) for letter in (TRAJECTORY, "t"))
    kept, most = allowance(layout, share)
    times = range(0, count, max(1, min(ceil(count / max(1, most // len(points))), count // SHORTEST)))
    nodes = even_sample(points, max(FEWEST_NODES, most // len(times)))
    sampled = {"trajectories": (kept, runs), "times": (len(times), count), "points": (len(nodes), len(points))}
    notes = [f"{some} of the {whole} {what} are sampled" for what, (some, whole) in sampled.items() if some < whole]
    read = [_read(layout, groups, run, times, nodes) for run in list(visiting_order(runs, kept))[:kept]]
    labels, real = real_fields([each.label for each in layout.components], read)
    values, names, time = np.stack(real), dict(zip(AXIS_NAMES[1:], keys, strict=False)), layout.coordinates.get("t")
    if time is None:
        block = grids.scattered_block(values[:, :, 0], None, points[nodes], "")
    else:
        line, frames, repeats = grids.without_repeats(points_of(time, 0, times), values.reshape(-1, *values.shape[2:]))
        notes += ["frames that are written twice, as after a restart, are used once"] * repeats
        block = grids.scattered_block(frames.reshape(*values.shape[:2], len(line), -1), line, points[nodes], time.key)
        names = {"t": time.key} | names
    if missing := np.isnan(values).mean():
        notes.append(f"{missing:.2%} of the values are missing, and are left out")
    if block.values.shape[-1] < FEWEST_NODES:
        raise _too_few(block.values.shape[-1])
    return assembled(contents, layout, (block,), names, labels, notes)
