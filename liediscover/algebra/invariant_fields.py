"""The invariances of a function of a table's rows: exact ones, library by library, and then approximate ones."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from math import prod

import numpy as np
import sympy as sp

from liediscover.algebra import exact
from liediscover.algebra.echelon import echelon_basis, imitates
from liediscover.algebra.multiples import NONLINEAR, is_new, order
from liediscover.algebra.names import name_of
from liediscover.arrays import Array
from liediscover.criterion.columns import Criterion
from liediscover.criterion.library import INITIAL, Library
from liediscover.criterion.spectrum import Bounds, System, singular_vectors, spectrum
from liediscover.notation.numbers import simplest
from liediscover.surrogate.samples import Samples
from liediscover.symbolic.generator import Field, Generator
from liediscover.symbolic.jets import monomials
from liediscover.thresholds import APART, CLEAR_GAP, CONFIRMED, EXACT, ROUGHEST, SHARP, WORST_EXACT

# Rounding turns them by about their largest singular value, and by no more than this.
COARSEST = 0.03
# If that loses one of them, it is done again, so many times more carefully.
CARE = (1, 3, 10, 100)
# Constant terms are used if they lower the largest of those values by more than this factor.
SHIFT_GAIN = 1.5
# Whole coefficients are preferred if they raise the defect by no more than this factor.
WHOLE_COST = 1.2
# A variable is far from zero if its mean is so many times its spread.
FAR = 100.0


@dataclass(frozen=True)
class Near:
    """The approximate `generators`. The rows of `vectors` span them and the exact ones, unrounded, over `library`."""

    generators: list[Generator]
    library: Library
    vectors: Array


def exact_invariances(
    library: Library, criterion: Criterion, twin: Criterion, known: Sequence[Generator]
) -> list[Generator]:
    """Those of `library` that are independent of the `known` ones and of each other."""
    error, space = criterion.samples.error, criterion.space
    if error > WORST_EXACT:
        return []
    library = exact.round_rates(library, criterion)
    system = criterion.system(library.terms).compressed()
    found = spectrum(system)
    if not found.dimension or not found.clear:
        return []
    fields, new = [generator.components for generator in known], []
    for w in echelon_basis(system):
        if not is_new(library.field(space, w), fields, criterion.samples, CLEAR_GAP * error):
            continue
        generator = rounded_generator(w, library, system, twin)
        if generator.residual <= confirming_bound(twin) and (
            order(generator.components) != NONLINEAR or (_sharp(w, system) and not imitates(w, library, criterion))
        ):
            fields.append(generator.components)
            new.append(generator)
    return new


def polynomials(samples: Samples, degree: int) -> Library:
    """The monomials up to `degree`. Those of a variable far from zero are nearly dependent, so it is centred."""
    origins = {
        sp.Symbol(name): sp.Symbol(name) - simplest(float(z.mean()), float(z.std()))
        for name, z in samples.points.items()
        if 0 < FAR * z.std() < abs(z.mean())
    }
    terms = monomials(samples.space.symbols, degree)
    return Library(dict.fromkeys((term.xreplace(origins) for term in terms), INITIAL))


def only_fits(generator: Generator) -> bool:
    """Whether a nonlinear field spends more digits on its numbers than it gains on its defect, as a curve fit does."""
    if order(generator.components) != NONLINEAR or generator.residual <= CLEAR_GAP * EXACT:
        return False
    numbers = [
        sp.Rational(term.as_coeff_Mul()[0]) for v in generator.components.values() for term in sp.Add.make_args(v)
    ]
    spent = min(prod(min(abs((c / unit).p * (c / unit).q), SHARP) for c in numbers) for unit in numbers)
    return bool(spent * generator.residual > 1)


def confirming_bound(twin: Criterion) -> float:
    return max(twin.bounds.high, CONFIRMED * twin.samples.error)


def approximate_invariances(criterion: Criterion, known: Sequence[Generator]) -> Near:
    """The linear fields below the widest gap above the exact ones; and all below that gap, without rounding."""
    library, space = polynomials(criterion.samples, 1), criterion.space
    system = criterion.system(library.terms).compressed()
    found, vectors = singular_vectors(system)
    values = np.maximum(found.values, min(criterion.samples.error, COARSEST))
    fields, new = [generator.components for generator in known], []
    low = vectors.T[values <= ROUGHEST * (1 if criterion.whitened else values[-1])]
    # On a graph no multiples are left out, so each known field stands for one of the lowest values.
    unknown = (i for i, w in enumerate(low) if is_new(library.field(space, w), fields, criterion.samples, ROUGHEST))
    start = min(len(known), len(low)) if space.outputs else next(unknown, len(low))
    gaps = (values[1:] / values[:-1])[start : len(low)]
    if not gaps.size or gaps.max() < APART:
        return Near([], library, low[:start])
    count = start + int(gaps.argmax()) + 1
    threshold = float(np.sqrt(values[count - 1] * values[count]))
    # Small shifts of the origin always help a little, so they must earn their place.
    centred = library.keeping(term for term in library.found_by if term.free_symbols)
    rival, rival_vectors = singular_vectors(rival_system := criterion.system(centred.terms).compressed())
    if count < len(rival.values) and rival.values[count - 1] <= min(threshold, SHIFT_GAIN * values[count - 1]):
        library, system, vectors = centred, rival_system, rival_vectors
    # Only the distance from the span of those below the gap counts now, not how nearly invariant a field is.
    bounds = Bounds(min(values[count - 1], COARSEST), ROUGHEST, ROUGHEST)
    distances = System(system.metric @ vectors[:, count:], system.metric, bounds)
    for generator in _simple_basis(distances, library, criterion, threshold):
        if is_new(generator.components, fields, criterion.samples, ROUGHEST) and generator.residual <= threshold:
            fields.append(generator.components)
            new.append(generator)
    return Near(new, library, vectors.T[:count])


def without(criterion: Criterion, idle: Sequence[str], rows: int) -> Criterion:
    """On so many rows, and on the variables that are not `idle`."""
    samples = criterion.samples.first(rows)
    names = tuple(name for name in samples.space.variables if name not in idle)
    space, gradient = replace(samples.space, independent=names), {name: samples.gradient[name] for name in names}
    return Criterion(replace(samples, space=space, gradient=gradient), criterion.config)


def _simple_basis(system: System, library: Library, judge: Criterion, threshold: float) -> list[Generator]:
    """The null space of `system`, rounded as coarsely as keeps every residual within `threshold`."""
    for care in CARE:
        careful = replace(system, bounds=Bounds(*(bound / care for bound in astuple(system.bounds))))
        simple = [_simplest(w, library, careful, judge) for w in echelon_basis(careful)]
        if all(generator.residual <= threshold for generator in simple):
            break
    return simple


def _simplest(w: Array, library: Library, system: System, judge: Criterion) -> Generator:
    rounded = rounded_generator(w, library, system, judge)
    whole = _generator(library.field(judge.space, [round(c) for c in w / np.abs(w[w != 0]).min()]), judge)
    return whole if whole.residual <= WHOLE_COST * rounded.residual and len(str(whole)) < len(str(rounded)) else rounded


def rounded_generator(w: Array, library: Library, system: System, judge: Criterion) -> Generator:
    """The first coefficient is the unit of the rest. On a graph it is often a shift, so the last is tried too."""
    roundings = [exact.rounded(system, w)]
    if judge.space.outputs:
        roundings.append(exact.rounded(system.take(np.arange(len(w))[::-1]), w[::-1])[::-1])
    shortest = min(map(exact.rescaled, roundings), key=lambda each: len(str(each)))
    return _generator(library.field(judge.space, shortest), judge)


def _generator(field: Field, judge: Criterion) -> Generator:
    field = exact.tidied(field)
    return Generator(field, name_of(field, judge.space), judge.residual(field))


def _sharp(w: Array, system: System) -> bool:
    values = spectrum(system.take(np.flatnonzero(w))).values
    return bool(len(values) > 1 and values[1] >= SHARP * max(values[0], system.bounds.floor))
