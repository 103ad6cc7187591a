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


def curved_axes(data: Trajectories) -> dict[str, str]:
    """What each axis is that is no straight line. A polar angle that closes on itself is that of a plane."""
    found = {}
    for axis in data.blocks[0].axes[1:]:
        key = re.sub(r"\s*[(\[].*", "", data.keys.get(axis.name, "")).rpartition("/")[2].rpartition(".")[2].lower()
        unit = data.units.get(axis.name, "").lower()
        kinds = [kind for kind, pattern in UNITS.items() if re.fullmatch(pattern, unit)]
        if kinds := kinds + [kind for kind, pattern in SPELLINGS.items() if re.fullmatch(pattern, key)]:
            found[axis.name] = AZIMUTH if kinds[0] == LATITUDE and axis.periodic and key[:1] in "tθ" else kinds[0]
    return found


def curvature_notes(data: Trajectories) -> tuple[str, ...]:
    return tuple(
        f"{name} stands for '{data.keys[name]}', {kind}" + ", on which the law may depend" * (kind != AZIMUTH)
        for name, kind in curved_axes(data).items()
    )
