"""The test of a finite map, such as x → −x with u → −u."""

import sympy as sp

from liediscover.consequences.discrete import map_marks
from liediscover.consequences.grading import bases
from liediscover.result import Result, entries, is_typed_run
from liediscover.surrogate.law import CERTAIN, UNDECIDED, Uncertainty
from liediscover.symbolic.budget import within
from liediscover.symbolic.maps import Map, keeps, read_map

SECONDS = 20.0


def graded_map(given: Map, result: Result, uncertainty: Uncertainty) -> tuple[str | None, str | None]:
    """Its grade, or None if it is no symmetry; and a note."""
    if result.equation is None:
        listed = [each for each in entries(result, "discrete") if read_map(each["map"], result.space) == given]
        unlisted = "the run has no equation to test it on, and does not list it"
        return (listed[0].get("grade", CERTAIN), listed[0].get("reason")) if listed else (UNDECIDED, unlisted)
    equations = bases(result.equation, uncertainty)

    def graded() -> tuple[str | None, str | None]:
        for basis in equations:
            if keeps(basis.equation, given.images) and (marks := map_marks(basis, given.images)) is not None:
                return marks.get("grade", CERTAIN), marks.get("reason")
        return None, None if is_typed_run(result) else "it is tested exactly, on the fitted law as it is printed"

    try:
        return within(SECONDS, graded) or (UNDECIDED, "it is too hard to prove or to refute")
    except sp.matrices.exceptions.NonInvertibleMatrixError:
        return None, "it folds every solution over"
