from dataclasses import replace
from functools import cache
from itertools import combinations

import numpy as np
import pytest
import sympy as sp
from scipy.stats import ortho_group
from support import LINE, components, distance, exact_criterion, law, t, u, x

from liediscover.algebra.complete import bracket_terms
from liediscover.algebra.exact import proves
from liediscover.algebra.ladmap import sparsify
from liediscover.algebra.prune import prune
from liediscover.algebra.symmetries import assemble
from liediscover.criterion.columns import Criterion
from liediscover.criterion.library import initial_library
from liediscover.criterion.rates import Rates
from liediscover.problems.catalog import PROBLEMS
from liediscover.symbolic.generator import bracket

LINEAR = initial_library(LINE, "linear")
SHIFTS = ("t: 1", "x: 1")
# Equations outside the catalog, each with its whole algebra.
OTHERS = {
    "cylindrical kdv": law(
        "u_t = -6*u*u_x - u_xxx - u/(2*t)",
        *("x: 1", "t: 3*t; x: x; u: -2*u", "x: 12*sqrt(t); u: 1/sqrt(t)"),
        "t: 24*t**(3/2); x: 12*sqrt(t)*x; u: x/sqrt(t) - 24*sqrt(t)*u",
        times=(1, 2),
    ),
    "sine-gordon": law("u_tt = u_xx - sin(u)", *SHIFTS, "t: x; x: t"),
    "fast diffusion": law(
        "u_t = exp(u)*(u_xx + u_x**2)", *SHIFTS, "t: t; u: -1", "x: x; u: 2"
    ),
    "weak damping": law("u_t = u_xx - u*u_x - u/50", *SHIFTS, "x: 50*exp(-t/50); u: -exp(-t/50)"),
    "irrational frequency": law(
        "u_t = u_xx - u*u_x - 2*x",
        "t: 1",
        *(f"x: {f}(sqrt(2)*t); u: sqrt(2)*{g}(sqrt(2)*t)" for f, g in (("sin", "cos"), ("-cos", "sin"))),
        "t: sin(sqrt(8)*t); x: sqrt(2)*x*cos(sqrt(8)*t); u: -sqrt(2)*u*cos(sqrt(8)*t) - 4*x*sin(sqrt(8)*t)",
        "t: cos(sqrt(8)*t); x: -sqrt(2)*x*sin(sqrt(8)*t); u: sqrt(2)*u*sin(sqrt(8)*t) - 4*x*cos(sqrt(8)*t)",
    ),
}  # fmt: skip
EVERY = {name: problem for name, problem in PROBLEMS.items() if name not in ("reaction_diffusion", "navier_stokes")}
EVERY |= OTHERS


@cache
def algebra(name):
    problem = EVERY[name]
    criterion, held_out, rates = exact_criterion(problem)
    return assemble(initial_library(criterion.space, "linear"), criterion, held_out, rates, problem.equation, True)


@pytest.mark.parametrize("name", EVERY)
def test_completion_finds_the_whole_algebra_and_proves_it(name):
    found, problem = algebra(name), EVERY[name]
    assert not found.doubts
    assert all(g.proved and g.residual < 1e-9 for g in found.generators)
    assert distance(components(found.generators), problem.generators, problem) < 1e-9
    assert bool(found.families) == (name in ("burgers", "heat", "forced_transport", "wave", "hopf", "lorenz"))
    assert found.families or len(found.generators) == len(problem.generators)


@pytest.mark.parametrize(
    ("name", "description"),
    [("heat", "ψ ∂u, for any ψ(t, x) with ψ_t = ψ_xx"), ("burgers", "ψ e^(-u) ∂u, for any ψ(t, x) with ψ_t = ψ_xx")],
)
def test_families_come_with_their_condition(name, description):
    (family,) = algebra(name).families
    assert family.description == description
    assert len(algebra(name).generators) - len(family.members) == 6


def test_basis_is_the_simplest():
    assert list(map(str, algebra("kdv").generators)) == ["∂t", "∂x", "t ∂x + ∂u", "3t ∂t + x ∂x − 2u ∂u"]


@pytest.mark.parametrize("name", ["heat", "cylindrical kdv", "irrational frequency"])
def test_commutator_table_is_exact(name):
    fields = components(algebra(name).generators)
    table = {(c.left, c.right): c.equals for c in algebra(name).commutators}
    for i, j in combinations(range(len(fields)), 2):
        if (equals := table.get((i, j), {})) is None:
            assert algebra(name).families
            continue
        for variable in "txu":
            spelled = sum(c * fields[k].get(variable, 0) for k, c in equals.items())
            difference = sp.S(bracket(fields[i], fields[j]).get(variable, 0) - spelled)
            assert abs(difference.subs({t: 1.3, x: 0.7, u: 0.4})) < 1e-6


def test_library_records_the_step_that_found_each_term():
    found_by = algebra("burgers").library.found_by
    assert [found_by[term] for term in (x, t * x, sp.exp(-u))] == ["initial", "product", "rate"]


def test_brackets_propose_missing_terms():
    """The bracket of ∂x with the projective generator is the boost."""
    library = LINEAR.extended([t**2, t * x, t * u, x**2 * u], "search")
    assert x * u in bracket_terms(library, exact_criterion(PROBLEMS["heat"])[0])


def with_noise(name, error):
    """The exact criterion, with a random relative error in each entry of the Jacobian."""
    rng = np.random.default_rng(0)

    def noisy(criterion):
        gradient = {k: g * (1 + error * rng.normal(size=g.shape)) for k, g in criterion.samples.gradient.items()}
        return Criterion(replace(criterion.samples, gradient=gradient, error=error), criterion.config)

    criterion, held_out = map(noisy, exact_criterion(EVERY[name])[:2])
    return assemble(LINEAR, criterion, held_out, Rates(criterion, 3), None, True)


@pytest.mark.parametrize("name", ["slow_damped_burgers", "spherical_burgers", "heat"])
def test_rounding_recovers_exact_generators_from_a_noisy_jacobian(name):
    found = with_noise(name, 1e-5)
    assert components(found.generators) == components(algebra(name).generators)
    assert not any(generator.proved for generator in found.generators)


@pytest.mark.parametrize("error", [1e-3, 3e-3, 1e-2])
def test_a_weak_gap_is_reported_and_nothing_false_is_claimed(error):
    found = with_noise("spherical_burgers", error)
    exact = exact_criterion(PROBLEMS["spherical_burgers"])[0]
    assert all(exact.residual(g.components) < 0.02 for g in found.generators)
    assert found.doubts or len(found.generators) == 3


def test_proof_fails_for_a_nearly_right_rate():
    rate = sp.Rational(1000001, 1000000)
    assert not proves(PROBLEMS["damped_burgers"].equation, {"x": sp.exp(-rate * t), "u": -rate * sp.exp(-rate * t)})


def test_pruning_keeps_the_function_and_drops_its_power_series():
    library = LINEAR.extended([t**2, t**3, t**4, sp.exp(t), sp.exp(-t), u**2], "search")
    assert set(prune(library, exact_criterion(PROBLEMS["damped_burgers"])[0]).terms) == {*LINEAR.terms, sp.exp(-t)}


def test_ladmap_undoes_a_rotation():
    planted = np.kron(np.eye(3), np.array([[0.6], [0.8]]))
    mixed = planted @ ortho_group.rvs(3, random_state=0)
    found = sparsify(mixed)
    np.testing.assert_allclose(found @ found.T, planted @ planted.T, atol=1e-12)
    assert np.count_nonzero(np.abs(found) > 1e-3) == 6
