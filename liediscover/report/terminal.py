"""A result as terminal text."""

from collections.abc import Iterator

from liediscover.notation.pretty import combination
from liediscover.report import consequences, phrases
from liediscover.report.inspection import inspection
from liediscover.result import Result, labelled
from liediscover.symbolic.generator import Generator, confidence

# Longer formulas push their own remarks to the right, not everyone's.
FORMULA_WIDTH = 56
MOST_COMMUTATORS = 24
MOST_UNCERTAIN = 8


def summary(result: Result) -> str:
    sections: tuple[Iterator[str], ...] = (_setting(result), _generators(result), _approximate(result), _groups(result))
    sections += (_commutators(result), consequences.lines(result), _doubts(result))
    return "\n\n".join(text for lines in sections if (text := "\n".join(lines)))


def _setting(result: Result) -> Iterator[str]:
    yield from inspection(result.details["data"])
    if phrases.is_typed_run(result):
        yield f"Law        {result.equation}"
        return
    surrogate = result.details["surrogate"]
    law = str(result.equation) if result.equation else phrases.network_phrase(surrogate)
    if not result.space.is_static:
        yield f"Law        {law}   ({phrases.fit_phrase(surrogate)})"
    elif surrogate["kind"] != "model":
        yield f"Fit        held-out error {surrogate['fit_error']:.1e} of the target's spread"
    yield from (f"  {line}" for line in phrases.coefficient_lines(surrogate))
    yield f"Surrogate  {surrogate['kind']}: {surrogate['reason']}"
    yield from (f"Found      {flaw}" for flaw in surrogate.get("flaws", ()))
    if limit := phrases.detection_limit(surrogate):
        yield f"Limit      {limit}"


def _generators(result: Result) -> Iterator[str]:
    yield phrases.headline(result)
    rows = list(labelled(result).items())[: len(result.generators)]
    members = {i for family in result.families for i in family.members}
    yield from _rows([row for i, row in enumerate(rows) if i not in members])
    for family in result.families:
        yield f"Family ({family.name}): {family.description}"
        yield from _rows([rows[i] for i in family.members])
    if any(generator.proved for generator in result.generators) and not phrases.is_typed_run(result):
        yield f"'proved': {phrases.PROVED}"


def _approximate(result: Result) -> Iterator[str]:
    if result.approximate:
        yield phrases.approximate_heading(result)
        yield from _rows(list(labelled(result).items())[len(result.generators) :])


def _groups(result: Result) -> Iterator[str]:
    if phrase := phrases.groups_phrase(result):
        yield phrase


def _rows(rows: list[tuple[str, Generator]]) -> Iterator[str]:
    width = min(max((len(str(generator)) for _, generator in rows), default=0), FORMULA_WIDTH)
    for label, generator in rows:
        yield f"  {label:<4}{generator!s:<{width}}   {generator.name}, {confidence(generator)}"


def _commutators(result: Result) -> Iterator[str]:
    if len(result.commutators) > MOST_COMMUTATORS:
        yield f"{len(result.commutators)} commutators do not vanish; report.html has their table."
    elif result.commutators:
        yield "Commutators (the others vanish)"
        for entry in result.commutators:
            value = (
                combination((c, f"v{k + 1}") for k, c in entry.equals.items()) if entry.equals else "not listed above"
            )
            yield f"  [v{entry.left + 1}, v{entry.right + 1}] = {value}"


def _doubts(result: Result) -> Iterator[str]:
    yield from (f"Uncertain: {note}" for note in result.details["notes"])
    if result.uncertain:
        yield f"{len(result.uncertain)} undecided: {phrases.UNDECIDED}"
    for generator in result.uncertain[:MOST_UNCERTAIN]:
        yield f"  ?   {generator}"
    if len(result.uncertain) > MOST_UNCERTAIN:
        yield f"  and {len(result.uncertain) - MOST_UNCERTAIN} more in result.json"
