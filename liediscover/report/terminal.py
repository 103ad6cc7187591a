"""A result as terminal text."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from math import inf
from typing import Any

import sympy as sp

from liediscover.errors import as_keywords
from liediscover.notation.parse import parse_freely
from liediscover.notation.pretty import combination, pretty
from liediscover.report import consequences, phrases, typed
from liediscover.report.dynamics import dynamics
from liediscover.report.inspection import counted, inspection
from liediscover.report.names import Names, names_of, shown_names
from liediscover.result import Result, labelled
from liediscover.symbolic.generator import Generator, confidence
from liediscover.thresholds import RESIDUAL_FLOOR

# Longer formulas push their own remarks to the right, not everyone's. A longer law gets a line for each equation.
FORMULA_WIDTH, LAW_WIDTH = 56, 80
MOST_COMMUTATORS = 24
# Of the approximate and of the undecided generators, so many are shown, if they have no more characters than this.
MOST_APPROXIMATE, MOST_UNDECIDED, SHORT = 7, 4, 32
OF_NO_KIND = ("point symmetry", "change of field", "change of time")


def summary(result: Result, names: Names | None = None, said: Collection[str] = ()) -> str:
    """The answer, without the lines on the reading of the data that have been `said` already."""
    names = names or shown_names(result)
    setting = [*_reading(result, said), *_law(result, names)]
    sections = [setting, _generators(result, names), _approximate(result, names), *closing_lines(result, names)]
    return "\n\n".join(text for lines in sections if (text := "\n".join(lines)))


def printed(result: Result) -> str:
    """The summary for Python: under the file's own names and units, and with keyword arguments for flags."""
    return as_keywords(summary(result, names_of(result)))


def _reading(result: Result, said: Collection[str]) -> list[str]:
    lines = (
        [line for line in inspection(result.details["data"]) if line not in said] if "data" in result.details else []
    )
    return ["Data       as the fit took them", *lines] if lines and lines[0].startswith(" ") else lines


def _law(result: Result, names: Names) -> Iterator[str]:
    surrogate = result.details.get("surrogate")
    if phrases.is_typed_run(result) or (surrogate is None and result.equation):
        yield f"Law        {result.equation}"
    elif surrogate is not None:
        fit, *rest = remarks(result, names)
        if not result.space.is_static:
            law = names.text(str(result.equation) if result.equation else phrases.network_phrase(surrogate))
            law = law.replace(";  ", "\n" + " " * 11) if len(law) > LAW_WIDTH else law
            yield f"Law        {law}   ({phrases.fit_phrase(surrogate)})"
        elif surrogate["kind"] != "model":
            yield fit
        yield from _coefficients(surrogate, names)
        yield from rest


def remarks(result: Result, names: Names) -> Iterator[str]:
    """How well a fitted law fits, how it moves, why it was chosen, and what it may have missed."""
    if (surrogate := result.details.get("surrogate")) is None or phrases.is_typed_run(result):
        return
    of_table = f"held-out error {surrogate['fit_error']:.1e} of the target's spread"
    yield f"Fit        {of_table if result.space.is_static else phrases.fit_phrase(surrogate)}"
    if hidden := phrases.hidden_phrase(result):
        yield f"Hidden     {hidden}"
    yield from (f"{title:<11}{text}" for title, text in dynamics(result, names))
    if not (result.space.is_series and result.equation):
        yield f"Surrogate  {surrogate['kind']}: {surrogate['reason']}"
    yield from (f"Found      {names.text(flaw)}" for flaw in surrogate.get("flaws", ()))
    if limit := phrases.detection_limit(surrogate):
        yield f"Limit      {limit}"


def _coefficients(surrogate: dict[str, Any], names: Names) -> Iterator[str]:
    rows = [
        (names.text(f"{lhs}: {pretty(parse_freely(term))}"), f"{value} {names.unit_of_coefficient(lhs, term)}".strip())
        for lhs, term, value in phrases.coefficient_rows(surrogate)
    ]
    yield from (f"  {term:<{max(len(each) for each, _ in rows)}}   {text}" for term, text in rows)


def _generators(result: Result, names: Names) -> Iterator[str]:
    yield phrases.headline(result)
    rows = list(labelled(result).items())[: len(result.generators)]
    members = {i for family in result.families for i in family.members}
    yield from _rows([row for i, row in enumerate(rows) if i not in members], names)
    for family in result.families:
        yield f"Family ({family.name}): {names.text(family.description)}"
        yield from _rows([rows[i] for i in family.members], names)
    if any(generator.proved for generator in result.generators) and not phrases.is_typed_run(result):
        yield f"'proved': {phrases.PROVED}"


def _approximate(result: Result, names: Names) -> Iterator[str]:
    """Those that share a reason stand under one statement of it."""
    rows = list(labelled(result).items())[len(result.generators) :]
    if result.space.is_static:
        yield from [phrases.approximate_heading(result), *_rows(rows, names)] if rows else ()
        return
    groups: dict[str, list[tuple[str, Generator]]] = {}
    for label, generator in (rows[i] for i in _usable(result.approximate, MOST_APPROXIMATE)):
        groups.setdefault(confidence(generator), []).append((label, generator))
    for reason, group in groups.items():
        yield f"Approximate{' (each)' * (len(group) > 1)}: {names.text(reason)}"
        yield from _rows(group, names, with_confidence=False)


def _usable(generators: Sequence[Generator], most: int) -> list[int]:
    """The positions of those that can be read at a glance, simplest first.

    Each is short and of a known kind, and is affine unless none of them is.
    """
    degrees = {
        i: max(sp.total_degree(value) if value.is_polynomial() else inf for value in generator.components.values())
        for i, generator in enumerate(generators)
        if len(str(generator)) <= SHORT and generator.name not in OF_NO_KIND
    }
    affine = [i for i, degree in degrees.items() if degree <= 1]
    return sorted(affine or degrees, key=degrees.__getitem__)[:most]


def closing_lines(result: Result, names: Names, all_approximate: bool = False) -> list[Iterable[str]]:
    """The sections that follow the generators, of which `all_approximate` ones may have been shown."""
    groups, brief = filter(None, [phrases.groups_phrase(result)]), _is_rough_series(result)
    following = map(names.text, consequences.lines(result, with_structure=not brief))
    notes = [*_doubts(result, names), *_left_out(result, all_approximate or result.space.is_static)]
    commutators = _commutators(result) if _shows_commutators(result) else ()
    return [groups, commutators, following, typed.case_lines(result), notes, _legend(result, names)]


def _is_rough_series(result: Result) -> bool:
    return bool(result.space.is_series and result.details.get("surrogate", {}).get("fit_error", 0) > RESIDUAL_FLOOR)


def _shows_commutators(result: Result) -> bool:
    return len(result.commutators) <= MOST_COMMUTATORS and not _is_rough_series(result)


def _left_out(result: Result, all_approximate: bool) -> Iterator[str]:
    """One line for all that only the report has."""
    parts = []
    for grade, listed, most in (
        ("approximate", [] if all_approximate else result.approximate, MOST_APPROXIMATE),
        ("undecided", result.uncertain, MOST_UNDECIDED),
    ):
        if (shown := len(_usable(listed, most))) < len(listed):
            noun = f"{'more ' * bool(shown)}{grade} generator"
            parts.append(counted(len(listed) - shown, noun, f"{noun}s"))
    if result.commutators and not _shows_commutators(result):
        parts.append("the commutators")
    if parts:
        yield f"The report also has {' and '.join(filter(None, [', '.join(parts[:-1]), parts[-1]]))}."


def _legend(result: Result, names: Names) -> Iterator[str]:
    if units := [f"{names.own.get(letter, letter)} in {unit}" for letter, unit in names.units.items()]:
        yield f"Units      {', '.join(units)}"
    if letters := phrases.letters_phrase(result, names):
        yield f"Letters    {letters}"


def _rows(rows: list[tuple[str, Generator]], names: Names, with_confidence: bool = True) -> Iterator[str]:
    formulas = [names.text(str(generator)) for _, generator in rows]
    width = min(max(map(len, formulas), default=0), FORMULA_WIDTH)
    for (label, generator), formula in zip(rows, formulas, strict=True):
        yield (
            f"  {label:<4}{formula:<{width}}   {generator.name}"
            + f", {names.text(confidence(generator))}" * with_confidence
        )


def _commutators(result: Result) -> Iterator[str]:
    if result.commutators:
        yield "Commutators (the others vanish)"
        for entry in result.commutators:
            value = (
                combination((c, f"v{k + 1}") for k, c in entry.equals.items()) if entry.equals else "not listed above"
            )
            yield f"  [v{entry.left + 1}, v{entry.right + 1}] = {value}"


def _doubts(result: Result, names: Names) -> Iterator[str]:
    yield from (f"Uncertain: {names.text(note)}" for note in result.details.get("notes", ()))
    if shown := _usable(result.uncertain, MOST_UNDECIDED):
        yield f"Undecided: {phrases.UNDECIDED}"
        yield from (f"  ?   {names.text(str(result.uncertain[i]))}" for i in shown)
