"""Writing a file so that it is either whole or untouched."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from liediscover.errors import InputError


def check_writable(path: Path) -> None:
    """Refuse an unusable destination before any work is done for it. Creates nothing."""
    folder = next(parent for parent in path.absolute().parents if os.path.lexists(parent))
    if not folder.is_dir():
        raise InputError(f"cannot write '{path}': '{folder}' is not a folder; choose another --out")
    if path.is_dir():
        raise InputError(f"cannot write '{path}': it is a folder; choose another --out")
    if not os.access(folder, os.W_OK):
        raise InputError(f"cannot write '{path}': '{folder}' is read-only; choose another --out")


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is complete."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write '{path}': {error.strerror}; choose another --out") from error


def write_json(path: Path, value: Any) -> None:
    with replacing(path) as file:
        file.write(json.dumps(value, indent=2, ensure_ascii=False, allow_nan=False).encode() + b"\n")
