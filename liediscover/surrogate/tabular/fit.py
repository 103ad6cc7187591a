"""Fit a labelled table, with the simplest network that does as well as any, and measure its error with a twin."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from liediscover.arrays import Array, rms
from liediscover.config import Config
from liediscover.data.table import Table
from liediscover.errors import InconclusiveError, InputError
from liediscover.surrogate.law import Law, Uncertainty
from liediscover.surrogate.tabular.classifier import Classifier
from liediscover.surrogate.tabular.gradients import drawn, with_gradients
from liediscover.surrogate.tabular.power_law import curved_part, has_one_sign, logarithms, power_law, spans_decades
from liediscover.surrogate.tabular.predictor import Predictor, split, wanted
from liediscover.surrogate.tabular.small_networks import STEPS, IndexFit, Shape
from liediscover.thresholds import ACCURATE, BEST_JACOBIAN, BOUND, SIGNIFICANT, WORST_EXACT
from liediscover.training.setup import Setup
from liediscover.training.trainer import fit

# Simplest first. The last is trained first, and its gradients give the others their start.
SHAPES = (Shape(1, 1), Shape(1, 2), Shape(2, 2), Shape(3, 2, free=True))
# In logarithms, a linear form is a product of powers. The target may be a function of so many.
MOST_GROUPS = 3
MOST_ROWS = 4000
# Below this error the MLP, which is slow and never as accurate, is not tried.
GOOD_FIT = 1e-2
# A simpler fit is as good as the best if its error is within this factor, and within BOUND standard errors.
AS_GOOD = 2.0
EDGE_ROWS = 2
# A small twin that fits this many times worse has stuck, and is trained afresh.
STUCK, ATTEMPTS = 3.0, 3
# A loss below this share of a constant's needs no test, which few rows or heavy tails would fail.
EVIDENT = 0.1


@dataclass(frozen=True)
class Candidate:
    """`trained` makes another of its kind from some rows and a seed. `errors` are those on the held-out rows."""

    name: str
    predictor: Predictor
    trained: Callable[[Table, int], Predictor]
    errors: Array
    small: bool

    @property
    def losses(self) -> Array:
        return np.mean(self.errors**2, axis=1)


def table_law(table: Table, config: Config, setup: Setup, trained: Classifier | None = None) -> Law:
    """A power law if one fits closely. Else networks, on the columns or on their logarithms, whichever pins more."""
    logs, names = logarithms(table)
    if not names or config.surrogate.kind == "neural" or trained is not None:
        return _network_law(table, SHAPES, config, setup, trained)
    power = _power_law(logs, names) if has_one_sign(table) else None
    if power and power.samples.error <= WORST_EXACT:
        return power

    def plain() -> Law:
        return _network_law(table, SHAPES, config, setup)

    def logarithmic() -> Law:
        shapes = (*(Shape(count, 1) for count in range(1, min(len(table.names), MOST_GROUPS + 1))), SHAPES[-1])
        law = _network_law(logs, shapes, replace(config, surrogate=replace(config.surrogate, kind="sparse")), setup)
        return replace(law, logarithmic=names, reason=f"{law.reason}, in logarithms")

    laws, failures = [power] if power else [], []
    ways = [logarithmic, plain] if spans_decades(table, names) else [plain, logarithmic][: 2 - bool(table.classes)]
    for way in ways:
        try:
            laws.append(way())
        except InconclusiveError as error:
            failures.append(error)
        if laws and laws[-1].samples.error <= ACCURATE:
            break
    if not laws:
        raise failures[0]
    least = min(law.samples.error for law in laws)
    return next(law for law in laws if law.samples.error <= AS_GOOD * least)


def _power_law(logs: Table, names: tuple[str, ...]) -> Law | None:
    rows = drawn(logs)
    if (found := power_law(rows, names)) is None:
        return None
    reason = "a power law, to which a quadric in the logarithms adds nothing"
    law = with_gradients(rows, found.plane, found.quadric, rms(found.errors), _misfit(rows, found.errors), reason)
    return replace(law, logarithmic=names, uncertainty=Uncertainty(coefficients=found.exponents))


def _network_law(
    table: Table, shapes: Sequence[Shape], config: Config, setup: Setup, trained: Classifier | None = None
) -> Law:
    train, held_out = split(table, config.seed)
    candidates = _candidates(train, held_out, shapes, config, setup, trained)
    best = min(candidates, key=lambda each: each.losses.mean())
    constant = np.mean((wanted(held_out, train) - wanted(train, train).mean(0)) ** 2, axis=1)
    if not (_standard_score(constant - best.losses) > SIGNIFICANT or best.losses.mean() < EVIDENT * constant.mean()):
        raise InconclusiveError(
            f"no network predicts '{table.account['target']}' better than a constant, so every motion would pass for "
            "an invariance; check that the labels belong to these rows, or add rows"
        )
    good = [each for each in candidates if _as_good(each, best, held_out)]
    chosen = next((each for each in good if not _is_biased(each, table, train)), good[0])
    unit = float(np.sqrt(constant.mean()))
    reason = chosen.name + ", the simplest fit that is as good as any" * (len(candidates) > 1)
    twin, misfit = _twin(chosen, candidates, train, held_out, config.seed), _misfit(held_out, chosen.errors) / unit
    # A twin of the same simple shape shares its bias. A quadric's slope is about twice its size.
    rows = drawn(table)
    misfit = max(misfit, 2 * curved_part(rows, chosen.predictor.errors(rows, train))[0] / unit)
    return with_gradients(table, chosen.predictor, twin, rms(chosen.errors) / unit, misfit, reason)


def _is_biased(candidate: Candidate, table: Table, train: Table) -> bool:
    """A few held-out rows cannot show a slight misfit under noise, but a pattern in all the residuals can."""
    rows = drawn(table)
    size, clear = curved_part(rows, candidate.predictor.errors(rows, train))
    return clear and size > ACCURATE


def _as_good(one: Candidate, other: Candidate, held_out: Table) -> bool:
    """Neither rounding nor a few rows on the edge of a class tell two fits apart."""
    excess = one.losses - other.losses
    if excess.mean() <= (EDGE_ROWS / len(held_out) if held_out.classes else BEST_JACOBIAN**2):
        return True
    return rms(one.errors) <= AS_GOOD * rms(other.errors) and _standard_score(excess) <= BOUND


def _candidates(
    train: Table, held_out: Table, shapes: Sequence[Shape], config: Config, setup: Setup, trained: Classifier | None
) -> list[Candidate]:
    def small(shape: Shape, guide: Predictor | None, rows: Table, seed: int) -> Predictor:
        model = IndexFit(rows, held_out.take(slice(MOST_ROWS)), train, shape, seed, guide)
        fit(model, str(shape), setup, max_steps=STEPS)
        return model.predictor

    def large(rows: Table, seed: int) -> Predictor:
        model = Classifier.from_config(config, seed=seed).take(rows, held_out, train)
        fit(model, "an MLP", setup)
        return model.predictor

    def of_shape(shape: Shape, guide: Predictor | None) -> Candidate:
        predictor = small(shape, guide, train.take(slice(MOST_ROWS)), config.seed)
        return Candidate(str(shape), predictor, partial(small, shape, guide), predictor.errors(held_out, train), True)

    found = []
    if config.surrogate.kind != "neural" and trained is None:
        free = of_shape(shapes[-1], None)
        for shape in shapes[:-1]:
            found.append(of_shape(shape, free.predictor))
            if _as_good(found[-1], free, held_out) and not _is_biased(found[-1], train, train):
                break
        found.append(free)
    if config.surrogate.kind != "sparse" and all(rms(each.errors) > GOOD_FIT for each in found):
        predictor = large(train, config.seed) if trained is None else _given(trained, train, held_out)
        found.append(Candidate("an MLP", predictor, large, predictor.errors(held_out, train), False))
    return found


def _given(trained: Classifier, train: Table, held_out: Table) -> Predictor:
    """A copy of its weights. The seed decides which rows are held out, so it must be that of the training."""
    model = Classifier.from_config(trained.settings).take(train, held_out, train)
    state, ours = trained.state_dict(), model.network.mean
    if (theirs := state.get("network.mean")) is None or theirs.shape != ours.shape or not theirs.cpu().allclose(ours):
        seed = trained.settings.seed
        raise InputError(f"the classifier was trained on other rows; pass its table and target, and the seed {seed}")
    model.load_state_dict(state)
    return model.predictor


def _twin(first: Candidate, rivals: list[Candidate], train: Table, held_out: Table, seed: int) -> Predictor:
    """It sees half of the rows, so it differs from the first by about the error of that.

    If it sticks every time, the free network stands in, should that fit better.
    """
    if not first.small:
        return first.trained(train.take(slice(len(train) // 2)), seed + 1)
    tried = []
    for attempt in range(1, ATTEMPTS + 1):
        twin = first.trained(train.take(slice(min(len(train), MOST_ROWS) // 2)), seed + attempt)
        tried.append((np.abs(twin.errors(held_out, train)).mean(), twin))
        if tried[-1][0] <= STUCK * np.abs(first.errors).mean():
            return twin
    tried += [(np.abs(r.errors).mean(), r.predictor) for r in rivals if r is not first and r.name == str(SHAPES[-1])]
    return min(tried, key=lambda pair: pair[0])[1]


def _misfit(table: Table, errors: Array) -> float:
    """The size of what is left unexplained and is no noise: the part of the residuals that neighbours share."""
    table, errors = table.take(slice(MOST_ROWS)), errors[:MOST_ROWS]
    points = np.hstack([(table.values / table.spreads).reshape(len(table), -1), table.fixed])
    neighbours = KDTree(points).query(points, 2)[1]
    shared = np.mean(errors[neighbours[:, 0]] * errors[neighbours[:, 1]], axis=1)
    return float(np.sqrt(shared.mean())) if _standard_score(shared) > SIGNIFICANT else 0.0


def _standard_score(values: Array) -> float:
    return float(values.mean() * np.sqrt(len(values)) / (values.std() or 1))
