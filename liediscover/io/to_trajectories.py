"""From a layout to `Trajectories`, and from several of those to one."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from liediscover.arrays import Array, rms
from liediscover.data import grids
from liediscover.data.curvature import curvature_notes
from liediscover.data.trajectories import AXIS_NAMES, FIELD_NAMES, STATE_NAMES, Block, Trajectories
from liediscover.errors import InputError
from liediscover.io.axis_order import Layout
from liediscover.io.contents import TRAJECTORY, Contents
from liediscover.io.roles import Coordinate
from liediscover.io.spellings import stem
from liediscover.io.subsampling import Window, allowance, read_window, resolved_window, visiting_order

# A spline through fewer points cannot show the derivatives of a law.
FEWEST_POINTS = 8
FEWEST_TIMES = 5
# An imaginary part below this share of the real part is a solver's rounding noise.
IMAGINARY_NOISE = 1e-4


def load(contents: Contents, layout: Layout, share: float = 1.0) -> Trajectories:
    """Read the trajectories, or a sample of them that takes `share` of the memory allowed."""
    first = layout.components[0]
    check_count([component.label for component in layout.components], len(STATE_NAMES))
    shape = tuple(map(first.length, layout.coordinates))
    count, points = allowance(layout, share)
    kept: list[tuple[int, Window, Array]] = []
    blank: list[tuple[int, Window, Array]] = []
    for n in visiting_order(first.length(TRAJECTORY), count):
        window, values = resolved_window(shape, points, partial(read_window, layout, n))
        (kept if _varies(values) else blank).append((n, window, values))
        if len(kept) == count:
            break
    notes = [_left_out(len(blank))] * bool(blank and kept)
    if len(kept) + len(blank) < first.length(TRAJECTORY):
        notes.append(f"{len(kept)} of the {first.length(TRAJECTORY)} trajectories are sampled")
    kept = kept or blank[:1]
    if (taken := tuple(map(len, kept[0][1]))) != shape:
        notes.append(f"{'×'.join(map(str, taken))} of the {'×'.join(map(str, shape))} grid points are sampled")

    labels, real = real_fields([component.label for component in layout.components], [values for *_, values in kept])
    timed = "t" in layout.coordinates
    coordinates = dict(zip(AXIS_NAMES[not timed :], layout.coordinates.values(), strict=False))
    keys = {name: coordinate.key for name, coordinate in coordinates.items()}
    alike: dict[bytes, tuple[dict[str, Array], list[Array]]] = {}
    for (n, window, _), values in zip(kept, real, strict=True):
        lines = {name: points_of(c, n, indices) for (name, c), indices in zip(coordinates.items(), window, strict=True)}
        if timed:
            lines["t"], values, repeats = grids.without_repeats(lines["t"], values)
            notes += ["frames that are written twice, as after a restart, are used once"] * repeats
        alike.setdefault(b"".join(line.tobytes() for line in lines.values()), (lines, []))[1].append(values)
    blocks = tuple(grids.block(np.stack(values), lines, keys) for lines, values in alike.values())

    if missing := np.mean([np.isnan(values).mean() for values in real]):
        notes.append(f"{missing:.2%} of the values are missing; small gaps are interpolated and wide ones left out")
    if len(set(shape[timed:])) < len(shape[timed:]) and first.key not in contents.orders and not coordinates["x"].mesh:
        notes.append(f"space axes of equal length are taken in the order {first.order}; --axes sets another")
    if first.order.find(TRAJECTORY) > 0 and first.key not in contents.orders:
        notes.append(
            f"the axis of length {first.length(TRAJECTORY)} counts trajectories; if it is space, pass --y or --dy"
        )
    for name, (own, coordinate) in zip(coordinates, layout.coordinates.items(), strict=True):
        if coordinate.points is None and coordinate.start is None:
            notes.append(f"{name} is taken to start at 0; if the law depends on {name}, set its start with --{own}0")
    return assembled(contents, layout, blocks, keys, labels, notes)


def assembled(
    contents: Contents,
    layout: Layout,
    blocks: tuple[Block, ...],
    keys: dict[str, str],
    labels: list[str],
    notes: list[str],
) -> Trajectories:
    """The `blocks` with what is known of their origin: the `keys` of the coordinates, and the fields' `labels`."""
    used = {*keys.values(), *(component.key for component in layout.components)}
    fields = STATE_NAMES[: len(labels)]
    notes = [*layout.notes, *notes] + ["there is no time, so the field is taken to be steady"] * ("t" not in keys)
    ignored = tuple(key for key in contents.arrays if key not in used)
    keys = keys | dict(zip(fields, labels, strict=True))
    units = {name: contents.units[key] for name, key in keys.items() if key in contents.units}
    notes += [f"'{keys[name]}' is measured in {unit}" for name, unit in units.items()]
    return Trajectories(blocks, fields, keys, contents.kind, ignored, (*contents.notes, *notes), units)


def joined(parts: Sequence[Trajectories]) -> Trajectories:
    """All trajectories together."""
    first, mixed = parts[0], []
    for other in parts:
        if (other.independent, other.fields) != (first.independent, first.fields):
            one, two = (", ".join(each.independent + each.fields) for each in (first, other))
            raise InputError(f"one input has the variables {one} and another {two}; pass only data of one system")
        if other.is_scattered != first.is_scattered:
            raise InputError("some trajectories lie on a grid and others at scattered points; pass only one kind")
        if clash := [name for name, unit in other.units.items() if first.units.get(name, unit) != unit]:
            one, two = first.units[clash[0]], other.units[clash[0]]
            raise InputError(f"{clash[0]} is in {one} in one input and in {two} in another; save them in one unit")
        one, two = (", ".join(stem(each.keys[name]) for name in each.fields) for each in (first, other))
        if one != two:
            mixed.append(f"the fields {two} of one input are taken for the fields {one} of another")
    everything = [block for each in parts for block in each.blocks]
    blocks = tuple(block for block in everything if _varies(block.values[0])) or (everything[0],)
    mixed += [_left_out(len(everything) - len(blocks))] * (len(blocks) < len(everything))
    for block in blocks:
        for axis in block.axes:
            if len(axis) < (FEWEST_TIMES if axis.name == "t" else FEWEST_POINTS - axis.periodic):
                raise _too_few(first.keys[axis.name], len(axis))
    notes = tuple(dict.fromkeys(note for each in parts for note in (*each.notes, *mixed)))
    whole = replace(first, blocks=blocks)
    return replace(whole, notes=notes + curvature_notes(whole))


def _left_out(count: int) -> str:
    return f"constant or empty trajectories are taken for failed solves, and left out: {count}"


def _too_few(key: str, count: int) -> InputError:
    return InputError(
        f"too few points: '{key}' has {count}; record at least {FEWEST_TIMES} times and {FEWEST_POINTS} points "
        "on each space axis"
    )


def check_count(labels: list[str], most: int = len(FIELD_NAMES)) -> None:
    """Refuse more than `most` fields. More may be read than a law can have, as some may prove to be derived."""
    if len(labels) > most:
        raise InputError(
            f"{len(labels)} real fields ({', '.join(labels[:12])}), but at most {len(FIELD_NAMES)} are supported; "
            "choose with --field KEY[,KEY]"
        )


def _varies(values: Array) -> bool:
    """A failed solve is often stored as zeros or NaNs."""
    return any(np.any(known != known[:1]) for known in (field[~np.isnan(field)] for field in values))


def real_fields(labels: list[str], trajectories: list[Array]) -> tuple[list[str], list[Array]]:
    """A complex field becomes two. One that has no values is refused."""
    if empty := [label for i, label in enumerate(labels) if all(np.isnan(each[i]).all() for each in trajectories)]:
        raise InputError(f"field '{empty[0]}' holds only NaN or infinite values; choose another with --field KEY")
    parts: list[tuple[str, int, Callable[[Array], Array]]] = []
    for i, label in enumerate(labels):
        sizes = [max(rms(np.nan_to_num(take(values[i]))) for values in trajectories) for take in (np.real, np.imag)]
        split = sizes[1] > IMAGINARY_NOISE * sizes[0]
        parts += [(f"Re {label}", i, np.real), (f"Im {label}", i, np.imag)] if split else [(label, i, np.real)]
    check_count(names := [name for name, *_ in parts], len(STATE_NAMES))
    return names, [
        np.array([np.where(np.isnan(v[i]), np.nan, take(v[i])) for _, i, take in parts]) for v in trajectories
    ]


def points_of(coordinate: Coordinate, trajectory: int, indices: range) -> Array:
    if coordinate.points is None:
        return (coordinate.start or 0) + coordinate.step * np.array(indices)
    return (coordinate.points if coordinate.points.ndim == 1 else coordinate.points[trajectory])[list(indices)]
