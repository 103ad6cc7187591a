"""How a file was read, as terminal text."""

from collections.abc import Iterator
from typing import Any

MOST_IGNORED = 20


def counted(number: int, one: str, many: str) -> str:
    return f"{number} {one if number == 1 else many}"


def inspection(data: dict[str, Any]) -> Iterator[str]:
    """The lines for a `data` section."""
    grids = f" on {data['grids']} grids" * (data["grids"] > 1)
    yield f"Data       {data['kind']}; {counted(data['trajectories'], 'trajectory', 'trajectories')}{grids}"
    width = max(map(len, data["keys"].values())) + 2
    for name, variable in (data["axes"] | data["fields"]).items():
        if name in data["axes"]:
            ends = "periodic" if variable["periodic"] else "not periodic"
            remarks = f"{variable['points']} points, {'even' if variable['even'] else 'uneven'}" + f", {ends}" * (
                name != "t"
            )
        else:
            remarks = (
                f"noise about {_percent(variable['noise'])} of its spread" if variable["noise"] else "no noise seen"
            )
        low, high = variable["range"]
        yield f"  {name} = {data['keys'][name]!r:<{width}}  from {low:.6g} to {high:.6g}; {remarks}"
    if ignored := data["ignored"]:
        yield f"Ignored    {', '.join(map(repr, ignored[:MOST_IGNORED]))}" + ", …" * (len(ignored) > MOST_IGNORED)
    yield from (f"Note       {note}" for note in data["notes"])


def _percent(share: float) -> str:
    return f"{share:.1%}" if share >= 1e-3 else f"{share:.0e}"
