"""A result as terminal text."""

from collections.abc import Iterable, Iterator
from typing import Any

from liediscover.errors import as_keywords
from liediscover.notation.parse import parse_freely
from liediscover.notation.pretty import combination, pretty
from liediscover.report import consequences, phrases, typed
from liediscover.report.inspection import inspection
from liediscover.report.names import Names, names_of
from liediscover.result import Result, labelled
from liediscover.symbolic.generator import Generator, confidence

# Longer formulas push their own remarks to the right, not everyone's.
FORMULA_WIDTH = 56
MOST_COMMUTATORS = 24
MOST_UNCERTAIN = 8


def summary(result: Result, names: Names | None = None) -> str:
    """In the letters of `result.json`, unless `names` has others."""
    names = names or Names()
    sections = [_setting(result, names), _generators(result, names), _approximate(result, names)]
    return "\n\n".join(text for lines in (*sections, *closing_lines(result, names)) if (text := "\n".join(lines)))


def printed(result: Result) -> str:
    """The summary for Python: under the file's own names and units, and with keyword arguments for flags."""
    return as_keywords(summary(result, names_of(result)))


def _setting(result: Result, names: Names) -> Iterator[str]:
    if "data" in result.details:
        yield from inspection(result.details["data"])
    surrogate = result.details.get("surrogate")
    if phrases.is_typed_run(result) or (surrogate is None and result.equation):
        yield f"Law        {result.equation}"
    elif surrogate is not None:
        fit, *rest = remarks(result, names)
        if not result.space.is_static:
            law = str(result.equation) if result.equation else phrases.network_phrase(surrogate)
            yield f"Law        {names.text(law)}   ({phrases.fit_phrase(surrogate)})"
        elif surrogate["kind"] != "model":
            yield fit
        yield from _coefficients(surrogate, names)
        yield from rest


def remarks(result: Result, names: Names) -> Iterator[str]:
    """How well a fitted law fits, why it was chosen, and what it may have missed."""
    if (surrogate := result.details.get("surrogate")) is None or phrases.is_typed_run(result):
        return
    of_table = f"held-out error {surrogate['fit_error']:.1e} of the target's spread"
    yield f"Fit        {of_table if result.space.is_static else phrases.fit_phrase(surrogate)}"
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
    if result.approximate:
        yield phrases.approximate_heading(result)
        yield from _rows(list(labelled(result).items())[len(result.generators) :], names)


def closing_lines(result: Result, names: Names) -> list[Iterable[str]]:
    """The sections that follow the generators."""
    groups, following = filter(None, [phrases.groups_phrase(result)]), map(names.text, consequences.lines(result))
    return [groups, _commutators(result), following, typed.case_lines(result), _doubts(result, names), _legend(names)]


def _legend(names: Names) -> Iterator[str]:
    letters = [f"{letter} for {name}" for letter, name in names.changed.items()]
    if units := [f"{names.own.get(letter, letter)} in {unit}" for letter, unit in names.units.items()]:
        yield f"Units      {', '.join(units)}"
    if letters:
        yield f"Letters    the attributes of the result, and result.json, have {', '.join(letters)}"


def _rows(rows: list[tuple[str, Generator]], names: Names) -> Iterator[str]:
    formulas = [names.text(str(generator)) for _, generator in rows]
    width = min(max(map(len, formulas), default=0), FORMULA_WIDTH)
    for (label, generator), formula in zip(rows, formulas, strict=True):
        yield f"  {label:<4}{formula:<{width}}   {generator.name}, {names.text(confidence(generator))}"


def _commutators(result: Result) -> Iterator[str]:
    if len(result.commutators) > MOST_COMMUTATORS:
        yield f"{len(result.commutators)} commutators do not vanish; the report has their table."
    elif result.commutators:
        yield "Commutators (the others vanish)"
        for entry in result.commutators:
            value = (
                combination((c, f"v{k + 1}") for k, c in entry.equals.items()) if entry.equals else "not listed above"
            )
            yield f"  [v{entry.left + 1}, v{entry.right + 1}] = {value}"


def _doubts(result: Result, names: Names) -> Iterator[str]:
    yield from (f"Uncertain: {note}" for note in result.details.get("notes", ()))
    if result.uncertain:
        yield f"{len(result.uncertain)} undecided: {phrases.UNDECIDED}"
    for generator in result.uncertain[:MOST_UNCERTAIN]:
        yield f"  ?   {names.text(str(generator))}"
    if len(result.uncertain) > MOST_UNCERTAIN:
        yield f"  and {len(result.uncertain) - MOST_UNCERTAIN} more in result.json"
