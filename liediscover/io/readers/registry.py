"""Files and objects to `Contents`. Nothing is unpickled or evaluated, and a reader is imported only when needed."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path

from liediscover.errors import InputError
from liediscover.io.contents import Contents

# Each module has `read(path, stack)`, and leaves the files that it opens on the stack.
BY_SUFFIX = {
    "numpy_files": (".npz", ".npy"),
    "matlab": (".mat",),
    "hdf5": (".h5", ".hdf5", ".hdf", ".he5"),
    "netcdf": (".nc", ".nc4", ".cdf"),
    "excel": (".xlsx", ".xlsm"),
    "text": (".csv", ".tsv", ".txt", ".dat"),
}
BY_START = {
    b"\x89HDF": "hdf5",
    b"MATLAB": "matlab",
    b"\x93NUMPY": "numpy_files",
    b"CDF\x01": "netcdf",
    b"CDF\x02": "netcdf",
}
PICKLES = (".pkl", ".pickle", ".pt", ".pth", ".joblib")
FORMATS = "MATLAB, NumPy, CSV, Excel, NetCDF or HDF5"


@contextmanager
def opened(path: Path, labelled: bool = False, sheet: str | None = None) -> Iterator[Contents]:
    """The contents of a file. Its arrays can be read until the block ends. Text that is `labelled` is never wide."""
    with ExitStack() as stack:
        with reading(path):
            reader = import_module(f"{__package__}.{(name := _reader(path))}")
            if sheet is not None and name != "excel":
                raise InputError(f"'{path}' is no Excel workbook; drop --sheet")
            contents = reader.read(path, stack, *{"text": (labelled,), "excel": (labelled, sheet)}.get(name, ()))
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
        cause = " ".join(str(error).split())[:120]
        raise InputError(f"cannot read '{what}': it is damaged or of another kind ({cause}); save it again") from error


def _reader(path: Path) -> str:
    suffix = path.suffix.lower()
    if not path.is_file():
        raise InputError(f"'{path}' is no file; name the data files themselves")
    if suffix in PICKLES:
        raise InputError(f"'{path}' is a pickle, which can run code when read; save its arrays with numpy.savez")
    with path.open("rb") as file:
        start = file.read(8)
    if start.startswith(b"\xd0\xcf\x11\xe0") or suffix in (".ods", ".xlsb"):
        raise InputError(f"'{path}' is a workbook of another kind, or has a password; save it as plain .xlsx")
    if start.startswith(b"CDF\x05"):
        raise InputError(f"'{path}' is in NetCDF's CDF-5 format; convert it with 'nccopy -k nc4'")
    named = next((reader for reader, suffixes in BY_SUFFIX.items() if suffix in suffixes), None)
    marked = next((reader for mark, reader in BY_START.items() if start.startswith(mark)), None)
    # NetCDF-4 is HDF5 inside.
    if reader := named if (named, marked) == ("netcdf", "hdf5") else marked or named:
        return reader
    raise InputError(f"cannot tell the format of '{path}'; save it as {FORMATS}")
