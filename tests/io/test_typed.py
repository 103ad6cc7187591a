"""Typed equations: every spelling gets its usual meaning, or a refusal that names its cause."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from support import t, texts, x

import liediscover
from liediscover import InputError
from liediscover.cli import main
from liediscover.io.equations import read_equation, read_typed

U, K = sp.Function("u")(t, x), sp.Function("K")
LOWERED, RAISED = str.maketrans("tx", "ₜₓ"), str.maketrans("234", "²³⁴")


def derivatives(z, n):
    """Ways to write the nth derivative of u by z."""
    order = f"^{n}" * (n > 1)
    raised = order[1:].translate(RAISED)
    return [
        f"u_{z * n}",
        f"u_{{{z * n}}}",
        f"u{(z * n).translate(LOWERED)}",
        f"u_{n}{z}" if n > 1 else f"(u)_{z}",
        f"(d{order}u/d{z}{order})",
        f"(∂{raised}u/∂{z}{raised})",
        rf"\frac{{\partial{order} u}}{{\partial {z}{order}}}",
        rf"(\partial_{z}{order} u)",
        f"diff(u, {z}, {n})",
        f"u_{z * n}(t, x)",
    ]


def spellings(*options):
    return st.sampled_from(options)


@settings(max_examples=150)
@given(
    st.tuples(*(spellings(*derivatives(z, n)) for z, n in (("t", 1), ("x", 1), ("x", 2), ("x", 3)))),
    spellings("*", " * ", "·", r" \cdot ", r" \times "),
    spellings("3/2", "1.5", r"\frac{3}{2}", r"\frac32", "(3/2.0)", "15e-1"),
    spellings("u^2", "u**2", "u²", "u^{2}", "(u*u)", "|u|^2"),
    spellings("u^(1/2)", "sqrt(u)", r"\sqrt{u}", "√u", r"u^\frac{1}{2}", "u^0.5"),
    spellings("sin(omega*t)", r"\sin(\omega t)", r"\sin\left(\omega t\right)", "sin(omega t)"),
    spellings(" = ", "==", " &= "),
    spellings(" - ", "-", " − "),
)
def test_one_equation_in_many_spellings_gets_one_answer(jets, times, number, square, root, wave, equals, minus):
    rate, first, second, third = jets
    text = f"{rate} + {number}{times}{square}{times}{first}{equals}{root}{times}{second}{minus}{third} + {wave}"
    assert read_equation(text) == read_equation("u_t = -3*u**2*u_x/2 + sqrt(u)*u_xx - u_xxx + sin(omega*t)")


@pytest.mark.parametrize(
    ("source", "meant"),
    [
        ("u_t + uu_x - u_xx = 0", "u_t = u_xx - u*u_x"),
        ("u_t + (u^2/2)_x == u_xx", "u_t = u_xx - u*u_x"),
        ("du/dt + d(u^2)/dx = d/dx(du/dx)", "u_t = u_xx - 2*u*u_x"),
        (
            r"u_t + \frac{\partial}{\partial x}\left(\frac{u^2}{2}\right) = \nu\frac{\partial^2 u}{\partial x^2}",
            "u_t = nu*u_xx - u*u_x",
        ),
        ("ut + uux = uxx", "u_t = u_xx - u*u_x"),
        (sp.Eq(U.diff(t), U.diff(x, 2) - 0.1 * U * U.diff(x)), "u_t = u_xx - u*u_x/10"),
        (sp.Eq(U.diff(t), (K(U) * U.diff(x)).diff(x)), "u_t = (K(u)*u_x)_x"),
        ("u_t = K(u) u_xx + K'(u) u_x^2", "u_t = (K(u)*u_x)_x"),
        ("u_t = u_thetatheta + sin(theta)", "u_t = u_θθ + sin(θ)"),
        ("u_t = Δu(t, x, y)", "u_t = u_xx + u_yy"),
        (r"u_t + u_x + u_y = \nabla^2 u", "u_t = u_xx + u_yy - u_x - u_y"),
        ("u_t = u_xx + r u(1 - u)", "u_t = u_xx + r*u*(1 - u)"),
        ("u_t = u_xx + sqrt(u^2) + log(u_x^2)", "u_t = u_xx + |u| + 2*log(|u_x|)"),
        ("u_t = (u^(-4.0/3)*u_x)_x", "u_t = (u^(-4/3)*u_x)_x"),
        ("u_t = u_xx*(1 + cos(2*atan(u_x)))", "u_t = 2*u_xx/(1 + u_x^2)"),
        ("y'' = -ky^3", "y_xx = -k*y^3"),
        ("x' = ax - bxy; y' = -cy + dxy", "x_t = a*x - b*x*y; y_t = -c*y + d*x*y"),
        ("mẍ + cẋ + kx = cos(ωt)", "x_tt = cos(ω*t)/m - c*x_t/m - k*x/m"),
        ("y^(4) + y'' = y^2", "y_xxxx = y^2 - y_xx"),
        ("w'' = 6w^2 + z", "w_zz = 6*w^2 + z"),
        ("r^2 R'' + r R' = R", "R_rr = R/r^2 - R_r/r"),
        ("N' = rN(1 - N)", "N_t = r*N*(1 - N)"),
        ("dS/dt = -βSI, dI/dt = βSI - γI", "S_t = -β*S*I; I_t = β*S*I - γ*I"),
        (r"i\psi_t + \psi_{xx} + |\psi|^2\psi = 0", "u_t = -v_xx - u^2*v - v^3; v_t = u_xx + u^3 + u*v^2"),
        (sp.I * U.diff(t) + U.diff(x, 2), "u_t = -v_xx; v_t = u_xx"),
        ("u_tt = c^2(x) u_xx + f(ax + bt)", "u_tt = c(x)^2*u_xx + f(a*x + b*t)"),
        (r"y' = \varphi(y) \tag{2.1}", "y_x = phi(y)"),
        ("y'' + a1y' + a0y = y^½ + √y'", "y_xx = sqrt(y) + sqrt(y_x) - a1*y_x - a0*y"),
        (r"x'' = \sin 2\omega t + \cos 2(x + t) + \sin x x'", "x_tt = sin(2*omega*t) + cos(2*x + 2*t) + sin(x)*x_t"),
        ("Derivative(u(t, x), t) = Derivative(u(t, x), (x, 2))", "u_t = u_xx"),
        ("u_t = D_x u_xx + ∂_y u ∂_y u", "u_t = D_x*u_xx + u_y^2"),
        ("y'' = y**-3/2", "y_xx = 1/(2*y^3)"),
        ("x'' = γcos(ωt)", "x_tt = γ*cos(ω*t)"),
        ("exp(y'') = y", "y_xx = log(y)"),
        ("u_t^2 = u_x^2 + 1", "u_t = sqrt(u_x^2 + 1)"),
    ],
)
def test_a_spelling_gets_its_usual_meaning(source, meant):
    assert read_equation(source) == read_equation(meant)


@pytest.mark.parametrize(
    ("text", "variables", "constants", "functions"),
    [
        ("T_t = alpha*(T_rr + T_r/r) - c_p*(T - T_inf)", "t r T", "T_inf alpha c_p", ""),
        ("u_tt = c(x)^2*u_xx + V(x)*u + f(u, u_x)", "t x u", "", "c V f"),
        ("u_t = Du*u_xx - u*v; v_t = Dv*v_xx + I", "t x u v", "Du Dv I", ""),
        ("rho_t + (rho*u)_x = 0; (rho*u)_t + (rho*u^2 + rho)_x = 0", "t x rho u", "", ""),
        ("x_1' = x_2; x_2' = -k_1 x_1", "t x1 x2", "k_1", ""),
        ("i E_t + E_xx = n E; n_tt - n_xx = (|E|^2)_xx", "t x u v n", "", ""),
    ],
)
def test_each_name_gets_its_role(text, variables, constants, functions):
    space = read_equation(text).space
    assert list(map(" ".join, (space.variables, space.constants, dict(space.functions)))) == [
        variables,
        constants,
        functions,
    ]


def test_the_domain_and_the_readings_are_stated():
    typed = read_typed("y'' = kx sqrt(1 - y^2)")
    assert (typed.notes, typed.assumed) == (("kx is read as k*x",), ("1 − y > 0", "y + 1 > 0"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("y' = -y(t-1)", "two readings.*delay"),
        ("u_t + u*ux = u_xx", r"u_x for the derivative, or u\*x"),
        ("u_t = kx*u_xx", r"k\*x for a product"),
        ("y'' = y^(3)", "for the derivative, or y.3 for the power"),
        ("u'' = r u", "if it is the variable"),
        ("y' = x + t", "two readings"),
        ("T_t = T_xx - h*(T - T_a)", "for a constant"),
        ("u_t = a(u_x)^2", "for a product"),
        ("u_t = u_xx + u/2t", "two readings"),
        ("u_t = Δu", "how many dimensions"),
        ("y^(4)(x) = y", "two readings"),
        (r"u_t = u_xx \pm u", "pm is not read"),
        ("u_t + u_xu = u_xx", "'u_xu' has two readings"),
        ("u_t = u_{x^2}", "two readings"),
        ("u_t = u_xx + c_1u", r"c_1\*u for a product"),
        ("y''[x] == Sin[y[x]]", "no function 'Sin'"),
        ("u_t = u_xx + sh(u)", "no function 'sh'"),
        ("u_t = (1 + ib) u_xx", "an imaginary value"),
        ("u_t = 1j*u_xx", "imaginary unit"),
        ("u_t = D_x(u u_x)", "for a derivative"),
        ("u_t = ∂_x K(u) ∂_x u", "two readings"),
        ("x'' + x = cos w t", "two readings"),
        (r"u_t = \sqrt u_x", "with braces"),
        ("u_t = u_xx + u   (2.3)", "the number of an equation"),
        ("u_t = u_xx + e^2u", "two readings"),
        ("u_t = u^-4/3 u_xx", r"u\^\(-4/3\)"),
        ("c_t + v_x c_x = c_xx", "one for each field"),
        ("y dx - x dy = 0", "no derivative"),
        ("u_t = u''", "two readings"),
        (r"u_t = \nabla\cdot(u\nabla u)", "write them out"),
        ("u_t = (u^(-1.3333333333)*u_x)_x", "a fraction such as -4/3"),
        ("u_t = (sign(u))_x", "infinite at its jump"),
        ("(y' - 1)*(y' - y) = 0", "one factor"),
        ("u_t = u_xx = 0", "one '='"),
        ("u_t = v_x", "one for each field"),
        ("u_t = u_xx/0", "nowhere real"),
        ("u_t = 9**9**9", "exponent"),
        ("u_t = (u + u_x + u_xx + t + x)^60", "terms when multiplied out"),
        ("u_t = u_" + 30 * "x", "order 30"),
        ("u_t = " + 2000 * "u+" + "u", "characters"),
        ("u_t = " + 100 * "(" + "u" + 100 * ")", "deep"),
        ("u_t = print(1)", "no function 'print'"),
    ],
)
def test_what_cannot_be_read_names_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        read_equation(text)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap on memory")
def test_the_parser_survives_fuzzing_under_a_cap_on_memory():
    done = subprocess.run(
        [sys.executable, Path(__file__).with_name("fuzz_equations.py"), "3000"], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    read, refused = map(int, done.stdout.split())
    assert min(read, refused) > 300


def test_a_typed_run_needs_no_torch_and_can_be_loaded_checked_and_reported(tmp_path, capsys):
    code = "import sys; from liediscover.cli import main; main(sys.argv[1:]); sys.exit('torch' in sys.modules)"
    command = [sys.executable, "-c", code, "discover", "u_t = nu*u_xx - u*u_x", "--out", tmp_path]
    subprocess.run(command, check=True, capture_output=True)
    stored = json.loads((tmp_path / "result.json").read_text())
    assert (stored["dimension"], stored["whole"], stored["variables"]["constants"]) == (5, True, ["nu"])
    assert "t ∂x + ∂u" in texts(liediscover.load(tmp_path).generators)
    verdicts = [main(["check", str(tmp_path), text]) for text in ("nu*t*d_x + nu*d_u", "nu*t*d_x + d_u")]
    assert verdicts == [0, 1] and "does not hold for the equation" in capsys.readouterr().out
    assert main(["report", str(tmp_path)]) == 0 and r"\nu" in (tmp_path / "result.tex").read_text()
