"""The files that a folder or a pattern stands for, in natural order, and the numbers in their names."""

import glob
import os
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import Any

from liediscover.errors import InputError
from liediscover.io.readers.registry import FORMATS, has_known_suffix

MOST_FILES = 5000
COLLECTIONS = (".pvd", ".xdmf", ".xmf")
# A minus is a sign only where it cannot join two words. Some programs write 0p5 for 0.5.
NUMBER = re.compile(r"((?:(?<=[=_t])-)?\d+(?:[.p,]\d+)?(?:[eE][-+]?\d+)?)")
DATE = re.compile(
    r"(?<![\d.])((?:19|20)\d\d)-?(\d\d)-?(\d\d)(?:[T_ -]?(\d\d)(?:[-:_h]?(\d\d)(?:[-:_m]?(\d\d))?)?)?(?!\d)"
)


def is_folder(source: Any) -> bool:
    """Or a pattern such as `frames/*.csv`."""
    if not isinstance(source, str | os.PathLike):
        return False
    return os.path.isdir(source) or (bool(re.search(r"[*?]|\[.+\]", str(source))) and not os.path.lexists(source))  # noqa: PTH112


def files_in(source: str | os.PathLike) -> tuple[list[Path], tuple[str, ...]]:
    """Those whose names differ only in their numbers, if most do; and a note on any others."""
    found: Iterable[Path] = Path(source).iterdir() if Path(source).is_dir() else map(Path, glob.iglob(str(source)))  # noqa: PTH207
    # A pattern that spells out a suffix means those files, whatever the suffix is.
    spelled = not Path(source).is_dir() and re.search(r"\.\w+$", str(source))
    data = (
        path for path in found if (spelled or has_known_suffix(path.name)) and not path.name.startswith((".", "~$"))
    )
    paths = list(islice(data, MOST_FILES + 1))
    if len(paths) > MOST_FILES:
        raise InputError(
            f"'{source}' has over {MOST_FILES} files; choose fewer, with a pattern such as 'frames/*00.csv'"
        )
    if not (paths := in_order(path for path in paths if path.is_file())):
        raise InputError(f"'{source}' has no data file; pass files in {FORMATS}")
    # A collection lists the files beside it, with their times.
    if listing := [path for path in paths if path.suffix.lower() in COLLECTIONS]:
        if len({tuple(words(path.stem)) for path in listing}) > 1:
            raise InputError(f"'{source}' has the collections '{listing[0].name}' and '{listing[-1].name}'; pass one")
        return listing, ()
    paths = [path for path in paths if path.suffix.lower() == ".pvtu"] or paths
    families: dict[tuple[str, ...], list[Path]] = {}
    for path in paths:
        families.setdefault((*words(path.stem), path.suffix), []).append(path)
    largest, *others = sorted(families.values(), key=len, reverse=True)
    if len(largest) == 1 or not others:
        return paths, ()
    if 2 * len(others[0]) > len(largest):
        raise InputError(
            f"'{source}' has files of several kinds, such as '{largest[0].name}' and '{others[0][0].name}'; "
            "choose one kind, with a pattern such as 'frames/u_*.csv'"
        )
    return largest, (f"files that are named otherwise are left out, such as '{others[0][0].name}'",)


def in_order(paths: Iterable[Path]) -> list[Path]:
    return sorted(paths, key=lambda path: (words(str(path)), numbers(str(path)), str(path)))


def words(name: str) -> list[str]:
    """What stands before each number of a name, and after the last."""
    return NUMBER.split(name)[::2]


def numbers(name: str) -> list[float]:
    return [float(re.sub("[p,]", ".", text)) for text in NUMBER.findall(name)]


def own_names(paths: Sequence[Path]) -> list[str]:
    """From the folder that holds them all. A date is given in seconds, and a counter after a dot is set apart."""
    root = os.path.commonpath([path.absolute().parent for path in paths])
    names = [path.absolute().relative_to(root).with_suffix("").as_posix() for path in paths]
    with suppress(ValueError):
        found = [match for name in names if (match := DATE.search(name))]
        dates = [datetime(*(int(part or 0) for part in match.groups())) for match in found]  # type: ignore[arg-type]
        if len(found) == len(names) and len(set(dates)) > 1:
            seconds = (f"_t={(date - min(dates)).total_seconds():.0f}_" for date in dates)
            return [DATE.sub(each, name, count=1) for each, name in zip(seconds, names, strict=True)]
    # ParaView writes slice0.1 and slice0.10.
    if {"1", "10"} <= {name.rpartition(".")[2] for name in names}:
        return ["_step".join(name.rsplit(".", 1)) for name in names]
    return names
