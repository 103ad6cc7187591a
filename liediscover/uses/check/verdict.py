"""The test of one generator, by the criterion and the samples that confirmed a run's own."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import sympy as sp

from liediscover.algebra.exact import proves
from liediscover.algebra.grades import objection
from liediscover.algebra.invariant_fields import confirming_bound
from liediscover.algebra.multiples import is_new
from liediscover.algebra.solved import TABLE_SECONDS, as_sum
from liediscover.algebra.survival import Survival, crossings
from liediscover.config import load_config
from liediscover.criterion.columns import Criterion
from liediscover.criterion.graph import local_defect
from liediscover.errors import InconclusiveError, InputError
from liediscover.evidence import FILE_NAME, Evidence
from liediscover.notation.numbers import percent, rounded
from liediscover.notation.pretty import SHOWN_DIGITS, combination
from liediscover.notation.typed import most_digits, read_field
from liediscover.result import Result, is_typed_run, labelled, result_of
from liediscover.surrogate.law import APPROXIMATE, CERTAIN, UNDECIDED, Doubt, Uncertainty
from liediscover.surrogate.samples import Samples
from liediscover.surrogate.typed import typed_law
from liediscover.symbolic.budget import within
from liediscover.symbolic.equation import Equation
from liediscover.symbolic.generator import Field, Generator, field_series, weighted_sum
from liediscover.symbolic.maps import ARROW, Map, read_map
from liediscover.symbolic.scalings import from_logarithms, in_logarithms
from liediscover.symbolic.taylor import HUGE, Taylor
from liediscover.thresholds import CLEAR_GAP, COARSE, LOOSEST, NEAR_NULL, ROUGHEST, SLIGHT, WORST_EXACT
from liediscover.uses.check.defect import blur, residual_of, suited
from liediscover.uses.check.maps import graded_map
from liediscover.uses.check.nearest import Nearest, nearest
from liediscover.uses.run_data import data_of

FEWEST_POINTS = 100
# A decimal that is as long as a printed one, or one digit shorter, is taken to be rounded, and may cost this much.
ROUNDED_DIGITS, ROUNDED = SHOWN_DIGITS - 1, 2e-5
WORDS = {
    CERTAIN: "certain: holds on the data",
    APPROXIMATE: "approximate: holds to a degree",
    UNDECIDED: "undecided: the data cannot tell",
    None: "does not hold on the data",
}
UNPROVED = "it passes, but cannot be proved; a large part may hide a small one, so check them apart"
# A grade, or None for a field that is no symmetry; and a note on it.
Graded = tuple[str | None, str | None]


@dataclass(frozen=True, kw_only=True, repr=False)
class Verdict:
    """`holds` is None if the `grade` is approximate or undecided. `residual` is judged against `tolerance`.

    `nearest` is a combination of the run's generators, named for it, and `distance` is the sine of the angle to that.
    """

    generator: Generator | Map
    holds: bool | None
    residual: float
    tolerance: float
    nearest: Generator | None
    distance: float | None
    notes: tuple[str, ...]
    grade: str | None = None
    _typed: bool = False

    def __bool__(self) -> bool:
        return bool(self.holds)

    def __repr__(self) -> str:
        near = "none of the run's generators comes near"
        if self.nearest is not None and self.distance is not None:
            away = f"; {float(f'{100 * self.distance:.2g}'):g}% away" * (self.distance > self.tolerance)
            near = f"{self.nearest}   ({self.nearest.name}{away})"
        words = WORDS[self.grade or {True: CERTAIN, None: UNDECIDED}.get(self.holds)]
        lines = [
            f"Generator  {self.generator}",
            f"Residual   {self.residual:.1e}   (tolerance {self.tolerance:.0e})",
            f"Verdict    {words.replace('on the data', 'for the equation') if self._typed else words}",
            f"Nearest    {near}",
        ]
        lines = [f"Map        {self.generator}", lines[2]] if isinstance(self.generator, Map) else lines
        return "\n".join([*lines, *(f"Note       {note}" for note in self.notes)])


def check(run: Result | str | Path, generator: Generator | Map | Mapping[str, Any] | str) -> Verdict:
    """Test `generator`, such as `"6*t*d_x + d_u"`, on the data of a run or its folder.

    It may also be a finite map, such as `"x -> -x, u -> -u"` or `{"x": "-x"}`.

    Raises `InputError` if it cannot be read, or if the run has neither its evidence nor its data.
    """
    result = result_of(run)
    if isinstance(generator, Map | Mapping) or (isinstance(generator, str) and ARROW.search(generator)):
        return _of_map(read_map(generator, result.space), result)
    field = _field(generator, result)
    _check_sides(field, result.space.outputs)
    if is_typed_run(result) and result.equation:
        return _of_typed(field, result, result.equation)
    evidence = result.evidence or _refitted(result)
    if not (names := evidence.logarithmic):
        return _of_data(field, generator, result, evidence)

    def changed(each: Generator, change: Callable[[Field, Sequence[str]], Field] = in_logarithms) -> Generator:
        return replace(each, components=change(each.components, names))

    logs = replace(
        result, generators=[*map(changed, result.generators)], approximate=[*map(changed, result.approximate)]
    )
    verdict = _of_data(in_logarithms(field, names), generator, logs, evidence)
    near = verdict.nearest and changed(verdict.nearest, from_logarithms)
    return replace(verdict, generator=Generator(field, residual=verdict.residual), nearest=near)


def _of_map(given: Map, result: Result) -> Verdict:
    """A proof decides, so its residual is 0 or 1."""
    plain = is_typed_run(result) or result.equation is None
    grade, note = graded_map(
        given, result, Uncertainty() if plain else (result.evidence or _refitted(result)).uncertainty
    )
    verdict = _verdict(Generator({}, residual=float(grade is None)), grade, 0.0, None, {}, [note] if note else [])
    return replace(verdict, generator=given, _typed=is_typed_run(result))


def _of_data(field: Field, generator: Generator | str, result: Result, evidence: Evidence) -> Verdict:
    """`generator` is the `field` as the user wrote it."""
    criterion = Criterion(_defined(field, evidence.samples), load_config().criterion)
    samples, residual, notes = criterion.samples, residual_of(field, criterion), []
    if len(samples) < len(evidence.samples):
        notes.append(f"it is defined at {len(samples) / len(evidence.samples):.0%} of the points, and judged there")

    crossed = _crossed(field, result.equation, criterion)
    residual = max(residual, crossed, local_defect(field, samples) if result.space.outputs else 0.0)

    rough = result.space.is_static and samples.error > WORST_EXACT
    tolerance = ROUGHEST if rough else confirming_bound(criterion) if result.space.is_static else criterion.bounds.high
    if result.equation is None and evidence.uncertainty.doubts:
        tolerance = max(tolerance, NEAR_NULL[1] * samples.error)
    digits = most_digits(generator if isinstance(generator, str) else str(generator.components))
    exact = digits < ROUNDED_DIGITS
    tolerance = tolerance if exact else max(tolerance, ROUNDED)
    # Far from the origin of a variable, rounding alone can lift a residual above the tolerance.
    proved = exact and result.equation is not None and bool(proves(result.equation, field))
    passes, same = proved or residual <= tolerance, min(CLEAR_GAP * tolerance, LOOSEST)
    other = None
    if not passes and result.equation and evidence.leeway and crossed <= tolerance:
        other = suited(field, result.equation, evidence.leeway, criterion, tolerance)
    if other is not None:
        shown = Equation(other.space, {lhs: rounded(rhs, SHOWN_DIGITS) for lhs, rhs in other.solved.items()})
        notes.append(f"it is a symmetry of {shown}, which is within the error bars of the fit {result.equation}")

    listed = {label: g for label, g in labelled(result).items() if rough or label.startswith("v")}
    near = nearest(field, listed, samples.points, same)
    close = near is not None and near.distance <= SLIGHT
    spanned = close and (other is not None or (near is not None and near.distance <= same))
    grade: str | None
    note: str | None
    if passes and exact and result.equation and not proved:
        grade, note = UNDECIDED, UNPROVED
    elif not (passes or other):
        grade, note = _of_failing(field, residual, result, evidence, criterion)
    elif rough or not spanned:
        grade, note = _of_passing(field, other or result.equation, result, evidence, criterion, same)
    else:
        grade, note = CERTAIN, None
    notes += [note] if note else []
    if grade != CERTAIN and (not result.space.is_static or _grades_by_degree(result)) and result.approximate:
        near = nearest(field, listed := labelled(result), samples.points, same)
    if grade in (None, UNDECIDED) and close and 1 < digits < ROUNDED_DIGITS:
        notes.append("short decimals are taken as exact; if yours are rounded, write fractions such as 2/3")
    return _verdict(Generator(field, residual=residual), grade, tolerance, near, listed, notes)


def _grades_by_degree(result: Result) -> bool:
    """Whether a small defect is a near symmetry, as a trained model's is."""
    return bool(result.space.outputs or result.details.get("surrogate", {}).get("kind") == "model")


def _check_sides(field: Field, outputs: Sequence[str]) -> None:
    """An equivariance moves the inputs by a field of the inputs, and the outputs by a field of the outputs."""
    for name, value in field.items():
        if foreign := sorted(z for z in map(str, value.free_symbols) if (z in outputs) != (name in outputs)):
            raise InputError(
                f"the component along {name} holds {foreign[0]}, so it is no equivariance; "
                "move the inputs by functions of the inputs, and the outputs by functions of the outputs"
            )


def _crossed(field: Field, equation: Equation | None, criterion: Criterion) -> float:
    """The relative speed at which `field` moves a switch of the law, which the criterion does not see."""
    speeds = [np.linalg.norm(each) for each in crossings([field], equation, criterion.samples)] if equation else []
    return float(max(speeds) / np.sqrt(criterion.defects(field)[1].sum())) if speeds else 0.0


def _of_typed(field: Field, result: Result, equation: Equation) -> Verdict:
    """The proof decides. The residual and the distance take each named constant at one generic value."""
    samples, listed, holds = typed_law(equation, 0).samples, labelled(result), proves(equation, field)
    if holds is None:
        raise InconclusiveError("the proof ran out of time; write the generator more simply")
    values = {sp.Symbol(name): samples.values[name][0] for name in result.space.constants}

    def generic(of: Field) -> Field:
        return {name: value.subs(values) for name, value in of.items()}

    criterion = Criterion(_defined(generic(field), samples), load_config().criterion)
    residual, tolerance, fields = (
        residual_of(generic(field), criterion),
        criterion.bounds.high,
        [g.components for g in listed.values()],
    )
    if weights := within(TABLE_SECONDS, lambda: as_sum(field, fields, result.space)) if holds else None:
        near: Nearest | None = Nearest(field, {list(listed)[k]: w for k, w in weights.items()}, 0.0)
    else:
        plain = {label: Generator(generic(g.components)) for label, g in listed.items()}
        if near := nearest(generic(field), plain, criterion.samples.points, tolerance):
            parts = (listed[label].components for label in near.weights)
            near = near._replace(field=weighted_sum(near.weights.values(), parts, result.space.variables))
    grade, note = (CERTAIN, None) if weights else _by_doubt(None) if holds else (None, None)
    if not holds and residual <= tolerance:
        grade, note = UNDECIDED, UNPROVED
    verdict = _verdict(Generator(field, residual=residual), grade, tolerance, near, listed, [note] if note else [])
    return replace(verdict, _typed=True)


def _verdict(
    generator: Generator,
    grade: str | None,
    tolerance: float,
    near: Nearest | None,
    listed: dict[str, Generator],
    notes: list[str],
) -> Verdict:
    return Verdict(
        generator=generator,
        holds={CERTAIN: True, None: False}.get(grade),
        residual=generator.residual,
        tolerance=tolerance,
        nearest=near and _named(near, listed),
        distance=near and near.distance,
        notes=tuple(notes),
        grade=grade,
    )


def _of_failing(field: Field, residual: float, result: Result, evidence: Evidence, criterion: Criterion) -> Graded:
    """A field that is no symmetry of the fitted law may be one of its core, or of a law that the data allow."""
    uncertainty, points = evidence.uncertainty, criterion.samples.points
    near = nearest(field, labelled(result), points, SLIGHT)
    if _grades_by_degree(result):
        exact = nearest(field, {f"v{i}": g for i, g in enumerate(result.generators, start=1)}, points, SLIGHT)
        # A slightly wrong copy of an exact generator is a mistake, and no near symmetry of the function.
        miscopied = exact is not None and exact.distance <= ROUGHEST and not result.approximate
        listed = near is not None and near.distance <= SLIGHT and any(label[0] == "a" for label in near.weights)
        if residual <= (ROUGHEST if listed else SLIGHT) and not miscopied:
            return APPROXIMATE, f"it is broken by about {percent(residual)}"
    if result.approximate and not result.space.is_static and near and near.distance <= SLIGHT:
        reasons = [reason for label in near.weights if (reason := labelled(result)[label].reason)]
        # The listed ones have the coefficients of a fit. Where that is exact, so must the field be.
        if reasons and (uncertainty.doubts or near.distance <= ROUNDED):
            return APPROXIMATE, reasons[0]
    if result.equation and uncertainty.core and proves(uncertainty.core, field):
        return _by_doubt(objection(field, result.equation, uncertainty, Survival(criterion)))
    if residual <= blur(evidence):
        return UNDECIDED, "it fails for the fitted law, but a term that the data cannot rule out might mend that"
    return None, None


def _of_passing(
    field: Field, equation: Equation | None, result: Result, evidence: Evidence, criterion: Criterion, same: float
) -> Graded:
    """A field that passes for `equation`, but that the certain generators do not span."""
    samples, doubts = criterion.samples, evidence.uncertainty.doubts
    if equation is not None:
        return _by_doubt(objection(field, equation, Uncertainty(doubts), Survival(criterion)) if doubts else None)
    if doubts:
        return _by_doubt(doubts[0])
    if result.space.is_static:
        if samples.error > WORST_EXACT:
            return APPROXIMATE, f"gradients known only to {samples.error:.0%} can show nothing exact"
        if not is_new(field, [g.components for g in result.generators], samples, same):
            return _by_doubt(None)
    if samples.error > COARSE or result.uncertain or result.approximate:
        return UNDECIDED, "it passes, but the run confirms nothing like it, and its fit could let a near miss pass too"
    return _by_doubt(None)


def _by_doubt(doubt: Doubt | None) -> Graded:
    if doubt is None:
        return CERTAIN, "the listed generators do not span it: it is one of infinitely many, or was not sought"
    return doubt.grade, doubt.reason


def _field(generator: Generator | str, result: Result) -> Field:
    names = result.space.variables, result.space.constants, dict(result.space.functions)
    if isinstance(generator, str):
        return read_field(generator, *names)
    if not isinstance(generator, Generator):
        raise InputError(f"the generator is a {type(generator).__name__}; pass text such as 't*d_x', or a Generator")
    text = " + ".join(f"({value})*∂{name}" for name, value in generator.components.items())
    return read_field(text, *names)


def _defined(field: Field, samples: Samples) -> Samples:
    sizes = np.abs(field_series(field, Taylor(samples.points, samples.order))).max(axis=(0, 1))
    kept = samples.where(sizes < HUGE)
    if len(kept) < min(FEWEST_POINTS, len(samples)) or not sizes[sizes < HUGE].max() > 1 / HUGE:
        raise InputError(
            f"{Generator(field)} is finite, real and not zero at too few of the run's points; "
            "look for a pole, a root of a negative number or a huge rate"
        )
    return kept


def _named(near: Nearest, listed: dict[str, Generator]) -> Generator:
    name = combination((weight, label) for label, weight in near.weights.items())
    names = [listed[label].name + ", approximate" * label.startswith("a") for label in near.weights]
    return Generator(near.field, f"{name}, {names[0]}" if len(names) == 1 else name)


def _refitted(result: Result) -> Evidence:
    """The surrogate follows from the data and the seed, so a run without a search has the same evidence."""
    try:
        data = data_of(result)
    except InputError as error:
        raise InputError(
            f"the run has no {FILE_NAME}, and its data have moved, changed or came from memory; run discover again"
        ) from error
    from liediscover.pipeline import Pipeline
    from liediscover.training.setup import Setup

    config = load_config(result.details["config"], {"search.iterations": 0, "algebra.completion": False})
    evidence = Pipeline(data, config, Setup(accelerator=config.trainer.accelerator)).result().evidence
    assert evidence is not None
    return evidence
