"""Generators written about the data's own origin, where that is far from zero, as Unix times are."""

from dataclasses import replace

import sympy as sp

from liediscover.algebra.findings import Findings
from liediscover.data.trajectories import Trajectories
from liediscover.notation.numbers import simplest
from liediscover.surrogate.law import Law
from liediscover.symbolic.generator import Generator

# Beyond so many times its own range from zero, z ∂x and ∂x can hardly be told apart on the data.
FAR = 1000


def recentred(found: Findings, law: Law, data: Trajectories) -> Findings:
    """With z − z₀ for each far variable z that the law does not hold.

    A translation maps the law's algebra onto itself, so the commutators stay as they are.
    """
    origins = {}
    for name, (low, high) in data.extents.items():
        z = sp.Symbol(name)
        moves = any(each.components == {name: 1} for each in found.generators)
        free = moves or not any(value.has(z) for each in found.generators for value in each.components.values())
        if min(abs(low), abs(high)) > FAR * (high - low) and name not in law.samples.gradient and free:
            origins[z] = simplest(low, (high - low) / 2)
    if not origins:
        return found

    def moved(generator: Generator) -> Generator:
        shifts = {z: z - origin for z, origin in origins.items()}
        return replace(generator, components={k: value.xreplace(shifts) for k, value in generator.components.items()})

    values = found.samples.values | {z.name: found.samples.values[z.name] + float(c) for z, c in origins.items()}
    return replace(
        found,
        generators=list(map(moved, found.generators)),
        approximate=tuple(map(moved, found.approximate)),
        uncertain=list(map(moved, found.uncertain)),
        samples=replace(found.samples, values=values),
    )
