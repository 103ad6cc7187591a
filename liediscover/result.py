"""The result of a discovery, and `result.json`."""

import json
import re
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import sympy as sp
from numpy.typing import ArrayLike

from liediscover.algebra.commutators import Commutator
from liediscover.algebra.families import Family
from liediscover.algebra.structure import LieAlgebra, lie_algebra
from liediscover.arrays import Array
from liediscover.errors import InputError
from liediscover.evidence import Evidence, read_evidence, write_evidence
from liediscover.io.writing import write_json
from liediscover.notation.parse import as_text, parse, parse_freely
from liediscover.notation.typed import read_field
from liediscover.symbolic.equation import Equation
from liediscover.symbolic.generator import Field, FiniteTest, Generator
from liediscover.symbolic.jets import JetSpace
from liediscover.symbolic.maps import Map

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
    dimension: int | str | None = None
    whole: bool | None = None
    details: dict[str, Any] = field(default_factory=dict)
    evidence: Evidence | None = field(default=None, compare=False)

    @property
    def discrete(self) -> list[Map]:
        """A generating set of the certain discrete symmetries."""
        return [Map(self._parsed(entry["map"])) for entry in self.details.get("discrete", ())]

    @property
    def conserved(self) -> list[tuple[sp.Expr, dict[str, sp.Expr]]]:
        """Each certain conserved density, with its flux along each axis."""
        laws = (({"": entry["density"]}, entry["flux"]) for entry in self.details.get("conserved", ()))
        return [(self._parsed(density)[""], self._parsed(flux)) for density, flux in laws]

    @property
    def algebra(self) -> LieAlgebra | None:
        """That of the certain generators beside any family. None if there are none, or if they do not close."""
        return lie_algebra(self.generators, self.commutators, self.families)

    @property
    def solutions(self) -> list[dict[str, sp.Expr]]:
        """The exact solutions of a typed equation. Each maps a field to its formula."""
        return [
            {z: parse_freely(text) for z, text in each["fields"].items()} for each in self.details.get("solutions", ())
        ]

    def simulate(
        self,
        start: ArrayLike | Mapping[str, float],
        t: ArrayLike,
        inputs: Mapping[str, ArrayLike | Callable[[float], float]] | None = None,
    ) -> dict[str, Array]:
        """Integrate the equation of a time series or a typed ODE, and return each state's values at `t` by its letter.

        `start` holds at `t[0]`. It lists each state, followed by its derivatives below the law's order, as in
        `[u, u_t, v]`; or it maps those names to values. `inputs` maps each input to its values at `t`, to one number,
        or to a function of time. A mapping may use the file's own names. Values are NaN from where the solution blows
        up or leaves the domain of the law.

        Raises `InputError` for unusable arguments, and for a field, a table, a network or a law with free constants.
        """
        from liediscover.report.names import columns_of
        from liediscover.symbolic.simulation import simulate

        return simulate(self.space, self.equation, columns_of(self), start, t, inputs)

    def _parsed(self, texts: dict[str, str]) -> dict[str, sp.Expr]:
        return Equation.from_text(self.space, texts).solved

    def __repr__(self) -> str:
        lines = list(map(str, self.generators)) or ["no generators"]
        if self.space.is_static and not self.generators:
            lines += [f"uncertain: {note}" for note in self.details.get("notes", ())]
        lines += [f"approximately: {generator}" for generator in self.approximate]
        return "\n".join([*lines, *(f"undecided: {generator}" for generator in self.uncertain)])

    # The report is built on this class, so it is imported late.
    def __str__(self) -> str:
        from liediscover.report.terminal import printed

        return printed(self)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _repr_latex_(self) -> str | None:
        from liediscover.report.notebook import typeset

        return typeset(self)

    def _repr_markdown_(self) -> str:
        from liediscover.report.notebook import markdown

        return markdown(self)

    def save(self, folder: str | Path) -> Path:
        """Write `folder/result.json` and its `evidence.npz`, each atomically."""
        path = Path(folder) / FILE_NAME
        write_json(path, _encode(self))
        if self.evidence is not None:
            write_evidence(self.evidence, path.parent, _stamp(self))
        return path


def labelled(result: Result) -> dict[str, Generator]:
    """The claimed generators as v1, v2, ..., and then the approximate ones as a1, a2, ..."""
    lists = {"v": result.generators, "a": result.approximate}
    return {f"{letter}{i}": g for letter, listed in lists.items() for i, g in enumerate(listed, start=1)}


def entries(result: Result, key: str) -> list[dict[str, Any]]:
    """The maps, conservation laws or reductions: the certain ones, and then the others."""
    return [*result.details.get(key, ()), *result.details.get("doubtful", {}).get(key, ())]


def is_typed_run(result: Result) -> bool:
    return bool(result.details.get("surrogate", {}).get("kind") == "typed")


def no_generators(result: Result, option: str) -> str:
    """Why there is nothing to use, and the `option` that would take the approximate generators."""
    if result.approximate:
        return f"the run has no certain generators ({option} takes its approximate ones)"
    return "the run has no generators"


def load(path: str | Path) -> Result:
    """Read a run's folder, or its `result.json`. Formulas are parsed, never evaluated."""
    path = Path(path) / FILE_NAME if Path(path).is_dir() else Path(path)
    try:
        stored = json.loads(path.read_text(encoding="utf-8"))
        if stored["format"] != FORMAT:
            raise InputError(f"'{path}' has format {stored['format']}, not {FORMAT}; upgrade liediscover to read it")
        result = _decode(stored)
        return replace(result, evidence=read_evidence(path.parent, result.space, result.equation, _stamp(result)))
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot read '{path}': {error.strerror}; pass the folder of a finished run") from error
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"'{path}' is not a whole result ({error!r}); run discover again") from error


def result_of(run: Result | str | Path) -> Result:
    return run if isinstance(run, Result) else load(run)


def generators_of(given: Any, space: JetSpace) -> list[Generator]:
    """The certain generators of a result or its folder; or a list of generators and formulas, over `space`."""
    if isinstance(given, str) and re.search(r"∂|\bd_\w", given) and not Path(given).exists():
        given = [given]
    listed = result_of(given).generators if isinstance(given, Result | str | Path) else given
    found = [
        Generator(read_field(each, space.variables)) if isinstance(each, str) else each
        for each in ([listed] if isinstance(listed, Generator) else listed)
    ]
    for each in found:
        if not isinstance(each, Generator):
            raise InputError(f"a generator cannot be {each!r}; pass text such as 't*d_x', or a Generator")
        names = {*each.components, *(str(z) for value in each.components.values() for z in value.free_symbols)}
        if not names <= set(space.variables):
            raise InputError(f"{each} is not about {', '.join(space.variables)}; pass generators of these data")
    return found


def _stamp(result: Result) -> list[Any]:
    return [result.details.get(key) for key in ("fingerprint", "spectrum")]


def _encode(result: Result) -> dict[str, Any]:
    def generators(listed: list[Generator]) -> list[dict[str, Any]]:
        entries = (asdict(g) | {"components": as_text(g.components)} for g in listed)
        return [{key: value for key, value in entry.items() if value is not None} for entry in entries]

    return {
        "format": FORMAT,
        "status": result.status,
        "variables": result.space.as_json(),
        "generators": generators(result.generators),
        "uncertain": generators(result.uncertain),
        "approximate": generators(result.approximate),
        "dimension": result.dimension,
        "whole": result.whole,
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
    space = JetSpace.from_json(rest.pop("variables"))

    def components(texts: dict[str, str]) -> Field:
        if unknown := set(texts) - set(space.variables):
            raise KeyError(*unknown)
        return {
            name: parse(text, space.variables + space.constants, arbitrary=dict(space.functions))
            for name, text in texts.items()
        }

    def generator(entry: dict[str, Any]) -> Generator:
        plain = {key: entry[key] for key in ("name", "residual", "proved", "broken", "reason") if key in entry}
        finite = FiniteTest(**entry["finite"]) if "finite" in entry else None
        return Generator(components(entry["components"]), finite=finite, **plain)

    equation = rest.pop("equation", None)
    return Result(
        space=space,
        status=rest.pop("status", "certain"),
        generators=list(map(generator, rest.pop("generators"))),
        uncertain=list(map(generator, rest.pop("uncertain", []))),
        approximate=list(map(generator, rest.pop("approximate", []))),
        families=[Family(f["name"], f["description"], tuple(f["members"])) for f in rest.pop("families", [])],
        commutators=[
            Commutator(
                c["left"],
                c["right"],
                c["equals"] and {int(k): parse(v, space.constants) for k, v in c["equals"].items()},
            )
            for c in rest.pop("commutators", [])
        ],
        equation=equation and Equation.from_text(space, equation),
        dimension=rest.pop("dimension", None),
        whole=rest.pop("whole", None),
        details=rest,
    )
