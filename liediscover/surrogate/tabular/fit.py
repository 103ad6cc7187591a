"""Fit a labelled table, with the simplest network that does as well as any, and measure its error with a twin."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import torch
from scipy.spatial import KDTree

from liediscover.arrays import Array, rms
from liediscover.config import Config
from liediscover.data.relations import Relation, inputs_of, relations
from liediscover.data.table import Table
from liediscover.errors import InconclusiveError, InputError
from liediscover.surrogate.law import Law, Uncertainty
from liediscover.surrogate.tabular.classifier import Classifier
from liediscover.surrogate.tabular.closed_form import Compressed, small_size
from liediscover.surrogate.tabular.gradients import drawn, relation_normals, with_gradients
from liediscover.surrogate.tabular.one_group import one_group_form
from liediscover.surrogate.tabular.power_law import curved_part, power_law
from liediscover.surrogate.tabular.predictor import Predictor, split, wanted
from liediscover.surrogate.tabular.rational import rational_form
from liediscover.surrogate.tabular.scales import InOwnUnits, Logarithms, OfLogarithms, Scale, logarithms, spans_decades
from liediscover.surrogate.tabular.small_networks import STEPS, IndexFit, Shape
from liediscover.thresholds import (
    ACCURATE,
    BEST_JACOBIAN,
    BOUND,
    CLEAR_GAP,
    CLOSED_FORM,
    EXACT,
    SIGNIFICANT,
    WORST_EXACT,
)
from liediscover.training.setup import Setup
from liediscover.training.trainer import fit

# Simplest first. The last is trained first, and its gradients give the others their start.
SHAPES = (Shape(1, 1), Shape(1, 2), Shape(2, 2), Shape(3, 2, free=True))
# In logarithms, a linear form is a product of powers. The target may be a function of so many.
MOST_GROUPS = 3
MOST_ROWS = 4000
MOST_FORMULA_ROWS, MOST_FORMULA_INPUTS = 5000, 10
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


@dataclass(frozen=True)
class Fits:
    """A fit, its twin, and the `scale` on which both predict the target."""

    first: Predictor
    twin: Predictor
    scale: Scale


@dataclass(frozen=True)
class Inputs:
    """A table with what is known of it before any fit: its `relations`, and the `normals` of their surface."""

    table: Table
    relations: list[Relation]
    normals: Array

    @property
    def computed(self) -> list[int]:
        return [relation.column for relation in self.relations]

    def keeps_relations(self, logarithmic: tuple[str, ...], images: Array) -> bool:
        """For `images` of the drawn rows, in which the `logarithmic` variables stand for their logarithms."""
        rows, logged = drawn(self.table), np.isin(self.table.names, logarithmic)
        images = np.where(logged, np.sign(rows.values) * np.exp(images * logged), images)
        return all(relation.is_kept(rows, images) for relation in self.relations)

    def law(self, logs: Logarithms | None, fits: Fits, error: float, least: float, reason: str) -> Law:
        """That of `fits` which take the plain columns or `logs`; see `with_gradients`."""
        table, normals = self.table, self.normals
        if logs is not None:
            table, stretch = logs.table, drawn(replace(logs.table, values=logs.stretch)).values
            normals = normals * (stretch * drawn(table).spreads / drawn(self.table).spreads)[..., None]
        observed = None if table.classes else fits.scale.of(drawn(self.table).targets)
        law = with_gradients(table, fits.first, fits.twin, error, least, reason, normals, observed)
        law = replace(law, functions=tuple(InOwnUnits(each, fits.scale, logs) for each in (fits.first, fits.twin)))
        if self.relations:
            law = replace(law, keeps_relations=partial(self.keeps_relations, logs.names if logs else ()))
        return replace(law, logarithmic=logs.names, signed=logs.signed) if logs else law


def table_law(table: Table, config: Config, setup: Setup, trained: Classifier | None = None) -> Law:
    """A formula or a power law if one fits closely. Else networks, on the columns or on their logarithms."""
    found = relations(table)
    inputs = Inputs(table, found, relation_normals(drawn(table), found))
    if config.surrogate.kind == "neural" or trained is not None:
        return _network_law(inputs, None, SHAPES, config, setup, trained)
    positive, signed = logarithms(table), logarithms(table, signs=True)
    power = _power_law(inputs, positive) or (_power_law(inputs, signed) if signed.signed else None)
    # Signs can flip, which only a formula of the plain columns shows.
    if power and power.samples.error <= (BEST_JACOBIAN if not power.signed else 0):
        return power
    if formula := _formula_law(inputs, signed):
        return replace(formula, uncertainty=power.uncertainty) if power else formula
    if power and power.samples.error <= WORST_EXACT:
        return power
    wide = [name for name, column in table.points.items() if spans_decades(column)]
    logs = signed if set(wide) & set(signed.signed) else positive

    def plain() -> Law:
        return _network_law(inputs, None, SHAPES, config, setup)

    def logarithmic() -> Law:
        shapes = (*(Shape(count, 1) for count in range(1, min(len(table.names), MOST_GROUPS + 1))), SHAPES[-1])
        small = replace(config, surrogate=replace(config.surrogate, kind="sparse"))
        law = _network_law(inputs, logs, shapes, small, setup)
        return replace(law, reason=f"{law.reason}, in logarithms")

    laws, failures = [power] if power else [], []
    ways = [plain, logarithmic][: 1 + (bool(logs.names) and not table.classes)]
    if set(wide) & set(logs.names) or (logs.names and not table.classes and spans_decades(table.targets)):
        ways = [logarithmic, plain]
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


def _power_law(inputs: Inputs, logs: Logarithms) -> Law | None:
    if not logs.names or logs.sign is None:
        return None
    rows = drawn(logs.table)
    if (found := power_law(rows, logs.names, inputs.computed)) is None:
        return None
    reason = "a power law, to which a quadric in the logarithms adds nothing"
    least = max(_misfit(rows, found.errors), BEST_JACOBIAN)
    fits = Fits(found.plane, found.quadric, Scale(sign=logs.sign).standardised(rows.targets))
    law = inputs.law(logs, fits, rms(found.errors), least, reason)
    return replace(law, uncertainty=Uncertainty(coefficients=found.exponents))


def _formula_law(inputs: Inputs, logs: Logarithms) -> Law | None:
    """For clean rows. A ratio of polynomials has every kind of invariance, and a function of one group has scalings."""
    if inputs.table.is_set or inputs.table.classes:
        return None
    rows = inputs.table.take(np.random.default_rng(0).permutation(len(inputs.table))[:MOST_FORMULA_ROWS])
    x, y = inputs_of(rows), rows.targets
    columns = [j for j, column in enumerate(x.T) if j not in inputs.computed and np.ptp(column)]
    if not 0 < len(columns) <= MOST_FORMULA_INPUTS or not np.ptp(y):
        return None
    ratio = rational_form(x[:, columns], y)
    profile = None if ratio and ratio.error <= EXACT else one_group_form(x[:, columns], y)
    form = min(filter(None, (ratio, profile)), key=lambda each: each.error, default=None)
    if form is None or form.error > CLOSED_FORM:
        return None
    plain = ratio is not None and ratio.error <= CLEAR_GAP * form.error
    form, scale = ratio if ratio and plain else form, Scale(unit=small_size(y))
    first, twin = (
        Predictor(network if plain else OfLogarithms(network, logs), "sparse")
        for network in (Compressed(each, columns, scale) for each in (form.first, form.twin))
    )
    least = CLEAR_GAP * max(form.error, EXACT)
    return inputs.law(None if plain else logs, Fits(first, twin, scale), form.error, least, form.name)


def _network_law(
    inputs: Inputs,
    logs: Logarithms | None,
    shapes: Sequence[Shape],
    config: Config,
    setup: Setup,
    trained: Classifier | None = None,
) -> Law:
    table = inputs.table if logs is None else logs.table
    scale = Scale(sign=logs.sign if logs else None)
    if trained is None and not table.classes and scale.sign is None and (tamed := Scale.for_tails(table.targets)):
        scale, table = tamed, replace(table, targets=tamed.compressed(torch.tensor(table.targets)).numpy())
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
    fits = Fits(chosen.predictor, twin, scale.standardised(train.targets))
    return inputs.law(logs, fits, rms(chosen.errors) / unit, max(misfit, BEST_JACOBIAN), reason)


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
