"""What `check` and the report need of a run beyond its result, and `evidence.npz`."""

import json
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from liediscover.data.preview import Preview
from liediscover.io.writing import replacing
from liediscover.notation.parse import as_text
from liediscover.surrogate.law import Doubt, Uncertainty
from liediscover.surrogate.samples import Samples
from liediscover.symbolic.equation import Equation
from liediscover.symbolic.jets import JetSpace
from liediscover.thresholds import SMALL

FORMAT = 1
FILE_NAME = "evidence.npz"
OPEN = "a term or a coefficient that the data leave open would break it"


@dataclass(frozen=True)
class Evidence:
    """`samples` are those that confirmed the generators. The rest is that of the `Law`."""

    samples: Samples
    preview: Preview
    uncertainty: Uncertainty = field(default_factory=Uncertainty)
    leeway: tuple[Equation, ...] = ()
    logarithmic: tuple[str, ...] = ()


def write_evidence(evidence: Evidence, folder: Path, stamp: Any) -> None:
    """`stamp` is a JSON value that ties the file to its result."""
    samples, preview, uncertainty = evidence.samples, evidence.preview, evidence.uncertainty
    header = {
        "format": FORMAT,
        "stamp": stamp,
        "error": samples.error,
        "doubts": [_encode(each) for each in uncertainty.doubts],
        "small": [_encode(each) for each in uncertainty.small],
        "core": uncertainty.core and as_text(uncertainty.core.solved),
        "logarithmic": evidence.logarithmic,
        "leeway": [as_text(each.solved) for each in evidence.leeway],
    }
    groups = {"values": samples.values, "gradient": samples.gradient, "glimpse": preview.values}
    arrays: dict[str, Any] = {f"{group}.{name}": a for group, table in groups.items() for name, a in table.items()}
    optional = {"owners": samples.owners, "shade": preview.shade, "masked": preview.masked}
    arrays |= {name: a for name, a in optional.items() if a is not None}
    with replacing(folder / FILE_NAME) as file:
        np.savez(file, header=json.dumps(header), **arrays)


def read_evidence(folder: Path, space: JetSpace, equation: Equation | None, stamp: Any) -> Evidence | None:
    """None if the file is absent, damaged or of another run. The result opens regardless."""
    with suppress(OSError, ValueError, KeyError, EOFError, BadZipFile), (folder / FILE_NAME).open("rb") as file:
        arrays = dict(np.load(file, allow_pickle=False))
        header = json.loads(str(arrays["header"]))
        if (header["format"], header["stamp"]) != (FORMAT, stamp):
            return None
        values, gradient, preview = (
            {key.removeprefix(prefix): a for key, a in arrays.items() if key.startswith(prefix)}
            for prefix in ("values.", "gradient.", "glimpse.")
        )
        return Evidence(
            Samples(space, values, gradient, header["error"], arrays.get("owners")),
            Preview(preview, arrays.get("shade"), arrays.get("masked")),
            _uncertainty(header, space, equation),
            tuple(Equation.from_text(space, each) for each in header["leeway"]),
            tuple(header.get("logarithmic", ())),
        )
    return None


def _encode(doubt: Doubt) -> dict[str, Any]:
    return vars(doubt) | {"terms": [(lhs, str(term)) for lhs, term in doubt.terms]}


def _uncertainty(header: dict[str, Any], space: JetSpace, equation: Equation | None) -> Uncertainty:
    """A file without `doubts` may have a `variant`: the equation with all that is open about it added."""
    if equation and header.get("variant"):
        variant = Equation.from_text(space, header["variant"]).solved
        terms = tuple((lhs, variant[lhs] - rhs) for lhs, rhs in equation.solved.items() if variant[lhs] != rhs)
        return Uncertainty((Doubt(terms, SMALL, OPEN, rival=True),))

    def decoded(entry: dict[str, Any]) -> Doubt:
        terms = tuple((lhs, Equation.from_text(space, {lhs: text}).solved[lhs]) for lhs, text in entry["terms"])
        return replace(Doubt(**entry), terms=terms)

    doubts, small = (tuple(map(decoded, header.get(key, ()))) for key in ("doubts", "small"))
    return Uncertainty(doubts, small, Equation.from_text(space, header["core"]) if header.get("core") else None)
