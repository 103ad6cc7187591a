"""The axes of a polar, cylindrical or spherical grid, which are told by their names and units."""

import re

from liediscover.data.trajectories import Trajectories

RADIUS, LATITUDE, AZIMUTH = "a radius", "a polar angle or a latitude", "an angle about an axis"
SPELLINGS = {
    RADIUS: r"(log_?)?r|radius|radial|radii",
    LATITUDE: r"(co)?lat(itude)?s?|theta|θ",
    AZIMUTH: r"lon(gitude)?s?|phi|φ|ϕ|azimuth|angle",
}
UNITS = {LATITUDE: r"degrees?_?n(orth)?", AZIMUTH: r"degrees?_?e(ast)?"}


def curved_kind(key: str) -> str | None:
    """By the name alone, without its unit and its group."""
    name = re.sub(r"\s*[(\[].*", "", key).rpartition("/")[2].rpartition(".")[2].lower()
    return next((kind for kind, pattern in SPELLINGS.items() if re.fullmatch(pattern, name)), None)


def curved_axes(data: Trajectories) -> dict[str, str]:
    """What each axis is that is no straight line. A polar angle that closes on itself is that of a plane."""
    found, closed = {}, [axis.name for axis in data.blocks[0].axes if axis.periodic]
    for name in (name for name in data.independent if name != "t"):
        key, unit = data.keys.get(name, ""), data.units.get(name, "").lower()
        if kind := next((kind for kind, pattern in UNITS.items() if re.fullmatch(pattern, unit)), curved_kind(key)):
            found[name] = AZIMUTH if name in closed and re.search("(?i)theta|θ", key) else kind
    return found


def curvature_notes(data: Trajectories) -> tuple[str, ...]:
    return tuple(
        f"{name} stands for '{data.keys[name]}', {kind}" + ", on which the law may depend" * (kind != AZIMUTH)
        for name, kind in curved_axes(data).items()
    )
