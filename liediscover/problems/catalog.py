"""The built-in equations: one declaration each."""

from dataclasses import dataclass
from functools import cached_property
from math import pi

from liediscover.config import DataConfig
from liediscover.errors import InputError
from liediscover.notation.parse import parse
from liediscover.symbolic.equation import Equation
from liediscover.symbolic.generator import Field
from liediscover.symbolic.jets import JetSpace


@dataclass(frozen=True, kw_only=True)
class Problem:
    """An equation on a periodic box of side `length` around the origin, with `points` points a side.

    Without `dimensions` it is a system of ODEs, whose states and rates begin between the two `starts`.
    With a `pressure`, the fields are the velocity of an incompressible flow. The law then ends with the constraint, and
    the pressure of that name is hidden: it is in the law and the algebra, but not in the data.

    `algebra` lists the known generators as "variable: component; ...". Where the algebra is infinite, these are
    its finite part and some members of its families. The paper reports the first `in_paper` of them.
    """

    law: dict[str, str]
    algebra: tuple[str, ...]
    in_paper: int = 0
    dimensions: int = 1
    length: float = 20.0
    points: int = 128
    times: tuple[float, float] = (0.0, 2.0)
    steps: int = 201
    trajectories: int = 10
    modes: int = 6
    amplitude: float = 0.6
    values: tuple[float, float] = (-1, 1)
    starts: tuple[tuple[float, ...], ...] = ()
    pressure: str | None = None

    @cached_property
    def equation(self) -> Equation:
        recorded = tuple(dict.fromkeys(lhs.partition("_")[0] for lhs in self.law))
        hidden = (self.pressure,) if self.pressure else ()
        space = JetSpace(tuple("txyz"[: self.dimensions + 1]), recorded + hidden, hidden=hidden)
        return Equation.from_text(space, self.law)

    @property
    def box(self) -> dict[str, tuple[float, float]]:
        """The region on which generators are compared."""
        space, half = self.equation.space, self.length / 2
        return (
            dict.fromkeys(space.independent, (-half, half))
            | {"t": self.times}
            | dict.fromkeys(space.dependent, self.values)
        )

    @property
    def generators(self) -> list[Field]:
        names = self.equation.space.variables
        parts = [[part.split(":") for part in text.split(";")] for text in self.algebra]
        return [{name.strip(): parse(value, names) for name, value in field} for field in parts]


def _plane(law: dict[str, str], algebra: tuple[str, ...], in_paper: int) -> Problem:
    euclidean = ("t: 1", "x: 1", "y: 1", "x: -y; y: x")
    return Problem(
        law=law, algebra=euclidean + algebra, in_paper=in_paper,
        dimensions=2, points=72, times=(0.0, 1.0), steps=51, trajectories=6, modes=3, amplitude=0.4,
    )  # fmt: skip


def _series(law: dict[str, str], algebra: tuple[str, ...], end: float, *starts: tuple[float, ...]) -> Problem:
    return Problem(law=law, algebra=("t: 1", *algebra), dimensions=0, times=(0.0, end), steps=801, starts=starts)


SHIFTS = ("t: 1", "x: 1")
# fmt: off
PROBLEMS = {
    "burgers": Problem(
        law={"u_t": "u_xx + u_x**2"},
        algebra=(*SHIFTS, "u: 1", "t: 2*t; x: x", "x: 2*t; u: -x", "t: 4*t**2; x: 4*t*x; u: -2*t - x**2", "u: exp(-u)"),
        in_paper=6,
    ),
    "heat": Problem(
        law={"u_t": "u_xx"},
        algebra=(*SHIFTS, "t: 2*t; x: x", "x: 2*t; u: -x*u", "u: u", "u: 1", "u: x", "u: 2*t + x**2", "u: 6*t*x + x**3",
                 "t: 4*t**2; x: 4*t*x; u: -(2*t + x**2)*u"),
        in_paper=9,
    ),
    "kdv": Problem(
        law={"u_t": "-u*u_x - u_xxx"},
        algebra=(*SHIFTS, "x: t; u: 1", "t: 3*t; x: x; u: -2*u"),
        in_paper=4, steps=401,
    ),
    "damped_burgers": Problem(
        law={"u_t": "u_xx - u*u_x - u"},
        algebra=(*SHIFTS, "x: exp(-t); u: -exp(-t)"),
        in_paper=3,
    ),
    "forced_transport": Problem(
        law={"u_t": "-u_x + sin(x)"},
        algebra=("t: 1", "x: 1; u: sin(x)", "u: 1", "u: u + cos(x)", "u: t - x", "u: sin(t - x)", "u: cos(t - x)",
                 "t: t - x", "t: sin(t - x)", "t: cos(t - x)", "t: u + cos(x)"),
        in_paper=10, length=6 * pi,
    ),
    "wave": _plane(
        {"u_tt": "u_xx + u_yy"},
        ("t: x; x: t", "t: y; y: t", "t: t; x: x; y: y", "u: u",
         "t: 2*t*x; x: t**2 + x**2 - y**2; y: 2*x*y; u: -x*u", "t: 2*t*y; x: 2*x*y; y: t**2 - x**2 + y**2; u: -y*u",
         "u: 1", "u: t", "u: x", "u: y", "u: t*x", "u: t*y", "u: x*y", "u: t*x*y",
         "u: t**2 + x**2", "u: t**2 + y**2", "u: t**3 + 3*t*x**2", "u: t**3 + 3*t*y**2",
         "t: t**2 + x**2 + y**2; x: 2*t*x; y: 2*t*y; u: -t*u"),
        in_paper=22,
    ),
    "schrodinger": _plane(
        {"u_t": "-(v_xx + v_yy)/2 + v*(u**2 + v**2)", "v_t": "(u_xx + u_yy)/2 - u*(u**2 + v**2)"},
        ("u: -v; v: u", "t: 2*t; x: x; y: y; u: -u; v: -v", "x: t; u: -x*v; v: x*u", "y: t; u: -y*v; v: y*u",
         "t: t**2; x: t*x; y: t*y; u: -t*u - v*(x**2 + y**2)/2; v: -t*v + u*(x**2 + y**2)/2"),
        in_paper=6,
    ),
    "reaction_diffusion": _plane(
        {"u_t": "(1 - u**2 - v**2)*u + (u**2 + v**2)*v + (u_xx + u_yy)/10",
         "v_t": "(1 - u**2 - v**2)*v - (u**2 + v**2)*u + (v_xx + v_yy)/10"},
        ("u: -v; v: u",),
        in_paper=5,
    ),
    "navier_stokes": Problem(
        law={"u_t": "-u*u_x - v*u_y - p_x + (u_xx + u_yy)/20", "v_t": "-u*v_x - v*v_y - p_y + (v_xx + v_yy)/20",
             "v_y": "-u_x"},
        algebra=(*SHIFTS, "y: 1", "x: -y; y: x; u: -v; v: u", "t: 2*t; x: x; y: y; u: -u; v: -v; p: -2*p",
                 "x: t; u: 1", "y: t; v: 1", "x: t**2; u: 2*t; p: -2*x", "y: t**2; v: 2*t; p: -2*y", "p: 1", "p: t"),
        pressure="p", dimensions=2, length=2 * pi, points=48, times=(0.0, 3.0), steps=61, trajectories=6, modes=3,
    ),
    "curve_shortening": Problem(
        law={"u_t": "u_xx/(1 + u_x**2)"},
        algebra=(*SHIFTS, "u: 1", "t: 2*t; x: x; u: u", "x: -u; u: x"),
        length=8.0, times=(0.0, 1.0), modes=3,
    ),
    "spherical_burgers": Problem(
        law={"u_t": "u_xx - u*u_x - u/t"},
        algebra=("x: 1", "t: 2*t; x: x; u: -u", "x: log(t); u: 1/t"),
        times=(1.0, 3.0),
    ),
    "slow_damped_burgers": Problem(
        law={"u_t": "u_xx - u*u_x - 31*u/50"},
        algebra=(*SHIFTS, "x: exp(-31*t/50); u: -31*exp(-31*t/50)/50"),
    ),
    "driven_burgers": Problem(law={"u_t": "u_xx - u*u_x + sin(x)*cos(2*t)"}, algebra=(), length=6 * pi),
    "oscillator": _series(
        {"u_tt": "-u"},
        ("u: u", "u: sin(t)", "u: cos(t)", "t: sin(2*t); u: u*cos(2*t)", "t: cos(2*t); u: -u*sin(2*t)",
         "t: u*sin(t); u: u**2*cos(t)", "t: u*cos(t); u: -u**2*sin(t)"),
        12.0, (-1, -1), (1, 1),
    ),
    "pendulum": _series({"u_tt": "-sin(u) - u_t/5"}, (), 20.0, (-2.5, -0.5), (2.5, 0.5)),
    "hopf": _series(
        {"u_t": "u - v - u*(u**2 + v**2)", "v_t": "u + v - v*(u**2 + v**2)"},
        ("u: -v; v: u",), 5.0, (-1.5, -1.5), (1.5, 1.5),
    ),
    "lorenz": _series(
        {"u_t": "10*v - 10*u", "v_t": "28*u - u*w - v", "w_t": "u*v - 8*w/3"}, (), 3.0, (-10, -10, 15), (10, 10, 35)
    ),
    "kepler": _series(
        {"u_tt": "-u/(u**2 + v**2)**(3/2)", "v_tt": "-v/(u**2 + v**2)**(3/2)"},
        ("u: -v; v: u", "t: 3*t; u: 2*u; v: 2*v"), 10.0, (0.9, -0.1, -0.1, 0.8), (1.4, 0.1, 0.1, 1.0),
    ),
}
# fmt: on


def problem(name: str) -> Problem:
    if name not in PROBLEMS:
        raise InputError(f"no built-in problem is called '{name}'; choose from {', '.join(PROBLEMS)}")
    return PROBLEMS[name]


def built_in(data: DataConfig) -> Problem | None:
    """The built-in problem that a run is about, if its algebra can be compared. This reaches only the logs."""
    known = PROBLEMS.get(data.source) if isinstance(data.source, str) else None
    return known if known and known.algebra and data.names is None and data.field is None else None
