"""Reads mutated equations in at most 3 GB, and prints how many were read and refused. Any other end is a fault."""

import os
import random
import resource
import sys

os.environ["OPENBLAS_NUM_THREADS"] = "1"
resource.setrlimit(resource.RLIMIT_AS, (3 << 30, 3 << 30))

from liediscover import InputError  # noqa: E402
from liediscover.io.equations import read_equation  # noqa: E402

STARTS = [
    "u_t + uu_x = nu*u_xx",
    r"\frac{\partial u}{\partial t} = \frac{\partial}{\partial x}\left(u^\frac{-4}{3} u_x\right)",
    "uₜ = (K(u)*uₓ)ₓ + f(u, u_x)",
    "i u_t + u_xx + |u|^2 u = 0",
    "ẍ + kx = cos(ωt)",
    "y^(4) + y''^2 = sqrt(1 + y'^2)/9.0",
    "dS/dt = -βSI; dI/dt = βSI - γI",
    "∂²u/∂x∂t = exp(u) + Δu(t, x, y)",
    "y''^2 = a y + b",
]
WORDS = (
    r"u_x _xx sin exp( log( sqrt( \frac \dot \partial dx /d ^(4) abs( sign( conj( 1e9 0.123456789 lambda f( diff( "
    r"\sqrt[ ^* atan( 9^9 ^64 ^- in ^(-4.0/3) ^0.333 1e-30"
)
PIECES = [*"uvtxy+-*/^()=;_'|{}[], 0123.eifKrd∂²Δ∇ẋωₓI\\", *WORDS.split()]


def mutated(text, rng):
    for _ in range(rng.choice([1, 1, 2, 4])):
        i, way = rng.randrange(len(text) + 1), rng.random()
        piece = rng.choice(PIECES) if way < 0.8 else rng.choice(STARTS)[rng.randrange(8) :][: rng.randrange(15)]
        text = text[:i] + text[i + 1 :] if way < 0.25 else text[:i] + piece + text[i:]
    return text


if __name__ == "__main__":
    rng, count, refused = random.Random(0), int(sys.argv[1]), 0
    for text in (mutated(rng.choice(STARTS), rng) for _ in range(count)):
        try:
            str(read_equation(text))
        except InputError:
            refused += 1
        except Exception as error:
            raise RuntimeError(repr(text)) from error
    print(count - refused, refused)
