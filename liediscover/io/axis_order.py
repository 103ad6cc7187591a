"""Which axis of a field is which. Where the file leaves that open, every plausible layout is returned."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import permutations

from liediscover.config import DataConfig
from liediscover.data.trajectories import FIELD_NAMES
from liediscover.errors import InputError
from liediscover.io import roles
from liediscover.io.contents import COMPONENT, TRAJECTORY, Contents, Stored, lengths, listing, shape_text
from liediscover.io.field_keys import VELOCITY
from liediscover.io.roles import Coordinate
from liediscover.io.spellings import is_time, may_be_temperature, stem

# Up to so many fields may be stacked along any axis of an array.
FEW_COMPONENTS = 3


@dataclass(frozen=True)
class Component:
    """One real or complex field. `order` has a letter for each axis of `array` that is longer than one."""

    label: str
    key: str
    array: Stored
    order: str
    index: int = 0

    def length(self, letter: str) -> int:
        return lengths(self.array)[self.order.index(letter)] if letter in self.order else 1


@dataclass(frozen=True)
class Layout:
    """One way to read a file. `flags` are the options that would choose it, and `notes` say what it leaves out."""

    components: tuple[Component, ...]
    coordinates: Mapping[str, Coordinate]
    flags: str
    notes: tuple[str, ...] = ()

    @property
    def time(self) -> tuple[str, int]:
        """Layouts that agree on this differ only in harmless ways, or in ways that no equation survives."""
        return self.coordinates["t"].key, self.components[0].order.index("t")


def layouts(contents: Contents, options: DataConfig) -> list[Layout]:
    """The most usual comes first."""
    named = roles.coordinates(contents, options)
    keys, notes = roles.fields(contents, named, options)
    wanted = [roles.split_component(key, contents.arrays) for key in keys]
    # A scalar tells the axes of the vectors beside it.
    key = min((key for key, _ in wanted), key=lambda key: len(lengths(contents.arrays[key])))
    array, stated = contents.arrays[key], _stated(key, contents, options)
    if "x" in named and named["x"].points is None and "y" not in named and "y" in (stated or ""):
        # The step in x also serves the other axes.
        named |= {z: replace(named["x"], start=getattr(options, f"{z}0")) for z in "yz" if z not in named}
    steady = _is_steady(key, stated, named, contents, options)
    # An array that is only called y may be no coordinate, and the format's order may not suit the user's coordinates.
    firm = {name: c for name, c in named.items() if name in "tx" or getattr(options, name) or "x" not in named}
    firm = firm if len(firm) == len(lengths(array)) else named
    overridden = not options.axes and any(getattr(options, name) for name in "txyz")
    for given, order_given in [(named, stated), (firm, stated), *[(named, None)] * overridden]:
        found = []
        for coordinates, flags in _completed(given, order_given, contents, key, {key for key, _ in wanted}, steady):
            orders = _orders(lengths(array), coordinates, order_given)
            vector = [order for order in orders if COMPONENT in order and VELOCITY.fullmatch(stem(key))]
            for order in vector or orders:
                components = [c for each in wanted for c in _components(*each, contents, options, (array, order))]
                found.append(Layout(tuple(components), coordinates, flags or f"--axes {order}", tuple(notes)))
        if found:
            return [layout for layout in found if not _is_unlikely(layout)] or found
    raise _mismatch(key, array, named, options)


def _is_unlikely(layout: Layout) -> bool:
    """Whether this takes likely runs for many components: a first axis, or one that several arrays have."""
    first, keys = layout.components[0], {component.key for component in layout.components}
    many = len(layout.components) > FEW_COMPONENTS and COMPONENT in first.order
    return many and (first.order[0] == COMPONENT or len(keys) > 1)


def _is_steady(
    key: str, stated: str | None, named: Mapping[str, Coordinate], contents: Contents, options: DataConfig
) -> bool:
    """Whether the order of the axes has no t, or two or three coordinates in space leave the field none for it."""
    if stated is not None:
        whole = (options.axes or contents.orders[key]).lower()
        return "t" not in whole and len(set(stated) & set("xyz")) > 1
    if (
        "t" in named
        or len(named) < 2
        or any(is_time(each) and not may_be_temperature(each) for each in contents.arrays)
    ):
        return False
    shape = lengths(contents.arrays[key])
    return len(shape) == len(named) or (len(shape) == len(named) + 1 and len(named) in (shape[0], shape[-1]))


def _stated(key: str, contents: Contents, options: DataConfig) -> str | None:
    """The order that the options or the format give, without the axes of length one."""
    shape, order = contents.arrays[key].shape, contents.orders.get(key)
    if options.axes:
        order = options.axes.replace(",", "").lower()
    elif order is not None:
        # With `--x lat`, the axis that the format calls y becomes x.
        moved = {
            old: new for new in "txyz" for old, own in contents.coordinates.items() if getattr(options, new) == own
        }
        order = "".join(moved.get(letter, letter) for letter in order)
    if order is not None and len(order) == len(shape):
        return "".join(letter for letter, n in zip(order, shape, strict=True) if n != 1)
    return order


def _completed(
    named: dict[str, Coordinate], stated: str | None, contents: Contents, key: str, fields: set[str], steady: bool
) -> Iterator[tuple[dict[str, Coordinate], str]]:
    """The named coordinates, with the missing ones taken from unnamed arrays in each possible way."""
    shape = lengths(contents.arrays[key])
    if stated is not None:
        step = [named["x"]] if "x" in named and named["x"].points is None else []
        named = {
            name: c
            for name in "txyz"
            if name in stated
            for c in ([named[name]] if name in named else step * (name != "t"))
        }
    letters = stated or "t" * (not steady) + "x" * (set(named) <= {"t"})
    if stated and not steady:
        letters += "t"
    needed = [name for name in "txyz" if name in letters and name not in named]
    spare = roles.unnamed_coordinates(contents, fields | {c.key for c in named.values()}, shape) if needed else []
    if len(spare) < len(needed):
        keys, steps = (" ".join(f"--{d}{name} {value}" for name in needed) for d, value in (("", "KEY"), ("d", "STEP")))
        raise InputError(
            f"no {' and '.join(needed)} coordinates among {listing(contents.arrays)}; "
            f"pass {steps}, or name them or their files with {keys}"
            + "; for runs of a time series, --axes nt" * ("x" in needed)
            + "; for a steady field, --axes xy" * ("t" in needed and len(shape) == 2)
        )
    if stated is None and needed and len(spare) > len(needed) and len(named) + len(spare) <= min(len(shape), 4):
        needed += [name for name in "yz" if name not in named][: len(spare) - len(needed)]
    if len(named) + len(needed) < 2:
        raise InputError(f"field '{key}' has no axis in space; give the order of its axes with --axes, such as ntx")
    for chosen in permutations(spare, len(needed)):
        taken = dict(zip(needed, chosen, strict=True))
        in_space = [spare.index(taken[name]) for name in taken if name != "t"]
        if in_space == sorted(in_space):
            both = named | taken
            yield {n: both[n] for n in "txyz" if n in both}, " ".join(f"--{n} {c.key}" for n, c in taken.items())


def _orders(shape: tuple[int, ...], coordinates: Mapping[str, Coordinate], stated: str | None) -> list[str]:
    def fits(order: str) -> bool:
        if len(order) != len(shape) or len(set(order)) < len(order) or not set(order) <= set("nctxyz"):
            return False
        count = shape[order.index(TRAJECTORY)] if TRAJECTORY in order else 1
        rows = [len(c.points) for c in coordinates.values() if c.points is not None and c.points.ndim == 2]
        placed = all(
            name in order and c.fits(name, dict(zip(order, shape, strict=True))) for name, c in coordinates.items()
        )
        return placed and set(rows) <= {count} and len(coordinates) > 1

    if stated is not None:
        return [stated] * fits(stated)
    extras = {0: [""], 1: [TRAJECTORY, COMPONENT], 2: [TRAJECTORY + COMPONENT]}.get(len(shape) - len(coordinates), [])
    found = []
    for extra in extras if "t" in coordinates else extras[-1:]:
        fitting = [order for each in permutations(extra + "".join(coordinates)) if fits(order := "".join(each))]
        fitting = [o for o in fitting if COMPONENT not in o or shape[o.index(COMPONENT)] <= len(FIELD_NAMES)]
        found += [order for order in fitting if order[0] == TRAJECTORY] or fitting
    # Space axes of equal length cannot be told apart, and are taken in the order in which they are stored.
    kinds: dict[str, str] = {}
    for order in found:
        kinds.setdefault(order.replace("y", "x").replace("z", "x"), order)
    return list(kinds.values())


def _components(
    key: str, index: int | None, contents: Contents, options: DataConfig, first: tuple[Stored, str]
) -> list[Component]:
    """A field's own order is the format's, or else that of the first field, which it must then resemble."""
    array, lead = contents.arrays[key], Component("", "", *first)
    order = (None if options.axes or array is lead.array else _stated(key, contents, options)) or lead.order
    if len(lengths(array)) == len(order) + 1 and COMPONENT not in order:
        places = [
            i for i in range(len(order) + 1) if lengths(array)[:i] + lengths(array)[i + 1 :] == lengths(lead.array)
        ]
        order = order[: places[-1]] + COMPONENT + order[places[-1] :] if places else order
    whole = Component(key, key, array, order)
    if len(order) != len(lengths(array)) or any(whole.length(c) != lead.length(c) for c in "ntxyz"):
        raise InputError(f"the fields differ in shape ('{key}' is {shape_text(array)}); choose among them with --field")
    return components_of(whole, index)


def components_of(whole: Component, index: int | None) -> list[Component]:
    """One for each entry of the array's axis of components, or for just that `index`."""
    key, count = whole.key, whole.length(COMPONENT)
    if index is not None and index >= count:
        raise InputError(f"--field names component {index} of '{key}', which has {count}; count them from 0")
    if count == 1:
        return [whole]
    return [replace(whole, label=f"{key}[{i}]", index=i) for i in (range(count) if index is None else [index])]


def _mismatch(key: str, array: Stored, named: Mapping[str, Coordinate], options: DataConfig) -> InputError:
    counted = [f"'{c.key}' has {c.points.shape[-1]} entries" for c in named.values() if c.points is not None]
    described = f"field '{key}' is {shape_text(array)}" + (f" but {' and '.join(counted)}" if counted else "")
    if options.axes:
        return InputError(
            f"--axes {options.axes} does not fit: {described}; "
            "give one letter for each axis, from t, x, y, z, n (trajectory) and c (component)"
        )
    wrong = [name for name, c in named.items() if c.points is not None and c.points.shape[-1] not in array.shape]
    remedy = (
        f"pass --{wrong[0]} KEY or --d{wrong[0]} STEP" if wrong else "say which axis is which with --axes, such as ntxy"
    )
    return InputError(f"{described}; {remedy}")
