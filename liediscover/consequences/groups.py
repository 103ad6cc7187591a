"""Groups of signed permutations: the linear parts of discrete symmetries."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import sympy as sp
from scipy.linalg import expm

from liediscover.consequences.grading import Entry
from liediscover.symbolic.generator import Field

# Entry i is ±(j + 1) if variable i becomes ± variable j.
Signed = tuple[int, ...]


class Group:
    """It starts with all that the flows of `fields` reach, and grows by `add`."""

    def __init__(self, fields: Iterable[Field], names: Sequence[str]) -> None:
        self._generators: list[Signed] = []
        self._members = {tuple(range(1, len(names) + 1))}
        for turn in (each for field in fields for each in _turns(field, names)):
            self.add(turn)

    def __contains__(self, element: Signed) -> bool:
        return element in self._members

    def add(self, element: Signed) -> None:
        self._generators.append(element)
        new = set(self._members)
        while new := {composed(a, b) for a in new for b in self._generators} - self._members:
            self._members |= new

    def generating_set(self, found: Iterable[tuple[Signed, Entry]]) -> Iterator[Entry]:
        """The certain ones, each added before the next is sought, and then those others that add anything."""
        doubtful = []
        for element, entry in found:
            if "grade" in entry:
                doubtful.append((element, entry))
            else:
                self.add(element)
                yield entry
        for element, entry in doubtful:
            if element not in self:
                self.add(element)
                yield entry


def composed(first: Signed, second: Signed) -> Signed:
    return tuple(second[j - 1] if j > 0 else -second[-j - 1] for j in first)


def plainness(element: Signed, axes: int) -> tuple[int, ...]:
    """Flips before swaps, few before many, and then the first axes and the last fields, as people write them."""
    changed = [i for i, j in enumerate(element) if j != i + 1]
    swapped = sum(abs(element[i]) != i + 1 for i in changed)
    return (
        swapped,
        len(changed),
        sum(j < 0 for j in element),
        *(i if i < axes else axes + len(element) - i for i in changed),
    )


def images_of(element: Signed, names: Sequence[str], shifts: Sequence[sp.Expr]) -> dict[str, sp.Expr]:
    values = (sp.sign(j) * sp.Symbol(names[abs(j) - 1]) + shift for j, shift in zip(element, shifts, strict=True))
    return {name: value for name, value in zip(names, values, strict=True) if value != sp.Symbol(name)}


def _turns(field: Field, names: Sequence[str]) -> Iterator[Signed]:
    """Quarter and half turns of a field that rotates."""
    symbols = list(map(sp.Symbol, names))
    if not all(value.is_polynomial(*symbols) and sp.total_degree(value, *symbols) <= 1 for value in field.values()):
        return
    slopes = [[field[name].diff(z) if name in field else sp.S.Zero for z in symbols] for name in names]
    if all(each.is_number for row in slopes for each in row):
        matrix = np.array(slopes, dtype=float)
        for rate in {round(r, 12) for r in np.linalg.eigvals(matrix).imag if r > 1e-9}:
            # A slow spiral overflows before it has turned.
            with np.errstate(all="ignore"):
                turns = [expm(matrix * angle / rate) for angle in (np.pi / 2, np.pi)]
            for turned in turns:
                whole = np.round(turned)
                if np.allclose(turned, whole, atol=1e-6) and (np.abs(whole).sum(axis=1) == 1).all():
                    yield tuple(int(j) for j in whole @ np.arange(1, len(names) + 1))
