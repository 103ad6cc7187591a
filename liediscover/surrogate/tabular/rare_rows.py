"""A test of a motion against the targets themselves, which finds a step that too few rows show to sway a fit."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from liediscover.arrays import Array
from liediscover.data.relations import inputs_of
from liediscover.data.table import Table
from liediscover.surrogate.tabular.predictor import Predictor
from liediscover.thresholds import CLEAR_GAP, NEGLIGIBLE_CHANGE, TRUSTED_SHARE

NEIGHBOURS = 4
# A single row may be a slip of the pen.
FEWEST_WITNESSES = 2


def is_refuted(
    rows: Table, observed: Array | None, fits: Sequence[Predictor], images: Array, expected: Array | None = None
) -> bool:
    """Whether some `rows` have a target that is clearly not the one at their `images`, which are like `rows.values`.

    `observed` are the targets on the scale of the `fits`. A row is a witness if its image lies among rows that are
    fitted well, and those rows and every fit there miss its target on one side, by far more than the usual residual.
    A motion that moves the targets too gives those that are `expected` at the images.
    """
    if observed is None or rows.is_set:
        return False
    residuals = np.abs(fits[0](rows)[:, 0] - observed)
    bound = CLEAR_GAP * max(float(np.nanquantile(residuals, TRUSTED_SHARE)), NEGLIGIBLE_CHANGE * observed.std())
    inside = ((rows.values.min(axis=0) <= images) & (images <= rows.values.max(axis=0))).all(axis=(1, 2))
    if inside.sum() < FEWEST_WITNESSES:
        return False
    moved, wanted = (
        replace(rows, values=images).take(inside),
        (observed if expected is None else expected)[inside, None],
    )
    units = np.where(np.ptp(points := inputs_of(rows), axis=0) > 0, points.std(axis=0), 1)
    tree = KDTree(points / units)
    usual = np.quantile(tree.query(points / units, NEIGHBOURS + 1)[0][:, -1], TRUSTED_SHARE)
    distances, near = tree.query(inputs_of(moved) / units, NEIGHBOURS)
    misses = np.hstack([observed[near], *(fit(moved) for fit in fits)]) - wanted
    clear = (misses > bound).all(axis=1) | (misses < -bound).all(axis=1)
    trusted = (distances[:, -1] <= usual) & (CLEAR_GAP * residuals[near] <= np.abs(misses).min(axis=1)[:, None]).all(
        axis=1
    )
    return bool(np.sum(clear & trusted) >= FEWEST_WITNESSES)
