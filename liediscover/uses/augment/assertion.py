"""A test for a user's own solver or model: whether it respects a run's symmetries."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike

from liediscover.arrays import Array, rms
from liediscover.data.grids import block
from liediscover.data.table import output_vectors
from liediscover.data.trajectories import Trajectories
from liediscover.errors import InputError
from liediscover.io.readers.memory import as_array
from liediscover.result import Result, no_generators, result_of
from liediscover.symbolic.flow import integrated
from liediscover.symbolic.generator import Field, Generator, velocity
from liediscover.symbolic.maps import Map
from liediscover.symbolic.prolongation import prolong
from liediscover.symbolic.taylor import evaluate
from liediscover.uses.augment.mirrors import Mirror
from liediscover.uses.augment.moves import Track, check_grid, covered_times, moved, tracks
from liediscover.uses.augment.recorded import recorded_symmetries
from liediscover.uses.augment.steps import STRAYS, Symmetry, calibrated

# A flow moves the states of a series, or the rows of a table, by this share of their spread.
REACH = 0.2
Solver = Callable[[Array, Array], Array]
# What is tested, what the solver should give for it, and what it gives.
Pair = tuple[object, Array, Array]


def assert_symmetric(
    solver: Callable[..., Any],
    run: Result | str | Path,
    start: ArrayLike,
    *,
    t: ArrayLike | None = None,
    x: ArrayLike | None = None,
    y: ArrayLike | None = None,
    z: ArrayLike | None = None,
    tolerance: float = 1e-3,
    approximate: bool = False,
) -> dict[str, float]:
    """Raise `AssertionError` if `solver` breaks a certain symmetry of `run` by more than `tolerance` of its spread.

    `solver(start, t)` returns the states ([field,] t, x, ...) that follow `start` ([field,] x, ...). A torch module
    instead takes a batch of states one time step on. For a table's run, `solver` maps the rows `start` to outputs,
    which must move as the run's equivariances say; with `approximate`, its approximate generators are tested too.
    A state holds only the recorded fields. Returns the error of each symmetry that could be tested.
    """
    result, first = result_of(run), as_array("start", start).astype(float)
    given = {name: points for name, points in zip("txyz", (t, x, y, z), strict=True) if points is not None}
    lines = {name: as_array(name, points).astype(float) for name, points in given.items()}
    if result.space.is_static:
        pairs = _of_table(lambda rows: _called_on_rows(solver, rows), result, first, approximate)
    elif approximate:
        raise InputError("approximate generators are tested only for a table or a model; drop approximate=True")
    elif result.space.inputs:
        raise InputError("the run's law has a measured input, and solver(start, t) takes none; test a free system")
    elif tuple(lines) != result.space.independent:
        raise InputError(f"the run has the coordinates {', '.join(result.space.independent)}; pass just those")
    else:
        pairs = (_of_series if result.space.is_series else _of_field)(_as_solver(solver), result, first, lines)
    errors = {str(symmetry): rms(got - wanted) / (wanted.std() or 1) for symmetry, wanted, got in pairs}
    if not errors and result.space.is_static and not result.generators:
        raise InputError(no_generators(result, "approximate=True"))
    if not errors:
        raise InputError(
            "none of the run's certain symmetries can be tested here; pass a longer t, or a periodic start"
        )
    if broken := [f"{name} by {error:.1e}" for name, error in errors.items() if not error <= tolerance]:
        raise AssertionError(
            f"the solver breaks {'; '.join(broken)}, as a share of its spread; allowed is {tolerance:g}"
        )
    return errors


def _called(function: Callable[..., Any], *arguments: Array) -> Array:
    if not isinstance(function, torch.nn.Module):
        return as_array("the solver's output", function(*map(np.array, arguments)))
    like = next(function.parameters(), torch.zeros(0, dtype=torch.float64))
    with torch.no_grad():
        return as_array("the model's output", function(*(torch.tensor(np.array(each)).to(like) for each in arguments)))


def _as_solver(solver: Callable[..., Any]) -> Solver:
    def stepped(start: Array, times: Array) -> Array:
        states = [start]
        for _ in times[1:]:
            states.append(_called(solver, states[-1][None])[0])
            if states[-1].shape != start.shape:
                raise InputError(
                    f"the model turns the shape {start.shape} into {states[-1].shape}; wrap it as solver(start, t)"
                )
        return np.array(states)

    return stepped if isinstance(solver, torch.nn.Module) else lambda start, times: _called(solver, start, times)


def _solved(solver: Solver, start: Array, times: Array, shape: tuple[int, ...]) -> Array:
    """With the shape (field, t, x, ...), from a `start` that has the user's own `shape`."""
    states, wanted = solver(start.reshape(shape), times), (len(start), len(times), *start.shape[1:])
    if states.shape == (len(times), *shape) and (
        states.shape != wanted or np.allclose(states[0], start.reshape(shape))
    ):
        return states.reshape(len(times), *start.shape).swapaxes(0, 1)
    if states.shape != wanted:
        raise InputError(
            f"the solver returns the shape {states.shape}; return {wanted}, with the start as the first time"
        )
    return states


def _of_field(solver: Solver, result: Result, start: Array, lines: dict[str, Array]) -> Iterator[Pair]:
    check_grid(lines)
    fields = result.space.recorded.dependent
    shape = (len(fields), *map(len, list(lines.values())[1:]))
    if start.shape not in (shape, shape[1:] if len(fields) == 1 else shape):
        raise InputError(f"start has the shape {start.shape}; pass ([field,] x, ...) = {shape}")
    if result.equation and any(lhs.endswith("_tt") for lhs in result.equation.solved):
        raise InputError("a law of second order in time needs more than one start; pass a run of a first-order system")
    whole = _solved(solver, start.reshape(shape), lines["t"], start.shape)
    (track,) = tracks(Trajectories((block(whole[None], lines, {name: name for name in lines}),), fields))
    # The last point of a periodic axis may repeat the first.
    closing = [(0, 0), *((0, a - b) for a, b in zip(whole.shape[1:], track.values.shape[1:], strict=True))]
    window = max(2, len(track) // 2)
    symmetries, _ = recorded_symmetries(result, track.axes, approximate=False, discrete=True)
    for step in calibrated(symmetries, [track], window, 0.5):
        # A turn redirects a mean flow. That may not suit a training set, but a solver must follow it.
        testable = not step.fault or (step.is_turn and step.fault == STRAYS)
        if testable and not isinstance(found := _image(step.symmetry, step.high or step.low, track, window), str):
            values = np.pad(found[0], closing, "wrap")
            yield step.symmetry, values, _solved(solver, values[:, 0], found[1], start.shape)


def _image(symmetry: Symmetry | Mirror, eps: float, track: Track, window: int) -> tuple[Array, Array] | str:
    """Its values, and their times."""
    times = track.axes[0].points
    if isinstance(symmetry, Mirror):
        values = symmetry.applied(track)
    else:
        flow = symmetry.flow(eps / 2)
        values, times = moved(track, [flow], window), covered_times(track, flow)
    return values if isinstance(values, str) else (values, times)


def _of_series(solver: Solver, result: Result, start: Array, lines: dict[str, Array]) -> Iterator[Pair]:
    """The state of a law of second order is its positions, and then their rates."""
    space, (time,) = result.space, result.space.independent
    sides = result.equation.solved if result.equation else result.details["surrogate"]["depends_on"]
    names = [
        *space.dependent,
        *(space.derivative(u, time) for u in space.dependent if space.derivative(u, 2 * time) in sides),
    ]
    if start.shape != (len(names),):
        raise InputError(f"start has the shape {start.shape}; pass one value for each of {', '.join(names)}")
    points = {time: lines[time]} | dict(zip(names, _solved(solver, start, lines[time], start.shape), strict=True))
    images: list[tuple[Generator | Map, dict[str, Array]]] = [
        (g, _flowed({z: prolong(space, g.components, z) for z in points}, points)) for g in result.generators
    ]
    for each in (each for each in result.discrete if time not in each.images):
        rates = {space.derivative(u, time): space.total_derivative(value, time) for u, value in each.images.items()}
        images.append((each, _mapped(Map(each.images | rates), points)))
    for symmetry, image in images:
        times, *states = image.values()
        if np.isfinite(list(image.values())).all() and (np.diff(times) > 0).all():
            yield symmetry, np.array(states), _solved(solver, np.array(states)[:, 0], times, start.shape)


def _of_table(model: Callable[[Array], Array], result: Result, rows: Array, approximate: bool) -> Iterator[Pair]:
    """The rows of a model's run may hold its fixed columns too. Padding is neither moved nor compared."""
    outputs = result.space.outputs
    names = [name for name in result.space.variables if name not in outputs]
    moving = result.details.get("data", {}).get("moving", ())
    if rows.ndim < 2 or rows.shape[-1] not in (len(names), len(moving)):
        raise InputError(f"start has the shape {rows.shape}; pass rows of {', '.join(names)}")
    columns = np.flatnonzero(moving) if rows.shape[-1] == len(moving) else np.arange(len(names))
    vectors, before = rows.reshape(len(rows), -1, rows.shape[-1]), model(rows)
    present = vectors[..., columns].any(axis=2) | (vectors.shape[1] == 1)

    def at_points(returned: Array) -> Array:
        """The model's outputs, with the shape (output, point)."""
        found = output_vectors(returned, vectors.shape[1], len(outputs))
        if found.shape[2] != len(outputs):
            raise InputError(f"the model returns the shape {returned.shape}; return rows of {', '.join(outputs)}")
        return np.broadcast_to(found, (*present.shape, len(outputs)))[present].T

    inputs = dict(zip(names, vectors[present].T[columns], strict=True))
    points = inputs | (dict(zip(outputs, at_points(before), strict=True)) if outputs else {})
    symmetries: list[Generator | Map] = [*result.generators, *result.approximate * approximate, *result.discrete]
    for symmetry in symmetries:
        image = _mapped(symmetry, points) if isinstance(symmetry, Map) else _flowed(symmetry.components, points, names)
        if np.isfinite(values := np.array(list(image.values()))).all():
            changed = vectors.copy()
            for column, new in zip(columns, values, strict=False):
                changed[present, column] = new
            after = model(changed.reshape(rows.shape))
            yield (symmetry, values[len(names) :], at_points(after)) if outputs else (symmetry, before, after)


def _called_on_rows(model: Callable[..., Any], rows: Array) -> Array:
    """What fails on an array, or without gradients, gets a tensor with them, in the finest precision that it takes."""
    try:
        return _called(model, rows)
    except (TypeError, AttributeError, RuntimeError) as error:
        for dtype in (torch.float64, torch.float32):
            with suppress(TypeError, AttributeError, RuntimeError), torch.enable_grad():
                return as_array("the model's output", model(torch.tensor(rows, dtype=dtype, requires_grad=True)))
        error.add_note("The model also fails on these rows as a tensor; pass a function of the rows alone.")
        raise


def _flowed(field: Field, points: dict[str, Array], leading: Sequence[str] = ()) -> dict[str, Array]:
    """The `leading` variables, or else all, set the length of the step."""
    speeds = velocity(field, {name: points[name] for name in leading or points})
    return integrated(field, points, REACH / (np.abs(speeds).max() or 1))


def _mapped(given: Map, points: dict[str, Array]) -> dict[str, Array]:
    return {name: evaluate(given.images[name], points) if name in given.images else a for name, a in points.items()}
