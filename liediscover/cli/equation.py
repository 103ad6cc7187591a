"""Find the governing equation of a run's data, guided by its generators."""

import json
import sys
from argparse import ArgumentParser, Namespace

from liediscover.cli.options import add_run, refuse_rest


def add_arguments(parser: ArgumentParser) -> None:
    add_run(parser)
    parser.add_argument("--method", metavar="sindy|liesindy|eql|lieeql", default="liesindy", help="default liesindy")
    parser.add_argument("--hard", action="store_true", help="liesindy: keep the symmetries exactly, not by a penalty")
    parser.add_argument("--approximate", action="store_true", help="use the run's approximate generators too")
    parser.add_argument("--points", metavar="N", type=int, default=1000, help="points to fit (default 1000)")
    parser.add_argument("--seed", metavar="N", type=int, default=0, help="draws the points and the weights (default 0)")
    parser.add_argument("--data", metavar="FILE", nargs="+", help="fit these files, in place of the run's own")
    parser.add_argument("--json", action="store_true", help='print only {"u_t": "..."}; notes go to standard error')


def run(options: Namespace, rest: list[str]) -> None:
    refuse_rest(rest, "equation")
    from sympy import sstr

    from liediscover.uses.equation.find import discover_equation

    chosen = {name: getattr(options, name) for name in ("method", "data", "points", "seed", "hard", "approximate")}
    found = discover_equation(options.run_folder, **chosen)
    if options.json:
        print(json.dumps({lhs: sstr(rhs, full_prec=False) for lhs, rhs in found.solved.items()}))
    else:
        print(f"{found}\n\nMethod    {found.method}\nResidual  {found.residual:.1e} on points that were not fitted")
    for note in found.notes:
        print(f"Note      {note}", file=sys.stderr if options.json else sys.stdout)
