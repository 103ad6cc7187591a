"""A run's symmetries as they act on the recorded fields, when its law also holds hidden ones."""

from collections.abc import Mapping, Sequence

import numpy as np
import sympy as sp

from liediscover.arrays import rms
from liediscover.data.trajectories import Axis
from liediscover.result import Result
from liediscover.symbolic.generator import Generator
from liediscover.symbolic.jets import JetSpace
from liediscover.symbolic.maps import Map
from liediscover.symbolic.taylor import evaluate
from liediscover.uses.augment.mirrors import Mirror
from liediscover.uses.augment.steps import MISMATCH, Symmetry, with_mirrors

# A formula is compared with itself one period on at this many random points.
POINTS = 100


def recorded_symmetries(
    result: Result, axes: Sequence[Axis], *, approximate: bool, discrete: bool
) -> tuple[list[Symmetry | Mirror], list[str]]:
    """The run's symmetries without their hidden components, and a note on each that is of no use on these `axes`.

    They are its certain generators, and if asked its `approximate` ones and its `discrete` maps.
    """
    space, notes = result.space, []

    def projected(symmetry: Generator | Map, formulas: Mapping[str, sp.Expr]) -> dict[str, sp.Expr]:
        if fault := _fault(formulas, space, axes):
            notes.append(f"{symmetry}: left out: {fault}")
            return {}
        return {name: value for name, value in formulas.items() if name not in space.hidden}

    generators, maps = result.generators + result.approximate * approximate, result.discrete * discrete
    if space.hidden:
        generators = list(dict.fromkeys(Generator(kept) for g in generators if (kept := projected(g, g.components))))
        maps = [Map(kept) for each in maps if (kept := projected(each, each.images))]
    return with_mirrors(generators, maps), notes


def _fault(formulas: Mapping[str, sp.Expr], space: JetSpace, axes: Sequence[Axis]) -> str | None:
    """Why the components of a generator, or the images of a map, give no symmetry of the recorded fields.

    On a periodic box, a solver takes the hidden field to be periodic. A symmetry that breaks this adds a force or a
    mean flow which the recorded start does not show.
    """
    recorded = [value for name, value in formulas.items() if name not in space.hidden]
    if not recorded:
        return f"it moves only the hidden {', '.join(formulas)}"
    for name in space.hidden:
        if any(value.has(sp.Symbol(name)) for value in recorded):
            return f"it needs the values of the hidden {name}"
        for axis in axes if name in formulas else ():
            if axis.periodic and not _is_periodic(formulas[name], axis, axes, space):
                return f"it breaks the periodicity of the hidden {name} in {axis.name}"
    return None


def _is_periodic(formula: sp.Expr, along: Axis, axes: Sequence[Axis], space: JetSpace) -> bool:
    """Whether `formula` is the same one period on, for any fixed values of the fields."""
    if not formula.has(sp.Symbol(along.name)):
        return True
    rng = np.random.default_rng(0)
    points = {axis.name: rng.choice(axis.points, POINTS) for axis in axes}
    points |= {name: rng.random(POINTS) for name in space.dependent}
    here = evaluate(formula, points)
    beyond = evaluate(formula, points | {along.name: points[along.name] + len(along) * along.step})
    return rms(beyond - here) <= MISMATCH * rms(here - here.mean())
