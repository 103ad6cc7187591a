"""sympy's `dsolve` on one ODE for u(t), in a process of its own. It prints a line of JSON if it solves it.

The argument is the residual, with derivatives as subscripts. A power series does not count, and nothing is checked.
"""

import json
import sys

import sympy as sp

from liediscover.notation.parse import parse_freely


def main(residual: str) -> None:
    t, expr = sp.Symbol("t"), parse_freely(residual)
    u = sp.Function("u")(t)
    jets = {z: u.diff(t, z.name.count("t")) for z in expr.free_symbols if z.name.partition("_")[0] == "u"}
    found = sp.dsolve(expr.xreplace(jets), u)
    solutions = sp.Tuple(*(found if isinstance(found, list) else [found]))
    if not solutions.has(sp.Order):
        explicit = all(each.lhs == u and not each.rhs.has(u, sp.Integral) for each in solutions)
        print(json.dumps({"solved": True, "explicit": explicit}))


if __name__ == "__main__":
    main(sys.argv[1])
