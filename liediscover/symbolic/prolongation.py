"""Automatic prolongation (Algorithms 1 and 2 of the paper).

The prolonged coefficient of any jet coordinate is linear in the partial derivatives of a generator's components.
That linear form is derived once, for an abstract component, and then serves every term of every library.
"""

from collections import Counter
from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

import sympy as sp

from liediscover.symbolic.jets import JetSpace


class Summand(NamedTuple):
    """(product of `jets`) × (the component along `component`, differentiated by each variable in `partial`)."""

    component: str
    partial: tuple[str, ...]
    jets: tuple[str, ...]


LinearForm = Counter[Summand]


def _total_derivative(space: JetSpace, form: LinearForm, along: str) -> LinearForm:
    result: LinearForm = Counter()
    for (component, partial, jets), count in form.items():
        result[_summand(component, (*partial, along), jets)] += count
        for field in space.dependent:
            result[_summand(component, (*partial, field), (*jets, space.derivative(field, along)))] += count
        for i, jet in enumerate(jets):
            result[_summand(component, partial, (*jets[:i], space.derivative(jet, along), *jets[i + 1 :]))] += count
    return result


def _summand(component: str, partial: tuple[str, ...], jets: tuple[str, ...]) -> Summand:
    return Summand(component, tuple(sorted(partial)), tuple(sorted(jets)))


@cache
def prolongation_form(space: JetSpace, coordinate: str) -> LinearForm:
    """Algorithm 2: φ^{Jk} = D_k φ^J − Σ_i u_{Ji} D_k ξ^i, for abstract components ξ and φ."""
    field, letters = space.split(coordinate)
    if not letters:
        return Counter({Summand(coordinate, (), ()): 1})
    lower, last = space.derivative(field, letters[:-1]), letters[-1]
    form = _total_derivative(space, prolongation_form(space, lower), last)
    for variable in space.independent:
        slope = space.derivative(lower, variable)
        for (_, partial, jets), count in _total_derivative(space, prolongation_form(space, variable), last).items():
            form[_summand(variable, partial, (*jets, slope))] -= count
    return form


def prolong(space: JetSpace, components: Mapping[str, sp.Expr], coordinate: str) -> sp.Expr:
    """Algorithm 1: φ^J in pr v = v + Σ_J φ^J ∂/∂u_J, for the `coordinate` u_J and the concrete components of v."""
    summands = []
    for (component, partial, jets), count in prolongation_form(space, coordinate).items():
        value = components.get(component, sp.S.Zero)
        for variable in partial:
            value = value.diff(sp.Symbol(variable))
        summands.append(count * value * sp.Mul(*map(sp.Symbol, jets)))
    return sp.Add(*summands)
