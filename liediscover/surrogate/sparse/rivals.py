"""Other laws that fit the data as well as the chosen one."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import sympy as sp

from liediscover.arrays import Array, triangular
from liediscover.surrogate.sparse.admissible import is_evolution, is_mixed
from liediscover.surrogate.sparse.dictionary import centre
from liediscover.surrogate.sparse.field_law import FieldLaw, least_squares_law, noise_multiple, shares
from liediscover.surrogate.sparse.regression import best_subsets, least_squares
from liediscover.surrogate.sparse.selection import Selection
from liediscover.surrogate.sparse.significance import spelled
from liediscover.surrogate.weak.form import WeakForm
from liediscover.surrogate.weak.terms import Term
from liediscover.symbolic.equation import Equation
from liediscover.thresholds import RESIDUAL_FLOOR, RIVAL_MISFIT, RIVAL_NOISE, RIVAL_ROUNDING, RIVAL_TERMS, SMALL

# Fitted coefficients cancel if their sum is under this share of them.
CANCELLED = 1e-2


@dataclass(frozen=True)
class Rival:
    """A `law` that fits as well `as_` one with the term `instead_of`, and lacks that term."""

    law: FieldLaw
    as_: FieldLaw
    instead_of: Term


def rivals(weak: WeakForm, chosen: Selection) -> Iterator[Rival]:
    """For each term, the laws that fit without it: with another term in its place, or with other terms altogether."""
    yield from _without(weak, chosen, chosen.law, chosen.law.terms)
    if faint := [term for term in chosen.fuller.terms if term not in chosen.law.terms]:
        yield from _without(weak, chosen, chosen.fuller, faint)


def _without(weak: WeakForm, chosen: Selection, law: FieldLaw, leavers: list[Term]) -> Iterator[Rival]:
    # Far from t = 0, powers of t can spell a constant; that is no other law.
    far = {name for name in weak.space.independent if centre(weak.data, name)}
    terms = [term for term in chosen.thresholds if not far & {s.name for s in term.factor.free_symbols}]
    # Nor is the sine of a state, which under noise is just its first powers again.
    terms = [term for term in terms if not (weak.data.is_series and chosen.noisy and term.inner.has(sp.sin, sp.cos))]
    terms = list(dict.fromkeys(law.terms + terms))
    target = weak.columns([law.lhs])[:, 0] - (
        weak.columns([law.nuisance])[:, 0] * law.weights[-1] if law.nuisance else 0
    )
    both = triangular(np.column_stack([weak.columns(terms), target]))
    columns, target = both[:, :-1], both[:, -1]
    size, own = np.linalg.norm(target), list(range(len(law.terms)))

    def misfit(subset: list[int]) -> Array:
        return target - columns[:, subset] @ least_squares(columns[:, subset], target)

    least, sizes = float(np.linalg.norm(misfit(own))), shares(weak, law)
    for leaving in map(law.terms.index, leavers):
        rest = [j for j in own if j != leaving]
        basis = np.linalg.qr(columns[:, rest])[0]
        apart = columns - basis @ (basis.T @ columns)
        allowed = max(RIVAL_MISFIT * least, 2 * law.floor * size)
        if law.exact:
            allowed = size * np.clip(
                RIVAL_ROUNDING * law.residual, RESIDUAL_FLOOR / RIVAL_ROUNDING, RIVAL_MISFIT * RESIDUAL_FLOOR
            )
        if chosen.noisy:
            scatter = law.errors[leaving] * np.linalg.norm(apart[:, leaving])
            allowed = np.hypot(least, chosen.thresholds[law.terms[leaving]] * scatter)
        gains = np.abs(misfit(rest) @ apart) / (np.linalg.norm(apart, axis=0) + 1e-9 * np.linalg.norm(columns, axis=0))
        near = np.sum(misfit(rest) ** 2) - gains**2 <= (RIVAL_NOISE * allowed) ** 2
        subsets = [[*rest, int(j)] for j in np.flatnonzero(near) if j not in own]
        longest = len(own) + RIVAL_TERMS * (chosen.settled and not chosen.noisy and sizes[leaving] >= SMALL)
        plain = [j for j, term in enumerate(terms) if term.factor != 1 and term not in law.terms]
        anew = best_subsets(columns, target, [leaving, *plain], longest) if law is chosen.law else []
        subsets += [list(each.chosen) for each in anew if each.residual * size <= RIVAL_NOISE * allowed][:1]
        for subset in map(list, dict.fromkeys(tuple(sorted(each)) for each in subsets)):
            others, left = [terms[j] for j in subset], np.linalg.norm(misfit(subset))
            if left > RIVAL_NOISE * allowed or spelled(terms[leaving], tuple(others), weak.space):
                continue
            rival = least_squares_law(weak, law.lhs, others, law.nuisance)
            fits = left <= allowed or (chosen.noisy and _as_noisy(weak, rival, law, allowed / least))
            if fits and is_evolution(weak, rival) and not _follows(weak, rival, law):
                yield Rival(rival, law, terms[leaving])


def _follows(weak: WeakForm, rival: FieldLaw, law: FieldLaw) -> bool:
    """Whether all solutions of `law` solve `rival`, as they do any derivative of it. No data could tell those apart."""
    if not any(is_mixed(term, law.lhs) for term in rival.terms):
        return False
    space, lhs = weak.space, law.lhs.expression(weak.space)
    right = sum(float(c) * term.expression(space) for c, term in zip(law.coefficients, law.terms, strict=True))
    summands = zip(rival.coefficients * (shares(weak, rival) > CANCELLED**2), rival.terms, strict=True)
    by_monomial = defaultdict(list)
    for part in (-lhs, *(float(c) * term.expression(space) for c, term in summands if c)):
        for monomial, c in (
            sp.expand(Equation(space, {str(lhs): right}).on_solutions(part)).evalf().as_coefficients_dict().items()
        ):
            by_monomial[monomial].append(float(c))
    return all(abs(sum(each)) <= CANCELLED * max(map(abs, each)) for each in by_monomial.values())


def _as_noisy(weak: WeakForm, rival: FieldLaw, law: FieldLaw, factor: float) -> bool:
    return noise_multiple(weak, rival) <= factor * noise_multiple(weak, law)
