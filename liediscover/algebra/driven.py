"""An input can make up for almost any change of the states, so a driven law has many symmetries of no use.

The useful ones carry each experiment to another by a rule that does not depend on its outcome. These are sought.
"""

import sympy as sp

from liediscover.algebra.families import Family
from liediscover.determining.ansatz import Column
from liediscover.symbolic.jets import JetSpace

DRIVEN = Family(
    "driven",
    "an input can make up for many changes of the states; only the affine symmetries in which it moves by a rule of "
    "its own are listed",
    (),
)


def affine_columns(space: JetSpace) -> list[Column]:
    """Affine fields in which the axes move by the axes, the inputs by the inputs, and the states by axes and states."""
    allowed = dict.fromkeys(space.independent, space.independent) | dict.fromkeys(space.inputs, space.inputs)
    allowed |= dict.fromkeys(space.states, space.independent + space.states)
    return [
        Column(i, sp.S.One, tuple(int(z == factor) for z in space.variables))
        for i, name in enumerate(space.variables)
        for factor in (None, *allowed[name])
    ]
