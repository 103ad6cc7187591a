"""The test of a finite map, such as x → −x with u → −u."""

import sympy as sp

from liediscover.consequences.discrete import map_marks
from liediscover.consequences.grading import Basis
from liediscover.result import Result, is_typed_run
from liediscover.surrogate.law import CERTAIN, UNDECIDED, Uncertainty
from liediscover.symbolic.budget import within
from liediscover.symbolic.maps import Map, keeps, read_map

SECONDS = 20.0


def graded_map(given: Map, result: Result, uncertainty: Uncertainty) -> tuple[str | None, str | None]:
    """Its grade, or None if it is no symmetry; and a note."""
    if result.equation is None:
        doubtful = result.details.get("doubtful", {}).get("discrete", ())
        listed = [
            each
            for each in (*result.details.get("discrete", ()), *doubtful)
            if read_map(each["map"], result.space) == given
        ]
        unlisted = "the run has no equation to test it on, and does not list it"
        return (listed[0].get("grade", CERTAIN), listed[0].get("reason")) if listed else (UNDECIDED, unlisted)
    bases = [Basis(result.equation, uncertainty.doubts)]
    bases += [Basis(uncertainty.core, uncertainty.doubts, uncertainty.small)] if uncertainty.core else []

    def graded() -> tuple[str | None, str | None]:
        for basis in bases:
            if keeps(basis.equation, given.images) and (marks := map_marks(basis, given.images)) is not None:
                return marks.get("grade", CERTAIN), marks.get("reason")
        return None, None if is_typed_run(result) else "it is tested exactly, on the fitted law as it is printed"

    try:
        return within(SECONDS, graded) or (UNDECIDED, "it is too hard to prove or to refute")
    except sp.matrices.exceptions.NonInvertibleMatrixError:
        return None, "it folds every solution over"
