"""Incompressible flows: the constraint first, and then the laws, perhaps with a hidden field."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import permutations, product

import numpy as np
import sympy as sp
from scipy import fft

from liediscover.arrays import Array
from liediscover.data.trajectories import Block, Trajectories
from liediscover.notation.numbers import percent
from liediscover.surrogate.law import Doubt
from liediscover.surrogate.sparse.candidates import Search, Selection
from liediscover.surrogate.sparse.flow_grammar import ADVECTION, GRADIENT, Balance, FlowGrammar, curls
from liediscover.surrogate.sparse.grammar import Grammar
from liediscover.surrogate.sparse.linearisation import linearised
from liediscover.surrogate.sparse.score import Candidate
from liediscover.surrogate.sparse.sources import Measurement
from liediscover.surrogate.sparse.subsets import least_squares
from liediscover.surrogate.weak.form import WeakForm
from liediscover.surrogate.weak.terms import Group, Term
from liediscover.symbolic.equation import expanded
from liediscover.thresholds import HIDDEN_GAIN, NO_LAW, SLIGHT, SMALL, SOLVER_ERROR, UNSEEN


@dataclass(frozen=True)
class Flow:
    """The `selections` add their terms to the equations that are `given`, which hold the constraint and the pressure.

    `data` have a stand-in for each hidden field. `doubts` are those that no one selection raises.
    """

    data: Trajectories
    given: dict[str, sp.Expr]
    selections: list[Selection]
    doubts: tuple[Doubt, ...] = ()


def incompressible_flow(measurement: Measurement, own: Sequence[sp.Expr]) -> Flow | None:
    """The laws of a flow that is recorded as its velocity, its vorticity or its stream function, or else None."""
    data = measurement.weak.data
    if data.is_steady or len(data.space.directions) < 2:
        return None
    if len(data.fields) > 1:
        return _of_velocity(measurement, own)
    if len(data.space.directions) == 2:
        flows = (reading(measurement, own) for reading in (_of_vorticity, _of_stream_function))
        return next((flow for flow in flows if flow and _is_advected(flow.selections[0])), None)
    return None


def _is_advected(chosen: Selection) -> bool:
    """Whether a law fits, and holds the advection that makes a lone field that of a flow."""
    advected = _advection_of(chosen.regression.grammar) in chosen.law.terms
    return advected and chosen.unexplained < (2 * SMALL if chosen.rough else NO_LAW)


def _of_velocity(measurement: Measurement, own: Sequence[sp.Expr]) -> Flow | None:
    data, space = measurement.weak.data, measurement.weak.space
    if (velocity := solenoidal(measurement, 3 * SMALL)) is None:
        return None
    axes, (signs, fields) = space.directions, zip(*(each.as_coeff_Mul() for each in velocity), strict=True)
    scalars = tuple(z for z in map(sp.Symbol, space.dependent) if z not in fields)
    constraint = _constraint(measurement, velocity)
    if constraint.rough and (scalars or constraint.unexplained > 2 * SMALL) and constraint.unexplained > SLIGHT / 5:
        return None

    def searches(tests: Sequence[tuple[tuple[int, int, str], ...]]) -> list[Search]:
        return [_settled(measurement, Balance(velocity, velocity, each, scalars), own) for each in tests]

    momentum = searches([((i, 1, ""),) for i in range(len(axes))])
    pressure, sides = _pressure(momentum), {space.derivative(field.name, "t"): sp.S.Zero for field in fields}
    if not pressure or any(each.chosen.rough for each in momentum):
        curled = searches(curls(axes))
        needed = HIDDEN_GAIN * _worst(curled) < _worst(momentum)
        # A pressure can also balance all of the advection, as in a single mode, and leave a linear law.
        if needed or (
            not pressure and (_worst(momentum) > SMALL or _advection(curled) < SLIGHT * _advection(momentum))
        ):
            data = data.with_hidden("p", [np.sum(block.values**2, axis=1) / 2 for block in data.blocks])
            slopes = (-sign * sp.Symbol(f"{data.hidden[0]}_{d}") for sign, d in zip(signs, axes, strict=True))
            sides, momentum, pressure = dict(zip(sides, slopes, strict=True)), curled, None
        elif not pressure:
            # Without a pressure the constraint is no law, but a property of the start.
            return None
    carried = [z for z in scalars if z.name not in (pressure, *space.inputs)]
    balances = (Balance(velocity, (z,), ((0, 1, ""),), tuple(s for s in scalars if s != z)) for z in carried)
    selections = [each.complete() for each in (*momentum, *(_settled(measurement, b, own) for b in balances))]
    sides |= {space.derivative(z.name, "t"): sp.S.Zero for z in carried}
    divergence = sp.Add(*(space.total_derivative(u, d) for u, d in zip(velocity, axes, strict=True)))
    last = sp.Symbol(constraint.side)
    sides[last.name] = last - divergence / divergence.coeff(last)
    doubts = list(_disagreements(selections[: len(momentum)])) if data.hidden else []
    if constraint.rough:
        reason = f"holds if the flow is incompressible, which it is to {percent(constraint.unexplained)}"
        doubts.append(Doubt((), constraint.unexplained, reason))
    return Flow(data, sides, selections, tuple(doubts))


def _of_vorticity(measurement: Measurement, own: Sequence[sp.Expr]) -> Flow | None:
    """On a periodic box the vorticity ω gives its stream function by ∇²ψ = −ω."""
    data, space = measurement.weak.data, measurement.weak.space
    if data.is_scattered or not all(axis.periodic for block in data.blocks for axis in block.axes[1:]):
        return None
    if any(np.abs(block.values.mean(axis=(3, 4))).max() > SLIGHT * block.values.std() for block in data.blocks):
        return None
    smooth, (u,), (x, y) = measurement.smooth, space.symbols[3:], space.directions
    streams = [
        _inverse_laplacian(block, values[:, 0]) for block, values in zip(data.blocks, smooth.values, strict=True)
    ]
    advection = measurement.weak.joined(
        grid.apply(grid.differentiate(stream, y) * values[:, 0], x)
        - grid.apply(grid.differentiate(stream, x) * values[:, 0], y)
        for grid, stream, values in zip(measurement.weak.operators, streams, smooth.values, strict=True)
    )
    local = smooth.columns([Term(u**k, word) for k in (1, 2, 3) for word in ("", x, y, 2 * x, 2 * y)])
    if not _explains(measurement, smooth.columns([Term(u, "t")])[:, 0], local, advection):
        return None
    data = data.with_hidden("psi", streams)
    psi = {word: sp.Symbol(f"{data.hidden[0]}_{word}") for word in (x, y, 2 * x, 2 * y)}
    balance = Balance((psi[y], -psi[x]), (u,), ((0, 1, ""),))
    chosen = _settled(Measurement(WeakForm(data)), balance, own).complete()
    return Flow(data, {chosen.side: sp.S.Zero, psi[2 * x].name: -u - psi[2 * y]}, [chosen])


def _of_stream_function(measurement: Measurement, own: Sequence[sp.Expr]) -> Flow | None:
    data, space = measurement.weak.data, measurement.weak.space
    (u,), (x, y) = space.symbols[3:], space.directions
    velocity = (space.total_derivative(u, y), -space.total_derivative(u, x))
    grammar = FlowGrammar(data, Balance(velocity, velocity, curls((x, y))[0], merged=True), measurement.weak.size, own)
    local = [Term(u**k, word + 2 * d) for k in (1, 2, 3) for word in ("", x, y, 2 * x, 2 * y) for d in (x, y)]
    columns = measurement.smooth.columns([grammar.lhs, _advection_of(grammar), *local])
    if not _explains(measurement, columns[:, 0], columns[:, 2:], columns[:, 1]):
        return None
    (search := Search(measurement, grammar)).settle()
    chosen = search.complete()
    return Flow(data, {chosen.side: expanded(-space.total_derivative(u, "t" + 2 * y))}, [chosen])


def solenoidal(measurement: Measurement, share: float) -> tuple[sp.Expr, ...] | None:
    """One field for each axis, with its sign, whose divergence is under this `share` of its terms.

    The y of an image often points against v.
    """
    space = measurement.weak.space
    terms = [Term(sp.Symbol(name), d) for name in space.states for d in space.directions]
    view = measurement.errors.view(1, 1)
    slopes = dict(zip(terms, view.whitened(measurement.smooth.columns(terms)).T, strict=True))
    shares = {}
    for names in permutations(space.states, len(space.directions)):
        parts = np.array([slopes[Term(sp.Symbol(name), d)] for name, d in zip(names, space.directions, strict=True)])
        for signs in product([1], *[(1, -1)] * (len(names) - 1)):
            velocity = tuple(sign * sp.Symbol(name) for sign, name in zip(signs, names, strict=True))
            shares[velocity] = np.linalg.norm(signs @ parts) / (np.linalg.norm(parts, axis=1).max() + 1e-100)
    best = min(shares, key=shares.__getitem__, default=None)
    return best if best and shares[best] < share else None


def _constraint(measurement: Measurement, velocity: tuple[sp.Expr, ...]) -> Selection:
    """How well the divergence vanishes, beside the noise."""
    data = measurement.weak.data
    signs, fields = zip(*(each.as_coeff_Mul() for each in velocity), strict=True)
    *terms, lhs = map(Term, fields, data.space.directions)
    law = Candidate(tuple(terms), weights=-np.array(signs[:-1], float) * float(signs[-1]))
    regression = linearised(measurement, Grammar(data, lhs, measurement.weak.size), law, None, {})
    chi2 = float(np.sum(regression.misses(law) ** 2))
    return Selection(regression, [Candidate(law.terms, (), law.weights, chi2)])


def _settled(measurement: Measurement, balance: Balance, own: Sequence[sp.Expr]) -> Search:
    search = Search(measurement, FlowGrammar(measurement.weak.data, balance, measurement.weak.size, own))
    search.settle()
    return search


def _worst(searches: Sequence[Search]) -> float:
    return max(each.chosen.unexplained for each in searches)


def _advection(searches: Sequence[Search]) -> float:
    """The largest share that advection, with the coefficient one, would have in these equations."""
    return max(float(each.chosen.regression.shares([_advection_of(each.grammar)])[0]) for each in searches)


def _advection_of(grammar: Grammar) -> Term:
    return next(term for term in grammar.carriers if isinstance(term, Group) and term.name == ADVECTION)


def _pressure(searches: Sequence[Search]) -> str | None:
    """The recorded field whose gradient is in the law of every component."""
    names = [{t.name for t in each.chosen.law.terms if isinstance(t, Group)} for each in searches]
    shared = sorted(name for name in set.intersection(*names) if name.startswith(GRADIENT))
    return shared[0].removeprefix(GRADIENT) if shared else None


def _disagreements(selections: Sequence[Selection]) -> Iterator[Doubt]:
    """In 3D each component of the curl is fitted apart, and a term that two of them see must be the same in both."""
    laws = [{chosen.additions(term): c for term, c in chosen.law.coefficients.items()} for chosen in selections]
    for (one, own), (_, theirs) in permutations(zip(selections, laws, strict=True), 2):
        for term in (each for each in one.regression.grammar.terms if one.additions(each) in theirs):
            wanted = theirs[one.additions(term)]
            gap = abs(own.get(one.additions(term), 0) - wanted)
            share = float(one.regression.shares([term], gap)[0])
            if gap > (SOLVER_ERROR if one.exact else UNSEEN) * abs(wanted) and share > SOLVER_ERROR:
                yield Doubt((), share, f"holds for the fitted law, whose components disagree by {percent(share)}")


def _explains(measurement: Measurement, target: Array, local: Array, advection: Array) -> bool:
    """Whether the column `advection` explains most of what the `local` ones and a steady force leave of `target`."""
    weak, varying = measurement.weak, []
    for rows, volumes in zip(
        *map(weak.split, (np.column_stack([target, advection, local]), weak.volumes[:, None])), strict=True
    ):
        steady = np.sum(rows * volumes, axis=1, keepdims=True) / (np.sum(volumes**2, axis=1, keepdims=True) + 1e-300)
        varying.append((rows - steady * volumes).reshape(-1, rows.shape[-1]))
    both = measurement.errors.view(1, 1).whitened(np.vstack(varying))
    after, before = (np.linalg.norm(both[:, 0] - both[:, k:] @ least_squares(both[:, k:], both[:, 0])) for k in (1, 2))
    return bool(1.5 * after < before and before > SOLVER_ERROR * np.linalg.norm(both[:, 0]))


def _inverse_laplacian(block: Block, values: Array) -> Array:
    """ψ with ∇²ψ = −`values` and the mean zero, by Fourier transform."""
    squares = np.add.outer(*((2 * np.pi * fft.fftfreq(len(axis), axis.step)) ** 2 for axis in block.axes[1:]))
    return np.asarray(fft.ifft2(fft.fft2(values) / np.where(squares > 0, squares, np.inf)).real)
