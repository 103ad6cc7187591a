"""The result of a discovery, and `result.json`."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import sympy as sp

from liediscover.algebra.commutators import Commutator
from liediscover.algebra.families import Family
from liediscover.errors import InputError
from liediscover.files import replacing
from liediscover.symbolic.equation import Equation
from liediscover.symbolic.generator import Field, FiniteTest, Generator
from liediscover.symbolic.jets import JetSpace
from liediscover.symbolic.parse import parse

FORMAT = 1
FILE_NAME = "result.json"


@dataclass(frozen=True, kw_only=True, repr=False)
class Result:
    """What `discover` found; docs/result.md describes each attribute.

    `details` holds the remaining sections of `result.json` as plain JSON values.
    """

    space: JetSpace
    status: str
    generators: list[Generator]
    uncertain: list[Generator]
    families: list[Family]
    commutators: list[Commutator]
    equation: Equation | None
    approximate: list[Generator] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)

    def __repr__(self) -> str:
        lines = list(map(str, self.generators)) or ["no generators"]
        return "\n".join([*lines, *(f"approximately: {generator}" for generator in self.approximate)])

    def _repr_latex_(self) -> str | None:
        rows = [rf"v_{{{i}}} &= {g._repr_latex_().strip('$')}" for i, g in enumerate(self.generators, start=1)]
        return "$\\begin{aligned}" + r" \\ ".join(rows) + "\\end{aligned}$" if rows else None

    def save(self, folder: str | Path) -> Path:
        """Write `folder/result.json`, atomically."""
        path = Path(folder) / FILE_NAME
        text = json.dumps(_encode(self), indent=2, ensure_ascii=False, allow_nan=False)
        with replacing(path) as file:
            file.write(text.encode() + b"\n")
        return path


def load(path: str | Path) -> Result:
    """Read a run's folder, or its `result.json`. Formulas are parsed, never evaluated."""
    path = Path(path) / FILE_NAME if Path(path).is_dir() else Path(path)
    try:
        stored = json.loads(path.read_text(encoding="utf-8"))
        if stored["format"] != FORMAT:
            raise InputError(f"'{path}' has format {stored['format']}, not {FORMAT}; upgrade liediscover to read it")
        return _decode(stored)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot read '{path}': {error.strerror}; pass the --out folder of a finished run") from error
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"'{path}' is not a whole result ({error!r}); run discover again") from error


def as_text(exprs: Mapping[str, sp.Expr]) -> dict[str, str]:
    return {name: str(expr) for name, expr in exprs.items()}


def _encode(result: Result) -> dict[str, Any]:
    def generators(listed: list[Generator]) -> list[dict[str, Any]]:
        entries = (asdict(g) | {"components": as_text(g.components)} for g in listed)
        return [{key: value for key, value in entry.items() if value is not None} for entry in entries]

    return {
        "format": FORMAT,
        "status": result.status,
        "variables": asdict(result.space),
        "generators": generators(result.generators),
        "uncertain": generators(result.uncertain),
        **({} if result.space.dependent else {"approximate": generators(result.approximate)}),
        "families": [asdict(family) for family in result.families],
        "commutators": [
            vars(c) | {"equals": None if c.equals is None else {str(k): str(v) for k, v in c.equals.items()}}
            for c in result.commutators
        ],
        "equation": result.equation and as_text(result.equation.solved),
    } | result.details


def _decode(stored: dict[str, Any]) -> Result:
    rest = dict(stored)
    del rest["format"]
    variables = rest.pop("variables")
    space = JetSpace(tuple(variables["independent"]), tuple(variables["dependent"]))

    def components(texts: dict[str, str]) -> Field:
        if unknown := set(texts) - set(space.variables):
            raise KeyError(*unknown)
        return {name: parse(text, space.variables) for name, text in texts.items()}

    def generators(entries: list[dict[str, Any]]) -> list[Generator]:
        return [
            Generator(
                components(g["components"]),
                g.get("name", ""),
                g.get("residual", 0.0),
                g.get("proved", False),
                FiniteTest(**g["finite"]) if "finite" in g else None,
            )
            for g in entries
        ]

    equation = rest.pop("equation", None)
    return Result(
        space=space,
        status=rest.pop("status", "certain"),
        generators=generators(rest.pop("generators")),
        uncertain=generators(rest.pop("uncertain", [])),
        approximate=generators(rest.pop("approximate", [])),
        families=[Family(f["name"], f["description"], tuple(f["members"])) for f in rest.pop("families", [])],
        commutators=[
            Commutator(c["left"], c["right"], c["equals"] and {int(k): parse(v, ()) for k, v in c["equals"].items()})
            for c in rest.pop("commutators", [])
        ],
        equation=equation and Equation.from_text(space, equation),
        details=rest,
    )
