"""Fields whose values show that they are derived from the others, whatever they are called."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import combinations, permutations

import numpy as np

from liediscover.arrays import Array, rms
from liediscover.data.trajectories import Block, Trajectories
from liediscover.errors import InputError
from liediscover.io.field_keys import VERSION, left_out, velocity_among
from liediscover.io.spellings import FIELDS, find, stem

# Fields are compared at so many samples, and their derivatives at scattered points are fitted to so many neighbours.
SAMPLES, NEIGHBOURS = 4000, 12
# Shares of a field's spread: within the first it may be another's copy, within the second it equals a formula that
# holds noise or finite differences, and the third is rounding.
COPY, NEAR, ROUNDING = 0.5, 0.2, 1e-5
# A difference whose neighbours are correlated beyond this is more than noise.
SMOOTH = 0.25
# The keys u and v, perhaps in a group or with a unit, and the parts of a complex field.
KEPT = re.compile(r"(.*[/.])?[uv]( ?[(\[]\D.*)?|(Re|Im) .*")
# Of three fields of which each is a product or quotient of the others, these are kept.
PRIMARY = re.compile(r"(?i)r|rho|ρ|density|p|pressure|h")


def without_derived(data: Trajectories) -> Trajectories:
    """Without constants, masks, copies, magnitudes, products and derivatives in space, each with a note.

    The keys `u` and `v` and the parts of a complex field always stay. Raises `InputError` if there are only versions of
    one field, none of which is called u.
    """
    block = data.blocks[0]
    fields = {data.keys[name]: block.values[:, i] for i, name in enumerate(data.fields)}
    velocity, notes = velocity_among(list(fields)), []
    known = np.arange(block.values[:, 0].size) if block.masked is None else np.flatnonzero(~block.masked)
    if not len(known):
        return data
    chosen = np.random.default_rng(0).choice(known, SAMPLES)
    samples = {key: values.flat[chosen] for key, values in fields.items()}
    doubtful = [key for key in reversed(fields) if not KEPT.fullmatch(key)]
    doubtful.sort(key=lambda key: (key in velocity, bool(PRIMARY.fullmatch(stem(key))), not VERSION.search(key)))
    for key in doubtful:
        # The components of one array are not compared with each other.
        others = [each for each in fields if each.partition("[")[0] != key.partition("[")[0]]
        reason = _inert(key, fields, data) if len(fields) > 1 else None
        if not reason and (
            twin := next((each for each in others if _is_copy(key, each, fields, samples, block)), None)
        ):
            if len(fields) == 2 and not find([twin], FIELDS[0]):
                raise InputError(
                    f"the field could be any of '{twin}', '{key}'; choose one or several with --field KEY[,KEY]"
                )
            reason = f"a copy of '{twin}'"
        reason = reason or _formula(samples[key], {each: samples[each] for each in others})
        if reason := reason or _derivative(key, {each: fields[each] for each in (key, *others)}, velocity, block):
            notes.append(left_out(key, reason))
            del fields[key]
    if not notes:
        return data
    kept = data.selected([name for name in data.fields if data.keys[name] in fields])
    return replace(kept, notes=(*data.notes, *notes))


def _inert(key: str, fields: Mapping[str, Array], data: Trajectories) -> str | None:
    """Whether the field has one or two values, or stays the same in time or in space while another does not."""
    place = [data.keys[name] for name in data.fields].index(key)
    every = [block.values[:, place] for block in data.blocks]
    low, high = data.extents[data.fields[place]]
    if all(((values == low) | (values == high)).all() for values in every):
        return "a constant" if low == high else "a mask"
    space = tuple(range(1 if data.is_steady else 2, fields[key].ndim))
    for axes, words in [(space, "everywhere"), *[((1,), "at all times")] * (not data.is_steady)]:
        still = all(np.ptp(values, axis=axes).max() <= 1e-9 * (high - low) for values in every)
        if still and any(np.ptp(values, axis=axes).any() for each, values in fields.items() if each != key):
            return f"it is the same {words}"
    return None


def _rest(values: Array, other: Array) -> Array:
    """What a gain and an offset of `other` leave of `values`."""
    values, other = values - values.mean(), other - other.mean()
    return values - other * np.sum(values * other) / (np.sum(other**2) or 1)


def _is_copy(key: str, other: str, fields: Mapping[str, Array], samples: Mapping[str, Array], block: Block) -> bool:
    """A copy is the same in other units, or is close and either is named as a version or differs only by noise."""
    one, two = samples[key], samples[other]
    if rms(_rest(one, two)) <= ROUNDING * one.std():
        return True
    if rms(one - two) > COPY * min(one.std(), two.std()):
        return False
    rest = _rest(fields[key][0], fields[other][0])
    pairs = [(np.delete(rest, 0, axis), np.delete(rest, -1, axis)) for axis in range(len(block.axes))]
    if block.points is not None:
        pairs.append((rest, rest[..., _nearest(block.points, block.points, 2)[:, 1]]))
    smooth = sum(np.mean(a * b) > SMOOTH * np.mean(rest**2) for a, b in pairs)
    return bool(VERSION.search(f"{key} {other}")) or smooth < min(2, len(pairs))


def _formula(values: Array, others: Mapping[str, Array]) -> str | None:
    """The magnitude, the sum of squares, the product or the quotient of other fields that `values` are, if any."""

    def formulas() -> Iterator[tuple[str, Array]]:
        for keys in (*combinations(others, 2), *combinations(others, 3)):
            squares, listed = sum(others[key] ** 2 for key in keys), ", ".join(map(repr, keys))
            yield f"the magnitude of {listed}", np.sqrt(squares)
            yield f"the squared magnitude of {listed}", np.asarray(squares)
        for one, two in permutations(others, 2):
            yield f"the product of '{one}' and '{two}'", others[one] * others[two]
            if others[two].min() > 0:
                yield f"the quotient of '{one}' and '{two}'", others[one] / others[two]

    return next(
        (words for words, formula in formulas() if rms(_rest(values, formula)) <= ROUNDING * values.std()), None
    )


def _derivative(key: str, fields: Mapping[str, Array], velocity: list[str], block: Block) -> str | None:
    """The derivative in space of another field, or the velocity's vorticity or divergence, that this field is."""
    timed = "t" in block.coordinates
    frames = {each: values[0, values.shape[1] // 2] if timed else values[0] for each, values in fields.items()}
    slopes = {each: _gradient(frame, block) for each, frame in frames.items()}
    own, *own_slopes = slopes.pop(key)
    # The two parts of a single wave are each other's derivatives, and neither is derived.
    found = {
        f"a derivative of '{each}'": list(rows[1:])
        for each, rows in slopes.items()
        if key not in velocity and all(rms(_rest(rows[0], z)) > NEAR * rows[0].std() for z in own_slopes)
    }
    flow = [slopes[each][1:] for each in velocity[: len(block.coordinates) - timed] if each in slopes]
    if len(flow) == len(block.coordinates) - timed > 1:
        curls = [flow[j][i] - flow[i][j] for i, j in permutations(range(len(flow)), 2)]
        found |= {"the vorticity": curls, "the divergence": [sum(rows[i] for i, rows in enumerate(flow))]}
    return next((words for words, each in found.items() if any(rms(own - z) < NEAR * own.std() for z in each)), None)


def _gradient(frame: Array, block: Block) -> Array:
    """Shape (1 + dimension, sample): the values and their derivatives in space, away from the edges of a grid."""
    if block.points is None:
        lines = [axis.points for axis in block.axes if axis.name != "t"]
        rows = [frame, *(np.gradient(frame, line, axis=i) for i, line in enumerate(lines))]
        return np.array([row[(slice(1, -1),) * frame.ndim].ravel() for row in rows])
    centres = block.points[:: 1 + len(block.points) // SAMPLES]
    near = _nearest(block.points, centres, NEIGHBOURS)
    offsets = block.points[near] - centres[:, None]
    slopes = np.linalg.pinv(offsets) @ (frame[near] - frame[near[:, :1]])[..., None]
    return np.vstack([frame[near[:, 0]], slopes[..., 0].T])


def _nearest(points: Array, centres: Array, count: int) -> Array:
    from scipy.spatial import KDTree

    return np.asarray(KDTree(points).query(centres, count)[1])
