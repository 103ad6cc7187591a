"""Small data and planted answers that several test files share."""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import sympy as sp
import torch

from liediscover import Generator, LibrarySearch, Result, discover
from liediscover.config import load_config
from liediscover.criterion.rates import fitted_criterion
from liediscover.errors import spelling
from liediscover.inputs import read_source
from liediscover.problems.catalog import PROBLEMS, Problem
from liediscover.problems.simulator import random_start, simulate, solve
from liediscover.surrogate.random_jets import equation_law
from liediscover.symbolic.jets import JetSpace
from liediscover.training.metrics import GrassmannDistance, field_values

ROOT = Path(__file__).parents[1]
# Files that releases wrote. They are never regenerated.
STORED = ROOT / "tests" / "stored"
t, x, y, u, v = sp.symbols("t x y u v")
LINE = JetSpace(("t", "x"), ("u",))
PLANE = JetSpace(("t", "x", "y"), ("u", "v"))
SHORT_SEARCH = {"search.iterations": 2, "search.episodes": 8}


@cache
def arrays(name, **changes):
    small = {"trajectories": 4} | ({"points": 96, "steps": 101, "times": (0.0, 0.5)} if name == "kdv" else {})
    return simulate(replace(PROBLEMS[name], **small | changes))


def trajectories(source, **options):
    """Read as a command does, so errors name its flags."""
    with spelling():
        return read_source(source, load_config({"data": options}).data)


def law(text, *algebra, **options):
    """A problem outside the catalog, from "u_t = ...; v_t = ..."."""
    solved = dict(part.strip().split(" = ") for part in text.split(";"))
    return Problem(law=solved, algebra=algebra, **{"trajectories": 4} | options)


@cache
def solved(rhs, seed=0, **options):
    """Small data of u_t = rhs, which may hold a multiple of u_txx."""
    problem = law(
        f"u_t = {rhs}", **{"points": 64, "steps": 81, "times": (0, 3), "modes": 4, "amplitude": 0.4} | options
    )
    return solve(problem, random_start(problem, np.random.default_rng(seed)), max_step=np.inf)


def without_search(data, **options):
    return discover(data, config={"search.iterations": 0}, progress=False, **options)


def texts(generators):
    return list(map(str, generators))


def exact_criterion(problem, **overrides):
    """The criterion, its held-out twin and the rates for a problem's true equation. Only the data's scales matter."""
    space = problem.equation.space
    axes = {"t": np.linspace(*problem.times, 20)} | {name: np.linspace(-9, 9, 24) for name in space.independent[1:]}
    phase = sum(np.meshgrid(*axes.values(), indexing="ij"))
    data = trajectories(axes | {name: np.sin(phase + i)[None] for i, name in enumerate(space.dependent)})
    surrogate = equation_law(data, problem.equation, 0.0, 0)
    return fitted_criterion(surrogate.samples, surrogate.held_out, load_config(overrides))


def search_in(environment):
    """A search on a planted criterion, without data."""
    search = LibrarySearch.from_config({"search": vars(environment.config)})
    search.enter(environment)
    finder = SimpleNamespace(criterion=environment.criterion)
    search.pipeline, search.ready = (
        SimpleNamespace(finder=finder, law=SimpleNamespace(samples=None), searches=True),
        True,
    )
    return search


def distance(found, known, problem):
    box = dict.fromkeys(problem.equation.space.variables, (-2.0, 2.0)) | {"t": problem.times}
    return float(GrassmannDistance()(field_values(found, box), field_values(known, box)))


def components(generators):
    return [generator.components for generator in generators]


def same_run(one, other):
    """Whether two run folders hold the same result, but for its timings."""
    first, second = (json.loads(Path(each, "result.json").read_text()) | {"timings": 0} for each in (one, other))
    return first == second


def weights(version):
    state = torch.load(Path(version, "checkpoints", "last.ckpt"))["state_dict"]
    return torch.cat([tensor.flatten() for tensor in state.values()])


def planted(space, fields, **details):
    """The result of a run that has found these generators."""
    empty = {"uncertain": [], "families": [], "commutators": [], "equation": None}
    return Result(space=space, status="certain", generators=list(map(Generator, fields)), details=details, **empty)


def planted_flow():
    """The result of a run on the velocity of `navier_stokes`, whose pressure is hidden."""
    problem = PROBLEMS["navier_stokes"]
    found = planted(problem.equation.space, problem.generators, discrete=[{"map": {"x": "-x", "u": "-u"}}])
    return replace(found, equation=problem.equation)


def small_flow():
    return arrays("navier_stokes", points=32, modes=2, times=(0, 0.5), steps=21, trajectories=3)
