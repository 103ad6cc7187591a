"""Which arrays are the fields, and which are the coordinates."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from math import prod

import numpy as np

from liediscover.arrays import Array
from liediscover.config import DataConfig
from liediscover.data.curvature import curved_kind
from liediscover.errors import InputError
from liediscover.io.contents import COMPONENT, Contents, Stored, is_numeric, lengths, listing, part
from liediscover.io.field_keys import chosen_fields
from liediscover.io.spellings import FIELDS, ROLES, find, may_be_temperature, role, split_unit, stem

# A list of coordinates for each trajectory is loaded whole, up to this many values.
MOST_COORDINATES = 20_000_000


@dataclass(frozen=True)
class Coordinate:
    """`points` has shape (point,) or (trajectory, point). A bare `step` from `start` leaves their number open.

    A meshgrid also tells which of the field's axes is its own: `mesh` is its shape, and `axis` that position.
    """

    key: str
    points: Array | None = None
    step: float = 0.0
    mesh: tuple[int, ...] = ()
    axis: int = 0
    start: float | None = None

    def fits(self, letter: str, sizes: dict[str, int]) -> bool:
        """Whether this can be the axis `letter` of a field with these axes, in the order in which they are stored."""
        for letters in (list(sizes), [each for each in sizes if each in "xyz"]):
            if self.mesh == tuple(sizes[each] for each in letters) and letters[self.axis] != letter:
                return False
        return self.points is None or sizes[letter] == self.points.shape[-1]


def resolved(key: str, arrays: Mapping[str, Stored]) -> str | None:
    """`key` itself, or the one key that ends in it or lacks its unit."""
    near = [key] if key in arrays else [each for each in arrays if stem(each) == key or each == split_unit(key)[0]]
    return near[0] if len(near) == 1 else None


def named_coordinates(arrays: Mapping[str, Stored], stated: Mapping[str, str], options: DataConfig) -> dict[str, str]:
    """The key of each coordinate: from the options, else from the format, else by its name."""
    keys = {}
    for name in "txyz":
        if (chosen := getattr(options, name)) is not None:
            keys[name] = resolved(chosen, arrays)
            if keys[name] is None:
                raise _no_such_key(name, options, arrays)
    taken = {*keys.values(), *(options.field or "").split(",")}
    free = [key for key in arrays if key not in taken]
    unstated = [key for key in free if key not in stated.values() or keys]
    guessed = {name: stated[name] if stated.get(name) in free else find(unstated, ROLES[name]) for name in "txyz"}
    return {name: key for name in "txyz" if (key := keys.get(name) or guessed[name])}


def _no_such_key(name: str, options: DataConfig, arrays: Mapping[str, Stored]) -> InputError:
    return InputError(f"--{name} names '{getattr(options, name)}', which is no file and not among {listing(arrays)}")


def _beside_field(contents: Contents, lines: Collection[str], options: DataConfig) -> dict[str, str]:
    """The coordinates in the field's own group or struct, which go before those of any other."""
    chosen = resolved(options.field.split(",")[0], contents.arrays) if options.field else None
    key = chosen or next(iter(contents.fields), None) or find(contents.arrays, FIELDS[0]) or ""
    group = _group(key)
    own = [each for each in lines if group and each.startswith(group)]
    return {name: found for name in "txyz" if (found := find(own, ROLES[name]))}


def coordinates(contents: Contents, options: DataConfig) -> dict[str, Coordinate]:
    """Those that options, conventions or names identify. A step replaces the file's own coordinates."""
    given = {resolved(getattr(options, name) or "", contents.arrays) for name in "txyz"}
    numeric = {key: a for key, a in contents.arrays.items() if is_numeric(a) and lengths(a)}
    lines = {
        key: line for key, array in numeric.items()
        if (key in given or key in contents.coordinates.values() or role(key)) and (line := as_coordinate(key, array))
    }  # fmt: skip
    if bad := [key for key in numeric if key in given and key not in lines]:
        raise InputError(f"'{bad[0]}' is no list or meshgrid of real coordinates; save one value for each grid line")
    if absent := [name for name in "txyz" if getattr(options, name) and not resolved(getattr(options, name), numeric)]:
        raise _no_such_key(absent[0], options, contents.arrays)
    # A field that happens to rise along each row is no list of coordinates, if nothing else could be the field.
    if not any(len(lengths(array)) > 1 and key not in lines for key, array in numeric.items()):
        lines = {
            key: line for key, line in lines.items() if key in given or len(lengths(numeric[key])) == 1 or line.mesh
        }
    if any(role(key) == "y" for key in lines):
        lines = {key: line for key, line in lines.items() if key in given or not _is_temperature(line)}
    stated = {**contents.coordinates, **_beside_field(contents, lines, options)}
    keys = named_coordinates({key: numeric[key] for key in lines}, stated, options)
    found = {name: lines[key] for name, key in keys.items()}
    if found.keys() - {"t"} and not (options.axes or contents.orders):
        found |= _curved(numeric, found)
    for name in "txyz":
        stored = find([k for k, a in contents.arrays.items() if is_numeric(a) and not lengths(a)], (f"d{name}",))
        if step := getattr(options, f"d{name}"):
            found[name] = Coordinate(f"--d{name}", step=step)
        elif name not in found and stored and (step := float(part(contents.arrays[stored], ()).real)) > 0:
            found[name] = Coordinate(stored, step=step)
        if (start := getattr(options, f"{name}0")) is not None and name in found:
            if found[name].points is not None:
                raise InputError(
                    f"--{name}0 goes with a step, but '{found[name].key}' lists {name}; add --d{name} STEP"
                )
            found[name] = replace(found[name], start=start)
    return {name: found[name] for name in "txyz" if name in found}


def _is_temperature(line: Coordinate) -> bool:
    """A plane's field `T` may rise along each row, as the times of several trajectories do."""
    return may_be_temperature(line.key) and line.points is not None and line.points.ndim == 2


def _curved(arrays: Mapping[str, Stored], named: Mapping[str, Coordinate]) -> dict[str, Coordinate]:
    """Beside named axes of space, a radius or an angle is one too if it fits a further axis of the largest array."""
    spare, found = list(max(map(lengths, arrays.values()), key=prod)), {}
    for points in (
        each.points for each in named.values() if each.points is not None and each.points.shape[-1] in spare
    ):
        spare.remove(points.shape[-1])
    free = [name for name in "xyz" if name not in named]
    for key in (key for key in arrays if curved_kind(key) and key not in {each.key for each in named.values()}):
        line = as_coordinate(key, arrays[key]) if free and lengths(arrays[key]) in [(n,) for n in spare] else None
        if line and line.points is not None and _monotonic(line.points):
            found[free.pop(0)] = line
            spare.remove(len(line.points))
    return found


def as_coordinate(key: str, array: Stored) -> Coordinate | None:
    """A list of numbers, a meshgrid, or a monotonic list for each trajectory."""
    shape = lengths(array)
    if shape[-1] > MOST_COORDINATES:
        return None
    if len(shape) == 1:
        whole = part(array, ())
        return None if np.any(whole.imag) else Coordinate(key, whole.real)
    # A meshgrid changes along one axis only. A field may be large, so it is told by single points.
    centre = [n // 2 for n in shape]
    moved = [part(array, (*centre[:i], n // 5, *centre[i + 1 :])) for i, n in enumerate(shape)]
    changing = np.flatnonzero(np.array(moved) != part(array, tuple(centre)))
    if len(changing) == 1 and shape[axis := int(changing[0])] <= MOST_COORDINATES:
        anchors = ([0] * len(shape), centre, [n - 1 for n in shape])
        found = np.real([part(array, (*anchor[:axis], slice(None), *anchor[axis + 1 :])) for anchor in anchors])
        if _monotonic(found) and np.all(found == found[0]):
            return Coordinate(key, found[0], mesh=shape, axis=axis)
    if len(shape) == 2 and prod(shape) <= MOST_COORDINATES:
        whole = part(array, ()).real
        return Coordinate(key, whole) if _monotonic(whole[whole.any(axis=1)]) else None
    return None


def _monotonic(rows: Array) -> bool:
    before, after = rows[..., :-1], rows[..., 1:]
    return rows.size > 0 and bool(np.all(before < after) or np.all(before > after))


def unnamed_coordinates(contents: Contents, taken: set[str], shape: tuple[int, ...]) -> list[Coordinate]:
    """Other arrays that could be coordinates of a field of this shape."""
    found = []
    for key, array in contents.arrays.items():
        own = lengths(array)
        if key not in taken and is_numeric(array) and (own == shape or (len(own) == 1 and own[0] in shape)):
            line = as_coordinate(key, array)
            if line is not None and line.points is not None and line.points.ndim == 1 and _monotonic(line.points):
                found.append(line)
    return found


def fields(contents: Contents, taken: Mapping[str, Coordinate], options: DataConfig) -> tuple[list[str], list[str]]:
    """The keys of the fields, each perhaps with a component as in `velocity[0]`, and notes on those left out."""
    used = {coordinate.key for coordinate in taken.values()}
    grids = {k: a for k, a in contents.arrays.items() if is_numeric(a) and len(lengths(a)) > 1 and k not in used}
    if options.field is not None:
        return [_chosen(key.strip(), grids, contents) for key in options.field.split(",")], []
    if contents.fields:
        vectors = [key for key in contents.fields if COMPONENT in contents.orders.get(key, "")]
        keys, notes = chosen_fields(contents.fields, vectors, options.names)
        # A format's vectors keep their place among its fields.
        return sorted(keys, key=contents.fields.index) if vectors else keys, notes
    grids = {key: a for key, a in grids.items() if not ((line := as_coordinate(key, a)) and line.mesh)} or grids
    if not grids:
        raise InputError(f"no field among {listing(contents.arrays)}; a field is a numeric array over time and space")
    grids = {key: array for key, array in grids.items() if key not in contents.spare} or grids
    sizes = {c.points.shape[-1] for c in taken.values() if c.points is not None}
    grids = {key: array for key, array in grids.items() if sizes <= set(array.shape)} or grids
    named = [key for spellings in FIELDS if (key := find(grids, spellings))]
    if named:
        # Other groups that have the same field hold other runs.
        twins = {_group(key) for key in grids if stem(key) == stem(named[0])} - {_group(named[0])}
        grids = {key: array for key, array in grids.items() if key in named or _group(key) not in twins}
    kept = named or chosen_fields(list(grids), (), None)[0]
    lead, dimensions = kept[0], len(taken.keys() - {"t"})
    shapes = {key: sorted(lengths(a)) if key in contents.orders else list(lengths(a)) for key, a in grids.items()}
    vectors = [key for key in grids if any(_is_vector(shapes[key], shape, dimensions) for shape in shapes.values())]
    alike = [
        key for key, shape in shapes.items()
        if key in named or shape == shapes[lead]
        or _is_vector(shape, shapes[lead], dimensions) or _is_vector(shapes[lead], shape, dimensions)
    ]  # fmt: skip
    if not set(kept) <= set(alike):
        raise InputError(f"the field could be any of {listing(grids)}; choose one or several with --field KEY[,KEY]")
    vectors += [key for key in alike if COMPONENT in contents.orders.get(key, "")]
    return chosen_fields(alike, vectors, options.names)


def _group(key: str) -> str:
    """The group or struct that holds the array, with its separator."""
    return re.sub(r"[^/.]*$", "", key)


def _is_vector(shape: list[int], scalar: list[int], dimensions: int) -> bool:
    """Whether `shape` is that of a `scalar` field, with one more axis for the components of a vector."""
    return dimensions > 1 and any(
        n in (dimensions, 3) and shape[:i] + shape[i + 1 :] == scalar for i, n in enumerate(shape)
    )


def on_own_grid(contents: Contents, options: DataConfig) -> Contents:
    """With the coordinates of the fields that are asked for, or of all. Fields on different grids are refused."""
    asked = [split_component(key.strip(), contents.arrays)[0] for key in (options.field or "").split(",") if key]
    named = (resolved(key, contents.arrays) for key in asked or contents.grids)
    keys = [key for key in named if key and key in contents.grids]
    if not keys:
        return contents
    grid = contents.grids[keys[0]]
    if others := [key for key in keys if contents.grids[key] != grid]:
        raise InputError(
            f"'{keys[0]}' and '{others[0]}' lie on different grids; choose fields of one grid with --field KEY[,KEY]"
        )
    foreign = {key for own in contents.grids.values() for key in own.values()} - set(grid.values())
    return replace(contents, arrays={k: a for k, a in contents.arrays.items() if k not in foreign}, coordinates=grid)


def split_component(key: str, arrays: Mapping[str, Stored]) -> tuple[str, int | None]:
    """`velocity[1]` gives `("velocity", 1)`."""
    head, _, tail = key.rpartition("[")
    return (head, int(tail[:-1])) if key not in arrays and head and tail[:-1].isdigit() else (key, None)


def _chosen(wanted: str, grids: Mapping[str, Stored], contents: Contents) -> str:
    name, component = split_component(wanted, grids)
    if (key := resolved(name, grids)) is None:
        raise InputError(f"--field names '{wanted}', which is no field; there are {listing(contents.arrays)}")
    return key if component is None else f"{key}[{component}]"
