"""Whether grades and error bars mean what they say, on random cases."""

from collections.abc import Iterator, Sequence
from functools import partial
from operator import itemgetter
from pathlib import Path

import sympy as sp

import liediscover
from liediscover.algebra.exact import proves
from liediscover.criterion.library import coefficients
from liediscover.notation.parse import parse_freely
from liediscover.problems.catalog import Problem
from liediscover.symbolic.equation import Equation, normal_form
from liediscover.symbolic.generator import Field, weighted_sum
from tools.benchmarks.cases import LAWS, WIDER, Case, random_case
from tools.benchmarks.jobs import Job, Row
from tools.benchmarks.judge import distance, terms_of
from tools.benchmarks.noise import ANGLE
from tools.benchmarks.scattered import scattered_case
from tools.benchmarks.tables import table

CASES, WIDER_CASES, SCATTERED_CASES = 160, 60, 24
GRADES = ("certain", "approximate", "undecided")


def jobs() -> Iterator[Job]:
    return (Job("calibration", {"seed": seed}, partial(measure, seed)) for seed in range(CASES))


def wider_jobs() -> Iterator[Job]:
    return (Job("wider", {"seed": seed}, partial(measure, seed, laws=WIDER)) for seed in range(WIDER_CASES))


def scattered_jobs() -> Iterator[Job]:
    return (Job("scattered", {"seed": seed}, partial(measure_scattered, seed)) for seed in range(SCATTERED_CASES))


def measure(seed: int, _: Path | None = None, laws: dict[str, Problem] = LAWS) -> Row:
    case = random_case(seed, laws)
    return _judged(case, "ntx"[: 2 + case.base.dimensions])


def measure_scattered(seed: int, _: Path | None = None) -> Row:
    return _judged(scattered_case(seed), None)


def _judged(case: Case, axes: str | None) -> Row:
    true = [field for field in case.base.generators if proves(case.truth, field)]
    row: Row = {"law": case.name, "extra": case.extra, "size": case.size, "flaws": case.flaws, "visible": case.visible}
    row |= {"imitated": case.imitated, "trajectories": case.base.trajectories, "true": len(true)}
    try:
        result = liediscover.discover(case.arrays, axes=axes, config={"search.iterations": 0}, progress=False)
    except liediscover.InconclusiveError:
        return row | {"refused": True} | dict.fromkeys(("false", *GRADES, "bars", "covered"), 0)
    listed: list[Field] = []
    for grade, generators in zip(GRADES, (result.generators, result.approximate, result.uncertain), strict=True):
        listed += [generator.components for generator in generators]
        found = sum(distance(listed, [field], case.base) <= ANGLE for field in true)
        row[grade] = found - sum(row[each] for each in GRADES[: GRADES.index(grade)])
    surrogate = result.details["surrogate"]
    truths = [
        (each, value)
        for each in surrogate["coefficients"]
        if (value := _true_value(each["term"], case.truth.solved.get(each["lhs"], sp.S.Zero)))
    ]
    covered = sum(abs(each["value"] - value) <= 2 * each["error"] for each, value in truths)
    false = sum(is_false(generator.components, case, result.equation) for generator in result.generators)
    return row | {"false": false, "bars": len(truths), "covered": covered, "missed": surrogate["missed"]}


def is_false(field: Field, case: Case, fitted: Equation | None = None) -> bool:
    """Measured coefficients are not exact, so a field near an exact symmetry with the same terms is no false one.

    Nor is one of a `fitted` law that has just the true terms, with coefficients near theirs.
    """
    if proves(case.truth, field) or (fitted is not None and _is_near(fitted, case.truth)):
        return False
    parts = [{name: term} for name, term in coefficients(field)]
    return distance(_symmetries_among(parts, case.truth), [field], case.base) > ANGLE


def _is_near(fitted: Equation, truth: Equation) -> bool:
    ours, theirs = (terms_of(each.solved) for each in (fitted, truth))
    return ours.keys() == theirs.keys() and all(abs(ours[term] / theirs[term] - 1) <= ANGLE for term in theirs)


def _symmetries_among(parts: Sequence[Field], equation: Equation) -> list[Field]:
    mix = sp.symbols(f"m:{len(equation.solved)}", cls=sp.Dummy)
    defects = [sp.expand(normal_form(sp.expand(sp.Matrix(mix).dot(equation.defect(part))))) for part in parts]
    weights = sp.symbols(f"w:{len(parts)}", cls=sp.Dummy)
    total = sp.expand(sp.numer(sp.together(sum(w * defect for w, defect in zip(weights, defects, strict=True)))))
    conditions = list(total.as_coefficients_dict(*(total.free_symbols - set(weights))).values())
    basis = sp.linear_eq_to_matrix(conditions, weights)[0].nullspace()
    return [weighted_sum(each, parts, equation.space.variables) for each in basis]


def _true_value(term: str, truth: sp.Expr) -> float:
    monomial, weight = next(iter(sp.expand(parse_freely(term)).as_coefficients_dict().items()))
    return float(sp.expand(truth).as_coefficients_dict().get(monomial, 0) / weight)


def calibration_table(rows: list[Row]) -> str:
    groups = {
        "none": [row for row in rows if not row["extra"]],
        "visible": [row for row in rows if row["visible"] and not row["imitated"]],
        "visible, but imitated": [row for row in rows if row["imitated"]],
        "below the noise": [row for row in rows if row["extra"] and not row["visible"]],
        "**all**": rows,
    }

    def share(part: str, whole: str, runs: list[Row]) -> str:
        return f"{sum(run[part] for run in runs) / max(sum(run[whole] for run in runs), 1):.0%}"

    lines = []
    for name, runs in filter(itemgetter(1), groups.items()):
        wrong = [run for run in runs if run["false"]]
        warned = sum(run["size"] <= run["missed"] for run in wrong)
        line = [name, len(runs), sum("refused" in run for run in runs), f"{len(wrong)} ({len(wrong) / len(runs):.0%})"]
        lines.append([*line, warned, *(share(grade, "true", runs) for grade in GRADES), share("covered", "bars", runs)])
    return table(["extra term", "cases", "refused", "false", "within the limit", *GRADES, "2σ covers"], lines)
