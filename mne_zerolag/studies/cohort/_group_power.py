"""Allowing for what a change of power alone does to measures of coupling."""

from dataclasses import replace
from typing import Any

import numpy as np

from mne_zerolag.connectome._comparison import reach_of_power
from mne_zerolag.model._tuning import POWER_ERROR
from mne_zerolag.stats._design import Design
from mne_zerolag.stats._group import Errors, GroupStatistics, combine, estimate, infer

# A ratio of two sides' shares of background.
_UNEVEN = 2.0


def infer_with_background(
    design: Design,
    values: np.ndarray,
    errors: Errors,
    shares: np.ndarray,
    **options: Any,
) -> GroupStatistics:
    """Add to the errors what misjudging everybody's background alike would do.

    Weak sources, which have large ``shares`` of background, are misjudged more than
    strong ones, so without this a change of power would pass for one of coupling. If
    both sides are coupled alike, the larger mean is nearest to the truth: the weaker
    side's is the one that falls short. ``power_differs`` marks where the side with the
    smaller mean stands out far less. No allowance covers that, since a weak pair can be
    missed altogether, and so it gets no corrected p-value.
    """
    means, (first, second) = (
        np.array(
            [[combine(one[s]) for s in c.sides] for c in design.contrasts]
        ).swapaxes(0, 1)
        for one in (values, shares)
    )
    means = np.abs(means)
    size = np.fmax.reduce(means, axis=(0, 1))

    def widened(cell: int) -> np.ndarray:
        own = errors(cell)
        misjudged = np.random.default_rng(options["rng"]).normal(0, 1, (len(own), 1))
        misjudged *= POWER_ERROR / np.sqrt(np.mean(misjudged**2))
        return own + misjudged * np.nan_to_num(size * shares[cell])

    found = infer(design, values, widened, **options)
    is_first_weaker = means[0] < means[1]
    differs = np.where(
        is_first_weaker, first > _UNEVEN * second, second > _UNEVEN * first
    )
    p_values = found.columns["p_corrected"]
    columns = {
        "p_corrected": np.where(differs, np.nan, p_values),
        "p_any_cause": p_values,
        "background_share1": first,
        "background_share2": second,
        "power_differs": differs,
    }
    return replace(found, columns=found.columns | columns)


def power_allowance(
    design: Design, power: np.ndarray, slopes: np.ndarray
) -> np.ndarray:
    """Return how much of each effect the regions' change of power could give.

    ``power`` is (n_cells, n_bands, n_regions), and ``slopes`` as in `PairValues`.
    """
    changes = estimate(design, power.reshape(len(power), -1))
    changes = np.nan_to_num(changes).reshape(-1, *power.shape[1:])
    return reach_of_power(slopes, changes).reshape(len(changes), -1)
