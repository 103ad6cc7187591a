"""The answer does not depend on the order of columns, on units, or on where an axis or a field has its zero."""

from dataclasses import replace
from functools import cache
from itertools import permutations

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from support import law, solved, t, trajectories, u, without_search, x

import liediscover
from liediscover.problems.simulator import simulate
from liediscover.surrogate.sparse.fit import fit_sparse
from liediscover.surrogate.weak.terms import Term

few = settings(max_examples=4)
factors, shifts = st.floats(-6, 6).map(lambda power: 10**power), st.sampled_from([-40.0, 3.0, 2e3, 1e6, 1.7e9])


@cache
def burgers():
    run = solved("u_xx/2 - u*u_x", trajectories=1, steps=65, times=(0, 4))
    return run | {"u": np.random.default_rng(0).normal(run["u"], 0.02 * run["u"].std())}


@cache
def plain():
    return estimate(burgers())


def estimate(arrays):
    """For u_xx and u u_x: the coefficient and its standard error."""
    (found,) = fit_sparse(trajectories(arrays, axes="ntx")).estimates
    rows = zip(found.terms, found.values, found.errors, strict=True)
    return np.array([(value, error) for _, value, error in sorted(rows, key=lambda row: row[0].along)])[::-1]


@few
@given(factors, factors, factors)
def test_units_only_rescale_the_coefficients_and_their_errors(second, metre, unit):
    run = burgers()
    found = estimate({"t": run["t"] * second, "x": run["x"] * metre, "u": run["u"] * unit})
    assert found == pytest.approx(plain() * [[metre**2 / second], [metre / second / unit]], rel=1e-3)


@few
@given(shifts, shifts)
def test_the_origins_of_the_axes_change_nothing(start, left):
    run = burgers()
    assert estimate(run | {"t": run["t"] + start, "x": run["x"] + left}) == pytest.approx(plain(), rel=1e-3)


@few
@given(st.sampled_from([-0.7, 2.0, 30.0, 1e4]))
def test_the_origin_of_a_field_only_moves_the_algebra(zero):
    result = without_search(burgers() | {"u": burgers()["u"] + zero}, axes="ntx")
    rate = result.equation.solved["u_t"].subs(u, zero + sp.Rational(1, 2))
    assert [float(rate.diff(name)) for name in ("u_xx", "u_x")] == pytest.approx([0.5, -0.5], abs=0.02)
    assert [each.name for each in result.generators][:3] == ["time translation", "space translation", "Galilean boost"]
    assert len(result.generators) == 5


def test_generators_are_written_about_unix_time(tmp_path):
    without_search(burgers() | {"t": burgers()["t"] + 1.7e9}, axes="ntx", out=tmp_path)
    result = liediscover.load(tmp_path)
    assert result.generators[2].components == {"x": t - 1700000000, "u": 1} and len(result.generators) == 5
    assert sp.expand(result.generators[4].components["x"] - x * (t - 1700000000)) == 0
    assert all(liediscover.check(result, each).grade == "certain" for each in (*result.generators, "t*d_x + d_u"))
    assert liediscover.check(result, "(t - 1700000000)*d_x").holds is False


@cache
def orbit_and_spring():
    pull = "(u**2 + v**2)**(3/2)"
    problem = law(f"u_tt = -u/{pull}; v_tt = -v/{pull}; w_tt = -2*w", dimensions=0, times=(0, 8), steps=201)
    return simulate(replace(problem, trajectories=2, starts=((1, 0, 0, 0.7, -1, -1), (1.3, 0.1, 0.1, 1, 1, 1))))


@pytest.mark.parametrize("order", list(permutations("uvw"))[::4], ids="".join)
def test_the_order_of_the_columns_only_renames_the_law(order):
    arrays, (a, b, c) = orbit_and_spring(), sp.symbols(["uvw"[order.index(name)] for name in "uvw"])
    renamed = {"t": arrays["t"]} | {new: arrays[old] for new, old in zip("uvw", order, strict=True)}
    pull = (a**2 + b**2) ** sp.Rational(-3, 2)
    expected = {f"{a}_tt": -a * pull, f"{b}_tt": -b * pull, f"{c}_tt": -2 * c}
    assert fit_sparse(trajectories(renamed, axes="nt")).equation.solved == expected


@few
@given(shifts)
def test_the_error_bars_of_a_series_do_not_depend_on_the_origin_of_t(start):
    problem = law("u_tt = -3*u - u_t/2", dimensions=0, times=(0, 10), steps=321, starts=((1, 0), (2, 1)))
    arrays = simulate(replace(problem, trajectories=1), noise=0.01)
    (here,), (there,) = (fit_sparse(trajectories(arrays | {"t": arrays["t"] + t0})).estimates for t0 in (0, start))
    assert there.terms == here.terms == (Term(u), Term(u, "t"))
    assert there.errors == pytest.approx(here.errors, rel=1e-3)
