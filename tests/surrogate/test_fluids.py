"""Incompressible and compressible flows, from whatever part of them was recorded."""

from functools import cache

import numpy as np
import pytest
import sympy as sp
from scipy import fft
from support import planted, texts, trajectories, without_search

import liediscover
from liediscover.surrogate.sparse.doubts import uncertainty
from liediscover.surrogate.sparse.fit import fit_sparse
from liediscover.symbolic.jets import JetSpace
from liediscover.uses.run_data import data_of

ROTATION, SCALING = "y ∂x − x ∂y + v ∂u − u ∂v", "2t ∂t + x ∂x + y ∂y − u ∂u − v ∂v − 2p ∂p"


class Box:
    """A periodic box of side 2π, with Fourier derivatives and a Runge–Kutta stepper."""

    def __init__(self, dimensions, points):
        self.shape, self.axes = (points,) * dimensions, tuple(range(-dimensions, 0))
        self.line = np.arange(points) * 2 * np.pi / points
        self.k = np.array(np.meshgrid(*[fft.fftfreq(points, 1 / points)] * dimensions, indexing="ij"))
        self.squares = np.sum(self.k**2, axis=0)

    def filtered(self, values, symbol):
        return fft.ifftn(symbol * fft.fftn(values, axes=self.axes), axes=self.axes).real

    def slope(self, values, axis):
        return self.filtered(values, 1j * self.k[axis])

    def inverse_laplacian(self, values):
        return self.filtered(values, -1 / np.where(self.squares > 0, self.squares, np.inf))

    def start(self, count, reach=3):
        noise = np.random.default_rng(5).normal(size=(count, *self.shape))
        values = self.filtered(noise, (self.squares > 0) & (self.squares <= reach**2))
        return values / np.abs(values).max()

    def potential(self, vector):
        return self.inverse_laplacian(sum(self.slope(each, i) for i, each in enumerate(vector)))

    def solenoidal(self, vector):
        potential = self.potential(vector)
        return np.array([each - self.slope(potential, i) for i, each in enumerate(vector)])

    def advection(self, velocity, values):
        return sum(u * self.slope(values, i) for i, u in enumerate(velocity))

    def solve(self, rate, state, end, frames):
        """The coordinates, and the states with the shape (field, t, x, ...)."""
        states, step = [state], end / (frames - 1) / 2
        for _ in range(2 * frames - 2):
            a = rate(state)
            b = rate(state + step * a / 2)
            c = rate(state + step * b / 2)
            states.append(state := state + step * (a + 2 * b + 2 * c + rate(state + step * c)) / 6)
        lines = {"t": np.linspace(0, end, frames)} | dict(zip("xyz", [self.line] * len(self.shape), strict=False))
        return lines, np.stack(states[::2], axis=1)


PLANE = Box(2, 36)


@cache
def flow(drag=0.0, shear=0.0, along_x=0.0):
    """Viscosity 0.05, and `along_x` more along x; a force of `shear` sin(2y) acts on u."""

    def rate(u):
        force = PLANE.filtered(u, -0.05 * PLANE.squares - along_x * PLANE.k[0] ** 2 - drag) - PLANE.advection(u, u)
        force[0] += shear * np.sin(2 * PLANE.line)
        return PLANE.solenoidal(force)

    return PLANE.solve(rate, PLANE.solenoidal(PLANE.start(2)), 2, 31)


def recorded(lines, noise=0.0, **fields):
    rng = np.random.default_rng(0)
    return lines | {name: a + noise * a.std() * rng.normal(size=a.shape) for name, a in fields.items()}


def fitted(lines, noise=0.0, **fields):
    return fit_sparse(
        trajectories(
            recorded(lines, noise, **fields), axes="txyz"[: len(lines)], field=",".join(fields), names=list(fields)
        )
    )


def momentum(axes="xy", extra="0"):
    fields = "uvw"[: len(axes)]
    sides = {
        f"{u}_t": "".join(f"- {a}*{u}_{d} + {u}_{d}{d}/20" for a, d in zip(fields, axes, strict=True))
        + f"- p_{own} + {extra.format(u=u)}"
        for u, own in zip(fields, axes, strict=True)
    }
    sides[f"{fields[-1]}_{axes[-1]}"] = "".join(f"- {a}_{d}" for a, d in zip(fields[:-1], axes, strict=False))
    return {lhs: sp.sympify(rhs) for lhs, rhs in sides.items()}


def vorticity(u, v):
    return PLANE.slope(v, 0) - PLANE.slope(u, 1)


@cache
def window():
    lines, (u, v) = flow()
    cut = {"x": lines["x"][3:33], "y": lines["y"][3:33]}
    return recorded(lines | cut, 0.02, u=u[:, 3:33, 3:33], v=v[:, 3:33, 3:33])


def test_noisy_velocity_in_a_window_gives_the_algebra_with_a_hidden_pressure(tmp_path):
    result = liediscover.load(without_search(window(), axes="txy").save(tmp_path))
    assert (result.equation.solved, result.space.hidden) == (momentum(), ("p",))
    assert {"∂t", "∂x", "t ∂y + ∂v", ROTATION, SCALING, "t ∂p"} <= set(texts(result.generators))
    assert result.whole is None and not result.details["unfinished"]
    assert liediscover.check(result, "sin(t)*d_x + cos(t)*d_u + x*sin(t)*d_p").holds
    assert liediscover.check(result, "y*d_x - x*d_y").holds is False
    assert data_of(result, window()).space == result.space.recorded
    with pytest.raises(liediscover.InputError, match="no constraint"):
        liediscover.discover_equation(result, data=window())


def test_a_recorded_pressure_is_not_hidden():
    lines, velocity = flow()
    pressure = -PLANE.potential(PLANE.advection(velocity, velocity))
    equation = fitted(lines, u=velocity[0], v=velocity[1], p=pressure).equation
    assert (equation.solved, equation.space.hidden) == (momentum(), ())


def test_a_velocity_may_point_against_its_axis():
    lines, (u, v) = flow(drag=0.1)
    flipped = {z: -z for z in sp.symbols("v v_x v_y v_xx v_yy")}
    expected = {
        lhs: (-1 if lhs[0] == "v" else 1) * rhs.xreplace(flipped) for lhs, rhs in momentum(extra="-{u}/10").items()
    }
    assert fitted(lines, 0.005, u=u, v=-v).equation.solved == expected


def test_a_force_is_found_from_its_curl():
    lines, (u, v) = flow(shear=0.25)
    expected = momentum()
    expected["u_t"] += sp.sympify("sin(2*y)/4")
    assert fitted(lines, u=u, v=v).equation.solved == expected


def test_forced_vorticity_gets_a_hidden_stream_function():
    lines, velocity = flow(shear=0.25)
    equation = fitted(lines, u=vorticity(*velocity)).equation
    law = "psi_x*u_y - psi_y*u_x + (u_xx + u_yy)/20 - cos(2*y)/2"
    assert equation.solved == {"u_t": sp.sympify(law), "psi_xx": sp.sympify("-u - psi_yy")}


def test_a_stream_function_obeys_one_equation():
    lines, velocity = flow()
    law = "-u_tyy + u_x*(u_xxy + u_yyy) - u_y*(u_xxx + u_xyy) + (u_xxxx + 2*u_xxyy + u_yyyy)/20"
    assert fitted(lines, u=-PLANE.inverse_laplacian(vorticity(*velocity))).equation.solved == {"u_txx": sp.expand(law)}


def test_a_viscosity_that_differs_by_direction_costs_the_rotation():
    lines, (u, v) = flow(along_x=0.01)
    result = without_search(recorded(lines, 0.02, u=u, v=v), axes="txy")
    assert "t ∂x + ∂u" in texts(result.generators) and not liediscover.check(result, ROTATION).holds
    assert not any(each.components.get("x", sp.S.Zero).has(sp.Symbol("y")) for each in result.generators)


def test_a_flow_that_is_slightly_compressible_has_no_certain_generator():
    lines, (u, v) = flow()
    leak = PLANE.start(1)[0] * np.cos(lines["t"])[:, None, None]
    doubts = uncertainty(
        fitted(lines, 0.001, u=u + 0.005 * PLANE.slope(leak, 0), v=v + 0.005 * PLANE.slope(leak, 1))
    ).doubts
    assert any("incompressible" in each.reason and not each.terms for each in doubts)


def test_a_single_vortex_mode_is_not_called_linear():
    t, x, y = np.ix_(np.linspace(0, 2, 31), PLANE.line, PLANE.line)
    lines, decay = flow()[0], np.exp(-t / 10)
    data = recorded(lines, 0.001, u=decay * np.sin(x) * np.cos(y), v=-decay * np.cos(x) * np.sin(y))
    result = without_search(data, axes="txy")
    assert not liediscover.check(result, "u*d_u + v*d_v" + "+ p*d_p" * bool(result.space.hidden)).holds


def test_a_divergence_free_start_of_a_law_without_pressure_gets_none():
    lines, (u, v) = PLANE.solve(
        lambda u: PLANE.filtered(u, -PLANE.squares / 20), PLANE.solenoidal(PLANE.start(2)), 2, 31
    )
    assert fitted(lines, u=u, v=v).equation.space.hidden == ()


def test_a_flow_in_three_dimensions():
    box = Box(3, 20)

    def rate(u):
        return box.solenoidal(box.filtered(u, -box.squares / 20) - box.advection(u, u))

    lines, (u, v, w) = box.solve(rate, box.solenoidal(box.start(3, 2)) / 2, 1, 13)
    fit = fitted(lines, 1e-3, u=u, v=v, w=w)
    assert fit.equation.solved == momentum("xyz") and not fit.flow.doubts


def test_a_gas_has_four_fields_and_its_pressure_force_per_density():
    def rate(state):
        (r, *velocity, p), carried = state, -PLANE.advection(state[1:3], state)
        divergence = PLANE.slope(velocity[0], 0) + PLANE.slope(velocity[1], 1)
        return carried - [r * divergence, PLANE.slope(p, 0) / r, PLANE.slope(p, 1) / r, 5 * p * divergence / 3]

    lines, (r, u, v, p) = PLANE.solve(rate, PLANE.start(4, 2) / 6 + np.reshape([1, 0, 0, 1], (4, 1, 1)), 0.6, 21)
    solved = fitted(lines, r=r, u=u, v=v, p=p).equation.solved
    assert solved["u_t"] == sp.sympify("-u*u_x - v*u_y - p_x/r")
    assert solved["p_t"] == sp.expand("-u*p_x - v*p_y - 5*p*(u_x + v_y)/3")


def test_a_velocity_in_one_array_is_told_from_two_runs():
    lines, velocity = flow()
    assert trajectories(lines | {"velocity": np.moveaxis(velocity, 0, -1)}).fields == ("u", "v")
    assert trajectories(lines | {"velocity": velocity}).fields == ("u", "v")


def test_a_run_that_left_out_a_field_still_finds_its_data():
    lines, (u, v) = flow()
    space = JetSpace(("t", "x", "y"), ("u", "v"))
    earlier = planted(space, [], config={}, surrogate={}, data={"keys": {"u": "u", "v": "v"}})
    assert data_of(earlier, lines | {"h": 1 + PLANE.slope(u * v, 0), "u": u, "v": v}).fields == ("u", "v")
