"""XDMF files through meshio: one mesh with its values, or a time series."""

from contextlib import ExitStack
from pathlib import Path
from xml.etree import ElementTree

import h5py
import meshio

from liediscover.arrays import Array
from liediscover.errors import InputError
from liediscover.io.contents import Contents
from liediscover.io.readers.mesh_files import Frame, frame_of, named_file, root_of, series_of


def read(path: Path, stack: ExitStack) -> Contents:
    root_of(path)
    root = ElementTree.parse(path).getroot()
    _check_sources(root, path)
    # FEniCS writes a collection for each field.
    collections = root.findall("Domain/Grid[@CollectionType='Temporal']")
    if not collections:
        mesh = meshio.xdmf.read(str(path))
        only = frame_of(f"'{path}'", mesh.points, mesh.cells, mesh.point_data, mesh.cell_data)
        return series_of("XDMF", lambda _: only, None)
    clocks = [[float(time.attrib["Value"]) for time in each.iterfind("Grid/Time")] for each in collections]
    if any(each != clocks[0] for each in clocks):
        raise InputError(f"the fields in '{path}' have different times; save all of them at the same times")
    reader = stack.enter_context(meshio.xdmf.TimeSeriesReader(path))
    shared = reader.read_points_cells()

    def frame(i: int) -> Frame:
        (points, cells), on_nodes, on_cells = shared, dict[str, Array](), dict[str, list]()
        for collection in collections:
            reader.collection = collection.findall("Grid")
            if reader.collection[i].find("Geometry") is not None:
                reader.mesh_grid = reader.collection[i]
                points, cells = reader.read_points_cells()
            _, nodal, cellwise = reader.read_data(i)
            on_nodes, on_cells = on_nodes | nodal, on_cells | cellwise
        return frame_of(f"'{path}' at t = {clocks[0][i]:g}", points, cells, on_nodes, on_cells)

    return series_of("XDMF", frame, clocks[0])


def _check_sources(root: ElementTree.Element, path: Path) -> None:
    """Refuse numbers that are neither in the XML nor in a plain local HDF5 file, before meshio opens anything."""
    wanted: dict[Path, set[str]] = {}
    for item in root.iter("DataItem"):
        if (form := item.get("Format", "XML")) not in ("XML", "HDF"):
            raise InputError(f"'{path}' keeps its numbers in the format {form}; save it with HDF5 or XML data")
        if form == "HDF" and "Reference" not in item.attrib:
            name, _, key = (item.text or "").strip().rpartition(":")
            if "\\" in name:
                raise InputError(f"'{path}' names '{name}'; write that path with forward slashes")
            wanted.setdefault(named_file(name, path.resolve()), set()).add(key)
    for source, keys in wanted.items():
        with h5py.File(source, "r") as file:
            if absent := sorted(key for key in keys if not _is_own(file, key)):
                raise InputError(
                    f"'{source}' does not itself hold '{absent[0]}', which '{path}' names; save both again"
                )


def _is_own(file: h5py.File, key: str) -> bool:
    """Whether this dataset is there, and no link or view leads from it to another file."""
    item = file
    for name in filter(None, key.split("/")):
        if not isinstance(item.get(name, getlink=True), h5py.HardLink):
            return False
        item = item[name]
    return not (item.is_virtual or item.external)
