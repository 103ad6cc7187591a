"""Arrays that hold a mesh or a set of sensors: which are the positions, the times and the fields."""

import re
from dataclasses import dataclass

import numpy as np

from liediscover.arrays import Array
from liediscover.config import DataConfig
from liediscover.data.grids import is_even
from liediscover.data.trajectories import FIELD_NAMES
from liediscover.errors import InputError
from liediscover.io import roles
from liediscover.io.axis_order import Component, Layout, components_of
from liediscover.io.contents import COMPONENT, POINT, TRAJECTORY, Contents, Stored, is_numeric, lengths, listing, part
from liediscover.io.field_keys import ANCILLARY, chosen_fields, is_velocity
from liediscover.io.long_format import is_long
from liediscover.io.roles import Coordinate
from liediscover.io.series import ALIKE, likeness
from liediscover.io.spellings import ROLES, find, is_time, may_be_temperature, stem
from liediscover.io.to_trajectories import FEWEST_TIMES

NODES = ("points", "nodes", "coords", "coordinates", "vertices", "nodecoords", "meshpoints", "geometry", "xy", "xyz")
# These may as well hold the states of a series, so they are positions only beside a field over time and them.
PLACES = ("sensors", "locations", "positions", "pos", "pts", "mesh", "grid", "x", "p")
CELLS = ("cells", "elements", "elems", "triangles", "tri", "tets", "tetrahedra", "connectivity", "topology", "faces")
# Under this key, the readers of mesh files give the centres of the cells.
CENTRES = "cell centres"
# Nodes that move by less than this share of the domain stand still.
AT_REST = 1e-6


@dataclass(frozen=True)
class Mesh:
    """Fields at `points` (point, dimension), whose columns came from `keys`.

    The `layout` has the axis `POINT`, after t if there is one. `used` are the further keys that describe the mesh.
    """

    points: Array
    keys: tuple[str, ...]
    layout: Layout
    used: tuple[str, ...]


def find_mesh(contents: Contents, options: DataConfig) -> Mesh | None:
    """None unless the contents have positions in two or three dimensions, and a field with an axis along them."""
    arrays = {key: a for key, a in contents.arrays.items() if is_numeric(a) and lengths(a)}
    stated = contents.is_on_points
    if not arrays or (not stated and (is_long(contents) or set(options.axes or "") >= set("tx"))):
        return None
    if not (found := _positions(arrays, contents, options, stated)):
        return None
    points, keys, used = found
    cells = find(arrays, CELLS)
    used += [key for key in (cells, CENTRES) if key]
    arrays = {key: a for key, a in arrays.items() if key not in used}
    time = _time(arrays, len(points), contents, options)
    arrays = {key: a for key, a in arrays.items() if not time or key != time.key}
    centres = _centres(contents, cells, points)
    sites = [points] if centres is None or len(centres) == len(points) else [points, centres]
    offered = [_orders(arrays, len(site), time, contents, options) for site in sites]
    if not any(offered):
        if stated or cells:
            raise InputError(
                f"no field over {'the times and ' * bool(time)}the {len(points)} points among "
                f"{listing(contents.arrays)}; save one value for each point and time"
            )
        return None
    if not (time or stated or cells or len(set(used) - {CENTRES}) > 1 or find(used, NODES)):
        return None
    # Values on the nodes go first, unless they only describe the mesh or others are asked for.
    asked = [roles.split_component(key.strip(), arrays) for key in options.field.split(",")] if options.field else []
    wanted = [roles.resolved(key, arrays) for key, _ in asked]
    usable = [wanted[0] in each if wanted else not all(map(_is_ancillary, each)) for each in offered]
    place = usable.index(True) if any(usable) else list(map(bool, offered)).index(True)
    orders, notes = offered[place], ["the values on the cells are placed at the cells' centres"] * place
    if absent := [key for (key, _), each in zip(asked, wanted, strict=True) if each not in orders]:
        raise InputError(f"--field names '{absent[0]}', which is not among the fields {', '.join(orders)} of one mesh")
    fields = [(str(key), index) for key, (_, index) in zip(wanted, asked, strict=True)]
    if not fields:
        plain = [key for key in orders if key not in contents.spare] or list(orders)
        chosen, said = chosen_fields(plain, [key for key in plain if COMPONENT in orders[key]], options.names)
        fields, notes = [(key, None) for key in chosen], notes + said
        if apart := [key for each in offered[place + 1 :] for key in each if not _is_ancillary(key)]:
            notes.append(
                f"values on the cells are left out beside those on the nodes; --field takes {', '.join(apart)}"
            )
    components = [each for key, i in fields for each in components_of(Component(key, key, arrays[key], orders[key]), i)]
    if len({(each.length(TRAJECTORY), each.length("t")) for each in components}) > 1:
        raise InputError(
            f"the fields differ in shape: {listing({k: arrays[k] for k, _ in fields})}; choose with --field"
        )
    if TRAJECTORY in (order := components[0].order) and not options.axes:
        notes.append(f"'{components[0].key}' is read as with --axes {order}, where n counts runs and p the points")
    coordinates = ({"t": time} if time else {}) | {POINT: Coordinate(keys[0])}
    return Mesh(sites[place], keys, Layout(tuple(components), coordinates, "", tuple(notes)), tuple(used))


def check_at_rest(first: Array, later: Array, what: str) -> None:
    if first.shape != later.shape or np.abs(later - first).max() > AT_REST * np.ptp(first, axis=0).max():
        raise InputError(
            f"{what} has other nodes than the first time has, and a moving mesh or a remeshed one is not supported; "
            "interpolate all times onto one set of points"
        )


def _is_ancillary(key: str) -> bool:
    return any(re.fullmatch(pattern, stem(key), re.IGNORECASE) for pattern in ANCILLARY.values())


def _positions(
    arrays: dict[str, Stored], contents: Contents, options: DataConfig, stated: bool
) -> tuple[Array, tuple[str, ...], list[str]] | None:
    """The points, the key of each of their columns, and the arrays that these came from."""
    tables = [key for key, a in arrays.items() if len(lengths(a)) > 1 and {2, 3} & {lengths(a)[0], lengths(a)[-1]}]
    flat = [key for key in tables if len(lengths(arrays[key])) == 2 and max(lengths(arrays[key])) > 3]
    given = roles.resolved(options.x, arrays) if options.x else None
    key = (given if given in flat else None) if options.x else find(tables, NODES) or find(flat, PLACES)
    if key and not (find([key], ("x",)) and find(arrays, ("y",))) and len(lengths(arrays[key])) <= 3:
        table = part(arrays[key], ()).real.astype(float)
        table = table if table.shape[-1] <= 3 else np.moveaxis(table, 0, -1)
        if table.ndim == 3:
            if not any(set(table.shape[:2]) == set(lengths(a)) for a in arrays.values()):
                return None
            timed = [(len(table),) == lengths(a) for each, a in arrays.items() if is_time(each)]
            table = table if all(timed) else table.swapaxes(0, 1)
            for later in table[1:]:
                check_at_rest(table[0], later, f"a later time of '{key}'")
            table = table[0]
        return table, tuple(f"{key}[{i}]" for i in range(table.shape[1])), [key]
    lines = {key: a for key, a in arrays.items() if len(lengths(a)) == 1}
    named = {
        z: roles.resolved(own, lines) if (own := getattr(options, z)) else find(lines, _spellings(z)) for z in "xyz"
    }
    keys = [contents.coordinates[z] for z in "xyz" if z in contents.coordinates] if stated else named.values()
    listed = [key for key in keys if key]
    listed = [key for key in listed if lengths(arrays[key]) == lengths(arrays[listed[0]])]
    if len(listed) < 2:
        if find(arrays, CELLS) and (moving := find(arrays, ("x",))) and find(arrays, ("y",)) and moving not in lines:
            raise InputError(
                f"'{moving}' has a row for each time, and a moving mesh is not supported; save one x and y"
            )
        return None
    points = np.column_stack([part(arrays[key], ()).real for key in listed]).astype(float)
    return (points, tuple(listed), listed) if stated or _are_positions(points, options) else None


def _spellings(letter: str) -> tuple[str, ...]:
    owners = ("node", "nodes", "sensor", "sensors", "mesh", "meshnode", "mesh2dnode", "station", "pos")
    return (*ROLES[letter], *(owner + letter for owner in owners), *(letter + owner for owner in owners))


def _are_positions(points: Array, options: DataConfig) -> bool:
    """Whether these columns are no lines of a grid, and no grid line beside a profile along it."""
    ordered = points[np.argsort(points[:, 0])]
    if not np.diff(ordered[:, 0]).all():
        return len(np.unique(points, axis=0)) > len(np.unique(points[:, 0]))
    if is_even(ordered[:, 0]) and not options.y:
        return False
    return any(abs(likeness(column)) < ALIKE for column in ordered.T[1:])


def _time(arrays: dict[str, Stored], count: int, contents: Contents, options: DataConfig) -> Coordinate | None:
    """By the options, by its name, or as the one rising list that fits an axis beside that of the `count` points."""
    if options.dt:
        return Coordinate("--dt", step=options.dt, start=options.t0)
    lines = {key: a for key, a in arrays.items() if len(lengths(a)) == 1}
    if options.t and not roles.resolved(options.t, lines):
        raise InputError(f"--t names '{options.t}', which is no list of times among {listing(arrays)}")
    spans = {n for a in arrays.values() if count in lengths(a) and len(lengths(a)) > 1 for n in lengths(a)}
    sure = [key for key in lines if not may_be_temperature(key) or lengths(lines[key]) != (count,)]
    unnamed = [
        key for key, a in lines.items()
        if lengths(a)[0] in spans - {count, 2, 3} and (np.diff(part(a, ()).real) > 0).all()
    ]  # fmt: skip
    named = [roles.resolved(options.t or "", lines), contents.coordinates.get("t"), find(sure, ROLES["t"])]
    named += [*filter(is_time, sure), *unnamed * (len(unnamed) == 1)]
    if key := next((key for key in named if key in lines), None):
        return Coordinate(key, part(lines[key], ()).real.astype(float))
    steps = [key for key, a in contents.arrays.items() if stem(key) == "dt" and is_numeric(a) and not lengths(a)]
    if steps and spans - {count, 2, 3}:
        return Coordinate(steps[0], step=float(part(contents.arrays[steps[0]], ()).real), start=options.t0)
    return None


def _centres(contents: Contents, key: str | None, points: Array) -> Array | None:
    """The mean of each cell's nodes. Those may be counted from 0 or from 1."""
    if CENTRES in contents.arrays:
        return part(contents.arrays[CENTRES], ())
    if key is None or len(lengths(contents.arrays[key])) != 2:
        return None
    count = max(lengths(contents.arrays[key]))
    if not any(count in lengths(a) for each, a in contents.arrays.items() if each != key):
        return None
    cells = part(contents.arrays[key], ()).astype(int)
    cells = (cells if len(cells) == count else cells.T) - (cells.min() > 0 and cells.max() == len(points))
    if cells.min() < 0 or cells.max() >= len(points):
        raise InputError(f"'{key}' names nodes beyond the {len(points)} that there are; save the cells of this mesh")
    return np.asarray(points[cells].mean(axis=1))


def _orders(
    arrays: dict[str, Stored], count: int, time: Coordinate | None, contents: Contents, options: DataConfig
) -> dict[str, str]:
    """The order of the axes of each array that is a field at `count` points, and over the time if there is one."""
    given = (options.axes or "").replace(",", "").lower()
    found = {}
    for key, array in arrays.items():
        shape, stated = lengths(array), contents.orders.get(key, "")
        if POINT in given and len(given) == len(shape):
            order = given
        elif POINT in stated:
            order = "".join(z for z, n in zip(stated, array.shape, strict=True) if n > 1)
        else:
            order = _guessed_order(key, shape, count, time, stated) if count in shape else ""
        sizes = dict(zip(order, shape, strict=False))
        timed = ("t" in order) == bool(time) and (not time or time.points is None or sizes["t"] == len(time.points))
        if sizes.get(POINT) == count and timed and len(set(order) & set("ntpc")) == len(shape):
            found[key] = order
    # Beside a field without runs, a short further axis counts components.
    if any(TRAJECTORY not in order for order in found.values()):
        short = [key for key, order in found.items() if COMPONENT not in order and min(lengths(arrays[key])) <= 3]
        found |= {key: found[key].replace(TRAJECTORY, COMPONENT) for key in short}
    return found


def _guessed_order(key: str, shape: tuple[int, ...], count: int, time: Coordinate | None, stated: str) -> str:
    """Runs come first, and components anywhere else. Empty if the array has no axis for the time."""
    letters = [""] * len(shape)
    if time:
        places = [i for i, n in enumerate(shape) if (n == len(time.points) if time.points is not None else n != count)]
        places = [i for i in places if time.points is not None or shape[i] >= FEWEST_TIMES]
        if len(stated) == len(shape) and "t" in stated:
            places = [stated.index("t")]
        if len(places) > 1 and shape[places[0]] == count:
            raise InputError(f"'{key}' has as many times as points; pass --axes tp or --axes pt, where p counts points")
        if not places:
            return ""
        letters[places[-1]] = "t"
    if not (places := [i for i, n in enumerate(shape) if n == count and not letters[i]]):
        return ""
    letters[places[-1]] = POINT
    for i in (i for i, letter in enumerate(letters) if not letter):
        if not time and shape[i] >= FEWEST_TIMES:
            raise InputError(
                f"'{key}' has {shape[i]} values at each point, but there are no times; pass --t KEY or --dt STEP, "
                "or --axes np if they are runs of a steady field"
            )
        vector = shape[i] <= 3 and (not time or (is_velocity(key) and len(stem(key)) > 1)) and len(shape) < 4
        letters[i] = COMPONENT if vector or (i > 0 and shape[i] <= len(FIELD_NAMES)) else TRAJECTORY
    return "".join(letters)
