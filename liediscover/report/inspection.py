"""How a file was read, as terminal text."""

import re
from collections.abc import Iterator
from typing import Any

MOST_LISTED = 20


def counted(number: int, one: str, many: str) -> str:
    return f"{number} {one if number == 1 else many}"


def inspection(data: dict[str, Any]) -> Iterator[str]:
    """The lines for a `data` section."""
    yield from (_typed if "text" in data else _table if "rows" in data else _trajectories)(data)
    for title, keys in (("Held fixed", data.get("fixed")), ("Ignored", data["ignored"])):
        if keys:
            yield f"{title:<11}{', '.join(map(repr, keys[:MOST_LISTED]))}" + ", …" * (len(keys) > MOST_LISTED)
    yield from (f"Note       {note}" for note in data["notes"])


def _typed(data: dict[str, Any]) -> Iterator[str]:
    variables, fields, constants = (", ".join(data["names"][key]) for key in ("independent", "dependent", "constants"))
    yield f"Typed      {data['text']}"
    functions = ", ".join(f"{name}({', '.join(of)})" for name, of in data["names"].get("functions", {}).items())
    roles = {"field": fields, "variable": variables, "generic constant": constants, "arbitrary function": functions}
    several = {role: ", " in re.sub(r"\(.*?\)", "", names) for role, names in roles.items()}
    yield "Read as    " + "; ".join(f"{role}{'s' * several[role]} {names}" for role, names in roles.items() if names)
    if assumed := data.get("assumed"):
        yield f"Assumed    {', '.join(assumed)}"


def _table(data: dict[str, Any]) -> Iterator[str]:
    yield f"Data       {data['kind']}; {data['rows']} rows" + f" of {data['vectors']} vectors" * (data["vectors"] > 1)
    width = max(len(name + key) for name, key in data["keys"].items()) + 5
    for name, variable in data["axes"].items():
        low, high = variable["range"]
        yield f"  {name + ' = ' + repr(data['keys'][name]):<{width}}  from {low:.6g} to {high:.6g}"
    if outputs := data.get("outputs"):
        yield f"{'Targets' if data['target'] else 'Outputs':<11}{', '.join(outputs)}"
    elif data["target"] is not None:
        classes = f"the classes {', '.join(data['classes'][:MOST_LISTED])}" if data["classes"] else "a number"
        yield f"Target     {data['target']!r}: {classes}"
    yield from (f"Computed   {relation}; an invariance must keep this" for relation in data.get("relations", ()))
    if levels := list(data.get("levels", {}).items())[:MOST_LISTED]:
        told = (f"{key!r} is constant" if count == 1 else f"{key!r} has {count} values" for key, count in levels)
        yield f"Levels     {', '.join(told)}"


def _trajectories(data: dict[str, Any]) -> Iterator[str]:
    scattered, space = data.get("scattered"), [name for name in data["axes"] if name != "t"]
    grids = f" on {data['grids']} {'sets of points' if scattered else 'grids'}" * (data["grids"] > 1)
    runs = ("steady solution", "steady solutions") if data.get("steady") else ("trajectory", "trajectories")
    points = f"; {'up to ' * bool(grids)}{scattered:,} scattered points in {len(space)}D" if scattered else ""
    yield f"Data       {data['kind']}; {counted(data['trajectories'], *runs)}{grids}{points}"
    width, letters = max(map(len, data["keys"].values())) + 2, max(map(len, data["axes"] | data["fields"]))
    for name, variable in (data["axes"] | data["fields"]).items():
        if scattered and name in space:
            remarks = "scattered"
        elif name in data["axes"]:
            ends = "periodic" if variable["periodic"] else "not periodic"
            remarks = f"{variable['points']} points, {'un' * (not variable['even'])}even" + f", {ends}" * (name != "t")
        else:
            share = f"{noise:.1%}" if (noise := variable["noise"]) >= 1e-3 else f"{noise:.0e}"
            remarks = f"noise about {share} of its spread" if noise else "no noise seen"
            remarks += "; an input" * (name in data.get("inputs", ()))
        low, high = variable["range"]
        yield f"  {name:<{letters}} = {data['keys'][name]!r:<{width}}  from {low:.6g} to {high:.6g}; {remarks}"
