"""Files and objects to `Contents`. Nothing is unpickled or evaluated, and a reader is imported only when needed."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path
from zipfile import ZipFile

from liediscover.config import DataConfig
from liediscover.errors import InputError
from liediscover.io.contents import Contents
from liediscover.io.readers.csv_dialect import decoded

# Each module has `read(path, stack)`, and leaves the files that it opens on the stack. Those of tables also take the
# options, and whether the table is labelled.
BY_SUFFIX = {
    "numpy_files": (".npz", ".npy"),
    "matlab": (".mat",),
    "hdf5": (".h5", ".hdf5", ".hdf", ".he5"),
    "netcdf": (".nc", ".nc4", ".cdf"),
    "excel": (".xlsx", ".xlsm", ".xls"),
    "vtk": (".vtu", ".vtk", ".pvtu", ".pvd", ".vti", ".vtr", ".vts", ".vtp"),
    "xdmf": (".xdmf", ".xmf"),
    "text": (".csv", ".tsv", ".txt", ".dat", ".lvm"),
}
OLE = b"\xd0\xcf\x11\xe0"
BY_START = {
    OLE: "excel",
    b"\x89HDF": "hdf5",
    b"# vtk DataFile": "vtk",
    b"MATLAB": "matlab",
    b"\x93NUMPY": "numpy_files",
    b"CDF\x01": "netcdf",
    b"CDF\x02": "netcdf",
}
PICKLES = (".pkl", ".pickle", ".pt", ".pth", ".joblib")
FORMATS = "MATLAB, NumPy, CSV, Excel, NetCDF, HDF5, VTK or XDMF"


@contextmanager
def opened(path: Path, options: DataConfig, labelled: bool = False) -> Iterator[Contents]:
    """The contents of a file. Its arrays can be read until the block ends. Text that is `labelled` is never wide."""
    with ExitStack() as stack:
        with reading(path):
            reader = import_module(f"{__package__}.{(name := _reader(path))}")
            if options.sheet is not None and name != "excel":
                raise InputError(f"'{path}' is no Excel workbook; drop --sheet")
            contents = reader.read(path, stack, *(options, labelled) * (name in ("text", "excel")))
        yield contents


def has_known_suffix(name: str) -> bool:
    return any(name.lower().endswith(suffixes) for suffixes in BY_SUFFIX.values())


@contextmanager
def reading(what: object) -> Iterator[None]:
    """A damaged file can fail anywhere inside its parser, and with any exception."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        if isinstance(error, PermissionError):
            raise InputError(f"cannot read '{what}': {error.strerror}; check its permissions") from error
        cause = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(f"cannot read '{what}': it is damaged or of another kind ({cause}); save it again") from error


def _reader(path: Path) -> str:
    """By the file's first bytes, and by its suffix only where those say nothing."""
    suffix = path.suffix.lower()
    if not path.is_file():
        raise InputError(f"'{path}' is no file; name the data files themselves")
    if suffix in PICKLES:
        raise InputError(f"'{path}' is a pickle, which can run code when read; save its arrays with numpy.savez")
    with path.open("rb") as file:
        start = file.read(65536)
    if start.startswith(b"PK\x03\x04"):
        return _zipped(path)
    if start.startswith(b"CDF\x05"):
        raise InputError(f"'{path}' is in NetCDF's CDF-5 format; convert it with 'nccopy -k nc4'")
    named = next((reader for reader, suffixes in BY_SUFFIX.items() if suffix in suffixes), None)
    marked = next((reader for mark, reader in BY_START.items() if start.startswith(mark)), None)
    if not marked and (root := re.match(rb"(?s)\W*<.{0,2000}?\b(VTKFile|Xdmf)\b", start)):
        marked = "vtk" if root[1] == b"VTKFile" else "xdmf"
    if not marked and named in ("vtk", "xdmf"):
        return named
    # Octave's text is no table, and the reader of MAT-files says so.
    if not marked and "\n" in (text := decoded(start)) and not re.search(r"[\0-\x08]", text):
        marked = "matlab" if text.startswith("# Created by Octave") else "text"
    # NetCDF-4 is HDF5 inside.
    if reader := named if (named, marked) == ("netcdf", "hdf5") else marked or named:
        return reader
    raise InputError(f"cannot tell the format of '{path}'; save it as {FORMATS}")


def _zipped(path: Path) -> str:
    with ZipFile(path) as archive:
        members = archive.namelist()
    if any(re.fullmatch(r"xl/workbook\d*\.xml", name) for name in members):
        return "excel"
    if any(name.endswith(".npy") for name in members):
        return "numpy_files"
    if {"content.xml", "xl/workbook.bin"} & set(members):
        raise InputError(f"'{path}' is a workbook of another kind; save it as plain .xlsx")
    raise InputError(f"'{path}' is a zip archive; unpack it, and pass the data files")
