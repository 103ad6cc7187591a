"""The design of the weak form for data that are not exact: how wide its bumps are, and what noise it simulates."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from liediscover.arrays import Array, rms
from liediscover.surrogate.sparse.field_law import FieldLaw, least_squares_law, residuals, simulated
from liediscover.surrogate.weak.form import WeakForm
from liediscover.surrogate.weak.integrand import Integrand, Strength

# The first bumps tried span these shares of the time and of the space.
GUESSES = ((0.4, 0.3), (0.1, 0.8))
SERIES_WIDEST = 3.0
# Widths are tried in steps of this factor.
STEP = 1.6
# Half-widths in grid points: the least on a long axis, and on a time axis of few frames.
LEAST, LEAST_FRAMES = 4.0, 1.0
# Bumps are widened only while this many independent rows are left to tell laws apart by.
FEWEST_INDEPENDENT = 40
# Errors from noise fall as this power of the rows: a half; those from a misfit not at all. A design must serve both.
WORTH_OF_ROWS = 0.25
# Where sensors have offsets, the steady part of the rows starts with this weight.
FIRST_STEADY = 0.1
# Noise is taken as shared if the residual implies this many times what differences show; over so many steps.
SHARED = 2.5
BLURS = (0.0, 0.7, 1.2, 1.6, 2.0, 2.5, 3.0)
# Noise up to this multiple of what the residual implies may be smoothed away.
CEILING = 2.0


def limits(weak: WeakForm) -> tuple[Array, Array]:
    """The least and the greatest of `Design.widths`."""
    first = weak.integrands[0]
    steps = np.array([len(axis) - 1 for axis in first.block.axes])
    least = np.minimum(LEAST, np.where(np.arange(len(steps)), steps / 3, np.maximum(steps / 8, LEAST_FRAMES)))
    return least / first.sharp_widths, steps / 2 / first.sharp_widths


def guesses(weak: WeakForm) -> list[WeakForm]:
    """Forms with wide bumps, in one of which most measurements show their law."""
    return [_guess(weak, *each) for each in GUESSES]


def _guess(weak: WeakForm, in_time: float, in_space: float) -> WeakForm:
    least, greatest = limits(weak)
    # A series may hold any number of swings, and its sharp bumps are as wide as one.
    greatest = np.minimum(greatest, SERIES_WIDEST) if weak.data.is_series else greatest
    widths = np.maximum(least, greatest * [in_time, *[in_space] * (len(least) - 1)])
    steady = FIRST_STEADY if any(each.offsets.any() for each in weak.integrands) else 1.0
    while (form := weak.redesigned(widths=tuple(widths), steady=steady)).independent_rows < FEWEST_INDEPENDENT:
        if (widths <= least).all():
            break
        widths = np.maximum(least, widths / STEP)
    return form


def best_design(sharp: WeakForm, start: WeakForm, laws: Sequence[FieldLaw]) -> WeakForm:
    """The form in which the terms of `laws` predict held-out blocks best, allowing for its number of rows."""
    if sharp.data.is_series and not sharp.integrands[0].is_rough.any():
        # Without noise to average away, wider bumps would only hide a term that swings fast.
        return sharp
    least, greatest = limits(start)
    start = start if start.design.widths else _guess(sharp, 0.1, 0.1)

    def cost(form: WeakForm) -> float:
        if not form.weights.any():
            return np.inf
        misses = np.clip([least_squares_law(form, law.lhs, law.terms).residual for law in laws], 1e-300, 0.999)
        return float(np.mean(np.log(misses / (1 - misses))) - WORTH_OF_ROWS * np.log(form.independent_rows))

    @cache
    def tried(steps: tuple[int, ...]) -> tuple[float, WeakForm]:
        widths = np.array(start.design.widths) * STEP ** np.array(steps)
        form = start.redesigned(widths=tuple(np.clip(widths, least, greatest))) if any(steps) else start
        enough = form.independent_rows >= min(FEWEST_INDEPENDENT, start.independent_rows)
        return cost(form) if enough else np.inf, form

    # Space axes move together, so that no direction is favoured.
    moves = [(t, *[x] * (len(least) - 1)) for t, x in ((0, 0), (1, 0), (-1, 0), (0, 1), (0, -1), (1, -1), (-1, 1))]
    moves = list(dict.fromkeys(moves))
    here = moves[0]
    while (best := min((tuple(np.add(here, move)) for move in moves), key=lambda steps: tried(steps)[0])) != here:
        here = best
    lowest, form = tried(here)
    return sharp if cost(sharp) < lowest else form


def calibrated(weak: WeakForm, laws: Sequence[FieldLaw]) -> WeakForm:
    """`weak` with simulated noise that leaves the residual of `laws`, and with what follows from the size of that."""
    laws = [least_squares_law(weak, law.lhs, law.terms) for law in laws]
    blur = _blur(weak, laws) if _scale(weak, laws, None) > SHARED else None
    strength, steady = Strength(_scale(weak, laws, blur), 1, blur), weak.design.steady
    if any(each.offsets.any() for each in weak.integrands):
        # The steady part gets as much noise as each other independent part has.
        whole, rest = (_left(weak.redesigned(steady=weight), laws, Strength(0, 1)) for weight in (1, 0))
        each = _left(weak.redesigned(steady=0), laws, strength) / np.sqrt(weak.blocks[0].bumps[0].independent)
        steady = float(min(1, np.min(each / np.sqrt(np.maximum(whole**2 - rest**2, 1e-300)))))
    integrands = [Integrand(each.block, each.space, CEILING * each.sizes(strength)) for each in weak.integrands]
    return WeakForm(weak.data, replace(weak.design, steady=steady, strength=strength), integrands)


def _scale(weak: WeakForm, laws: Sequence[FieldLaw], blur: float | None) -> float:
    """The multiple of the scattered noise that, with the offsets and the flicker, leaves the residual of `laws`."""
    seen = np.array([rms(residuals(weak, law)) for law in laws])
    flawed = any(each.coherent for each in weak.integrands)
    coherent = _left(weak, laws, Strength(0, 1)) if flawed else 0
    scattered = np.sqrt(np.maximum(seen**2 - coherent**2, seen**2 / 10))
    return float(np.min(scattered / _left(weak, laws, Strength(1, 0, blur))))


def halved(weak: WeakForm) -> WeakForm:
    """With bumps half as wide in space, or in time if there is no space."""
    if weak.data.is_series:
        return weak.redesigned(widths=tuple(np.maximum(weak.widths, limits(weak)[0]) / 2))
    return weak.redesigned(widths=(weak.widths[0], *np.maximum(weak.widths, limits(weak)[0])[1:] / 2))


def _blur(weak: WeakForm, laws: Sequence[FieldLaw]) -> float:
    """The blur with which one size of noise also leaves the residual under bumps half as wide in space."""
    narrow = halved(weak)
    return min(BLURS, key=lambda blur: abs(np.log(_scale(narrow, laws, blur) / _scale(weak, laws, blur))))


def _left(weak: WeakForm, laws: Sequence[FieldLaw], strength: Strength) -> Array:
    form = weak.redesigned(strength=strength)
    return np.array([rms(simulated(form, law, 2)) for law in laws]) + 1e-300
