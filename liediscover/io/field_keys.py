"""What the names of arrays tell: which are the components of a velocity, and which are derived from the others."""

import re
from collections.abc import Collection, Sequence

from liediscover.io.spellings import FIELDS, find, stem

VELOCITY = re.compile(r"(?i)vel|velocity|velocities")
# A component, as in `Vx`, `velocity_y`, `U_0` or `U:1`.
MEMBER = re.compile(r"(?i)([a-z]|vel|velocity|.+(?=[_ :-]))[_ :-]?([xyz0-3])")
# Words in the name of another version of a field.
VERSION = re.compile(r"(?i)exact|true|truth|clean|nois|pred|approx|smooth|filt|denois|recon|analyt|ref|fit|raw|copy")
# What may stand before or after a field's name in that of an array which is computed from it.
AFFIX = (
    rf"(?:{VERSION.pattern[4:]})[a-z]*|mean|avg|old|prev|init[a-z]*|test|val|abs|norm|mag[a-z]*|grad[a-z]*|lap[a-z]*"
)
# The kinds of array that are never fields beside another, and those that are none beside a velocity.
ANCILLARY = {
    "an error": r"(.*[_ ])?(err|errors?|residuals?|uncertainty|std|stdev|stderr)([_ ].*)?|(abs|rel|[uvwp])err(or)?",
    "a mask": r"(.*[_ ])?(mask|flags?|valid|quality)([_ ].*)?|.*mask",
    "a label": r"vtk.*|(.*[_ ])?(ids?|index|tags?|markers?)|(sensor|node|probe|station|point|cell)[_ ]?(id|no|number)?",
}
OF_VELOCITY = {
    "the velocity's magnitude": r"speed|(u|v|vel|velocity)?[_ ]?mag(nitude)?",
    "the vorticity": r"(vort(icity)?|omega|curl|ω)[_ :]?[xyz0-2]?",
    "the divergence": r"div(ergence)?[_ ]?(u|v|vel)?",
    "the stream function": r"psi|ψ|stream[_ ]?(function)?",
}


def chosen_fields(
    keys: Sequence[str], vectors: Collection[str], names: Sequence[str] | None
) -> tuple[list[str], list[str]]:
    """The keys that are fields by their names, and a note for each other one. `vectors` are those with components.

    If all `names` are keys, they are the fields. Otherwise u, v and w come first, then any other velocity.
    """
    if names and sorted(stem(key) for key in keys if stem(key) in names) == sorted(names):
        return [key for key in keys if stem(key) in names], []
    flowing = bool(velocity_among(keys)) or any(is_velocity(key) for key in vectors)
    reasons = {key: reason for key in keys if (reason := _derived(key, keys, flowing))}
    if len(reasons) == len(keys):
        reasons = {}
    kept = _members_in_order([key for key in keys if key not in reasons])
    first = [key for spellings in FIELDS if (key := find(kept, spellings))]
    first = [*velocity_among(kept), *(key for key in kept if key in vectors and is_velocity(key)), *first]
    return list(dict.fromkeys(first + kept)), [left_out(key, reason) for key, reason in reasons.items()]


def left_out(key: str, reason: str) -> str:
    return f"'{key}' is left out as {reason}; --field names the fields to take"


def is_velocity(key: str) -> bool:
    """Whether a vector of this name is a velocity."""
    return bool(VELOCITY.fullmatch(stem(key))) or stem(key).lower() in ("u", "v")


def velocity_among(labels: Sequence[str]) -> list[str]:
    """The components of the velocity in the order of the axes, or none. A label may be one such as `velocity[0]`."""
    letters = [find([label for label in labels if not re.search(r"\[\d+\]$", label)], each) for each in FIELDS]
    if letters[0] and letters[1]:
        return [label for label in letters if label]
    indexed = [label for label in labels if re.search(r"\[\d+\]$", label) and is_velocity(label)]
    families = (members for base, members in _families(labels).items() if is_velocity(base))
    return indexed or next(families, [])


def _families(keys: Sequence[str]) -> dict[str, list[str]]:
    """The components of each vector that is stored as several arrays, in the order of the axes."""
    found: dict[str, dict[str, str]] = {}
    for key in keys:
        if (member := MEMBER.fullmatch(stem(key))) and not _is_derivative(key, keys):
            found.setdefault(member[1], {})[member[2].lower()] = key
    return {base: [members[z] for z in sorted(members)] for base, members in found.items() if len(members) > 1}


def _members_in_order(keys: list[str]) -> list[str]:
    """With the components of each vector together, at the place of the first."""
    family = {key: members for members in _families(keys).values() for key in members}
    return list(dict.fromkeys(member for key in keys for member in family.get(key, [key])))


def _is_derivative(key: str, keys: Sequence[str]) -> bool:
    """`u_t`, `u_xx` and `dudx` always are. `ux` and `u_x` are only beside `u`, as they may be components."""
    name, others = stem(key), {stem(each) for each in keys}
    others |= {spellings[0] for spellings in FIELDS if others & set(spellings)}
    if re.fullmatch(r"(?i).+_(t|[txyz]{2,})|[uvw](t|[txyz]{2,})|d\d?[a-z]+_?d[txyz]\d?", name):
        return True
    found = re.fullmatch(r"(?i)(.+(?=_)|[a-z])_?[txyz]+", name)
    return bool(found and found[1] in others and not VELOCITY.fullmatch(found[1]))


def _derived(key: str, keys: Sequence[str], flowing: bool) -> str | None:
    """What the array is, if its name shows that it is no field of its own."""
    if _is_derivative(key, keys):
        return "a saved derivative"
    for kind, pattern in (ANCILLARY | (OF_VELOCITY if flowing else {})).items():
        if re.fullmatch(pattern, stem(key), re.IGNORECASE):
            return kind
    # Of just two versions of a field other than u, the user chooses.
    undecided = len(keys) == 2 and VERSION.search(key) and not find(keys, FIELDS[0])
    for other in () if undecided else keys:
        base = re.escape(stem(other).removesuffix("sol") or "sol")
        if re.fullmatch(rf"{base}[_ ]?(?i:{AFFIX})|(?i:{AFFIX})[_ ]?{base}", stem(key)):
            return f"a version of '{other}'"
    return None
