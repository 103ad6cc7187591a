"""The names and units that a file gives its columns, to show in place of the letters of a result."""

import re
from collections import Counter
from dataclasses import dataclass, field

import sympy as sp

from liediscover.data.trajectories import AXIS_NAMES, STATE_NAMES
from liediscover.notation.latex import latex_name
from liediscover.notation.parse import parse_freely
from liediscover.notation.piecewise import Abs
from liediscover.notation.pretty import PRIMES, pretty
from liediscover.result import Result

# A heading such as "angle (rad)" or "T [K]". A number in brackets counts a component.
WITH_UNIT = re.compile(r"(.*\S)\s*(?:\((.*\D.*)\)|\[(.*\D.*)\])")
# A heading of the time such as "t_ms".
TIME_WITH_UNIT = re.compile(r"(t|time)[_/ ](s|sec|seconds|ms|us|µs|ns|min|h|hours|days)", re.IGNORECASE)
# What the readers call a column that has no heading, or a coordinate that came from an option or a file.
UNNAMED = re.compile(r"--.*|column ?\d+|.*\.\w{2,4}|data|array")
LONGEST_NAME = 24


@dataclass(frozen=True)
class Names:
    """`own` maps each letter of a result to the name that is shown for it, and `units` to its unit if it has one."""

    own: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    axes: tuple[str, ...] = ()

    @property
    def changed(self) -> dict[str, str]:
        return {letter: name for letter, name in self.own.items() if letter != name}

    def text(self, formula: str) -> str:
        """A printed formula, or a sentence with some in it, under the file's names."""
        if not self.changed:
            return formula
        token = rf"(?<![A-Za-z_'])(?<!--)({'|'.join(self.own)}|[Φ-Ωφ-ω](?=_))(?:_([txyz]+))?(?![A-Za-z0-9_'])"
        # A number is set apart from a name of several letters.
        spaced = re.sub(rf"(?<=\d)(?={token})", lambda at: " " * (len(self.own.get(at[1], "")) > 1), formula)
        return re.sub(token, lambda found: self._derivative(found[1], found[2] or ""), spaced)

    def label(self, letter: str) -> str:
        """For the axis of a figure."""
        return self.text(letter) + (f" ({self.units[letter]})" if letter in self.units else "")

    def _primed(self, along: str) -> bool:
        """Whether this derivative gets primes, as it does in a series whose names are longer than letters."""
        return len(self.axes) == 1 and len(along) < len(PRIMES) and any(name[1:] for name in self.changed.values())

    def _derivative(self, letter: str, along: str) -> str:
        name, axes = self.own.get(letter, letter), [self.own.get(each, each) for each in along]
        if self._primed(along):
            return name + PRIMES[len(axes)]
        if all(len(axis) == 1 for axis in axes):
            return name + f"_{''.join(axes)}" * bool(axes)
        return f"{name}_{{{','.join(axes)}}}" if axes[1:] else f"{name}_{axes[0]}"

    def latex(self, symbol: str) -> str:
        letter, _, along = symbol.partition("_")
        numbered = letter in STATE_NAMES and letter[-1].isdigit()
        if letter not in self.own or not set(along) <= set(self.axes) or (not self.changed and not numbered):
            return latex_name(symbol)
        name, axes = latex_name(self.own[letter]), [self.own[each] for each in along]
        if along and self._primed(along):
            return "{" * 2 + name + "}^{" + r"\prime" * len(along) + "}" * 2
        apart = "," * any(len(axis) > 1 for axis in axes)
        return f"{{{name}}}_{{{apart.join(map(latex_name, axes))}}}" if axes else name

    def unit_of_coefficient(self, lhs: str, term: str) -> str:
        """That which gives `term` the unit of `lhs`. Empty if it has none, or if a variable in it has no known one."""
        # The value of any function but |z| is a pure number.
        ratio = sp.Symbol(lhs) / parse_freely(term).replace(Abs, lambda z: z).replace(
            lambda f: f.is_Function, lambda _: 1
        )
        if any(not factor.as_base_exp()[0].is_Atom for factor in sp.Mul.make_args(ratio)):
            return ""
        jets = {z: str(z).partition("_") for z in ratio.free_symbols}
        letters = ratio.xreplace(
            {z: sp.Symbol(of) / sp.Mul(*map(sp.Symbol, along)) for z, (of, _, along) in jets.items()}
        )
        if not (needed := set(map(str, letters.free_symbols))) or not needed <= set(self.units):
            return ""
        units = {
            sp.Symbol(z): self.units[z]
            if self.units[z].strip("%°").isalpha() or self.units[z] == "%"
            else f"({self.units[z]})"
            for z in needed
        }
        unit = letters.xreplace({z: sp.Symbol(text) for z, text in units.items()}).as_coeff_Mul()[1]
        return "" if unit == 1 else pretty(unit)


def names_of(result: Result) -> Names:
    """A variable keeps its letter if its column has no name that a formula can hold, or shares that with another."""
    data, space = result.details.get("data", {}), result.space
    own, units = {letter: letter for letter in space.variables}, dict(data.get("units", {}))
    for letter, key in data.get("keys", {}).items():
        if found := WITH_UNIT.fullmatch(key) or (letter == "t" and TIME_WITH_UNIT.fullmatch(key)):
            key, units[letter] = found[1], units.get(letter) or found[2] or found[3]
        name = re.sub(r"\W+", "_", re.sub(r"\[(\d+)\]", r"\1", key)).strip("_")
        usable = name.isidentifier() and len(name) <= LONGEST_NAME and not UNNAMED.fullmatch(key)
        if (
            usable
            and letter in (*AXIS_NAMES, *STATE_NAMES)
            and not (letter in AXIS_NAMES and key.endswith("]"))
            and not space.is_static
        ):
            own[letter] = name
    while shared := [letter for letter, name in own.items() if name != letter and Counter(own.values())[name] > 1]:
        own |= {letter: letter for letter in shared}
    return Names(own, units, space.independent)


def shown_names(result: Result) -> Names:
    """Those of the terminal and the page: the file's own for a series, and otherwise the letters."""
    return names_of(result) if result.space.is_series else Names()


def columns_of(result: Result) -> dict[str, str]:
    """The letter for each heading of the file, as it is written and as it is shown."""
    keys = result.details.get("data", {}).get("keys", {})
    return {name: letter for table in (names_of(result).changed, keys) for letter, name in table.items()}
