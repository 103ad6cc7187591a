"""VTK files through meshio, and the `.pvd` and `.pvtu` files that list them."""

import re
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import meshio
import numpy as np

from liediscover.errors import InputError
from liediscover.io.contents import Contents, check_size
from liediscover.io.readers.mesh_files import Frame, frame_of, named_file, root_of, series_of
from liediscover.io.readers.registry import reading

LARGEST_FILE = 500_000_000
TIMES = ("timevalue", "time", "t")
# meshio drops the field data of a legacy file.
LEGACY_TIME = re.compile(rb"(?im)^(?:timevalue|time|t) 1 1 (float|double)\s*?\n")


def read(path: Path, stack: ExitStack) -> Contents:
    if _kind(path) != "Collection":
        return of_files([[path]], None)
    steps: dict[float, dict[tuple[str, ...], Path]] = {}
    for i, entry in enumerate(ElementTree.parse(path).iter("DataSet")):
        # After a restart, the later entry of a time holds.
        piece = tuple(entry.get(key, "") for key in ("group", "part", "name"))
        time = float(entry.get("timestep", 0 if entry.get("part") else i))
        steps.setdefault(time, {})[piece] = named_file(entry.attrib["file"], path)
    if not steps:
        raise InputError(f"'{path}' lists no files; save the collection again, or pass the folder of its files")
    return of_files([list(steps[time].values()) for time in sorted(steps)], sorted(steps))


def of_files(pieces: Sequence[Sequence[Path]], times: Sequence[float] | None) -> Contents:
    """`pieces` has the files of each time."""
    return series_of("VTK", lambda i: _joined([frame_in(path) for path in pieces[i]]), times)


def frame_in(path: Path, nested: bool = False) -> Frame:
    with reading(path):
        check_size(f"'{path}'", path.stat().st_size, LARGEST_FILE)
        if (kind := _kind(path)) == "PUnstructuredGrid" and not nested:
            names = [piece.attrib["Source"] for piece in ElementTree.parse(path).iter("Piece")]
            return _joined([frame_in(named_file(name, path), nested=True) for name in names])
        if kind not in ("legacy", "UnstructuredGrid"):
            raise InputError(f"'{path}' holds VTK's {kind}, which is not read; save it as .vtu or as a legacy .vtk")
        mesh = (meshio.vtk if kind == "legacy" else meshio.vtu).read(str(path))
        stated = (float(np.ravel(value)[0]) for key, value in mesh.field_data.items() if key.lower() in TIMES)
        frame = frame_of(f"'{path}'", mesh.points, mesh.cells, mesh.point_data, mesh.cell_data)
        return replace(frame, time=_legacy_time(path) if kind == "legacy" else next(stated, None))


def _kind(path: Path) -> str:
    with path.open("rb") as file:
        start = file.read(1024)
    if start.startswith(b"# vtk"):
        return "PolyData" if b"DATASET POLYDATA" in start else "legacy"
    return root_of(path)[1]["type"]


def _legacy_time(path: Path) -> float | None:
    text = path.read_bytes()
    if not (found := LEGACY_TIME.search(text)):
        return None
    if text.split(b"\n", 3)[2].strip().upper() == b"ASCII":
        return float(text[found.end() : found.end() + 100].split()[0])
    return float(np.frombuffer(text, ">f4" if found[1].lower() == b"float" else ">f8", 1, found.end())[0])


def _joined(pieces: list[Frame]) -> Frame:
    """The pieces of a partitioned mesh, or files with different fields on one mesh."""
    first = pieces[0]
    if all(np.array_equal(each.points, first.points) for each in pieces):
        centres = next((each.centres for each in pieces if each.centres is not None), None)
        return replace(first, centres=centres, values={key: a for each in pieces for key, a in each.values.items()})
    if other := next((each for each in pieces if each.values.keys() != first.values.keys()), None):
        raise InputError(f"{other.name} has another mesh and other fields than {first.name}; list only one kind")
    listed = [each.centres for each in pieces if each.centres is not None]
    values = {key: np.concatenate([each.values[key] for each in pieces]) for key in first.values}
    points = np.concatenate([each.points for each in pieces])
    return replace(first, points=points, centres=np.concatenate(listed) if listed else None, values=values)
