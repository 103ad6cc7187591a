"""Whether the functions in a formula obey an identity that the exact arithmetic does not know.

By the structure theorems of Ostrowski and Risch, exponentials, logarithms and roots are algebraically independent
unless a rational combination of the exponents and the logarithms is constant. An arctangent is i times a logarithm.
"""

from collections.abc import Iterable
from fractions import Fraction

import numpy as np
import sympy as sp

from liediscover.arrays import Array
from liediscover.symbolic.kernels import Kernels, real_point
from liediscover.symbolic.ring import Ring, is_high
from liediscover.symbolic.taylor import evaluate

POINTS, SPREAD = 200, 0.3
# A combination is constant if it varies by less than this share of its parts, with weights of small denominators.
CONSTANT, LARGEST_DENOMINATOR = 1e-10, 1000


def are_related(exprs: Iterable[sp.Expr]) -> bool:
    exprs = list(exprs)
    kernels = [kernel for kernel in Kernels(exprs).exponents if kernel.of.free_symbols]
    logs = [
        sp.log(k.of) if k.kind == "root" else k.of for k in kernels if k.kind in ("root", "exp") or k.of.func is sp.log
    ]
    angles = [k.of for k in kernels if k.kind == "plain" and k.of.func in (sp.atan, sp.asin)]
    real = [each for each in dict.fromkeys(logs) if not each.has(sp.I)]
    imaginary = [each / sp.I for each in logs if each.has(sp.I)] + angles
    if any(_hides_a_square(k.of) for k in kernels if k.kind == "root" and not k.of.is_polynomial()):
        return True
    if max(len(real), len(imaginary)) < 2 or (point := real_point(exprs)) is None:
        return False
    rng = np.random.default_rng(0)
    points = {name: value * rng.uniform(1 - SPREAD, 1 + SPREAD, POINTS) for name, value in point.items()}
    return any(_has_relation(np.array([evaluate(f, points) for f in group]).T) for group in (real, imaginary) if group)


def _has_relation(values: Array) -> bool:
    """Whether some column is a rational combination of those before it, plus a constant."""
    values = values[np.isfinite(values).all(axis=1)]
    if len(values) < 3 * values.shape[1]:
        return False
    centred = values - values.mean(axis=0)
    for j in range(values.shape[1]):
        weights = np.linalg.lstsq(centred[:, :j], centred[:, j])[0] if j else np.zeros(0)
        simple = np.array([float(Fraction(w).limit_denominator(LARGEST_DENOMINATOR)) for w in weights])
        if np.linalg.norm(centred[:, j] - centred[:, :j] @ simple) <= CONSTANT * np.linalg.norm(values[:, j]):
            return True
    return False


def _hides_a_square(base: sp.Expr) -> bool:
    """As 1 − cos² x does, once the cosine is written in exponentials."""
    ring = Ring([base])
    (value,) = ring.reduced([ring.polynomial(base)])
    below = [ring.reduced([ring.polynomial(p.base)])[0] for p in base.atoms(sp.Pow) if p.exp.is_negative]
    repeated = () if is_high([value]) else (f for f, n in value.factor_squarefree()[1] if n > 1 and len(f) > 1)
    return any(all(each.gcd(f) == 1 for each in below) for f in repeated)
