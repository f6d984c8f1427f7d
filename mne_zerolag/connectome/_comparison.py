"""How the connectomes of two conditions in one recording differ."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

from mne_zerolag.connectome._errors import INTERVAL_WIDTH, pair_values
from mne_zerolag.connectome._estimate import RegionModel
from mne_zerolag.connectome._measure import Nodes
from mne_zerolag.connectome._patches import make_patches
from mne_zerolag.connectome._result import Connectome
from mne_zerolag.head._model import standard_places
from mne_zerolag.model._covariance import CovarianceModel
from mne_zerolag.stats._p_values import p_against

# What each kind of sensitivity is multiplied by. In patchy brains, louder regions moved
# pairs by 0.4 to 1.2 times the first's prediction, and a louder focal source moved the
# nearest pairs by 0.6 to 0.7 times the second's.
_POWER_MARGINS = np.array([2.0, 0.7])
# Arrangements that tie with the true one must not lose by rounding.
_TIE = 1 - 1e-6


def power_sensitivities(con: Connectome) -> np.ndarray:
    """Return (n_pairs, n_bands, 2, n_regions): how the values follow each log power.

    The first is for a whole region that grows louder, the second for a focal source,
    which the fit takes in part for coupling of the regions that hear it.
    """
    first, second = np.triu_indices(len(con.names), 1)
    focal = con.cross_talk[:, first] * con.cross_talk[:, second]
    smooth = con.power_slopes
    return np.stack([0 * focal if smooth is None else smooth, focal], 2).swapaxes(0, 1)


def reach_of_power(sensitivities: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """Return the (k, n_pairs, n_bands) most that changes of log power could give.

    ``changes`` is (k, n_bands, n_regions).
    """
    changes = changes - np.median(changes, axis=2, keepdims=True)  # contrasts alone
    moves = _POWER_MARGINS * np.abs(np.einsum("pbkr,cbr->cpbk", sensitivities, changes))
    return moves.max(axis=3)


def compare_connectomes(
    first: Connectome,
    second: Connectome,
    pooled: CovarianceModel,
    nodes: Nodes,
    arrangements: np.ndarray,
    alpha: float,
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Return the table of all pairs, and that of any homotopic excess.

    ``pooled`` is fitted to both conditions, and each row of ``arrangements`` tells
    which of its blocks are the first's: in truth, and then otherwise. A difference
    must stand out from those exchanges, and, less what power could give, from its
    errors of sampling and of the head. The second test shares the level between the
    two tables.
    """
    values = pair_values(np.array([first.values, second.values]))
    sampling = np.hypot(*(pair_values(one.standard_errors) for one in (first, second)))
    heads = first.head_errors - second.head_errors  # type: ignore[operator]
    exchanged = _exchanged(pooled, nodes, arrangements)
    slopes = power_sensitivities(first) / 2 + power_sensitivities(second) / 2
    louder = np.log(first.power / second.power)[np.newaxis]

    pairs = first.to_data_frame()[["band", "region1", "region2", "mirrored"]]
    resolved = pair_values(first.resolved & second.resolved)
    pairs = pairs.assign(resolved=np.tile(resolved, len(first.bands)))
    error = np.sqrt(sampling**2 + np.mean(heads**2, axis=0))
    reach = reach_of_power(slopes, louder)[0].T
    pairs = pairs.assign(**_tested(values, error, reach, exchanged, alpha))

    weights = 2 * pair_values(first.homotopy_weights)
    if not np.isfinite(weights).all():
        return pairs, None
    sampling = np.hypot(*(one.homotopy["standard_error"] for one in (first, second)))
    error = np.sqrt(np.array(sampling) ** 2 + np.mean((heads @ weights) ** 2, axis=0))
    reach = reach_of_power(np.tensordot([weights], slopes, 1), louder)[0, 0]
    columns = _tested(values @ weights, error, reach, exchanged @ weights, alpha)
    return pairs, pd.DataFrame({"band": list(first.bands)} | columns)


def _exchanged(
    pooled: CovarianceModel, nodes: Nodes, arrangements: np.ndarray
) -> np.ndarray:
    """Return (n_arrangements, n_bands, n_pairs) differences, through shared filters."""
    patches = make_patches(standard_places(pooled.head))
    model = RegionModel(pooled, patches, nodes.members)
    estimate = model.estimate(model.spectra, model.noise)
    blocks = estimate.filters @ model.reduced(pooled.blocks.real) @ estimate.filters.mT
    differences = []
    for is_first in arrangements:
        weights = np.array([is_first, ~is_first]) * pooled.recording.weights
        sides = pair_values(estimate.coupling_of(np.tensordot(weights, blocks, 1)))
        differences.append((sides[0] - sides[1]).astype(np.float32))
    return np.array(differences)


def _tested(
    values: np.ndarray,
    error: np.ndarray,
    reach: np.ndarray,
    exchanged: np.ndarray,
    alpha: float,
) -> dict[str, np.ndarray]:
    """Return the columns for (2, ...) values, corrected over all of them."""
    difference = values[0] - values[1]
    sizes = np.abs(exchanged / error).reshape(len(exchanged), -1)
    p_exchanged = p_against(sizes[1:].max(axis=1), _TIE * sizes[0])
    p_any_cause, p_corrected = (
        # Bonferroni's correction, two-sided, for half of the level.
        np.maximum(p_exchanged, 4 * size.size * ndtr(-size / error).ravel()).clip(max=1)
        for size in (np.abs(difference), np.abs(difference) - reach)
    )
    columns = {
        "value1": values[0],
        "value2": values[1],
        "difference": difference,
        "difference_low": difference - INTERVAL_WIDTH * error,
        "difference_high": difference + INTERVAL_WIDTH * error,
        "p_corrected": p_corrected,
        "power_explains": (p_any_cause <= alpha) & (p_corrected > alpha),
    }
    return {name: column.ravel() for name, column in columns.items()}
