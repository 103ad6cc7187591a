"""One benchmark run, measured once and kept as a row in a folder of its own."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from liediscover.io.writing import replacing

Row = dict[str, Any]


@dataclass(frozen=True)
class Job:
    """`labels` name the run in its table. `measure` gets its folder, and may read those of the jobs that it `needs`.

    Keys of a row that hold "second" are times, and are kept only if the job had the machine to itself.
    """

    section: str
    labels: Row
    measure: Callable[[Path], Row]
    needs: tuple["Job", ...] = ()

    def folder(self, work: Path) -> Path:
        return work / self.section / "-".join(map(str, self.labels.values()))

    def beside(self, folder: Path) -> Path:
        """This job's folder, given that of another."""
        return self.folder(folder.parents[1])

    def row(self, work: Path) -> Row | None:
        path = self.folder(work) / "row.json"
        return json.loads(path.read_text(encoding="utf-8")) if path.exists() else None


def run(job: Job, work: Path, timed: bool) -> Row:
    job.folder(work).mkdir(parents=True, exist_ok=True)
    measured = job.measure(job.folder(work))
    row = job.labels | {key: value if timed or "second" not in key else None for key, value in measured.items()}
    with replacing(job.folder(work) / "row.json") as file:
        file.write(json.dumps(row).encode())
    return row
