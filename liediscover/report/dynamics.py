"""The figures of a series' linearised law, as sentences in the file's units."""

from collections.abc import Iterator
from math import tau

from liediscover.report.modes import Linearisation, Measured, Mode, linearisations
from liediscover.report.names import Names
from liediscover.report.phrases import with_error
from liediscover.result import Result
from liediscover.thresholds import BOUND, RESIDUAL_FLOOR

# So many rest points are described, and so many modes and gains of each.
MOST_RESTS, MOST_LISTED = 2, 4
FREQUENCY_UNITS = {"s": "Hz", "sec": "Hz", "seconds": "Hz", "ms": "kHz", "us": "MHz", "µs": "MHz", "ns": "GHz"}


def dynamics(result: Result, names: Names) -> list[tuple[str, str]]:
    """A title and a sentence for each figure. As for the coefficients, an exact fit gets no error bars."""
    found = linearisations(result)[:MOST_RESTS]
    wording = _Wording(names, result.details.get("surrogate", {}).get("fit_error", 0) <= RESIDUAL_FLOOR)
    return [row for each in found for row in wording.rows(each)]


def _is_known(figure: Measured) -> bool:
    """Whether it differs from zero, so that its reciprocal has a meaning."""
    return abs(figure.value) > BOUND * figure.error


class _Wording:
    def __init__(self, names: Names, exact: bool) -> None:
        self.names, self.exact, unit = names, exact, names.units.get("t")
        self.time = f" {unit}" if unit else ""
        self.rate = f"per {unit or 'unit of ' + names.text('t')}"
        self.frequency = FREQUENCY_UNITS.get(unit or "", f"cycles {self.rate}")

    def number(self, figure: Measured) -> str:
        return f"{figure.value:.6g}".replace("-", "−", figure.value < 0) if self.exact else with_error(*figure)

    def rows(self, found: Linearisation) -> Iterator[tuple[str, str]]:
        names = self.names
        if found.rest is not None:
            states = (
                f"{names.text(z)} = {value:.4g} {names.units.get(z, '')}".strip() for z, value in found.rest.items()
            )
            yield (
                "At rest",
                f"{', '.join(states).replace('= -', '= −')}; the next figures are for small motions about that",
            )
        for mode in found.modes[:MOST_LISTED]:
            yield from self._of_mode(mode)
        if left_out := len(found.modes[MOST_LISTED:]):
            yield "Faster", f"modes that are left out here: {left_out}"
        for (state, drive), gain in list(found.gains.items())[:MOST_LISTED]:
            unit, per = f" {names.units[state]}" if state in names.units else "", names.units.get(drive, "unit")
            yield "Gain", f"{names.text(state)} settles by {self.number(gain)}{unit} per {per} of {names.text(drive)}"

    def _of_mode(self, mode: Mode) -> Iterator[tuple[str, str]]:
        omega, decay = mode.angular_frequency, mode.decay
        swings = omega is not None and _is_known(omega)
        if omega is not None and swings:
            cycles = omega.times(1 / tau)
            period = f"period {self.number(cycles.reciprocal())}{self.time}"
            yield (
                "Frequency",
                f"{self.number(cycles)} {self.frequency}; {period}; ω = {self.number(omega)} rad {self.rate}",
            )
        if decay is None:
            return
        grows = decay.value < 0 and _is_known(decay)
        rate = decay.times(-1 if grows else 1)
        parts = [f"rate {self.number(rate)} {self.rate}"]
        if _is_known(rate):
            parts.append(f"time constant {self.number(rate.reciprocal())}{self.time}")
            parts += [f"Q = {self.number(mode.quality)}"] if mode.quality and not grows else []
        else:
            parts.append("the data do not tell that from zero")
        subject = f"the amplitude {'grows' if grows else 'decays'} at the " if swings else ""
        yield "Growth" if grows else "Damping" if swings else "Decay", subject + "; ".join(parts)
