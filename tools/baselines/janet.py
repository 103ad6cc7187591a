"""delierium on one scalar equation. It runs in delierium's own environment, and prints a line of JSON at each stage.

Arguments: the residual, the field, and the independent variables as one word.
"""

import json
import sys
import time

import sympy as sp
from delierium import lie_symmetries


def main(residual: str, field: str, letters: str) -> None:
    variables = sp.symbols(list(letters))
    u, expr = sp.Function(field)(*variables), sp.sympify(residual)
    jets = {s: s.name.partition("_") for s in expr.free_symbols}
    rules = {s: u.diff(*sp.symbols(list(along))) if along else u for s, (f, _, along) in jets.items() if f == field}
    start = time.process_time()
    found = lie_symmetries(expr.xreplace(rules), u, variables)
    print(json.dumps({"dimension": "infinite" if found.dimension == sp.oo else int(found.dimension)}), flush=True)
    print(json.dumps({"found": len(found.generators()), "seconds": round(time.process_time() - start, 2)}))


if __name__ == "__main__":
    main(*sys.argv[1:])
