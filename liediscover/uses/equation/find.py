"""From a discovery run to its governing equation."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import sympy as sp
from threadpoolctl import threadpool_limits

from liediscover.arrays import rms
from liediscover.data.spikes import without_spikes
from liediscover.data.trajectories import Trajectories
from liediscover.errors import InconclusiveError, InputError
from liediscover.notation.latex import latex_equations
from liediscover.notation.numbers import rounded
from liediscover.notation.piecewise import Abs, sign
from liediscover.notation.pretty import SHOWN_DIGITS, pretty
from liediscover.result import Result, no_generators, result_of
from liediscover.symbolic.equation import Equation
from liediscover.symbolic.generator import Generator
from liediscover.thresholds import SOLVER_ERROR
from liediscover.uses.equation.degree_sweep import MOST_UNKNOWNS, sweep
from liediscover.uses.equation.linear_problem import Regression
from liediscover.uses.equation.points import Points, sampled
from liediscover.uses.equation.sindy import POOR_FIT, lie_sindy, sindy
from liediscover.uses.equation.symmetry_loss import Conditions, actions, conditions
from liediscover.uses.equation.terms import Terms, values_of
from liediscover.uses.run_data import data_of

METHODS = ("sindy", "liesindy", "eql", "lieeql")
FEWEST_POINTS, UNSEEN = 20, 500
# On clean data, an equation with a larger residual is not worth printing.
NO_FIT = 0.5
# Rows of the symmetry condition for each unknown of the largest library.
SURPLUS = 3
CIRCULAR = (
    "the generators came from a fitted sparse equation, so agreeing with it proves nothing; "
    "for independent ones, run discover with --surrogate neural"
)


@dataclass(frozen=True, repr=False)
class FoundEquation:
    """`solved` maps `u_t` to a sympy expression. `method` is the one that ran, and `residual` is on unseen points."""

    solved: dict[str, sp.Expr]
    method: str
    residual: float
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        return "\n".join(f"{lhs} = {pretty(rhs)}" for lhs, rhs in self.solved.items())

    def _repr_latex_(self) -> str:
        return "$" + r", \quad ".join(map(" ".join, latex_equations(self.solved))) + "$"


@threadpool_limits.wrap(1)
def discover_equation(
    run: Result | str | Path,
    method: str = "liesindy",
    *,
    data: Any = None,
    points: int = 1000,
    seed: int = 0,
    hard: bool = False,
    approximate: bool = False,
) -> FoundEquation:
    """The equation of a run's data, or of other `data` of the same system, by sindy, liesindy, eql or lieeql.

    With `hard`, liesindy keeps the symmetries exactly. Only the certain generators are used, unless `approximate`.
    Raises `InputError` if the run's data have moved or changed, and `InconclusiveError` if no equation comes near
    clean data.
    """
    _check(method, points, seed, hard)
    result = result_of(run)
    fitted, unseen = run_points(result, data, points, seed, method.endswith("sindy"))
    notes: list[str] = []
    generators = result.generators + result.approximate * approximate
    guide = _guide(result, generators, fitted, seed, notes) if method.startswith("lie") else None
    if method.startswith("lie") and guide is None:
        method = method.removeprefix("lie")
        cause = "no library holds an equation that fits and has the symmetries"
        notes.append(f"{cause if generators else no_generators(result, '--approximate')}, so this is plain {method}")
    if method.endswith("sindy"):
        formulas = lie_sindy(guide[0], fitted, hard) if guide else sindy(plain_terms(fitted), fitted)
    else:
        # Only the networks wait for torch.
        from liediscover.uses.equation.eql import eql, lie_eql

        formulas = lie_eql(guide[0].terms, fitted, guide[1], seed) if guide else eql(fitted, seed)
    formulas = [rounded(formula, SHOWN_DIGITS) for formula in formulas]
    residual = _residual(formulas, unseen)
    if not (fitted.noisy or residual <= NO_FIT):
        raise InconclusiveError(
            f"the best equation of {method} leaves {residual:.0%} of the left side unexplained; "
            "the law may need terms that its library lacks, or more --points"
        )
    if not residual <= (POOR_FIT if fitted.noisy else SOLVER_ERROR):
        cause = "noise" if fitted.noisy else "an error of the data"
        notes.append(f"{residual:.1%} of the left side is unexplained: {cause}, or terms that are wrong or missing")
    if fitted.noisy and not fitted.averages and result.equation and data is None:
        notes.insert(0, f"noise harms this fit more than that of discover; prefer the run's own {result.equation}")
    if result.equation and data is None and (lacking := _lacking(result.equation, formulas)):
        notes.insert(0, f"{method} can only imitate {', '.join(lacking)}; prefer the run's own {result.equation}")
    return FoundEquation(dict(zip(fitted.outputs, formulas, strict=True)), method, residual, tuple(notes))


def run_points(result: Result, data: Any, count: int, seed: int, weak: bool = True) -> tuple[Points, Points]:
    """The points to fit, and others to judge the fit on."""
    if result.space.is_static:
        raise InputError("this run is about a table or a model, which has no equation in time; pass one about a field")
    if result.space.inputs or any(lhs.endswith("ttt") for lhs in (result.equation.solved if result.equation else ())):
        raise InputError(f"these methods take no input and no third order in time; the run's law is {result.equation}")
    if result.equation and not all("t" in result.space.split(lhs)[1] for lhs in result.equation.solved):
        raise InputError(f"these methods take no constraint and no steady field; the run's law is {result.equation}")
    trajectories, rng = data_of(result, data), np.random.default_rng(seed)
    assert isinstance(trajectories, Trajectories)
    both = sampled(
        without_spikes(trajectories)[0], result.details["surrogate"]["depends_on"], count + UNSEEN, rng, weak
    )
    cut = len(both) * count // (count + UNSEEN)
    return both.part(slice(cut)), both.part(slice(cut, None))


def plain_terms(points: Points) -> Terms:
    """The library that the same sweep gives without any symmetry."""
    problem = sweep(points, [], None)
    assert problem is not None
    return problem.terms


def _lacking(law: Equation, formulas: list[sp.Expr]) -> list[str]:
    """The functions in `law` that `formulas` can only imitate."""
    sides = sp.Tuple(*law.solved.values())
    powers = {p for p in sides.atoms(sp.Pow) if not p.exp.is_Integer or (p.base.is_Add and p.exp.is_negative)}
    functions = {f for f in sides.atoms(sp.tanh, sp.log, Abs, sign) | powers if f.free_symbols}
    return sorted(pretty(f) for f in functions if not sp.Tuple(*formulas).has(f))


def _residual(formulas: list[sp.Expr], points: Points) -> float:
    if points.averages is None:
        return rms(values_of(formulas, points.values) / points.sizes - points.targets)
    found, sides = (
        points.averages.columns(each) / points.sizes for each in (formulas, list(map(sp.Symbol, points.outputs)))
    )
    return rms(found - sides) / rms(sides)


def _guide(
    result: Result, generators: list[Generator], points: Points, seed: int, notes: list[str]
) -> tuple[Regression, Conditions] | None:
    """The library that the sweep gives, and the conditions of the generators. Adds to `notes`."""
    if not (fields := [generator.components for generator in generators]):
        return None
    acting = [action for action in actions(fields, points) if action is not None]
    count = SURPLUS * MOST_UNKNOWNS // len(points.outputs)
    given = conditions(acting, points, count, np.random.default_rng([seed, 1]))
    if (problem := sweep(points, fields, given)) is None:
        return None
    notes.append(f"{len(acting)} of the {len(fields)} generators are used, and the sweep gives {problem.terms}")
    notes += [CIRCULAR] * (result.equation is not None)
    return problem, given


def _check(method: str, points: int, seed: int, hard: bool) -> None:
    if method not in METHODS:
        raise InputError(f"there is no method '{method}'; use {', '.join(METHODS)}")
    if hard and method != "liesindy":
        raise InputError(
            f"the hard constraint needs an equation that is linear in its unknowns; use liesindy, not {method}"
        )
    if points < FEWEST_POINTS or seed < 0:
        raise InputError(f"cannot fit {points} points with the seed {seed}; use {FEWEST_POINTS} or more, and 0 or more")
