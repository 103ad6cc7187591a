"""Units in a table's headings, and the dimensions of products of its columns."""

import re
import unicodedata
from collections.abc import Mapping

import sympy as sp

from liediscover.io.spellings import UNITS, split_unit

M, KG, S, A, K, MOL = sp.symbols("m kg s A K mol", positive=True)
N = KG * M / S**2
W = N * M / S
PREFIXES = "TGMkhdcmμunpf"
# Each dimension, in SI base units, with the units that have it.
DIMENSIONS = {
    word: dimension
    for dimension, words in {
        sp.S.One: "1 - % rad deg degree degrees ° ppm ppb dimensionless",
        M: "m meter meters metre metres in ft Å",
        KG: "g lb",
        S: "s sec second seconds min h hr hour hours day days yr year years",
        A: "A amp amps",
        K: "K kelvin °C °F degC degF",
        MOL: "mol",
        1 / S: "Hz rpm",
        M**3: "L l",
        N: "N lbf",
        N / M**2: "Pa bar atm psi",
        N * M: "J eV cal Wh",
        W: "W watt watts",
        A * S: "C",
        W / A: "V volt volts",
        W / A**2: "Ω ohm Ohm ohms",
        A**2 / W: "S",
        A**2 * S / W: "F",
        W * S / A**2: "H",
        N / (A * M): "T",
    }.items()
    for word in words.split()
}


def name_and_unit(heading: str) -> tuple[str, str]:
    """`speed (m/s)`, `speed [m/s]` and `speed/m/s` give `("speed", "m/s")`. `f(x)` and `p[0]` have no unit."""
    match = re.fullmatch(r"(.*?\S)(\s*)(?:\((.+)\)|\[(.+)\])", heading.strip())
    if match is None:
        return split_unit(heading)
    unit = (match[3] or match[4]).strip()
    known = re.fullmatch(UNITS, unit) or dimension(unit) is not None
    return (match[1], unit) if known and (match[2] or not unit.isdigit()) else (heading, "")


def dimension(unit: str) -> sp.Expr | None:
    """In SI base units, or None if a word is unknown. A slash divides by all up to the next, as in `W/m K`."""
    text = unicodedata.normalize("NFKC", unit).replace("−", "-").replace("**", "^")
    if re.search(r"\)\s*\^?-?\d|\([^)]*/", text):
        return None
    total = sp.S.One
    for position, part in enumerate(text.split("/")):
        for factor in re.findall(r"[^\s*·⋅.()]+", part):
            match = re.fullmatch(r"(.+?)\^?(-?\d)?", factor)
            assert match is not None
            word = match[1] if match[1] in DIMENSIONS or match[1][0] not in PREFIXES else match[1][1:]
            if word not in DIMENSIONS:
                return None
            total *= DIMENSIONS[word] ** (int(match[2] or 1) * (-1 if position else 1))
    return total


def group_dimension(group: sp.Expr, units: Mapping[str, str]) -> str | None:
    """That of a product of powers, which is "1" if it has none. None unless all its factors have known `units`."""
    known = {z: dimension(units[z.name]) if z.name in units else None for z in group.free_symbols}
    return None if None in known.values() else str(group.xreplace(known))
