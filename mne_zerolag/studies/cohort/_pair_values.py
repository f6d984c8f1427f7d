"""What a group test takes from each kind of result: values by pair and band."""

from dataclasses import dataclass, field, replace
from typing import Any

import mne
import numpy as np
import pandas as pd

from mne_zerolag.connectome._comparison import power_sensitivities
from mne_zerolag.connectome._result import Connectome
from mne_zerolag.couplings._results import RegionCoupling
from mne_zerolag.studies.sources._leakage import BROADBAND
from mne_zerolag.studies.sources._study import SourceStudy
from mne_zerolag.surrogates._registry import NULLS
from mne_zerolag.surrogates._result import SurrogateTest

PLACES: list[str] = [f"mni_{axis}{end}_mm" for end in "12" for axis in "xyz"]
RECIPE = "Analyse all with the fitted null, the same head_rng and a different rng."


@dataclass(frozen=True)
class PairValues:
    """One recording's values.

    Attributes
    ----------
    kind : the class of the result
    pairs : the two names
    observed, values : (n_pairs, n_bands), the second less any surrogates' mean
    errors : (n_draws, n_pairs, n_bands), what inexact heads do to the values
    about : columns that describe the pairs, shaped like the values or (n_pairs, 1)
    info : the channels, if the pairs are of channels
    power : (n_regions, n_bands) logarithms, with the regions in alphabetical order
    slopes : (n_pairs, n_bands, 2, n_regions), how the values follow ``power`` if it
        grows throughout a region, and if it grows in one focal source
    homotopy : the homotopy numbers, as if they were pairs
    """

    kind: str
    pairs: pd.DataFrame
    bands: dict[str, tuple[float, float]]
    settings: dict[str, Any]
    observed: np.ndarray
    values: np.ndarray
    errors: np.ndarray | None
    about: dict[str, np.ndarray] = field(default_factory=dict)
    info: mne.Info | None = None
    power: np.ndarray | None = None
    slopes: np.ndarray | None = None
    homotopy: "PairValues | None" = None


def pair_values(name: str, result: Any, any_null: bool = False) -> PairValues:
    """Return a result's values, if they can be pooled with those of others."""
    result = getattr(result, "test", result)  # of a scalp study
    if isinstance(result, Connectome):
        return _of_connectome(result)
    if isinstance(result, RegionCoupling):
        rows = np.concatenate([result.values[np.newaxis], result.null_values]).mT
        about = {
            column: result.table[column].to_numpy(float).reshape(result.values.shape).T
            for column in (*PLACES, "distance_mm", "background_share")
        }
        pairs = result.table[["region1", "region2"]].iloc[: len(result.pairs)]
        return _of_surrogates(result, pairs, result.bands, rows, about=about)
    if not isinstance(result, SurrogateTest | SourceStudy):
        raise TypeError(
            f"{name} is a {type(result).__name__}. Give results of one of "
            "compute_connectome, region_coupling, find_couplings, surrogate_test and "
            "analyze_sources."
        )
    if not (NULLS[method := result.settings["method"]].is_calibrated or any_null):
        raise ValueError(
            f"{name} was tested against the {method!r} null, whose bias adds up over "
            f"participants to a false group effect. {RECIPE}"
        )
    if isinstance(result, SourceStudy):
        settings = result.settings
        pairs = pd.DataFrame(result.pairs, columns=["region1", "region2"])
        about = {"distance_mm": result._pair_table()[["distance_mm"]].to_numpy(float)}
        bands = {BROADBAND: (settings["fmin"], settings["fmax"]), **settings["bands"]}
        return _of_surrogates(result, pairs, bands, result._test.excess, about=about)
    if result.observed_excess is None or result.surrogate_excess is None:
        raise ValueError(
            f"The test of {name} did not keep its surrogates. Run surrogate_test with "
            f"keep_surrogates=True. {RECIPE}"
        )
    pairs = _all_pairs(result.ch_names, ["ch1", "ch2"])
    rows = np.concatenate([result.observed_excess[np.newaxis], result.surrogate_excess])
    return _of_surrogates(result, pairs, result.bands, rows, info=result.info)


def pair_keys(pairs: pd.DataFrame) -> tuple[pd.MultiIndex, np.ndarray]:
    """Return each pair's names in alphabetical order, and whether that turned it."""
    first, second = pairs.iloc[:, :2].to_numpy(dtype=str).reshape(-1, 2).T
    turned = first > second
    ordered = [np.where(turned, second, first), np.where(turned, first, second)]
    return pd.MultiIndex.from_arrays(ordered), turned


def _all_pairs(names: list[str], columns: list[str]) -> pd.DataFrame:
    ends = np.transpose(np.triu_indices(len(names), 1))
    return pd.DataFrame(np.array(names)[ends], columns=columns)


def _of_surrogates(
    result: Any, pairs: pd.DataFrame, bands: dict, rows: np.ndarray, **more: Any
) -> PairValues:
    """Take the observation and its surrogates about the surrogates' mean."""
    mean, count = rows[1:].mean(axis=0, dtype=float), len(rows) - 1
    # That mean is nearer to the surrogates that made it than to any other draw.
    errors = (rows[1:] - mean) * np.sqrt((count + 1) / max(count - 1, 1))
    own = result.settings, rows[0].copy(), rows[0] - mean, errors
    return PairValues(type(result).__name__, pairs, bands, *own, **more)


def _of_connectome(con: Connectome) -> PairValues:
    first, second = upper = np.triu_indices(len(con.names), 1)
    places = 1000 * np.hstack([con.centres[first], con.centres[second]])
    about = dict(zip(PLACES, places.T, strict=True)) | {
        "distance_mm": 1000 * con.distances[upper],
        "mirrored": con.mirrored[upper],
        "resolved": con.resolved[upper],
    }
    errors, order = con.head_errors, np.argsort(con.names)
    settings = con.settings | {
        "regions": sorted(con.names),
        "n_heads": 0 if errors is None else len(errors),
    }
    values = con.values[:, first, second].T
    own = PairValues(
        "Connectome",
        _all_pairs(con.names, ["region1", "region2"]),
        con.bands,
        settings,
        values,
        values,
        None if errors is None else errors.mT,
        {name: column[:, np.newaxis] for name, column in about.items()}
        | {"baseline": con.baseline[:, first, second].T},
        power=np.log(con.power).T[order],
        slopes=power_sensitivities(con)[..., order],
    )
    if not (mirrored := con.mirrored[upper]).any():
        return own
    weights = {"mirrored_mean": mirrored / mirrored.sum()}
    excess = (con.homotopy_weights + con.homotopy_weights.T)[upper]
    if np.isfinite(excess).all() and excess.any():
        weights["excess"] = excess
    sums = np.array(list(weights.values()))
    homotopy = replace(
        own,
        pairs=pd.DataFrame({"measure": list(weights), "other": ""}),
        values=sums @ own.values,
        errors=None if own.errors is None else sums @ own.errors,
        about={"baseline": sums @ own.about["baseline"]},
        slopes=np.tensordot(sums, np.asarray(own.slopes), 1),
    )
    return replace(own, homotopy=homotopy)
