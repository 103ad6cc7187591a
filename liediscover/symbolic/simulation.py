"""A user's start, times and inputs, checked and handed to the integrator."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from liediscover.arrays import Array
from liediscover.errors import InputError
from liediscover.notation.pretty import PRIMES
from liediscover.symbolic.equation import Equation
from liediscover.symbolic.integration import FirstOrderSystem, Signal
from liediscover.symbolic.jets import JetSpace


def simulate(
    space: JetSpace, equation: Equation | None, columns: Mapping[str, str], start: Any, t: ArrayLike, inputs: Any
) -> dict[str, Array]:
    """See `Result.simulate`. `columns` maps each name that the file has for a variable to its letter."""
    if not space.is_series:
        what = "a table or a model" if space.is_static else f"a field of {', '.join(space.independent)}"
        raise InputError(f"this result is of {what}; simulate takes that of a time series or a typed ODE")
    if equation is None:
        raise InputError('this law is a network, and simulate needs an equation; discover with surrogate="sparse"')
    if space.is_generic:
        free = ", ".join([*space.constants, *dict(space.functions)])
        raise InputError(f"the equation leaves {free} open; type it with a number or a formula for each")
    system, times = FirstOrderSystem(equation), _finite(t, "t")
    if times.ndim != 1 or not times.size or not ((np.diff(times) > 0).all() or (np.diff(times) < 0).all()):
        raise InputError("t must list times that only rise or only fall, as np.linspace(0, 10, 200) does")
    found = system.solution(_start(start, system, columns), times, _inputs(inputs, system, columns, times))
    return {state: found[system.coordinates.index(state)] for state in space.states}


def _start(start: Any, system: FirstOrderSystem, columns: Mapping[str, str]) -> Array:
    needed = system.coordinates
    remedy = f"pass {', '.join(needed)} at the first time, as a sequence in this order or as a mapping"
    if isinstance(start, Mapping):
        named = _by_letter(start, needed, system.space, columns, "start", remedy)
        start = [named[name] for name in needed]
    values = np.atleast_1d(_finite(start, "start"))
    if values.shape != (len(needed),):
        raise InputError(f"start has the shape {values.shape}, but the law needs {len(needed)}; {remedy}")
    return values


def _inputs(inputs: Any, system: FirstOrderSystem, columns: Mapping[str, str], times: Array) -> dict[str, Signal]:
    """An input that the law does not hold may be left out."""
    space = system.space
    needed = [name for name in space.inputs if any(space.split(each)[0] == name for each in system.drives)]
    example = ", ".join(f'"{name}": ...' for name in needed or space.inputs)
    remedy = f"pass inputs={{{example}}}, each as its values at t or as a function of time"
    remedy = remedy if space.inputs else "this law has no input, so leave them out"
    if inputs is None and needed:
        raise InputError(f"the law is driven by {', '.join(needed)}; {remedy}")
    if not isinstance(inputs, Mapping | None):
        raise InputError(f"inputs is a {type(inputs).__name__}, not a mapping; {remedy}")
    signals: dict[str, Signal] = {}
    for name, given in _by_letter(inputs or {}, needed, space, columns, "inputs", remedy, space.inputs).items():
        if callable(given):
            signals[name] = _checked(given, name)
        elif (values := _finite(given, f"the input {name}")).shape in ((), times.shape):
            signals[name] = np.broadcast_to(values, times.shape)
        else:
            raise InputError(f"the input {name} has the shape {values.shape}, but t has {len(times)} times; {remedy}")
    return signals


def _checked(function: Callable[[float], Any], name: str) -> Callable[[float], float]:
    def value_at(time: float) -> float:
        if (value := _finite(function(time), f"the input {name} at the time {time:g}")).size != 1:
            raise InputError(f"the input {name} gives {value.size} values for one time; return one number")
        return float(value.item())

    return value_at


def _by_letter(
    given: Mapping[Any, Any],
    needed: Sequence[str],
    space: JetSpace,
    columns: Mapping[str, str],
    argument: str,
    remedy: str,
    optional: Sequence[str] = (),
) -> dict[str, Any]:
    """`given` under the letters. A column may be named like another's letter, so both readings are tried."""
    allowed, (time,) = {*needed, *optional}, space.independent
    letters, own = (_spellings(names, allowed, space) for names in ({z: z for z in space.dependent}, columns))
    readings = [[table.get(str(key)) for key in given] for table in (letters | own, own | letters)]
    whole = [names for names in readings if None not in names and len(set(names)) == len(names)]
    whole = [names for names in whole if set(needed) <= set(names)]
    if not whole:
        raise InputError(f"{argument} has {', '.join(map(repr, given)) or 'nothing'}; {remedy}")
    if whole[0] != whole[-1]:
        swaps = ", ".join(f"the column '{key}' is {name}" for key, name in columns.items() if name not in (key, time))
        way = f"pass a sequence of {', '.join(needed)}" if argument == "start" else "rename those columns"
        raise InputError(f"the names in {argument} may be letters or columns, since {swaps}; {way}")
    return dict(zip(map(str, whole[0]), given.values(), strict=True))


def _spellings(names: Mapping[str, str], allowed: set[str], space: JetSpace) -> dict[str, str]:
    """For the `allowed` coordinates: `angle_t`, `angle'` and `angle′` all stand for `u_t`, if `angle` names `u`."""
    table: dict[str, str] = {}
    for coordinate in allowed:
        letter, along = space.split(coordinate)
        marks = (f"_{along}", "'" * len(along), *PRIMES[len(along) : len(along) + 1]) if along else ("",)
        table |= {name + mark: coordinate for name in names if names[name] == letter for mark in marks}
    return table


def _finite(values: Any, what: str) -> Array:
    try:
        array = np.asarray(values)
        if array.dtype.kind in "biufO" and np.isfinite(array := array.astype(float)).all():
            return array
    except (TypeError, ValueError):
        pass
    raise InputError(f"{what} holds something other than finite real numbers; pass only those")
