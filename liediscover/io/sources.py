"""Files and folders as `Contents`: one for each part that is read on its own."""

import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from itertools import groupby
from os import PathLike
from pathlib import Path

from liediscover.config import DataConfig
from liediscover.errors import InputError
from liediscover.io import folders, snapshots
from liediscover.io.contents import Contents, concatenated, is_numeric
from liediscover.io.readers.registry import opened, reading
from liediscover.io.subsampling import MOST_TRAJECTORIES

# What is read, the options that read it, what to call it in an error, and its share of the memory allowed.
Part = tuple[Contents, DataConfig, object, float]


def parts_of(names: Sequence[str | PathLike], options: DataConfig, together: bool = False) -> Iterator[Part]:
    """Several files are snapshots of one run, its consecutive sets, or each a run. Each is open during its turn."""
    paths = list(map(Path, names))
    meshes = all(path.suffix.lower() in (".vtu", ".vtk", ".pvtu") for path in paths)
    if len(paths) > 1 and (meshes or _are_snapshots(paths, options, together)):
        runs = list((snapshots.of_meshes if meshes else snapshots.stacked)(folders.in_order(paths), options))
        yield from ((contents, chosen, paths[0], 1 / len(runs)) for contents, chosen in runs)
        return
    sets = [list(group) for _, group in groupby(paths, _run_of)]
    if len(sets) > MOST_TRAJECTORIES:
        raise InputError(f"'{paths[0]}' and the others are {len(sets)} runs; pass at most {MOST_TRAJECTORIES}")
    for group in sets:
        with ExitStack() as stack:
            read = {path: stack.enter_context(opened(path, options)) for path in group}
            if len(read) > 1 and all(each.kind == "Dedalus" for each in read.values()):
                with reading(group[0]):
                    read = {group[0]: _continued({path: read[path] for path in folders.in_order(group)})}
            for path, contents in read.items():
                for each in (contents, *contents.others):
                    yield each, options, path, len(group) / len(read) / len(paths) / (1 + len(contents.others))


def parts_in(folder: str | PathLike, options: DataConfig) -> Iterator[Part]:
    paths, notes = folders.files_in(folder)
    for contents, chosen, name, share in parts_of(paths, options, together=True):
        yield replace(contents, notes=contents.notes + notes), chosen, name, share


def _are_snapshots(paths: list[Path], options: DataConfig, together: bool) -> bool:
    with opened(paths[0], options) as first, reading(paths[0]):
        timed = any(map(snapshots.TIME.search, folders.words(paths[0].stem)[:-1]))
        if together and timed and first.kind.endswith("wide") and "t" in first.arrays:
            raise InputError(
                f"'{paths[0]}' is named for one time, yet is a wide table; "
                "save a snapshot as the columns x, y and u, or name the files one by one if they are runs"
            )
        return first.kind != "Dedalus" and snapshots.is_snapshot(first, paths, options, together)


def _run_of(path: Path) -> str:
    """Dedalus ends the names of a run's files in _s1, _s2, ..."""
    return re.sub(r"_s\d+(?=\.\w+$)", "", str(path))


def _continued(sets: dict[Path, Contents]) -> Contents:
    (start, first), *_ = sets.items()
    timed = [first.coordinates["t"], *first.orders]
    for path, each in sets.items():
        lines = (key for name, key in first.coordinates.items() if name != "t")
        if each.orders != first.orders or any(list(each.arrays[key][:]) != list(first.arrays[key][:]) for key in lines):
            raise InputError(f"'{path}' has other tasks or another grid than '{start}'; pass the sets of one run")
    filled = [each for each in sets.values() if is_numeric(each.arrays[timed[0]])]
    arrays = {key: concatenated([each.arrays[key] for each in filled]) for key in timed}
    note = f"{len(sets)} sets are joined into one run"
    return replace(first, arrays={**first.arrays, **arrays}, notes=(*first.notes, note))
