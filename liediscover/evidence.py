"""What `check` and the report need of a run beyond its result, and `evidence.npz`."""

import json
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from liediscover.data.glimpse import Glimpse
from liediscover.data.samples import Samples
from liediscover.files import replacing
from liediscover.symbolic.equation import Equation
from liediscover.symbolic.jets import JetSpace
from liediscover.symbolic.parse import as_text

FORMAT = 1
FILE_NAME = "evidence.npz"


@dataclass(frozen=True)
class Evidence:
    """`samples` are those that confirmed the generators. `variant` and `leeway` are those of the `Surrogate`."""

    samples: Samples
    glimpse: Glimpse
    variant: Equation | None = None
    leeway: tuple[Equation, ...] = ()


def write_evidence(evidence: Evidence, folder: Path, stamp: Any) -> None:
    """`stamp` is a JSON value that ties the file to its result."""
    samples, glimpse = evidence.samples, evidence.glimpse
    header = {
        "format": FORMAT,
        "stamp": stamp,
        "error": samples.error,
        "variant": evidence.variant and as_text(evidence.variant.solved),
        "leeway": [as_text(each.solved) for each in evidence.leeway],
    }
    groups = {"values": samples.values, "gradient": samples.gradient, "glimpse": glimpse.values}
    arrays: dict[str, Any] = {f"{group}.{name}": a for group, table in groups.items() for name, a in table.items()}
    optional = {"owners": samples.owners, "shade": glimpse.shade, "masked": glimpse.masked}
    arrays |= {name: a for name, a in optional.items() if a is not None}
    with replacing(folder / FILE_NAME) as file:
        np.savez(file, header=json.dumps(header), **arrays)


def read_evidence(folder: Path, space: JetSpace, stamp: Any) -> Evidence | None:
    """None if the file is absent, damaged or of another run. The result opens regardless."""
    with suppress(OSError, ValueError, KeyError, EOFError, BadZipFile), (folder / FILE_NAME).open("rb") as file:
        arrays = dict(np.load(file, allow_pickle=False))
        header = json.loads(str(arrays["header"]))
        if (header["format"], header["stamp"]) != (FORMAT, stamp):
            return None
        values, gradient, glimpse = (
            {key.removeprefix(prefix): a for key, a in arrays.items() if key.startswith(prefix)}
            for prefix in ("values.", "gradient.", "glimpse.")
        )
        return Evidence(
            Samples(space, values, gradient, header["error"], arrays.get("owners")),
            Glimpse(glimpse, arrays.get("shade"), arrays.get("masked")),
            header["variant"] and Equation.from_text(space, header["variant"]),
            tuple(Equation.from_text(space, each) for each in header["leeway"]),
        )
    return None
