import json
import subprocess
import sys

import pytest
import sympy as sp
from support import t, texts, x

import liediscover
from liediscover import InputError
from liediscover.cli import main
from liediscover.io.equations import read_equation

U = sp.Function("u")(t, x)


@pytest.mark.parametrize(
    "source",
    [
        "u_t + u*u_x = u_xx",
        "u_t + uu_x - u_xx = 0",
        "u_t + (u^2/2)_x == u_xx",
        "du/dt = d^2u/dx^2 - u du/dx",
        "∂u/∂t = ∂²u/∂x² − u ∂u/∂x",
        r"\frac{\partial u}{\partial t} + u u_x = u_{xx}",
        sp.Eq(U.diff(t), U.diff(x, 2) - U * U.diff(x)),
    ],
)
def test_burgers_as_people_write_it(source):
    assert str(read_equation(source)) == "u_t = −u u_x + u_xx"


def test_any_letters_and_named_constants():
    space = read_equation("T_t = alpha*(T_rr + T_r/r) - c_p*T").space
    assert (space.independent, space.dependent, space.constants) == (("t", "r"), ("T",), ("alpha", "c_p"))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("u_t = f(u)*u_xx", "no function 'f'"),
        ("u_t = u_xx = 0", "one '='"),
        ("u_t = v_x", "one for each field"),
        ("u_t^2 = u_x^2 + 1", "linear in none"),
        ("u_t = u_xx/0", "nowhere real"),
        ("u_t = 9**9**9", "exponent"),
        ("u_t = (u + u_x + u_xx + t + x)^60", "terms when multiplied out"),
        ("u_t = u_" + 30 * "x", "order 30"),
        ("u_t = " + 2000 * "u+" + "u", "characters"),
        ("i*u_t = u_xx", "two real ones"),
        ("u_t = print(1)", "no function 'print'"),
    ],
)
def test_what_cannot_be_read_names_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        read_equation(text)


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
