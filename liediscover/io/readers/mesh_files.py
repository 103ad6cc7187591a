"""What the readers of VTK and XDMF share. A frame is read only when it is needed."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Any
from xml.parsers import expat

import numpy as np

from liediscover.arrays import Array
from liediscover.errors import InputError
from liediscover.io.contents import COMPONENT, POINT, Contents, Index, Stored, View, stacked
from liediscover.io.meshes import CENTRES, check_at_rest

# Frames stay in memory until they have so many nodes together.
CACHED_NODES = 1_000_000


@dataclass(frozen=True)
class Frame:
    """A mesh at one time. Each of the `values` has a row for each of the `points`, or for each of the `centres`."""

    name: str
    points: Array
    centres: Array | None
    values: Mapping[str, Array]
    time: float | None = None


def frame_of(
    name: str, points: Array, cells: Sequence[Any], on_nodes: Mapping[str, Array], on_cells: Mapping[str, list]
) -> Frame:
    """From meshio's parts. Cells of a lower dimension than the others mark boundaries, and are left out."""
    values, centres = dict(on_nodes), None
    if on_cells:
        inner = [i for i, block in enumerate(cells) if block.dim == max(each.dim for each in cells)]
        centres = np.concatenate([_centres(points, cells[i]) for i in inner])
        for key, blocks in on_cells.items():
            values[f"{key} on cells" if key in values else key] = np.concatenate([blocks[i] for i in inner])
    return Frame(name, np.asarray(points, float), centres, {key: a.reshape(len(a), -1) for key, a in values.items()})


def _centres(points: Array, block: Any) -> Array:
    if block.type.startswith("polyhedron"):
        return np.array([points[np.unique(np.concatenate(faces))].mean(axis=0) for faces in block.data])
    return np.asarray(points[block.data].mean(axis=1))


def series_of(kind: str, read: Callable[[int], Frame], times: Sequence[float] | None) -> Contents:
    """The frames that `read` gives for each of the `times`. One frame, or no times, make a steady field."""
    first = read(0)

    @lru_cache(1 + CACHED_NODES // max(1, len(first.points)))
    def frame(i: int) -> Frame:
        later = read(i) if i else first
        check_at_rest(first.points, later.points, later.name)
        if lacking := [key for key, a in first.values.items() if np.shape(later.values.get(key, ())) != a.shape]:
            raise InputError(f"{later.name} lacks values of '{lacking[0]}'; save the same fields at every time")
        return later

    def values(i: int, key: str, index: Index) -> Array:
        return frame(i).values[key][index]

    arrays: dict[str, Stored] = {"points": first.points} | ({} if first.centres is None else {CENTRES: first.centres})
    clock = {"t": "time" if "t" in first.values else "t"} if times and len(times) > 1 else {}
    arrays |= {key: np.array(times) for key in clock.values()}
    fields = {key: a for key, a in first.values.items() if key not in arrays}
    if not fields:
        raise InputError(f"{first.name} holds a mesh without values; save a field on its nodes or cells")
    for key, a in fields.items():
        arrays[key] = stacked([View(a.shape, a.dtype, partial(values, i, key)) for i in range(len(times or [0]))])
    return Contents(kind, arrays, (), clock, dict.fromkeys(fields, "t" + POINT + COMPONENT))


def named_file(name: str, source: Path) -> Path:
    """The file that `source` names, if it is a plain local one."""
    if "://" not in name and not name.startswith(("//", "\\\\")):
        if (path := source.parent / name.replace("\\", "/")).is_file():
            return path
        if not path.exists():
            raise InputError(f"'{source}' names '{name}', which is missing; put it in '{source.parent}'")
    raise InputError(f"'{source}' names '{name}', which is no plain local file; copy the data beside it")


def root_of(path: Path) -> tuple[str, dict[str, str]]:
    """The tag and the attributes of an XML file's root. A file that declares entities is refused unexpanded."""
    found: list[tuple[str, dict[str, str]]] = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        found.append((tag, attributes))
        raise StopIteration

    def refuse(*_: object) -> None:
        raise InputError(f"'{path}' declares XML entities, which are not expanded; write their text in their place")

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EntityDeclHandler = start, refuse
    with path.open("rb") as file, suppress(StopIteration):
        parser.ParseFile(file)
    return found[0]
